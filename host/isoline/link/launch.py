"""Runs `isoline emulate` as a child, for as long as a command needs its board."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from isoline.errors import BoardError

EMULATED = {"virtual": "virtual", "pico-emu": "pico"}  # --port's name: `isoline emulate`'s
_STOP_WAIT_S = 5


@contextmanager
def launched(kind: str, *arguments: str) -> Iterator[str]:
    """Yield the name of a new emulated board's port."""
    command = [sys.executable, "-m", "isoline", "emulate", kind, "--child", *arguments]
    # In its own process group, the board outlives a Ctrl-C meant for the command that uses it.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            name = child.stdout.readline().strip()
            if not name:
                raise BoardError(f"the emulated board did not start: try `isoline emulate {kind}`")
            yield name
        finally:
            child.stdin.close()
            try:
                child.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                child.kill()


def exit_with_parent() -> None:
    """End this process when its stdin closes, as it does however the parent ends."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
