"""A canceller for a real reference, whose gain, sign and delay are unknown and may change.

    output = d − v·x
    e = d′ − w·x′                      ′ is a channel after guide.py
    g = e·x′ / (x′·x′ + 1.5M·P)        P is the recent power of e
    w ← w + μ·g                        μ = 12M / age, between the step that was set and 1

v is w averaged over the last quarter of its age, which takes out most of the jitter. Age counts
samples, and halves while recent gradients agree (|Σg|² > 12·Σ|g|²), as they do after the path has
moved. Averaging, age and the clamp on w are reviewed every eight samples.

Scaling: weights as in lms.py; an update moves one by at most 0.82. Powers are in 16 µV², and e is
limited to ±16 mV so that the divisor is under 2^31. μ is Q14. Σg and Σ|g|² are Q22, over about
512 samples; the latter is estimated from the newest tap alone.
"""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .guide import guide_step

_SIGNAL = const(0)
_REFERENCE = const(1)
_FLAGS = const(2)
_SCRATCH_A = const(7)  # d′
_SCRATCH_B = const(8)  # x′
_ROW_BYTES = const(44)
_CLIPPED = const(1)
_UNUSABLE = const(7)
_HEADROOM = const(32767)

_DEFAULT_STEP_PPM = const(2000)
_HALF_Q11 = const(1 << 14)
_MAX_WEIGHT = const((16 << 26) - 1)
_MAX_ERROR = const(16000)
_POWER_FLOOR = const(32)
_FULL_STEP = const(1 << 14)
_REVIEW_SAMPLES = const(8)
_STEP_TIMES_AGE = const(12 * _FULL_STEP // _REVIEW_SAMPLES)  # per tap
_YOUNG = const(4)  # up to this age, v is w itself
_AGREEMENT = const(12)
_AGREEMENT_FLOOR = const(16)

_ENERGY = const(0)  # x′·x′
_ERROR_POWER = const(1)  # 1.5M·P
_STEP = const(2)
_CARRY = const(3)
_SPREAD = const(4)  # Σ|g|² / M
_AGE = const(5)  # in reviews
_REVIEW_LEFT = const(6)
_MAX_AGE = const(7)  # at which μ is the step that was set
_TAPS = const(8)
# Then each tap, oldest first, and one more for the sample on its way in.
_WEIGHT = const(9)
_AVERAGE = const(10)
_DRIFT = const(11)  # Σg
_X = const(12)
_X_GUIDE = const(13)
_TAP = const(5)


@micropython.viper
def robust(state: ptr32, memory: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    for _ in range(count):
        new = row[_SCRATCH_B]
        state[_ENERGY] += (new * new >> 4) - (state[_X_GUIDE] * state[_X_GUIDE] >> 4)
        state[_X + _TAP * taps] = row[_REFERENCE]
        state[_X_GUIDE + _TAP * taps] = new
        for tap in range(taps):
            state[_X + _TAP * tap] = state[_X + _TAP * (tap + 1)]
            state[_X_GUIDE + _TAP * tap] = state[_X_GUIDE + _TAP * (tap + 1)]

        noise = 32
        for tap in range(taps):
            noise += (state[_AVERAGE + _TAP * tap] >> 15) * state[_X + _TAP * tap] >> 5
        output = row[_SIGNAL] - (noise >> 6)
        if output > _HEADROOM or output < -_HEADROOM:
            output = _HEADROOM if output > 0 else -_HEADROOM
            row[_FLAGS] |= _CLIPPED
        row[_SIGNAL] = output

        if not row[_FLAGS] & _UNUSABLE:
            noise = 32
            for tap in range(taps):
                noise += (state[_WEIGHT + _TAP * tap] >> 15) * state[_X_GUIDE + _TAP * tap] >> 5
            error = row[_SCRATCH_A] - (noise >> 6)
            if error > _MAX_ERROR or error < -_MAX_ERROR:
                error = _MAX_ERROR if error > 0 else -_MAX_ERROR
            state[_ERROR_POWER] += (
                (error * error >> 4) * (3 * taps + 1 >> 1) - state[_ERROR_POWER]
            ) >> 2
            power = state[_ENERGY] + state[_ERROR_POWER] + _POWER_FLOOR
            if power >> 16:
                ratio = (error << 16) // (power >> 6)
                gain = (ratio * state[_STEP] >> 6) + state[_CARRY]
                ratio >>= 4
            else:
                ratio = (error << 16) // power
                gain = ratio * state[_STEP] + state[_CARRY]
                ratio <<= 2
            state[_CARRY] = gain & 255
            gain >>= 8
            for tap in range(taps):
                state[_WEIGHT + _TAP * tap] += state[_X_GUIDE + _TAP * tap] * gain
            for tap in range(taps):
                state[_DRIFT + _TAP * tap] += state[_X_GUIDE + _TAP * tap] * ratio
            newest = ratio * new >> 11
            state[_SPREAD] += newest * newest
            if state[_AGE] <= _YOUNG:
                for index in range(_WEIGHT, _WEIGHT + _TAP * taps, _TAP):
                    state[index + _AVERAGE - _WEIGHT] = state[index]

            state[_REVIEW_LEFT] -= 1
            if not state[_REVIEW_LEFT]:
                state[_REVIEW_LEFT] = _REVIEW_SAMPLES
                age = state[_AGE]
                share = 1 << 9
                if age > _YOUNG:
                    share = ((_YOUNG << 9) + age - 1) // age
                agreement = 0
                for tap in range(taps):
                    weight = state[_WEIGHT + _TAP * tap]
                    if weight > _MAX_WEIGHT or weight < -_MAX_WEIGHT:
                        weight = _MAX_WEIGHT if weight > 0 else -_MAX_WEIGHT
                        state[_WEIGHT + _TAP * tap] = weight
                    average = state[_AVERAGE + _TAP * tap]
                    state[_AVERAGE + _TAP * tap] = (
                        (weight >> 9) - (average >> 9)
                    ) * share + average
                    drift = state[_DRIFT + _TAP * tap]
                    state[_DRIFT + _TAP * tap] = drift - (drift >> 6)
                    drift >>= 16
                    agreement += drift * drift
                if agreement > (state[_SPREAD] >> 10) * _AGREEMENT * taps + _AGREEMENT_FLOOR:
                    age = (age + 1) >> 1
                elif age < state[_MAX_AGE]:
                    age += 1
                state[_AGE] = age
                state[_SPREAD] -= state[_SPREAD] >> 6
                step = _STEP_TIMES_AGE * taps // age
                state[_STEP] = step if step < _FULL_STEP else _FULL_STEP
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    taps = settings.taps
    step = Step("robust", _WEIGHT + _TAP * (taps + 1), taps=taps)
    final_step = settings.step_q(14, _DEFAULT_STEP_PPM)
    step.state[_TAPS] = taps
    step.state[_REVIEW_LEFT] = _REVIEW_SAMPLES
    step.state[_AGE] = 1
    step.state[_STEP] = _FULL_STEP
    step.state[_MAX_AGE] = _STEP_TIMES_AGE * taps // final_step
    for tap in range(taps):
        step.state[_WEIGHT + _TAP * tap] = step.state[_AVERAGE + _TAP * tap] = _HALF_Q11
    return [
        guide_step(settings, _SIGNAL, _SCRATCH_A),
        guide_step(settings, _REFERENCE, _SCRATCH_B),
        step,
    ]
