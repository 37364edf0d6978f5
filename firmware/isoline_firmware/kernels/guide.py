"""Makes what the robust canceller learns from: both channels, differenced and notched.

The difference hides most of the ECG and all of the offset. Wide notches hide hum, which the mains
tracker removes only later. Both channels get the same filter, so the path between them is kept.
A difference that touches an unusable sample is zero in both.

    each notch:  (1 − c·z⁻¹ + z⁻²) / (1 − r·c·z⁻¹ + r²·z⁻²),   c = 2·cos ω

The primary holds all of the noise, so the path's gain is at most 1/ρ, where ρ is the reference's
size over the primary's: the larger of that ratio for the results, and for their leaky sums.

Scaling: differences are limited to ±16 mV and filtered as Q2 µV, with Q10 coefficients. The
notches together amplify no input more than six times, which keeps each sum under 2^31. Leaky sums
are Q4. Sizes are halved before they reach 2^24, and ρ is Q6.
"""

from ..block import (
    DOUBLED,
    DOUBTFUL,
    FLAGS,
    GUIDE_PRIMARY,
    GUIDE_RATIO,
    GUIDE_REFERENCE,
    GUIDE_SLOTS,
    HALVED,
    LEAK_SLOTS,
    REFERENCE,
    REFERENCE_FLAGS,
    RESTARTED,
    SIGNAL,
    UNUSABLE,
    zeros,
)
from ..design import fixed
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_FIRST = const(-1)
_USUAL_SWING = const(250)  # of either channel, until its own is known
_MAX_DIFFERENCE = const(16383)
_MAX_RATIO = const(128 << 6)
_WIDTH_MHZ = const(8000)
_LOWEST_NOTCH_MHZ = const(40000)
_MEMORY = const(1536)  # reviews

_NOTCHES = const(GUIDE_SLOTS)
_NOTCHES_AT = const(GUIDE_SLOTS + 1)  # bytes into `memory`
_LAST_D = const(GUIDE_SLOTS + 2)
_LAST_X = const(GUIDE_SLOTS + 3)
_SPOILT = const(GUIDE_SLOTS + 4)  # whether those are unusable, or _FIRST
_REVIEWS = const(GUIDE_SLOTS + 5)
_SLOW_D = const(GUIDE_SLOTS + 6)
_SLOW_X = const(GUIDE_SLOTS + 7)
_D_SIZE = const(GUIDE_SLOTS + 8)
_X_SIZE = const(GUIDE_SLOTS + 9)
_SLOW_D_SIZE = const(GUIDE_SLOTS + 10)
_SLOW_X_SIZE = const(GUIDE_SLOTS + 11)
# Each notch.
_ZERO_COSINE = const(0)  # −c
_POLE_COSINE = const(1)
_POLE_SQUARED = const(2)  # −r²
_D_NEXT = const(3)  # the transposed form's two sums, for each channel
_D_AFTER = const(4)
_X_NEXT = const(5)
_X_AFTER = const(6)
_NOTCH = const(7)


@micropython.viper
def follow_flags(state: ptr32, row: ptr32):
    """Start again, take the reference's new gain, or make a spoilt difference zero."""
    flags = row[REFERENCE_FLAGS]
    if flags & RESTARTED or state[_SPOILT] == _FIRST:
        state[_SPOILT] = _FIRST
        for slot in range(_REVIEWS, LEAK_SLOTS):
            state[slot] = 0
        state[_SLOW_D] = _USUAL_SWING << 4
        state[_SLOW_X] = (row[REFERENCE] if row[REFERENCE] else _USUAL_SWING) << 4
    elif flags & (HALVED | DOUBLED):
        up = 2 if flags & DOUBLED else 0
        state[_LAST_X] = state[_LAST_X] << up >> 1
        for slot in range(_SLOW_X, LEAK_SLOTS, 2):
            if (state[slot] ^ state[slot] >> 31) < 1 << 23:
                state[slot] = state[slot] << up >> 1
    is_spoilt = row[FLAGS] & UNUSABLE | flags & DOUBTFUL
    if is_spoilt | state[_SPOILT]:
        state[_LAST_D] = row[SIGNAL]
        state[_LAST_X] = row[REFERENCE]
        if is_spoilt or state[_SPOILT] != _FIRST:
            row[REFERENCE_FLAGS] = flags | DOUBTFUL
    state[_SPOILT] = is_spoilt


@micropython.viper
def make_guide(state: ptr32, memory: ptr32, row: ptr32):
    """d′ and x′ for this row."""
    sample = row[SIGNAL]
    d = sample - state[_LAST_D]
    state[_LAST_D] = sample
    if d > _MAX_DIFFERENCE or d < -_MAX_DIFFERENCE - 1:
        d = _MAX_DIFFERENCE if d > 0 else -_MAX_DIFFERENCE
    sample = row[REFERENCE]
    x = sample - state[_LAST_X]
    state[_LAST_X] = sample
    if x > _MAX_DIFFERENCE or x < -_MAX_DIFFERENCE - 1:
        x = _MAX_DIFFERENCE if x > 0 else -_MAX_DIFFERENCE
    state[GUIDE_PRIMARY] = d
    state[GUIDE_REFERENCE] = x
    if state[_NOTCHES]:
        _notch_hum(state, memory)
    slow = state[_SLOW_D]
    state[_SLOW_D] = slow - (slow >> 7) + (state[GUIDE_PRIMARY] << 4)
    slow = state[_SLOW_X]
    state[_SLOW_X] = slow - (slow >> 7) + (state[GUIDE_REFERENCE] << 4)


@micropython.viper
def _notch_hum(state: ptr32, memory: ptr32):
    d = state[GUIDE_PRIMARY] << 2
    x = state[GUIDE_REFERENCE] << 2
    notch = ptr32(uint(memory) + state[_NOTCHES_AT])
    for _notch in range(state[_NOTCHES]):
        y = (notch[_D_NEXT] >> 10) + d
        notch[_D_NEXT] = notch[_ZERO_COSINE] * d + notch[_D_AFTER] + y * notch[_POLE_COSINE]
        notch[_D_AFTER] = (d << 10) + y * notch[_POLE_SQUARED]
        d = y
        y = (notch[_X_NEXT] >> 10) + x
        notch[_X_NEXT] = notch[_ZERO_COSINE] * x + notch[_X_AFTER] + y * notch[_POLE_COSINE]
        notch[_X_AFTER] = (x << 10) + y * notch[_POLE_SQUARED]
        x = y
        notch = ptr32(uint(notch) + 4 * _NOTCH)
    d = d + 2 >> 2
    if d > _MAX_DIFFERENCE or d < -_MAX_DIFFERENCE - 1:
        d = _MAX_DIFFERENCE if d > 0 else -_MAX_DIFFERENCE
    state[GUIDE_PRIMARY] = d
    x = x + 2 >> 2
    if x > _MAX_DIFFERENCE or x < -_MAX_DIFFERENCE - 1:
        x = _MAX_DIFFERENCE if x > 0 else -_MAX_DIFFERENCE
    state[GUIDE_REFERENCE] = x


@micropython.viper
def compare_sizes(state: ptr32):
    """Add this sample to the sizes, and set ρ."""
    state[_REVIEWS] += 1
    state[_D_SIZE] += (state[GUIDE_PRIMARY] ^ state[GUIDE_PRIMARY] >> 31) + 1
    state[_X_SIZE] += (state[GUIDE_REFERENCE] ^ state[GUIDE_REFERENCE] >> 31) + 1
    state[_SLOW_D_SIZE] += ((state[_SLOW_D] ^ state[_SLOW_D] >> 31) >> 4) + 1
    state[_SLOW_X_SIZE] += ((state[_SLOW_X] ^ state[_SLOW_X] >> 31) >> 4) + 1
    ratio = (state[_X_SIZE] << 6) // state[_D_SIZE]
    slow_ratio = (state[_SLOW_X_SIZE] << 6) // state[_SLOW_D_SIZE]
    ratio = ratio if ratio > slow_ratio else slow_ratio
    state[GUIDE_RATIO] = ratio if ratio < _MAX_RATIO else _MAX_RATIO
    sizes = state[_D_SIZE] | state[_X_SIZE] | state[_SLOW_D_SIZE] | state[_SLOW_X_SIZE]
    if sizes >> 23 or state[_REVIEWS] == _MEMORY:
        state[_REVIEWS] = _MEMORY >> 1
        for slot in range(_D_SIZE, LEAK_SLOTS):
            state[slot] = state[slot] + 1 >> 1


def _hum_mhz(settings: Settings) -> "list[int]":
    """Where the first three harmonics of hum that is still in the signal appear."""
    if not settings.tracks_mains:
        return []
    rate = settings.rate_mhz
    tones = [
        1000 * mains * order % rate
        for mains in ((50, 60) if settings.mains == "auto" else (int(settings.mains),))
        for order in (1, 2, 3)
    ]
    aliases = {min(tone, rate - tone) for tone in tones}
    return sorted(alias for alias in aliases if alias >= _LOWEST_NOTCH_MHZ)


def plan_guide(step: Step, settings: Settings) -> None:
    """Sets this file's slots, and adds the notches to the end of the step's memory."""
    centres = _hum_mhz(settings)
    step.state[_SPOILT] = _FIRST
    step.state[_NOTCHES] = len(centres)
    step.state[_NOTCHES_AT] = 4 * len(step.memory)
    pole = fixed.ONE - fixed.PI * _WIDTH_MHZ // settings.rate_mhz
    for centre in centres:
        cosine = 2 * fixed.cos_turns(centre, settings.rate_mhz)
        notch = zeros(_NOTCH)
        notch[_ZERO_COSINE] = -fixed.to_q(cosine, 10)
        notch[_POLE_COSINE] = fixed.to_q(pole * cosine >> fixed.BITS, 10)
        notch[_POLE_SQUARED] = -fixed.to_q(pole * pole >> fixed.BITS, 10)
        step.memory = step.memory + notch
