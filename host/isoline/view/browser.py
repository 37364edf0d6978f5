"""Headless Chromium, for the view's benchmark, its picture and its tests."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from isoline.errors import InputError

if TYPE_CHECKING:
    from playwright.sync_api import Browser

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium() -> Iterator["Browser"]:
    """Yield a browser that can reach this computer alone."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError as error:
        raise InputError("Playwright is not installed: run `pip install playwright`") from error
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        raise InputError("Chromium is not on PATH: install it, as with `apt install chromium`")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_OFFLINE) as browser,
    ):
        yield browser
