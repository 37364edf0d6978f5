"""Finds the samples at which a recorder was on its rails, as they stream past.

A rail is the highest or lowest value so far, if the signal lies flat there and has corners. A peak
is round, and a baseline is where the signal usually is. Once a rail is known, every touch counts.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Floats, Indices

Rails = tuple[float, float]  # millivolts at or beyond which a sample is clipped
Mask = NDArray[np.bool_]
NO_RAILS = (-math.inf, math.inf)

_AHEAD_S, _BEHIND_S = 0.18, 2
_SHORTEST = 3  # samples
_REACH_S = 0.02  # how far from a flat top its corner is looked for, at most
_CORNER = 4.5  # next to three level samples, a smooth peak falls by at most 4 times their spread
_FAR_MV = 0.5  # from the usual level, for a stay whose end is not yet in sight


@dataclass(frozen=True)
class _Kind:
    wobble_mv: float  # how far below the highest value the rail may lie
    fall_mv: float  # at a corner
    shortest_s: float  # for a stay to count
    sure_s: float  # stays that add up to this are no chance


_ADC = _Kind(0.0005, 0.08, 0, 0.02)
_AMPLIFIER = _Kind(0.04, 0.28, 0.01, 0.12)  # which wobbles, and has rounded corners


class ClipFinder:
    """Its answers come `delay` samples late, and do not depend on how the input is cut."""

    def __init__(self, fs: float, rails: Rails = NO_RAILS) -> None:
        self.delay = max(2 * _SHORTEST, round(_AHEAD_S * fs))
        self._known, self._behind = rails, round(_BEHIND_S * fs) + _SHORTEST
        self._held = np.full(self._behind, np.nan)  # recent samples, then the undecided ones
        self._sides = {sign: _Side(fs, self._behind, self.delay) for sign in (1, -1)}

    def push(self, millivolts: Floats) -> Mask:
        """Whether each sample that can now be decided is clipped."""
        values = np.concatenate([self._held, np.where(np.isinf(millivolts), np.nan, millivolts)])
        count = max(0, len(values) - self._behind - self.delay)
        decided, self._held = values[self._behind :][:count], values[count:].copy()
        clipped = (decided <= self._known[0]) | (decided >= self._known[1])
        for sign, side in self._sides.items() if count else ():
            side.mark(values if sign > 0 else -values, clipped)
        return clipped

    def finish(self) -> Mask:
        return self.push(np.full(self.delay, np.nan))


class _Side:
    """The upper rail. Its `values` have `behind` samples before those to decide, `ahead` after."""

    def __init__(self, fs: float, behind: int, ahead: int) -> None:
        self._fs, self._behind, self._ahead = fs, behind, ahead
        self._highest = -math.inf
        self._evidence = dict.fromkeys((_ADC, _AMPLIFIER), (-math.inf, 0.0))  # level, weight

    def mark(self, values: Floats, clipped: Mask) -> None:
        fresh = values[self._behind :]
        rows = np.flatnonzero(fresh >= self._highest - _AMPLIFIER.wobble_mv)
        # The highest value that is in sight of each row. No other row can raise it.
        tops = np.maximum.accumulate(np.maximum(fresh[rows], self._highest))
        is_near = fresh[rows] >= tops - _AMPLIFIER.wobble_mv
        rows, tops = rows[is_near], tops[is_near]
        rows_due = rows[rows < len(clipped)]
        if not len(rows_due):
            return
        self._highest = float(tops[len(rows_due) - 1])
        tops = tops[np.searchsorted(rows, rows_due + self._ahead, "right") - 1]
        for kind in self._evidence:
            near = fresh[rows_due] >= tops - kind.wobble_mv
            at, level = rows_due[near], tops[near]
            clipped[at] |= self._on_rail(kind, values, at + self._behind, level)

    def _on_rail(self, kind: _Kind, values: Floats, rows: Indices, tops: Floats) -> Mask:
        """`rows` are all near the top. Each stay that starts among them may be evidence."""
        level, weight = self._evidence[kind]
        found = (weight >= 1) & (tops <= level + kind.wobble_mv)
        floors = tops - kind.wobble_mv
        shortest = max(_SHORTEST, round(kind.shortest_s * self._fs))
        lasts = (values[rows + 1] >= floors) & (values[rows + shortest - 1] >= floors)
        for at in np.flatnonzero((values[rows - 1] < floors) & lasts).tolist():
            if found[at] or not (more := self._weight(kind, values, rows[at], tops[at], shortest)):
                continue
            if tops[at] > level + kind.wobble_mv:
                level, weight = tops[at], 0
            if (weight := weight + more) >= 1:
                found[at:] = tops[at:] <= level + kind.wobble_mv
        self._evidence[kind] = level, weight
        return found

    def _weight(self, kind: _Kind, values: Floats, start: int, top: float, shortest: int) -> float:
        """How far the stay that begins at `start` shows a rail: 1 is sure."""
        longest_reach = math.ceil(_REACH_S * self._fs)
        stays = values[start : start + self._ahead - longest_reach + 1] >= top - kind.wobble_mv
        is_long = bool(stays.all())
        if (length := len(stays) if is_long else int(stays.argmin())) < shortest:
            return 0
        reach = min(length // 2, longest_reach)
        before, after = values[start - reach], values[start + length - 1 + reach]
        fall = top - (before if is_long else np.maximum(before, after))
        is_exact = np.mean(values[start : start + length] >= top - _ADC.wobble_mv) > 0.5
        if not fall > kind.fall_mv or is_exact != (kind is _ADC):
            return 0
        around = values[start - self._behind : start + self._ahead]
        around = around[~np.isnan(around)]
        steps = np.abs(np.diff(around))
        is_cornered = fall > _CORNER * np.quantile(steps[steps > 0], 0.25)
        distance = top - np.median(around)
        if not (is_cornered and distance > (_FAR_MV if is_long else kind.fall_mv)):
            return 0
        return length / max(kind.sure_s * self._fs, 2 * _SHORTEST)
