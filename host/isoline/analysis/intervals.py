"""The intervals between beats, and which of them can be trusted. See docs/hrv.md."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from isoline.analysis.waves import Waves
from isoline.engine.beats import EARLY, UNKNOWN, USUAL, VENTRICULAR
from isoline.engine.result import Result
from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.keywords import names_keywords

Mask = NDArray[np.bool_]

_POSSIBLE_MS = (150, 4000)
_NOT_USUAL = {VENTRICULAR: "ventricular beat", EARLY: "early beat", UNKNOWN: "unclear beat"}
# The reasons which say that the sinus node does not set the rhythm.
NOT_SINUS = "irregular", "runs and pauses", "wide QRS without P", "no P wave"
IRREGULAR, INTERRUPTED, PACED, NO_P = NOT_SINUS

_EDGE_S = 1.5  # that a perfect signal may have before its first beat, and after its last
_LEAST_RATE_SHARE = 0.1
_CONVINCING_INTERVALS = 30
_FEW_INTERVALS, _FEW_MUST_FILL = 8, 0.9

# Lipponen and Tarvainen's constants.
_SPREAD_OVER, _MEDIAN_OVER = 91, 11
_DEVIATIONS = 5.2
_SLOPE, _INTERCEPT = 0.13, 0.17
_FAR = 3
# Their thresholds shrink to nothing in a steady rhythm. These hold them to a share of the interval.
_LEAST_JUMP, _LEAST_DEPARTURE = 0.2, 0.1
_EARLY, _MISSED = 0.75, 1.75  # of the median: wrong, however wide the thresholds
_PAUSE = 1.5  # of the interval before: nearer to one of them than to two
_SLOWER = 1.125  # the interval after a longer pause over the one before, if the node has slowed
_FREQUENT = 0.1  # this share of wrong intervals widens the thresholds, and so hides others

_LONGEST_BREATH = 12  # beats
_ERRATIC = 0.1  # of an interval
_JITTER_MS = 2  # of the marks alone
_MOST_PAUSED = 0.25  # of the time


@dataclass(frozen=True)
class Intervals(Result):
    """For each interval: the time of the beat that ends it, and its length.

    It is `readable` if it spans no bad signal and touches no `Q` beat in noise, and `valid` if it
    also lies between two `N` beats in sinus rhythm. Otherwise `reason` says why not.
    `span_s` is the start and the end of the signal that they were found in.
    """

    time_s: Floats
    rr_ms: Floats
    valid: Mask
    readable: Mask
    span_s: tuple[float, float] = (0, 0)
    reason: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, str))

    def __len__(self) -> int:
        return len(self.rr_ms)

    @names_keywords
    def between(self, start_s: float, stop_s: float = np.inf) -> "Intervals":
        """Those that lie wholly in that time."""
        first, last = np.searchsorted(self.time_s, [start_s, stop_s])
        began_earlier = first < last and self.time_s[first] - self.rr_ms[first] / 1000 < start_s
        rows = slice(first + began_earlier, last)
        columns = self.time_s[rows], self.rr_ms[rows], self.valid[rows], self.readable[rows]
        span_s = max(start_s, self.span_s[0]), min(stop_s, self.span_s[1])
        return Intervals(*columns, span_s, self.reason[rows])

    @property
    def valid_percent(self) -> float:
        """Of the time from the first beat to the last, and of any long silence at the ends."""
        span_ms = 1000 * (self.span_s[1] - self.span_s[0] - 2 * _EDGE_S)
        valid_ms = float(self.rr_ms[self.valid].sum())
        return round(100 * valid_ms / max(span_ms, float(self.rr_ms.sum())), 1) if valid_ms else 0.0

    @property
    def heart_rate_bpm(self) -> float | None:
        """The mean over all readable intervals, ectopic beats and pauses included."""
        readable_s = float(self.rr_ms[self.readable].sum()) / 1000
        seconds = max(self.span_s[1] - self.span_s[0], float(self.rr_ms.sum()) / 1000)
        return mean_bpm(int(self.readable.sum()), readable_s, seconds)


def mean_bpm(intervals: int, readable_s: float, seconds: float) -> float | None:
    """Of intervals that last `readable_s` out of `seconds`. Noise alone can leave a few scraps."""
    is_scant = readable_s <= _LEAST_RATE_SHARE * seconds
    if intervals < (_CONVINCING_INTERVALS if is_scant else 2):
        return None
    with_ends_s = readable_s * (intervals + 2) / intervals  # each end may hold nearly one more
    if intervals < _FEW_INTERVALS and with_ends_s < _FEW_MUST_FILL * seconds:
        return None
    return round(60 * intervals / readable_s, 1)


def _running(values: Floats, size: int, percents: list[int]) -> Floats:
    windows = sliding_window_view(np.pad(values, size // 2, "reflect"), size)
    parts = np.array_split(windows, 1 + len(windows) // 4096)  # sorting copies what it is given
    # Percentiles are found four times as fast in what is sorted already.
    return np.hstack([np.percentile(np.sort(part), percents, axis=1) for part in parts])


def _in_thresholds(values: Floats, least: Floats) -> Floats:
    lower, upper = _running(np.abs(values), _SPREAD_OVER, [25, 75])
    return values / np.maximum(_DEVIATIONS * (upper - lower) / 2, least)


def out_of_rhythm(rr_ms: Floats, follows_normal: Mask) -> Mask:
    """The intervals that touch a missed, extra or ectopic beat (Lipponen and Tarvainen, 2019).

    A pause that `follows_normal` beats, and is short or begins a slower rhythm, is sinus.
    """
    if len(rr_ms) < 3:
        return np.zeros(len(rr_ms), bool)
    (median,) = _running(rr_ms, _MEDIAN_OVER, [50])
    previous = np.append(rr_ms[0], rr_ms[:-1])
    jump = _in_thresholds(rr_ms - previous, _LEAST_JUMP * median)
    departure = (rr_ms - median) * np.where(rr_ms < median, 2, 1)
    departure = _in_thresholds(departure, _LEAST_DEPARTURE * median)

    # With each jump's sign taken out, a jump back the other way is negative.
    padded, sign, size = np.pad(jump, (1, 2)), np.sign(jump), np.abs(jump)
    before, after, later = sign * padded[:-3], sign * padded[2:-1], sign * padded[3:]
    ectopic = (size > 1) & (np.maximum(before, after) < -_SLOPE * size - _INTERCEPT)
    returns = (size > 1) & (np.minimum(after, later) < -1)
    wrong = ectopic | returns | (np.abs(departure) > _FAR)
    wrong[:-1] |= ectopic[1:]  # the jump is between the two intervals of the ectopic beat
    stays_slower = np.append(rr_ms[1:], 0) > _SLOWER * previous
    wrong &= ~(follows_normal & (rr_ms >= median) & (stays_slower | (rr_ms < _PAUSE * previous)))
    wrong |= rr_ms >= _MISSED * median
    wrong |= rr_ms < _EARLY * np.minimum(previous, median)
    wrong[1:] |= (wrong & (rr_ms < median))[:-1]  # an early beat starts the next interval too
    return wrong


def erratic(rr_ms: Floats) -> Mask:
    """Where the rhythm never repeats, as in atrial fibrillation, or jumps at nearly every beat.

    However much breathing sways a sinus rhythm, it comes back some beats later.
    """
    size = min(_SPREAD_OVER, len(rr_ms) - _LONGEST_BREATH - 1)
    if size < _LONGEST_BREATH:
        return np.zeros(len(rr_ms), bool)
    rows = sliding_window_view(rr_ms, _LONGEST_BREATH + 1)
    sums = np.cumsum(np.abs(rows[:, :-1] / rows[:, -1:] - 1), axis=0)
    means = (sums[size:] - sums[:-size]) / size  # of the change since each earlier beat
    windows = (means.min(axis=1) > _ERRATIC) | (means[:, -1] > _LEAST_JUMP)
    return np.convolve(windows, np.ones(size + _LONGEST_BREATH + 1)) > 0


def _sways(rr_ms: Floats) -> bool:
    """Whether neighbours are alike, as with breathing: their correlation is at least a half."""
    if len(rr_ms) < _MEDIAN_OVER:  # too few to tell, and too few for HRV
        return True
    return bool(np.mean(np.diff(rr_ms) ** 2) <= max(rr_ms.var(), _JITTER_MS**2))


def interrupted(rr_ms: Floats) -> Mask:
    """Where pauses take up much of the time, as between runs of atrial beats or in a block."""
    if len(rr_ms) < _MEDIAN_OVER:
        return np.zeros(len(rr_ms), bool)
    (median,) = _running(rr_ms, _SPREAD_OVER, [50])
    rr_ms = rr_ms.clip(max=_POSSIBLE_MS[1])  # one long pause is not a rhythm
    paused, total = (
        sliding_window_view(np.pad(each, _SPREAD_OVER // 2, "reflect"), _SPREAD_OVER).sum(axis=1)
        for each in (rr_ms * (rr_ms >= _MISSED * median), rr_ms)
    )
    near = np.convolve(paused > _MOST_PAUSED * total, np.ones(_SPREAD_OVER)) > 0
    return near[_SPREAD_OVER // 2 :][: len(rr_ms)]


def judge(
    pairs: Floats,
    kinds: NDArray[np.str_],
    bad: Floats,
    fs: float,
    span_s: tuple[float, float],
    waves: Waves,
    irregular_s: Iterable[tuple[float, float]] = (),
    is_noisy: Mask | bool = False,
) -> Intervals:
    """`pairs` are a BeatTimer's, of beats of those `kinds` and with those `waves`. `bad` has the
    start and stop of each bad stretch in a row, and `irregular_s` those of each `irregular` event.
    `is_noisy` says which beats lie in signal of the quality `beats`."""
    first, second = pairs.T
    rr_ms = 1000 * (second - first) / fs
    starts, stops = np.reshape(bad, (-1, 2)).T
    unbroken = np.searchsorted(starts, second, "right") == np.searchsorted(stops, first, "right")
    valid, reason = np.ones(len(rr_ms), bool), np.zeros(len(rr_ms), "U20")

    def leave_out(which: Mask | bool, why: str) -> None:
        reason[valid & which] = why
        valid[reason != ""] = False

    def among(rows: Mask, found: Mask) -> Mask:
        spread = rows.copy()
        spread[rows] = found
        return spread

    leave_out(~unbroken, "bad signal")
    has_usual_shape = np.isin(kinds, (USUAL, EARLY))
    alike = valid & has_usual_shape[:-1] & has_usual_shape[1:]
    leave_out(among(alike, interrupted(rr_ms[alike])), INTERRUPTED)
    leave_out(waves.may_be_paced, PACED)
    for kind, why in _NOT_USUAL.items():
        leave_out((kinds[:-1] == kind) | (kinds[1:] == kind), why)
    if len(rr_ms) < _SPREAD_OVER:  # too few for `erratic` alone
        for start_s, end_s in irregular_s:
            leave_out((second > start_s * fs) & (first < end_s * fs), IRREGULAR)
        leave_out(waves.lacks_p and not _sways(rr_ms[valid]), NO_P)
    leave_out((rr_ms < _POSSIBLE_MS[0]) | (rr_ms > _POSSIBLE_MS[1]), "too long or short")
    while valid.any():
        wrong = out_of_rhythm(rr_ms[valid], np.append(False, valid)[:-1][valid])
        leave_out(among(valid, wrong), "out of rhythm")
        if wrong.mean() < _FREQUENT:
            break
    leave_out(among(valid, erratic(rr_ms[valid])), IRREGULAR)
    is_doubtful = (kinds == UNKNOWN) & is_noisy
    readable = unbroken & ~is_doubtful[:-1] & ~is_doubtful[1:]
    return Intervals(second / fs, rr_ms, valid, readable, span_s, reason)


def given_intervals(rr_ms: ArrayLike) -> Intervals:
    """Intervals from elsewhere, one after another. With no signal, only their rhythm is judged."""
    try:
        lengths = np.asarray(rr_ms, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"rr_ms is not numbers ({error})") from error
    if lengths.ndim != 1 or not (len(lengths) and np.isfinite(lengths).all() and lengths.min() > 0):
        raise InputError("rr_ms must be one list of intervals, each a number above 0")
    if not _POSSIBLE_MS[0] <= (usual := np.median(lengths)) <= _POSSIBLE_MS[1]:
        raise InputError(
            f"a usual interval of {usual:g} ms is no heart's: pass rr_ms in milliseconds"
        )
    beats = np.cumsum([0, *lengths])
    pairs = np.column_stack([beats[:-1], beats[1:]])
    kinds, span_s = np.full(len(beats), USUAL), (0, beats[-1] / 1000)
    return judge(pairs, kinds, np.empty((0, 2)), 1000, span_s, Waves())
