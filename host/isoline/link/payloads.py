"""Samples to and from payloads, through the firmware's own packing."""

import json
import struct
from typing import Any

import numpy as np

from isoline.engine.beats import reported
from isoline.engine.samples import Filtered, Samples
from isoline_firmware import block as column
from isoline_firmware.link import packing

HELLO_PAYLOAD = bytes([len(column.REPORTED_FIELDS)])  # asks for all of a beat's fields
_BEAT_ON_THE_WIRE = np.dtype([("row", "u1"), ("fields", "<i2", 1 + len(column.REPORTED_FIELDS))])


def pack_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def pack_samples(samples: Samples, channels: int) -> bytes:
    rows = np.zeros((len(samples), column.COLUMNS), np.int32)
    # The chain takes full scale as it takes anything beyond, so this clipping changes nothing.
    rows[:, column.SIGNAL] = samples.primary.clip(-column.FULL_SCALE, column.FULL_SCALE)
    rows[:, column.REFERENCE] = samples.reference.clip(-column.FULL_SCALE, column.FULL_SCALE)
    rows[:, column.FLAGS] = samples.flags
    payload = bytearray(len(samples) * channels * packing.SAMPLE_BYTES)
    packing.pack_rows(payload, rows.ravel().tolist(), len(samples), channels, 0)
    return bytes(payload)


def unpack_samples(payload: bytes, count: int, channels: int) -> Samples:
    words = column.new_block(count)
    packing.unpack_rows(payload, words, count, channels, 0)
    rows = np.frombuffer(words, np.int32).reshape(count, column.COLUMNS)
    return Samples(
        rows[:, column.SIGNAL], rows[:, column.REFERENCE], rows[:, column.FLAGS].astype(np.uint8)
    )


def unpack_filtered(payload: bytes, count: int, first_index: int) -> Filtered:
    """`first_index` is the input sample that a beat of age 0 in the first row would lie at."""
    samples = unpack_samples(payload, count, 1)
    packed, rows = payload[count * packing.SAMPLE_BYTES :], np.arange(count)
    quality = (np.frombuffer(packed, np.uint8)[rows // 4] >> 2 * (rows % 4) & 3).astype(np.uint8)
    events = packed[(count + 3) // 4 :]
    heart_rate, mains = struct.unpack_from("<HH", events)
    found = np.frombuffer(events[packing.STATUS_BYTES :], _BEAT_ON_THE_WIRE)
    beats = reported(first_index + found["row"].astype(np.int64), found["fields"])
    return Filtered(
        samples.primary,
        samples.flags,
        beats,
        heart_rate / 10 or None,
        mains % packing.HOLDS_HEART_BIT / 100 or None,
        quality,
        heart_in_reference=mains >= packing.HOLDS_HEART_BIT,
    )


def unpack_read(
    payload: bytes, channels: int, first_index: int
) -> tuple[Samples, Filtered, int, int]:
    """A live block: its raw rows, the chain's output, the microseconds that the board was busy,
    and the row at which its button was pressed, or -1."""
    count, busy_us, pressed = payload[0], int.from_bytes(payload[1:4], "little"), payload[4] - 1
    rows = payload[packing.READ_HEADER_BYTES :]
    clean = rows[count * channels * packing.SAMPLE_BYTES :]
    return (
        unpack_samples(rows, count, channels),
        unpack_filtered(clean, count, first_index),
        busy_us,
        pressed,
    )
