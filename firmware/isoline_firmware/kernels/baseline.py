"""Subtracts the wander: a median (median.py), smoothed by the paper's two moving averages.

The averages span a third and two thirds of a window. They run once per cell of about 20 ms, and
a straight line joins their results. The signal waits in a delay line for the estimate centred on
it, so the filter has no phase shift. Steps in the electrodes' offset are taken out of the signal
as it waits, and never reach the averages.

Scaling: the averages work on the median's rises, at most 25 mV a sample, so the second sums to
under 0.9 · 25,000 · rate² / cell < 2^31. Levels are µV modulo 2^24: steps may add up for ever,
and only the difference of two levels is used.
"""

from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .median import median_step

_SIGNAL = const(0)
_FLAGS = const(2)
_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)
_CLIPPED = const(1)
_SETTLING = const(8)
_FULL_SCALE = const(524287)

_LEVEL_MASK = const((1 << 24) - 1)
_LEVEL_SIGN = const(1 << 23)
_FLAG_BITS = const(6)  # the line keeps a sample's flags under its level
_FLAG_MASK = const((1 << _FLAG_BITS) - 1)
_CELLS_PER_SECOND = const(50)

_CELL = const(0)
_SHORT = const(1)
_LONG = const(2)
_LENGTH = const(3)
_STRIDE = const(4)  # Q11: a sample's share of a cell
_FIRST_SHARE = const(5)
_FILLED = const(6)
_HEAD = const(7)
_STEPS = const(8)
_SHORT_AT = const(9)
_SHORT_SUM = const(10)
_LONG_AT = const(11)
_LONG_SUM = const(12)
_REMAINDER = const(13)
_BASE = const(14)
_RISE = const(15)
_SLOTS = const(16)


@micropython.viper
def baseline(state: ptr32, line: ptr32, row: ptr32, count: int):
    rises = ptr32(uint(line) + 4 * state[_LENGTH])
    sums = ptr32(uint(rises) + 4 * state[_SHORT])
    for _ in range(count):
        head = state[_HEAD]
        step = row[_SCRATCH_B]
        if step:
            state[_STEPS] = (state[_STEPS] + step) & _LEVEL_MASK
            place = head
            for _earlier in range(row[_SCRATCH_C]):
                place = (place if place else state[_LENGTH]) - 1
                level = ((line[place] >> _FLAG_BITS) - step) & _LEVEL_MASK
                line[place] = level << _FLAG_BITS | line[place] & _FLAG_MASK

        state[_FILLED] += 1
        if state[_FILLED] == state[_CELL]:
            state[_FILLED] = 0
            place = state[_SHORT_AT]
            state[_SHORT_SUM] += row[_SCRATCH_A] - rises[place]
            rises[place] = row[_SCRATCH_A]
            state[_SHORT_AT] = (place if place else state[_SHORT]) - 1
            place = state[_LONG_AT]
            state[_LONG_SUM] += state[_SHORT_SUM] - sums[place]
            sums[place] = state[_SHORT_SUM]
            state[_LONG_AT] = (place if place else state[_LONG]) - 1

            state[_BASE] = (state[_BASE] + state[_RISE]) & _LEVEL_MASK
            total = state[_LONG_SUM] + state[_REMAINDER]
            state[_RISE] = total // (state[_SHORT] * state[_LONG])
            state[_REMAINDER] = total - state[_RISE] * state[_SHORT] * state[_LONG]

        waited = line[head]
        level = (row[_SIGNAL] - state[_STEPS]) & _LEVEL_MASK
        line[head] = level << _FLAG_BITS | row[_FLAGS] & _FLAG_MASK
        head += 1
        state[_HEAD] = head if head < state[_LENGTH] else 0

        share = state[_FIRST_SHARE] + state[_FILLED] * state[_STRIDE]
        y = (waited >> _FLAG_BITS) - state[_BASE] - ((state[_RISE] * share + 1024) >> 11)
        y = ((y + _LEVEL_SIGN) & _LEVEL_MASK) - _LEVEL_SIGN
        row[_FLAGS] = waited & _FLAG_MASK
        if y > _FULL_SCALE:
            y = _FULL_SCALE
            row[_FLAGS] |= _CLIPPED
        elif y < -_FULL_SCALE:
            y = -_FULL_SCALE
            row[_FLAGS] |= _CLIPPED
        row[_SIGNAL] = y
        row = ptr32(uint(row) + _ROW_BYTES)


def _plan(settings: Settings, median_ms: int, window_ms: int) -> "list[Step]":
    cell = settings.rate_mhz // (1000 * _CELLS_PER_SECOND)
    width = settings.samples(median_ms) // cell | 1
    window = divide(settings.samples(window_ms), cell)
    short = divide(window, 3)
    span = (width + window) * cell
    delay = span // 2 - 1

    step = Step("baseline", _SLOTS, delay + window, delay=delay)
    step.state[_CELL] = cell
    step.state[_SHORT] = short
    step.state[_LONG] = window - short
    step.state[_LENGTH] = delay
    step.state[_STRIDE] = divide(2048, cell)
    # An even span centres the estimate between two samples.
    step.state[_FIRST_SHARE] = divide(2048 if span % 2 else 1024, cell)
    step.state[_REMAINDER] = short * (window - short) // 2
    for place in range(delay):
        step.memory[place] = _SETTLING
    return [median_step(settings, cell, width), step]


def plan_faithful(settings: Settings) -> "list[Step]":
    return _plan(settings, 300, 2000)


def plan_fast(settings: Settings) -> "list[Step]":
    return _plan(settings, 240, 880)


def plan_average(settings: Settings) -> "list[Step]":
    return _plan(settings, 0, 2000)
