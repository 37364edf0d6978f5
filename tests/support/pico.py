"""The emulated Pico, for tests."""

import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

from isoline.emulation.pico.board import prepare
from isoline.emulation.pico.parts import MissingPartError
from isoline.link.launch import launched


@cache
def _missing_part():
    image = os.environ.get("ISOLINE_PICO_IMAGE")
    try:
        prepare(Path(image) if image else None)
    except MissingPartError as error:
        return str(error)
    return None


def require_pico():
    """Set the emulated Pico up. A missing part skips the test, except in CI, where it fails."""
    if missing := _missing_part():
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(missing, pytrace=False)
        pytest.skip(missing)


@contextmanager
def pico(*options):
    """Yield the port of a new `isoline emulate pico`."""
    require_pico()
    with launched("pico", *map(str, options)) as port:
        yield port


def mpremote(port, *arguments):
    """What the real command prints."""
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()
