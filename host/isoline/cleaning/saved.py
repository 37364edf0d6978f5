"""A recording that Isoline saved, as a source of finished pieces."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from isoline.cleaning.file_rate import Cursor
from isoline.engine.beats import Beats, within
from isoline.engine.piece import Change, Cleaned, in_force
from isoline.engine.runs import RUN_FLAGS
from isoline.engine.samples import Quality, Samples
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.sidecar import sidecar_path, unlisted_beats
from isoline.formats.source import shown, spans
from isoline.formats.writers import writer_for
from isoline_firmware.block import BAD
from isoline_firmware.settings import Settings

_UNUSABLE = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


def lead_name(recording: Recording) -> str:
    return re.sub(r"_raw(_mv)?$", "", recording.channel)


def clean_channel(recording: Recording) -> str | None:
    """The name of the clean signal that belongs to this one, if it is a raw one."""
    name, count = re.subn(r"raw(_mv)?$", "clean", recording.channel)
    return name if count else None


class SavedLead:
    """What was saved with one lead. Older files may lack the beats or the quality."""

    def __init__(self, recording: Recording) -> None:
        assert recording.saved
        self._recording, details = recording, recording.saved.details
        signals = recording.files[0]
        self._beats: Beats | None = writer_for(signals).saved_beats(signals, recording.file_fs)
        try:
            if "beats" in details:
                self._beats = unlisted_beats(details["beats"])
            stretches = details.get("lead_quality", {}).get(lead_name(recording))
            if "leads" not in details:
                stretches = details.get("quality")
            verdicts = [(int(at), Quality[text.upper()]) for at, text in stretches or ()]
            self._verdicts = np.array(verdicts, np.int64).reshape(-1, 2).T
            named = RUN_FLAGS if "leads" not in details else ()  # those are of any lead
            self._runs = {
                RUN_FLAGS[name]: np.array(details.get(name, []), np.int64).reshape(-1, 2).cumsum(1)
                for name in named
            }
            self._mains_hz = float(details.get("mains_hz") or 0) or None
            self._warnings = tuple(map(shown, details.get("warnings", ())))
        except _UNUSABLE as error:
            raise InputError(
                f"{sidecar_path(signals)}: its beats, quality or flags cannot be used; mend them"
            ) from error

    @property
    def needs_no_chain(self) -> bool:
        return self._beats is not None and self._verdicts.size > 0

    def raw_pieces(
        self, first: int, settings: Settings, changes: Sequence[Change]
    ) -> Iterator[Cleaned]:
        """The raw signal from sample `first` on, with all that was saved but the clean one."""
        recording = self._recording
        raw = Cursor(recording.signal, first)
        flags = Cursor(recording.flag_trace(), first)
        for start, stop in spans(recording.signal.length - first):
            start, stop = start + first, stop + first
            samples = Samples.from_millivolts(
                raw.take(stop - start), None, flags.take(stop - start)
            )
            for flag, runs in self._runs.items():
                for begin, end in runs[(runs[:, 0] < stop) & (runs[:, 1] > start)] - start:
                    samples.flags[max(0, begin) : end] |= flag
            yield replace(
                Cleaned.uncleaned(start, recording.file_fs, samples),
                mains_hz=self._mains_hz,
                reference_mv=None,
                changes=tuple(each for each in changes if start <= each.sample < stop),
                warnings=self._warnings if start == first else (),
                settings=in_force(settings, changes, start - 1),
            )

    def laid_over(self, pieces: Iterable[Cleaned], first: int) -> Iterator[Cleaned]:
        """The pieces, from sample `first` on, with what was saved in the place of their own."""
        recording = self._recording
        seconds = recording.signal.length / recording.file_fs  # which may be only the file's start
        saved = open_recording(
            recording.files[0], channel=clean_channel(recording), seconds=seconds
        )
        clean = Cursor(saved.signal, first)
        starts, verdicts = self._verdicts
        for piece in pieces:
            clean_mv, quality = clean.take(len(piece)), piece.quality
            if len(starts):
                rows = np.searchsorted(starts, np.arange(piece.start, piece.stop), "right") - 1
                quality = verdicts[rows.clip(0)]
            quality = np.where(np.isnan(clean_mv), BAD, quality).astype(np.uint8)
            beats = piece.beat_table if self._beats is None else self._beats
            beats = within(beats, piece.start, piece.stop)
            yield replace(piece, clean_mv=clean_mv, quality=quality, beat_table=beats)
