"""Fits a rate to time stamps that are rounded or arrive in bursts, and finds the jumps in them.

A stamp's lateness is how far it lies from an even grid. Rounding and bursts make lateness
wobble; lost samples shift it for good. So a long step is a jump only if every stamp soon after it
is later than every stamp shortly before. Of a packet's or a burst's stamps, only the first counts.

Stamps that show when a sample arrived come back to one line whenever the reader has caught up.
Stamps that show when it was taken, by a loop that keeps no pace, wander away from any line.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from isoline.engine.samples import Floats
from isoline.formats.source import CHUNK, spans
from isoline.formats.spool import Spool, Values

TIME_UNITS = {1: "seconds", 1e-3: "milliseconds", 1e-6: "µs", 1e-9: "ns", 86_400: "days"}

_UNSTATED_RATES = (50, 50_000)  # a thousandfold, so that exactly one unit of time fits
_WINDOW = 1024  # stamps on each side of a step
_LONGEST_BURST = 256  # rows
_SLACK = 0.51  # periods
_LEAST_SHIFT = 0.4  # periods
_FURTHEST_BACK = 512  # periods that a stamp may step back by
_MOST_WANDER = 1  # periods, within _WINDOW rows
_EXAMINED = 1 << 14  # stamps that give the rough period
_CYCLES = np.array(
    [2.0**bits / scale for bits in (8, 16, 24, 31, 32) for scale in (1, 1e3, 1e6)]
    + [length * 10.0**digits for length in (1, 6, 36, 864) for digits in range(10)]
)
_dot = partial(np.einsum, "i,i")  # `@` would wake threads that spin for longer than a file takes


class StampError(ValueError):
    """Stamps that give no time base. The message completes "its time stamps …"."""


@dataclass(frozen=True)
class Timing:
    period: float  # in the stamps' unit
    error: float  # the period's standard error
    jumps: dict[int, int]  # samples missing before each of these rows
    out_of_order: int  # rows, where stamps are otherwise even
    is_coarse: bool = False  # whether a lost row could go unseen
    is_uneven: bool = False  # whether the stamps are true, and the samples belong on them

    def unit(self, stated: float | None) -> float:
        """The stamps' unit in seconds: as stated, or else the one that gives an ECG's rate."""
        low, high = _UNSTATED_RATES
        return stated or next((each for each in TIME_UNITS if low <= self.rate(each) < high), 1.0)

    def rate(self, seconds_per_unit: float) -> float:
        """The roundest rate that the stamps allow."""
        rate = 1 / (self.period * seconds_per_unit)
        tolerance = 3 * rate * self.error / self.period
        rounded = (float(round(rate, digits)) for digits in (-1, 0, 1, 2))
        return next((r for r in rounded if r and abs(r - rate) <= tolerance), round(rate, 3))


class Rollover:
    """Lets a clock that starts again at a round number, such as 2¹⁶ or 60 s, count on."""

    def __init__(self) -> None:
        self._last, self._cycle, self._passed = math.nan, math.inf, 0.0

    def __call__(self, stamps: Floats) -> Floats:
        stamps = _without_strays(stamps)
        known = np.r_[self._last, stamps[rows := np.flatnonzero(~np.isnan(stamps))]]
        steps, turns = np.diff(known), np.zeros(len(stamps))
        for at in np.flatnonzero(steps < 0).tolist() if self._cycle == math.inf else ():
            before, after = known[at : at + 2]
            middles = np.array([[0.5], [0]]) * _CYCLES  # unsigned, and signed
            is_inside = np.fmax(abs(before - middles), abs(after - middles)) <= _CYCLES / 2
            if len(fitting := _CYCLES[is_inside.any(axis=0) & (before - after > 0.95 * _CYCLES)]):
                # A signal that leaps across its range does not rise evenly on both sides.
                if np.mean(steps[max(0, at - 8) : at + 9] >= 0) > 0.75:
                    self._cycle = fitting.min()
                break
        if self._cycle < math.inf:
            turns[rows] = self._cycle * np.nan_to_num(-np.trunc(steps / self._cycle * 1.5))
        passed = self._passed + np.cumsum(turns)
        self._last, self._passed = known[-1], passed[-1] if len(passed) else self._passed
        return stamps + passed


def _without_strays(stamps: Floats) -> Floats:
    """A stamp that lies far from two neighbours which agree has lost or gained a digit."""
    before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
    is_stray = (after >= before) & (
        np.fmin(abs(own - before), abs(own - after)) > 8 * (after - before)
    )
    return np.where(np.pad(is_stray, 1)[: len(stamps)], np.nan, stamps)


def counted_on(stamps: Values) -> Values:
    """The stamps, past any rollover."""
    pieces = (stamps.read(max(0, start - 1), stop) for start, stop in spans(stamps.length))
    if all(np.all(piece[1:] >= piece[:-1]) for piece in pieces):
        return stamps
    return Spool.of(map(Rollover(), stamps.pieces()))


def fit_timing(stamps: Values) -> Timing:
    first = stamps.read(0, _EXAMINED)
    if len(np.unique(first)) < 16:  # long packets, or a clock that starts late
        first = stamps.read(0, CHUNK)
    if np.fmax.reduce(np.abs(first)) > 1e20:
        raise StampError("are too large")
    # A computer stamps the rows of a burst as it reads them, far faster than they were sampled.
    lag = min(_LONGEST_BURST, len(first) // 4 + 1)
    close = np.fmax(0, pd.Series(first).diff(lag).quantile(0.1) / lag / 4)
    if len(sizes := np.diff(changes(first, close))) == 0:
        raise StampError("do not advance")
    packet = int(np.median(sizes))
    if packet > 1:
        stamps = _packet_starts(stamps, close, skip_first=len(sizes) > 2 and sizes[0] < packet)
    period, tick, slack = _rough_period(stamps.read(0, len(first) if packet == 1 else CHUNK))
    if not period > 0:
        raise StampError("do not advance")
    reach = max(_WINDOW, 4 * packet)
    starts, out_of_order = _find_jumps(stamps, period, tick, slack, reach)
    runs = list(pairwise([0, *starts, stamps.length]))
    period, error, wobble = _fit_period(stamps, runs, period)
    jumps, is_at_end = {}, np.isnan(first[:packet]).argmin() == packet - 1  # a packet's stamp
    for (start, row), (_, last) in pairwise(runs):
        before = _lateness(stamps, max(start, row - reach), row, period)
        after = _lateness(stamps, row, min(last, row + reach), period)
        missing = (np.nanmean(after) - np.nanmean(before)) / period
        packets = packet * round(missing / packet)
        if np.mean(sizes == packet) > 0.8 and abs(missing - packets) * period < slack:
            missing = packets
        if round(missing) > 0:
            jumps[row - is_at_end * (packet - 1)] = round(missing)
    is_even = packet == 1 and tick < 1.5 * period and out_of_order < stamps.length / 50
    is_true = packet == 1 and out_of_order <= stamps.length / 1000 and wobble > period / 20
    is_uneven = (is_true or (is_even and bool(jumps))) and _wanders(stamps, period, jumps)
    is_coarse = packet > 1 or wobble > period / 2
    return Timing(period, error, jumps, out_of_order * is_even, is_coarse, is_uneven)


def _wanders(stamps: Values, period: float, jumps: dict[int, int]) -> bool:
    """Whether even the earliest stamps leave the grid that the period and the jumps give."""
    size = min(_WINDOW // 4, stamps.length // 8 + 1)
    rows, missing = np.array(list(jumps), int), np.cumsum([0, *jumps.values()])
    earliest = []
    for start, stop in spans(stamps.length):
        lost = missing[np.searchsorted(rows, np.arange(start, stop), "right")]
        lateness = _lateness(stamps, start, stop, period) / period - lost
        earliest.append(np.fmin.reduceat(lateness, np.arange(0, stop - start - size + 1, size)))
    nearby = pd.Series(np.concatenate(earliest)).rolling(5, 2)
    return bool((nearby.max() - nearby.min()).max() > _MOST_WANDER)


def changes(values: Floats, close: float = 0) -> np.ndarray:
    """The rows whose value is known, and is further than `close` from the last known one."""
    rows = np.flatnonzero(~np.isnan(values))
    return rows[np.abs(np.diff(values[rows], prepend=np.inf)) > close]


def counter_jumps(counts: Values) -> dict[int, int]:
    """Rows that a counter of rows or of packets skipped. One that falls with no cycle, or that
    often falls short of its cycle, has started again."""
    first = counts.read(0, CHUNK)
    if len(rows := changes(first)) < 3 or (step := np.median(steps := np.diff(first[rows]))) <= 0:
        return {}
    size, falls, cycle = np.median(np.diff(rows)), steps[steps < 0], np.ptp(first[rows]) + step
    whole = np.sum(falls == step - cycle)
    if whole < 2 and (binary := 2 ** np.ceil(np.log2(cycle))) < 1.02 * cycle:
        cycle = binary  # a loss hid its ends
    wraps = whole > 0.6 * len(falls) or (0 < len(falls) < 4 and falls.max() < -0.9 * cycle)
    jumps: dict[int, int] = {}
    for start, stop in spans(counts.length):
        values = counts.read(start := max(0, start - _WINDOW), stop)
        steps = np.diff(values[rows := changes(values)])
        steps = (steps % cycle if wraps else steps) / step
        missing = np.rint(steps * size) - np.diff(rows)
        for at in np.flatnonzero((steps >= 2) & (missing > 0)).tolist():
            jumps.setdefault(start + int(rows[at + 1]), int(missing[at]))
    return jumps


def _packet_starts(stamps: Values, close: float, skip_first: bool) -> Spool:
    starts, last = Spool(), math.nan
    for start, stop in spans(stamps.length):
        values = np.r_[last, stamps.read(start, stop)]
        rows, kept = changes(values, close), np.full(len(values), np.nan)
        last = values[rows[-1]] if len(rows) else last
        rows = rows[1:] if skip_first and not start else rows  # a recording begins mid-packet
        kept[rows] = values[rows]
        starts.append(kept[1:])
    return starts


def _lateness(stamps: Values, start: int, stop: int, period: float) -> Floats:
    values = stamps.read(start, stop)
    grid = np.arange(start, start + len(values), dtype=float)
    grid *= period
    return np.subtract(values, grid, out=grid)


def _rough_period(stamps: Floats) -> tuple[float, float, float]:
    """The period where nothing is lost, the usual step, and how late one may be by chance."""
    rows = changes(stamps)
    known, sizes = stamps[rows], np.diff(rows)
    steps, lag = np.diff(known), max(1, min(len(rows) // 4, 32 // int(np.median(sizes))))
    tick = float(np.median(steps))
    period = float(np.median((known[lag:] - known[:-lag]) / (rows[lag:] - rows[:-lag])))
    period = period if period < 1.5 * (usual := np.median(steps / sizes)) else float(usual)
    if not (period > 0 and usual > 0):
        return period, tick, _SLACK * period
    excess = np.abs(steps - period * sizes)
    slack = max(_SLACK * period, min(4 * float(np.quantile(excess, 0.7)), 0.6 * tick))
    # Milliseconds at 950 Hz step by 1, and by 2 at even intervals: that is rounding, not loss.
    intervals = np.diff(np.flatnonzero((excess > slack) & (excess < 1.1 * period)))
    if len(intervals) > 2 and tick > 0 and abs(math.remainder(math.log10(tick), 1)) < 0.01:
        is_even = np.convolve(np.bincount(intervals), [1, 1]).max() > 0.85 * len(intervals)
        slack = 1.4 * period if is_even else slack
    # Steps that make up for a stall would shorten the mean, if the stall itself were left out.
    is_catching_up = abs(period / usual - 1) < 1e-3 and np.mean(steps < 0.6 * tick) > 0.01
    if (unbroken := excess <= slack).any() and not is_catching_up:
        period = float(steps[unbroken].sum() / sizes[unbroken].sum())
    return period, tick, slack


def _find_jumps(
    stamps: Values, period: float, tick: float, slack: float, reach: int
) -> tuple[list[int], int]:
    starts: list[int] = []
    out_of_order = 0
    for start, stop in spans(stamps.length):
        first = max(0, start - reach)
        values = stamps.read(first, stop + reach)
        steps = np.diff(values)
        if len(steps) and period / 100 <= steps.min() and steps.max() <= period + slack:
            continue
        rows = first + np.flatnonzero(~np.isnan(values))
        lateness = values[rows - first] - period * rows
        steps = np.diff(lateness) + period
        own = (rows[1:] >= start) & (rows[1:] < stop)
        back = -(steps + period * (np.diff(rows) - 1))
        if len(far := rows[1:][own & (back > max(4 * tick, _FURTHEST_BACK * period))]):
            raise StampError(f"run backwards at sample {far[0]:,}")
        out_of_order += int(np.sum(own & (steps < period / 100)))
        earlier, later = pd.Series(lateness).rolling(_WINDOW, 1), pd.Series(lateness[::-1])
        late = later.rolling(_WINDOW, 1).min().to_numpy()[-2::-1] - earlier.max().to_numpy()[:-1]
        early = earlier.min().to_numpy()[:-1] - later.rolling(_WINDOW, 1).max().to_numpy()[-2::-1]
        is_set_back = (back > 0) & (early > slack)
        # Stamps that wobble back by so much also wobble forward by as much.
        leap = period + max(slack, 1.5 * back[~is_set_back].max(initial=0))
        is_jump = (steps > leap) & (late > max(_LEAST_SHIFT * period, slack / 4))
        starts += rows[1:][own & (is_jump | is_set_back)].tolist()
    return starts, out_of_order


def _fit_period(stamps: Values, runs: list[tuple[int, int]], rough: float) -> tuple[float, ...]:
    """The period, its error and the stamps' wobble: one slope, and an intercept for each run."""
    scatter, freedom = np.zeros((2, 2)), -1
    for first, last in runs:
        count, sums, products, origin = 0, np.zeros(2), np.zeros((2, 2)), math.nan
        for start, stop in spans(last - first):
            lateness = _lateness(stamps, first + start, first + stop, rough)
            rows = np.arange(start, stop, dtype=float)
            if math.isnan(lateness.sum()):
                rows, lateness = rows[known := ~np.isnan(lateness)], lateness[known]
            if len(rows):
                origin = lateness[0] if math.isnan(origin) else origin
                lateness -= origin
                count, sums = count + len(rows), sums + np.array([rows.sum(), lateness.sum()])
                mixed = _dot(rows, lateness)
                products += [[_dot(rows, rows), mixed], [mixed, _dot(lateness, lateness)]]
        scatter += products - np.outer(sums, sums) / max(1, count)
        freedom += count - 1
    (xx, xy), (_, yy) = scatter.tolist()
    if not (xx > 0 and math.isfinite(yy) and rough + xy / xx > 0):
        raise StampError("are too uneven to give a rate")
    wobble = math.sqrt(max(0, yy - xy * xy / xx) / max(1, freedom))
    return rough + xy / xx, wobble / math.sqrt(xx), wobble
