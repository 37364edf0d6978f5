"""A stable form of Wu's unbiased and normalised adaptive noise reduction (UNANR).

    output = d − w·x
    e = d′ − w·x′                         ′ is the difference s[n] − 15/16·s[n−1]
    w ← w + μ·e·(x′ − mean x′) / (x′·x′ + 8·P)

Differencing hides most of the ECG from the update, and P, the recent power of e, hides the rest.
Leaving out the mean of x′ keeps the weights' sum at one; they start at 1/M. On the kth pass of
M samples μ is 4/k, between the step that was set and 1. It starts again when the
reference grows far stronger than any that the weights were learnt from, as after a silence.
Once μ is under 1/32 the weights barely move in a sample, so e is the output's difference.

Scaling: weights as in lms.py; an update moves one by at most 0.36. x′ and e are limited to
±16 mV and powers are in 16 µV², so that the divisor is under 2^31. μ is Q15. The weights are
clamped and μ is reviewed after each pass at first, and later about every 32 samples.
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

_DEFAULT_STEP_PPM = const(2000)
_HALF_Q11 = const(1 << 14)
_MAX_WEIGHT = const((16 << 26) - 1)
_MAX_DIFFERENCE = const(16383)
_POWER_FLOOR = const(32)
_FULL_STEP = const(1 << 15)
_FULL_STEP_PASSES = const(4)
_SMALL_STEP_BITS = const(10)  # μ under 1/32
_YOUNG_PASSES = const(32)
_LONGEST_REVIEW = const(32)
_MAX_SUM_FIX = const(1 << 17)

_ENERGY = const(0)  # x′·x′
_TOTAL = const(1)  # Σx′
_ERROR_POWER = const(2)  # 8·P
_LAST_D = const(3)
_STEP = const(4)
_CARRY = const(5)
_INVERSE_TAPS = const(6)  # Q15
_REVIEW_LEFT = const(7)
_PASSES = const(8)
_STRIDE = const(9)  # passes from one review to the next
_PEAK_ENERGY = const(10)
_FINAL_STEP = const(11)
_TAPS = const(12)
_WAIT = const(13)  # samples until no difference under the taps involves an unusable one
_LAST_OUTPUT = const(14)
_GAIN = const(15)
# Then each tap, oldest first, and one more for the sample on its way in.
_WEIGHT = const(16)
_X = const(17)
_X_DIFFERENCE = const(18)
_TAP = const(3)


@micropython.viper
def unanr(state: ptr32, memory: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    for _ in range(count):
        _take_reference(state, row, taps)
        primary = row[SIGNAL]
        _cancel(state, row, taps)
        if row[FLAGS] & UNUSABLE | row[REFERENCE_FLAGS]:
            state[_WAIT] = taps + 1
        if state[_WAIT]:
            state[_WAIT] -= 1
            state[_GAIN] = 0
        else:
            _find_gain(state, row, taps, primary)
            state[_REVIEW_LEFT] -= 1
        _move_weights(state, taps)
        if not state[_REVIEW_LEFT]:
            _restore_sum(state, taps)
            _review_step(state, taps)
        state[_LAST_D] = primary
        state[_LAST_OUTPUT] = row[SIGNAL]
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _take_reference(state: ptr32, row: ptr32, taps: int):
    """The newest x and x′, and the running sums over x′."""
    last = state[_X + _TAP * taps]
    x = row[REFERENCE]
    state[_X + _TAP * taps] = x
    new = (last >> 4) - last + x
    if new > _MAX_DIFFERENCE or new < -_MAX_DIFFERENCE - 1:
        new = _MAX_DIFFERENCE if new > 0 else -_MAX_DIFFERENCE
    state[_X_DIFFERENCE + _TAP * taps] = new
    old = state[_X_DIFFERENCE]
    state[_ENERGY] += (new * new >> 4) - (old * old >> 4)
    state[_TOTAL] += new - old


@micropython.viper
def _cancel(state: ptr32, row: ptr32, taps: int):
    """Move x along the taps, and subtract w·x."""
    noise = 32
    for tap in range(taps):
        x = state[_X + _TAP * (tap + 1)]
        state[_X + _TAP * tap] = x
        noise += (state[_WEIGHT + _TAP * tap] >> 15) * x >> 5
    output = row[SIGNAL] - (noise >> 6)
    if output > HEADROOM or output < -HEADROOM:
        output = HEADROOM if output > 0 else -HEADROOM
        row[FLAGS] |= CLIPPED
    row[SIGNAL] = output


@micropython.viper
def _find_gain(state: ptr32, row: ptr32, taps: int, primary: int):
    """μ·e / (x′·x′ + 8·P). x′ has yet to move along the taps."""
    if state[_STEP] >> _SMALL_STEP_BITS:
        fit = 32
        for tap in range(taps):
            x = state[_X_DIFFERENCE + _TAP * (tap + 1)]
            fit += (state[_WEIGHT + _TAP * tap] >> 15) * x >> 5
        error = (state[_LAST_D] >> 4) - state[_LAST_D] + primary - (fit >> 6)
    else:
        error = (state[_LAST_OUTPUT] >> 4) - state[_LAST_OUTPUT] + row[SIGNAL]
    if error > _MAX_DIFFERENCE or error < -_MAX_DIFFERENCE - 1:
        error = _MAX_DIFFERENCE if error > 0 else -_MAX_DIFFERENCE
    state[_ERROR_POWER] += ((error * error >> 1) - state[_ERROR_POWER]) >> 2
    power = state[_ERROR_POWER] + state[_ENERGY] + _POWER_FLOOR
    if power >> 16:
        gain = ((error << 16) // (power >> 6) * state[_STEP] >> 6) + state[_CARRY]
    else:
        gain = (error << 16) // power * state[_STEP] + state[_CARRY]
    state[_CARRY] = gain & 511
    state[_GAIN] = gain >> 9


@micropython.viper
def _move_weights(state: ptr32, taps: int):
    """Move x′ along the taps, and add the gain times (x′ − mean x′) to w."""
    gain = state[_GAIN]
    mean = (state[_TOTAL] * state[_INVERSE_TAPS] >> 14) + 1 >> 1
    for tap in range(taps):
        x = state[_X_DIFFERENCE + _TAP * (tap + 1)]
        state[_X_DIFFERENCE + _TAP * tap] = x
        state[_WEIGHT + _TAP * tap] += (x - mean) * gain


@micropython.viper
def _restore_sum(state: ptr32, taps: int):
    """Clamp the weights, and undo the drift of their sum that rounding and clamping cause."""
    total = 0
    for tap in range(taps):
        total += state[_WEIGHT + _TAP * tap] >> 6
    fix = ((1 << 20) - total) // taps + (_HALF_Q11 >> 6)
    if fix > _MAX_SUM_FIX or fix < -_MAX_SUM_FIX:
        fix = _MAX_SUM_FIX if fix > 0 else -_MAX_SUM_FIX
    slots = state
    for _tap in range(taps):
        weight = (fix << 6) + slots[_WEIGHT]
        if weight > _MAX_WEIGHT or weight < -_MAX_WEIGHT - 1:
            weight = _MAX_WEIGHT if weight > 0 else -_MAX_WEIGHT
        slots[_WEIGHT] = weight
        slots = ptr32(uint(slots) + 4 * _TAP)


@micropython.viper
def _review_step(state: ptr32, taps: int):
    """Lower μ with each pass, or start it again if the reference has grown."""
    if state[_ENERGY] >> 3 > state[_PEAK_ENERGY]:
        state[_PASSES] = 0
        state[_STEP] = _FULL_STEP
    if state[_ENERGY] > state[_PEAK_ENERGY]:
        state[_PEAK_ENERGY] = state[_ENERGY]
    state[_PEAK_ENERGY] -= ((state[_PEAK_ENERGY] >> 10) + 1) * state[_STRIDE]
    state[_STRIDE] = 1 if state[_PASSES] < _YOUNG_PASSES else _LONGEST_REVIEW // taps
    state[_REVIEW_LEFT] = state[_STRIDE] * taps
    if state[_STEP] > state[_FINAL_STEP]:
        state[_PASSES] += state[_STRIDE]
        if state[_PASSES] > _FULL_STEP_PASSES:
            step = _FULL_STEP_PASSES * _FULL_STEP // state[_PASSES]
            state[_STEP] = step if step > state[_FINAL_STEP] else state[_FINAL_STEP]


def plan(settings: Settings) -> "list[Step]":
    taps = settings.taps
    step = Step("unanr", _WEIGHT + _TAP * (taps + 1), taps=taps)
    step.state[_TAPS] = step.state[_REVIEW_LEFT] = taps
    step.state[_INVERSE_TAPS] = divide(1 << 15, taps)
    step.state[_STEP] = _FULL_STEP
    step.state[_FINAL_STEP] = settings.step_q(15, _DEFAULT_STEP_PPM)
    for tap in range(taps):
        step.state[_WEIGHT + _TAP * tap] = divide(1 << 26, taps) + _HALF_Q11
    return [step]
