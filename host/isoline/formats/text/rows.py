"""Reads a table's rows, once, into columns of numbers and a list of markers."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.source import Source
from isoline.formats.spool import Spool
from isoline.formats.text.cells import PADDING, Numbers, Stamps, is_gap, is_number, is_value
from isoline.formats.text.columns import Role
from isoline.formats.text.dialect import is_comment
from isoline.formats.text.layout import Layout
from isoline.formats.text.lines import Batch, batches

_SHOWN = 40  # characters of a line, in a message
_COMPARED = 200  # rows that a last line is held against
_FEW = 20
_STATUS = re.compile(r"[A-Za-z ]{2,30}[:=] *\d")  # as "BPM: 72", which stands for no sample
_NO_MARKER = re.compile(r"[-+]?0*[.,]?0*|false", re.IGNORECASE)


class _Kind(IntEnum):
    SKIPPED = 0
    GAP_OR_FOOTER = 1  # a gap, if a sample follows it
    SAMPLE = 2


class RowReader:
    """Fills a spool for each of the `signals` columns, then one for each of the `clocks`."""

    def __init__(
        self, source: Source, layout: Layout, signals: Sequence[int], clocks: list[int]
    ) -> None:
        self._path, self._warn, self._layout = source.path, source.warn, layout
        self._has_clock = bool(clocks)
        self._starts_with_time = layout.columns[0].role in (Role.STAMP, Role.TIME)
        self._indices = [*signals, *clocks]
        self._parsers: list[Stamps | Numbers] = [
            Stamps(layout.examples[at]) if layout.columns[at].role is Role.STAMP else Numbers()
            for at in self._indices
        ]
        self._titles = set(layout.head)
        self._held = {at: "" for at, each in enumerate(layout.columns) if each.role is Role.MARKER}
        self._length = 0  # up to the last sure sample
        self._first_unreadable = ""
        self._unreadable = self._empty = 0
        self.spools = [Spool() for _ in self._indices]
        self.markers: list[tuple[int, str]] = []  # by row

    def read(self) -> None:
        above = len(self._layout.head)
        for batch in batches(self._path):
            if lines := batch.lines[above:]:
                self._take(Batch(batch.numbers[above:], lines, batch.unfinished))
            above = max(0, above - len(batch.lines))
        for spool in self.spools:
            spool.length = self._length
        self._report()

    def _take(self, batch: Batch) -> None:
        cells = self._layout.dialect.cells(batch.lines, len(self._layout.columns) + 1)
        if batch.unfinished and _is_cut_off(cells[-_COMPARED:], self._layout.width):
            self._warn(f"line {batch.numbers[-1]} is cut off, and is left out")
            batch.lines[-1], cells[-1] = "", ""
        used = cells[:, self._indices].T
        values = np.array([parse(used[at].tolist()) for at, parse in enumerate(self._parsers)])
        missing = np.isnan(values)
        unusual = missing.all(axis=0) | (missing & (used != "")).any(axis=0) | (cells[:, -1] != "")
        if re.search("[#%/]", "".join(batch.lines)):
            unusual |= np.fromiter(map(is_comment, batch.lines), bool)
        if self._starts_with_time and 0 not in self._indices:
            unusual |= np.fromiter(map(_is_word, cells[:, 0]), bool)
        kinds = np.full(len(cells), _Kind.SAMPLE)
        for at in np.flatnonzero(unusual).tolist():
            kinds[at] = self._judge(batch.numbers[at], batch.lines[at], cells[at], values[:, at])
        kept = kinds != _Kind.SKIPPED
        if len(sure := np.flatnonzero(kinds == _Kind.SAMPLE)):
            self._length = self.spools[0].length + int(kept[: sure[-1] + 1].sum())
            self._empty += batch.lines[sure[0] : sure[-1]].count("")
        for at in self._held:
            self._note_markers(at, cells[kept, at])
        for spool, column in zip(self.spools, values, strict=True):
            spool.append(column[kept])

    def _note_markers(self, column: int, cells: np.ndarray) -> None:
        """A marker that is held over several rows is one marker."""
        held = np.concatenate([np.array([self._held[column]], object), cells])
        for at in np.flatnonzero(held[1:] != held[:-1]).tolist():
            text = re.sub(r"^'(?=[-+=@])", "", cells[at].strip())  # a spreadsheet's escape
            if not (is_gap(text) or _NO_MARKER.fullmatch(text)):
                self.markers.append((self.spools[0].length + at, text))
        self._held[column] = held[-1]

    def _judge(self, number: int, line: str, row: np.ndarray, values: Floats) -> _Kind:
        """What an unusual row is. Its `values` are blanked if they cannot be trusted."""
        if not line.strip(" ") or is_comment(line) or line in self._titles:
            return _Kind.SKIPPED
        # With a clock, the times themselves show whether a sample is missing.
        doubtful = _Kind.SKIPPED if self._has_clock or _STATUS.match(line) else _Kind.GAP_OR_FOOTER
        if not "".join(row).strip(PADDING):
            return doubtful
        unread = row[self._indices][np.isnan(values)]
        is_prose = np.isnan(values).all() and _is_word(row[0])
        is_false = is_number(row[-1]) or (self._starts_with_time and _is_word(row[0]))
        if all(map(is_gap, unread)) and not (is_prose or is_false):
            return _Kind.SAMPLE
        self._unreadable += 1
        self._first_unreadable = self._first_unreadable or f"line {number} ({line[:_SHOWN]!r})"
        if is_false:  # two rows run together, or a row of totals
            values[:] = np.nan
        return _Kind.SAMPLE if self._has_clock and not np.isnan(values[-1]) else doubtful

    def _report(self) -> None:
        count = self._unreadable
        if count > max(_FEW, self._length / 2):
            raise InputError(
                f"{self._path}: {count:,} lines do not fit the table, from "
                f"{self._first_unreadable} on; keep one table in a file"
            )
        if count:
            others = f" and {count - 1:,} more" if count > 1 else ""
            self._warn(f"no sample can be read from {self._first_unreadable}{others}")
        if len(self._layout.columns) == 1 and 0 < self._empty < self._length / 2:
            self._warn(f"empty lines ({self._empty:,}) are skipped; write NaN for a gap")


def _is_word(cell: str) -> bool:
    return not re.search(r"\d", cell) and not is_gap(cell)


def _is_cut_off(rows: np.ndarray, width: int) -> bool:
    """Whether a last line with no line break stops short of the rows before it."""
    *before, row = rows
    if not before or not re.match(r"[\s\"']*[-+\d]", "".join(row)):
        return False
    last = row[width - 1].strip(PADDING + "+-")
    if not is_number(last):
        return not last or (last[0].isdigit() and not is_value(last))
    cells = list(filter(is_number, (each[width - 1].strip(PADDING + "+-") for each in before)))
    tails = {len(cell.lstrip("0123456789")) for cell in cells}
    if tails == {0}:  # whole numbers: a count of three digits or more does not suddenly lose one
        return len(last) < min(map(len, cells)) >= 3
    return len(tails) == 1 < len(cells) - 3 and len(last.lstrip("0123456789")) < tails.pop()
