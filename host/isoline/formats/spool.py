"""A column of numbers that is kept on disk once it is long."""

import tempfile
import weakref

import numpy as np

from isoline.engine.samples import Floats

_IN_MEMORY = 1 << 21  # bytes
_WIDTH = np.dtype(np.float64).itemsize


class Spool:
    def __init__(self, folder: str | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.length = 0

    def append(self, values: Floats) -> None:
        self._file.seek(self.length * _WIDTH)
        self._file.write(values.tobytes())
        self.length += len(values)

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(start * _WIDTH)
        return np.frombuffer(self._file.read((min(stop, self.length) - start) * _WIDTH)).copy()
