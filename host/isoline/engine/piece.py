"""The piece: everything about one stretch of a stream, already lined up."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count, pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

import isoline
from isoline.engine.beats import Beats, beat_table, joined, moved, within
from isoline.engine.result import Result
from isoline.engine.samples import BLOCK_ROWS, Flags, Floats, Indices, Samples, last_known
from isoline.errors import InputError
from isoline_firmware.block import BAD
from isoline_firmware.settings import Settings

_ONE_PER_SAMPLE = ("raw_mv", "clean_mv", "flags", "quality", "reference_mv", "input_flags")
_NO_SIGNAL = np.empty(0)


class Marker(NamedTuple):
    """A moment that someone named."""

    sample: int
    text: str


class Change(NamedTuple):
    """A new chain takes the samples from this one on."""

    sample: int
    settings: Settings


class Shape(NamedTuple):
    """The usual beat from a board's log, in place of the `seconds` of signal before `sample`.

    It has its own rate `fs`, and its R peak is at index `peak`. It stands for so many `beats`, at
    a mean interval of `rr_s`.
    """

    sample: int
    seconds: float
    mv: Floats
    fs: float
    peak: int
    beats: int
    rr_s: float


@dataclass(frozen=True, eq=False)
class Cleaned(Result):
    """Samples from index `start` of a stream on, with the beats, markers and changes among them.

    A gap is NaN. `quality` has a Quality for each sample. `heart_rate` (bpm) is the newest known,
    and `mains_hz` the last found. `warnings` are of faults first seen in this piece. `settings` are
    those in force at its start. `input_flags` are the flags as the chain was given them, and
    `ahead` holds the samples after this piece that have arrived and are not clean yet.

    With several `leads`, the signals have a column for each. `quality` is then the best lead's, and
    `flags` are those that all leads share.
    """

    start: int
    fs: float
    raw_mv: Floats
    clean_mv: Floats
    flags: Flags
    quality: Flags
    beat_table: Beats = field(default_factory=beat_table)
    heart_rate: float | None = None
    mains_hz: float | None = None
    reference_mv: Floats | None = None
    markers: tuple[Marker, ...] = ()
    changes: tuple[Change, ...] = ()
    shapes: tuple[Shape, ...] = ()
    warnings: tuple[str, ...] = ()
    leads: tuple["Cleaned", ...] = ()
    name: str = ""
    settings: Settings | None = None
    input_flags: Flags | None = None
    ahead: Samples | None = None
    started: datetime | None = None  # the time of the stream's sample 0

    @classmethod
    def uncleaned(cls, start: int, fs: float, samples: Samples) -> Self:
        """Raw samples that no chain has judged, and so are bad signal with no clean value."""
        raw_mv, reference_mv = samples.millivolts()
        count, flags = len(samples), samples.flags
        unknown, bad = np.full(count, np.nan), np.full(count, BAD, np.uint8)
        return cls(
            start, fs, raw_mv, unknown, flags, bad, reference_mv=reference_mv, input_flags=flags
        )

    @classmethod
    def gap(cls, start: int, fs: float, count: int) -> Self:
        return cls.uncleaned(start, fs, Samples.gap(count))

    @classmethod
    def join(cls, pieces: Iterable["Cleaned"]) -> "Cleaned":
        """One piece from several, each of which begins where the one before ends."""
        parts = list(pieces)
        if not parts or not all(isinstance(part, Cleaned) for part in parts):
            raise InputError("only pieces can be joined: pass a list of one Cleaned or more")
        for earlier, later in pairwise(filter(len, parts)):
            if later.start != earlier.stop:
                raise InputError(
                    f"a piece ends at sample {earlier.stop:,} and the next starts at "
                    f"{later.start:,}: join only pieces that follow one another"
                )
        if len(parts) == 1:
            return parts[0]

        def column(name: str) -> np.ndarray | None:
            values = [getattr(part, name) for part in parts]
            return None if any(each is None for each in values) else np.concatenate(values)

        return replace(
            parts[0],
            **{name: column(name) for name in _ONE_PER_SAMPLE},  # type: ignore[arg-type]
            beat_table=joined(part.beat_table for part in parts),
            heart_rate=parts[-1].heart_rate,
            mains_hz=last_known(part.mains_hz for part in parts),
            markers=tuple(each for part in parts for each in part.markers),
            changes=tuple(each for part in parts for each in part.changes),
            shapes=tuple(each for part in parts for each in part.shapes),
            warnings=tuple(each for part in parts for each in part.warnings),
            leads=tuple(map(cls.join, zip(*(part.leads for part in parts), strict=True))),
            ahead=parts[-1].ahead,
        )

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def stop(self) -> int:
        return self.start + len(self)

    @property
    def beats(self) -> Indices:
        """Each beat's index in the stream."""
        return self.beat_table["sample"]

    @property
    def kinds(self) -> np.ndarray:
        """Each beat's letter: N, S, V or Q."""
        return self.beat_table["kind"]

    @property
    def each_lead(self) -> Sequence["Cleaned"]:
        return self.leads or (self,)

    def between(self, start: int, stop: int | None = None) -> "Cleaned":
        """What lies from the stream's index `start` to `stop`."""
        end = sys.maxsize if stop is None else stop
        if not (isinstance(start, int | np.integer) and isinstance(end, int | np.integer)):
            raise InputError(
                f"between({start!r}, {stop!r}) takes whole numbers of samples: for a time, pass "
                "round(seconds * cleaned.fs)"
            )
        rows = slice(max(0, start - self.start), max(0, end - self.start))
        columns = {name: getattr(self, name) for name in _ONE_PER_SAMPLE}
        return replace(
            self,
            start=min(max(start, self.start), end),
            **{name: values[rows] for name, values in columns.items() if values is not None},
            beat_table=within(self.beat_table, start, end),
            markers=tuple(each for each in self.markers if start <= each.sample < end),
            changes=tuple(each for each in self.changes if start <= each.sample < end),
            shapes=tuple(each for each in self.shapes if start <= each.sample < end),
            leads=tuple(lead.between(start, stop) for lead in self.leads),
            settings=self.settings and in_force(self.settings, self.changes, start - 1),
            ahead=self.ahead and self.ahead[max(0, start - self.stop) : max(0, end - self.stop)],
        )

    def blocks(self) -> Iterator["Cleaned"]:
        """The same as a stream of short pieces, which a sink takes sooner and in less memory."""
        edges = range(self.start + BLOCK_ROWS, self.stop, BLOCK_ROWS)
        for start, stop in zip([self.start, *edges], [*edges, None], strict=True):
            part = self.between(start, stop)
            yield part if stop is None else replace(part, warnings=(), ahead=None)

    def save(self, path: str | os.PathLike[str], **options: Any) -> list[Path]:
        """The same as `isoline.save(self, path, ...)`."""
        return isoline.save(self, path, **options)

    def write_report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """The same as `isoline.write_report(self, path, ...)`."""
        isoline.write_report(self, path, **options)

    def shifted(self, by: int) -> "Cleaned":
        """The same piece, with `by` added to every index."""
        return replace(
            self,
            start=self.start + by,
            beat_table=moved(self.beat_table, self.beats + by),
            markers=tuple(Marker(at + by, text) for at, text in self.markers),
            changes=tuple(Change(at + by, settings) for at, settings in self.changes),
            shapes=tuple(each._replace(sample=each.sample + by) for each in self.shapes),
            leads=tuple(lead.shifted(by) for lead in self.leads),
        )


def gathered(pieces: Iterable[Cleaned], length: int) -> Cleaned:
    """`Cleaned.join` for a whole stream of at most `length`, without holding its signal twice."""
    signals: dict[tuple[int, str], Floats] = {}

    def stored(piece: Cleaned, lead: int = -1) -> Cleaned:
        for name in ("raw_mv", "clean_mv"):
            values = getattr(piece, name)
            if (lead, name) not in signals:
                signals[lead, name] = np.empty((length, *values.shape[1:]))
            signals[lead, name][piece.start : piece.stop] = values
        leads = tuple(map(stored, piece.leads, count()))
        return replace(piece, raw_mv=_NO_SIGNAL, clean_mv=_NO_SIGNAL, leads=leads, ahead=None)

    def restored(piece: Cleaned, lead: int = -1) -> Cleaned:
        raw_mv, clean_mv = (signals[lead, name][: len(piece)] for name in ("raw_mv", "clean_mv"))
        leads = tuple(map(restored, piece.leads, count()))
        return replace(piece, raw_mv=raw_mv, clean_mv=clean_mv, leads=leads)

    return restored(Cleaned.join(map(stored, pieces)))


def in_force(first: Settings, changes: Iterable[Change], sample: int) -> Settings:
    return [first, *(settings for at, settings in changes if at <= sample)][-1]


def with_markers(pieces: Iterable[Cleaned], markers: Iterable[Marker]) -> Iterator[Cleaned]:
    """Puts markers that are known beforehand into their pieces."""
    ordered = sorted(markers, key=lambda marker: marker.sample)
    samples = np.array([marker.sample for marker in ordered], np.int64)
    for piece in pieces:
        first, last = np.searchsorted(samples, [piece.start, piece.stop])
        yield replace(piece, markers=tuple(ordered[first:last]))


class Cutter:
    """Cuts a stream into pieces of one `size`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._waiting: list[Cleaned] = []

    def add(self, piece: Cleaned) -> Iterator[Cleaned]:
        self._waiting.append(replace(piece, ahead=None))
        if piece.stop - self._waiting[0].start < self._size:
            return iter(())
        whole = Cleaned.join(self._waiting)
        end = whole.stop - len(whole) % self._size
        self._waiting = [replace(whole.between(end), warnings=())]
        return (whole.between(at, at + self._size) for at in range(whole.start, end, self._size))

    def finish(self) -> list[Cleaned]:
        """The shorter piece that is left, if there is one."""
        left, self._waiting = self._waiting, []
        return [Cleaned.join(left)] if any(map(len, left)) else []
