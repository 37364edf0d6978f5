"""Writes a kernel's parts out where it calls them, since a call costs a board over 1,000 cycles.

A part is a private function in a kernel's file, decorated as the kernel is. A kernel may also
import a part from a file beside it. Such a part is public, has fewer arguments than a kernel, and
may have parts of its own.
"""

import ast
import copy
import re
from pathlib import Path

from isoline.errors import IsolineError
from isoline.toolchain.facts import (
    Constants,
    Facts,
    assigned_in,
    constants_of,
    fresh_name,
    is_plain,
    names_in,
    viper_functions,
    walk,
)
from isoline_firmware import kernels
from isoline_firmware.design.from_source import folded

_KERNEL_ARGUMENTS = 4


class _Inline(ast.NodeTransformer):
    def __init__(self, kernel: ast.FunctionDef, parts: dict[str, ast.FunctionDef]) -> None:
        self._kernel = kernel
        self._parts = parts
        self._types = Facts(kernel, {}).types

    def _is_the_same_in_place(self, call: ast.Call, part: ast.FunctionDef) -> bool:
        own = Facts(part, {}).types
        arguments = [argument.arg for argument in part.args.args]
        return (
            ast.unparse(call) == f"{part.name}({', '.join(arguments)})"
            and all(own[name] and own[name] == self._types.get(name) for name in arguments)
            and not set(arguments) & set(assigned_in(*part.body))
            and not (set(names_in(*part.body)) - set(own)) & set(self._types)
            and is_plain(part)
            and not any(isinstance(node, ast.Return) for node in walk(part))
        )

    def visit_Expr(self, node: ast.Expr) -> ast.Expr | list[ast.stmt]:
        match node.value:
            case ast.Call(ast.Name(name)) as call if name in self._parts:
                part = copy.deepcopy(self._parts[name])
                if self._is_the_same_in_place(call, part):
                    own = set(assigned_in(*part.body))
                    if "tap" not in self._types and Facts(part, {}).types.get("tap") == "int":
                        own.remove("tap")  # unroll.py knows its loops by this name
                    for each in walk(*part.body):
                        if isinstance(each, ast.Name) and each.id in own:
                            each.id = fresh_name(self._kernel, f"{each.id}_in{name}")
                    return part.body[bool(ast.get_docstring(part)) :]
        return node


def with_layout(source: str) -> str:
    """The file with the numbers that it imports from block.py written in."""
    return "".join(folded(iter(source.splitlines(keepends=True))))


def neighbours(source: str) -> dict[str, str]:
    """The text of each file in kernels/ from which this one imports, by its name."""
    folder = Path(kernels.__file__).parent
    names = re.findall(r"(?m)^from \.(\w+) import", source)
    return {name: (folder / f"{name}.py").read_text(encoding="utf-8") for name in names}


def _is_for_import(function: ast.FunctionDef) -> bool:
    return not function.name.startswith("_") and len(function.args.args) < _KERNEL_ARGUMENTS


class _Exported(ast.NodeTransformer):
    """A part with its file's constants written in. A fault in it is on the line of its import."""

    def __init__(self, constants: Constants, statement: ast.ImportFrom) -> None:
        self._constants, self._statement = constants, statement

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Name) and node.id in self._constants:
            node = ast.Constant(self._constants[node.id])
        return ast.copy_location(self.generic_visit(node), self._statement)


def _imported_parts(module: ast.Module, texts: dict[str, str]) -> dict[str, ast.FunctionDef]:
    """Takes their names out of the module's imports."""
    parts = {}
    for statement in (each for each in module.body if isinstance(each, ast.ImportFrom)):
        if statement.level == 1 and statement.module in texts:
            theirs = _with_parts_in_place(texts[statement.module])
            names = {alias.name for alias in statement.names}
            for part in filter(_is_for_import, viper_functions(theirs)):
                if part.name in names:
                    _Exported(constants_of(theirs), statement).visit(part)
                    parts[part.name] = part
            statement.names = [alias for alias in statement.names if alias.name not in parts]
    module.body = [each for each in module.body if getattr(each, "names", True)]
    return parts


def _with_parts_in_place(source: str) -> ast.Module:
    module = ast.parse(with_layout(source))
    vipers = viper_functions(module)
    parts = {part.name: part for part in vipers if part.name.startswith("_")}
    module.body = [node for node in module.body if node not in parts.values()]
    parts |= _imported_parts(module, neighbours(source))
    for kernel in (each for each in vipers if each.name not in parts):
        _Inline(copy.deepcopy(kernel), parts).visit(kernel)
        if left := parts.keys() & set(names_in(kernel)):
            raise IsolineError(
                f"{min(left)} cannot be written out in {kernel.name}: pass it its own arguments' "
                "names and types, and let it neither set them, return nor call"
            )
    return module


def inlined(source: str) -> ast.Module:
    """The file with no parts left. One that would mean something else in place is refused."""
    module = _with_parts_in_place(source)
    exported = [*filter(_is_for_import, viper_functions(module))]
    module.body = [node for node in module.body if node not in exported]
    return module
