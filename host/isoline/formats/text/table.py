"""A text table as a source of channels."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import numpy as np

from isoline.errors import InputError
from isoline.formats.source import CHUNK, NOT_A_RECORDING, Channel, Source, Trace, most_missing
from isoline.formats.spool import Spool
from isoline.formats.text.columns import Column, Role
from isoline.formats.text.layout import find_layout
from isoline.formats.text.rows import RowReader
from isoline.formats.text.timing import StampError, Timing, counter_jumps, fit_timing

_TIME_UNITS = {1: "seconds", 1e-3: "milliseconds", 1e-6: "µs", 1e-9: "ns", 86_400: "days"}
_UNSTATED_RATES = (50, 50_000)  # a thousandfold, so that exactly one unit of time fits
_FASTEST_HEART_HZ = 5
_EXG_COLUMN = re.compile(r"(?i)EXG.Channel.\d+")  # OpenBCI's, which are in µV unsaid


class TextSource(Source):
    is_table = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._layout = find_layout(path)
        self.channels = [self._channel(at, each) for at, each in enumerate(self._layout.columns)]
        self._markers: list[tuple[int, str]] = []
        if self._layout.dialect.doubt:
            self.warn(self._layout.dialect.doubt)

    def _channel(self, at: int, column: Column) -> Channel:
        unit = column.unit or self._layout.preamble.unit
        label = self._layout.preamble.labels.get(at, "")
        unit = unit or ("µV" if _EXG_COLUMN.fullmatch(column.name) else None)
        return Channel(column.name, unit, column.role is Role.SIGNAL, column.is_idle, label)

    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        counters, times = self._clocks(indices)
        reader = RowReader(self, self._layout, indices, clocks := counters + times)
        reader.read()
        spools, self._markers = reader.spools, reader.markers
        rate = fs or self._layout.preamble.fs
        for at, column in enumerate([self._layout.columns[n] for n in clocks], len(indices)):
            try:
                if column.role is Role.COUNTER:
                    jumps = counter_jumps(spools[at])
                    # It places a loss exactly, where stamps that come in bursts cannot.
                    if jumps and not (times and _places_rows(spools[-1])):
                        spools = self._with_gaps(spools, jumps, column)
                elif np.isfinite(spools[at].read(0, CHUNK)).sum() > 1:
                    timing = fit_timing(spools[at])
                    spools = self._with_gaps(spools, timing.jumps, column)
                    rate = self._rate(column, timing, spools[0].length, rate, fs is not None)
            except StampError as error:
                problem = f"the values of {column.name} {error}"
                if rate is None and at == len(spools) - 1:
                    remedy = "pass --fs HZ to take the rows as evenly spaced"
                    raise InputError(f"{self.path}: {problem}; {remedy}") from error
                self.warn(f"{problem}, so they are not used")
        return [Trace(rate, spool.length, spool.pieces) for spool in spools[: len(indices)]]

    def markers(self, fs: float) -> list[tuple[int, str]]:
        return self._markers

    def _clocks(self, signals: Sequence[int]) -> tuple[list[int], list[int]]:
        """The counters, and the best times. A device's own times beat a computer's clock."""
        columns = {at: each for at, each in enumerate(self._layout.columns) if at not in signals}
        counters = [at for at, each in columns.items() if each.role is Role.COUNTER]
        ranked = sorted(
            (each.is_idle, not each.seconds, not each.is_named, each.role is Role.TIME, at)
            for at, each in columns.items()
            if each.role in (Role.TIME, Role.STAMP)
        )
        return counters, [rank[-1] for rank in ranked[:1]]

    def _with_gaps(self, spools: list[Spool], jumps: dict[int, int], column: Column) -> list[Spool]:
        """`jumps` are the samples missing before some rows."""
        if not (missing := sum(jumps.values())):
            return spools
        if missing > most_missing(spools[0].length):
            raise StampError(f"leap ahead at sample {max(jumps, key=jumps.__getitem__):,}")
        self.notes.append(
            f"Jumps in {column.name}: {len(jumps):,}, kept as gaps of {missing:,} samples."
        )
        rows, shifts = list(jumps), [0, *accumulate(jumps.values())]
        self._markers = [(at + shifts[bisect_right(rows, at)], text) for at, text in self._markers]
        return [spool.with_gaps(jumps) for spool in spools]

    def _rate(
        self, column: Column, timing: Timing, rows: int, known: float | None, overridden: bool
    ) -> float:
        if count := timing.out_of_order:
            self.warn(f"{count:,} rows are no later than the row before; they keep their order")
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


def _places_rows(stamps: Spool) -> bool:
    with suppress(StampError):
        return not fit_timing(stamps).is_coarse
    return False
