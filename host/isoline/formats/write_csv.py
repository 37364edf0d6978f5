"""CSV: time_s and a column for each signal, and beats as sample,time_s."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isoline.engine.markers import Marker
from isoline.engine.samples import Floats, Indices
from isoline.formats.source import shown
from isoline.formats.writer import FLAGS, Description, Writer

_TIME_DECIMALS = 6
_UNUSED = 0  # a byte that is dropped from the text
_BEATS_HEADER = b"sample,time_s\n"


class CsvWriter(Writer):
    """Beats have no place in the table. A live one has them in NAME.beats.csv.

    Markers get a last column if they come before the first sample, and a live table has none.
    """

    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        self._markers: dict[int, list[str]] = defaultdict(list)

    @classmethod
    def files(cls, path: Path, live: bool = False) -> list[Path]:
        return [path, path.with_suffix(".beats.csv")] if live else [path]

    def add_beats(self, beats: Indices) -> None:
        for path in self.files(self.path, self.description.live)[1:]:
            self._file(path, _BEATS_HEADER).write(_beat_rows(beats, self.description.fs))

    def mark(self, marker: Marker) -> None:
        if not (self.description.live or self._opened):
            self._markers[marker.sample].append(shown(marker.text))

    def _write(self, settled: Floats, waiting: Floats) -> None:
        names = [name if name == FLAGS else f"{name}_mv" for name in self.description.signals]
        header = ",".join(["time_s", *names, *(["marker"] if self._markers else [])])
        after = self.length + len(settled)
        table = self._file(self.path, f"{header}\n".encode())
        table.write(self._lines(settled, self.length), self._lines(waiting, after))

    def _lines(self, rows: Floats, first: int) -> bytes:
        about = self.description
        times = (about.first + first + np.arange(len(rows))) / about.fs
        text = csv_rows([(times, _TIME_DECIMALS), *zip(rows.T, about.places, strict=True)])
        if not self._markers:
            return text
        lines = text.replace(b"\n", b",\n").split(b"\n")
        for at in self._markers.keys() & range(first, first + len(rows)):
            lines[at - first] += _text_cell("; ".join(self._markers[at]))
        return b"\n".join(lines)


def _text_cell(text: str) -> bytes:
    """Quoted, and led by an apostrophe where a spreadsheet would see a formula."""
    guard = "'" if text.lstrip().startswith(("=", "+", "-", "@")) else ""
    return b'"%s"' % (guard + text).replace('"', '""').encode()


def _beat_rows(beats: Indices, fs: float) -> bytes:
    return csv_rows([(beats.astype(np.float64), 0), (beats / fs, _TIME_DECIMALS)])


def write_beats(path: Path, beats: Indices, fs: float) -> None:
    path.write_bytes(_BEATS_HEADER + _beat_rows(beats, fs))


def csv_rows(columns: Sequence[tuple[Floats, int]]) -> bytes:
    """Lines from columns and their numbers of decimals. NaN is an empty cell.

    The digits of whole columns are worked out at once: formatting row by row, as NumPy and pandas
    do, takes longer than all the cleaning.
    """
    count = len(columns[0][0])
    places = []
    for values, decimals in columns:
        places += [*_characters(values, decimals), np.full(count, ord(","), np.uint8)]
    places[-1][:] = ord("\n")
    return np.stack(places, axis=1).tobytes().translate(None, bytes([_UNUSED]))


def _characters(values: Floats, decimals: int) -> list[NDArray[np.uint8]]:
    """The characters at each place of a column, from left to right."""
    known = ~np.isnan(values)
    scaled = np.rint(np.where(known, values, 0) * 10**decimals).astype(np.int64)
    rest = np.abs(scaled)
    rest = rest.astype(np.min_scalar_type(rest.max(initial=0)))  # narrower is faster
    places = []
    for place in range(max(decimals + 1, len(str(rest.max(initial=0))))):
        if decimals and place == decimals:
            places.append(known * np.uint8(ord(".")))
        shown = known if place <= decimals else rest > 0
        higher = rest // 10
        places.append(shown * (rest - 10 * higher + ord("0")).astype(np.uint8))
        rest = higher
    return [(scaled < 0) * np.uint8(ord("-")), *reversed(places)]
