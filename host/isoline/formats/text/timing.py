"""Fits a rate to time stamps that are rounded or arrive in bursts, and finds the jumps in them.

A stamp's lateness is how far it lies from an even grid. Rounding and bursts make lateness
wobble; lost samples shift it for good. So a long step is a jump only if every stamp soon after it
is later than every stamp shortly before.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from isoline.engine.samples import Floats
from isoline.formats.source import CHUNK, spans
from isoline.formats.spool import Spool

_WINDOW = 1024  # stamps on each side of a step; a power of two
_LONG_STEP = 1.51  # periods
_LEAST_SHIFT = 0.4  # periods


class StampError(ValueError):
    """Stamps that give no time base. The message completes "its time stamps …"."""


@dataclass(frozen=True)
class Timing:
    period: float  # in the stamps' unit
    error: float  # the period's standard error
    jumps: dict[int, int]  # samples missing before each of these rows
    out_of_order: int  # rows, where stamps are otherwise even

    def rate(self, seconds_per_unit: float) -> float:
        """The roundest rate that the stamps allow."""
        rate = 1 / (self.period * seconds_per_unit)
        tolerance = 3 * rate * self.error / self.period
        rounded = (float(round(rate, digits)) for digits in (-1, 0, 1, 2))
        return next((r for r in rounded if r and abs(r - rate) <= tolerance), round(rate, 3))


def fit_timing(stamps: Spool) -> Timing:
    period, tick, long_step = _rough_period(stamps.read(0, CHUNK))
    starts, out_of_order = _find_jumps(stamps, period, tick, long_step)
    runs = list(pairwise([0, *starts, stamps.length]))
    period, error = _fit_period(stamps, runs, period)
    jumps = {}
    for (first, row), (_, last) in pairwise(runs):
        before = _lateness(stamps, max(first, row - _WINDOW), row, period)
        after = _lateness(stamps, row, min(last, row + _WINDOW), period)
        if (missing := round((np.nanmean(after) - np.nanmean(before)) / period)) > 0:
            jumps[row] = missing
    is_even = tick < 1.5 * period and out_of_order < stamps.length / 50
    return Timing(period, error, jumps, out_of_order if is_even else 0)


def _lateness(stamps: Spool, start: int, stop: int, period: float) -> Floats:
    values = stamps.read(start, stop)
    return values - period * np.arange(start, start + len(values))


def _rough_period(stamps: Floats) -> tuple[float, float, float]:
    """The period, the usual step when the stamps do change, and the least that may be a jump."""
    rows = np.flatnonzero(~np.isnan(stamps))
    if len(rows) < 2:
        raise StampError("are too few")
    if np.abs(stamps[rows]).max() > 1e20:
        raise StampError("are too large")
    known = stamps[rows]
    steps = np.diff(known) / np.diff(rows)
    lag = max(1, min(64, len(known) // 4))
    over_bursts = np.median(known[lag:] - known[:-lag]) / lag
    if not len(ticks := steps[steps > max(1e-12, over_bursts / 2)]):
        raise StampError("do not advance")
    tick = float(np.median(ticks))
    rounded = _only_rounding(steps, tick)
    uneven = np.mean(steps < 0.45 * tick) > 0.02
    period = float(
        np.mean(steps[np.abs(steps) < (4 if uneven else 2.5 if rounded else 1.75) * tick])
    )
    if period < tick and not (uneven or rounded):  # a tick that is rounded up lets some losses in
        period = float(np.mean(steps[np.abs(steps) < max(1.6 * period, 1.1 * tick)]))
    if period <= 0:
        raise StampError("do not advance")
    return period, tick, 2.5 * tick if rounded else _LONG_STEP * period


def _only_rounding(steps: Floats, tick: float) -> bool:
    """Milliseconds at 950 Hz step by 1, and by 2 at even intervals: that is rounding, not loss."""
    intervals = np.diff(np.flatnonzero(np.abs(steps - 2 * tick) < tick / 4))
    if len(intervals) < 3 or abs(math.log10(tick) - round(math.log10(tick))) > 0.01:
        return False
    return bool(np.convolve(np.bincount(intervals), [1, 1]).max() > 0.85 * len(intervals))


def _running_least(values: Floats) -> Floats:
    """The least of each value and those that follow it within the window."""
    least = values.copy()
    for reach in 2 ** np.arange(_WINDOW.bit_length() - 1):
        least[:-reach] = np.fmin(least[:-reach], least[reach:])
    return least


def _find_jumps(stamps: Spool, period: float, tick: float, long: float) -> tuple[list[int], int]:
    starts: list[int] = []
    out_of_order = 0
    for start, stop in spans(stamps.length):
        first = max(0, start - _WINDOW)
        lateness = _lateness(stamps, first, stop + _WINDOW, period)
        rows = first + np.flatnonzero(~np.isnan(lateness))
        lateness = lateness[rows - first]
        steps = np.diff(lateness) + period
        own = (rows[1:] >= start) & (rows[1:] < stop)
        if len(back := rows[1:][own & (steps < -4 * tick) & (np.diff(rows) == 1)]):
            raise StampError(f"run backwards at sample {back[0]:,}")
        out_of_order += int(np.sum(own & (steps < period / 100)))
        if (suspects := own & (steps > long)).any():
            latest_before = -_running_least(-lateness[::-1])[::-1]
            shifts = _running_least(lateness)[1:] - latest_before[:-1]
            starts += rows[1:][suspects & (shifts > _LEAST_SHIFT * period)].tolist()
    return starts, out_of_order


def _fit_period(stamps: Spool, runs: list[tuple[int, int]], rough: float) -> tuple[float, float]:
    """Least squares over every stamp, with one slope and an intercept for each unbroken run."""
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
        scatter += products - np.outer(sums, sums) / count
        freedom += count - 1
    (xx, xy), (_, yy) = scatter.tolist()
    if not (xx > 0 and math.isfinite(yy) and rough + xy / xx > 0):
        raise StampError("are too uneven to give a rate")
    return rough + xy / xx, math.sqrt(max(0, yy - xy * xy / xx) / max(1, freedom) / xx)
