"""A column of numbers that is kept on disk once it is long."""

import tempfile
import weakref
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from isoline.engine.samples import Floats
from isoline.formats.source import gap, spans
from isoline.system.outputs import naming

_IN_MEMORY = 1 << 21  # bytes
_WIDTH = np.dtype(np.float64).itemsize


class Spool:
    def __init__(self, folder: str | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._folder = folder
        self.length = 0

    def append(self, values: Floats) -> None:
        with naming(self._folder or tempfile.gettempdir()):
            self._file.seek(self.length * _WIDTH)
            self._file.write(values.tobytes())
            self._file.flush()
        self.length += len(values)

    def with_gaps(self, jumps: dict[int, int]) -> "Spool":
        """A copy with so many NaNs before each of those rows."""
        copy = Spool(self._folder)
        for first, last in pairwise([0, *jumps, self.length]):
            for piece in chain(gap(jumps.get(first, 0)), self.pieces(first, last)):
                copy.append(piece)
        return copy

    def pieces(self, first: int = 0, last: int | None = None) -> Iterator[Floats]:
        count = (self.length if last is None else last) - first
        return (self.read(first + start, first + stop) for start, stop in spans(count))

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(start * _WIDTH)
        return np.frombuffer(self._file.read((min(stop, self.length) - start) * _WIDTH)).copy()
