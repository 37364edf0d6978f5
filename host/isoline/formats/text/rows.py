"""Reads a table's rows, once, into columns of numbers."""

import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.spool import Spool
from isoline.formats.text.cells import PADDING, Numbers, Stamps, is_gap, is_number, is_value
from isoline.formats.text.columns import Role
from isoline.formats.text.decoding import Batch, batches
from isoline.formats.text.dialect import is_comment
from isoline.formats.text.layout import Layout, Row

_SHOWN = 40  # characters of a line, in a message
_COMPARED = 200  # rows that a last line is held against
_FEW = 20


class _Kind(IntEnum):
    SKIPPED = 0
    GAP_OR_FOOTER = 1  # a gap, if a sample follows it
    SAMPLE = 2


class RowReader:
    """Fills a spool for each of the `signals` columns, then one for the `clock` column if any."""

    def __init__(
        self, path: Path, layout: Layout, signals: Sequence[int], clock: int | None
    ) -> None:
        self._path = path
        self._layout = layout
        self._has_clock = clock is not None
        self._starts_with_time = layout.columns[0].role in (Role.STAMP, Role.TIME)
        self._indices = [*signals, *([] if clock is None else [clock])]
        self._parsers: list[Callable[[Sequence[str]], Floats]] = [
            Stamps(layout.examples[at]) if layout.columns[at].role is Role.STAMP else Numbers()
            for at in self._indices
        ]
        self._titles = set(layout.head)
        self._recent: list[Row] = []
        self._length = 0  # up to the last sure sample
        self._last_line = 0  # of that sample
        self._unreadable = 0
        self._first_unreadable = ""
        self._comments_and_titles = 0
        self.spools = [Spool() for _ in self._indices]
        self.warnings: list[str] = []

    def read(self) -> None:
        for batch in batches(self._path):
            skipped = max(0, self._layout.first_line - batch.first_number)
            if lines := batch.lines[skipped:]:
                self._take(Batch(batch.first_number + skipped, lines, batch.unfinished))
        for spool in self.spools:
            spool.length = self._length
        self._report()

    def _take(self, batch: Batch) -> None:
        rows = self._layout.dialect.split(batch.lines)
        if batch.unfinished and _is_cut_off(rows[0], self._recent, self._layout.width):
            self.warnings.append(f"line {batch.first_number} is cut off, and is left out")
            return
        self._recent = (self._recent + rows[-_COMPARED:])[-_COMPARED:]
        values = np.array(
            [
                parse([row[at] if at < len(row) else "" for row in rows])
                for at, parse in zip(self._indices, self._parsers, strict=True)
            ]
        )
        widths = np.fromiter(map(len, rows), int, len(rows))
        unusual = np.isnan(values).any(axis=0) | (widths > len(self._layout.columns))
        if re.search("[#%/]", "".join(batch.lines)):
            unusual |= np.fromiter(map(is_comment, batch.lines), bool, len(rows))
        if self._starts_with_time and 0 not in self._indices:
            unusual |= np.array([bool(row) and _is_word(row[0]) for row in rows])
        kinds = np.full(len(rows), _Kind.SAMPLE)
        for at in np.flatnonzero(unusual).tolist():
            kinds[at] = self._judge(
                batch.first_number + at, batch.lines[at], rows[at], values[:, at]
            )
        kept = kinds != _Kind.SKIPPED
        if len(sure := np.flatnonzero(kinds == _Kind.SAMPLE)):
            self._length = self.spools[0].length + int(kept[: sure[-1] + 1].sum())
            self._last_line = batch.first_number + int(sure[-1])
        for spool, column in zip(self.spools, values, strict=True):
            spool.append(column[kept])

    def _judge(self, number: int, line: str, row: Row, values: Floats) -> _Kind:
        """What an unusual row is. Its `values` are blanked if they cannot be trusted."""
        if not line.strip() and len(row) < 2:
            return _Kind.SKIPPED
        # With a clock, the times themselves show whether a sample is missing.
        doubtful = _Kind.SKIPPED if self._has_clock else _Kind.GAP_OR_FOOTER
        if not any(cell.strip(PADDING) for cell in row):
            return doubtful
        if is_comment(line) or line in self._titles:
            self._comments_and_titles += 1
            return _Kind.SKIPPED
        cells = [row[at] if at < len(row) else "" for at in self._indices]
        unread = [cell for cell, value in zip(cells, values, strict=True) if np.isnan(value)]
        is_prose = np.isnan(values).all() and not (is_gap(row[0]) or is_value(row[0]))
        is_total = self._starts_with_time and _is_word(row[0])
        run_together = any(map(is_number, row[len(self._layout.columns) :]))
        if all(map(is_gap, unread)) and not (is_prose or is_total or run_together):
            return _Kind.SAMPLE
        self._unreadable += 1
        self._first_unreadable = self._first_unreadable or f"line {number} ({line[:_SHOWN]!r})"
        if is_total or run_together:
            values[:] = np.nan
        return _Kind.SAMPLE if self._has_clock and not np.isnan(values[-1]) else doubtful

    def _report(self) -> None:
        if self._unreadable > max(_FEW, self._length / 2):
            raise InputError(
                f"{self._path}: {self._unreadable:,} lines do not fit the table, from "
                f"{self._first_unreadable} on; keep one table in a file"
            )
        if self._unreadable:
            others = f" and {self._unreadable - 1:,} more" if self._unreadable > 1 else ""
            self.warnings.append(f"no sample can be read from {self._first_unreadable}{others}")
        lines = self._last_line + 1 - self._layout.first_line
        empty = lines - self._length - self._comments_and_titles
        if len(self._layout.columns) == 1 and 0 < empty < self._length / 2:
            self.warnings.append(
                f"empty lines among the samples ({empty:,}) are skipped; write NaN for a gap"
            )


def _is_word(cell: str) -> bool:
    return not is_gap(cell) and not re.search(r"\d", cell)


def _is_cut_off(row: Row, before: Sequence[Row], width: int) -> bool:
    """Whether a last line with no line break stops short of the rows before it."""
    if not before or not re.match(r"[\s\"']*[-+\d]", "".join(row)):
        return False
    last = row[width - 1].strip(PADDING + "+-") if len(row) >= width else ""
    if not is_number(last):
        return not last or (last[0].isdigit() and not is_value(last))
    cells = [each[width - 1].strip(PADDING + "+-") for each in before if len(each) >= width]
    cells = list(filter(is_number, cells))
    tails = {len(cell.lstrip("0123456789")) for cell in cells}
    if tails == {0}:  # whole numbers: a count of three digits or more does not suddenly lose one
        return len(last) < min(map(len, cells)) >= 3
    return len(tails) == 1 and len(last.lstrip("0123456789")) < tails.pop()
