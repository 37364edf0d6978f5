"""Rewrites a kernel into equal source for which viper emits shorter code.

Viper translates each operation by itself, so the order and form of an expression decide how often
values go through the stack.
"""

import ast
from typing import Any

from isoline.toolchain.facts import (
    LARGEST_CONSTANT,
    Constants,
    Facts,
    expression,
    fresh_name,
    is_plain,
    jumps_out,
    names_in,
    walk,
)
from isoline.toolchain.register import share_register

_COMMUTATIVE = (ast.Add, ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor)


def _range_test(value: ast.expr, low: int | None, high: int | None) -> ast.expr | None:
    """Outside [low, high], value − low is over high − low as an unsigned number."""
    if low is None or high is None or low > high:
        return None
    width = high - low
    if not high & (high + 1):  # these two need no constant in a register
        text = ast.unparse(value)
        if low == -high - 1:
            return expression(f"((({text}) >> {high.bit_length()}) + 1) >> 1")
        if low == -high and isinstance(value, ast.Name):
            return expression(f"((({text} >> 31) + {text} >> {high.bit_length()}) + 1) >> 1")
    if not width & (width + 1):
        return expression(f"(({ast.unparse(value)}) + {-low}) >> {width.bit_length()}")
    limit = f"uint({width})"
    if width > LARGEST_CONSTANT:
        limit = f"(uint({width >> 1}) << 1) + {width & 1}"
    return expression(f"uint(({ast.unparse(value)}) + {-low}) > {limit}")


def _shorter_test(test: ast.expr, facts: Facts) -> ast.expr:
    """A comparison first makes a bool and then tests it; a plain int is tested directly."""
    match test:
        case ast.BoolOp(
            ast.Or(), [ast.Compare(value, [ast.Gt()], [high]), ast.Compare(same, [ast.Lt()], [low])]
        ) if ast.dump(value) == ast.dump(same) and facts.are_ints(value, low, high):
            return _range_test(value, facts.value(low), facts.value(high)) or test
        case ast.BoolOp(operator, values):
            return ast.BoolOp(operator, [_shorter_test(value, facts) for value in values])
        case ast.Compare(left, [relation], [right]) if facts.are_ints(left, right):
            with_zero = facts.value(right) == 0
            differs = left if with_zero else ast.BinOp(left, ast.BitXor(), right)
            negative = ast.BinOp(left, ast.RShift(), ast.Constant(31))
            shorter = {ast.NotEq: differs, ast.Eq: ast.UnaryOp(ast.Not(), differs)}
            if with_zero:
                shorter |= {ast.Lt: negative, ast.GtE: ast.UnaryOp(ast.Not(), negative)}
            return shorter.get(type(relation), test)
    return test


class _Reorder(ast.NodeTransformer):
    def __init__(self, facts: Facts) -> None:
        self._facts = facts

    def _is_computed(self, node: ast.expr) -> bool:
        return isinstance(node, ast.BinOp) and self._facts.value(node) is None

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        # In `a[3] += b` viper forgets that the index is a constant.
        value = ast.BinOp(expression(ast.unparse(node.target)), node.op, node.value)
        return self.generic_visit(ast.Assign([node.target], value))

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        # A left operand that is merely loaded gets spilled while the right one is computed.
        self.generic_visit(node)
        if (
            isinstance(node.op, _COMMUTATIVE)
            and self._is_computed(node.right)
            and not self._is_computed(node.left)
            and self._facts.are_ints(node.left, node.right)
        ):
            node.left, node.right = node.right, node.left
        return node

    def visit_If(self, node: ast.If) -> ast.AST:
        # A clamp seldom acts, so one test for both ends is enough to pass it by.
        match node:
            case ast.If(above, high, [ast.If(below, low, [])]):
                either = ast.BoolOp(ast.Or(), [above, below])
                if not isinstance(outside := _shorter_test(either, self._facts), ast.BoolOp):
                    node = ast.If(outside, [ast.If(above, high, low)], [])
        return self._visit_test(node)

    def _visit_test(self, node: ast.If | ast.While | ast.IfExp) -> ast.AST:
        node.test = _shorter_test(node.test, self._facts)
        return self.generic_visit(node)

    visit_While = visit_IfExp = _visit_test


class _CountDown(ast.NodeTransformer):
    """A loop that never reads its variable need only count to zero."""

    def __init__(self, kernel: ast.FunctionDef, facts: Facts) -> None:
        self._kernel = kernel
        self._facts = facts
        loops = [node for node in walk(kernel) if isinstance(node, ast.For)]
        names, targets = names_in(kernel), names_in(*(loop.target for loop in loops))
        self._unread = {name for name in targets if names.count(name) == targets.count(name)}
        self._loops = 0

    def visit_For(self, node: ast.For) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        match node:
            case ast.For(ast.Name(name), ast.Call(_, [count]), body, []) if (
                name in self._unread and self._facts.are_ints(count) and not jumps_out(body)
            ):
                self._loops += 1
                left = fresh_name(self._kernel, f"turns_{self._loops}")
                turn = f"while True:\n  {left} -= 1\n  if not {left}: break"
                lines: Any = ast.parse(
                    f"{left} = {ast.unparse(count)}\nif {left} > 0:\n {turn}"
                ).body
                lines[1].body[0].body[:0] = body
                return list(lines)
        return node


def tune(kernel: ast.FunctionDef, constants: Constants | None = None) -> ast.FunctionDef:
    """Rewrite `kernel` in place. `constants` are those of its file."""
    if not is_plain(kernel):
        return kernel
    constants = constants or {}
    _CountDown(kernel, Facts(kernel, constants)).visit(kernel)
    facts = Facts(kernel, constants)
    _Reorder(facts).visit(kernel)
    share_register(kernel, facts)
    return kernel
