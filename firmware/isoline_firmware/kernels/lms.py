"""Widrow's least-mean-squares canceller.

    e = d − w·x
    w ← w + μ·e·x        e and x in millivolts; w = 0 at the start

Scaling: weights are Q26 and applied as Q11, so a product with a sample is under 2^31 while
|w| < 32. Each product loses five bits before up to 32 are summed. Once a pass (`taps` samples)
the weights are clamped to ±16, and μ·e is limited so that none moves by more than 15 in a pass.
The fraction that μ·e loses is carried to the next sample.
"""

from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_SIGNAL = const(0)
_REFERENCE = const(1)
_FLAGS = const(2)
_ROW_BYTES = const(44)
_CLIPPED = const(1)
_UNUSABLE = const(7)
_HEADROOM = const(32767)

_DEFAULT_STEP_PPM = const(20000)
_HALF_Q11 = const(1 << 14)  # added to each weight, so that shifting it down rounds
_MAX_WEIGHT = const((16 << 26) - 1)
_MAX_TRAVEL = const(15 << 26)

_TAPS = const(0)
_PASS_LEFT = const(1)
_STEP = const(2)  # Q26 per µV², times 2^_STEP_SHIFT
_STEP_SHIFT = const(3)
_FRACTION_MASK = const(4)
_CARRY = const(5)
# Then each tap, oldest first, and one more for the sample on its way in.
_WEIGHT = const(6)
_X = const(7)
_TAP = const(2)


@micropython.viper
def lms(state: ptr32, memory: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    safe_gain = _MAX_TRAVEL // taps >> 15
    for _ in range(count):
        state[_X + _TAP * taps] = row[_REFERENCE]
        for tap in range(taps):
            state[_X + _TAP * tap] = state[_X + _TAP * (tap + 1)]

        noise = 32
        for tap in range(taps):
            noise += (state[_WEIGHT + _TAP * tap] >> 15) * state[_X + _TAP * tap] >> 5
        error = row[_SIGNAL] - (noise >> 6)
        if error > _HEADROOM or error < -_HEADROOM:
            error = _HEADROOM if error > 0 else -_HEADROOM
            row[_FLAGS] |= _CLIPPED
        row[_SIGNAL] = error

        if not row[_FLAGS] & _UNUSABLE:
            gain = error * state[_STEP] + state[_CARRY]
            state[_CARRY] = gain & state[_FRACTION_MASK]
            gain >>= state[_STEP_SHIFT]
            if (gain ^ gain >> 31) > safe_gain:
                peak = 1
                for index in range(taps):
                    x = state[_X + _TAP * index]
                    peak |= x if x > 0 else 0 - x
                limit = _MAX_TRAVEL // taps // peak
                if gain > limit or gain + limit < 0:
                    gain = limit if gain > 0 else 0 - limit
            for tap in range(taps):
                state[_WEIGHT + _TAP * tap] += gain * state[_X + _TAP * tap]

        state[_PASS_LEFT] -= 1
        if not state[_PASS_LEFT]:
            state[_PASS_LEFT] = taps
            for tap in range(taps):
                weight = state[_WEIGHT + _TAP * tap]
                if weight > _MAX_WEIGHT or weight < -_MAX_WEIGHT:
                    state[_WEIGHT + _TAP * tap] = _MAX_WEIGHT if weight > 0 else -_MAX_WEIGHT
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    taps = settings.taps
    step = Step("lms", _WEIGHT + _TAP * (taps + 1), taps=taps)
    shift = 29
    while settings.step_q(26 + shift, _DEFAULT_STEP_PPM) > 1000000 << 15:
        shift -= 1
    step.state[_TAPS] = step.state[_PASS_LEFT] = taps
    step.state[_STEP] = divide(settings.step_q(26 + shift, _DEFAULT_STEP_PPM), 1000000)
    step.state[_STEP_SHIFT] = shift
    step.state[_FRACTION_MASK] = (1 << shift) - 1
    for tap in range(taps):
        step.state[_WEIGHT + _TAP * tap] = _HALF_Q11
    return [step]
