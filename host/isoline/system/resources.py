"""Where the files that ship with Isoline, and those it caches, are."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent.parent


def bundled(name: str) -> Path:
    """`boards` or `firmware/main.py`: inside an installed wheel, or else in the checkout."""
    installed = _PACKAGE / "bundled" / name
    return installed if installed.exists() else _PACKAGE.parent.parent / name


def cache_folder(name: str) -> Path:
    """A per-user folder for what can be made again. ISOLINE_CACHE moves all of them."""
    folder = Path(os.environ.get("ISOLINE_CACHE") or platformdirs.user_cache_dir("isoline")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
