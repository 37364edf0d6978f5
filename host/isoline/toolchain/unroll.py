"""Specialises a kernel for a fixed number of taps.

A kernel takes part by reading `taps = state[_TAPS]` and looping with `for tap in range(taps)`.
In the copy `taps` is a constant and those loops are written out, so that every index becomes an
offset in a load instruction. The copy of `lms` for ten taps is `lms_10`.
"""

import ast
import copy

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
    def __init__(self, taps: int, constants: Constants) -> None:
        self._taps = taps
        self._constants = {**constants, "taps": taps}

    def _state_slots(self, body: list[ast.stmt]) -> list[tuple[ast.Subscript, int]]:
        """Each use of `state` with its index, unless there is one that is no constant index."""
        slots = [
            (node, index)
            for node in walk(*body)
            if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "state"
            if (index := value_of(node.slice, self._constants)) is not None
        ]
        return slots if len(slots) == names_in(*body).count("state") else []

    def visit_For(self, node: ast.For) -> ast.AST | list[ast.stmt]:
        if not _is_tap_loop(node):
            return self.generic_visit(node)
        turns = [
            _Substitute("tap", tap).visit(ast.Module(copy.deepcopy(node.body), [])).body
            for tap in range(self._taps)
        ]
        return self._within_reach(turns)

    def _within_reach(self, turns: list[list[ast.stmt]]) -> list[ast.stmt]:
        """Walk `state` along the taps, so that no index needs a second instruction."""
        lines: list[ast.stmt] = []
        base = 0
        for turn in [*turns, []]:
            slots = self._state_slots(turn)
            indices = [index for _, index in slots] or [0]
            if min(indices) < base or max(indices) >= base + _REACH:
                move, base = 4 * (min(indices) - base), min(indices)
                lines += ast.parse(f"state = ptr32(uint(state) + {move})").body if move else []
            for slot, index in slots:
                slot.slice = ast.Constant(index - base)
            lines += turn
        return lines


def unrolled(
    kernel: ast.FunctionDef, taps: int, constants: Constants | None = None
) -> ast.FunctionDef | None:
    """A copy of `kernel` for this many taps. None if it has none, or they might change."""
    others = [line for line in kernel.body if ast.unparse(line) != "taps = state[_TAPS]"]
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
        _Unroll(taps, constants or {}).visit(kernel)
    _Substitute("taps", taps).visit(kernel)
    return kernel
