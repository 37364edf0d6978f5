"""Specialises a kernel for a fixed number of taps.

A kernel takes part by reading `taps = state[_TAPS]` and looping with `for tap in range(taps)`.
In the copy `taps` is a constant and those loops are written out, so that every index becomes an
offset in a load instruction. The copy of `lms` for ten taps is `lms_10`.
"""

import ast
import copy
from itertools import takewhile

from isoline.toolchain.facts import (
    Constants,
    assigned_in,
    is_plain,
    jumps_out,
    names_in,
    value_of,
    walk,
)

_REACH = 32  # words that a Cortex-M0+ addresses from a pointer in one instruction
_SHORT_MOVE = 252  # bytes that it adds in one; a longer move takes three or four


class _Substitute(ast.NodeTransformer):
    def __init__(self, name: str, value: int) -> None:
        self._name = name
        self._value = value

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self._value) if node.id == self._name else node


def _is_tap_loop(node: ast.AST) -> bool:
    """Whether it is one, and runs its whole body once for each tap."""
    match node:
        case ast.For(ast.Name("tap"), ast.Call(_, [ast.Name("taps")]), body, []):
            return "tap" not in assigned_in(*body) and not jumps_out(body)
    return False


class _Unroll(ast.NodeTransformer):
    def __init__(self, taps: int) -> None:
        self._taps = taps

    def visit_For(self, node: ast.For) -> ast.AST | list[ast.stmt]:
        if not _is_tap_loop(node):
            return self.generic_visit(node)
        return [
            _Substitute("tap", tap).visit(copy.deepcopy(line))
            for tap in range(self._taps)
            for line in node.body
        ]


def _state_slots(line: ast.stmt, constants: Constants) -> list[tuple[ast.Subscript, int]] | None:
    """Each use of `state` with its index. None unless `state` may be moved for the whole line."""
    slots = [
        (node, index)
        for node in walk(line)
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "state"
        if (index := value_of(node.slice, constants)) is not None
    ]
    is_simple = isinstance(line, ast.Assign | ast.AugAssign)
    return slots if is_simple and len(slots) == names_in(line).count("state") else None


def _move(words: int) -> list[ast.stmt]:
    sign, size = "+" if words > 0 else "-", 4 * abs(words)
    sizes = [_SHORT_MOVE, size - _SHORT_MOVE] if _SHORT_MOVE < size <= 2 * _SHORT_MOVE else [size]
    moves = (f"state = ptr32(uint(state) {sign} {each})" for each in sizes if each)
    return ast.parse("\n".join(moves)).body


def _within_reach(block: list[ast.stmt], constants: Constants) -> list[ast.stmt]:
    """Walk `state` along each run of assignments, so that no index needs a second instruction."""
    found = [_state_slots(line, constants) for line in block]
    lines: list[ast.stmt] = []
    base = 0
    for at, (line, slots) in enumerate(zip(block, found, strict=True)):
        for part in {"body", "orelse"} & vars(line).keys():
            setattr(line, part, _within_reach(getattr(line, part), constants))
        indices = [0] if slots is None else [index for _, index in slots]
        if any(not base <= index < base + _REACH for index in indices):
            # Go where the most lines from here on are in reach.
            for later in takewhile(lambda each: each is not None, found[at + 1 :]):
                wider = indices + [index for _, index in later or ()]
                if max(wider) - min(wider) >= _REACH:
                    break
                indices = wider
            new = 0 if slots is None or max(indices) < _REACH else min(indices)
            lines += _move(new - base)
            base = new
        for slot, index in slots or ():
            slot.slice = ast.Constant(index - base)
        lines.append(line)
    return lines + _move(-base)


def without_reading_taps(kernel: ast.FunctionDef) -> list[ast.stmt]:
    """Its body, for a copy in which `taps` is a constant."""
    return [line for line in kernel.body if ast.unparse(line) != "taps = state[_TAPS]"]


def unrolled(
    kernel: ast.FunctionDef, taps: int, constants: Constants | None = None
) -> ast.FunctionDef | None:
    """A copy of `kernel` for this many taps. None if it has none, or they might change."""
    others = without_reading_taps(kernel)
    slots_set = {
        ast.unparse(node)
        for node in walk(kernel)
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
    }
    if (
        len(others) == len(kernel.body)
        or not is_plain(kernel)
        or ast.unparse(kernel.args.args[0]) != "state: ptr32"
        or {"taps", "state"} & set(assigned_in(*others))
        or "state[_TAPS]" in slots_set
    ):
        return None
    kernel = copy.deepcopy(kernel)
    kernel.name += f"_{taps}"
    kernel.body = copy.deepcopy(others)
    # Written out, a loop no longer sets `tap`, so nothing outside such a loop may read it.
    loops = [node for node in walk(kernel) if _is_tap_loop(node)]
    if names_in(*loops).count("tap") == names_in(kernel).count("tap"):
        _Unroll(taps).visit(kernel)
    _Substitute("taps", taps).visit(kernel)
    kernel.body = _within_reach(kernel.body, constants or {})
    return kernel
