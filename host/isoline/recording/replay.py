"""Cleans a recording's raw signal again, exactly as its board did."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace

from isoline.cleaning.road import other_kernels, reopen
from isoline.engine.stream import Changes, Cleaned, Cleaner
from isoline.errors import InputError
from isoline.formats.sidecar import saved_changes
from isoline_firmware.settings import Settings
from isoline_firmware.version import KERNELS

__all__ = ["ChangingCleaner", "replay", "saved_changes"]


class ChangingCleaner(Cleaner):
    """`Cleaner(settings, changes=changes)`, under the name that release 0.1.0 gave it."""

    def __init__(self, settings: Settings, changes: Changes) -> None:
        super().__init__(settings, changes=changes)


def replay(path: str | os.PathLike[str]) -> Iterator[Cleaned]:
    """The twin's pieces for a recording, with its saved settings, changes of them and flags."""
    cleaning = reopen(path, {}, {})
    recording = cleaning.recording
    if not (recording.saved and recording.flags):
        raise InputError(f"{path}: is no recording; name one that `record` wrote, with its .json")
    if recording.saved.kernels != KERNELS:
        warnings.warn(other_kernels(recording.files[0]), stacklevel=2)
    return replace(cleaning, is_saved=False).pieces()
