"""Kernels on checked integers: they raise where a board would wrap, hang or leave an array.

The kernel's source is rewritten so that every operation and index is checked, then compiled.
"""

import ast
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from isoline.engine.own_stage import own_stage
from isoline.errors import StageError
from isoline.system.resources import cache_folder, cached
from isoline.toolchain.compile import kernel_source
from isoline.toolchain.facts import Constants, constants_of, expression
from isoline.toolchain.inline import inlined
from isoline_firmware.block import COLUMNS, SIGNAL
from isoline_firmware.design.step import Step

# The words of `_fault`. A check notes the first fault, which compiles far sooner than raising.
_CHECK, _VALUE, _ROWS, _TURNS = range(4)
_MOST_TURNS = 1 << 20

_PRELUDE = f"""
from numba import njit
from numpy import int32, uint8, uint16

# Typed, or numba compiles a copy for every check's number.
@njit("i8(i8, i8, i8, i8, i8[::1])", cache=True, _nrt=False)
def _within(value, low, high, check, _fault):
    if low <= value < high:
        return value
    if not _fault[{_CHECK}]:
        _fault[{_CHECK}] = check
        _fault[{_VALUE}] = value
    return -1  # as an index, it stays within the array, even of a pointer that is at its end

@njit(cache=True, _nrt=False)"""

_VIEWS = {"ptr32": "int32", "ptr16": "uint16", "ptr8": "uint8"}

# What a kernel's assignment did: its line, the value, and the array and index if it was a store.
Seen = Callable[..., Any]


class _AddChecks(ast.NodeTransformer):
    """`checks` gains each one's line, and what to say if it fails. If `traced`, the result is for
    CPython, and every assignment goes through `_seen`."""

    def __init__(self, constants: Constants, traced: bool) -> None:
        self.checks = [(0, "")]
        self._constants, self._traced = constants, traced

    def _within(self, value: str, low: object, high: object, node: Any, fault: str) -> str:
        self.checks.append((node.lineno, fault))
        return f"_within({value}, {low}, {high}, {len(self.checks) - 1}, _fault)"

    def _text(self, node: ast.AST) -> str:
        return ast.unparse(self.visit(node))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self._constants[node.id]) if node.id in self._constants else node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        target = expression(ast.unparse(node.target))
        value = ast.BinOp(ast.increment_lineno(target, node.lineno - 1), node.op, node.value)
        assignment = ast.Assign([node.target], ast.copy_location(value, node))
        return self.visit(ast.copy_location(assignment, node))

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        for target in node.targets if self._traced else ():
            place = [target.value, target.slice] if isinstance(target, ast.Subscript) else []
            arguments = ", ".join(map(ast.unparse, [node.value, *place]))
            node.value = expression(f"_seen({node.lineno}, {arguments})")
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        written = ast.unparse(node)
        self.generic_visit(node)
        if isinstance(node.left, ast.Constant) and isinstance(node.right, ast.Constant):
            return ast.Constant(eval(ast.unparse(node)))
        right = ast.unparse(node.right)
        if isinstance(node.op, ast.LShift | ast.RShift):
            if not (right.isdigit() and int(right) < 32):
                fault = "shifts by {}, and instruction sets disagree outside 0 to 31"
                node.right = expression(self._within(right, 0, 32, node, fault))
        elif isinstance(node.op, ast.FloorDiv | ast.Mod) and not (right.isdigit() and int(right)):
            by_zero = self._within("0", 1, 1, node, "divides by zero")
            node.right = expression(f"({right}) or {by_zero}")
        if isinstance(node.op, ast.RShift | ast.BitAnd | ast.BitOr | ast.BitXor):
            return node
        fault = f"overflows: {written} is {{}}, which does not fit in 32 bits"
        return expression(self._within(ast.unparse(node), -(2**31), 2**31, node, fault))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        array = ast.unparse(node.value)
        fault = f"uses {array}[{{}}], which is outside the memory that it was given"
        node.slice = expression(
            self._within(self._text(node.slice), 0, f"len({array})", node, fault)
        )
        is_read = self._traced and isinstance(node.ctx, ast.Load)
        return expression(f"int({ast.unparse(node)})") if is_read else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name(cast), [ast.BinOp(ast.Call(_, [ast.Name(base)]), _, step)]) if (
                cast in _VIEWS
            ):
                size = self._text(step)
                if not (size.isdigit() and int(size) % 4 == 0):
                    fault = "moves a pointer by part of a word: move it by a multiple of 4 bytes"
                    size = f"({size}) + {self._within(f'({size}) & 3', 0, 1, node, fault)}"
                fault = f"moves {base} by {{}} words, out of the memory that it was given"
                words = f"{base}.view(int32)"
                start = self._within(f"({size}) >> 2", 0, f"len({words}) + 1", node, fault)
                return expression(f"{words}[{start}:].view({_VIEWS[cast]})")
        return self.generic_visit(node)

    def visit_While(self, node: ast.While) -> ast.AST:
        self.generic_visit(node)
        turns = self._within(f"_fault[{_TURNS}]", 0, _MOST_TURNS, node, "is a loop with no end")
        node.body[:0] = ast.parse(
            f"_fault[{_TURNS}] += 1\nif {turns} < 0 or _fault[{_CHECK}]: return"
        ).body
        return node


class CheckedKernel:
    """The function `name` of `source`, which takes int32 NumPy arrays. With `seen` it runs on
    CPython, and reports each assignment in its loop over rows; line 0 is the start of a row."""

    def __init__(self, source: str, name: str, seen: Seen | None = None) -> None:
        self._source, self._name = source, name
        module = inlined(source)
        function: Any = next(each for each in module.body if getattr(each, "name", "") == name)
        checks = _AddChecks(constants_of(module), seen is not None)
        self._checks = checks.checks
        over_rows = f"range({function.args.args[-1].arg})"
        function.decorator_list = []
        for argument in function.args.args:
            argument.annotation = None
        function.args.args.append(ast.arg("_fault"))
        function.body = [checks.visit(statement) for statement in function.body]
        for loop in function.body:
            if isinstance(loop, ast.For) and ast.unparse(loop.iter) == over_rows:
                start = f"if _fault[{_CHECK}]: return\n_fault[{_ROWS}] += 1\n_fault[{_TURNS}] = 0"
                loop.body[:0] = ast.parse(start + "\n_seen(0, 0)" * bool(seen)).body
        text = ast.unparse(ast.fix_missing_locations(function))
        if seen:
            names = vars(_compiled(f"{_PRELUDE}\ndef _unused(): pass")) | {"_seen": seen}
            exec(text, names)
            self._function: Any = names[name]
        else:
            self._function = getattr(_compiled(f"{_PRELUDE}\n{text}\n"), name)

    def __call__(self, *arguments: Any) -> None:
        fault = np.zeros(4, np.int64)
        self._function(*arguments, fault)
        if fault[_CHECK]:
            line, words = self._checks[fault[_CHECK]]
            raise KernelFault(line, words.format(fault[_VALUE]), max(fault[_ROWS] - 1, 0))


class KernelFault(ArithmeticError):
    def __init__(self, line: int, cause: str, row: int) -> None:
        super().__init__(f"line {line} {cause}")
        self.line, self.cause, self.row = line, cause, row


@cache
def _compiled(text: str) -> ModuleType:
    """numba keeps machine code only for a module that has a file."""
    module = ModuleType(f"checked_{hashlib.sha256(text.encode()).hexdigest()[:16]}")
    path = cache_folder("checked") / f"{module.__name__}.py"
    cached(path, lambda new: new.write_text(text, "utf-8"))
    sys.modules[module.__name__] = module
    exec(compile(text, path, "exec"), vars(module))
    return module


@cache
def checked(name: str) -> CheckedKernel:
    return CheckedKernel(kernel_source(name), name)


def checked_kernel(step: Step) -> Callable[[Any, Any, Any, int], None]:
    """A `bind` for Twin and Chain. A fault names the kernel's line, and the sample that met it."""
    kernel, done = checked(step.kernel), 0

    def call(state: Any, memory: Any, block: Any, count: int) -> None:
        nonlocal done
        rows = np.frombuffer(block, np.int32, count * COLUMNS)
        given = rows[SIGNAL::COLUMNS].copy()
        try:
            kernel(np.frombuffer(state, np.int32), np.frombuffer(memory, np.int32), rows, count)
        except KernelFault as fault:
            stage = own_stage(step.kernel)
            place = stage.quoted(fault.line) if stage else f"{step.kernel}, line {fault.line}"
            raise StageError(
                f"{place}: {fault.cause}, at sample {done + fault.row} ({given[fault.row]} µV)"
            ) from None
        done += count

    return call
