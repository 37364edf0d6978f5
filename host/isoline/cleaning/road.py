"""The road that a file's samples take, for `clean`, `view` and `plot`: source, chain, pieces."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from isoline.cleaning.saved import as_saved, clean_channel
from isoline.engine.advice import settings_warnings
from isoline.engine.leads import combined
from isoline.engine.markers import Marker
from isoline.engine.stream import LATEST_BEAT_S, Changes, Cleaned
from isoline.engine.watch import watched
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.opening import open_leads
from isoline.formats.pipeline import at_file_rate, through_chain
from isoline.formats.seams import Seams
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

    If it `is_saved`, the pieces hold what Isoline saved with the recording. `others` are further
    leads of the same file. `seams` are the keys of its JSON file that Seams reads.
    """

    recording: Recording
    settings: Settings
    changes: Changes = ()
    is_saved: bool = False
    others: Sequence[Recording] = ()
    seams: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, recording: Recording, **chain: Any) -> "Cleaning":
        return cls(recording, _settings(recording, chain))

    def with_options(self, **chain: Any) -> "Cleaning":
        """Cleaned again, with these options in force throughout."""
        changes = [(at, each.replace(**chain)) for at, each in self.changes]
        settings = self.settings.replace(**chain)
        return replace(self, settings=settings, changes=changes, is_saved=False)

    @property
    def leads(self) -> list[Recording]:
        return [self.recording, *self.others]

    @property
    def lead_names(self) -> list[str]:
        return [re.sub(r"_raw(_mv)?$", "", lead.channel) for lead in self.leads]

    @property
    def markers(self) -> list[Marker]:
        ratio = self.recording.ratio
        return [Marker(int(at * ratio), text) for at, text in self.recording.markers]

    @property
    def cautions(self) -> list[str]:
        """What the user should know before the first sample is cleaned."""
        recording, cautions = self.recording, settings_warnings(self.settings)
        if recording.saved and recording.saved.kernels != KERNELS and not self.is_saved:
            cautions.append(other_kernels(recording.files[0]))
        elif "chain_state" in self.seams and not (self.is_saved or self._seams().state):
            cautions.append(
                f"{recording.files[0]} began on a chain that was already running, on another "
                "computer or with other options, so its first seconds may differ from its own"
            )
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
        fs = self.recording.file_fs if file_rate else self.recording.fs
        skipped = max(0, start - warm) // CHUNK if fs == self.recording.fs else 0
        streams = [self._lead_pieces(lead, skipped, file_rate) for lead in self.leads]
        pieces = combined(streams, self.lead_names, fs) if self.others else streams[0]
        return _between(pieces, start, stop, fs)

    def _lead_pieces(self, lead: Recording, skipped: int, file_rate: bool) -> Iterator[Cleaned]:
        from isoline.engine.twin import Twin

        seams, twin = self._seams(), Twin(self.settings)
        if seams.state and not skipped:
            twin.resume(seams.state)
        pieces = through_chain(lead, self.settings, self.changes, skipped, twin, seams.lead_out)
        if self.is_saved:
            pieces = as_saved(lead, pieces, skipped)
        pieces = watched(pieces, self.settings, self.changes, lead.length)
        yield from at_file_rate(lead, pieces) if file_rate else pieces

    def _seams(self) -> Seams:
        return Seams.saved(self.seams, self.settings)


def _between(
    pieces: Iterator[Cleaned], start: int, stop: int | None, fs: float
) -> Iterator[Cleaned]:
    for piece in pieces:
        if len(part := piece.between(start, stop)) or len(part.beats) or part.warnings:
            yield part
        if stop is not None and piece.stop > stop + LATEST_BEAT_S * fs:
            return


def other_kernels(path: Path) -> str:
    return f"{path} is from other kernels, so the samples may differ from its own"


def _open(path: str | os.PathLike[str], reading: dict[str, Any]) -> list[Recording]:
    options = dict(reading)
    channel = options.pop("channel", None)
    if str(channel).lower() == "all":
        return open_leads(path, **options)
    if isinstance(channel, list):
        return open_leads(path, channel, **options)
    return [open_recording(path, channel=channel, **options)]


def _following(
    leads: list[Recording], reading: dict[str, Any], saved: Sidecar, chain: dict[str, Any]
) -> Cleaning:
    """With the saved settings under `chain`, and all else that was saved with this recording."""
    first, path = leads[0], leads[0].files[0]
    if first.saved_reference and saved.settings.reference and not first.has_reference:
        first, *_ = leads = _open(path, reading | {"reference": first.saved_reference})
    settings = _settings(first, saved.settings.options() | chain)
    # Changes are tied to samples, so they belong to the recording that they were saved with.
    if not (first.is_own_output and first.saved in (None, saved)):
        return Cleaning(first, settings, others=leads[1:])
    changes = saved_changes(saved, sidecar_path(path))
    changes = [(at, _settings(first, each.options() | chain)) for at, each in changes]
    return Cleaning(first, settings, changes, others=leads[1:], seams=saved.details)


def open_cleaning(
    path: str | os.PathLike[str],
    reading: dict[str, Any],
    chain: dict[str, Any],
    settings_file: Path | None = None,
) -> Cleaning:
    """A file to clean. `chain` goes on top of `settings_file`.

    `reading` is for open_recording, but its `channel` may be a list, or `all`.
    """
    saved = read_sidecar(settings_file) if settings_file else None
    first, *others = leads = _open(path, reading)
    if not (saved and settings_file):
        return replace(Cleaning.of(first, **chain), others=others)
    cleaning = _following(leads, reading, saved, chain)
    if saved.kernels != KERNELS and saved != first.saved:
        cleaning.recording.notes.append(WARNING + other_kernels(settings_file))
    return cleaning


def reopen(
    path: str | os.PathLike[str], reading: dict[str, Any], chain: dict[str, Any]
) -> Cleaning:
    """A file to look at. Isoline's own is as it was saved, unless an option says otherwise."""
    first, *others = leads = _open(path, reading)
    if not (saved := first.saved):
        return replace(Cleaning.of(first, **chain), others=others)
    if "leads" in saved.details and "channel" not in reading:
        leads = _open(path, reading | {"channel": "all"})
    has_reference = first.has_reference or bool(first.saved_reference)
    canceller = {} if has_reference == saved.settings.reference else {"canceller": None}
    is_saved = not chain and set(reading) <= {"channel"} and all(map(clean_channel, leads))
    return replace(_following(leads, reading, saved, canceller | chain), is_saved=is_saved)
