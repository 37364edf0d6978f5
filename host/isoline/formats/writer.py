"""What the writers share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from isoline.engine.markers import Marker
from isoline.engine.samples import Floats, Indices
from isoline.formats.growing import GrowingFile
from isoline_firmware.settings import Settings
from isoline_firmware.version import __version__

SIGNAL_NAMES = ("raw", "clean")
FLAGS = "flags"  # the one signal that is whole numbers, not millivolts


@dataclass(frozen=True)
class Description:
    """What a header says. `lead` is the input's name for its channel, and may hold anything.

    Millivolts are kept to `decimals` places. `live` files are valid after every write.
    """

    fs: float
    settings: Settings | None = None
    lead: str = ""
    started: datetime | None = None
    signals: Sequence[str] = SIGNAL_NAMES
    decimals: int = 3
    live: bool = False
    board: str = ""
    first: int = 0  # the index in the input of the first sample, from which a table's times count
    notes: Sequence[str] = ()  # comments, for a WFDB header

    @property
    def maker(self) -> str:
        return f"Isoline {__version__}"

    @property
    def places(self) -> list[int]:
        """Each signal's decimals."""
        return [0 if name == FLAGS else self.decimals for name in self.signals]


def printable(text: str, longest: int) -> str:
    """`text` as a header can hold it: ASCII, on one line."""
    return "".join(each if " " <= each <= "~" else "_" for each in text[:longest])


class Writer(ABC):
    """Takes a stream's signals in order, with NaN for gaps. As a context, it closes its files."""

    def __init__(self, path: Path, description: Description) -> None:
        self.path = path
        self.description = description
        self.length = 0  # of what is settled
        self._opened: dict[Path, GrowingFile] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    @classmethod
    def files(cls, path: Path, live: bool = False) -> list[Path]:
        """Everything that writing to `path` makes."""
        return [path]

    @classmethod
    def marker_files(cls, path: Path) -> list[Path]:
        """What it makes besides, if there are markers."""
        return []

    def add(self, raw_mv: Floats, clean_mv: Floats, *others: Floats, waiting: int = 0) -> None:
        """One array for each signal. The next call gives the last `waiting` samples again."""
        rows = np.stack([raw_mv, clean_mv, *others]).T  # each signal lies together, for speed
        if len(rows):
            settled = len(rows) - waiting
            self._write(rows[:settled], rows[settled:])
            self.length += settled

    @abstractmethod
    def add_beats(self, beats: Indices) -> None: ...

    @abstractmethod
    def mark(self, marker: Marker) -> None: ...

    def finish(self, beats: Indices | None = None) -> None:
        """Add any last beats, and complete the files."""
        if beats is not None:
            self.add_beats(beats)
        self.close()

    def close(self) -> None:
        while self._opened:
            self._opened.popitem()[1].close(sync=self.description.live)

    @abstractmethod
    def _write(self, settled: Floats, waiting: Floats) -> None: ...

    def _file(self, path: Path, opening: bytes = b"") -> GrowingFile:
        """One of the files, made on first use."""
        if path not in self._opened:
            self._opened[path] = GrowingFile(path)
            self._opened[path].write(opening)
        return self._opened[path]
