"""NumPy's .npy: one lead, or a channel per row or per column."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib.format import open_memmap

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.source import MOST_UNNAMED, NOT_A_RECORDING, Channel, Source, Trace, spans

_EXAMINED = 1000


class NpySource(Source):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        table = self._table()
        self._length, width = table.shape
        if width > MOST_UNNAMED:
            raise InputError(f"{path}: with shape {table.shape}, it {NOT_A_RECORDING}")
        # A column that only rises is a time or a counter.
        rises = [bool(np.all(column[1:] > column[:-1])) for column in table[:_EXAMINED].T]
        self.channels = [
            Channel(f"column {number + 1}", is_signal=all(rises) or not rises[number])
            for number in range(width)
        ]

    def _table(self) -> np.ndarray:
        """The file, mapped anew so that pages already read are let go, with a row per sample."""
        try:
            array = open_memmap(self.path, mode="r")  # which never unpickles
        except (ValueError, SyntaxError, TokenError, TypeError, OverflowError) as error:
            raise InputError(
                f"{self.path}: is cut short or is no plain NumPy array ({error}); save it again "
                "with numpy.save"
            ) from error
        table = np.atleast_2d(np.asarray(array).squeeze())
        if array.dtype.kind not in "iuf" or table.ndim > 2 or not array.size:
            raise InputError(
                f"{self.path}: holds {array.dtype} in shape {array.shape}; save real numbers in "
                "one or two dimensions"
            )
        return table if table.shape[0] >= table.shape[1] else table.T

    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        return [Trace(None, self._length, partial(self._read, index)) for index in indices]

    def _read(self, index: int) -> Iterator[Floats]:
        for start, stop in spans(self._length):
            yield np.array(self._table()[start:stop, index], np.float64)
