"""Follows the hum that search.py found, and subtracts it.

    hum = Σ Re(wₖ·exp(jkφ)),    k = 1 … 9        φ grows by ω each sample
    wₖ += μₖ·lesson·exp(−jkφ)                    LMS, with one μ for each part of w

The lesson is what is left, high-passed to hide the ECG's slow waves. Where that stands above its
usual size, as in a QRS, a spike or a step, it fades as (usual / envelope)², so nothing rings.

The rest is decided only as each of the search's frames ends:
- The leader, the tone that the search found, is turned back to the real axis. The angle goes to φ,
  and parts of it to ω and to ω's drift, which makes a third-order phase-locked loop.
- The leader's μ rise with the speed of its weight, so hum that swings is followed and steady hum
  costs little of the ECG. The loop widens with the imaginary part's, which drift raises too.
- Another tone earns credit while it stands clear of its own jitter or of the noise. With none it
  sleeps, at no cost, until its next trial.

Scaling: φ has 27 bits to a turn, so 9φ fits. Cosines are Q14. Weights are Q10 µV and used as Q1;
one that passes 2^25 is dropped within a frame, in which it gains under 10 mV. What is left is Q3 µV
and under 2^22, and the pole Q6. The lesson saturates at 2^13, and μ is Q14 and under 2^13. The
slip is Q12 radians, at most one. Drift is Q20 radians per frame², which the leeway holds to 2^22.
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

# The search's report.
_LEADER = const(_SCRATCH_A)
_SEEN_STEP = const(_SCRATCH_B)
_SEEN_PHASE = const(_MAINS)
_SEEN_LEVEL = const(_SCRATCH_C)
_ROSTER = const(_SCRATCH_C)

_PHASE_MASK = const((1 << 27) - 1)
_RADIAN = const(5215)  # φ per Q12 radian
_MAX_ERROR = const(8191)
_QUIET = const(8)  # Q3 µV: about the rounding of the input
_FAINT = const(3 << 10)  # Q10 µV: a weaker tone is not worth its cycles
_TRIAL_CREDIT = const(6)  # frames
_MAX_CREDIT = const(20)
_FULL_HASTE = const(256)  # a weight that moves a 32nd of its size in a frame
_FULL_WIDTH = const(64)

_PHASE = const(0)
_STEP = const(1)  # ω
_AWAKE = const(2)  # a list of tones, linked by their offsets in bytes
_LESSON = const(3)
_LEFT = const(4)
_FAST = const(5)  # what is left, after the first half of the high-pass
_ERROR = const(6)  # and after the second
_ENVELOPE = const(7)
_USUAL = const(8)  # Q15 µV
_CENTIHERTZ = const(9)
_DRIFT = const(10)
_CLOCK = const(11)  # frames, of the 32 in which each tone has one trial
_SPEED = const(12)  # the leader's mean move in a frame: real, then imaginary
_POLE = const(14)
_FADE = const(15)
_FORGET = const(16)
_FRAME = const(17)
_LEEWAY = const(18)  # how far ω may stray from the search's, before it starts again from there
_FOLLOWER_GAIN = const(19)
_LEAST_GAIN = const(20)
_EXTRA_GAIN = const(21)  # at full haste
_WIDE_GAIN = const(22)  # at which the loop has its full width
_TO_CENTIHERTZ = const(23)
_SLOTS = const(24)

# The tones follow the slots.
_REAL = const(0)
_IMAGINARY = const(1)
_GAIN = const(2)  # μ: real, then imaginary
_COSINE = const(4)  # of the sample that the lesson comes from
_MINUS_SINE = const(5)
_ORDER = const(6)
_NEXT = const(7)
_REAL_BEFORE = const(8)  # as the last frame left them
_IMAGINARY_BEFORE = const(9)
_CREDIT = const(10)
_TONE_BYTES = const(4 * 11)
_TONES = const(4 * _SLOTS)
_TONES_END = const(_TONES + 9 * _TONE_BYTES)


@micropython.viper
def track(state: ptr32, cosines: ptr32, row: ptr32, count: int):
    for _ in range(count):
        # Each tone learns from the last sample, and is taken from this one.
        state[_PHASE] = (state[_PHASE] + state[_STEP]) & _PHASE_MASK
        left = row[_SIGNAL] << 3
        link = state[_AWAKE]
        while link:
            tone = ptr32(uint(state) + link)
            push = state[_LESSON] * tone[_GAIN] >> 10
            tone[_REAL] += (push * tone[_COSINE] >> 10) + 1 >> 1
            push = state[_LESSON] * tone[_GAIN + 1] >> 10
            tone[_IMAGINARY] += (push * tone[_MINUS_SINE] >> 10) + 1 >> 1
            angle = tone[_ORDER] * state[_PHASE] >> 13
            entry = ptr32(uint(cosines) + (angle >> 6 & 252))
            beyond = ((angle & 255) - 128) * 201  # from the entry's angle, in Q19 radians
            tone[_COSINE] = entry[0] + (entry[16] * beyond >> 19)
            tone[_MINUS_SINE] = entry[16] - (entry[0] * beyond >> 19)
            in_phase = (tone[_REAL] >> 9) * tone[_COSINE]
            left -= in_phase + (tone[_IMAGINARY] >> 9) * tone[_MINUS_SINE] >> 12
            link = tone[_NEXT]

        # The next lesson.
        if row[_FLAGS] & _UNUSABLE:
            state[_LESSON] = 0
            if row[_FLAGS] & (_GAP | _LEAD_OFF):
                left = state[_LEFT] if row[_FLAGS] & _GAP else row[_SIGNAL] << 3
        else:
            fast = (state[_FAST] * state[_POLE] >> 6) + left - state[_LEFT]
            error = (state[_ERROR] * state[_POLE] + 32 >> 6) + fast - state[_FAST]
            state[_FAST] = fast
            state[_ERROR] = error
            envelope = state[_ENVELOPE] * state[_FADE] >> 10
            if (envelope - error | envelope + error) < 0:
                if error > _MAX_ERROR or error < -_MAX_ERROR:
                    error = _MAX_ERROR if error > 0 else -_MAX_ERROR
                envelope = 0 - error if error < 0 else error
            state[_LESSON] = error
            state[_ENVELOPE] = envelope
            usual = (state[_USUAL] >> 12) + _QUIET
            if envelope > usual:
                share = (usual << 7) // envelope
                state[_LESSON] = error * share * share >> 14
                envelope = envelope if share >> 6 else 2 * usual
            state[_USUAL] += (envelope + _QUIET - usual) * state[_FORGET]
        state[_LEFT] = left
        row[_SIGNAL] = left + 3 >> 3  # the rest of the rounding is in the floors above

        if row[_LEADER]:
            # The loop. If it has lost the leader, it starts again from what the search saw.
            leader = ptr32(uint(state) + (_TONES + (row[_LEADER] - 1) * _TONE_BYTES))
            stray = state[_STEP] - row[_SEEN_STEP]
            margin = leader[_REAL] - leader[_IMAGINARY] | leader[_REAL] + leader[_IMAGINARY]
            lost = (margin | state[_LEEWAY] - stray | state[_LEEWAY] + stray) >> 31
            fresh = 0 if leader[_CREDIT] else lost
            if lost:
                state[_PHASE] = row[_SEEN_PHASE]
                state[_STEP] = row[_SEEN_STEP]
                state[_DRIFT] = 0
                leader[_REAL] ^= leader[_REAL] >> 31
                leader[_IMAGINARY] = 0
                if fresh:
                    leader[_REAL] = leader[_REAL_BEFORE] = row[_SEEN_LEVEL]
            else:
                slip = leader[_IMAGINARY] // ((row[_LEADER] * leader[_REAL] >> 13) + 1) + 1 >> 1
                width = _FULL_WIDTH * leader[_GAIN + 1] // state[_WIDE_GAIN]
                width = width if width < _FULL_WIDTH else _FULL_WIDTH
                state[_PHASE] += slip * _RADIAN
                state[_DRIFT] += 5 * slip * width * width >> 9
                turn = (3 * slip * width >> 1) + state[_DRIFT] >> 4
                state[_STEP] += (turn * _RADIAN >> 4) // state[_FRAME]
            # The search may be seeing only the leak of a tone outside its band.
            agrees = (row[_SEEN_LEVEL] - 2 * leader[_REAL]) >> 31
            centihertz = (state[_STEP] >> 9) * state[_TO_CENTIHERTZ] + 0x20000 >> 18
            state[_CENTIHERTZ] = centihertz if agrees else 0

            # The leader's gains rise with its speed at once, and fall back slowly.
            pull = 3 * (leader[_REAL] >> 12) * (state[_DRIFT] >> 6) >> 2  # the drift, as a move
            state[_SPEED] += leader[_REAL] - leader[_REAL_BEFORE] - state[_SPEED] >> 3
            state[_SPEED + 1] += leader[_IMAGINARY] + pull - state[_SPEED + 1] >> 3
            leader[_IMAGINARY] = 0
            for part in range(2):
                speed = state[_SPEED + part] ^ state[_SPEED + part] >> 31
                haste = speed // ((leader[_REAL] + (state[_USUAL] >> 2) >> 13) + 1)
                extra = state[_EXTRA_GAIN] * (haste if haste < _FULL_HASTE else _FULL_HASTE) >> 8
                rise = state[_LEAST_GAIN] + (extra if agrees else 0) - leader[_GAIN + part]
                leader[_GAIN + part] += rise >> 5 if rise < 0 and agrees else rise

            # Which tones are awake in the next frame.
            state[_CLOCK] = (state[_CLOCK] + 1) & 31
            state[_AWAKE] = 0
            for offset in range(_TONES, _TONES_END, _TONE_BYTES):
                tone = ptr32(uint(state) + offset)
                size = tone[_REAL] ^ tone[_REAL] >> 31 | tone[_IMAGINARY] ^ tone[_IMAGINARY] >> 31
                if size >> 25 or not row[_ROSTER] >> tone[_ORDER] & 1:
                    tone[_CREDIT] = 0
                elif fresh or tone[_ORDER] == row[_LEADER]:
                    tone[_CREDIT] = 2 * _TRIAL_CREDIT
                elif tone[_CREDIT]:
                    dx = tone[_REAL] - tone[_REAL_BEFORE]
                    dy = tone[_IMAGINARY] - tone[_IMAGINARY_BEFORE]
                    jitter = (dx ^ dx >> 31) + (dy ^ dy >> 31)
                    stands = size - _FAINT > 3 * jitter or size - _FAINT > state[_USUAL] >> 6
                    tone[_CREDIT] += int(tone[_CREDIT] < _MAX_CREDIT) if stands else -1
                elif state[_CLOCK] == 3 * tone[_ORDER]:
                    tone[_CREDIT] = _TRIAL_CREDIT
                if tone[_CREDIT]:
                    tone[_NEXT] = state[_AWAKE]
                    state[_AWAKE] = offset
                else:
                    tone[_REAL] = tone[_IMAGINARY] = 0
                if tone[_ORDER] != row[_LEADER]:
                    tone[_GAIN] = tone[_GAIN + 1] = state[_FOLLOWER_GAIN]
                tone[_REAL_BEFORE] = tone[_REAL]
                tone[_IMAGINARY_BEFORE] = tone[_IMAGINARY]
        row[_MAINS] = state[_CENTIHERTZ]
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    search = search_step(settings)
    step = Step("track", _TONES_END // 4)
    step.memory = search.memory  # one table of cosines serves both
    state = step.state
    state[_POLE] = design.pole(settings)
    state[_FADE] = 1024 - design.per_sample(settings, design.FADE_PER_S, 10)
    state[_FORGET] = design.per_sample(settings, design.FORGET_PER_S, 12)
    state[_FRAME] = design.frame(settings)
    state[_LEEWAY] = design.phase_step(settings, design.LEEWAY_MHZ)
    state[_FOLLOWER_GAIN] = design.lms_gain(settings, design.FOLLOWER_PER_S)
    state[_LEAST_GAIN] = least = design.lms_gain(settings, design.LEAST_PER_S)
    state[_EXTRA_GAIN] = design.lms_gain(settings, design.MOST_PER_S) - least
    state[_WIDE_GAIN] = design.lms_gain(settings, design.WIDE_PER_S)
    state[_TO_CENTIHERTZ] = divide(settings.rate_mhz, 10)
    for order, offset in enumerate(range(_TONES, _TONES_END, _TONE_BYTES), 1):
        state[offset // 4 + _ORDER] = order
    return [search, step]
