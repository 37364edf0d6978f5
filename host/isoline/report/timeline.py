"""Totals over time, in a fixed number of bins however long the record grows."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from isoline.engine.samples import Floats, Indices

_BINS = 512


class Timeline:
    """Named sums per bin. When the record outgrows the bins, neighbours merge in pairs."""

    def __init__(self, names: Iterable[str], width: int) -> None:
        self.width = width  # samples per bin
        self._sums = {name: np.zeros(_BINS) for name in names}
        self._end = 0

    def add(self, name: str, indices: Indices, values: ArrayLike = 1.0) -> None:
        """Add `values` at these ascending sample indices."""
        if not len(indices):
            return
        self._end = max(self._end, int(indices[-1]) + 1)
        while self._end > _BINS * self.width:
            self._merge_pairs()
        weights = np.broadcast_to(np.asarray(values, np.float64), indices.shape)
        self._sums[name] += np.bincount(indices // self.width, weights, _BINS)

    def _merge_pairs(self) -> None:
        for sums in self._sums.values():
            sums[:] = np.pad(sums[::2] + sums[1::2], (0, _BINS // 2))
        self.width *= 2

    @property
    def edges(self) -> Indices:
        """The sample indices that bound the bins in use."""
        return np.append(np.arange(0, self._end, self.width), self._end)

    def __getitem__(self, name: str) -> Floats:
        return self._sums[name][: len(self.edges) - 1]

    def ratio(self, above: str, below: str) -> Floats:
        """One sum over another in each bin, or NaN where the second is zero."""
        return self[above] / np.where(self[below] > 0, self[below], np.nan)
