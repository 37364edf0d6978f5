"""The heart rate: the mean of the last eight intervals between beats, or of as many as there are.

It is unknown during lead-off and gaps. Lead-off, or four seconds with no beat, empties the mean.
A beat may hide in a gap, so the interval across one is left out.

Scaling: 600 times the rate is under 2^20, and eight intervals last under 2^16 samples.
"""

from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_FLAGS = const(2)
_BEAT = const(4)
_HEART_RATE = const(5)
_QUALITY = const(10)
_ROW_BYTES = const(44)
_LEAD_OFF = const(2)
_GAP = const(4)
_GOOD = const(0)
_BAD = const(2)

_AVERAGED = const(8)  # a power of two
_TIMEOUT_MS = const(4000)

_SINCE = const(0)  # samples since the last beat
_TIMEOUT = const(1)
_RATE = const(2)
_UNBROKEN = const(3)  # whether the time since the last beat is a true interval
_COUNT = const(4)
_TOTAL = const(5)
_HEAD = const(6)
_TEN_MINUTES = const(7)
_SLOTS = const(8)


@micropython.viper
def heart_rate(state: ptr32, intervals: ptr32, row: ptr32, count: int):
    for _ in range(count):
        state[_SINCE] += 1
        if state[_SINCE] > state[_TIMEOUT] or row[_FLAGS] & _LEAD_OFF:
            state[_SINCE] = 0
            state[_RATE] = 0
            state[_UNBROKEN] = 0
            state[_COUNT] = 0
            state[_TOTAL] = 0

        if row[_BEAT]:
            age = row[_BEAT] - 1
            if state[_UNBROKEN]:
                head = state[_HEAD]
                if state[_COUNT] == _AVERAGED:
                    state[_TOTAL] -= intervals[head]
                else:
                    state[_COUNT] += 1
                intervals[head] = state[_SINCE] - age
                state[_TOTAL] += intervals[head]
                state[_HEAD] = (head + 1) & (_AVERAGED - 1)
                total = state[_TOTAL]
                state[_RATE] = (state[_TEN_MINUTES] * state[_COUNT] + (total >> 1)) // total
            state[_SINCE] = age
            state[_UNBROKEN] = 1

        row[_HEART_RATE] = state[_RATE]
        if row[_FLAGS] & _GAP:
            row[_HEART_RATE] = 0
            state[_UNBROKEN] = 0
        row[_QUALITY] = _GOOD if row[_HEART_RATE] else _BAD
        row = ptr32(uint(row) + _ROW_BYTES)


def rate_step(settings: Settings) -> Step:
    step = Step("heart_rate", _SLOTS, _AVERAGED)
    step.state[_TIMEOUT] = settings.samples(_TIMEOUT_MS)
    step.state[_TEN_MINUTES] = divide(600 * settings.rate_mhz, 1000)
    return step
