"""A canceller for a real reference, whose gain, sign and delay are unknown and may change.

    output = d − v·x
    e = d′ − w·x′                          ′ is a channel after guide.py, which also gives ρ
    w ← w + μ·e·x′ / (x′·x′ + 5M·ρ²·P)     P is the recent power of e
    μ = 16M / age, between the step that was set and 1

With ρ in it, the update is the same whatever the reference's unit. v is w averaged over the last
half of its age, which takes out most of the jitter. Age counts samples, and halves while the
weights keep moving the same way, as they do after the path has moved. For the first 32 samples P
is mostly noise still to be cancelled, so it counts a sixteenth, and v is w.

guide.py and leak.py are parts of this kernel, which saves a board two calls for each block. A
sample's step is added to w only as the next comes in, so that one pass over the taps does for both.

Scaling: weights as in lms.py. The caution ρ·√5M is Q4 and at least ½, so an update moves a weight
by at most 1.42·μ, and a review clamps them before the μ add up to more than 8. Powers are in
16 µV², and μ is Q13. A trend is a leaky sum of signs over 64 reviews, in Q8.
"""

from ..block import (
    CLIPPED,
    DOUBLED,
    DOUBTFUL,
    FLAGS,
    GUIDE_FIT,
    GUIDE_PRIMARY,
    GUIDE_RATIO,
    GUIDE_REFERENCE,
    HALVED,
    HEADROOM,
    HOLDS_HEART,
    REFERENCE,
    REFERENCE_FLAGS,
    RESTARTED,
    ROBUST_SLOTS,
    ROW_BYTES,
    SIGNAL,
    STOPPED_FOR,
    UNUSABLE,
)
from ..design import fixed
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .guide import compare_sizes, follow_flags, make_guide, plan_guide
from .leak import check_leak, plan_leak

UNROLLED_TAPS = (4, 10, 16, 32)

_DEFAULT_STEP_PPM = const(2000)
_MAX_WEIGHT = const((16 << 26) - 1)
_MAX_DIFFERENCE = const(16383)
_MAX_WEIGHTED_ERROR = const(32767)
_LEAST_CAUTION = const(8)
_POWER_FLOOR = const(32)
_FULL_STEP = const(1 << 13)
_STEP_TIMES_AGE = const(16 * _FULL_STEP)  # per tap
_YOUNG = const(32)
_AGREEMENT = const(184 << 8)  # 5.75 times the mean square of a trend of random signs
_WHOLE = const(64)

_ENERGY = const(ROBUST_SLOTS)  # x′·x′
_ERROR_POWER = const(ROBUST_SLOTS + 1)  # 5M·ρ²·P
_CAUTION = const(ROBUST_SLOTS + 2)
_STEP = const(ROBUST_SLOTS + 3)
_GAIN = const(ROBUST_SLOTS + 4)  # what the last sample adds to w, for each unit of x′
_CARRY = const(ROBUST_SLOTS + 5)
_WAIT = const(ROBUST_SLOTS + 6)  # samples until no difference under the taps is doubtful
_RESTORED = const(ROBUST_SLOTS + 7)  # the share of v·x that is put back, out of _WHOLE
_REVIEW_LEFT = const(ROBUST_SLOTS + 8)
_SPAN = const(ROBUST_SLOTS + 9)  # from the last review to the next
_AGE = const(ROBUST_SLOTS + 10)
_MAX_AGE = const(ROBUST_SLOTS + 11)  # at which μ is the step that was set
_LONGEST_SPAN = const(ROBUST_SLOTS + 12)
_ROOT = const(ROBUST_SLOTS + 13)  # √5M in Q4
_TAPS = const(ROBUST_SLOTS + 14)
# Then each tap, oldest first, and one more for the sample on its way in.
_FIRST_TAP = const(ROBUST_SLOTS + 15)
_WEIGHT = const(0)
_AVERAGE = const(1)
_X = const(2)
_X_GUIDE = const(3)
_REVIEWED = const(4)  # w at the last review
_TREND = const(5)
_TAP = const(6)


@micropython.viper
def robust(state: ptr32, memory: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    for _ in range(count):
        if row[FLAGS] & UNUSABLE | row[REFERENCE_FLAGS] | state[_WAIT]:
            follow_flags(state, row)
            _follow_reference(state, row, taps)
        make_guide(state, memory, row)
        _fit(state, row, taps)
        if not state[_REVIEW_LEFT]:
            _review(state, taps)
            compare_sizes(state)
        _cancel(state, row, taps)
        if state[_WAIT]:
            state[_GAIN] = 0
        else:
            _find_gain(state)
            check_leak(state, memory)
            state[_REVIEW_LEFT] -= 1
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _follow_reference(state: ptr32, row: ptr32, taps: int):
    """Wait out a doubtful sample, start again on a new signal, or make up for a new gain."""
    flags = row[REFERENCE_FLAGS]
    if flags & DOUBTFUL:
        state[_WAIT] = taps
    elif state[_WAIT]:
        state[_WAIT] -= 1
    if flags & RESTARTED:
        for slot in range(_FIRST_TAP, _FIRST_TAP + _TAP * taps):
            state[slot] = 0
        state[_ENERGY] = state[_AGE] = state[_REVIEW_LEFT] = state[_SPAN] = 0
    elif flags & (HALVED | DOUBLED):
        # The line takes the reference's new gain, and the weights make up for it.
        state[_ENERGY] = 0
        state[_GAIN] = state[_GAIN] >> 2 if flags & DOUBLED else state[_GAIN] << 2
        slots = ptr32(uint(state) + 4 * _FIRST_TAP)
        for _tap in range(taps):
            for slot in range(_WEIGHT, _TREND):
                is_weight = 0 if slot == _X or slot == _X_GUIDE else 1
                limit = _MAX_WEIGHT >> 1 if is_weight else _MAX_DIFFERENCE >> 1
                if flags & (DOUBLED if is_weight else HALVED):
                    slots[slot] >>= 1
                elif (slots[slot] ^ slots[slot] >> 31) < limit:
                    slots[slot] <<= 1
            state[_ENERGY] += slots[_X_GUIDE] * slots[_X_GUIDE] >> 4
            slots = ptr32(uint(slots) + 4 * _TAP)


@micropython.viper
def _fit(state: ptr32, row: ptr32, taps: int):
    """Take in x and x′. Give w the last sample's step, move x′ along the taps, and find w·x′."""
    new = state[GUIDE_REFERENCE]
    old = state[_FIRST_TAP + _X_GUIDE]
    state[_ENERGY] += (new * new >> 4) - (old * old >> 4)
    gain = state[_GAIN]
    state[_FIRST_TAP + _X_GUIDE + _TAP * taps] = new
    state[_FIRST_TAP + _X + _TAP * taps] = row[REFERENCE]
    x = state[_FIRST_TAP + _X_GUIDE]
    fit = 32
    for tap in range(taps):
        weight = x * gain + state[_FIRST_TAP + _WEIGHT + _TAP * tap]
        state[_FIRST_TAP + _WEIGHT + _TAP * tap] = weight
        x = state[_FIRST_TAP + _X_GUIDE + _TAP * (tap + 1)]
        state[_FIRST_TAP + _X_GUIDE + _TAP * tap] = x
        fit += (weight >> 15) * x >> 5
    state[GUIDE_FIT] = fit >> 6


@micropython.viper
def _cancel(state: ptr32, row: ptr32, taps: int):
    """Move x along the taps, and subtract v·x unless leak.py has stopped that."""
    noise = 32
    for tap in range(taps):
        x = state[_FIRST_TAP + _X + _TAP * (tap + 1)]
        state[_FIRST_TAP + _X + _TAP * tap] = x
        noise += (state[_FIRST_TAP + _AVERAGE + _TAP * tap] >> 15) * x >> 5
    output = row[SIGNAL] - (noise >> 6)
    if output > HEADROOM or output < -HEADROOM:
        output = HEADROOM if output > 0 else -HEADROOM
        row[FLAGS] |= CLIPPED
    if state[STOPPED_FOR] | state[_RESTORED]:
        if not state[STOPPED_FOR]:
            state[_RESTORED] -= 1
        elif state[_RESTORED] < _WHOLE:
            state[_RESTORED] += 1
        output += (row[SIGNAL] - output) * state[_RESTORED] >> 6
        row[REFERENCE_FLAGS] |= HOLDS_HEART
    row[SIGNAL] = output


@micropython.viper
def _find_gain(state: ptr32):
    """μ·e / (x′·x′ + 5M·ρ²·P)"""
    error = state[GUIDE_PRIMARY] - state[GUIDE_FIT]
    if error > _MAX_DIFFERENCE or error < -_MAX_DIFFERENCE - 1:
        error = _MAX_DIFFERENCE if error > 0 else -_MAX_DIFFERENCE
    weighted = error * state[_CAUTION] >> 4
    if weighted > _MAX_WEIGHTED_ERROR or weighted < -_MAX_WEIGHTED_ERROR - 1:
        weighted = _MAX_WEIGHTED_ERROR
    power = (weighted * weighted >> 4) + state[_ERROR_POWER] >> 1
    state[_ERROR_POWER] = power
    power += state[_ENERGY] + _POWER_FLOOR
    if power >> 16:
        gain = ((error << 16) // (power >> 6) * state[_STEP] >> 6) + state[_CARRY]
    else:
        gain = (error << 16) // power * state[_STEP] + state[_CARRY]
    state[_CARRY] = gain & 127
    state[_GAIN] = gain >> 7


@micropython.viper
def _review(state: ptr32, taps: int):
    """Clamp w, move v towards it, and set μ and the caution from the new age."""
    age = state[_AGE] + state[_SPAN]
    share = 1 << 9
    if age > _YOUNG and age > 2 * state[_SPAN]:
        share = ((state[_SPAN] << 10) + age - 1) // age
    nudge = 256 if age > _YOUNG else 0
    agreement = 0
    slots = ptr32(uint(state) + 4 * _FIRST_TAP)
    for _tap in range(taps):
        weight = slots[_WEIGHT]
        if weight > _MAX_WEIGHT or weight < -_MAX_WEIGHT - 1:
            weight = _MAX_WEIGHT if weight > 0 else -_MAX_WEIGHT
            slots[_WEIGHT] = weight
        average = slots[_AVERAGE]
        slots[_AVERAGE] = ((weight >> 9) - (average >> 9)) * share + average
        moved = weight - slots[_REVIEWED]
        slots[_REVIEWED] = weight
        trend = slots[_TREND]
        trend -= trend + 32 >> 6
        if moved:
            trend += (moved >> 31 | 1) * nudge
        slots[_TREND] = trend
        agreement += trend * trend >> 8
        slots = ptr32(uint(slots) + 4 * _TAP)
    if agreement > _AGREEMENT * taps:
        age = (age >> 1) + _YOUNG
    state[_AGE] = age if age < state[_MAX_AGE] else state[_MAX_AGE]
    step = _STEP_TIMES_AGE * taps // (state[_AGE] if age else 1)
    state[_STEP] = step if step < _FULL_STEP else _FULL_STEP
    caution = state[GUIDE_RATIO] * state[_ROOT] >> (6 if age > _YOUNG else 8)
    state[_CAUTION] = caution if caution > _LEAST_CAUTION else _LEAST_CAUTION
    span = state[_LONGEST_SPAN] >> (1 if step > _FULL_STEP >> 1 else 0)
    state[_REVIEW_LEFT] = state[_SPAN] = span if age > _YOUNG else 1


def plan(settings: Settings) -> "list[Step]":
    taps = settings.taps
    step = Step("robust", _FIRST_TAP + _TAP * (taps + 1), taps=taps)
    step.state[_TAPS] = taps
    step.state[_WAIT] = 1  # so that the first row goes through follow_flags
    step.state[_ROOT] = fixed.to_q(fixed.root(fixed.ONE * 5 * taps // 256, 2), 8)
    step.state[_LONGEST_SPAN] = min(16, settings.samples(45))
    final_step = settings.step_q(13, _DEFAULT_STEP_PPM)
    step.state[_MAX_AGE] = max(2 * _YOUNG, _STEP_TIMES_AGE * taps // final_step)
    plan_leak(step, settings)
    plan_guide(step, settings)
    return [step]
