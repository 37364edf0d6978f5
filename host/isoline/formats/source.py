"""What every reader offers: a file's channels, in the file's own units and at its own rates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats

CHUNK = 1 << 17  # samples of one channel in memory at a time
LARGEST_MV = 2e6  # what 32 bits of microvolts hold
MOST_UNNAMED = 64  # more columns than this, with no names, are the samples of one beat
NOT_A_RECORDING = "is a table of beats rather than a recording; name the recording it came from"
_LONGEST_NAME = 200
WARNING = "warning: "  # starts a note that is one


@dataclass(frozen=True)
class Channel:
    name: str
    units: str | None = None
    is_signal: bool = True  # False for a column of times, counts or text
    is_idle: bool = False  # flat or on/off where the file starts, so a poor default

    def __post_init__(self) -> None:
        # Both come from the file and are printed, so neither may hold a terminal's control codes.
        for field in ("name", "units"):
            if text := getattr(self, field):
                shown = "".join(
                    each if each.isprintable() else " " for each in text[:_LONGEST_NAME]
                )
                object.__setattr__(self, field, shown)


@dataclass(frozen=True)
class Trace:
    """One channel's samples, with NaN for gaps. Each call of `pieces` starts from the first."""

    fs: float | None
    length: int
    pieces: Callable[[], Iterator[Floats]]

    @classmethod
    def of(cls, values: Floats, fs: float) -> "Trace":
        return cls(fs, len(values), lambda: (values[a:b] for a, b in spans(len(values))))

    def whole(self) -> Floats:
        return np.concatenate(list(self.pieces()))

    def chunks(self) -> Iterator[Floats]:
        """The samples, CHUNK at a time, so that two traces can be zipped."""
        return regroup(self.pieces(), CHUNK)

    def map(self, change: Callable[[Floats], Floats]) -> "Trace":
        return Trace(self.fs, self.length, lambda: map(change, self.pieces()))


class Source(ABC):
    """An opened file. `files` is everything that it reads from."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        self.channels: list[Channel] = []
        self.started: datetime | None = None
        self.notes: list[str] = []

    @abstractmethod
    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        """Those channels. `fs` is the rate if it is known already, and need not be worked out."""

    def warn(self, message: str) -> None:
        self.notes.append(f"{WARNING}{self.path}: {message}")


def spans(length: int, size: int = CHUNK) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, length)) for start in range(0, length, size))


def gap(length: int) -> Iterator[Floats]:
    return (np.full(stop - start, np.nan) for start, stop in spans(length))


def regroup(pieces: Iterable[Floats], size: int) -> Iterator[Floats]:
    """The same samples in arrays of `size`; the last may be shorter."""
    waiting: list[Floats] = []
    count = 0
    for piece in pieces:
        waiting.append(piece)
        count += len(piece)
        if count >= size:
            joined = np.concatenate(waiting)
            whole = count - count % size
            yield from (joined[start:stop] for start, stop in spans(whole, size))
            waiting, count = [joined[whole:]], count - whole
    if count:
        yield np.concatenate(waiting)
