"""A text table as a source of channels."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.source import NOT_A_RECORDING, Channel, Source, Trace, gap, spans
from isoline.formats.spool import Spool
from isoline.formats.text.columns import Column, Role
from isoline.formats.text.layout import find_layout
from isoline.formats.text.rows import RowReader
from isoline.formats.text.timing import StampError, Timing, fit_timing

_TIME_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNSTATED_RATES = (50, 50_000)  # a thousandfold, so that exactly one unit of time fits
_FASTEST_HEART_HZ = 5
_MOST_MISSING = 4_000_000  # samples, or ten times those present if that is more
_EXG_COLUMN = re.compile(r"EXG Channel \d+")  # OpenBCI's, which are in µV and do not say so


class TextSource(Source):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._layout = find_layout(path)
        self.channels = [self._channel(column) for column in self._layout.columns]
        if self._layout.dialect.doubt:
            self.warn(self._layout.dialect.doubt)

    def _channel(self, column: Column) -> Channel:
        unit = column.unit or self._layout.preamble.unit
        unit = unit or ("µV" if _EXG_COLUMN.fullmatch(column.name) else None)
        return Channel(column.name, unit, column.role is Role.SIGNAL, column.is_idle)

    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        clock = self._clock(indices)
        reader = RowReader(self.path, self._layout, indices, clock)
        reader.read()
        for message in reader.warnings:
            self.warn(message)
        rate = fs or self._layout.preamble.fs
        jumps: dict[int, int] = {}
        if clock is not None and reader.spools[0].length > 1:
            column, stamps = self._layout.columns[clock], reader.spools[-1]
            try:
                rate, jumps = self._time_base(column, stamps, rate, overridden=fs is not None)
            except StampError as error:
                problem = f"the values of {column.name} {error}"
                if rate is None:
                    raise InputError(
                        f"{self.path}: {problem}; pass --fs HZ to take the rows as evenly spaced"
                    ) from error
                self.warn(f"{problem}, so the rows are taken as evenly spaced")
        length = reader.spools[0].length + sum(jumps.values())
        spools = reader.spools[: len(indices)]
        return [Trace(rate, length, partial(_with_gaps, spool, jumps)) for spool in spools]

    def _clock(self, signals: Sequence[int]) -> int | None:
        """The column that best places the rows. A device's own times beat a computer's clock."""
        ranks = {Role.TIME: 1, Role.STAMP: 2, Role.COUNTER: 4}
        ranked = [
            (0 if column.seconds else ranks[column.role] + 2 * _is_a_guess(column), index)
            for index, column in enumerate(self._layout.columns)
            if column.role in ranks and index not in signals
        ]
        return min(ranked)[1] if ranked else None

    def _time_base(
        self, column: Column, stamps: Spool, rate: float | None, overridden: bool
    ) -> tuple[float | None, dict[int, int]]:
        if column.role is Role.COUNTER:
            jumps = _counter_jumps(stamps, column.wraps_at)
        else:
            timing = fit_timing(stamps)
            jumps = timing.jumps
            rate = self._rate(column, timing, stamps.length, rate, overridden)
            if timing.out_of_order:
                self.warn(
                    f"{timing.out_of_order:,} rows are no later than the row before; they are "
                    "kept in the file's order"
                )
        missing = sum(jumps.values())
        if missing > max(10 * stamps.length, _MOST_MISSING):
            raise StampError(f"leap ahead at sample {max(jumps, key=jumps.__getitem__):,}")
        if jumps:
            self.notes.append(
                f"Jumps in {column.name}: {len(jumps):,}, kept as gaps of {missing:,} samples."
            )
        return rate, jumps

    def _rate(
        self, column: Column, timing: Timing, rows: int, known: float | None, overridden: bool
    ) -> float:
        seconds = 1.0 if column.role is Role.STAMP else column.seconds
        low, high = _UNSTATED_RATES
        unit = seconds or next((u for u in _TIME_UNITS if low <= timing.rate(u) < high), 1.0)
        fitted = timing.rate(unit)
        if known:
            margin = 0.02 + 3 * timing.error / timing.period
            if abs(fitted / known - 1) > margin and (seconds or not overridden) and rows > 100:
                self.warn(f"{column.name} gives {fitted:.6g} Hz, and {known:g} Hz is used")
            return known
        if fitted < _FASTEST_HEART_HZ:
            raise InputError(
                f"{self.path}: with {fitted:.2g} rows a second, it {NOT_A_RECORDING}, or pass "
                "--fs HZ if its times are wrong"
            )
        self.notes.append(f"The rate is fitted to the times in {column.name}.")
        if not seconds:
            self.warn(
                f"{column.name} has no unit and is taken as {_TIME_UNITS[unit]}; pass --fs if "
                f"{fitted:g} Hz is wrong"
            )
        return fitted


def _is_a_guess(column: Column) -> bool:
    return column.role is Role.TIME and not column.is_named


def _counter_jumps(counts: Spool, wraps_at: int) -> dict[int, int]:
    """Rows that a counter skipped. One that falls without a known cycle has started again."""
    jumps: dict[int, int] = {}
    for start, stop in spans(counts.length - 1):
        steps = np.diff(np.clip(counts.read(start, stop + 1), -(2.0**60), 2.0**60))
        if wraps_at:
            steps %= wraps_at
        jumps |= {start + 1 + int(at): int(steps[at]) - 1 for at in np.flatnonzero(steps >= 2)}
    return jumps


def _with_gaps(values: Spool, jumps: dict[int, int]) -> Iterator[Floats]:
    for first, last in pairwise([0, *jumps, values.length]):
        yield from gap(jumps.get(first, 0))
        for start, stop in spans(last - first):
            yield values.read(first + start, first + stop)
