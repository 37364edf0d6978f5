"""What goes into a chain and what comes out, in the integers that a board works in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isoline.engine.beats import Beats, joined
from isoline.errors import InputError
from isoline_firmware.block import BAD, BEATS_ONLY, FULL_SCALE, GAP, GOOD
from isoline_firmware.settings import Settings

Floats = NDArray[np.float64]
Microvolts = NDArray[np.int32]
Flags = NDArray[np.uint8]
Indices = NDArray[np.int64]

BLOCK_ROWS = 1 << 15  # samples; few enough that the view answers between two blocks
_LARGEST_MV = 2e6  # the most that int32 microvolts hold


class Quality(IntEnum):
    """How far a sample can be trusted. As text it is `good`, `beats` or `bad`."""

    GOOD = GOOD
    BEATS = BEATS_ONLY
    BAD = BAD

    def __str__(self) -> str:
        return self.name.lower()


def unjudged() -> Flags:
    return np.empty(0, np.uint8)


def last_known(values: Iterable[float | None]) -> float | None:
    return [None, *filter(None, values)][-1]


def median_known(values: Iterable[float | None]) -> float | None:
    known = sorted(filter(None, values))
    return known[len(known) // 2] if known else None


def as_numbers(values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the signal or its reference is not numbers ({error})") from error


def _microvolts(millivolts: Floats) -> Microvolts:
    bounded = np.where(np.isfinite(millivolts), millivolts, 0).clip(-_LARGEST_MV, _LARGEST_MV)
    return np.rint(bounded * 1000).astype(np.int32)


@dataclass(frozen=True)
class Samples:
    """A chain's input. `reference` is all zeros if there is none, and FULL_SCALE if missing."""

    primary: Microvolts
    reference: Microvolts
    flags: Flags

    @classmethod
    def from_millivolts(
        cls, signal: ArrayLike, reference: ArrayLike | None = None, flags: ArrayLike | None = None
    ) -> Self:
        """A NaN or an infinity is a gap in the signal. In the reference, it is bridged."""
        primary = as_numbers(signal)
        if primary.ndim != 1:
            raise InputError(f"the signal has shape {primary.shape}: pass one lead at a time")
        other = primary if reference is None else as_numbers(reference)
        marks = np.zeros(len(primary), np.uint8) if flags is None else np.array(flags, np.uint8)
        for name, values in (("reference", other), ("flags", marks)):
            if values.shape != primary.shape:
                raise InputError(
                    f"the signal has shape {primary.shape} and its {name} {values.shape}: "
                    "they must be equal"
                )
        marks[~np.isfinite(primary)] |= GAP
        if reference is None:
            return cls(_microvolts(primary), np.zeros(len(primary), np.int32), marks)
        other = np.where(np.isfinite(other), other, FULL_SCALE / 1000)
        return cls(_microvolts(primary), _microvolts(other), marks)

    @classmethod
    def gap(cls, count: int) -> Self:
        zeros = np.zeros(count, np.int32)
        return cls(zeros, zeros, np.full(count, GAP, np.uint8))

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> Self:
        return cls(
            np.concatenate([np.empty(0, np.int32), *(part.primary for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(part.reference for part in parts)]),
            np.concatenate([np.empty(0, np.uint8), *(part.flags for part in parts)]),
        )

    def blocks(self) -> Iterator["Samples"]:
        return (self[at : at + BLOCK_ROWS] for at in range(0, len(self), BLOCK_ROWS))

    def millivolts(self) -> tuple[Floats, Floats]:
        """The primary and the reference, with NaN in gaps."""
        gaps = (self.flags & GAP) != 0
        primary, reference = self.primary / 1000, self.reference / 1000
        primary[gaps] = reference[gaps | (self.reference == FULL_SCALE)] = np.nan
        return primary, reference

    def __len__(self) -> int:
        return len(self.primary)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Samples":
        return Samples(self.primary[rows], self.reference[rows], self.flags[rows])


@dataclass(frozen=True)
class Filtered:
    """A chain's output, one sample per input and still late by the chain's delay.

    Beats are not delayed: they count input samples from the start of the stream.
    `heart_rate` and `mains_hz` are those at the last sample, or None when unknown.
    `mains_found_hz` is the median of those known at any of the samples.
    `heart_in_reference` says that the canceller has stopped for that reason.
    """

    clean: Microvolts
    flags: Flags
    beat_table: Beats
    heart_rate: float | None = None
    mains_hz: float | None = None
    quality: Flags = field(default_factory=unjudged)
    mains_found_hz: float | None = None
    heart_in_reference: bool = False

    @classmethod
    def join(cls, parts: Sequence["Filtered"]) -> Self:
        return cls(
            np.concatenate([np.empty(0, np.int32), *(part.clean for part in parts)]),
            np.concatenate([np.empty(0, np.uint8), *(part.flags for part in parts)]),
            joined(part.beat_table for part in parts),
            parts[-1].heart_rate if parts else None,
            parts[-1].mains_hz if parts else None,
            np.concatenate([unjudged(), *(part.quality for part in parts)]),
            median_known(part.mains_found_hz or part.mains_hz for part in parts),
            any(part.heart_in_reference for part in parts),
        )

    def __len__(self) -> int:
        return len(self.clean)

    def __getitem__(self, rows: slice) -> "Filtered":
        """Those samples, with all of the beats."""
        return replace(
            self, clean=self.clean[rows], flags=self.flags[rows], quality=self.quality[rows]
        )

    @property
    def beats(self) -> Indices:
        return self.beat_table["sample"]


class Engine(Protocol):
    """Something that runs one chain over one stream: the twin, or a board."""

    @property
    def settings(self) -> Settings: ...

    @property
    def delay(self) -> int: ...

    @property
    def latest_beat(self) -> int: ...

    def process(self, samples: Samples) -> Filtered: ...

    def state(self) -> bytes:
        """Each step's `state` and then its `memory`, as little-endian int32."""
