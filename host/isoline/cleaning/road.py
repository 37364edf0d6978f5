"""The road that a file's samples take, for `clean`, `view` and `plot`: source, chain, pieces."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from isoline.cleaning.saved import as_saved
from isoline.engine.advice import settings_warnings
from isoline.engine.stream import LATEST_BEAT_S, Changes, Cleaned
from isoline.engine.watch import watched
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.pipeline import at_file_rate, through_chain
from isoline.formats.sidecar import Sidecar, read_sidecar, saved_changes, sidecar_path
from isoline.formats.source import CHUNK, WARNING
from isoline_firmware.design.chain import plan_chain
from isoline_firmware.settings import ChainOptions, Settings, SettingsError
from isoline_firmware.version import KERNELS

_WARM = 1 << 20  # samples: 48 minutes at 360 Hz


def _settings(recording: Recording, options: dict[str, Any]) -> Settings:
    try:
        return ChainOptions(**options).at(recording.fs, recording.has_reference)
    except SettingsError as error:
        raise InputError(f"{recording.files[0]}: {error}") from error


@dataclass(frozen=True)
class Cleaning:
    """A recording, and the chain that it goes through. Indices are at the chain's rate.

    If it `is_saved`, the pieces hold what Isoline saved with the recording.
    """

    recording: Recording
    settings: Settings
    changes: Changes = ()
    is_saved: bool = False

    @classmethod
    def of(cls, recording: Recording, **chain: Any) -> "Cleaning":
        return cls(recording, _settings(recording, chain))

    def with_options(self, **chain: Any) -> "Cleaning":
        """Cleaned again, with these options in force throughout."""
        changes = [(at, each.replace(**chain)) for at, each in self.changes]
        settings = self.settings.replace(**chain)
        return replace(self, settings=settings, changes=changes, is_saved=False)

    @property
    def cautions(self) -> list[str]:
        """What the user should know before the first sample is cleaned."""
        recording, cautions = self.recording, settings_warnings(self.settings)
        if recording.saved and recording.saved.kernels != KERNELS and not self.is_saved:
            cautions.append(other_kernels(recording.files[0]))
        delay = sum(step.delay for step in plan_chain(self.settings))
        if recording.length <= delay:
            cautions.append(
                f"{recording.files[0]}: is shorter than the filters' delay of "
                f"{delay / recording.fs:.2f} s, so they never settle"
            )
        return cautions

    def pieces(
        self, start: int = 0, stop: int | None = None, warm: int = _WARM, file_rate: bool = False
    ) -> Iterator[Cleaned]:
        """Samples `start` to `stop`, with the filters warmed on `warm` or more before them.

        With `file_rate`, the pieces and their indices are at the rate of the file.
        """
        recording = self.recording
        skipped = 0 if file_rate and recording.ratio != 1 else max(0, start - warm) // CHUNK
        pieces = through_chain(recording, self.settings, self.changes, skipped)
        if self.is_saved:
            pieces = as_saved(recording, pieces, skipped)
        pieces = watched(pieces, self.settings, self.changes, recording.length)
        if file_rate:
            pieces = at_file_rate(recording, pieces)
        return _between(pieces, start, stop, recording.file_fs if file_rate else recording.fs)


def _between(
    pieces: Iterator[Cleaned], start: int, stop: int | None, fs: float
) -> Iterator[Cleaned]:
    for piece in pieces:
        if stop is not None and piece.start > stop + LATEST_BEAT_S * fs:
            return
        if len(part := piece.between(start, stop)) or len(part.beats) or part.warnings:
            yield part


def other_kernels(path: Path) -> str:
    return f"{path} is from other kernels, so the samples may differ from its own"


def _following(
    path: str | os.PathLike[str], reading: dict[str, Any], recording: Recording, saved: Sidecar
) -> tuple[Recording, Changes]:
    """The recording with the reference that it was saved with, and its changes of settings."""
    if recording.saved_reference and saved.settings.reference and not recording.has_reference:
        recording = open_recording(path, **reading, reference=recording.saved_reference)
    # Changes are tied to samples, so they belong to the recording that they were saved with.
    is_its_own = recording.is_own_output and recording.saved in (None, saved)
    return recording, saved_changes(saved, sidecar_path(recording.files[0])) if is_its_own else ()


def _resumed(
    recording: Recording, saved: Sidecar, changes: Changes, chain: dict[str, Any]
) -> Cleaning:
    settings = _settings(recording, saved.settings.options() | chain)
    changes = [(at, _settings(recording, each.options() | chain)) for at, each in changes]
    return Cleaning(recording, settings, changes)


def open_cleaning(
    path: str | os.PathLike[str],
    reading: dict[str, Any],
    chain: dict[str, Any],
    settings_file: Path | None = None,
) -> Cleaning:
    """A file to clean. `reading` is for open_recording; `chain` goes on top of `settings_file`."""
    saved = read_sidecar(settings_file) if settings_file else None
    recording = open_recording(path, **reading)
    if not (saved and settings_file):
        return Cleaning.of(recording, **chain)
    recording, changes = _following(path, reading, recording, saved)
    if saved.kernels != KERNELS and saved != recording.saved:
        recording.notes.append(WARNING + other_kernels(settings_file))
    return _resumed(recording, saved, changes, chain)


def reopen(
    path: str | os.PathLike[str], reading: dict[str, Any], chain: dict[str, Any]
) -> Cleaning:
    """A file to look at. Isoline's own is as it was saved, unless an option says otherwise."""
    recording = open_recording(path, **reading)
    if not (saved := recording.saved):
        return Cleaning.of(recording, **chain)
    recording, changes = _following(path, reading, recording, saved)
    canceller = {} if recording.has_reference == saved.settings.reference else {"canceller": None}
    cleaning = _resumed(recording, saved, changes, canceller | chain)
    return replace(cleaning, is_saved=not (reading or chain))
