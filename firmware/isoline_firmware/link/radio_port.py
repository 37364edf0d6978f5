"""The transport over Bluetooth. It passes nothing either way until the host has shown the key."""

import binascii
import os

from ..board.radio import Radio
from ..viper import const
from .handshake import HELLO, PROOF, SIZE, proof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_END = b"\xc0"
_NEVER = const(-1)


class RadioPort:
    console = False
    bytes_per_s = 20000  # an upper bound: only the host can time the link

    def __init__(self, identity: "dict[str, Any]") -> None:
        self.radio = Radio(identity["name"])
        self._key = binascii.unhexlify(identity["key"])
        self._nonces = self._waiting = b""
        self._challenged = self._opened = _NEVER  # the radio's epoch when each happened

    def read(self, wire: bytearray, filled: int, _wait_ms: int) -> int:
        epoch = self.radio.epoch
        if epoch != self._opened:
            self._waiting = b""
            # Only the newest message counts: the last central may have left bytes behind.
            self._greet(self.radio.received()[-1 - SIZE :], epoch)
            return filled
        waiting = self._waiting or self.radio.received()
        if not waiting or self.radio.epoch != epoch:
            return filled
        count = min(waiting.find(_END) + 1 or len(waiting), len(wire) - filled)
        wire[filled : filled + count] = waiting[:count]
        self._waiting = waiting[count:]
        return filled + count

    def write(self, wire: "bytes | bytearray", count: int) -> None:
        self.radio.notify(self.radio.outward, memoryview(wire)[:count], self._opened)

    def _greet(self, message: bytes, epoch: int) -> None:
        radio = self.radio
        if not message:
            return
        if message[:1] == HELLO and len(message) > SIZE:
            self._nonces, self._challenged = message[1:] + os.urandom(SIZE), epoch
            radio.notify(radio.outward, self._nonces[SIZE:], epoch)
        elif self._challenged == epoch:
            self._challenged = _NEVER  # one try for each nonce
            if message == PROOF + proof(self._key, b"host", self._nonces):
                self._opened = epoch
                radio.notify(radio.outward, proof(self._key, b"board", self._nonces), epoch)
            else:
                radio.hang_up()
