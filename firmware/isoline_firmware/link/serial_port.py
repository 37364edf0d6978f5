"""The transport that every board has: its REPL's serial port."""

import select
import sys

from ..board.clock import sleep_us, ticks_us
from ..viper import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_END = const(0xC0)
_CTRL_C = const(0x03)
_UART_BYTES_PER_S = const(20000)  # a slower link than this is a UART
_UART_CHUNK = const(96)  # an ESP32 runs no callbacks while it waits for its 128-byte FIFO
_USB_PACKET = const(64)


@micropython.viper
def _read_waiting(port, wire, filled: int) -> int:
    # A longer readinto would block until full, and could swallow bytes meant for the REPL.
    target = ptr8(wire)
    size = int(len(wire))
    one = port.one_byte
    source = ptr8(one)
    poll = port.poll
    readinto = port.readinto
    no_wait = port.no_wait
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


class SerialPort:
    """A transport has `read`, `write` and `bytes_per_s`. Only on a `console` does Ctrl-C count."""

    console = True

    def __init__(self, bytes_per_s: "int | None", rested: "Any") -> None:
        speed = self.bytes_per_s = bytes_per_s or _UART_BYTES_PER_S
        self._rested = rested
        self._chunk_us = _UART_CHUNK * 1000000 // speed if speed < _UART_BYTES_PER_S else 0
        poller: Any = select.poll()
        poller.register(sys.stdin, select.POLLIN)
        self.poll = poller.ipoll
        self.readinto = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self.one_byte = bytearray(1)
        self.no_wait = 0
        self._write: Any = sys.stdout.buffer.write

    def read(self, wire: bytearray, filled: int, wait_ms: int) -> int:
        """Add waiting bytes to `wire`, as far as a delimiter or a Ctrl-C; return its new fill."""
        began = ticks_us()
        for _ in self.poll(wait_ms):
            pass
        self._rested(began)
        return _read_waiting(self, wire, filled)

    def write(self, wire: "bytes | bytearray", count: int) -> None:
        sent = 0
        while self._chunk_us and count - sent > _UART_CHUNK:
            self._write(wire, sent, _UART_CHUNK)
            sleep_us(self._chunk_us)
            sent += _UART_CHUNK
        # An ESP32-C3's USB sends no empty packet after a full one, so the host would hold it back.
        if count > sent and (count - sent) % _USB_PACKET == 0:
            self._write(wire, sent, count - sent - 1)
            sent = count - 1
        self._write(wire, sent, count - sent)
