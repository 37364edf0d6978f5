"""What the writers share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from isoline.engine.samples import Floats, Indices
from isoline_firmware.settings import Settings
from isoline_firmware.version import __version__

SIGNAL_NAMES = ("raw", "clean")


@dataclass(frozen=True)
class Description:
    """What a header says. `lead` is the input's name for its channel, and may hold anything."""

    fs: float
    settings: Settings
    lead: str
    started: datetime | None = None

    @property
    def maker(self) -> str:
        return f"Isoline {__version__}"


def printable(text: str, longest: int) -> str:
    """`text` as a header can hold it: ASCII, on one line."""
    return "".join(each if " " <= each <= "~" else "_" for each in text[:longest])


class Writer(ABC):
    """Takes a stream's raw and clean millivolts in order, then its beats."""

    def __init__(self, path: Path, description: Description) -> None:
        self.path = path
        self.description = description
        self.length = 0

    @classmethod
    def files(cls, path: Path) -> list[Path]:
        """Everything that writing to `path` makes."""
        return [path]

    def add(self, raw_mv: Floats, clean_mv: Floats) -> None:
        if len(raw_mv):
            self._write(raw_mv, clean_mv)
            self.length += len(raw_mv)

    @abstractmethod
    def _write(self, raw_mv: Floats, clean_mv: Floats) -> None: ...

    def _append(self, content: bytes, path: Path | None = None) -> None:
        with (path or self.path).open("ab") as file:
            file.write(content)

    def finish(self, beats: Indices) -> None:  # noqa: B027 (a format may have no place for beats)
        """Complete the files."""
