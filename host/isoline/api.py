"""Reading and cleaning for signals that fit in memory. See docs/python.md."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from isoline.engine.samples import Floats
from isoline.engine.stream import Cleaned
from isoline.formats import open_recording
from isoline.formats.pipeline import clean_array
from isoline.formats.source import WARNING


@dataclass(frozen=True)
class Ecg:
    """One lead in millivolts, at its file's own rate, with NaN for gaps.

    `notes` say what was taken from the file.
    """

    signal: Floats
    fs: float
    reference: Floats | None
    channel: str
    notes: list[str]


def read(
    path: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    reference: str | int | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    front_end: str | None = None,
) -> Ecg:
    """Read any file that `isoline clean` takes. The arguments are that command's options.

    Raises InputError for a file that cannot be read, and warns of anything assumed.
    """
    recording = open_recording(
        path,
        channel=channel,
        reference=reference,
        fs=fs,
        units=units,
        gain=gain,
        front_end=front_end,
    )
    for line in recording.notes:
        if line.startswith(WARNING):
            warnings.warn(line.removeprefix(WARNING), stacklevel=2)
    return Ecg(
        recording.signal.whole(),
        recording.file_fs,
        recording.reference.whole() if recording.reference else None,
        recording.channel,
        recording.notes,
    )


def clean(
    signal: ArrayLike, fs: float, reference: ArrayLike | None = None, **options: Any
) -> Cleaned:
    """Clean one lead in millivolts, exactly as a board would. NaN marks a gap.

    `reference` holds the noise alone, for the canceller. `options` are those of Settings. The
    result has one sample for each of `signal`, at any rate, and its beats index `signal`.
    """
    cleaned = clean_array(signal, fs, reference, options)
    for warning in cleaned.warnings:
        warnings.warn(warning, stacklevel=2)
    return cleaned
