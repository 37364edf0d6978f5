"""What every reader offers: a file's channels, in the file's own units and at its own rates."""

import importlib
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TextIO

import charset_normalizer
import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError

if TYPE_CHECKING:
    from isoline.formats.board_log import BoardLog

CHUNK = 1 << 17  # samples of one channel in memory at a time
LARGEST_MV = 2e6  # what 32 bits of microvolts hold
LARGEST_VALUE = 1e30
MOST_UNNAMED = 64  # more columns than this, with no names, are the samples of one beat
NOT_A_RECORDING = "is a table of beats rather than a recording; name the recording it came from"
_LONGEST_NAME = 200
_NARROW = ("utf_8", "cp1252")
_ENCODINGS = (*_NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32")
_EXAMINED = 1 << 18  # bytes
_MOST_MISSING = 4_000_000
WARNING = "warning: "  # starts a note that is one


@dataclass(frozen=True)
class Channel:
    name: str
    units: str | None = None
    is_signal: bool = True  # False for a column of times, counts or text
    is_idle: bool = False  # flat or on/off where the file starts, so a poor default
    label: str = ""  # what else the file calls it

    def __post_init__(self) -> None:
        for field in ("name", "units", "label"):
            if text := getattr(self, field):
                object.__setattr__(self, field, shown(text[:_LONGEST_NAME]))


def encoding_of(content: bytes, among: Sequence[str] = _ENCODINGS) -> str:
    found = charset_normalizer.from_bytes(content or b" ", threshold=9, cp_isolation=list(among))
    # Valid UTF-8 is never chance, however odd its mix of alphabets looks.
    best = max(found, key=lambda it: it.encoding == "utf_8" and it.multi_byte_usage, default=None)
    return best.encoding if best else "cp1252"


_encoding_of_file = lru_cache(1)(encoding_of)  # a file is opened several times


def open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        head = (file.read(_EXAMINED) + file.readline(_EXAMINED)).rstrip(b"\0")
    head += bytes(-len(head) % 4 if b"\0" in head else 0)  # to a whole wide character again
    return path.open(encoding=_encoding_of_file(head), errors="replace")


def text_in(path: Path) -> str:
    with open_text(path) as file:
        return file.read().strip("\ufeff\0")


@contextmanager
def read_as(path: Path, kind: str, remedy: str) -> Iterator[None]:
    """Around a library's reading of a file, since a damaged one can make it raise anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = shown(str(error))[:_LONGEST_NAME] or type(error).__name__
        raise InputError(f"{path}: is not {kind} ({cause}); {remedy}") from error


def optional_library(path: Path, module: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{path}: is {kind}, which needs the package {module}; run `pip install {module}`"
        ) from error


@lru_cache(256)  # a file may repeat a few annotations thousands of times
def text_of(content: bytes) -> str:
    """A header or an annotation of a binary format."""
    return content.decode(encoding_of(content, _NARROW), "replace")


def shown(text: str) -> str:
    """Text from a file is printed, so it may hold none of a terminal's control codes."""
    return "".join(each if each.isprintable() else " " for each in text)


def most_missing(present: int) -> int:
    """How many samples a file's gaps may add up to, since a few bytes can declare any number."""
    return max(10 * present, _MOST_MISSING)


@dataclass(frozen=True)
class Trace:
    """One channel's samples, with NaN for gaps. Each call of `pieces` starts from the first."""

    fs: float | None
    length: int
    pieces: Callable[[], Iterator[Floats]]

    @classmethod
    def of(cls, values: Floats, fs: float) -> "Trace":
        whole = cls(fs, len(values), lambda: (values[a:b] for a, b in spans(len(values))))
        return whole.map(finite)

    def whole(self) -> Floats:
        values, filled = np.empty(self.length), 0
        for piece in self.pieces():
            values[filled : (filled := filled + len(piece))] = piece
        return values[:filled]

    def chunks(self) -> Iterator[Floats]:
        """The samples, CHUNK at a time, so that two traces can be zipped."""
        return regroup(self.pieces(), CHUNK)

    def map(self, change: Callable[[Floats], Floats]) -> "Trace":
        return Trace(self.fs, self.length, lambda: map(change, self.pieces()))


class Source(ABC):
    """An opened file. `files` is everything that it reads from."""

    is_table = False  # whose columns a spreadsheet may have moved, and its numbers formatted

    may_be_unsigned = False  # whether its format leaves open that counts are signed
    wanted_s = math.inf  # how much of it is needed; a reader that must parse it may stop there
    is_partial = False  # whether one has
    log: "BoardLog | None" = None  # if it is one

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        self.channels: list[Channel] = []
        self.started: datetime | None = None
        self.notes: list[str] = []

    @abstractmethod
    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        """Those channels. `fs` is the rate if it is known already, and need not be worked out."""

    def markers(self, fs: float) -> list[tuple[int, str]]:
        """After `traces`: the file's notes, by their sample in a trace whose own rate is `fs`."""
        return []

    def warn(self, message: str) -> None:
        self.notes.append(f"{WARNING}{self.path}: {message}")


def finite(values: Floats) -> Floats:
    """Infinity is a gap, and no other value is large enough to overflow."""
    if not len(values) or (values.min() >= -LARGEST_VALUE and values.max() <= LARGEST_VALUE):
        return values
    return np.where(np.isinf(values), np.nan, values).clip(-LARGEST_VALUE, LARGEST_VALUE)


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
