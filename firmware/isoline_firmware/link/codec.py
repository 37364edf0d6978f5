"""Frames: a header, a payload and a CRC-32, escaped and put between delimiters.

The board runs this as viper and the host as plain Python, so it masks whatever it stores.
"""

from array import array

from ..version import PROTOCOL
from ..viper import const, micropython, ptr8, ptr32

END = const(0xC0)
CTRL_C = const(0x03)
CR = const(0x0D)
_ESCAPE = const(0xDB)
_ESCAPE_FLIP = const(0x20)

HEADER_BYTES = const(4)
MAX_PAYLOAD = const(640)
_CRC_BYTES = const(4)
_MAX_FRAME = const(HEADER_BYTES + MAX_PAYLOAD + _CRC_BYTES)
MAX_WIRE = const(2 * _MAX_FRAME + 3)

# The CRC of any frame taken together with its own CRC.
_RESIDUE = b"\x1c\xdf\x44\x21"


def _crc_entry(value: int) -> int:
    for _ in range(4):
        value = value >> 1 ^ (0xEDB88320 if value & 1 else 0)
    return value - (value >> 31 << 32)


_CRC_TABLE = array("i", (_crc_entry(nibble) for nibble in range(16)))


@micropython.viper
def _append_crc(frame: ptr8, table: ptr32, length: int):
    crc = -1
    for index in range(length):
        crc ^= frame[index]
        crc = table[crc & 0xF] ^ (crc >> 4 & 0xFFFFFFF)
        crc = table[crc & 0xF] ^ (crc >> 4 & 0xFFFFFFF)
    for index in range(_CRC_BYTES):
        frame[length + index] = (crc >> 8 * index & 0xFF) ^ 0xFF


def append_crc(data: bytearray, length: int) -> None:
    """Put the CRC-32 of the first `length` bytes after them."""
    _append_crc(data, _CRC_TABLE, length)


@micropython.viper
def _escape(frame: ptr8, wire: ptr8, length: int) -> int:
    wire[0] = END
    filled = 1
    for index in range(length):
        byte = frame[index]
        if byte == END or byte == _ESCAPE or byte == CTRL_C or byte == CR:
            wire[filled] = _ESCAPE
            filled += 1
            byte ^= _ESCAPE_FLIP
        wire[filled] = byte
        filled += 1
    # With a second delimiter, losing one does not leave the other end waiting.
    wire[filled] = END
    wire[filled + 1] = END
    return filled + 2


@micropython.viper
def _unescape(frame: ptr8, wire: ptr8, count: int) -> int:
    length = 0
    flip = 0
    for index in range(count):
        byte = wire[index]
        if byte == _ESCAPE:
            flip = _ESCAPE_FLIP
        elif length == _MAX_FRAME:
            return 0
        else:
            frame[length] = byte ^ flip
            length += 1
            flip = 0
    return length


class Frame:
    """One frame's buffers, reused so that streaming allocates nothing.

    A frame that is only ever decoded can be decoded `in_place`, and so needs only its wire.
    """

    def __init__(self, wire: "bytearray | None" = None, in_place: bool = False) -> None:
        self.wire = wire or bytearray(MAX_WIRE)
        self._bytes = self.wire if in_place else bytearray(_MAX_FRAME + _CRC_BYTES)
        self.payload = memoryview(self._bytes)[HEADER_BYTES : HEADER_BYTES + MAX_PAYLOAD]
        self.version = self.kind = self.sequence = self.length = 0

    def encode(self, kind: int, sequence: int, length: int, version: int = PROTOCOL) -> int:
        """Frame the first `length` bytes of `payload`; return how many bytes of `wire` to send."""
        frame = self._bytes
        frame[0] = version
        frame[1] = kind
        frame[2] = sequence & 0xFF
        frame[3] = sequence >> 8 & 0xFF
        append_crc(frame, HEADER_BYTES + length)
        return _escape(frame, self.wire, HEADER_BYTES + length + _CRC_BYTES)

    def decode(self, count: int) -> bool:
        """Whether the first `count` bytes of `wire`, delimiters left out, are a whole frame."""
        frame = self._bytes
        length = _unescape(frame, self.wire, count)
        if length < HEADER_BYTES + _CRC_BYTES:
            return False
        append_crc(frame, length)
        for index in range(_CRC_BYTES):
            if frame[length + index] != _RESIDUE[index]:
                return False
        self.version = frame[0]
        self.kind = frame[1]
        self.sequence = frame[2] | frame[3] << 8
        self.length = length - HEADER_BYTES - _CRC_BYTES
        return True

    def put(self, data: bytes) -> int:
        """Copy `data` into `payload`, and return its length."""
        self.payload[: len(data)] = data
        return len(data)
