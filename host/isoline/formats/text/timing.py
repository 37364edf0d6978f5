"""Fits a rate to time stamps that are rounded or arrive in bursts, and finds the jumps in them.

A stamp's lateness is how far it lies from an even grid. Rounding and bursts make lateness
wobble; lost samples shift it for good. So a long step is a jump only if every stamp soon after it
is later than every stamp shortly before. Of a packet's or a burst's stamps, only the first counts.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from isoline.engine.samples import Floats
from isoline.formats.source import CHUNK, spans
from isoline.formats.spool import Spool

_WINDOW = 1024  # stamps on each side of a step
_LONGEST_BURST = 256  # rows
_SLACK = 0.51  # periods
_LEAST_SHIFT = 0.4  # periods


class StampError(ValueError):
    """Stamps that give no time base. The message completes "its time stamps …"."""


@dataclass(frozen=True)
class Timing:
    period: float  # in the stamps' unit
    error: float  # the period's standard error
    jumps: dict[int, int]  # samples missing before each of these rows
    out_of_order: int  # rows, where stamps are otherwise even
    is_coarse: bool = False  # whether a lost row could go unseen

    def rate(self, seconds_per_unit: float) -> float:
        """The roundest rate that the stamps allow."""
        rate = 1 / (self.period * seconds_per_unit)
        tolerance = 3 * rate * self.error / self.period
        rounded = (float(round(rate, digits)) for digits in (-1, 0, 1, 2))
        return next((r for r in rounded if r and abs(r - rate) <= tolerance), round(rate, 3))


def fit_timing(stamps: Spool) -> Timing:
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
    period, tick, slack = _rough_period(stamps.read(0, CHUNK))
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
    return Timing(period, error, jumps, out_of_order * is_even, packet > 1 or wobble > period / 2)


def changes(values: Floats, close: float = 0) -> np.ndarray:
    """The rows whose value is known, and is further than `close` from the last known one."""
    rows = np.flatnonzero(~np.isnan(values))
    return rows[np.abs(np.diff(values[rows], prepend=np.inf)) > close]


def counter_jumps(counts: Spool) -> dict[int, int]:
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


def _packet_starts(stamps: Spool, close: float, skip_first: bool) -> Spool:
    starts, last = Spool(), math.nan
    for start, stop in spans(stamps.length):
        values = np.r_[last, stamps.read(start, stop)]
        rows, kept = changes(values, close), np.full(len(values), np.nan)
        last = values[rows[-1]] if len(rows) else last
        rows = rows[1:] if skip_first and not start else rows  # a recording begins mid-packet
        kept[rows] = values[rows]
        starts.append(kept[1:])
    return starts


def _lateness(stamps: Spool, start: int, stop: int, period: float) -> Floats:
    values = stamps.read(start, stop)
    return values - period * np.arange(start, start + len(values))


def _rough_period(stamps: Floats) -> tuple[float, float, float]:
    """The period where nothing is lost, the usual step, and how late one may be by chance."""
    rows = changes(stamps)
    known, sizes = stamps[rows], np.diff(rows)
    steps, lag = np.diff(known), max(1, min(len(rows) // 4, 32 // int(np.median(sizes))))
    tick = float(np.median(steps))
    period = float(np.median((known[lag:] - known[:-lag]) / (rows[lag:] - rows[:-lag])))
    period = period if period < 1.5 * (usual := np.median(steps / sizes)) else float(usual)
    excess = np.abs(steps - period * sizes)
    slack = max(_SLACK * period, min(4 * float(np.quantile(excess, 0.7)), 0.6 * tick))
    # Milliseconds at 950 Hz step by 1, and by 2 at even intervals: that is rounding, not loss.
    intervals = np.diff(np.flatnonzero((excess > slack) & (excess < 1.1 * period)))
    if len(intervals) > 2 and tick > 0 and abs(math.remainder(math.log10(tick), 1)) < 0.01:
        is_even = np.convolve(np.bincount(intervals), [1, 1]).max() > 0.85 * len(intervals)
        slack = 1.4 * period if is_even else slack
    if (unbroken := excess <= slack).any():
        period = float(steps[unbroken].sum() / sizes[unbroken].sum())
    return period, tick, slack


def _find_jumps(
    stamps: Spool, period: float, tick: float, slack: float, reach: int
) -> tuple[list[int], int]:
    starts: list[int] = []
    out_of_order = 0
    for start, stop in spans(stamps.length):
        first = max(0, start - reach)
        lateness = _lateness(stamps, first, stop + reach, period)
        rows = first + np.flatnonzero(~np.isnan(lateness))
        lateness = lateness[rows - first]
        steps = np.diff(lateness) + period
        own = (rows[1:] >= start) & (rows[1:] < stop)
        if len(back := rows[1:][own & (steps + period * (np.diff(rows) - 1) < -4 * tick)]):
            raise StampError(f"run backwards at sample {back[0]:,}")
        out_of_order += int(np.sum(own & (steps < period / 100)))
        if (suspects := own & (steps > period + slack)).any():
            before = pd.Series(lateness).rolling(_WINDOW, 1).max().to_numpy()
            after = pd.Series(lateness[::-1]).rolling(_WINDOW, 1).min().to_numpy()[::-1]
            shifts = after[1:] - before[:-1]
            starts += rows[1:][suspects & (shifts > max(_LEAST_SHIFT * period, slack / 4))].tolist()
    return starts, out_of_order


def _fit_period(stamps: Spool, runs: list[tuple[int, int]], rough: float) -> tuple[float, ...]:
    """The period, its error and the stamps' wobble: one slope, and an intercept for each run."""
    scatter, freedom = np.zeros((2, 2)), -1
    for first, last in runs:
        count, sums, products, origin = 0, np.zeros(2), np.zeros((2, 2)), math.nan
        for start, stop in spans(last - first):
            lateness = _lateness(stamps, first + start, first + stop, rough)
            if len(rows := np.flatnonzero(~np.isnan(lateness))):
                origin = lateness[rows[0]] if math.isnan(origin) else origin
                points = np.array([start + rows, lateness[rows] - origin])
                count, sums = count + len(rows), sums + points.sum(axis=1)
                products += points @ points.T
        scatter += products - np.outer(sums, sums) / max(1, count)
        freedom += count - 1
    (xx, xy), (_, yy) = scatter.tolist()
    if not (xx > 0 and math.isfinite(yy) and rough + xy / xx > 0):
        raise StampError("are too uneven to give a rate")
    wobble = math.sqrt(max(0, yy - xy * xy / xx) / max(1, freedom))
    return rough + xy / xx, wobble / math.sqrt(xx), wobble
