"""How slow and how fast the heart was, and what happened, in all and by the hour."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isoline.analysis.events import Entries, Event, EventFinder, entries_of, span_bpm
from isoline.analysis.intervals import mean_bpm
from isoline.engine.beats import KINDS, Beats
from isoline.engine.piece import Cleaned
from isoline.engine.result import Result
from isoline_firmware.block import (
    BAD,
    BEATS_ONLY,
    ENTRY_INTERVAL,
    ENTRY_SAMPLE,
    ENTRY_SURE_SPAN,
    ENTRY_WHAT,
    GOOD,
    STREAM_END,
    UNKNOWN,
)
from isoline_firmware.events import EVENTS, FAST_BPM, SLOW_BPM

CAUTION = (
    "Events describe the signal and are not a diagnosis. "
    "Finding none does not show that the heart is healthy."
)

_HOUR_S = 3600


@dataclass(frozen=True)
class Period:
    """Rates are None where too little could be read. Times count from the stream's start.

    The mean is over all readable intervals, which last `readable_s`. The lowest and the highest are
    over eight intervals in a row. `events` gives each one's `count` and total `seconds`. `clock` is
    the start in ISO 8601, if it is known.
    """

    start_s: float
    end_s: float
    clock: str | None
    readable_s: float
    lowest_bpm: float | None
    lowest_at_s: float | None
    mean_bpm: float | None
    highest_bpm: float | None
    highest_at_s: float | None
    kinds: dict[str, int]
    events: dict[str, dict[str, float]]


@dataclass(frozen=True)
class Summary(Period, Result):
    """The whole recording, the limits of `slow` and `fast`, and each of its hours."""

    slow_bpm: int
    fast_bpm: int
    hours: list[Period]


@dataclass
class _Totals:
    """In samples. An extreme is an ENTRY_SURE_SPAN, and the sample at its middle."""

    intervals: int = 0
    readable: int = 0
    kinds: Counter[str] = field(default_factory=Counter)
    extremes: list[tuple[int, int]] = field(default_factory=list)

    def add(self, entries: Entries) -> None:
        self.intervals += int(np.count_nonzero(entries[:, ENTRY_INTERVAL]))
        self.readable += int(entries[:, ENTRY_INTERVAL].sum())
        counts = np.bincount(entries[:, ENTRY_WHAT], minlength=128)
        self.kinds.update({kind: int(counts[ord(kind)]) for kind in KINDS})
        if len(rated := entries[entries[:, ENTRY_SURE_SPAN] > 0]):
            spans, ends = rated[:, ENTRY_SURE_SPAN], rated[:, ENTRY_SAMPLE]
            rows = spans.argmin(), spans.argmax()
            found = [(int(spans[row]), int(ends[row] - spans[row] // 2)) for row in rows]
            both = self.extremes + found
            self.extremes = [pick(both, key=lambda each: each[0]) for pick in (min, max)]


class Summariser:
    """A sink that keeps a few numbers for each hour, and the events. Read it at any time.

    With `started`, the time of sample 0, the hours are those of the clock.
    """

    def __init__(
        self,
        fs: float,
        slow_bpm: int = SLOW_BPM,
        fast_bpm: int = FAST_BPM,
        started: datetime | None = None,
    ) -> None:
        self.fs = fs
        self._finder = EventFinder(fs, slow_bpm, fast_bpm)
        self._limits = slow_bpm, fast_bpm
        self._started = started
        self._into_hour_s = 0.0
        if started:
            self._into_hour_s = 60 * started.minute + started.second + started.microsecond / 1e6
        self._whole = _Totals()
        self._hours: dict[int, _Totals] = defaultdict(_Totals)
        self._start: int | None = None
        self._stop = 0
        self._quality = self._verdict = GOOD  # of the last piece, and of the last entry
        self._doubted = -1  # the sample of the last beat that may have been noise

    def add(self, piece: Cleaned) -> None:
        if not len(piece):
            return
        is_after_gap = self._start is not None and piece.start > self._stop
        before = BAD if is_after_gap else self._quality
        turns = np.flatnonzero(np.diff(piece.quality, prepend=np.uint8(before)) != 0)
        changes = np.column_stack([piece.start + turns, piece.quality[turns]])
        if is_after_gap:
            changes = np.vstack([(self._stop, BAD), changes])
        self._quality = int(piece.quality[-1])
        self.add_beats(piece.beat_table, changes, piece.start, piece.stop)

    def add_beats(self, beats: Beats, changes: ArrayLike, start: int, stop: int) -> None:
        """The samples from `start` to `stop`, by their beats and rows of (sample, new quality)."""
        self._start, self._stop = start if self._start is None else self._start, stop
        entries = entries_of(beats, changes)
        if not len(entries):
            return
        self._finder.add(entries)
        self._forget_doubtful(entries)
        self._whole.add(entries)
        hours = (entries[:, ENTRY_SAMPLE] / self.fs + self._into_hour_s) // _HOUR_S
        for hour, first, count in zip(
            *np.unique(hours, return_index=True, return_counts=True), strict=True
        ):
            self._hours[int(hour)].add(entries[first : first + count])

    def _forget_doubtful(self, entries: Entries) -> None:
        """A `Q` beat in noise may be false, so the intervals beside it are not in the mean."""
        samples, what = entries[:, ENTRY_SAMPLE], entries[:, ENTRY_WHAT]
        is_change = what <= STREAM_END
        verdicts = np.append(self._verdict, what[is_change])[np.cumsum(is_change)]
        is_doubtful = (what == UNKNOWN) & (verdicts == BEATS_ONLY)
        doubted = np.maximum.accumulate(np.where(is_doubtful, samples, self._doubted))
        entries[samples - entries[:, ENTRY_INTERVAL] <= doubted, ENTRY_INTERVAL] = 0
        self._verdict, self._doubted = int(verdicts[-1]), int(doubted[-1])

    def finish(self) -> None:
        """Nothing is held back."""

    def events(self) -> list[Event]:
        return self._finder.events(self._stop)

    @property
    def mean_bpm(self) -> float | None:
        return self._mean_bpm(self._whole, (self._stop - (self._start or 0)) / self.fs)

    def summary(self) -> Summary:
        events, start_s, end_s = self.events(), (self._start or 0) / self.fs, self._stop / self.fs
        hours, shift_s = [], self._into_hour_s
        for hour in range(int((start_s + shift_s) // _HOUR_S), ceil((end_s + shift_s) / _HOUR_S)):
            begins_s = hour * _HOUR_S - shift_s
            span_s = max(begins_s, start_s), min(begins_s + _HOUR_S, end_s)
            hours.append(Period(**self._figures(self._hours[hour], events, *span_s)))
        whole = self._figures(self._whole, events, start_s, end_s)
        return Summary(**whole, slow_bpm=self._limits[0], fast_bpm=self._limits[1], hours=hours)

    def _mean_bpm(self, totals: _Totals, seconds: float) -> float | None:
        return mean_bpm(totals.intervals, totals.readable / self.fs, seconds)

    def _figures(
        self, totals: _Totals, events: list[Event], start_s: float, end_s: float
    ) -> dict[str, Any]:
        mean = self._mean_bpm(totals, end_s - start_s)
        figures: dict[str, Any] = {"mean_bpm": mean}
        for place, name in enumerate(("highest", "lowest")):
            span, at = totals.extremes[place] if mean and totals.extremes else (0, 0)
            figures[f"{name}_bpm"] = round(span_bpm(span, self.fs), 1) if span else None
            figures[f"{name}_at_s"] = round(at / self.fs, 1) if span else None
        clock = clock_text(self._started, start_s)
        start_s, end_s = round(start_s, 3), round(end_s, 3)
        return figures | {
            "start_s": start_s,
            "end_s": end_s,
            "clock": clock,
            "readable_s": round(totals.readable / self.fs, 1),
            "kinds": {kind: totals.kinds[kind] for kind in KINDS},
            "events": _event_totals(events, start_s, end_s),
        }


def clock_text(started: datetime | None, time_s: float) -> str | None:
    """That moment of a stream in ISO 8601, if its start is known."""
    return (started + timedelta(seconds=time_s)).isoformat(timespec="seconds") if started else None


def _event_totals(events: list[Event], start_s: float, end_s: float) -> dict[str, dict[str, float]]:
    """An event counts where it starts, and its time is shared out."""
    totals = {name: {"count": 0, "seconds": 0.0} for name in EVENTS}
    for event in events:
        if event.start_s < end_s and event.end_s > start_s:
            total = totals[event.event]
            total["count"] += event.start_s >= start_s
            total["seconds"] += min(event.end_s, end_s) - max(event.start_s, start_s)
    return {name: total | {"seconds": round(total["seconds"], 1)} for name, total in totals.items()}
