"""Tells nlm.py when the sample that it smooths passes from one beat into the next.

A beat's turn starts before its P wave, or half way from the last beat if that is later. On that
row SCRATCH_C gets the interval between the two. The BEAT column runs ahead of SIGNAL, so turns wait
in a queue; a beat found too late takes its turn at once.

Scaling: the clock counts modulo 2^24, and an interval saturates at 2^16 samples.
"""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_BEAT = const(4)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)

_CLOCK_MASK = const((1 << 24) - 1)
_LONGEST = const(1 << 16)
_QUEUED = const(16)  # a power of two, and more beats than the longest delay can hold
_LEAD_MS = const(250)

_CLOCK = const(0)
_SINCE = const(1)
_FRONT = const(2)
_BACK = const(3)
_LATE = const(4)
_LEAD = const(5)
_SLOTS = const(6)


@micropython.viper
def nlm_turns(state: ptr32, starts: ptr32, row: ptr32, count: int):
    intervals = ptr32(uint(starts) + 4 * _QUEUED)
    for _ in range(count):
        clock = (state[_CLOCK] + 1) & _CLOCK_MASK
        state[_CLOCK] = clock
        if state[_SINCE] < _LONGEST:
            state[_SINCE] += 1

        if row[_BEAT]:
            age = row[_BEAT] - 1
            interval = state[_SINCE] - age
            state[_SINCE] = age
            lead = interval >> 1
            if lead > state[_LEAD]:
                lead = state[_LEAD]
            back = state[_BACK]
            starts[back] = clock - age + state[_LATE] - lead
            intervals[back] = interval
            state[_BACK] = (back + 1) & (_QUEUED - 1)

        front = state[_FRONT]
        if front != state[_BACK] and (clock - starts[front]) & _CLOCK_MASK < _CLOCK_MASK >> 1:
            row[_SCRATCH_C] = intervals[front]
            state[_FRONT] = (front + 1) & (_QUEUED - 1)
        row = ptr32(uint(row) + _ROW_BYTES)


def turn_lead(settings: Settings) -> int:
    """How many samples before its R peak a beat's turn may start."""
    return settings.samples(_LEAD_MS)


def turns_step(settings: Settings, late: int) -> Step:
    """`late` is how many samples the one being smoothed lags the beat detector's."""
    step = Step("nlm_turns", _SLOTS, 2 * _QUEUED)
    step.state[_SINCE] = _LONGEST
    step.state[_LATE] = late
    step.state[_LEAD] = turn_lead(settings)
    return step
