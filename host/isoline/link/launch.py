"""Runs `isoline emulate` as a child, for as long as a command needs its board."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from isoline.errors import BoardError, InputError
from isoline.signals.scenes import SCENES

EMULATED = {"virtual": "virtual", "pico-emu": "pico"}  # --port's name: `isoline emulate`'s
EMULATED |= {f"{name}:{scene}": kind for name, kind in EMULATED.items() for scene in SCENES}
_START_WAIT_S = {"virtual": 300, "pico": 3600}  # the first Pico may have MicroPython to build
_STOP_WAIT_S = 5


def _own_group() -> dict[str, Any]:
    """In its own process group, the board outlives a Ctrl-C meant for the command that uses it."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextmanager
def launched(kind: str, *arguments: str) -> Iterator[str]:
    """Yield the name of a new emulated board's port."""
    command = [sys.executable, "-m", "isoline", "emulate", kind, "--child", *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **_own_group()
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        deadline = threading.Timer(_START_WAIT_S[kind], child.kill)
        deadline.start()
        try:
            name = child.stdout.readline().strip()
            deadline.cancel()
            if not name:
                raise BoardError(f"the emulated board did not start: try `isoline emulate {kind}`")
            yield name
        finally:
            deadline.cancel()
            child.stdin.close()
            try:
                child.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                child.kill()


def address_of(port: str) -> AbstractContextManager[str]:
    """Launches the board that a port such as `virtual` or `virtual:moving` names, if any."""
    board, _, scene = port.partition(":")
    if board not in EMULATED:
        return nullcontext(port)
    if port not in EMULATED:
        raise InputError(f"{port}: names no scene; use {board}:{', '.join(SCENES)}")
    return launched(EMULATED[port], *(["--scene", scene] if scene else []))


def exit_with_parent() -> None:
    """End this process when its stdin closes, as it does however the parent ends.

    On Windows, loading a DLL such as SciPy's inspects the standard handles, and waits for any read
    that is pending on one. So the pipe is watched under another number, and stdin is left empty.
    """
    pipe = os.dup(sys.stdin.fileno())
    with open(os.devnull) as empty:
        os.dup2(empty.fileno(), sys.stdin.fileno())

    def watch() -> None:
        while os.read(pipe, 1):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
