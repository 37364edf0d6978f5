"""Puts what Isoline saved with a recording in the place of what today's kernels make of it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from isoline.engine.samples import Indices, Quality
from isoline.engine.stream import Cleaned
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.pipeline import Cursor
from isoline.formats.sidecar import sidecar_path
from isoline.formats.writers import writer_for


def clean_channel(recording: Recording) -> str | None:
    """The name of the clean signal that belongs to this one, if it is a raw one."""
    name, count = re.subn(r"raw(_mv)?$", "clean", recording.channel)
    return name if count else None


def _saved_quality(recording: Recording) -> Indices | None:
    """A row of starts and a row of verdicts. Several leads have only their best one's saved."""
    details = recording.saved.details if recording.saved else {}
    if "leads" in details or not details.get("quality"):
        return None
    try:
        listed = [
            (int(at * recording.ratio), Quality[text.upper()]) for at, text in details["quality"]
        ]
        return np.array(listed, np.int64).T
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        path = sidecar_path(recording.files[0])
        raise InputError(f"{path}: its quality cannot be used; mend or remove that key") from error


def _saved_beats(recording: Recording) -> Indices | None:
    """None where the format has no file of beats, or it is gone."""
    signals = recording.files[0]
    path = writer_for(signals).files(signals, live=True)[-1]
    if path == signals or not path.is_file():
        return None
    try:
        if path.suffix == ".csv":
            beats = [int(row.partition(b",")[0]) for row in path.read_bytes().splitlines()[1:]]
        else:
            import wfdb

            beats = wfdb.rdann(str(path.with_suffix("")), "qrs").sample
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: is damaged ({error}); mend or remove it") from error
    return np.rint(np.sort(beats) * float(recording.ratio)).astype(np.int64)


def as_saved(recording: Recording, pieces: Iterable[Cleaned], skipped: int) -> Iterator[Cleaned]:
    """`pieces` start `skipped` chunks in. They fill in whatever was not saved."""
    chunks = open_recording(recording.files[0], channel=clean_channel(recording)).chunks()
    cursor = Cursor(signal for signal, _ in islice(chunks, skipped, None))
    beats, verdicts = _saved_beats(recording), _saved_quality(recording)
    for piece in pieces:
        clean_mv = cursor.take(len(piece))
        piece = replace(piece, clean_mv=np.where(np.isnan(clean_mv), piece.clean_mv, clean_mv))
        if beats is not None:
            first, last = np.searchsorted(beats, [piece.start, piece.stop])
            piece = replace(piece, beats=beats[first:last])
        if verdicts is not None:
            rows = np.searchsorted(verdicts[0], np.arange(piece.start, piece.stop), "right") - 1
            piece = replace(piece, quality=verdicts[1][rows.clip(0)].astype(np.uint8))
        yield piece
