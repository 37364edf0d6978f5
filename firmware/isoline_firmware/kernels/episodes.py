"""The event rules, over the rows that rhythm.py has filled in. docs/events.md states them in words.

Each kind of event has one episode in `state`. At each row its rule may say that it HOLDS, and may
move SINCE, the earliest sample that it could next be said to hold from. An episode runs from SINCE
to the last row at which it held. It closes once SINCE is more than BRIDGE past that row, and is
then written to `found` if it was long enough.

Scaling: only samples, which are under 2^31, their differences, and Q8 evidence that is clamped.
"""

from ..block import (
    BAD,
    EARLY,
    ENTRY_BYTES,
    ENTRY_EVIDENCE,
    ENTRY_INTERVAL,
    ENTRY_SAMPLE,
    ENTRY_SPAN,
    ENTRY_SURE_SPAN,
    ENTRY_WHAT,
    GOOD,
    STREAM_END,
    VENTRICULAR,
)
from ..design.step import Step
from ..viper import const, micropython, ptr32, uint
from .rhythm import RATE_INTERVALS

_PAUSE_MS = const(2000)
_SILENCE_MS = const(3000)  # a pause where noise may hide a beat, or no beat has ended it
_LOST_MS = const(30000)  # of bad signal, across which no rhythm is taken to go on
_STRONGEST = const(768)  # evidence from one beat
_DOUBT = const(128)  # taken from each, since a day gives a false alarm so many chances
_CONVINCED = const(17920)  # the sum of evidence that changes the verdict
_LIKELY = const(10240)  # at the end of the stream, where no more evidence will come
_STRIP_MS = const(65000)  # a recording this short is also judged whole, by its mean evidence
_STRIP_MEAN = const(-260)
_STRIP_FEWEST = const(4)  # beats with evidence

FOUND = const(0)  # words written to `found`; the caller takes them and clears this
ONGOING = const(1)  # a bit for each event that is long enough already and has not closed
_LAST_BEAT = const(2)  # -1 if bad signal has come since
_BAD_SINCE = const(3)  # -1 while the signal is readable
_SUM = const(4)
_PAUSE_OVER = const(5)
_SILENCE = const(6)
_LOST = const(7)
_SLOW_SPAN = const(8)
_FAST_SPAN = const(9)
_STRIP = const(10)
_FIRST_BEAT = const(11)  # -1 until there is one
_STRIP_BEATS = const(12)
_STRIP_SUM = const(13)  # of the evidence less _STRIP_MEAN
_IS_NOISY = const(14)
_STAYED_NOISY = const(15)  # ever since the last beat

_HOLDS = const(0)  # an episode's slots
_SINCE = const(1)
_EVENT = const(2)  # its index in events.EVENTS
_TIMES = const(3)  # that it has held; 0 while it is closed
_START = const(4)
_STOP = const(5)
_SHORTEST_SPAN = const(6)
_LONGEST_SPAN = const(7)
_SHORTEST_OF_ALL = const(8)  # the two above are of sure spans alone
_BRIDGE = const(9)
_LEAST_LENGTH = const(10)
_LEAST_TIMES = const(11)
_EPISODE_SLOTS = const(12)

_PAUSE = const(16)  # where each episode's slots begin
_SLOW = const(28)
_FAST = const(40)
_IRREGULAR = const(52)
_EARLY_RUN = const(64)
_WIDE_RUN = const(76)
_UNREADABLE = const(88)
_EVENTS = const(7)
_FAST_EVENT = const(2)  # which false beats can feign, so it needs one sure span

# For each event: the ms that it bridges, the ms that it must last, and the times that it must hold.
_LIMITS = (
    (-1000, 0, 1),
    (10000, 10000, 1),
    (10000, 10000, 1),
    (0, 5000, 1),
    (0, 0, 3),
    (0, 0, 3),
    (2000, 5000, 1),
)

FOUND_WORDS = const(7)  # an episode's slots from _EVENT to _SHORTEST_OF_ALL
UNFINISHED = range(
    _PAUSE + _EVENT, _PAUSE + _EVENTS * _EPISODE_SLOTS, _EPISODE_SLOTS
)  # those slots


@micropython.viper
def _on_quality(state: ptr32, row: ptr32):
    sample = row[ENTRY_SAMPLE]
    is_silent = state[_LAST_BEAT] >= 0 and sample - state[_LAST_BEAT] > state[_SILENCE]
    state[_IS_NOISY] = int(row[ENTRY_WHAT] != GOOD)
    state[_STAYED_NOISY] &= state[_IS_NOISY]
    if state[_BAD_SINCE] >= 0:
        state[_UNREADABLE + _HOLDS] = 1
        state[_SLOW + _SINCE] = state[_FAST + _SINCE] = sample
        if sample - state[_BAD_SINCE] > state[_LOST]:
            state[_IRREGULAR + _SINCE] = sample
        if row[ENTRY_WHAT] != BAD:
            state[_BAD_SINCE] = -1
    elif row[ENTRY_WHAT] == BAD:
        state[_UNREADABLE + _SINCE] = state[_LAST_BEAT] if is_silent else sample
        state[_EARLY_RUN + _SINCE] = state[_WIDE_RUN + _SINCE] = sample
        state[_BAD_SINCE] = sample
        state[_LAST_BEAT] = -1
    elif row[ENTRY_WHAT] == STREAM_END and is_silent:
        state[_PAUSE + _SINCE] = state[_LAST_BEAT]
        state[_PAUSE + _HOLDS] = 1


@micropython.viper
def _judge_last_beats(state: ptr32, row: ptr32):
    is_strip = row[ENTRY_SAMPLE] - state[_FIRST_BEAT] < state[_STRIP]
    is_irregular = state[_STRIP_BEATS] >= _STRIP_FEWEST and state[_STRIP_SUM] > 0
    if state[_SUM] > _LIKELY:
        state[_IRREGULAR + _HOLDS] = 1
    elif is_strip and is_irregular and not state[_IRREGULAR + _STOP]:
        state[_IRREGULAR + _SINCE] = state[_FIRST_BEAT]
        state[_IRREGULAR + _HOLDS] = 1


@micropython.viper
def _judge_rate(state: ptr32, row: ptr32):
    """Slow or fast holds where both this interval and the mean of the last eight are."""
    sample = row[ENTRY_SAMPLE]
    interval = row[ENTRY_INTERVAL]
    span = row[ENTRY_SPAN]
    state[_PAUSE + _SINCE] = sample - interval
    longest = state[_SILENCE] if state[_STAYED_NOISY] else state[_PAUSE_OVER]
    state[_PAUSE + _HOLDS] = int(interval > longest)
    state[_STAYED_NOISY] = state[_IS_NOISY]
    if interval <= state[_SLOW_SPAN] >> 3:
        state[_SLOW + _SINCE] = sample
    elif span > state[_SLOW_SPAN]:
        state[_SLOW + _HOLDS] = 1
    if interval == 0 or interval > (state[_FAST_SPAN] - 1) >> 3:
        state[_FAST + _SINCE] = sample
    elif span and span < state[_FAST_SPAN]:
        state[_FAST + _HOLDS] = 1


@micropython.viper
def _judge_regularity(state: ptr32, row: ptr32):
    """A cumulative sum. The verdict turns at its limits, and dates from when it left the other."""
    evidence = row[ENTRY_EVIDENCE]
    if evidence > _STRONGEST:
        evidence = _STRONGEST
    if evidence < 0 - _STRONGEST:
        evidence = 0 - _STRONGEST
    if state[_FIRST_BEAT] < 0:
        state[_FIRST_BEAT] = state[_IRREGULAR + _SINCE] = row[ENTRY_SAMPLE]
    if evidence:
        state[_SUM] += evidence - _DOUBT
        if row[ENTRY_SAMPLE] - state[_FIRST_BEAT] < state[_STRIP]:
            state[_STRIP_BEATS] += 1
            state[_STRIP_SUM] += evidence - _STRIP_MEAN
    if state[_SUM] >= _CONVINCED:
        state[_SUM] = _CONVINCED
        state[_IRREGULAR + _HOLDS] = int(evidence > _DOUBT)
    elif state[_SUM] < 0:
        state[_SUM] = 0
        lag = row[ENTRY_SPAN] >> 1  # of the smoothed evidence
        state[_IRREGULAR + _SINCE] = row[ENTRY_SAMPLE] - lag


@micropython.viper
def _judge_runs(state: ptr32, row: ptr32):
    """No beat is early in a rhythm that has no time at which it is due."""
    is_early = row[ENTRY_WHAT] == EARLY and state[_IRREGULAR + _TIMES] == 0
    is_wide = row[ENTRY_WHAT] == VENTRICULAR
    state[_EARLY_RUN + _HOLDS] = int(is_early)
    state[_WIDE_RUN + _HOLDS] = int(is_wide)
    if not is_early or not state[_EARLY_RUN + _TIMES]:
        state[_EARLY_RUN + _SINCE] = row[ENTRY_SAMPLE]
    if not is_wide or not state[_WIDE_RUN + _TIMES]:
        state[_WIDE_RUN + _SINCE] = row[ENTRY_SAMPLE]


@micropython.viper
def _extend(episode: ptr32, row: ptr32):
    if not episode[_TIMES]:
        episode[_START] = episode[_SINCE]
        episode[_SHORTEST_SPAN] = episode[_LONGEST_SPAN] = episode[_SHORTEST_OF_ALL] = 0
    episode[_TIMES] += 1
    episode[_STOP] = episode[_SINCE] = row[ENTRY_SAMPLE]
    episode[_HOLDS] = 0
    span = row[ENTRY_SPAN]
    if span and (span < episode[_SHORTEST_OF_ALL] or not episode[_SHORTEST_OF_ALL]):
        episode[_SHORTEST_OF_ALL] = span
    span = row[ENTRY_SURE_SPAN]
    if span > episode[_LONGEST_SPAN]:
        episode[_LONGEST_SPAN] = span
    if span and (span < episode[_SHORTEST_SPAN] or not episode[_SHORTEST_SPAN]):
        episode[_SHORTEST_SPAN] = span


@micropython.viper
def _close(state: ptr32, found: ptr32, episode: ptr32):
    if state[ONGOING] & (1 << episode[_EVENT]):
        state[ONGOING] ^= 1 << episode[_EVENT]
        at = state[FOUND]
        for word in range(FOUND_WORDS):
            found[at + word] = episode[_EVENT + word]
        state[FOUND] = at + FOUND_WORDS
    episode[_TIMES] = 0


@micropython.viper
def episodes(state: ptr32, found: ptr32, row: ptr32, count: int):
    for _ in range(count):
        if row[ENTRY_WHAT] <= STREAM_END:
            _on_quality(state, row)
            if row[ENTRY_WHAT] == STREAM_END:
                _judge_last_beats(state, row)
        elif state[_BAD_SINCE] < 0:
            state[_LAST_BEAT] = state[_UNREADABLE + _SINCE] = row[ENTRY_SAMPLE]
            _judge_rate(state, row)
            _judge_regularity(state, row)
            _judge_runs(state, row)
        for event in range(_EVENTS):
            episode = ptr32(uint(state) + 4 * (_PAUSE + event * _EPISODE_SLOTS))
            if episode[_SINCE] - episode[_STOP] > episode[_BRIDGE]:
                _close(state, found, episode)
            if episode[_HOLDS]:
                _extend(episode, row)
                is_long = episode[_STOP] - episode[_START] >= episode[_LEAST_LENGTH]
                is_sure = episode[_SHORTEST_SPAN] > 0 or event != _FAST_EVENT
                if is_long and is_sure and episode[_TIMES] >= episode[_LEAST_TIMES]:
                    state[ONGOING] |= 1 << event
            if row[ENTRY_WHAT] == STREAM_END or episode[_BRIDGE] < 0:
                _close(state, found, episode)
        row = ptr32(uint(row) + ENTRY_BYTES)


def episodes_step(rate_mhz: int, slow_bpm: int, fast_bpm: int, rows: int) -> Step:
    """For calls of up to `rows` rows, each of which can close every episode once."""
    step = Step("episodes", _PAUSE + _EVENTS * _EPISODE_SLOTS, (rows + 1) * _EVENTS * FOUND_WORDS)
    state = step.state
    state[_LAST_BEAT] = state[_BAD_SINCE] = state[_FIRST_BEAT] = -1
    times = (
        (_PAUSE_OVER, _PAUSE_MS),
        (_SILENCE, _SILENCE_MS),
        (_LOST, _LOST_MS),
        (_STRIP, _STRIP_MS),
    )
    for slot, ms in times:
        state[slot] = ms * rate_mhz // 1000000
    span_at_1_bpm = RATE_INTERVALS * 60 * rate_mhz // 1000
    state[_SLOW_SPAN] = span_at_1_bpm // slow_bpm
    state[_FAST_SPAN] = (span_at_1_bpm + fast_bpm - 1) // fast_bpm
    for event, (bridge_ms, least_ms, least_times) in enumerate(_LIMITS):
        at = _PAUSE + event * _EPISODE_SLOTS
        state[at + _EVENT] = event
        state[at + _BRIDGE] = bridge_ms * rate_mhz // 1000000
        state[at + _LEAST_LENGTH] = least_ms * rate_mhz // 1000000
        state[at + _LEAST_TIMES] = least_times
    return step
