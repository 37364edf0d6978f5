"""Takes a constant out of the reference, so that the canceller works within ±HEADROOM.

The constant is zero until a sample leaves the headroom; then it is latched to that sample. It is
no high-pass, which would hide the slow noise that a reference should cancel. A sample that leaves
the headroom again within half a second is a swing, not an offset: it saturates and is flagged.
A gap repeats the last value.
"""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_REFERENCE = const(1)
_FLAGS = const(2)
_ROW_BYTES = const(44)
_CLIPPED = const(1)
_LEAD_OFF = const(2)
_GAP = const(4)
_SETTLING = const(8)
_HEADROOM = const(32767)

_MAX_OFFSET = const(300000)
_START_HEADROOM = const(12000)  # a first sample beyond any swing is an offset

_SETTLE_SAMPLES = const(1)
_STARTED = const(2)
_LATCHED = const(3)
_LAST = const(4)
_SETTLE_LEFT = const(5)
_LOCK_LEFT = const(6)  # samples until the offset may be latched again
_SLOTS = const(7)


@micropython.viper
def reference(state: ptr32, memory: ptr32, row: ptr32, count: int):
    for _ in range(count):
        flags = row[_FLAGS]
        value = state[_LAST]
        if not flags & _GAP:
            sample = row[_REFERENCE]
            low = state[_LATCHED] - _HEADROOM
            high = state[_LATCHED] + _HEADROOM
            if not state[_STARTED]:
                low = -_START_HEADROOM
                high = _START_HEADROOM
            if (sample < low or sample > high) and not state[_LOCK_LEFT]:
                latched = sample
                if latched > _MAX_OFFSET:
                    latched = _MAX_OFFSET
                elif latched < -_MAX_OFFSET:
                    latched = -_MAX_OFFSET
                state[_LATCHED] = latched
                low = latched - _HEADROOM
                high = latched + _HEADROOM
                state[_SETTLE_LEFT] = state[_SETTLE_SAMPLES]
                if state[_STARTED]:
                    state[_LOCK_LEFT] = state[_SETTLE_SAMPLES] >> 1
            state[_STARTED] = 1
            if sample > high:
                sample = high
                flags |= _CLIPPED
            elif sample < low:
                sample = low
                flags |= _CLIPPED
            value = sample - state[_LATCHED]
            state[_LAST] = value

        if flags & (_GAP | _LEAD_OFF):
            state[_SETTLE_LEFT] = state[_SETTLE_SAMPLES]
            state[_LOCK_LEFT] = 0
        elif state[_SETTLE_LEFT]:
            state[_SETTLE_LEFT] -= 1
            flags |= _SETTLING
            if state[_LOCK_LEFT]:
                state[_LOCK_LEFT] -= 1

        row[_REFERENCE] = value
        row[_FLAGS] = flags
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    step = Step("reference", _SLOTS)
    step.state[_SETTLE_SAMPLES] = step.state[_SETTLE_LEFT] = settings.samples(1000)
    return [] if settings.canceller == "off" else [step]
