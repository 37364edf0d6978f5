"""Gives a log of beats what a chain would, quickly enough to put days through it."""

import zlib
from functools import cache
from types import SimpleNamespace

import numba
import numpy as np

from isoline.engine.jit import compiled_kernel
from isoline.signals.example import example_ecg
from isoline_firmware import block as column
from isoline_firmware.design.building import build
from isoline_firmware.live import beat_log, log_blocks
from isoline_firmware.loading import Filters
from isoline_firmware.settings import Settings
from isoline_firmware.version import KERNELS

FS = 360
_ROWS = 120
_DEVICE = SimpleNamespace(bind=compiled_kernel, heap_free=lambda: 1 << 20)
_ENCODE, _NEXT_ENTRY_ROW = map(numba.njit, (log_blocks._encode, beat_log._next_entry_row))


def _append_crc(data, length):
    data[length : length + 4] = zlib.crc32(data[:length]).to_bytes(4, "little")


def quicken(monkeypatch):
    """The log's viper loops are compiled, as they are on a board."""
    monkeypatch.setattr(log_blocks, "append_crc", _append_crc)
    monkeypatch.setattr(
        log_blocks,
        "_encode",
        lambda state, out, block, count: _ENCODE(
            np.frombuffer(state, np.int32), np.frombuffer(out, np.uint8), np.asarray(block), count
        ),
    )
    monkeypatch.setattr(
        beat_log, "_next_entry_row", lambda block, *rest: _NEXT_ENTRY_ROW(np.asarray(block), *rest)
    )


def _started(store, filters):
    log = beat_log.BeatLog(store, FS * 1000, compiled_kernel)
    log.start({"settings": Settings(FS).to_dict(), "kernels": KERNELS}, filters)
    return log


def log_signal(store, signal_mv, presses=()):
    """Through the real chain. Returns the log, still open, and its chain's filters."""
    filters = build(_DEVICE, {"rate": FS})
    log, microvolts = _started(store, filters), np.rint(1000 * signal_mv)
    block = column.new_block(60)
    rows = np.frombuffer(block, np.int32).reshape(-1, column.COLUMNS)
    for start in range(0, len(microvolts) - 59, 60):
        rows[:, column.SIGNAL], rows[:, column.FLAGS] = microvolts[start : start + 60], 0
        log.add(block, 60, *[row - start for row in presses if start <= row < start + 60])
        filters.process(block, 60)
        log.add_filtered(block, 60)
    return log, filters


@cache
def _noisy_minute():
    """Its samples take 7 bits each, as the manual assumes; and the shape that a board learns."""
    signal_mv = example_ecg()[0][: 60 * FS] + np.random.default_rng(0).normal(0, 0.008, 60 * FS)
    filters = build(_DEVICE, {"rate": FS})
    rows = np.zeros((len(signal_mv), column.COLUMNS), np.int32)
    rows[:, column.SIGNAL] = np.rint(1000 * signal_mv)
    for part in rows.copy().reshape(-1, 60 * column.COLUMNS):
        filters.process(column.array("i", part.tobytes()), 60)
    return rows.reshape(-1, _ROWS * column.COLUMNS), filters.usual_shape()


def log_beats(store, beats, rows, changes=((0, column.GOOD),), presses=(), before=None):
    """Known `beats` and `changes` of quality, beside a minute of raw signal that repeats.

    `before(row)` is called ahead of each block. Returns the log, still open.
    """
    raw, shape = _noisy_minute()
    ring = [0] * (5 * column.BEAT_WORDS)
    places = {kind: number * column.BEAT_WORDS for number, kind in enumerate("NSVQ", 1)}
    for kind, place in places.items():
        ring[place + column.BEAT_KIND] = ord(kind)
    facts = {"delay": 0, "beat_delay": 0, "latest_beat": FS}
    filters = Filters([], ring, 1, facts)
    filters.usual_shape = lambda: shape
    log = _started(store, filters)
    starts, verdicts = np.array(changes).T
    pressed = {row - row % _ROWS: row % _ROWS for row in presses}
    minute = np.zeros((60 * FS, column.COLUMNS), np.int32)
    for first in range(0, rows, len(minute)):
        own = beats[slice(*np.searchsorted(beats["sample"], [first, first + len(minute)]))]
        minute[:, column.BEAT] = 0
        minute[own["sample"] - first, column.BEAT] = [places[kind] for kind in own["kind"]]
        lengths = np.diff(starts.clip(first, first + len(minute)), append=first + len(minute))
        minute[:, column.QUALITY] = np.repeat(verdicts, lengths)
        for number, filtered in enumerate(minute.reshape(raw.shape)):
            if before:
                before(first + number * _ROWS)
            log.add(raw[number], _ROWS, pressed.get(first + number * _ROWS, -1))
            log.add_filtered(filtered.data, _ROWS)
    return log
