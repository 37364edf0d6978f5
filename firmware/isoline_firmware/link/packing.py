"""Samples between a block's rows and a payload's bytes.

A sample is three bytes, little-endian: four bits of flags under twenty of signed microvolts.
"""

from ..viper import const, micropython, ptr8, ptr32

_FLAGS = const(2)
_BEAT = const(4)
_HEART_RATE = const(5)
_MAINS = const(6)
_QUALITY = const(10)
_COLUMNS = const(11)

SAMPLE_BYTES = const(3)
BEAT_BYTES = const(3)
STATUS_BYTES = const(4)
READ_HEADER_BYTES = const(4)


@micropython.viper
def unpack_rows(payload: ptr8, block: ptr32, count: int, channels: int):
    """Fill SIGNAL, FLAGS and, with two channels, REFERENCE."""
    at = 0
    for row in range(count):
        first = row * _COLUMNS
        block[first + _FLAGS] = payload[at] & 0xF
        for channel in range(channels):
            value = payload[at] >> 4 | payload[at + 1] << 4 | payload[at + 2] << 12
            block[first + channel] = (value ^ 0x80000) - 0x80000
            at += SAMPLE_BYTES


@micropython.viper
def pack_rows(payload: ptr8, block: ptr32, count: int, channels: int, at: int) -> int:
    """Write what `unpack_rows` reads, from byte `at` on; return the end."""
    for row in range(count):
        first = row * _COLUMNS
        for channel in range(channels):
            word = block[first + channel] << 4 | block[first + _FLAGS]
            payload[at] = word & 0xFF
            payload[at + 1] = word >> 8 & 0xFF
            payload[at + 2] = word >> 16 & 0xFF
            at += SAMPLE_BYTES
    return at


@micropython.viper
def pack_quality(payload: ptr8, block: ptr32, count: int, at: int) -> int:
    """Write two bits a row, the first row's lowest; return the end."""
    for row in range(count):
        earlier = payload[at + (row >> 2)] if row & 3 else 0
        payload[at + (row >> 2)] = earlier | block[row * _COLUMNS + _QUALITY] << ((row & 3) << 1)
    return at + ((count + 3) >> 2)


@micropython.viper
def pack_events(payload: ptr8, block: ptr32, count: int, at: int) -> int:
    """Write the last row's heart rate and mains, then each beat's row and age; return the end."""
    last = (count - 1) * _COLUMNS
    payload[at] = block[last + _HEART_RATE] & 0xFF
    payload[at + 1] = block[last + _HEART_RATE] >> 8
    payload[at + 2] = block[last + _MAINS] & 0xFF
    payload[at + 3] = block[last + _MAINS] >> 8
    at += STATUS_BYTES
    for row in range(count):
        age = block[row * _COLUMNS + _BEAT] - 1
        if age >= 0:
            payload[at] = row
            payload[at + 1] = age & 0xFF
            payload[at + 2] = age >> 8
            at += BEAT_BYTES
    return at
