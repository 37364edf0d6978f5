"""The first half of the baseline: a running median of the means of short cells.

It leaves the median's rise over the latest cell in SCRATCH_A. Lead-off, a gap and a jump that no
heart makes all break the signal. The median then stands still until its window is whole again,
and what changed meanwhile is a step in the electrodes' offset, not wander: SCRATCH_B gives that
step and SCRATCH_C how many earlier samples it also applies to. The start of a stream is a break.

Scaling: µV throughout. A cell sums at most 20 samples of 2^19.
"""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_SIGNAL = const(0)
_FLAGS = const(2)
_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)
_LEAD_OFF = const(2)
_GAP = const(4)

_JUMP = const(25000)  # more than a swing from −10 to +10 mV
_JUMP_ACROSS_GAP = const(5000)
_BRIDGED_MS = const(60)  # a gap this short is only an outlier to the median

_CELL = const(0)
_WIDTH = const(1)
_BRIDGED = const(2)
_FILLED = const(3)
_SUM = const(4)
_OLDEST = const(5)
_LAST = const(6)
_MISSING = const(7)  # samples of the present gap; more than _BRIDGED once it is a break
_WAIT = const(8)  # cells until the window is whole
_AGE = const(9)  # samples since the break
_MEDIAN = const(10)
_SLOTS = const(11)


@micropython.viper
def median(state: ptr32, ranked: ptr32, row: ptr32, count: int):
    width = state[_WIDTH]
    cells = ptr32(uint(ranked) + 4 * width)
    for _ in range(count):
        x = row[_SIGNAL]
        rise = 0
        step = 0
        reach = 0
        jump = x - state[_LAST]
        if jump < 0:
            jump = 0 - jump
        state[_LAST] = x

        missing = state[_MISSING]
        if row[_FLAGS] & _LEAD_OFF:
            state[_MISSING] = missing = state[_BRIDGED] + 1
        elif not row[_FLAGS] & _GAP:
            state[_MISSING] = 0
            if missing > state[_BRIDGED]:
                step = x - state[_MEDIAN]  # a first guess, in case contact is lost again
                state[_MEDIAN] = x
        elif missing <= state[_BRIDGED]:
            state[_MISSING] = missing = missing + 1
        if missing > state[_BRIDGED] or jump > (_JUMP_ACROSS_GAP if missing else _JUMP):
            state[_WAIT] = width + 1 if state[_FILLED] else width
            state[_AGE] = 0
        elif state[_WAIT]:
            state[_AGE] += 1

        state[_SUM] += x
        state[_FILLED] += 1
        if state[_FILLED] == state[_CELL]:
            new = (state[_SUM] + (state[_CELL] >> 1)) // state[_CELL]
            state[_SUM] = 0
            state[_FILLED] = 0
            old = cells[state[_OLDEST]]
            cells[state[_OLDEST]] = new
            state[_OLDEST] += 1
            if state[_OLDEST] == width:
                state[_OLDEST] = 0

            place = 0
            while ranked[place] != old:
                place += 1
            while place > 0 and ranked[place - 1] > new:
                ranked[place] = ranked[place - 1]
                place -= 1
            while place < width - 1 and ranked[place + 1] < new:
                ranked[place] = ranked[place + 1]
                place += 1
            ranked[place] = new

            change = ranked[width >> 1] - state[_MEDIAN]
            if not state[_WAIT]:
                rise = change
                state[_MEDIAN] += change
            else:
                state[_WAIT] -= 1
                if not state[_WAIT]:
                    step = change
                    reach = state[_AGE]
                    state[_MEDIAN] += change

        row[_SCRATCH_A] = rise
        row[_SCRATCH_B] = step
        row[_SCRATCH_C] = reach
        row = ptr32(uint(row) + _ROW_BYTES)


def median_step(settings: Settings, cell: int, width: int) -> Step:
    """A median over an odd number of cells, each of two samples or more."""
    step = Step("median", _SLOTS, 2 * width)
    step.state[_CELL] = cell
    step.state[_WIDTH] = width
    step.state[_BRIDGED] = settings.samples(_BRIDGED_MS)
    step.state[_MISSING] = step.state[_BRIDGED] + 1
    return step
