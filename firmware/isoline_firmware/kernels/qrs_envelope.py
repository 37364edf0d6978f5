"""The band where a QRS stands out from wander, T waves and hum, and its envelope.

    smooth = the signal averaged over 20 ms, then over 17 ms: nulls near 50 and 60 Hz
    band[n] = 2·smooth[n−k] − smooth[n] − smooth[n−2k],    k = 25 ms
    envelope = |band|, summed over 90 ms
    roughness = |x[n] − x[n−1]|, summed with a half-second leak, over 128: about 0.8 of any hum

The last three go to SCRATCH_A, B and C. The band has linear phase, so it peaks where the R wave
does. It is built from the signal's first difference, taken as zero across lead-off and gaps, so
that no offset or jump rings through it.

The five delay lines lie end to end in one ring: the cell that leaves one line takes the sample
that enters the next.

Scaling: a difference saturates at 2^14 µV and the three sums are at most 20, 17 and 25 long, so
`rise` is under 2^27.1. The band is in microvolts, under 2^20, and the envelope under 2^27.
The leaky sum times its Q12 leak is under 2^27.
"""

from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .ring import ring_size

_SIGNAL = const(0)
_FLAGS = const(2)
_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)
_LEAD_OFF = const(2)
_GAP = const(4)

_STEEPEST = const(16383)
_ROUGHNESS_MS = const(500)
_LINES_MS = (20, 17, 25, 25, 90)

_HEAD = const(0)
_MASK = const(1)
_FIRST_END = const(2)  # where each line ends, counted from the head
_SECOND_END = const(3)
_RISE_END = const(4)
_BAND_END = const(5)
_ENVELOPE_END = const(6)
_FIRST = const(7)
_SECOND = const(8)
_RISE = const(9)  # smooth[n] − smooth[n−k], before scaling
_ENVELOPE = const(10)
_PREVIOUS = const(11)
_CONNECTED = const(12)
_SHIFT = const(13)
_GAIN = const(14)  # Q8; with the shift, it divides by the two averages' lengths
_ROUGHNESS = const(15)
_LEAK = const(16)
_SLOTS = const(17)


@micropython.viper
def qrs_envelope(state: ptr32, ring: ptr32, row: ptr32, count: int):
    for _ in range(count):
        change = 0
        if row[_FLAGS] & (_LEAD_OFF | _GAP):
            state[_CONNECTED] = 0
        else:
            if state[_CONNECTED]:
                change = row[_SIGNAL] - state[_PREVIOUS]
                if change > _STEEPEST:
                    change = _STEEPEST
                elif change < -_STEEPEST:
                    change = -_STEEPEST
            state[_CONNECTED] = 1
            state[_PREVIOUS] = row[_SIGNAL]

        state[_HEAD] = (state[_HEAD] - 1) & state[_MASK]
        ring[state[_HEAD]] = change

        at = (state[_HEAD] + state[_FIRST_END]) & state[_MASK]
        state[_FIRST] += change - ring[at]
        ring[at] = state[_FIRST]

        at = (state[_HEAD] + state[_SECOND_END]) & state[_MASK]
        state[_SECOND] += state[_FIRST] - ring[at]
        ring[at] = state[_SECOND]

        at = (state[_HEAD] + state[_RISE_END]) & state[_MASK]
        state[_RISE] += state[_SECOND] - ring[at]
        ring[at] = state[_RISE]

        at = (state[_HEAD] + state[_BAND_END]) & state[_MASK]
        band = (((ring[at] - state[_RISE]) >> state[_SHIFT]) * state[_GAIN] + 128) >> 8
        row[_SCRATCH_A] = band
        if band < 0:
            band = 0 - band
        ring[at] = band

        state[_ENVELOPE] += band - ring[(state[_HEAD] + state[_ENVELOPE_END]) & state[_MASK]]
        row[_SCRATCH_B] = state[_ENVELOPE]

        if change < 0:
            change = 0 - change
        state[_ROUGHNESS] += change - ((state[_ROUGHNESS] * state[_LEAK]) >> 12)
        row[_SCRATCH_C] = state[_ROUGHNESS] >> 7
        row = ptr32(uint(row) + _ROW_BYTES)


def _lengths(settings: Settings) -> "list[int]":
    return [settings.samples(time) for time in _LINES_MS]


def envelope_width(settings: Settings) -> int:
    return _lengths(settings)[-1]


def band_delay_halves(settings: Settings) -> int:
    """How late the band is, in half samples."""
    first, second, reach, _, _ = _lengths(settings)
    return first + second - 2 + 2 * reach


def envelope_step(settings: Settings) -> Step:
    lengths = _lengths(settings)
    size = ring_size(sum(lengths))
    step = Step("qrs_envelope", _SLOTS, size)
    step.state[_MASK] = size - 1
    for line in range(len(lengths)):
        step.state[_FIRST_END + line] = sum(lengths[: line + 1])
    step.state[_LEAK] = divide(1 << 12, settings.samples(_ROUGHNESS_MS))
    averaged = lengths[0] * lengths[1]
    while averaged >> step.state[_SHIFT] > 1:
        step.state[_SHIFT] += 1
    step.state[_GAIN] = divide(256 << step.state[_SHIFT], averaged)
    return step
