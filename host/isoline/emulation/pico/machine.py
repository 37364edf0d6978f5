"""The node process that is the board, joined to a serial line."""

import base64
import json
import os
import subprocess
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NoReturn, Self

from isoline.emulation.endpoint import Endpoint
from isoline.emulation.pico.parts import SCRIPTS, Note, bootrom, find_node, rp2040js
from isoline.errors import BoardError

_CHUNK = 4096
_READ_WAIT_S = 0.1
_FULL_LINE_WAIT_S = 0.01


@dataclass(frozen=True)
class Timing:
    """The flash chip's times are a W25Q16's usual ones; its slowest erase takes 400 ms.

    `power_cut` counts erases and writes from 1: the power fails halfway through that one.
    In `lockstep` the wall clock plays no part: board time passes only while a request is
    unanswered, and in `Machine.run`.
    """

    erase_ms: float = 45
    page_ms: float = 0.4
    power_cut: int | None = None
    lockstep: bool = False


USUAL = Timing()


class Machine:
    """`with Machine(...)` powers a Pico whose flash chip starts as the file `flash`.

    With `keep`, what the board writes goes to that file. Unless `paced`, board time may run ahead
    of the wall clock. `adc` is what js/adc.mjs takes.
    """

    _node: Any

    def __init__(
        self,
        endpoint: Endpoint,
        flash: Path,
        keep: bool = False,
        paced: bool = True,
        adc: dict[str, Any] | None = None,
        note: Note = lambda _: None,
        timing: Timing = USUAL,
    ) -> None:
        node = find_node()
        options = {
            "rp2040js": rp2040js(note).as_uri(),
            "bootrom": str(bootrom()),
            "flash": str(flash),
            "keep": keep,
            "paced": paced,
            "adc": adc,
            "timing": asdict(timing),
        }
        self._command = [node, str(SCRIPTS / "main.mjs"), json.dumps(options)]
        self._endpoint = endpoint
        self._stopping = threading.Event()
        self._telling = threading.Lock()
        self._pumps = [
            threading.Thread(target=pump, daemon=True) for pump in (self._to_board, self._to_host)
        ]

    def __enter__(self) -> Self:
        """Returns once MicroPython has started."""
        pipe = subprocess.PIPE
        # In a session of its own, node leaves Ctrl-C to this process. It ends when stdin closes.
        self._node = subprocess.Popen(
            self._command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        if not self._receive(1):
            with self._node:
                self.wait()
        for pump in self._pumps:
            pump.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stopping.set()
        self._node.terminate()
        for pump in self._pumps:
            pump.join()
        with suppress(OSError), self._node:
            pass

    def run(self, seconds: float) -> None:
        """In lockstep, have this much board time pass before the host is heard again."""
        self._tell(run=seconds)

    def wait(self) -> NoReturn:
        """Block for as long as the board runs."""
        cause = self._node.stderr.read().decode(errors="replace") or "node was ended"
        raise BoardError(f"the emulated Pico stopped: {cause}; check the image and start it again")

    def _receive(self, limit: int) -> bytes:
        return os.read(self._node.stdout.fileno(), limit)

    def _tell(self, **message: object) -> None:
        with self._telling, suppress(OSError):  # `wait` reports that node has gone
            self._node.stdin.write(json.dumps(message).encode() + b"\n")
            self._node.stdin.flush()

    def _to_board(self) -> None:
        while not self._stopping.is_set():
            if data := self._endpoint.read(_READ_WAIT_S):
                self._tell(sent=base64.b64encode(data).decode())

    def _offer(self, data: bytes) -> int:
        try:
            return self._endpoint.write(data)
        except OSError:  # the other pump has just hung up on that host
            return 0

    def _to_host(self) -> None:
        while data := self._receive(_CHUNK):
            while data:
                if count := self._offer(data):
                    self._tell(took=count)
                    data = data[count:]
                elif self._stopping.wait(_FULL_LINE_WAIT_S):
                    return
