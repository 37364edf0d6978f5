"""CSV: signals as time_s,raw_mv,clean_mv, and beats as sample,time_s."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Floats, Indices
from isoline.formats.writer import Description, Writer

_TIME_DECIMALS = 6
_MV_DECIMALS = 3
_UNUSED = 0  # a byte that is dropped from the text


class CsvWriter(Writer):
    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        self._append(b"time_s,raw_mv,clean_mv\n")

    def _write(self, raw_mv: Floats, clean_mv: Floats) -> None:
        times = (self.length + np.arange(len(raw_mv))) / self.description.fs
        columns = [(times, _TIME_DECIMALS), (raw_mv, _MV_DECIMALS), (clean_mv, _MV_DECIMALS)]
        self._append(csv_rows(columns))


def write_beats(path: Path, beats: Indices, fs: float) -> None:
    rows = csv_rows([(beats.astype(np.float64), 0), (beats / fs, _TIME_DECIMALS)])
    path.write_bytes(b"sample,time_s\n" + rows)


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
    return np.stack(places, axis=1).tobytes().replace(bytes([_UNUSED]), b"")


def _characters(values: Floats, decimals: int) -> list[NDArray[np.uint8]]:
    """The characters at each place of a column, from left to right."""
    known = ~np.isnan(values)
    scaled = np.rint(np.where(known, values, 0) * 10**decimals).astype(np.int64)
    rest = np.abs(scaled)
    places = []
    for place in range(max(decimals + 1, len(str(rest.max(initial=0))))):
        if decimals and place == decimals:
            places.append(known * np.uint8(ord(".")))
        shown = known if place <= decimals else rest > 0
        higher = rest // 10
        places.append(shown * (rest - 10 * higher + ord("0")).astype(np.uint8))
        rest = higher
    return [(scaled < 0) * np.uint8(ord("-")), *reversed(places)]
