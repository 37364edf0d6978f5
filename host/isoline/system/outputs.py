"""Output that appears whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from isoline.errors import InputError

_DRAFTS = ".isoline-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_writable(paths: Iterable[Path], force: bool) -> None:
    """Refuse, before any work is done, what could not or must not be written."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if path.exists() and not force:
            raise InputError(f"{path}: already exists; pass --force to replace it")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: is not a folder that can be written to; choose another")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """A failed write, as on a full disk, does not say where. This adds the place."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:
            error.filename = os.fspath(path)
        raise


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. Its files move into `folder` only if the block succeeds."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / f"{_DRAFTS}{os.getpid()}-{secrets.token_hex(4)}"
    try:
        staging.mkdir()
        yield staging
        for path in sorted(staging.iterdir()):
            path.replace(folder / path.name)
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:
            error.filename = os.fspath(min(staging.glob("*"), default=staging))
        if isinstance(error.filename, str):  # the user knows nothing of the staging folder
            error.filename = error.filename.replace(os.fspath(staging), os.fspath(folder))
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # it holds the output
                path.rmdir()


def discard_drafts(folders: Iterable[Path], process: int) -> None:
    """Remove what a process that was killed had staged."""
    for folder in folders:
        for staging in folder.glob(f"{_DRAFTS}{process}-*"):
            shutil.rmtree(staging, ignore_errors=True)


def fresh_folder(name: str, force: bool = False) -> Path:
    """Where output goes when the user names no place: out/NAME, or out/NAME-2 if that is taken."""
    folder = Path("out", name)
    number = 1
    while folder.exists() and not force:
        number += 1
        folder = Path("out", f"{name}-{number}")
    return folder
