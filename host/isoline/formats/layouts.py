"""The files of a recording, as WFDB or CSV.

Rows are int32: raw and clean microvolts, the reference if there is one, and the front-end's flags.
`settled` rows are final. `waiting` rows follow them and still lack their clean sample.
"""

import re
import struct
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Indices
from isoline.errors import InputError
from isoline.formats.growing import GrowingFile

Rows = NDArray[np.int32]
MISSING = -(2**31)  # WFDB's mark for no sample, in format 32

_NORMAL_BEAT, _SKIP = 1 << 10, 59 << 10  # annotation codes, over ten bits of interval
_LONGEST_INTERVAL = 1023
_END_OF_ANNOTATIONS = b"\0\0"


class WfdbLayout:
    """NAME.hea, NAME.dat in format 32, and the beats in NAME.qrs."""

    @staticmethod
    def files(path: Path) -> list[Path]:
        if not re.fullmatch(r"[A-Za-z0-9_-]+", path.stem):
            raise InputError(
                f"{path}: a WFDB name has only ASCII letters, digits, - and _; choose another"
            )
        return [path, path.with_suffix(".dat"), path.with_suffix(".qrs")]

    def __init__(
        self, path: Path, names: list[str], fs: float, started: datetime, notes: list[str]
    ) -> None:
        self.opened = self._header, self._data, self._beats = [
            GrowingFile(each) for each in self.files(path)
        ]
        self._name, self._names, self._fs = path.stem, names, fs
        self._started = f"{started:%H:%M:%S}.{started.microsecond // 1000:03} {started:%d/%m/%Y}"
        self._notes = notes
        self._length = self._last_beat = 0
        self._first = np.zeros(len(names), np.int32)
        self._sums = np.zeros(len(names), np.int64)

    def write(self, settled: Rows, waiting: Rows, beats: Indices) -> None:
        # The samples go first, so the header never promises more than there is.
        self._data.write(settled.astype("<i4").tobytes(), waiting.astype("<i4").tobytes())
        if not self._length:
            self._first = np.concatenate([settled, waiting])[0]
        self._length += len(settled)
        self._sums = (self._sums + settled.sum(axis=0, dtype=np.int64)) % 2**16
        checksums = (self._sums + waiting.sum(axis=0, dtype=np.int64)).astype(np.int16)
        self._header.write(tail=self._header_text(self._length + len(waiting), checksums).encode())
        self._beats.write(b"".join(map(self._annotation, beats.tolist())), _END_OF_ANNOTATIONS)

    def _header_text(self, length: int, checksums: NDArray[np.int16]) -> str:
        # Numbers are padded, so that the header keeps its size and can be rewritten in one step.
        lines = [f"{self._name} {len(self._names)} {self._fs:.10g} {length:<11} {self._started}"]
        for name, first, checksum in zip(self._names, self._first, checksums, strict=True):
            gain = "1(0)/NU" if name == "flags" else "1000(0)/mV"
            lines.append(f"{self._name}.dat 32 {gain} 32 0 {first:<11} {checksum:<6} 0 {name}")
        return "\n".join([*lines, *(f"# {note}" for note in self._notes), ""])

    def _annotation(self, beat: int) -> bytes:
        interval, self._last_beat = beat - self._last_beat, beat
        if 0 <= interval <= _LONGEST_INTERVAL:
            return struct.pack("<H", _NORMAL_BEAT | interval)
        return struct.pack("<HhHH", _SKIP, interval >> 16, interval & 0xFFFF, _NORMAL_BEAT)


class CsvLayout:
    """NAME.csv, and the beats in NAME.beats.csv. A missing value is an empty field."""

    @staticmethod
    def files(path: Path) -> list[Path]:
        return [path, path.with_suffix(".beats.csv")]

    def __init__(
        self, path: Path, names: list[str], fs: float, started: datetime, notes: list[str]
    ) -> None:
        self.opened = self._data, self._beats = [GrowingFile(each) for each in self.files(path)]
        self._fs = fs
        self._length = 0
        self._waiting: list[str] = []
        columns = ["time_s", *(f"{name}_mv" for name in names[:-1]), names[-1]]
        self._data.write(f"{','.join(columns)}\n".encode())
        self._beats.write(b"sample,time_s\n")

    def write(self, settled: Rows, waiting: Rows, beats: Indices) -> None:
        lines = self._lines(settled, self._length)
        self._length += len(settled)
        kept = self._waiting[len(settled) :]
        self._waiting = kept + self._lines(waiting[len(kept) :], self._length + len(kept))
        self._data.write("".join(lines).encode(), "".join(self._waiting).encode())
        self._beats.write("".join(f"{at},{at / self._fs:.6f}\n" for at in beats.tolist()).encode())

    def _lines(self, rows: Rows, first: int) -> list[str]:
        lines = []
        for index, (*values, flags) in enumerate(rows.tolist(), first):
            fields = ("" if value == MISSING else f"{value / 1000:.3f}" for value in values)
            lines.append(f"{index / self._fs:.6f},{','.join(fields)},{flags}\n")
        return lines


def layout_for(path: Path) -> type[WfdbLayout] | type[CsvLayout]:
    if path.suffix == ".hea":
        return WfdbLayout
    if path.suffix.lower() == ".csv":
        return CsvLayout
    raise InputError(
        f"{path}: a live recording is WFDB (.hea) or CSV (.csv); name one of those, and convert "
        "it later with `isoline clean`"
    )
