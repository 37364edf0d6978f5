"""Puts what Isoline saved with a recording in the place of what today's kernels make of it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from isoline.engine.samples import Indices
from isoline.engine.stream import Cleaned
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.pipeline import Cursor
from isoline.formats.writers import writer_for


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
    chunks = open_recording(recording.files[0], channel="clean").chunks()
    cursor = Cursor(signal for signal, _ in islice(chunks, skipped, None))
    beats = _saved_beats(recording)
    for piece in pieces:
        clean_mv = cursor.take(len(piece))
        piece = replace(piece, clean_mv=np.where(np.isnan(clean_mv), piece.clean_mv, clean_mv))
        if beats is not None:
            first, last = np.searchsorted(beats, [piece.start, piece.stop])
            piece = replace(piece, beats=beats[first:last])
        yield piece
