"""Streams in millivolts, with the chain's delay taken out so that raw and clean line up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from isoline.engine.samples import Engine, Filtered, Flags, Floats, Indices, Samples, unjudged
from isoline.errors import InputError
from isoline_firmware.block import GAP, SETTLING
from isoline_firmware.settings import Settings


@dataclass(frozen=True)
class Cleaned:
    """Aligned samples from index `start` of a stream on. A gap is NaN.

    `beats` index the stream, and may lie ahead of these samples: they are found sooner.
    `heart_rate` (bpm) and `mains_hz` are the latest known, or None.
    `quality` has a Quality for each sample.
    """

    start: int
    raw_mv: Floats
    clean_mv: Floats
    flags: Flags
    beats: Indices
    heart_rate: float | None = None
    mains_hz: float | None = None
    quality: Flags = field(default_factory=unjudged)

    @classmethod
    def join(cls, parts: Sequence["Cleaned"]) -> Self:
        return cls(
            parts[0].start,
            np.concatenate([part.raw_mv for part in parts]),
            np.concatenate([part.clean_mv for part in parts]),
            np.concatenate([part.flags for part in parts]),
            np.concatenate([part.beats for part in parts]),
            parts[-1].heart_rate,
            parts[-1].mains_hz,
            np.concatenate([part.quality for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.clean_mv)


class Aligner:
    """Pairs a chain's late output with the input it came from."""

    def __init__(self, delay: int) -> None:
        self.delay = delay
        self._recent = Samples.join([])  # the last delay + 1 inputs
        self._received = 0
        self._status: tuple[float | None, float | None] = (None, None)

    def push(self, samples: Samples, filtered: Filtered) -> Cleaned:
        """Take a chain's input and its output for it; return the samples now complete."""
        if len(filtered):
            self._status = (filtered.heart_rate, filtered.mains_hz)
        cleaned = self._pair(samples, filtered, filtered.beats)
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
        beats = flushed.beats[flushed.beats < self._received]
        cleaned = self._pair(Samples.join([]), flushed, beats)
        cleaned.flags[:] |= SETTLING
        return cleaned

    def _pair(self, samples: Samples, filtered: Filtered, beats: Indices) -> Cleaned:
        start = max(0, self._received - self.delay)
        priming = max(0, self.delay - self._received)
        flags = filtered.flags[priming:].copy()
        waiting = self._recent.primary[len(self._recent) - (self._received - start) :]
        raw_mv = np.concatenate([waiting, samples.primary])[: len(flags)] / 1000
        clean_mv = filtered.clean[priming:] / 1000
        gaps = (flags & GAP) != 0
        raw_mv[gaps] = clean_mv[gaps] = np.nan
        quality = filtered.quality[priming:]
        return Cleaned(start, raw_mv, clean_mv, flags, beats[beats >= 0], *self._status, quality)


class Cleaner:
    """Cleans a stream piece by piece, with the same samples however it is cut.

    It runs on the twin unless given another engine, and can then be pickled mid-stream.
    """

    def __init__(self, settings: Settings, engine: Engine | None = None) -> None:
        if engine is None:
            from isoline.engine.twin import Twin

            engine = Twin(settings)
        self.settings = settings
        self._engine = engine
        self._aligner = Aligner(engine.delay)
        self._finished = False

    @property
    def delay(self) -> int:
        """How many samples `push` holds back until `finish`."""
        return self._aligner.delay

    def push(
        self, signal: ArrayLike, reference: ArrayLike | None = None, flags: ArrayLike | None = None
    ) -> Cleaned:
        """Take more samples, in millivolts; return those now complete."""
        self._check_open()
        if self.settings.canceller != "off" and reference is None:
            raise InputError(f"the {self.settings.canceller} canceller needs a reference: pass one")
        samples = Samples.from_millivolts(signal, reference, flags)
        return self._aligner.push(samples, self._engine.process(samples))

    def finish(self) -> Cleaned:
        """End the stream, and return the samples held back."""
        self._check_open()
        self._finished = True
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
