"""Follows the hum that search.py found, and subtracts it.

    hum = Σ Re(wₖ·exp(jkφ)),    k = 1 … 9        φ grows by ω each sample
    wₖ += (μₖ − jτₖ)·residual·exp(−jkφ)            LMS, with one μ for each part of w

The residual is what is left, high-passed to hide the ECG's slow waves. Where that stands above its
usual size, as in a QRS, a spike or a step, it fades as (usual / envelope)², so nothing rings.
The rest is decided only as each of the search's frames ends, by the four parts below. The leader
is the tone that the search found.

Scaling: φ has 27 bits to a turn, so 18ω fits. Cosines are Q14. Weights are Q10 µV and used as Q1;
one that passes 2^25 is dropped within a frame, in which it gains under 2^25 more. What is left is
Q3 µV and under 2^23, and the pole Q6. The residual saturates at 2^13. μ and τ are Q14, under 2^13
and 2^15. The slip is Q12 radians, at most one. Drift is Q20 radians per frame², which the leeway
holds to 2^22.
"""

from ..block import (
    FLAGS,
    GAP,
    HUM_LEVEL,
    HUM_ORDER,
    HUM_PHASE,
    HUM_STEP,
    LEAD_OFF,
    MAINS,
    ROW_BYTES,
    SIGNAL,
    UNUSABLE,
)
from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from . import track_design as design
from .search import search_step

_PHASE_MASK = const((1 << 27) - 1)
_HALF_TURN = const(1 << 26)
_RADIAN = const(5215)  # φ per Q12 radian
_MAX_ERROR = const(8191)
_QUIET = const(8)  # Q3 µV: about the rounding of the input
_FAINT = const(3 << 10)  # Q10 µV: a weaker tone is not worth its cycles
_ALONE = const(3)  # frames in which a new leader finds its weight, before the others wake
_ROUND = const(32)  # frames in which each has one trial
_TRIAL_CREDIT = const(3)
_MAX_CREDIT = const(20)
_FULL_DOUBT = const(13)  # noise alone can pass for hum for about ten frames
_FULL_SPEED = const(256)  # Q13: a weight that moves a 32nd of its size in a frame
_FULL_WIDTH = const(64)
_LEAST_WIDTH = const(20)

_PHASE = const(0)
_STEP = const(1)  # ω
_AWAKE = const(2)  # a list of tones, linked by their offsets in bytes
_RESIDUAL = const(3)
_LEFT = const(4)
_FAST = const(5)  # what is left, after the first half of the high-pass
_ERROR = const(6)  # and after the second
_ENVELOPE = const(7)
_USUAL = const(8)  # Q15 µV
_CENTIHERTZ = const(9)
_DRIFT = const(10)
_CLOCK = const(11)  # frames into the round; negative while the leader is alone
_SPEED = const(12)  # the leader's mean move in a frame: real, then imaginary
_ASKED_GAIN = const(14)  # the μ that each of those asks for
_POLE = const(16)
_FADE = const(17)
_FORGET = const(18)
_FRAME = const(19)
_FOLLOWER_GAIN = const(20)
_LEAST_GAIN = const(21)
_EXTRA_GAIN = const(22)  # at full speed
_WIDE_GAIN = const(23)  # at which the loop has its full width
_TO_CENTIHERTZ = const(24)
_LEEWAY = const(25)  # how far ω may stray from the search's; a tone within twice this is beside
_LOWEST_ALIAS = const(26)  # these three are phase steps too
_TOO_NEAR = const(27)
_SPACING = const(28)
_LEAD = const(29)  # the high-pass's phase in Q8 radians, times a tone's step over 2^8
_PER_GAIN = const(30)  # from the sum of a tone's two μ to its notch's width, as a Q8 step
_DOUBT = const(31)  # frames of hum still wanted; the mains is reported while this is negative
_SLOTS = const(32)

# The tones follow the slots.
_REAL = const(0)
_IMAGINARY = const(1)
_GAIN = const(2)  # μ: real, then imaginary
_CROSS_GAIN = const(4)  # τ
_COSINE = const(5)  # of the sample that the residual comes from
_MINUS_SINE = const(6)
_ORDER = const(7)
_NEXT = const(8)
_REAL_BEFORE = const(9)  # as the last frame left them
_IMAGINARY_BEFORE = const(10)
_CREDIT = const(11)
_TONE_BYTES = const(4 * 12)
_TONES = const(4 * _SLOTS)
_TONES_END = const(_TONES + 9 * _TONE_BYTES)


@micropython.viper
def track(state: ptr32, cosines: ptr32, row: ptr32, count: int):
    for _ in range(count):
        # Each tone learns from the last sample, and is taken from this one.
        state[_PHASE] = (state[_PHASE] + state[_STEP]) & _PHASE_MASK
        left = row[SIGNAL] << 3
        link = state[_AWAKE]
        while link:
            tone = ptr32(uint(state) + link)
            push = tone[_GAIN] * tone[_COSINE] + tone[_CROSS_GAIN] * tone[_MINUS_SINE] >> 14
            tone[_REAL] += push * state[_RESIDUAL] + 64 >> 7
            push = tone[_GAIN + 1] * tone[_MINUS_SINE] - tone[_CROSS_GAIN] * tone[_COSINE] >> 14
            tone[_IMAGINARY] += push * state[_RESIDUAL] + 64 >> 7
            angle = tone[_ORDER] * state[_PHASE] >> 13
            entry = ptr32(uint(cosines) + (angle >> 6 & 252))
            beyond = ((angle & 255) - 128) * 201  # from the entry's angle, in Q19 radians
            tone[_COSINE] = entry[0] + (entry[16] * beyond >> 19)
            tone[_MINUS_SINE] = entry[16] - (entry[0] * beyond >> 19)
            left -= (tone[_REAL] >> 9) * tone[_COSINE] >> 12
            left -= (tone[_IMAGINARY] >> 9) * tone[_MINUS_SINE] >> 12
            link = tone[_NEXT]

        # The next residual.
        if row[FLAGS] & UNUSABLE:
            state[_RESIDUAL] = 0
            if row[FLAGS] & (GAP | LEAD_OFF):
                left = state[_LEFT] if row[FLAGS] & GAP else row[SIGNAL] << 3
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
            state[_RESIDUAL] = error
            state[_ENVELOPE] = envelope
            usual = (state[_USUAL] >> 12) + _QUIET
            if envelope > usual:
                share = (usual << 7) // envelope
                state[_RESIDUAL] = error * share * share >> 14
                envelope = envelope if share >> 6 else 2 * usual
            state[_USUAL] += (envelope + _QUIET - usual) * state[_FORGET]
        state[_LEFT] = left
        row[SIGNAL] = left + 3 >> 3  # the rest of the rounding is in the floors above

        if row[HUM_ORDER]:
            leader = ptr32(uint(state) + (_TONES + (row[HUM_ORDER] - 1) * _TONE_BYTES))
            _steer(state, row, leader)
            _set_leader_gains(state, row, leader)
            _wake(state, row, leader)
            _set_cross_gains(state)
        row[MAINS] = state[_CENTIHERTZ] & state[_DOUBT] >> 31
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _steer(state: ptr32, row: ptr32, leader: ptr32):
    """A phase-locked loop turns the leader back to the real axis, or starts again if it is lost.

        φ += slip
        ω += width·slip / 4 + drift
        drift += width²·slip / 8 − (1 − width)·drift / 2

    The mains' own wobble moves only the imaginary part, and widens the loop. A tone that aliases
    beside the leader moves both parts, and must not, or the loop would chase their beat.
    """
    stray = state[_STEP] - row[HUM_STEP]
    margin = leader[_REAL] - leader[_IMAGINARY] | leader[_REAL] + leader[_IMAGINARY]
    if (margin | state[_LEEWAY] - stray | state[_LEEWAY] + stray | leader[_CREDIT] - 1) < 0:
        state[_PHASE] = row[HUM_PHASE]
        state[_STEP] = row[HUM_STEP]
        state[_DRIFT] = leader[_IMAGINARY] = 0
        leader[_REAL] ^= leader[_REAL] >> 31
        if not leader[_CREDIT]:
            leader[_REAL] = row[HUM_LEVEL]
            state[_CLOCK] = -_ALONE
    else:
        slip = leader[_IMAGINARY] // ((row[HUM_ORDER] * leader[_REAL] >> 13) + 1) + 1 >> 1
        width = (64 * state[_ASKED_GAIN + 1] - 48 * state[_ASKED_GAIN]) // state[_WIDE_GAIN]
        width = width if width < _FULL_WIDTH else _FULL_WIDTH
        width = width if width > _LEAST_WIDTH else _LEAST_WIDTH
        state[_PHASE] += slip * _RADIAN
        state[_DRIFT] += slip * width * width - (_FULL_WIDTH - width) * state[_DRIFT] >> 7
        state[_STEP] += ((slip * width + state[_DRIFT] >> 4) * _RADIAN >> 4) // state[_FRAME]


@micropython.viper
def _set_leader_gains(state: ptr32, row: ptr32, leader: ptr32):
    """The leader's μ rise at once with its speed, and fall back slowly.

    So hum that swings is followed, and steady hum costs little of the ECG. The real part's speed
    counts five times, as no loop helps to follow it.
    """
    pull = (leader[_REAL] >> 12) * (state[_DRIFT] >> 6)  # four frames' drift, as a move
    state[_SPEED] += 5 * (leader[_REAL] - leader[_REAL_BEFORE]) - state[_SPEED] >> 3
    state[_SPEED + 1] += leader[_IMAGINARY] + pull - state[_SPEED + 1] >> 3
    leader[_IMAGINARY] = 0
    if state[_CLOCK] < 0:
        state[_SPEED] = state[_SPEED + 1] = 0
    # The search may be seeing only the leak of a tone outside its band. The leader is then under
    # half of what it sees, or that is under an eighth of what is left.
    agrees = (row[HUM_LEVEL] - 2 * leader[_REAL] & (state[_USUAL] >> 8) - row[HUM_LEVEL]) >> 31
    state[_CENTIHERTZ] = (state[_STEP] >> 9) * state[_TO_CENTIHERTZ] + 0x20000 >> 18 & agrees
    if not state[_CENTIHERTZ]:
        state[_DOUBT] = state[_DOUBT] + 4 if state[_DOUBT] < _FULL_DOUBT - 4 else _FULL_DOUBT
    elif state[_DOUBT] > -_FULL_DOUBT:  # a tone twice the size of what is left counts for more
        state[_DOUBT] -= 5 if leader[_REAL] > state[_USUAL] >> 4 else 1
    for part in range(2):
        speed = state[_SPEED + part] ^ state[_SPEED + part] >> 31
        relative = speed // ((leader[_REAL] + (state[_USUAL] >> 2) >> 13) + 1) & agrees
        extra = state[_EXTRA_GAIN] * (relative if relative < _FULL_SPEED else _FULL_SPEED) >> 8
        rise = state[_LEAST_GAIN] + extra - state[_ASKED_GAIN + part]
        state[_ASKED_GAIN + part] += rise >> 4 + part if rise & agrees < 0 else rise


@micropython.viper
def _wake(state: ptr32, row: ptr32, leader: ptr32):
    """A tone earns credit while it stands clear of its own jitter or of the noise.

    With none it sleeps, at no cost, until its next trial. One that aliases into the ECG gets none.
    One beside the leader is tried only while that swings, or it would just share its weight. One
    upon it earns none. The search's frequency says which that is, as such a tone sways the loop's.
    """
    is_hum = state[_CENTIHERTZ] > 0
    swings = 16 * state[_ASKED_GAIN] - 12 * state[_ASKED_GAIN + 1] > 5 * state[_WIDE_GAIN]
    lead = (row[HUM_ORDER] * state[_STEP] + _HALF_TURN & _PHASE_MASK) - _HALF_TURN
    leader[_CREDIT] = _MAX_CREDIT
    state[_CLOCK] = state[_CLOCK] + 1 if state[_CLOCK] < _ROUND else 1
    state[_AWAKE] = 0
    for offset in range(_TONES, _TONES_END, _TONE_BYTES):
        tone = ptr32(uint(state) + offset)
        alias = (tone[_ORDER] * state[_STEP] + _HALF_TURN & _PHASE_MASK) - _HALF_TURN
        beat = (alias ^ alias >> 31) - (lead ^ lead >> 31)
        beat ^= beat >> 31
        size = tone[_REAL] ^ tone[_REAL] >> 31 | tone[_IMAGINARY] ^ tone[_IMAGINARY] >> 31
        if tone[_CREDIT]:
            turns = tone[_ORDER] - (row[HUM_ORDER] if alias ^ lead >= 0 else 0 - row[HUM_ORDER])
            apart = (turns * row[HUM_STEP] + _HALF_TURN & _PHASE_MASK) - _HALF_TURN
            dx = tone[_REAL] - tone[_REAL_BEFORE]
            dy = tone[_IMAGINARY] - tone[_IMAGINARY_BEFORE]
            jitter = (dx ^ dx >> 31) + (dy ^ dy >> 31)
            stands = size - _FAINT > 3 * jitter or size - _FAINT > state[_USUAL] >> 6
            earns = stands and is_hum and apart ^ apart >> 31 > state[_TOO_NEAR] >> 2
            tone[_CREDIT] += int(tone[_CREDIT] < _MAX_CREDIT) if earns else -1
        elif beat < 2 * state[_LEEWAY]:
            if swings and state[_CLOCK] & 7 == 4 and beat > state[_TOO_NEAR]:
                tone[_CREDIT] = 2 * _TRIAL_CREDIT
        elif not state[_CLOCK] or (is_hum and state[_CLOCK] == 3 * tone[_ORDER]):
            tone[_CREDIT] = _TRIAL_CREDIT if state[_CLOCK] else _MAX_CREDIT
        if size >> 25 or alias ^ alias >> 31 < state[_LOWEST_ALIAS] or not tone[_CREDIT]:
            tone[_CREDIT] = tone[_REAL] = tone[_IMAGINARY] = 0
        else:
            tone[_NEXT] = state[_AWAKE]
            state[_AWAKE] = offset
            tone[_GAIN] = tone[_GAIN + 1] = state[_FOLLOWER_GAIN]
            tone[_CROSS_GAIN] = state[_LEAD] // (alias >> 8) - (
                (state[_LEAD] >> 18) * (alias >> 18) >> 8
            )
        tone[_REAL_BEFORE] = tone[_REAL]
        tone[_IMAGINARY_BEFORE] = tone[_IMAGINARY]
    gain = state[_EXTRA_GAIN] >> 1 if state[_CLOCK] < 0 else state[_ASKED_GAIN]
    leader[_GAIN] = gain
    leader[_GAIN + 1] = gain if gain > state[_ASKED_GAIN + 1] else state[_ASKED_GAIN + 1]


@micropython.viper
def _set_cross_gains(state: ptr32):
    """Each tone's step is turned back by the angle that the other notches turn its residual.

        τₖ = μₖ·(2·corner·(1 − (2fₖ / rate)²) / fₖ + Σᵢ μᵢ / (Δ ± spacing))

    The first term is the high-pass's. Δ is how far tone k aliases from tone i, or from its mirror
    image. Without that sum, near tones take minutes to part.
    """
    link = state[_AWAKE]
    while link:
        tone = ptr32(uint(state) + link)
        link = state[_AWAKE]
        while link:
            other = ptr32(uint(state) + link)
            for sign in range(-1, 2, 2):
                steps = (tone[_ORDER] + sign * other[_ORDER]) * state[_STEP]
                if steps:
                    apart = (steps + _HALF_TURN & _PHASE_MASK) - _HALF_TURN
                    apart += (apart >> 31 | 1) * state[_SPACING]
                    gain = (other[_GAIN] + other[_GAIN + 1]) * state[_PER_GAIN]
                    tone[_CROSS_GAIN] += gain // apart
            link = other[_NEXT]
        tone[_CROSS_GAIN] = tone[_CROSS_GAIN] * (tone[_GAIN] + tone[_GAIN + 1]) >> 9
        link = tone[_NEXT]


def plan(settings: Settings) -> "list[Step]":
    search = search_step(settings)
    step = Step("track", _TONES_END // 4)
    step.memory = search.memory  # one table of cosines serves both
    state = step.state
    state[_DOUBT] = _FULL_DOUBT
    state[_POLE] = design.pole(settings)
    state[_FADE] = 1024 - design.per_sample(settings, design.FADE_PER_S, 10)
    state[_FORGET] = design.per_sample(settings, design.FORGET_PER_S, 12)
    state[_FRAME] = design.frame(settings)
    state[_LEEWAY] = design.phase_step(settings, design.LEEWAY_MHZ)
    state[_LOWEST_ALIAS] = design.phase_step(settings, design.LOWEST_ALIAS_MHZ)
    state[_TOO_NEAR] = design.phase_step(settings, design.TOO_NEAR_MHZ)
    state[_SPACING] = design.phase_step(settings, design.SPACING_MHZ)
    state[_LEAD] = design.phase_step(settings, 2000 * design.HIGH_PASS_HZ)
    state[_PER_GAIN] = design.notch_per_gain(settings)
    state[_FOLLOWER_GAIN] = design.lms_gain(settings, design.FOLLOWER_PER_S)
    state[_LEAST_GAIN] = least = design.lms_gain(settings, design.LEAST_PER_S)
    state[_EXTRA_GAIN] = design.lms_gain(settings, design.MOST_PER_S) - least
    state[_WIDE_GAIN] = design.lms_gain(settings, design.WIDE_PER_S)
    state[_TO_CENTIHERTZ] = divide(settings.rate_mhz, 10)
    for order, offset in enumerate(range(_TONES, _TONES_END, _TONE_BYTES), 1):
        state[offset // 4 + _ORDER] = order
    return [search, step]
