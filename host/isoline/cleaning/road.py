"""A file or an array as the source of a stream, and the chain that it goes through."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from isoline.cleaning.beat_log import LoggedBeats
from isoline.cleaning.file_rate import at_file_rate
from isoline.cleaning.saved import SavedLead, clean_channel, lead_name
from isoline.engine.leads import combined
from isoline.engine.own_stage import with_stages
from isoline.engine.piece import Change, Cleaned, gathered, with_markers
from isoline.engine.samples import Engine, Samples
from isoline.engine.stream import Cleaner, EngineMaker
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.arrays import array_leads
from isoline.formats.continuity import Continuity
from isoline.formats.opening import open_leads
from isoline.formats.sidecar import Sidecar, read_sidecar, saved_changes, sidecar_path
from isoline.formats.source import CHUNK, WARNING
from isoline_firmware.settings import Settings, SettingsError
from isoline_firmware.version import KERNELS

_AHEAD_S = 60  # more than any filter or verdict looks ahead
_WARM = 1 << 20  # samples: 48 minutes at 360 Hz


def _settings(recording: Recording, options: dict[str, Any]) -> Settings:
    try:
        return Settings(recording.fs, recording.has_reference, **options)
    except SettingsError as error:
        if not recording.files:
            raise
        raise InputError(f"{recording.files[0]}: {error}") from error


@dataclass(frozen=True)
class Cleaning:
    """The `leads` of a recording, and the chain that each goes through.

    If it `is_saved`, the pieces hold what Isoline saved with the recording. `details` are the keys
    of its JSON file. `make_engine` puts a board in the twin's place.
    """

    leads: Sequence[Recording]
    settings: Settings
    changes: Sequence[Change] = ()
    is_saved: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    make_engine: EngineMaker | None = None

    @classmethod
    def of(cls, leads: Sequence[Recording], **chain: Any) -> "Cleaning":
        return cls(leads, _settings(leads[0], with_stages(chain)))

    def with_options(self, **chain: Any) -> "Cleaning":
        """Cleaned again, with these options in force throughout."""
        changes = [Change(at, each.replace(**chain)) for at, each in self.changes]
        settings = self.settings.replace(**chain)
        return replace(self, settings=settings, changes=changes, is_saved=False)

    @property
    def recording(self) -> Recording:
        return self.leads[0]

    @property
    def fs(self) -> float:
        """The file's rate. Pieces have it, whatever rate the chain runs at."""
        return self.recording.file_fs

    @property
    def length(self) -> int:
        return self.recording.signal.length

    @property
    def lead_names(self) -> list[str]:
        return list(map(lead_name, self.leads))

    @property
    def cautions(self) -> list[str]:
        """Why cleaning a saved recording again may not give what it holds."""
        recording = self.recording
        if self.is_saved:
            return []
        if recording.saved and recording.saved.kernels != KERNELS:
            return [other_kernels(recording.files[0])]
        if (
            "chain_state" in self.details
            and not Continuity.saved(self.details, self.settings).state
        ):
            return [
                f"{recording.files[0]} began on a chain that was already running, on another "
                "computer or with other options, so its first seconds may differ from its own"
            ]
        return []

    def part(self, start_s: float = 0, seconds: float | None = None) -> range:
        """The samples that a user chose by time."""
        fs, length = self.fs, self.length
        first = round(min(start_s * fs, length))
        if not 0 <= first < length:
            raise InputError(
                f"{self.recording.files[0]}: is {length / fs:,.1f} s long, so --start {start_s:g} "
                "is outside it; pass an earlier time"
            )
        count = length if seconds is None else round(min(seconds * fs, length))
        if count <= 0:
            raise InputError(f"--seconds {seconds:g} selects nothing: pass a longer time")
        return range(first, min(first + count, length))

    def pieces(
        self, start: int = 0, stop: int | None = None, warm: int = _WARM
    ) -> Iterator[Cleaned]:
        """Samples `start` to `stop`, with the filters warmed on `warm` or more before them."""
        end = self.length if stop is None else min(stop, self.length)
        # A whole number of the chain's chunks is skipped, and of the file's samples too.
        up, down = self.recording.ratio.as_integer_ratio()
        skipped = max(0, start * up // down - warm) // (CHUNK * up) * up
        streams = [self._lead_pieces(lead, skipped) for lead in self.leads]
        pieces = combined(streams) if len(streams) > 1 else streams[0]
        for piece in with_markers(pieces, self.recording.markers):
            if len(part := piece.between(start, end)) or part.warnings or not self.length:
                yield part
            if self.length > end <= piece.stop:
                return

    def whole(self) -> Cleaned:
        return gathered(self.pieces(), self.length)

    def _lead_pieces(self, lead: Recording, skipped: int) -> Iterator[Cleaned]:
        first = int(skipped * CHUNK / lead.ratio)
        pieces = self._cleaned(lead, skipped)
        if lead.log and lead.log.keeps_beats:
            pieces = LoggedBeats(lead.log).pieces(self.settings, first)
        elif self.is_saved:
            saved = SavedLead(lead)
            if saved.needs_no_chain:
                pieces = saved.raw_pieces(first, self.settings, self.changes)
            pieces = saved.laid_over(pieces, first)
        return (replace(piece, name=lead_name(lead), started=lead.started) for piece in pieces)

    def _cleaned(self, lead: Recording, skipped: int) -> Iterator[Cleaned]:
        around, first = Continuity.saved(self.details, self.settings), skipped * CHUNK
        if skipped:
            around = Continuity(after=around.after)
        engine = self._engine(around)
        cleaner = Cleaner(engine.settings, engine, self.changes, first, around.before)
        samples = starmap(Samples.from_millivolts, islice(lead.flagged_chunks(), skipped, None))
        pieces = cleaner.run(chain(samples, [around.after]))
        pieces = (piece.between(0, lead.length) for piece in pieces)
        yield from pieces if lead.ratio == 1 else at_file_rate(lead, pieces, first)

    def _engine(self, around: Continuity) -> Engine:
        if self.make_engine:
            return self.make_engine(self.settings)
        from isoline.engine.twin import Twin

        twin = Twin(self.settings)
        if around.state:
            twin.resume(around.state)
        return twin


def clean_array(
    signal: ArrayLike, fs: float, reference: ArrayLike | None, options: dict[str, Any]
) -> Cleaned:
    return Cleaning.of(array_leads(signal, fs, reference), **options).whole()


def other_kernels(path: Path) -> str:
    return f"{path} is from other kernels, so the samples may differ from its own"


def open_chosen(path: str | os.PathLike[str], reading: dict[str, Any]) -> list[Recording]:
    """`reading` is for open_recording, but its `channel` may be a list, or `all`."""
    options = dict(reading)
    channel = options.pop("channel", None)
    if str(channel).lower() == "all":
        return open_leads(path, **options)
    if isinstance(channel, list | tuple):
        return open_leads(path, channel, **options)
    return [open_recording(path, channel=channel, **options)]


def _following(
    leads: list[Recording], reading: dict[str, Any], saved: Sidecar, chain: dict[str, Any]
) -> Cleaning:
    """With the saved settings under `chain`, and all else that was saved with this recording."""
    first, path = leads[0], leads[0].files[0]
    if first.saved_reference and saved.settings.reference and not first.has_reference:
        first, *_ = leads = open_chosen(path, reading | {"reference": first.saved_reference})
    settings = _settings(first, saved.settings.options() | chain)
    # Changes are tied to samples, so they belong to the recording that they were saved with.
    if not (first.is_own_output and first.saved in (None, saved)):
        return Cleaning(leads, settings)
    changes = saved_changes(saved, sidecar_path(path))
    changes = [Change(at, _settings(first, each.options() | chain)) for at, each in changes]
    return Cleaning(leads, settings, changes, details=saved.details)


def open_cleaning(
    path: str | os.PathLike[str],
    reading: dict[str, Any],
    chain: dict[str, Any],
    settings_file: Path | None = None,
) -> Cleaning:
    """A file to clean. `chain` goes on top of `settings_file`. `reading` is for open_chosen."""
    saved = read_sidecar(settings_file) if settings_file else None
    leads = open_chosen(path, reading)
    if leads[0].log and leads[0].saved and not saved:
        return _following(leads, reading, leads[0].saved, chain)
    if not (saved and settings_file):
        return Cleaning.of(leads, **chain)
    cleaning = _following(leads, reading, saved, chain)
    if saved.kernels != KERNELS and saved != leads[0].saved:
        cleaning.recording.notes.append(WARNING + other_kernels(settings_file))
    return cleaning


def reopen(
    path: str | os.PathLike[str],
    reading: dict[str, Any] | None = None,
    chain: dict[str, Any] | None = None,
    until_s: float = math.inf,
) -> Cleaning:
    """A file to look at. Isoline's own is as it was saved, unless an option says otherwise.

    A long table is read only a little further than `until_s`.
    """
    reading, chain = {**(reading or {}), "seconds": until_s + _AHEAD_S}, chain or {}
    first, *_ = leads = open_chosen(path, reading)
    if not (saved := first.saved):
        return Cleaning.of(leads, **chain)
    if "leads" in saved.details and "channel" not in reading:
        leads = open_chosen(path, reading | {"channel": "all"})
    has_reference = first.has_reference or bool(first.saved_reference)
    canceller = {} if has_reference == saved.settings.reference else {"canceller": None}
    has_clean = not first.log and all(map(clean_channel, leads))
    is_saved = has_clean and not chain and set(reading) <= {"channel", "seconds", "started"}
    return replace(_following(leads, reading, saved, canceller | chain), is_saved=is_saved)
