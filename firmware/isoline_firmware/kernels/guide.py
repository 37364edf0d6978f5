"""Makes the signal that the robust canceller learns from: one channel, differenced and notched.

The difference hides most of the ECG and all of the offset. Wide notches hide hum, which the mains
tracker removes only later. Both channels get the same filter, so the path between them is kept.

    each notch:  (1 − c·z⁻¹ + z⁻²) / (1 − r·c·z⁻¹ + r²·z⁻²),   c = 2·cos ω

Scaling: the difference is limited to ±23 mV and filtered as Q2 µV, with Q10 coefficients. The
notches together amplify no input more than six times, which keeps each sum under 2^31.
"""

from ..design import fixed
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_ROW_BYTES = const(44)

_MAX_DIFFERENCE = const(23000)
_WIDTH_MHZ = const(8000)
_LOWEST_NOTCH_MHZ = const(40000)

_SOURCE = const(0)
_TARGET = const(1)
_NOTCHES = const(2)
_LAST = const(3)
_SLOTS = const(4)

_COSINE = const(0)
_POLE_COSINE = const(1)
_POLE_SQUARED = const(2)
_NEXT = const(3)  # the transposed form's two sums
_AFTER_NEXT = const(4)
_NOTCH_WORDS = const(5)


@micropython.viper
def guide(state: ptr32, notch: ptr32, row: ptr32, count: int):
    first_notch = notch
    for _ in range(count):
        sample = row[state[_SOURCE]]
        x = sample - state[_LAST]
        state[_LAST] = sample
        if x > _MAX_DIFFERENCE or x < -_MAX_DIFFERENCE:
            x = _MAX_DIFFERENCE if x > 0 else -_MAX_DIFFERENCE
        notches_left = state[_NOTCHES]
        if notches_left:
            x <<= 2
            notch = first_notch
            while notches_left:
                y = (notch[_NEXT] >> 10) + x
                notch[_NEXT] = y * notch[_POLE_COSINE] + notch[_AFTER_NEXT] - x * notch[_COSINE]
                notch[_AFTER_NEXT] = (x << 10) - y * notch[_POLE_SQUARED]
                x = y
                notch = ptr32(uint(notch) + 4 * _NOTCH_WORDS)
                notches_left -= 1
            x = (x + 2) >> 2
            if x > _MAX_DIFFERENCE or x < -_MAX_DIFFERENCE:
                x = _MAX_DIFFERENCE if x > 0 else -_MAX_DIFFERENCE
        row[state[_TARGET]] = x
        row = ptr32(uint(row) + _ROW_BYTES)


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


def guide_step(settings: Settings, source: int, target: int) -> Step:
    centres = _hum_mhz(settings)
    step = Step("guide", _SLOTS, _NOTCH_WORDS * len(centres))
    step.state[_SOURCE] = source
    step.state[_TARGET] = target
    step.state[_NOTCHES] = len(centres)
    pole = fixed.ONE - fixed.PI * _WIDTH_MHZ // settings.rate_mhz
    for index, centre in enumerate(centres):
        cosine = 2 * fixed.cos_turns(centre, settings.rate_mhz)
        notch = _NOTCH_WORDS * index
        step.memory[notch + _COSINE] = fixed.to_q(cosine, 10)
        step.memory[notch + _POLE_COSINE] = fixed.to_q(pole * cosine >> fixed.BITS, 10)
        step.memory[notch + _POLE_SQUARED] = fixed.to_q(pole * pole >> fixed.BITS, 10)
    return step
