"""The virtual board: the firmware's Python on CPython, and its kernels as machine code."""

import time
from contextlib import suppress
from typing import Any, NoReturn

from isoline.emulation.endpoint import Endpoint
from isoline.emulation.processor import Processor
from isoline.emulation.virtual_hardware import VirtualHardware
from isoline.signals.scenes import DEFAULT_SCENE
from isoline_firmware.board.clock import ticks_us
from isoline_firmware.board.device import Device
from isoline_firmware.design.step import Step
from isoline_firmware.link.codec import CTRL_C, END
from isoline_firmware.link.server import Server

_CTRL_D = b"\x04"
_PROMPT = b"\r\nThe virtual board has no Python prompt. Ctrl-D starts the firmware again.\r\n>>> "


class VirtualDevice(Device):
    """Its files last as long as it runs."""

    def __init__(
        self, endpoint: Endpoint, processor: Processor, scene: str = DEFAULT_SCENE
    ) -> None:
        self._endpoint = endpoint
        self._processor = processor
        self._scene = scene
        self._waiting = b""
        self._files: dict[str, Any] = {}

    def describe(self) -> dict[str, Any]:
        return {
            "machine": f"virtual board, {self._processor.architecture}",
            "micropython": None,
            "profile": "virtual",
            "front_end": "ad8232",
        }

    def read(self, wire: bytearray, filled: int, wait_ms: int) -> int:
        began = ticks_us()
        waiting = self._waiting or self._endpoint.read(wait_ms / 1000)
        self.rested(began)
        stops = [waiting.index(byte) + 1 for byte in (END, CTRL_C) if byte in waiting]
        count = min(len(waiting), len(wire) - filled, *stops)
        wire[filled : filled + count] = waiting[:count]
        self._waiting = waiting[count:]
        return filled + count

    def write(self, wire: bytes | bytearray, count: int) -> None:
        self._endpoint.write(bytes(wire[:count]))

    def bind(self, step: Step) -> Any:
        return self._processor.bind(step)

    def time_call(self, kernel: Any, state: Any, memory: Any, block: Any, rows: int) -> int:
        # Processor time, so that other programs cannot make a chain look too slow.
        began = time.thread_time_ns()
        kernel(state, memory, block, rows)
        return (time.thread_time_ns() - began) // 1000

    def hardware(self) -> VirtualHardware:
        return VirtualHardware(self, self._scene)

    def load(self, name: str) -> Any:
        return self._files.get(name)

    def store(self, name: str, value: Any) -> None:
        self._files[name] = value

    def heap_used(self) -> int:
        return 0  # CPython's heap says nothing about a board's

    def wait_at_prompt(self) -> None:
        self._endpoint.write(_PROMPT)
        while _CTRL_D not in self._waiting:
            self._waiting = self._endpoint.read(1.0)
        self._waiting = self._waiting.partition(_CTRL_D)[2]


def run_virtual_board(
    endpoint: Endpoint, architecture: str = "armv6m", scene: str = DEFAULT_SCENE
) -> NoReturn:
    """Serve for ever. A KeyboardInterrupt here is a Ctrl-C on the serial line."""
    device = VirtualDevice(endpoint, Processor(architecture), scene)
    while True:
        with suppress(KeyboardInterrupt):
            Server(device).serve()
        device.wait_at_prompt()
