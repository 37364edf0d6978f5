"""Widrow's least-mean-squares canceller.

    e = d − w·x
    w ← w + μ·e·x        e and x in millivolts; w = 0 at the start

Scaling: weights are Q26 and applied as Q11, so a product with a sample is under 2^31 while
|w| < 32. Each product loses five bits before up to 32 are summed. Each update spends the
most that it could move a weight. When 15 are spent the weights are clamped to ±16, and μ·e is
limited to what a fresh allowance covers. The fraction that μ·e loses is carried to the next sample.
"""

from ..block import (
    CLIPPED,
    FLAGS,
    HEADROOM,
    REFERENCE,
    REFERENCE_FLAGS,
    ROW_BYTES,
    SIGNAL,
    UNUSABLE,
)
from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

UNROLLED_TAPS = (4, 10, 16, 32)

_DEFAULT_STEP_PPM = const(20000)
_HALF_Q11 = const(1 << 14)  # added to each weight, so that shifting it down rounds
_MAX_WEIGHT = const((16 << 26) - 1)
_MAX_TRAVEL = const(15 << 26)

_TAPS = const(0)
_ALLOWANCE = const(1)  # the sum of |μ·e| that is safe with any reference
_STEP = const(2)  # Q26 per µV², times 2^_STEP_SHIFT
_STEP_SHIFT = const(3)
_FRACTION_MASK = const(4)
_CARRY = const(5)
_WAIT = const(6)  # samples until no unusable one is left under the taps
# Then each tap, oldest first, and one more for the sample on its way in.
_WEIGHT = const(7)
_X = const(8)
_TAP = const(2)


@micropython.viper
def lms(state: ptr32, memory: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    for _ in range(count):
        state[_X + _TAP * taps] = row[REFERENCE]
        noise = 32
        for tap in range(taps):
            x = state[_X + _TAP * (tap + 1)]
            state[_X + _TAP * tap] = x
            noise += (state[_WEIGHT + _TAP * tap] >> 15) * x >> 5
        error = row[SIGNAL] - (noise >> 6)
        if error > HEADROOM or error < -HEADROOM:
            error = HEADROOM if error > 0 else -HEADROOM
            row[FLAGS] |= CLIPPED
        row[SIGNAL] = error

        if row[FLAGS] & UNUSABLE | row[REFERENCE_FLAGS]:
            state[_WAIT] = taps - 1
        elif state[_WAIT]:
            state[_WAIT] -= 1
        else:
            gain = error * state[_STEP] + state[_CARRY]
            state[_CARRY] = gain & state[_FRACTION_MASK]
            gain >>= state[_STEP_SHIFT]
            state[_ALLOWANCE] += gain >> 31 ^ gain ^ -1  # less |gain|, rounded up
            if state[_ALLOWANCE] < 0:
                peak = 1
                for index in range(_WEIGHT, _WEIGHT + _TAP * taps, _TAP):
                    weight = state[index]
                    if weight > _MAX_WEIGHT or weight < -_MAX_WEIGHT:
                        state[index] = _MAX_WEIGHT if weight > 0 else -_MAX_WEIGHT
                    x = state[index + _X - _WEIGHT]
                    peak |= x if x > 0 else 0 - x
                limit = _MAX_TRAVEL // peak
                if gain > limit or gain + limit < 0:
                    gain = limit if gain > 0 else 0 - limit
                state[_ALLOWANCE] = (_MAX_TRAVEL >> 15) - 1 - (gain ^ gain >> 31)
            for tap in range(taps):
                state[_WEIGHT + _TAP * tap] += gain * state[_X + _TAP * tap]
        row = ptr32(uint(row) + ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    taps = settings.taps
    step = Step("lms", _WEIGHT + _TAP * (taps + 1), taps=taps)
    shift = 29
    while settings.step_q(26 + shift, _DEFAULT_STEP_PPM) > 1000000 << 15:
        shift -= 1
    step.state[_TAPS] = taps
    step.state[_STEP] = divide(settings.step_q(26 + shift, _DEFAULT_STEP_PPM), 1000000)
    step.state[_STEP_SHIFT] = shift
    step.state[_FRACTION_MASK] = (1 << shift) - 1
    for tap in range(taps):
        step.state[_WEIGHT + _TAP * tap] = _HALF_Q11
    return [step]
