"""Viper's division, which rounds down as Python's does, in LLVM's language."""

from llvmlite import ir

INT = ir.IntType(32)
ZERO = INT(0)
_LONG, _WIDE = ir.IntType(64), ir.IntType(128)


def variable(code: ir.IRBuilder, value: ir.Value) -> ir.Value:
    with code.goto_entry_block():
        place = code.alloca(value.type)
    code.store(value, place)
    return place


def quotient(code: ir.IRBuilder, left: ir.Value, right: ir.Value, failed: ir.Value) -> ir.Value:
    """A division by zero sets `failed`."""
    if isinstance(right, ir.Constant) and right.constant > 0:
        sign = code.ashr(left, INT(31))  # −1 − x is not negative, and rounds the other way
        return code.xor(code.udiv(code.xor(left, sign), right), sign)
    is_zero = code.zext(code.icmp_signed("==", right, ZERO), INT)
    code.store(code.or_(code.load(failed), is_zero), failed)
    # A double holds every quotient closely enough, never traps, and can be part of a vector.
    sides = (code.sitofp(each, ir.DoubleType()) for each in (left, code.or_(right, is_zero)))
    exact = code.fdiv(*sides)
    floor = code.module.declare_intrinsic("llvm.floor", [exact.type])
    return code.fptosi(code.call(floor, [exact]), INT)


def quotient_by_setting(
    code: ir.IRBuilder, left: ir.Value, right: ir.Value, failed: ir.Value
) -> ir.Value:
    """For a divisor that seldom changes: it multiplies by the reciprocal that it kept last time."""
    with code.goto_entry_block():
        code.store(INT(1), divisor := code.alloca(INT))
        code.store(_LONG(1 << 63), reciprocal := code.alloca(_LONG))
    result = variable(code, ZERO)
    with code.if_else(code.icmp_signed("==", right, code.load(divisor)), True) as (same, other):
        with same:
            sign = code.ashr(left, INT(31))
            doubled = code.zext(code.shl(code.xor(left, sign), INT(1)), _WIDE)
            product = code.mul(doubled, code.zext(code.load(reciprocal), _WIDE))
            code.store(code.xor(code.trunc(code.lshr(product, _WIDE(64)), INT), sign), result)
        with other:
            code.store(quotient(code, left, right, failed), result)
            with code.if_then(code.icmp_signed(">", right, ZERO)):
                code.store(right, divisor)
                below = code.udiv(_LONG((1 << 63) - 1), code.zext(right, _LONG))
                code.store(code.add(below, _LONG(1)), reciprocal)
    return code.load(result)
