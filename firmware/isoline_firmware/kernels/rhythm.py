"""What the event rules know of each beat: its interval, the rate, and how irregular it looks.

Its rows are not samples but entries (see block.py): each is a beat, or a change of quality.

A doubtful beat, which is a Q in noise, may be false. No span that touches one is sure.

The evidence of an irregular rhythm is a weighted sum of the features in `_weigh`, smoothed over
eight beats. It estimates the log odds that the intervals follow no pattern, as in atrial
fibrillation, against a sinus rhythm with or without early beats. Intervals that touch a
ventricular beat, or a doubtful one, are left out.
tools/train_irregular.py fits the weights.

Scaling: changes are Q10 shares of the mean interval. A weighed interval lasts 200 to 3,000 ms, so a
change is under 2^14. Features and evidence are Q8, and weights are Q4 and under 2^12.
"""

from ..block import (
    BAD,
    BEATS_ONLY,
    EARLY,
    ENTRY_BYTES,
    ENTRY_EVIDENCE,
    ENTRY_INTERVAL,
    ENTRY_SAMPLE,
    ENTRY_SPAN,
    ENTRY_SURE_SPAN,
    ENTRY_WHAT,
    STREAM_END,
    UNKNOWN,
    VENTRICULAR,
)
from ..design.step import Step
from ..viper import const, micropython, ptr32, uint

RATE_INTERVALS = const(8)  # a power of two
_SHORTEST_MS = const(200)
_LONGEST_MS = const(3000)
_SMOOTHED = const(8)  # intervals
_FEWEST = const(6)  # intervals before there is any evidence
_SLOWEST = const(190)  # in units of 4 ms: a slower rate counts no further against
_RECALLED = const(16)  # earlier intervals that a pattern is looked for in

_LAST_BEAT = const(0)  # -1 if bad signal has come since
_LEFT_OUT = const(1)  # whether the last beat was
_VERDICT = const(2)  # the quality
_IN_A_ROW = const(3)  # readable intervals, up to RATE_INTERVALS
_HEAD = const(4)
_LONGEST = const(5)  # in samples
_SAMPLE_MS = const(6)  # Q12
_WEIGHED = const(7)  # intervals, up to _SMOOTHED
_MEAN_MS = const(8)  # Q4
_SUM = const(9)
_ODDS = const(10)
_BEATS = const(11)  # the last RATE_INTERVALS beats' samples
_HISTORY = const(19)  # weighed intervals in ms, the newest first
_KEPT = const(19)
_DOUBTED_FOR = const(38)  # how many more spans the last doubtful beat is part of
_SLOTS = const(39)

# The weights, in memory.
_ALWAYS = const(0)
_SLOWNESS = const(1)
_NEW_INTERVAL = const(2)
_NEW_PATTERN = const(3)
_STEADINESS = const(4)
_LEAP = const(5)
_LENGTHENING = const(6)
_TURN = const(7)
_BEND = const(8)
_DRIFT = const(9)
_REBOUND = const(10)
_EARLY_BEAT = const(11)
WEIGHTS = (-33, -157, 15, 173, -28, -41, 85, 7, 156, -102, -100, -263)


@micropython.viper
def _remember(state: ptr32, row: ptr32):
    newest = row[ENTRY_INTERVAL] * state[_SAMPLE_MS] >> 12
    for age in range(_KEPT - 1):
        slot = _HISTORY + _KEPT - 1 - age
        state[slot] = state[slot - 1] if state[_WEIGHED] else newest
    state[_HISTORY] = newest
    if state[_WEIGHED] < _SMOOTHED:
        state[_WEIGHED] += 1
    state[_MEAN_MS] += ((newest << 4) - state[_MEAN_MS]) // state[_WEIGHED]


@micropython.viper
def _weigh_novelty(state: ptr32, weights: ptr32):
    """How far the last interval, and the last three, are from the likest earlier ones."""
    nearest = nearest_three = _LONGEST_MS
    for lag in range(1, _RECALLED + 1):
        total = 0
        for slot in range(_HISTORY, _HISTORY + 3):
            distance = state[slot] - state[slot + lag]
            total += distance if distance > 0 else 0 - distance
            if slot == _HISTORY and total < nearest:
                nearest = total
        if total < nearest_three:
            nearest_three = total
    mean = state[_MEAN_MS] >> 4
    state[_SUM] += weights[_NEW_INTERVAL] * ((nearest << 8) // (nearest + mean // 50))
    state[_SUM] += weights[_NEW_PATTERN] * ((nearest_three << 8) // (nearest_three + mean // 10))


@micropython.viper
def _weigh_changes(state: ptr32, weights: ptr32):
    """The last two changes of interval. x / (x + c) grows like a logarithm, and stops at 1."""
    scale = (1 << 24) // state[_MEAN_MS]
    change = (state[_HISTORY] - state[_HISTORY + 1]) * scale >> 10
    earlier = (state[_HISTORY + 1] - state[_HISTORY + 2]) * scale >> 10
    size = change if change > 0 else 0 - change
    bend = change - earlier if change > earlier else earlier - change
    drift = change + earlier if change + earlier > 0 else 0 - change - earlier
    total = weights[_BEND] * ((bend << 8) // (bend + 60))
    total += weights[_DRIFT] * ((drift << 8) // (drift + 40))
    if size < 60:
        total += weights[_STEADINESS] << 8
    if size > 512:
        total += weights[_LEAP] << 8
    if change * earlier < 0:
        total += weights[_TURN] << 8
    if change > 0:
        total += weights[_LENGTHENING] * ((change << 8) // (change + 40))
        if earlier < 0:  # short, then long, as around an early beat
            rebound = change if change + earlier < 0 else 0 - earlier
            total += weights[_REBOUND] * (rebound if rebound < 256 else 256)
    state[_SUM] += total


@micropython.viper
def _conclude(state: ptr32, weights: ptr32, row: ptr32):
    slowness = state[_MEAN_MS] >> 6
    total = state[_SUM] + (weights[_ALWAYS] << 8)
    total += weights[_SLOWNESS] * (slowness if slowness < _SLOWEST else _SLOWEST)
    if row[ENTRY_WHAT] == EARLY:
        total += weights[_EARLY_BEAT] << 8
    state[_SUM] = 0
    count = state[_WEIGHED]
    if count < _SMOOTHED:  # the first three intervals have nothing to be compared with
        count = count - 3 if count > 3 else 1
    state[_ODDS] += ((total >> 4) - state[_ODDS]) // count
    if state[_WEIGHED] > _FEWEST:
        row[ENTRY_EVIDENCE] = state[_ODDS] | 1  # 0 means none


@micropython.viper
def _time_beat(state: ptr32, row: ptr32):
    sample = row[ENTRY_SAMPLE]
    slot = _BEATS + state[_HEAD]
    if state[_LAST_BEAT] < 0:
        state[_IN_A_ROW] = 0
    else:
        row[ENTRY_INTERVAL] = sample - state[_LAST_BEAT]
        if state[_IN_A_ROW] < RATE_INTERVALS:
            state[_IN_A_ROW] += 1
        if state[_IN_A_ROW] == RATE_INTERVALS:
            row[ENTRY_SPAN] = row[ENTRY_SURE_SPAN] = sample - state[slot]
    state[slot] = state[_LAST_BEAT] = sample
    state[_HEAD] = (state[_HEAD] + 1) & (RATE_INTERVALS - 1)


@micropython.viper
def rhythm(state: ptr32, weights: ptr32, row: ptr32, count: int):
    for _ in range(count):
        row[ENTRY_INTERVAL] = row[ENTRY_SPAN] = row[ENTRY_SURE_SPAN] = row[ENTRY_EVIDENCE] = 0
        if row[ENTRY_WHAT] <= STREAM_END:
            state[_VERDICT] = row[ENTRY_WHAT]
            if state[_VERDICT] == BAD:
                state[_LAST_BEAT] = -1
        elif state[_VERDICT] != BAD:
            _time_beat(state, row)
            is_doubtful = row[ENTRY_WHAT] == UNKNOWN and state[_VERDICT] == BEATS_ONLY
            if is_doubtful:
                state[_DOUBTED_FOR] = RATE_INTERVALS + 1
            if state[_DOUBTED_FOR]:
                state[_DOUBTED_FOR] -= 1
                row[ENTRY_SURE_SPAN] = 0
            left_out = int(is_doubtful or row[ENTRY_WHAT] == VENTRICULAR)
            interval = 0 if left_out or state[_LEFT_OUT] else row[ENTRY_INTERVAL]
            if interval <= state[_LONGEST] and interval * state[_SAMPLE_MS] >= _SHORTEST_MS << 12:
                _remember(state, row)
                _weigh_novelty(state, weights)
                _weigh_changes(state, weights)
                _conclude(state, weights, row)
            state[_LEFT_OUT] = left_out
        row = ptr32(uint(row) + ENTRY_BYTES)


def rhythm_step(rate_mhz: int, weights: "tuple[int, ...]" = WEIGHTS) -> Step:
    step = Step("rhythm", _SLOTS, len(weights))
    step.state[_LAST_BEAT] = -1
    step.state[_LONGEST] = _LONGEST_MS * rate_mhz // 1000000
    step.state[_SAMPLE_MS] = (1000000 << 12) // rate_mhz
    for index, weight in enumerate(weights):
        step.memory[index] = weight
    return step
