"""Cleans a recording's raw signal again, exactly as its board did."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isoline.engine.stream import Cleaned, Cleaner
from isoline.errors import InputError
from isoline.formats.locating import open_source
from isoline.formats.sidecar import Sidecar, read_sidecar, sidecar_path
from isoline.link.live import shifted
from isoline_firmware.settings import Settings


def saved_changes(sidecar: Sidecar, path: Path) -> list[tuple[int, Settings]]:
    """The samples at which the board began a new chain, and that chain's settings."""
    try:
        listed = sidecar.details.get("changes", [])
        return [(int(change["sample"]), Settings(**change["settings"])) for change in listed]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: its changes cannot be used ({error}); mend them") from error


class ChangingCleaner:
    """A Cleaner that, at each change, finishes its chain and starts a new one, as a board does."""

    def __init__(self, settings: Settings, changes: list[tuple[int, Settings]]) -> None:
        self._cleaner = Cleaner(settings)
        self._changes = sorted(changes, key=lambda change: change[0])
        self._first = self._received = 0

    def push(
        self, signal: ArrayLike, reference: ArrayLike | None = None, flags: ArrayLike | None = None
    ) -> Cleaned:
        columns = [
            None if each is None else np.asarray(each) for each in (signal, reference, flags)
        ]
        start, end = self._received, self._received + len(np.asarray(signal))
        parts = []
        while True:
            changes = bool(self._changes) and self._changes[0][0] <= end
            stop = max(self._received, self._changes[0][0]) if changes else end
            rows = slice(self._received - start, stop - start)
            taken = [None if each is None else each[rows] for each in columns]
            parts.append(shifted(self._cleaner.push(*taken), self._first))  # type: ignore[arg-type]
            self._received = stop
            if not changes:
                return Cleaned.join(parts)
            parts.append(self.finish())
            self._cleaner, self._first = Cleaner(self._changes.pop(0)[1]), stop

    def finish(self) -> Cleaned:
        return shifted(self._cleaner.finish(), self._first)


def replay(path: str | os.PathLike[str]) -> Iterator[Cleaned]:
    """The twin's pieces for a recording, with its saved settings, changes of them and flags."""
    source = open_source(path)
    saved = sidecar_path(source.path)
    sidecar = read_sidecar(saved)
    cleaner = ChangingCleaner(sidecar.settings, saved_changes(sidecar, saved))
    names = [channel.name.removesuffix("_mv") for channel in source.channels]
    wanted = ["raw", "flags", *(["reference"] if sidecar.settings.reference else [])]
    if missing := set(wanted) - set(names):
        raise InputError(f"{source.path}: has no {missing.pop()}; name a file that `record` wrote")
    traces = source.traces([names.index(name) for name in wanted], sidecar.fs)
    for raw, flags, *reference in zip(*(trace.chunks() for trace in traces), strict=True):
        yield cleaner.push(raw, reference[0] if reference else None, np.nan_to_num(flags))
    yield cleaner.finish()
