"""Filter design in integers.

A Pico's floats have 24 bits and a desktop's 53, so coefficients designed in floats could round
differently on each. These functions work in Q40 on Python's long integers, before streaming.
"""

BITS = 40
ONE = 1 << BITS
PI = 3454217652358


def divide(numerator: int, denominator: int) -> int:
    """The nearest integer to a quotient."""
    return (2 * numerator + denominator) // (2 * denominator)


def to_q(value: int, bits: int) -> int:
    """A Q40 value rounded to `bits` fractional bits."""
    return divide(value, 1 << (BITS - bits))


def cos_turns(numerator: int, denominator: int) -> int:
    """cos(2π · numerator / denominator)."""
    angle = 2 * PI * (numerator % denominator) // denominator - PI
    square = angle * angle >> BITS
    total = 0
    term = ONE
    for order in range(2, 30, 2):
        total += term
        term = -(term * square >> BITS) // (order * (order - 1))
    return -total


def sin_turns(numerator: int, denominator: int) -> int:
    return cos_turns(4 * numerator - denominator, 4 * denominator)


def tan_turns(numerator: int, denominator: int) -> int:
    return divide(sin_turns(numerator, denominator) << BITS, cos_turns(numerator, denominator))


def root(value: int, degree: int) -> int:
    """The `degree`th root of a value between 0 and 1."""
    target = value << (BITS * (degree - 1))
    result = 0
    for bit in range(BITS - 1, -1, -1):
        if (result | 1 << bit) ** degree <= target:
            result |= 1 << bit
    return result
