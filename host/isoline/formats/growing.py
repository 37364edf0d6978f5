"""A file that is valid after every write, however the program ends."""

import os
from contextlib import suppress
from pathlib import Path


class GrowingFile:
    """A settled part that only grows, then a tail that each write replaces.

    Nothing is buffered in this process. A write that fails is undone, in space that the file
    already has, so a full disk leaves it as it was.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb", buffering=0)
        self._settled = 0
        self._tail = b""

    def write(self, settled: bytes = b"", tail: bytes = b"") -> None:
        try:
            self._put(settled + tail)
        except OSError:
            with suppress(OSError):
                self._put(self._tail)
            raise
        self._settled += len(settled)
        self._tail = tail

    def _put(self, data: bytes) -> None:
        self._file.seek(self._settled)
        while data:
            data = data[self._file.write(data) :]
        self._file.truncate()

    def close(self) -> None:
        with self._file, suppress(OSError):  # some file systems cannot sync
            os.fsync(self._file.fileno())
