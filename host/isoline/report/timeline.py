"""Totals over time, in a fixed number of bins however long the record grows."""

from collections.abc import Iterable

import numpy as np

from isoline.engine.samples import Floats, Indices

_BINS = 512


class Timeline:
    """Named sums per bin. When the record outgrows the bins, neighbours merge in pairs."""

    def __init__(self, names: Iterable[str], width: int) -> None:
        self.width = width  # samples per bin
        self._sums = {name: np.zeros(_BINS) for name in names}
        self._end = 0

    def add(self, name: str, start: int, values: np.ndarray) -> None:
        """Add a value for each sample from index `start` on."""
        self._end = max(self._end, start + len(values))
        while self._end > _BINS * self.width:
            self._merge_pairs()
        first = start // self.width
        edges = np.arange(first * self.width - start, len(values), self.width).clip(0)
        self._sums[name][first : first + len(edges)] += np.add.reduceat(values, edges, dtype=float)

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
