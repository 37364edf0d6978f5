"""Requests and replies over a line that may damage, lose or repeat bytes."""

import random
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import serial

from isoline.errors import BoardError
from isoline_firmware.link import messages
from isoline_firmware.link.codec import END, MAX_WIRE, Frame
from isoline_firmware.version import PROTOCOL

_RESEND_AFTER_S = 0.5
_SLOW_RESEND_AFTER_S = 2.0  # a board that is at work must read and answer every repeat afterwards
_SUSPENDED_AFTER_S = 3.0  # no attempt takes this long, unless this program was itself held up
_SETTLING_ATTEMPTS = 3


class SilentBoardError(BoardError):
    """Nothing answered in time."""


class RefusedError(BoardError):
    """The board answered with an error, whose `code` is one of isoline_firmware.errors."""


@dataclass(frozen=True)
class Message:
    version: int
    kind: int
    sequence: int
    payload: bytes


class Connection:
    """Keeps one request outstanding, and sends it again until its reply arrives whole."""

    def __init__(self, port: serial.Serial, name: str) -> None:
        self.name = name
        self.resent = 0
        self._port = port
        self._resend_after_s = getattr(port, "resend_after_s", _RESEND_AFTER_S)
        self._frame = Frame()
        self._partial = self._last_bytes = b""
        self._may_repeat = False  # whether the board may answer the last request once more
        self._pieces: deque[bytes] = deque()
        # A random start keeps replies left over from another host from matching.
        self._sequence = random.getrandbits(16)

    def encode(self, kind: int, payload: bytes) -> bytes:
        """The bytes that the next request would put on the wire."""
        count = self._frame.encode(kind, self._sequence, self._frame.put(payload))
        return bytes(self._frame.wire[:count])

    def request(self, kind: int, payload: bytes, patience_s: float, slow: bool = False) -> bytes:
        """A `slow` request is repeated once at the usual time, and then less often."""
        wait_s = self._resend_after_s
        wire = self.encode(kind, payload)
        sequence, self._sequence = self._sequence, (self._sequence + 1) & messages.SEQUENCE_MASK
        deadline = time.monotonic() + patience_s
        self._may_repeat, resent = False, self.resent
        while True:
            sent_at = time.monotonic()
            self.write(wire)
            reply = self._await(sequence, min(deadline, time.monotonic() + wait_s))
            if reply is not None:
                self._may_repeat = self.resent > resent
                return self._accept(reply)
            if time.monotonic() - sent_at > _SUSPENDED_AFTER_S:
                deadline = time.monotonic() + patience_s
            if time.monotonic() >= deadline:
                raise SilentBoardError(
                    f"{self.name}: the board stopped answering; check its cable and power"
                )
            self.resent += 1
            if slow:
                wait_s = max(wait_s, _SLOW_RESEND_AFTER_S)

    def settle(self, patience_s: float) -> None:
        """Take what the board still has to send, or the port's next user would get it.

        It answers every repeat of a request, and all of them before it answers a new one.
        """
        for _ in range(_SETTLING_ATTEMPTS):
            if self._may_repeat:
                self.request(messages.PAD, b"0", patience_s)
        if self._last_bytes.count(END) == 1:  # a frame ends with two
            with suppress(OSError):
                self._port.read(1)

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            pass  # the far end is not reading; the wait for its reply decides what that means
        except OSError as error:
            raise self._lost() from error

    def _lost(self) -> BoardError:
        return BoardError(
            f"{self.name}: the board was unplugged or reset; plug it in and try again"
        )

    def _await(self, sequence: int, deadline: float) -> Message | None:
        """The reply, or None once there is reason to send the request again."""
        while (piece := self._next_piece(deadline)) is not None:
            message = self._decode(piece)
            if message is None or message.kind == messages.RESEND:
                if not self._pieces:
                    return None
            elif message.kind & messages.REPLY and message.sequence == sequence:
                return message
        return None

    def _accept(self, reply: Message) -> bytes:
        if reply.version != PROTOCOL:
            raise BoardError(
                f"{self.name}: the firmware speaks protocol {reply.version} and this host "
                f"{PROTOCOL}; run `isoline flash` again"
            )
        if reply.kind == messages.ERROR:
            error = RefusedError(f"{self.name}: {reply.payload[1:].decode(errors='replace')}")
            error.code = int.from_bytes(reply.payload[:1])
            raise error
        return reply.payload

    def _next_piece(self, deadline: float) -> bytes | None:
        """The next run of bytes that a delimiter ends."""
        while not self._pieces:
            if time.monotonic() >= deadline:
                return None
            try:
                data = self._port.read(1)
                data += self._port.read(self._port.in_waiting)
            except OSError as error:
                raise self._lost() from error
            self._last_bytes = (self._last_bytes + data)[-2:]
            *pieces, partial = (self._partial + data).split(bytes([END]))
            self._partial = partial[-MAX_WIRE:]
            self._pieces.extend(piece[-MAX_WIRE:] for piece in pieces if piece)
        return self._pieces.popleft()

    def _decode(self, piece: bytes) -> Message | None:
        frame = self._frame
        frame.wire[: len(piece)] = piece
        if not frame.decode(len(piece)):
            return None
        return Message(
            frame.version, frame.kind, frame.sequence, bytes(frame.payload[: frame.length])
        )
