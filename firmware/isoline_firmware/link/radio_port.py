"""The transport over Bluetooth. It passes nothing until the host has shown the key, and then only
encrypted records. A board serves one central at a time, so it hangs up on any that it cannot use.
"""

import binascii
import os

from ..board.clock import ticks_add, ticks_diff, ticks_ms
from ..board.radio import Radio
from ..viper import const
from .handshake import BOARD_KEY, BOARD_PROOF, HELLO, HOST_KEY, HOST_PROOF, PROOF, SIZE, derive
from .records import LONGEST_TEXT, ForgedError, Records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_END = b"\xc0"

# How long a central may take over each step.
_HELLO_MS = const(6000)  # it must find the services first
_SUBSCRIBE_MS = const(30000)  # a watch has no key, and never writes
_PROOF_MS = const(3000)
SILENCE_MS = const(10000)
_LEAVING_MS = const(1000)  # then the board hangs up again


class RadioPort:
    console = False
    bytes_per_s = 20000  # an upper bound: only the host can time the link

    def __init__(self, identity: "dict[str, Any]", heart_rate: bool) -> None:
        self.radio = Radio(identity["name"], heart_rate)
        self._key = binascii.unhexlify(identity["key"])
        self._epoch = self.radio.epoch - 1
        self._nonces = self._waiting = b""
        self._records: Any = None
        self._take: Any = None  # what deals with the central's next bytes
        self._deadline: int | None = None

    def read(self, wire: bytearray, filled: int, _wait_ms: int) -> int:
        if not self._waiting:
            self._listen()
        waiting = self._waiting
        if not waiting:
            return filled
        count = min(waiting.find(_END) + 1 or len(waiting), len(wire) - filled)
        wire[filled : filled + count] = waiting[:count]
        self._waiting = waiting[count:]
        return filled + count

    def write(self, wire: "bytes | bytearray", count: int) -> None:
        for at in range(0, count, LONGEST_TEXT):
            if self._records:
                self._send(self._records.seal(memoryview(wire)[at : min(count, at + LONGEST_TEXT)]))

    def _listen(self) -> None:
        radio = self.radio
        arrived = radio.received()
        if radio.epoch != self._epoch:
            self._epoch, self._records = radio.epoch, None
            self._expect(self._take_hello, _SUBSCRIBE_MS if radio.heart else _HELLO_MS)
            if not radio.is_connected():
                self._deadline = None
        if arrived and self._take:
            self._take(arrived)
        if self._deadline is not None and ticks_diff(ticks_ms(), self._deadline) > 0:
            if radio.heart and self._take == self._take_hello and radio.has_subscriber():
                self._expect(self._take, _SUBSCRIBE_MS)
            else:
                self._hang_up()

    def _expect(self, take: "Any", within_ms: int) -> None:
        self._take, self._deadline = take, ticks_add(ticks_ms(), within_ms)

    def _take_hello(self, message: bytes) -> None:
        if message[:1] != HELLO or len(message) != 1 + SIZE:
            self._hang_up()
            return
        self._nonces = message[1:] + os.urandom(SIZE)
        self._expect(self._take_proof, _PROOF_MS)
        # A central that has not subscribed misses this, and so is never sent anything else.
        self.radio.publish(self.radio.outward, self._nonces[SIZE:])

    def _take_proof(self, message: bytes) -> None:
        if message != PROOF + self._derive(HOST_PROOF):
            self._hang_up()
            return
        self._records = Records(self._derive(BOARD_KEY), self._derive(HOST_KEY))
        self._expect(self._take_records, SILENCE_MS)
        self._send(self._derive(BOARD_PROOF))

    def _take_records(self, arrived: bytes) -> None:
        try:
            text = self._records.open(arrived)
        except ForgedError:
            self._hang_up()
            return
        if text is not None:
            self._waiting = text
            self._expect(self._take, SILENCE_MS)

    def _derive(self, purpose: bytes) -> bytes:
        return derive(self._key, purpose, self._nonces)

    def _send(self, data: "bytes | memoryview") -> None:
        if not self.radio.send(data, self._epoch):
            self._hang_up()  # no record opens after one that is missing

    def _hang_up(self) -> None:
        self._records = None
        self._expect(None, _LEAVING_MS)
        self.radio.hang_up(self._epoch)
