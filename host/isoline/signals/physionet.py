"""Downloads a PhysioNet record once, and keeps it."""

import os
import re
import shutil
from pathlib import Path, PurePosixPath
from urllib.error import HTTPError

from isoline.errors import InputError
from isoline.system.resources import cache_folder, cached

_SITE = "https://physionet.org/files"
_FIRST_VERSION = "1.0.0"
_TIMEOUT_S = 20
_PART = r"\w[\w.-]*"
_DATABASE = re.compile(
    r"[a-z0-9-]*db|challenge-20\d\d|aami-ec13|apnea-ecg|bidmc|ecg-arrhythmia|fantasia|ptb-xl"
)
_NAME = re.compile(rf"([a-z][a-z0-9-]*)/(?:(\d+\.\d+\.\d+)/)?((?:{_PART}/)*[\w-]+)", re.ASCII)


def is_record_name(name: str) -> bool:
    """Whether it names a database, by its look or with a version, and not just any folder."""
    parts = _NAME.fullmatch(name)
    return bool(parts and (parts[2] or _DATABASE.fullmatch(parts[1])))


def fetch(name: str) -> Path:
    """The path, less extension, of `mitdb/100` or, with a version, `ptb-xl/1.0.3/…`."""
    from http.client import HTTPException

    if not (parts := _NAME.fullmatch(name)):
        raise InputError(f"{name}: is not a PhysioNet record; name one as DATABASE/RECORD")
    relative = PurePosixPath(parts[1], parts[2] or _FIRST_VERSION, parts[3])
    record = cache_folder("physionet") / relative
    url = f"{(os.environ.get('ISOLINE_PHYSIONET') or _SITE).rstrip('/')}/{relative.parent}"
    try:
        cached(
            record.with_suffix(".hea"), lambda path: _download_record(url, path.stem, path.parent)
        )
    except (OSError, HTTPException) as error:
        absent = isinstance(error, HTTPError) and error.code == 404
        cause = (
            "PhysioNet has no such record; check the name"
            if absent
            else f"it cannot be downloaded from PhysioNet "
            f"({getattr(error, 'reason', error)}); check the name and the connection"
        )
        raise InputError(f"{name}: is not a file here, and {cause}") from error
    return record


def _download_record(url: str, record: str, folder: Path) -> None:
    _download_segment(url, record, folder)
    try:
        _download(url, f"{record}.atr", folder)
    except HTTPError as error:
        if error.code != 404:
            raise


def files_named_in(header: Path) -> tuple[list[str], bool]:
    """What a WFDB header refers to, and whether those are segments rather than data files."""
    rows = [line.split() for line in header.read_text("latin-1").splitlines()]
    names = [row[0] for row in rows if row and not row[0].startswith("#")]
    segmented = bool(names) and "/" in names[0]
    return [name for name in dict.fromkeys(names[1:]) if name != "~"], segmented


def _download_segment(url: str, record: str, folder: Path) -> None:
    names, segmented = files_named_in(_download(url, f"{record}.hea", folder))
    for name in names:
        if not re.fullmatch(_PART, name, re.ASCII):
            raise OSError(f"its header names {name[:40]!r}, which is no plain file name")
        if not segmented:
            _download(url, name, folder)
        elif not (folder / f"{name}.hea").exists():
            _download_segment(url, name, folder)


def _download(url: str, name: str, folder: Path) -> Path:
    from urllib.request import urlopen  # slow to import, and local files do without it

    with urlopen(f"{url}/{name}", timeout=_TIMEOUT_S) as reply, (folder / name).open("wb") as file:
        shutil.copyfileobj(reply, file)
        if reply.length:  # bytes promised and never sent
            raise OSError(f"{name} was cut short")
    return folder / name
