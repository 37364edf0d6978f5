"""What the server needs of the machine under it. The virtual board supplies its own."""

import gc
import json
import os
import select
import sys

from ..viper import const, micropython, ptr8
from .clock import sleep_us, ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..design.chain import Kernel
    from ..design.step import Step
    from .hardware import Hardware

_END = const(0xC0)
_CTRL_C = const(0x03)
_COUNTER_MASK = const(0x1FFFFFFF)

CONFIG_FILE = "isoline_board.json"
_UART_BYTES_PER_S = const(20000)  # a slower link than this is a UART
_UART_CHUNK = const(96)  # an ESP32 runs no callbacks while it waits for its 128-byte FIFO


@micropython.viper
def _read_waiting(device, wire, filled: int) -> int:
    # A longer readinto would block until full, and could swallow bytes meant for the REPL.
    target = ptr8(wire)
    size = int(len(wire))
    one = device.one_byte
    source = ptr8(one)
    poll = device.poll
    readinto = device.readinto
    no_wait = device.no_wait
    while filled < size:
        ready = False
        for _ in poll(no_wait):
            ready = True
        if not ready:
            break
        readinto(one)
        byte = source[0]
        target[filled] = byte
        filled += 1
        if byte == _END or byte == _CTRL_C:
            break
    return filled


class Device:
    """A MicroPython board, reached through its REPL's serial port.

    `idle_us` adds up the time spent waiting, and wraps.
    """

    idle_us = 0

    def __init__(self) -> None:
        config = self.load(CONFIG_FILE) or {}
        self._profile = config.get("profile")
        self._front_end = config.get("front_end", {}).get("name")
        speed = config.get("link_bytes_per_s", _UART_BYTES_PER_S)
        self._chunk_us = _UART_CHUNK * 1000000 // speed if speed < _UART_BYTES_PER_S else 0
        poller: Any = select.poll()
        poller.register(sys.stdin, select.POLLIN)
        self.poll = poller.ipoll
        self.readinto = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self.one_byte = bytearray(1)
        self.no_wait = 0
        self._write: Any = sys.stdout.buffer.write

    def describe(self) -> "dict[str, Any]":
        python = sys.implementation
        return {
            "machine": python._machine,
            "micropython": "%d.%d.%d" % python.version[:3],
            "profile": self._profile,
            "front_end": self._front_end,
        }

    def read(self, wire: bytearray, filled: int, wait_ms: int) -> int:
        """Add waiting bytes to `wire`, as far as a delimiter or a Ctrl-C; return its new fill."""
        began = ticks_us()
        for _ in self.poll(wait_ms):
            pass
        self.rested(began)
        return _read_waiting(self, wire, filled)

    def write(self, wire: "bytes | bytearray", count: int) -> None:
        sent = 0
        while self._chunk_us and count - sent > _UART_CHUNK:
            self._write(wire, sent, _UART_CHUNK)
            sleep_us(self._chunk_us)
            sent += _UART_CHUNK
        self._write(wire, sent, count - sent)

    def rested(self, began: int) -> None:
        """Count the time since `began` as idle."""
        self.idle_us = (self.idle_us + ticks_diff(ticks_us(), began)) & _COUNTER_MASK

    def time_call(
        self, kernel: "Kernel", state: "Any", memory: "Any", block: "Any", rows: int
    ) -> int:
        """Call a kernel, and return the microseconds that it took."""
        began = ticks_us()
        kernel(state, memory, block, rows)
        return ticks_diff(ticks_us(), began)

    def hardware(self) -> "Hardware":
        import machine

        from .hardware import Hardware

        return Hardware(self, self.load(CONFIG_FILE), machine)

    def load(self, name: str) -> "Any":
        """What a JSON file holds; None if it is missing or damaged."""
        try:
            with open(name) as file:
                return json.load(file)
        except (OSError, ValueError):
            return None

    def store(self, name: str, value: "Any") -> None:
        """Write a JSON file, or remove it if `value` is None."""
        if value is not None:
            with open(name, "w") as file:
                json.dump(value, file)
        elif name in os.listdir():
            os.remove(name)

    def bind(self, step: "Step") -> "Kernel":
        from ..design.chain import native_kernel

        return native_kernel(step)

    def heap_used(self) -> int:
        """Bytes allocated, garbage included."""
        return gc.mem_alloc()  # type: ignore[attr-defined]
