"""Finds the envelope's peaks, each a candidate beat, and the R peak under each.

The R peak is the band's extreme within the envelope's window. Where a complex goes about as far
up as down, the way that recent ones went wins, so that marks do not hop between R and S.

A candidate is held until its R peak is `report_age` old, and a higher peak in that time replaces
it: that is how a QRS hides its own P wave. Its row then carries its height in SCRATCH_A, which is
otherwise zero, and the lowest envelope since the peak in SCRATCH_B. Both are mean microvolts.

Scaling: the envelope is under 2^27, and two bands together under 2^21.
"""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .qrs_envelope import band_delay_halves, envelope_width

_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_ROW_BYTES = const(44)

_REPORT_MS = const(245)

_HEAD = const(0)
_WIDTH = const(1)
_HALF_STEP = const(2)  # 1 where adding two neighbours makes the band's delay a whole number
_LAST_BAND = const(3)
_LAST_ENVELOPE = const(4)
_HIGHEST = const(5)  # 0 when no candidate is held
_TROUGH = const(6)
_WAIT = const(7)  # rows until the candidate is reported; 0 until its R peak is placed
_SHORTEST_WAIT = const(8)
_VOTE = const(9)  # the candidate's height, negative if it points down
_LEAN = const(10)  # the running mean of the votes
_SLOTS = const(11)


@micropython.viper
def qrs_peaks(state: ptr32, window: ptr32, row: ptr32, count: int):
    for _ in range(count):
        band = row[_SCRATCH_A]
        envelope = row[_SCRATCH_B]
        row[_SCRATCH_A] = 0
        if envelope > state[_HIGHEST] and envelope > state[_LAST_ENVELOPE]:
            state[_HIGHEST] = envelope
            state[_TROUGH] = envelope
            state[_WAIT] = 0
        elif state[_WAIT]:
            if envelope < state[_TROUGH]:
                state[_TROUGH] = envelope
            state[_WAIT] -= 1
            if not state[_WAIT]:
                row[_SCRATCH_A] = state[_HIGHEST] // state[_WIDTH]
                row[_SCRATCH_B] = state[_TROUGH] // state[_WIDTH]
                state[_LEAN] += (state[_VOTE] - state[_LEAN]) >> 5
                state[_HIGHEST] = 0
        elif state[_HIGHEST]:
            top = 0
            bottom = 0
            top_at = 0
            bottom_at = 0
            for at in range(state[_WIDTH]):
                if window[at] > top:
                    top = window[at]
                    top_at = at
                elif window[at] < bottom:
                    bottom = window[at]
                    bottom_at = at
            if state[_LEAN] >= 0:
                top += top >> 1
            else:
                bottom += bottom >> 1
            if top + bottom >= 0:
                place = top_at - state[_HEAD]
                state[_VOTE] = state[_HIGHEST]
            else:
                place = bottom_at - state[_HEAD]
                state[_VOTE] = 0 - state[_HIGHEST]
            if place < 0:
                place += state[_WIDTH]
            state[_WAIT] = state[_SHORTEST_WAIT] + place

        window[state[_HEAD]] = band + state[_HALF_STEP] * state[_LAST_BAND]
        state[_HEAD] += 1
        if state[_HEAD] == state[_WIDTH]:
            state[_HEAD] = 0
        state[_LAST_BAND] = band
        state[_LAST_ENVELOPE] = envelope
        row = ptr32(uint(row) + _ROW_BYTES)


def report_age(settings: Settings) -> int:
    """How many samples after its R peak a candidate is reported."""
    return settings.samples(_REPORT_MS)


def peaks_step(settings: Settings) -> Step:
    width = envelope_width(settings)
    delay, half_step = divmod(band_delay_halves(settings), 2)
    step = Step("qrs_peaks", _SLOTS, width)
    step.state[_WIDTH] = width
    step.state[_HALF_STEP] = half_step
    step.state[_SHORTEST_WAIT] = report_age(settings) - width - delay - half_step
    return step
