"""The view's page in headless Chromium, and `isoline view` as a child process."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from isoline.errors import InputError
from isoline.view.browser import chromium

PATIENCE_MS = 90_000
_KEEP_PAINTED = 'addEventListener("isoline:painted", ({ detail }) => Object.assign(window, detail))'


@contextmanager
def required_browser():
    """A missing browser skips the test, except in CI, where it fails."""
    with ExitStack() as stack:
        try:
            browser = stack.enter_context(chromium())
        except InputError as error:
            (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(str(error))
        yield browser


@contextmanager
def view_command(*arguments, **how):
    """Yield the process and its page's address. It must end well when told to."""
    command = [sys.executable, "-m", "isoline", "view", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **how) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield process, address
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()


@contextmanager
def opened(browser, address, width=760, height=640):
    """The page, with `frame` and `viewport` as last painted. Any error in it fails the test."""
    errors = []
    with browser.new_page(viewport={"width": width, "height": height}) as page:
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("request", lambda got: got.url.startswith(address) or errors.append(got.url))
        page.add_init_script(_KEEP_PAINTED)
        page.goto(address)
        until(page, "window.frame")
        yield page
    assert errors == [], errors


def until(page, condition):
    page.wait_for_function(f"() => Boolean({condition})", polling=50)


def painted(page, trace):
    """Seconds and millivolts of the raw or the clean trace."""
    start, step, values = page.evaluate(f"() => [frame.start, frame.step, [...frame.{trace}]]")
    return start + step * np.arange(len(values)), np.array(values, float)
