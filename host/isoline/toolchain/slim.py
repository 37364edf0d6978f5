"""Takes out of a firmware module what would cost a board heap and do nothing there.

MicroPython keeps every name of every module that it has ever loaded, and an entry for each import.
So whole numbers with a name in capitals are written where they are used, and what serves only
CPython, the type checker or the compiler goes. A name that is bound twice is left alone.
"""

import ast
from collections import Counter
from copy import deepcopy
from functools import cache
from pathlib import Path

from isoline.toolchain.facts import LARGEST_CONSTANT, assigned_in, names_in, value_of

_ON_A_BOARD = {
    "TYPE_CHECKING": False,
    "sys.implementation.name == 'micropython'": True,
    "sys.implementation.name == 'micropython' and __file__.endswith('.py')": False,
}


def _for_a_board(body: list[ast.stmt]) -> list[ast.stmt]:
    kept = []
    for statement in body:
        match statement:
            case ast.If(test, then, otherwise) if ast.unparse(test) in _ON_A_BOARD:
                kept += then if _ON_A_BOARD[ast.unparse(test)] else otherwise
            case ast.Assign([ast.Name("TYPE_CHECKING")]) | ast.Expr(ast.Constant()):
                pass
            case _:
                kept.append(statement)
    return kept


def _bindings(module: ast.Module) -> Counter[str]:
    """How often each name is bound, in any scope."""
    names = assigned_in(module)
    for node in ast.walk(module):
        match node:
            case ast.alias(name, alias):
                names.append(alias or name)
            case ast.arg(name) | ast.FunctionDef(name) | ast.ClassDef(name):
                names.append(name)
    return Counter(names)


def _imported_file(path: Path, statement: ast.ImportFrom, *more: str) -> Path:
    parts = statement.module.split(".") if statement.module else []
    target = path.parents[statement.level - 1].joinpath(*parts, *more)
    return target / "__init__.py" if target.is_dir() else target.with_suffix(".py")


@cache
def _numbers_of_file(path: Path) -> dict[str, int]:
    if not path.is_file() or path.name == "__init__.py":
        return {}
    return _numbers(path, ast.parse(path.read_text(encoding="utf-8")))


def _numbers(path: Path, module: ast.Module) -> dict[str, int]:
    """The module's constants, its own or imported, by how it spells them: `X` or `other.X`."""
    bindings = _bindings(module)
    numbers: dict[str, int] = {}
    for statement in module.body:
        match statement:
            case ast.ImportFrom(_, aliases, level) if level:
                for alias in aliases:
                    name = alias.asname or alias.name
                    theirs = _numbers_of_file(_imported_file(path, statement))
                    inside = _numbers_of_file(_imported_file(path, statement, alias.name))
                    if bindings[name] == 1:
                        numbers |= {f"{name}.{key}": value for key, value in inside.items()}
                        numbers |= {name: theirs[alias.name]} if alias.name in theirs else {}
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [given]) | given):
                value = value_of(given, numbers) if name.isupper() and bindings[name] == 1 else None
                if value is not None and 0 <= value <= LARGEST_CONSTANT:
                    numbers[name] = value
    return numbers


class _Inliner(ast.NodeTransformer):
    def __init__(self, numbers: dict[str, int]) -> None:
        self._numbers = numbers

    def visit(self, node: ast.AST) -> ast.AST:
        match node:
            case ast.Name(ctx=ast.Load()) | ast.Attribute(ast.Name(), ctx=ast.Load()):
                if (spelling := ast.unparse(node)) in self._numbers:
                    return ast.Constant(self._numbers[spelling])
        return self.generic_visit(node)


def text_for_board(module: ast.Module) -> str:
    """ast.unparse would bracket the right of `a, b = c, d`, and MicroPython then builds a tuple."""
    module = deepcopy(module)
    for node in ast.walk(module):
        match node:
            case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_] as values)):
                node.value = ast.Name(", ".join(map(ast.unparse, values)), ast.Load())
    return ast.unparse(ast.fix_missing_locations(module))


def slimmed(path: Path, source: str) -> str:
    """`source` is that of the module at `path`, beside which its relative imports are found."""
    module = ast.parse(source)
    module.body = _for_a_board(module.body)
    numbers = _numbers(path, module)
    _Inliner(numbers).visit(module)
    text = ast.unparse(module)
    used = set(names_in(module))
    body: list[ast.stmt] = []
    for statement in module.body:
        match statement:
            case ast.ImportFrom("viper", _, level) if level:
                # The compiler knows these names by their spelling.
                if text.count("micropython.") > text.count("@micropython."):
                    body.append(ast.Import([ast.alias("micropython")]))
                continue
            case ast.ImportFrom(_, aliases, level) if level:
                inlined = {spelling.partition(".")[0] for spelling in numbers} - used
                statement.names = [
                    each for each in aliases if (each.asname or each.name) not in inlined
                ]
                if not statement.names:
                    continue
            case ast.Import([ast.alias("sys" | "time" as name)]) if name not in used:
                continue
            case ast.Assign([ast.Name(name)]) if name in numbers and name.startswith("_"):
                continue
        body.append(statement)
    module.body = body
    return text_for_board(module)
