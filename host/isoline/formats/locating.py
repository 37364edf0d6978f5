"""From what a user names to the file that it means, and the reader for it."""

import importlib
import os
from contextlib import suppress
from pathlib import Path

from isoline.errors import InputError
from isoline.formats.source import Source
from isoline.signals.physionet import fetch, files_named_in, is_record_name

_TEXT = ("text.table", "TextSource")
_READERS = {
    ".hea": ("read_wfdb", "WfdbSource"),
    ".edf": ("read_edf", "EdfSource"),
    ".bdf": ("read_edf", "EdfSource"),
    ".wav": ("read_wav", "WavSource"),
    ".npy": ("read_npy", "NpySource"),
}
_EXTENSIONS = (*_READERS, ".csv", ".tsv", ".txt")


def locate(name: str | os.PathLike[str]) -> Path:
    """The file for a path, a WFDB record's name or data file, or a PhysioNet name."""
    path = Path(name).expanduser()
    if path.suffix == ".dat" and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if path.is_file():
        return path
    if (header := Path(f"{path}.hea")).is_file():
        return header
    if path.exists():
        kind = "a folder" if path.is_dir() else "not a regular file"
        raise InputError(f"{path}: is {kind}; name a saved recording")
    record = path.as_posix().removesuffix(".hea")
    # Beside other records, a missing one is a slip of the hand and not a download.
    if is_record_name(record) and not any(path.parent.glob("*.hea")):
        return fetch(record).with_suffix(".hea")
    raise InputError(f"{path}: not found; name a file, a WFDB record, or one such as mitdb/100")


def recordings_in(folder: Path) -> list[Path]:
    """The files in a folder that look like recordings, less the segments of its WFDB records."""
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _EXTENSIONS]
    paths = [path for path in paths if path.is_file() and not path.name.startswith(".")]
    segments = {name for path in paths if path.suffix == ".hea" for name in _segments_of(path)}
    paths = [path for path in paths if path.suffix != ".hea" or path.stem not in segments]
    if not paths:
        raise InputError(f"{folder}: holds no recording ({', '.join(_EXTENSIONS)}); name another")
    return paths


def _segments_of(header: Path) -> list[str]:
    with suppress(OSError):  # reported when the record's turn comes
        names, segmented = files_named_in(header)
        return names if segmented else []
    return []


def open_source(name: str | os.PathLike[str]) -> Source:
    path = locate(name)
    if not path.stat().st_size:
        raise InputError(f"{path}: is empty; name a recording")
    # Each reader brings its own heavy library, so only the one in use is imported.
    module, reader = _READERS.get(path.suffix.lower(), _TEXT)
    source: Source = getattr(importlib.import_module(f"isoline.formats.{module}"), reader)(path)
    return source
