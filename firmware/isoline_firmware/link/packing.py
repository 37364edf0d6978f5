"""Samples between a block's rows and a payload's bytes.

A sample is three bytes, little-endian: four bits of flags under twenty of signed microvolts.
"""

from ..block import BEAT, COLUMNS, FLAGS, HEART_RATE, HOLDS_HEART, MAINS, QUALITY, REFERENCE_FLAGS
from ..viper import const, micropython, ptr8, ptr32

SAMPLE_BYTES = const(3)
STATUS_BYTES = const(4)
HOLDS_HEART_BIT = const(0x8000)  # of the mains frequency
READ_HEADER_BYTES = const(5)


@micropython.viper
def unpack_rows(payload: ptr8, block: ptr32, count: int, channels: int, at: int):
    """Fill SIGNAL, FLAGS and, with two channels, REFERENCE, from byte `at` on."""
    for row in range(count):
        first = row * COLUMNS
        block[first + FLAGS] = payload[at] & 0xF
        for channel in range(channels):
            value = payload[at] >> 4 | payload[at + 1] << 4 | payload[at + 2] << 12
            block[first + channel] = (value ^ 0x80000) - 0x80000
            at += SAMPLE_BYTES


@micropython.viper
def pack_rows(payload: ptr8, block: ptr32, count: int, channels: int, at: int) -> int:
    """Write what `unpack_rows` reads, from byte `at` on; return the end."""
    for row in range(count):
        first = row * COLUMNS
        for channel in range(channels):
            word = block[first + channel] << 4 | block[first + FLAGS]
            payload[at] = word & 0xFF
            payload[at + 1] = word >> 8 & 0xFF
            payload[at + 2] = word >> 16 & 0xFF
            at += SAMPLE_BYTES
    return at


@micropython.viper
def pack_quality(payload: ptr8, block: ptr32, count: int, at: int):
    """Write two bits a row, the first row's lowest."""
    for row in range(count):
        earlier = payload[at + (row >> 2)] if row & 3 else 0
        payload[at + (row >> 2)] = earlier | block[row * COLUMNS + QUALITY] << ((row & 3) << 1)


@micropython.viper
def pack_status(payload: ptr8, block: ptr32, count: int, at: int) -> int:
    """Write the last row's heart rate, mains and HOLDS_HEART; return the end."""
    last = (count - 1) * COLUMNS
    payload[at] = block[last + HEART_RATE] & 0xFF
    payload[at + 1] = block[last + HEART_RATE] >> 8
    payload[at + 2] = block[last + MAINS] & 0xFF
    payload[at + 3] = block[last + MAINS] >> 8
    if block[last + REFERENCE_FLAGS] & HOLDS_HEART:
        payload[at + 3] |= HOLDS_HEART_BIT >> 8
    return at + STATUS_BYTES


@micropython.viper
def pack_beats(
    payload: ptr8, block: ptr32, count: int, at: int, first: int, ring: ptr32, words: int
) -> int:
    """Write each beat's row, counted from `first`, then its first `words` fields in two bytes each.

    Returns the end.
    """
    for row in range(count):
        beat = block[row * COLUMNS + BEAT]
        if beat:
            payload[at] = first + row
            at += 1
            for field in range(beat, beat + words):
                payload[at] = ring[field] & 0xFF
                payload[at + 1] = ring[field] >> 8 & 0xFF
                at += 2
    return at
