"""Follows the hum that search.py found, and subtracts it.

    hum = A·cos φ + Σ (aₖ·cos kφ − bₖ·sin kφ),    k = 2, 3, 5

A third-order phase-locked loop keeps φ on the mains, also while its frequency drifts, and LMS sets
A, aₖ and bₖ. Harmonics ride on φ, so they are followed wherever they alias. All learn from the
error: what is left, high-passed to hide the slow waves of the ECG. Where the error stands above
its usual size, as in a QRS complex, learning fades out, which is why the tracker does not ring.
Each gear doubles the loop's width: one while the frequency moves, one more after the hum is found
or lost. track_design.py sets the gains.

Scaling: φ has 28 bits to a turn, so 5φ fits. Cosines are Q14. Amplitudes are Q10 µV, kept under
2^25 (2^23 for harmonics) and used as Q1. What is left is Q3 µV and under 2^20; the error saturates
at 2^16, and LMS gains are under 2^10. The slip is Q12 radians and saturates at one. The drift is
Q6, and is dropped before it passes twice the leeway (2^23).
"""

from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from . import track_design as design
from .search import search_step

_SIGNAL = const(0)
_FLAGS = const(2)
_MAINS = const(6)
_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)
_LEAD_OFF = const(2)
_GAP = const(4)
_UNUSABLE = const(7)

_PHASE_MASK = const((1 << 28) - 1)
_MAX_HARMONIC = const(1 << 23)
_MAX_ERROR = const(65535)
_NEARLY_QUARTER_RATE = const((1 << 26) - (1 << 20))
_RADIAN = const(4096)
_QUIET = const(8)  # Q3 µV: about the rounding of the input
_FAINT = const(200)  # µV: weaker hum is followed as if it were steady

_POLE_1 = const(0)
_POLE_2 = const(1)
_FADE = const(2)
_FORGET = const(3)
_LEEWAY = const(4)  # how far the loop may stray from the search's frequency
_TO_CENTIHERTZ = const(5)
_HASTE_SAMPLES = const(6)
_NOMINAL = const(7)
_HASTE_LEFT = const(8)
_PHASE = const(9)
_STEP = const(10)
_DRIFT = const(11)
_AMPLITUDE = const(12)
_LEFT = const(13)
_SLOPE = const(14)
_ERROR_1 = const(15)
_ERROR_2 = const(16)
_ENVELOPE = const(17)
_USUAL = const(18)
_SPOILT = const(19)  # differences still to come that touch an unusable sample
_LESSON = const(20)  # the error that the harmonics learn from, a sample later
_STEADY_DRIFT = const(21)
_ALERT_SAMPLES = const(22)
_ALERT_LEFT = const(23)
_SLOTS = const(24)

# A band for 50 Hz follows the slots, then one for 60 Hz. Each is a header, then its harmonics.
_LEAD = const(0)  # the high-pass's phase shift, in places of the table
_GAIN = const(1)
_HARMONICS = const(2)
_BELOW_FIFTH = const(3)
_PHASE_GAIN = const(4)
_STEP_GAIN = const(5)
_DRIFT_GAIN = const(6)
_ORDER = const(2)
_A = const(3)
_B = const(4)
_RECORD_WORDS = const(7)
_BAND_WORDS = const(4 * _RECORD_WORDS)


@micropython.viper
def track(state: ptr32, cosines: ptr32, row: ptr32, count: int):
    for _ in range(count):
        found = row[_SCRATCH_A]
        band = ptr32(uint(state) + (4 * (_SLOTS + _BAND_WORDS) if found == 60 else 4 * _SLOTS))
        if found != state[_NOMINAL]:
            state[_NOMINAL] = found
            state[_STEP] = row[_SCRATCH_B]
            state[_PHASE] = row[_MAINS] if found else 0
            state[_AMPLITUDE] = 0 if row[_SCRATCH_C] >> 15 else row[_SCRATCH_C] << 10
            state[_HASTE_LEFT] = state[_HASTE_SAMPLES]
            state[_DRIFT] = state[_LESSON] = 0
            tone = band
            for _tone in range(band[_HARMONICS]):
                tone = ptr32(uint(tone) + 4 * _RECORD_WORDS)
                tone[_A] = tone[_B] = 0

        hum = 0
        phase = (state[_PHASE] + state[_STEP]) & _PHASE_MASK
        if found:
            place = phase >> 19
            a = ((cosines[place + 1] - cosines[place]) * (phase & 0x7FFFF) >> 19) + cosines[place]
            hum = (state[_AMPLITUDE] >> 9) * a >> 12
            # Near a quarter of the rate the 3rd and 5th alias to either side of the fundamental,
            # where together they would pass for a slip and upset the loop.
            a = (row[_SCRATCH_B] - _NEARLY_QUARTER_RATE) >> 21
            tones = band[_HARMONICS] if a else band[_BELOW_FIFTH]
            tone = band
            while tones:
                tones -= 1
                tone = ptr32(uint(tone) + 4 * _RECORD_WORDS)
                place = tone[_ORDER] * phase >> 19 & 511
                seen = (place + tone[_LEAD]) & 511
                push = state[_LESSON] * tone[_GAIN] >> 10
                a = (cosines[seen] * push >> 11) + tone[_A]
                b = (cosines[seen + 128] * push >> 11) + tone[_B]
                if not (a + _MAX_HARMONIC | b + _MAX_HARMONIC) >> 24:
                    tone[_A] = a
                    tone[_B] = b
                hum += cosines[place] * (a >> 9) + cosines[place + 128] * (b >> 9) >> 12

        left = (row[_SIGNAL] << 3) - hum
        if row[_FLAGS] & _UNUSABLE:
            state[_SPOILT] = 3
            if row[_FLAGS] & _GAP:
                left = state[_LEFT]
            elif row[_FLAGS] & _LEAD_OFF:
                left += hum
        row[_SIGNAL] = (left + 2) >> 3  # the other half of the rounding is in the floors above
        error = left - state[_LEFT] - state[_SLOPE]
        state[_SLOPE] = left - state[_LEFT]
        state[_LEFT] = left
        if state[_SPOILT]:
            state[_SPOILT] -= 1
            error = 0
        else:
            echo = state[_POLE_1] * state[_ERROR_1] - state[_POLE_2] * state[_ERROR_2]
            error += (echo >> 11) + 1 >> 1
            if error > _MAX_ERROR or error < -_MAX_ERROR:
                error = _MAX_ERROR if error > 0 else -_MAX_ERROR
            state[_ERROR_2] = state[_ERROR_1]
            state[_ERROR_1] = error
            envelope = state[_ENVELOPE] * state[_FADE] >> 10
            size = 0 - error if error >> 31 else error
            if size > envelope:
                envelope = size
            state[_ENVELOPE] = envelope
            usual = (state[_USUAL] >> 12) + _QUIET
            if envelope > usual:
                weight = (usual << 7) // envelope
                error = error * weight * weight >> 14
                if weight < 32:
                    envelope = usual << 2
            state[_USUAL] += (envelope + _QUIET - usual) * state[_FORGET]

        if not found:
            row[_MAINS] = 0
        else:
            level = row[_SCRATCH_C]
            a = state[_AMPLITUDE] >> 10
            if a << 1 <= level or a > level << 1:
                state[_HASTE_LEFT] = state[_HASTE_SAMPLES]
                row[_MAINS] = 0
            else:
                row[_MAINS] = ((state[_STEP] >> 10) * state[_TO_CENTIHERTZ] + 0x20000) >> 18
            if (state[_STEADY_DRIFT] - state[_DRIFT] | state[_STEADY_DRIFT] + state[_DRIFT]) >> 31:
                state[_ALERT_LEFT] = state[_ALERT_SAMPLES]
            gear = 0
            if state[_ALERT_LEFT]:
                state[_ALERT_LEFT] -= 1
                gear = 1 if level > _FAINT else 0
            place = ((phase >> 19) + band[_LEAD]) & 511
            slip = cosines[place + 128] * error // ((a if a > level else level) + 1) >> 5
            if slip > _RADIAN or slip < -_RADIAN:
                slip = _RADIAN if slip > 0 else -_RADIAN
            state[_LESSON] = error
            shift = 7
            if state[_HASTE_LEFT]:
                state[_HASTE_LEFT] -= 1
                gear += 1
                shift = 6
                # A harmonic that aliases near the fundamental must not learn it first.
                if state[_HASTE_LEFT] << 1 > state[_HASTE_SAMPLES]:
                    state[_LESSON] = 0

            a = ((cosines[place] * error >> 14) * band[_GAIN] >> shift) + state[_AMPLITUDE]
            if not a >> 25:
                state[_AMPLITUDE] = a
            phase += slip * band[_PHASE_GAIN] << gear
            state[_DRIFT] += ((slip * band[_DRIFT_GAIN] << 3 * gear) + 128) >> 8
            turn = ((slip * band[_STEP_GAIN] << gear + gear) + state[_DRIFT] + 32) >> 6
            stray = state[_STEP] + turn - row[_SCRATCH_B]
            if (state[_LEEWAY] - stray | state[_LEEWAY] + stray) >> 31:
                stray = state[_LEEWAY] if stray > 0 else 0 - state[_LEEWAY]
                state[_DRIFT] = 0
            state[_STEP] = row[_SCRATCH_B] + stray
        state[_PHASE] = phase
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    step = Step("track", _SLOTS + 2 * _BAND_WORDS, 640)
    state = step.state
    design.write_cosines(step.memory, 0, 512, 14)
    state[_POLE_1], state[_POLE_2] = design.poles(settings)
    state[_FADE] = 1024 - design.per_sample(settings, design.FADE_PER_S, 10)
    state[_FORGET] = design.per_sample(settings, design.FORGET_PER_S, 12)
    state[_LEEWAY] = design.phase_step(settings, design.LEEWAY_MHZ)
    state[_TO_CENTIHERTZ] = divide(settings.rate_mhz, 10)
    state[_HASTE_SAMPLES] = settings.samples(design.HASTE_MS)
    state[_STEADY_DRIFT] = design.steady_drift(settings)
    state[_ALERT_SAMPLES] = settings.samples(design.ALERT_MS)
    state[_SPOILT] = 2
    for band, nominal in ((_SLOTS, 50), (_SLOTS + _BAND_WORDS, 60)):
        state[band + _LEAD], state[band + _GAIN] = design.lms(settings, nominal, 1)
        for slot, gain in enumerate(design.loop_gains(settings, nominal), band + _PHASE_GAIN):
            state[slot] = gain
        for order in design.followed(settings, nominal):
            state[band + _HARMONICS] += 1
            state[band + _BELOW_FIFTH] += int(order < 5)
            tone = band + _RECORD_WORDS * state[band + _HARMONICS]
            state[tone + _ORDER] = order
            state[tone + _LEAD], state[tone + _GAIN] = design.lms(settings, nominal, order)
    return [search_step(settings), step]
