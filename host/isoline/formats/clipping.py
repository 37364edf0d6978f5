"""Finds the samples at which a recorder was on its rails."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Floats, Indices
from isoline.formats.source import Trace

Rails = tuple[float, float]  # millivolts at or beyond which a sample is clipped
NO_RAILS = (-math.inf, math.inf)

_SHORTEST = 3  # samples
_SURE_S = 0.02  # one flat top this long is no chance
_CORNER = 4.5  # next to three level samples, a smooth peak falls by at most 4 times their spread
# An amplifier's rail, unlike an ADC's, wobbles, and its corners are rounded.
_WOBBLE, _MOST_WOBBLE_UV = 0.0075, 25  # of the signal's span, and at most
_WOBBLING_S, _ROUNDED_S, _ROUNDED_CORNER = 0.12, 0.02, 10
_LONGEST_PAUSE_S = 2  # between two beats


def with_clipping(
    trace: Trace, fs: float, known: Rails = NO_RAILS
) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
    """Each chunk, and which of its samples are clipped."""
    low, high = _Rail(fs), _Rail(fs)
    for chunk in trace.chunks():
        microvolts = np.rint(chunk.clip(-1e9, 1e9) * 1000)
        beyond = (chunk <= known[0]) | (chunk >= known[1])
        yield chunk, beyond | low.reached(-microvolts) | high.reached(microvolts)


class _Rail:
    """The upper limit of a stream: its highest value, if it lies flat there."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._highest, self._found = -math.inf, math.inf

    def reached(self, microvolts: Floats) -> NDArray[np.bool_]:
        highest = np.fmax.reduce(microvolts, initial=self._highest)
        if highest > self._highest:
            self._highest, self._found = highest, math.inf
        if self._found == math.inf:
            self._found = self._flat_top(microvolts)
        return microvolts >= self._found

    def _flat_top(self, values: Floats) -> float:
        """Where the rail begins; infinity if there is none. A rail has corners, unlike a peak."""
        near = np.flatnonzero(values >= self._highest - _MOST_WOBBLE_UV)
        if not np.any(near[_SHORTEST - 1 :] - near[: 1 - _SHORTEST] == _SHORTEST - 1):
            return math.inf
        steps = np.abs(np.diff(values))
        step = steps.min(where=steps > 0, initial=math.inf)
        if step == math.inf:
            return math.inf
        wobble = min(_WOBBLE * (self._highest - np.nanmin(values)), _MOST_WOBBLE_UV)
        reach = math.ceil(_ROUNDED_S * self._fs)
        fall = _ROUNDED_CORNER * max(wobble, step)
        if self._plateaus(values, wobble, reach, fall).max(initial=0) >= _WOBBLING_S * self._fs:
            return self._highest - wobble
        lengths = self._plateaus(values, 0, 1, _CORNER * step)
        is_sure = len(lengths) > 2 or lengths.max(initial=0) >= _SURE_S * self._fs
        return self._highest if is_sure else math.inf

    def _plateaus(self, values: Floats, wobble: float, reach: int, fall: float) -> Indices:
        """How long each stay at the top is, if it has fallen `reach` samples away on both sides."""
        edges = np.diff(values >= self._highest - wobble, prepend=False, append=False)
        starts, stops = np.flatnonzero(edges).reshape(-1, 2).T
        lengths = stops - starts
        padded = np.pad(values, reach, constant_values=-math.inf)
        beside = np.fmax(padded[starts], padded[stops + 2 * reach - 1])
        kept = (self._highest - beside > fall) & (lengths >= _SHORTEST) & (lengths < len(values))
        # A made-up signal rests on one level between its pulses, and leaves it smoothly or from 0.
        rests = lengths.sum() > len(values) / 2 and lengths.max() < _LONGEST_PAUSE_S * self._fs
        return lengths[:0] if rests and (wobble or self._highest == 0) else lengths[kept]
