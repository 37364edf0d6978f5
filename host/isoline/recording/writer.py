"""Writes a recording to disk as its samples arrive."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from isoline.engine.markers import Marker
from isoline.engine.runs import QualityRuns, Runs
from isoline.engine.samples import Samples
from isoline.engine.stream import Cleaned
from isoline.errors import IsolineError
from isoline.formats.sidecar import (
    listed_changes,
    listed_markers,
    listed_quality,
    sidecar_path,
    write_sidecar,
)
from isoline.formats.writer import FLAGS, SIGNAL_NAMES, Description
from isoline.formats.writers import writer_for
from isoline.system.outputs import check_writable
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF
from isoline_firmware.settings import Settings


def recording_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every file that a recording at `path` is made of. Raises InputError for a bad name."""
    named = Path(path)
    if not (named.suffix or named.is_dir()):  # a WFDB record may be named without its .hea
        named = named.with_suffix(".hea")
    check_writable([named], force=True)
    return [*writer_for(named).files(named, live=True), sidecar_path(named)]


class RecordingWriter:
    """The files of one recording, valid after each `add`.

    `started` is None where there was no clock. `details` go into the JSON file. `first` is the
    index, in its stream, of the recording's first sample. If the disk fails, the files are closed
    and IsolineError is raised.

    `samples` and `beats` count what is written. `gaps`, `lead_off` and `clipped` are its Runs.
    They, `quality`, `markers` and `changes` count from the recording's first sample.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: Settings,
        started: datetime | None,
        details: dict[str, Any],
        force: bool = False,
        first: int = 0,
    ) -> None:
        self.files = recording_files(path)
        self.path = self.files[0]
        marker_files = writer_for(self.path).marker_files(self.path)
        check_writable(self.files + marker_files, force)
        self.settings, self.started, self.details = settings, started, details
        self.samples = self.beats = 0
        self.gaps, self.lead_off, self.clipped = Runs(GAP), Runs(LEAD_OFF), Runs(CLIPPED)
        self.changes: list[tuple[int, Settings]] = []
        self.markers: list[Marker] = []
        self.quality = QualityRuns()
        self.is_open = True
        self._first = first
        self._waiting = Samples.join([])  # raw samples whose clean ones are still to come
        names = [*SIGNAL_NAMES, *(["reference"] if settings.reference else []), FLAGS]
        board = json.dumps(details["board"]) if "board" in details else ""
        about = Description(settings.rate, settings, "", started, names, live=True, board=board)
        self._writer = writer_for(self.path)(self.path, about)
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            for stale in marker_files:
                stale.unlink(missing_ok=True)
            self._write_sidecar()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def add(self, raw: Samples, cleaned: Cleaned) -> None:
        """Take the raw samples that have arrived, and the clean ones that are now complete."""
        rows = Samples.join([self._waiting, raw])
        self._waiting = rows[len(cleaned) :]
        raw_mv, reference_mv = rows.millivolts()
        clean_mv = np.append(cleaned.clean_mv, np.full(len(self._waiting), np.nan))
        signals = [raw_mv, clean_mv, *([reference_mv] if self.settings.reference else [])]
        with self._writing():
            self._writer.add(*signals, rows.flags.astype(float), waiting=len(self._waiting))
            self._writer.add_beats(cleaned.beats - self._first)
        for runs in (self.gaps, self.lead_off, self.clipped):
            runs.add(self.samples, raw.flags)
        self.samples += len(raw)
        self.beats += len(cleaned.beats)
        known = len(self.quality.stretches)
        self.quality.add(cleaned.start - self._first, cleaned.quality)
        if len(self.quality.stretches) > known:
            with self._writing():
                self._write_sidecar()

    def mark(self, marker: Marker) -> None:
        """Save a marker that is indexed in the stream."""
        self.markers.append(marker._replace(sample=marker.sample - self._first))
        self.files += [
            each for each in self._writer.marker_files(self.path) if each not in self.files
        ]
        with self._writing():
            self._writer.mark(self.markers[-1])
            self._write_sidecar()

    def restarted(self, start: int, settings: Settings) -> None:
        """A new chain takes the stream's samples from `start` on."""
        self.changes.append((start - self._first, settings))
        with self._writing():
            self._write_sidecar()

    def close(self) -> None:
        """Finish the files. A recording that got no sample leaves none."""
        self._release()

    def _release(self) -> None:
        if not self.is_open:
            return
        self.is_open = False
        with suppress(OSError), self._writer:  # the files are valid as they stand
            if self.samples:
                self._writer.finish()
                self._write_sidecar()
        for path in () if self.samples else self.files:
            with suppress(OSError):
                path.unlink()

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

    def _write_sidecar(self) -> None:
        details = {
            "changes": listed_changes(self.changes),
            "markers": listed_markers(self.markers),
            "quality": listed_quality(self.quality, 0),
            **self.details,
        }
        if not self.is_open:
            details |= {"samples": self.samples, "gaps": self.gaps.spans}
            details |= {"lead_off": self.lead_off.spans, "clipped": self.clipped.spans}
        write_sidecar(self.path, self.settings, started=self.started, **details)
