"""Streams in millivolts, with the chain's delay taken out so that raw and clean line up."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from isoline.engine.samples import (
    Engine,
    Filtered,
    Flags,
    Floats,
    Indices,
    Samples,
    last_known,
    unjudged,
)
from isoline.errors import InputError
from isoline_firmware.block import BAD, GAP, GOOD, SETTLING, UNUSABLE
from isoline_firmware.settings import Settings

Changes = Sequence[tuple[int, Settings]]  # a new chain takes the samples from each index on

LATEST_BEAT_S = 4  # how long after its sample a beat may be reported


@dataclass(frozen=True)
class Cleaned:
    """Aligned samples from index `start` of a stream on. A gap is NaN.

    `beats` index the stream, and may lie ahead of these samples: they are found sooner.
    `heart_rate` (bpm) is that at the end, and `mains_hz` the last found; either may be None.
    `quality` has a Quality for each sample. `warnings` are of faults first seen in this piece.

    With several `leads`, the signals have a column for each. `quality` is then the best lead's, and
    `flags` are those that all leads share.
    """

    start: int
    raw_mv: Floats
    clean_mv: Floats
    flags: Flags
    beats: Indices
    heart_rate: float | None = None
    mains_hz: float | None = None
    quality: Flags = field(default_factory=unjudged)
    reference_mv: Floats | None = None
    warnings: tuple[str, ...] = ()
    leads: tuple["Cleaned", ...] = ()
    fs: float | None = None

    def __post_init__(self) -> None:
        if len(self.quality) != len(self):  # as programs written before there was one leave it
            bad = ((np.asarray(self.flags, np.uint8) & UNUSABLE) != 0) | np.isnan(self.clean_mv)
            object.__setattr__(self, "quality", np.where(bad, BAD, GOOD).astype(np.uint8))

    @classmethod
    def join(cls, parts: Sequence["Cleaned"]) -> Self:
        references = [part.reference_mv for part in parts if part.reference_mv is not None]
        return cls(
            parts[0].start,
            np.concatenate([part.raw_mv for part in parts]),
            np.concatenate([part.clean_mv for part in parts]),
            np.concatenate([part.flags for part in parts]),
            np.concatenate([part.beats for part in parts]),
            parts[-1].heart_rate,
            last_known(part.mains_hz for part in parts),
            np.concatenate([part.quality for part in parts]),
            np.concatenate(references) if len(references) == len(parts) else None,
            tuple(warning for part in parts for warning in part.warnings),
            tuple(map(cls.join, zip(*(part.leads for part in parts), strict=True))),
            parts[0].fs,
        )

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def stop(self) -> int:
        return self.start + len(self)

    def between(self, start: int, stop: int | None = None) -> "Cleaned":
        """The samples and the beats that lie from the stream's index `start` to `stop`."""
        end = sys.maxsize if stop is None else stop
        rows = slice(max(0, start - self.start), max(0, end - self.start))
        return replace(
            self,
            start=min(max(start, self.start), end),
            raw_mv=self.raw_mv[rows],
            clean_mv=self.clean_mv[rows],
            flags=self.flags[rows],
            beats=self.beats[(self.beats >= start) & (self.beats < end)],
            quality=self.quality[rows],
            reference_mv=None if self.reference_mv is None else self.reference_mv[rows],
            leads=tuple(lead.between(start, stop) for lead in self.leads),
        )


class Aligner:
    """Pairs a chain's late output with the input it came from. `start` is its first index."""

    def __init__(self, delay: int, start: int = 0, has_reference: bool = False) -> None:
        self.delay = delay
        self._has_reference = has_reference
        self._start = start
        self._recent = Samples.join([])  # the last delay + 1 inputs
        self._received = 0
        self._last = Filtered.join([])

    @property
    def position(self) -> int:
        """The stream's index of the next input."""
        return self._start + self._received

    def push(self, samples: Samples, filtered: Filtered) -> Cleaned:
        """Take a chain's input and its output for it; return the samples now complete."""
        if len(filtered):
            self._last = filtered
        cleaned = self._pair(samples, filtered).between(self._start)
        self._recent = Samples.join([self._recent, samples[-self.delay - 1 :]])[-self.delay - 1 :]
        self._received += len(samples)
        return cleaned

    def mirror(self) -> Samples:
        """The input that flushes the chain: the end of the stream, reflected."""
        if not len(self._recent):
            return self._recent
        rows = np.pad(np.arange(len(self._recent)), (0, self.delay), mode="reflect")
        return self._recent[rows[len(self._recent) :]]

    def finish(self, flushed: Filtered) -> Cleaned:
        """Take the chain's output for `mirror()`; return the last samples, flagged as settling."""
        cleaned = self._pair(Samples.join([]), flushed).between(self._start, self.position)
        cleaned.flags[:] |= SETTLING
        return cleaned

    def _pair(self, samples: Samples, filtered: Filtered) -> Cleaned:
        done = max(0, self._received - self.delay)
        priming = max(0, self.delay - self._received)
        flags = filtered.flags[priming:].copy()
        waiting = self._recent[len(self._recent) - (self._received - done) :]
        raw_mv, reference_mv = Samples.join([waiting, samples])[: len(flags)].millivolts()
        clean_mv = filtered.clean[priming:] / 1000
        gaps = (flags & GAP) != 0
        raw_mv[gaps] = clean_mv[gaps] = np.nan
        return Cleaned(
            self._start + done,
            raw_mv,
            clean_mv,
            flags,
            self._start + filtered.beats,
            None if BAD in self._last.quality[-1:] else self._last.heart_rate,
            self._last.mains_hz or self._last.mains_found_hz,
            filtered.quality[priming:],
            reference_mv if self._has_reference else None,
        )


class Cleaner:
    """Cleans a stream piece by piece, with the same samples however it is cut.

    It runs on the twin unless given another engine, and can then be pickled mid-stream. At each of
    `changes` it finishes its chain and starts a new twin, as a board does. `start` is the index of
    its first sample.
    """

    def __init__(
        self,
        settings: Settings,
        engine: Engine | None = None,
        changes: Changes = (),
        start: int = 0,
    ) -> None:
        self._changes = sorted(changes, key=lambda change: change[0])
        self._finished = False
        self._begin(settings, engine, start)

    @property
    def delay(self) -> int:
        """How many samples `push` holds back until `finish`."""
        return self._aligner.delay

    def push(
        self, signal: ArrayLike, reference: ArrayLike | None = None, flags: ArrayLike | None = None
    ) -> Cleaned:
        """Take more samples, in millivolts; return those now complete."""
        if self.settings.canceller != "off" and reference is None:
            raise InputError(f"the {self.settings.canceller} canceller needs a reference: pass one")
        return self.process(Samples.from_millivolts(signal, reference, flags))

    def process(self, samples: Samples) -> Cleaned:
        """`push` for samples that are already a board's integers."""
        self._check_open()
        parts = []
        while self._changes and self._changes[0][0] <= self._aligner.position + len(samples):
            at, settings = self._changes.pop(0)
            count = max(0, at - self._aligner.position)
            parts += [self._filter(samples[:count]), self._flush()]
            samples = samples[count:]
            self._begin(settings, None, self._aligner.position)
        return replace(Cleaned.join([*parts, self._filter(samples)]), fs=self.settings.rate)

    def finish(self) -> Cleaned:
        """End the stream, and return the samples held back."""
        self._check_open()
        self._finished = True
        return replace(self._flush(), fs=self.settings.rate)

    def _begin(self, settings: Settings, engine: Engine | None, start: int) -> None:
        if engine is None:
            from isoline.engine.twin import Twin

            engine = Twin(settings)
        self.settings = settings
        self._engine = engine
        self._aligner = Aligner(engine.delay, start, settings.reference)

    def _filter(self, samples: Samples) -> Cleaned:
        return self._aligner.push(samples, self._engine.process(samples))

    def _flush(self) -> Cleaned:
        return self._aligner.finish(self._engine.process(self._aligner.mirror()))

    def _check_open(self) -> None:
        if self._finished:
            raise InputError("this stream has finished: make a new Cleaner for the next")


def clean_whole(
    settings: Settings,
    signal: ArrayLike,
    reference: ArrayLike | None = None,
    flags: ArrayLike | None = None,
    engine: Engine | None = None,
) -> Cleaned:
    """Clean a signal that is all in memory."""
    cleaner = Cleaner(settings, engine)
    return Cleaned.join([cleaner.push(signal, reference, flags), cleaner.finish()])
