"""Where the files that ship with Isoline, and those it caches, are."""

import atexit
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from isoline.system.outputs import staged

_PACKAGE = Path(__file__).parent.parent


def bundled(name: str) -> Path:
    """Such as `boards` or `examples`: inside an installed wheel, or else in the checkout."""
    installed = _PACKAGE / "bundled" / name
    return installed if installed.exists() else _PACKAGE.parent.parent / name


def manual(page: str) -> Path:
    """A page of the manual, for a message to point at."""
    return bundled(f"docs/{page}.md")


def has_spare_core() -> bool:
    """On a busy computer, a second process only adds its start-up to the wait."""
    cores = os.cpu_count() or 1
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else cores
    return usable > 1 and (sys.platform == "win32" or os.getloadavg()[0] < 1.5 * cores)


def cache_folder(name: str) -> Path:
    """A per-user folder for what can be made again. ISOLINE_CACHE moves all of them."""
    folder = Path(os.environ.get("ISOLINE_CACHE") or platformdirs.user_cache_dir("isoline")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _stand_in(folder)
    return folder


@cache
def _stand_in(read_only: Path) -> Path:
    """A folder that lasts as long as this process, with links to what the read-only one holds."""
    folder = tempfile.mkdtemp(prefix="isoline-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for root, _, names in os.walk(read_only.absolute()):
        copy = Path(folder, os.path.relpath(root, read_only))
        copy.mkdir(exist_ok=True)
        for name in names:
            with suppress(OSError):  # it is made again
                if not name.endswith((".lock", ".log")):
                    (copy / name).symlink_to(Path(root, name))
    return Path(folder)


def cached(path: Path, make: Callable[[Path], object]) -> Path:
    """A file or folder in a cache. If it is missing or cut off, one process makes it while others
    wait. `make` gets a path to fill, and may put more files beside it."""
    if is_whole(path):
        return path
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f"making{path.suffix}.lock")), staged(path.parent) as staging:
        if not is_whole(path):
            shutil.rmtree(path, ignore_errors=True)
            make(staging / path.name)
            files = filter(Path.is_file, staging.rglob("*"))
            sizes = {file.relative_to(staging).as_posix(): file.stat().st_size for file in files}
            _sizes_file(staging / path.name).write_text(json.dumps(sizes))
    return path


def is_whole(path: Path) -> bool:
    try:
        sizes = json.loads(_sizes_file(path).read_bytes()).items()
        return all((path.parent / name).stat().st_size == size for name, size in sizes)
    except (OSError, ValueError):
        return False


def _sizes_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.sizes")
