"""Joins the modules that a board always loads together.

Each module costs a board about 300 bytes, for its paths and its tables of names. A bundled module
leaves a stub at its own path, so that a user's program can still import it.
Modules are named from the package down: `board.clock`, or `board.__init__` for the folder's own.
"""

import ast
import builtins
from collections.abc import Iterator, Mapping, Sequence

from isoline.errors import IsolineError
from isoline.toolchain.facts import assigned_in, value_of, walk
from isoline.toolchain.shorten import is_private

Modules = dict[str, ast.Module]

_LOADERS = ("load", "design")  # of loading.py, whose first argument names a module


def _source_of(importer: str, statement: ast.ImportFrom) -> list[str]:
    folder = importer.split(".")[: -statement.level]
    return folder + (statement.module.split(".") if statement.module else [])


class _Redirector(ast.NodeTransformer):
    """Points one module's imports at the bundles. `homes` gives each bundled module's."""

    def __init__(self, name: str, homes: Mapping[str, str]) -> None:
        self._name, self._homes = name, homes
        self._home = homes.get(name, name)

    def visit_Call(self, call: ast.Call) -> ast.AST:
        match call:
            case ast.Call(ast.Name(loader), [ast.Constant(str(name)) as first, *_]):
                first.value = self._homes.get(name, name) if loader in _LOADERS else name
        return self.generic_visit(call)

    def visit_ImportFrom(self, statement: ast.ImportFrom) -> list[ast.stmt]:
        if not statement.level:
            return [statement]
        return [self._redirected(statement, alias) for alias in statement.names]

    def _redirected(self, statement: ast.ImportFrom, alias: ast.alias) -> ast.stmt:
        source = _source_of(self._name, statement)
        level, whole = self._home.count(".") + 1, ".".join([*source, alias.name])
        if whole in self._homes:
            if self._homes[whole] == self._home:
                raise IsolineError(f"{self._name} shares a bundle with {whole}: import its names")
            return ast.ImportFrom(
                None, [ast.alias(self._homes[whole], alias.asname or alias.name)], level
            )
        path = ".".join(source)
        home = self._homes.get(path, path)
        if home == path and self._home == self._name:
            return ast.ImportFrom(statement.module, [alias], statement.level)
        if home != self._home:
            return ast.ImportFrom(home or None, [alias], level)
        if alias.asname:
            raise IsolineError(f"{self._name} shares a bundle with {path}: import without `as`")
        return ast.Pass()


def _bindings(module: ast.Module) -> Iterator[tuple[str, ast.stmt]]:
    """Each global name, and the statement that binds it."""
    for statement in module.body:
        match statement:
            case ast.FunctionDef(name) | ast.ClassDef(name):
                yield name, statement
            case ast.Import(aliases) | ast.ImportFrom(_, aliases):
                yield from ((alias.asname or alias.name, statement) for alias in aliases)
            case ast.Assign(targets):
                yield from ((name, statement) for name in assigned_in(*targets))
            case ast.AnnAssign(ast.Name(name)):
                yield name, statement
            case ast.Expr() | ast.Pass():
                pass
            case _:
                raise IsolineError(f"cannot tell what `{ast.unparse(statement)[:40]}` binds")


def _is_number(statement: ast.stmt) -> bool:
    match statement:
        case ast.Assign([ast.Name()], ast.Call(ast.Name("const"), [given]) | given):
            return value_of(given, {}) is not None
    return False


def _joined(bundle: str, members: list[ast.Module]) -> ast.Module:
    meanings: dict[str, object] = dict.fromkeys(dir(builtins), "built in")
    for member in members:
        for name, statement in _bindings(member):
            is_import = isinstance(statement, ast.Import | ast.ImportFrom)
            meaning = getattr(statement, "module", "") if is_import else member
            if meanings.setdefault(name, meaning) != meaning:
                raise IsolineError(f"{name} would mean two things in the bundle {bundle}")
    return ast.Module([statement for member in members for statement in member.body], [])


def _stub(name: str, module: ast.Module, home: str) -> ast.Module:
    """What a module defined in public: its numbers, and the rest from its bundle."""
    body: list[ast.stmt] = []
    for public, statement in _bindings(module):
        if not (isinstance(statement, ast.Import | ast.ImportFrom) or is_private(public)):
            imported = ast.ImportFrom(home, [ast.alias(public)], name.count(".") + 1)
            body.append(statement if _is_number(statement) else imported)
    return ast.Module(body, [])


def bundled(modules: Modules, bundles: Mapping[str, Sequence[str]]) -> Modules:
    """`bundles` lists each one's modules, every one after those that it imports."""
    homes = {name: bundle for bundle, names in bundles.items() for name in names}
    result = {name: _Redirector(name, homes).visit(module) for name, module in modules.items()}
    for bundle, names in bundles.items():
        result[bundle] = _joined(bundle, [result[name] for name in names])
        result |= {name: _stub(name, result[name], bundle) for name in names}
    return result


def drop_unused_numbers(modules: Modules, inner: Sequence[str]) -> None:
    """From the `inner` modules, which no user imports. Slimming has written them in place."""
    used = set()
    for node in walk(*modules.values()):
        match node:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name) | ast.alias(name):
                used.add(name)
    for module in map(modules.__getitem__, inner):
        module.body = [
            each for each in module.body if not _is_number(each) or used & set(assigned_in(each))
        ]
