"""What release 0.1.0 had in `formats.text.decoding` and `recording.layouts`, over today's code."""

from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Indices
from isoline.errors import InputError
from isoline.formats.source import encoding_of
from isoline.formats.text.lines import MAX_LINE, Batch, batches
from isoline.formats.write_csv import CsvWriter
from isoline.formats.write_wfdb import MISSING, WfdbWriter
from isoline.formats.writer import Description, Writer

__all__ = ["MAX_LINE", "MISSING", "Batch", "batches", "encoding_of"]

Rows = NDArray[np.int32]  # microvolts or MISSING, and then the flags


def decode(content: bytes) -> str:
    return content.decode(encoding_of(content), "replace").removeprefix("\ufeff")


class _Layout:
    _kind: ClassVar[type[Writer]]

    def __init__(
        self, path: Path, names: list[str], fs: float, started: datetime, notes: list[str]
    ) -> None:
        about = Description(fs, started=started, signals=names, live=True, notes=notes)
        self._writer, self._places = self._kind(path, about), np.array(about.places)
        self.opened = [self._writer]

    @classmethod
    def files(cls, path: Path) -> list[Path]:
        return cls._kind.files(path, live=True)

    def write(self, settled: Rows, waiting: Rows, beats: Indices) -> None:
        rows = np.concatenate([settled, waiting])
        values = np.where(rows == MISSING, np.nan, rows / 10**self._places)
        self._writer.add(*values.T, waiting=len(waiting))
        self._writer.add_beats(beats)


class WfdbLayout(_Layout):
    _kind = WfdbWriter


class CsvLayout(_Layout):
    _kind = CsvWriter


def layout_for(path: Path) -> type[_Layout]:
    if path.suffix != ".hea" and path.suffix.lower() != ".csv":
        raise InputError(f"{path}: is neither WFDB (.hea) nor CSV (.csv); name one of those")
    return WfdbLayout if path.suffix == ".hea" else CsvLayout
