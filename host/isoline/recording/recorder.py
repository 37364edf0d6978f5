"""Writes a live stream to disk as it arrives."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np

from isoline.errors import IsolineError
from isoline.formats.growing import GrowingFile
from isoline.formats.layouts import MISSING, layout_for
from isoline.formats.sidecar import sidecar_path, sidecar_text
from isoline.link.live import LiveStream, Update
from isoline.recording.runs import Runs
from isoline.system.outputs import check_writable
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF
from isoline_firmware.settings import Settings

_CLEAN = 1  # its column
_BOARD_FACTS = ("firmware", "machine", "micropython", "profile", "front_end")


def _with_extension(path: str | os.PathLike[str]) -> Path:
    """A WFDB record may be named without its .hea."""
    named = Path(path)
    return named if named.suffix or named.is_dir() else named.with_suffix(".hea")


def recording_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every file that a recording at `path` is made of. Raises InputError for a bad name."""
    named = _with_extension(path)
    check_writable([named], force=True)
    return [*layout_for(named).files(named), sidecar_path(named)]


class Recorder:
    """Records a live stream to `path`: WFDB for .hea, CSV for .csv.

        with board.live(seconds=60) as live, Recorder(live, "live.hea"):
            for cleaned in live:
                ...

    It starts when made and listens to the stream, so samples and changes of settings reach the
    files while anyone iterates; use it on the stream's thread. It can start and `close` at any
    point. Doing either mid-stream restarts the board's chain, which settles again, so that `replay`
    of the saved raw signal gives the saved clean one exactly.

    The files are valid after each block. If the disk fails, the recorder closes and the stream's
    iterator raises IsolineError; the stream itself can go on.

    `samples` and `beats` count what is written. `gaps`, `lead_off` and `clipped` are its Runs.
    """

    def __init__(self, live: LiveStream, path: str | os.PathLike[str], force: bool = False) -> None:
        self.files = recording_files(path)
        self.path = self.files[0]
        check_writable(self.files, force)
        if live.received:
            live.reconfigure()
        self.settings = live.settings
        self.started = live.started + timedelta(seconds=live.received / self.settings.rate)
        self.samples = self.beats = 0
        self.gaps, self.lead_off, self.clipped = Runs(GAP), Runs(LEAD_OFF), Runs(CLIPPED)
        self._live = live
        self._first = live.received
        self._changes: list[dict[str, Any]] = []
        self._board = {name: live.board.info.get(name) for name in _BOARD_FACTS}
        names = ["raw", "clean", *(["reference"] if self.settings.reference else []), "flags"]
        self._waiting = np.empty((0, len(names)), np.int32)
        notes = [f"Isoline board: {json.dumps(self._board)}"]
        notes.append(f"Isoline settings: {json.dumps(self.settings.to_dict())}")
        self._opened: list[GrowingFile] = []
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            layout = layout_for(self.path)
            self._layout = layout(self.path, names, self.settings.rate, self.started, notes)
            self._opened += self._layout.opened
            self._write_sidecar(finished=False)
        live.listeners.append(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def updated(self, update: Update) -> None:
        raw, cleaned = update.raw, update.cleaned
        channels = [raw.primary, np.full(len(raw), MISSING)]
        channels += [raw.reference] if self.settings.reference else []
        arrived = np.column_stack([*channels, raw.flags]).astype(np.int32)
        arrived[(raw.flags & GAP) != 0, :-1] = MISSING
        rows = np.concatenate([self._waiting, arrived])
        if not len(rows):
            return
        settled, self._waiting = rows[: len(cleaned)], rows[len(cleaned) :]
        settled[:, _CLEAN] = np.nan_to_num(np.rint(cleaned.clean_mv * 1000), nan=MISSING)
        with self._writing():
            self._layout.write(settled, self._waiting, cleaned.beats - self._first)
        for runs in (self.gaps, self.lead_off, self.clipped):
            runs.add(self.samples, raw.flags)
        self.samples += len(raw)
        self.beats += len(cleaned.beats)

    def restarted(self, start: int, settings: Settings) -> None:
        if self._opened:
            self._changes.append({"sample": start - self._first, "settings": settings.to_dict()})
            with self._writing():
                self._write_sidecar(finished=False)

    def close(self) -> None:
        """Finish the files. A recording that got no sample leaves none."""
        if not self._opened:
            return
        try:
            if self._live.is_open and len(self._waiting):
                self._live.reconfigure()
                self._changes.pop()
        finally:
            self._release()

    def _release(self) -> None:
        with suppress(ValueError):
            self._live.listeners.remove(self)
        opened, self._opened = self._opened, []
        for file in opened:
            file.close()
        with suppress(OSError):  # the one written at the start has all that a replay needs
            if self.samples:
                self._write_sidecar(finished=True)
            elif opened:
                for path in self.files:
                    path.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._release()
            raise IsolineError(
                f"{self.path}: {error.strerror or error}; the first "
                f"{self.samples / self.settings.rate:.1f} s are saved. Make room, or record "
                "elsewhere"
            ) from error

    def _write_sidecar(self, finished: bool) -> None:
        details: dict[str, Any] = {
            "started": self.started.isoformat(timespec="milliseconds"),
            "board": self._board,
            "changes": self._changes,
        }
        if finished:
            details |= {"samples": self.samples, "gaps": self.gaps.spans}
            details |= {"lead_off": self.lead_off.spans, "clipped": self.clipped.spans}
        path = sidecar_path(self.path)
        draft = path.with_name(f".{path.name}.part")
        try:
            draft.write_text(sidecar_text(self.settings, **details), encoding="ascii")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
