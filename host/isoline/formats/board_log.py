"""Reads the log that a board kept. docs/logging.md sets out its format."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from isoline.engine.own_stage import own_stages
from isoline.engine.piece import Marker
from isoline.engine.samples import Floats, Samples
from isoline.errors import InputError
from isoline.formats.log_coding import decode_entries, decode_samples
from isoline.formats.source import spans
from isoline_firmware.block import BAD
from isoline_firmware.design.stages import Stage, choices, own_row
from isoline_firmware.live import log_blocks as blocks
from isoline_firmware.settings import Settings
from isoline_firmware.version import KERNELS

POWER_LOST = "power lost"  # how a log ended that does not say
_UNUSABLE = (ValueError, TypeError, KeyError, AttributeError, ArithmeticError, RecursionError)
_MOST_MISSING_ROWS = 1 << 22  # beyond what the file's own bytes could have held
_END_BYTES = blocks.HEADER_BYTES + len("continued") + blocks.CRC_BYTES
_LONGEST_BEAT_LOG = 1 << 30  # rows


@dataclass(frozen=True)
class Block:
    kind: int
    first: int
    rows: int
    payload: bytes
    start: int = 0  # of the block's bytes in the file
    end: int = 0


def _whole_blocks(data: bytes) -> Iterator[Block]:
    """Each block whose checksum is right."""
    at = 0
    while 0 <= (at := data.find(blocks.MAGIC, at)) <= len(data) - blocks.HEADER_BYTES:
        _, kind, first, rows, length = struct.unpack_from(blocks.HEADER, data, at)
        end = at + blocks.HEADER_BYTES + length
        stored = data[end : end + blocks.CRC_BYTES]
        if length < blocks.MOST_BYTES and stored == struct.pack("<I", zlib.crc32(data[at:end])):
            yield Block(kind, first, rows, data[end - length : end], at, end + blocks.CRC_BYTES)
            at = end + blocks.CRC_BYTES
        else:
            at += 1


def _rows_in(tail: bytes, kind: int, first: int, rows_per_byte: float) -> int:
    """Of the damaged blocks at a log's end: as their headers say, or else by their size."""
    at = rows = 0
    while len(tail) - at > _END_BYTES:
        magic, its_kind, its_first, count, length = struct.unpack_from(blocks.HEADER, tail, at)
        end = at + blocks.HEADER_BYTES + length + blocks.CRC_BYTES
        is_next = its_kind != kind or its_first == first + rows
        if magic != blocks.MAGIC or length >= blocks.MOST_BYTES or not is_next:
            return rows + round((len(tail) - at) * rows_per_byte)
        if end > len(tail):  # torn, so it was never saved
            break
        if its_kind == kind and (kind == blocks.BEATS or count <= 8 * length):
            rows += count
        at = end
    return rows


def _gap(rows: int) -> Iterator[Samples]:
    return (Samples.gap(stop - start) for start, stop in spans(rows))


class BoardLog:
    """A log file, which is held in memory. Raises InputError for one that cannot be read.

    It has `length` rows at `settings.rate`, of which `damaged` lists the spans that are gaps
    because their blocks are. `about` is what the board said of itself. `ending` is `stopped`,
    `full`, `continued` or `power lost`. One that `keeps_beats` has samples only in its strips.
    """

    def __init__(self, path: Path, stored: Path | None = None) -> None:
        self.path = path
        self.length = 0
        self.ending = POWER_LOST
        self.damaged: list[tuple[int, int]] = []
        data = (stored or path).read_bytes()
        self._all = list(_whole_blocks(data))
        described = next(self._of_kind(blocks.SETTINGS), None)
        self.about, self.settings = self._describe(described.payload if described else None)
        self.keeps_beats = self.about.pop("keep", None) == "beats"
        self._timeline: list[Block] = []
        self._follow(data, blocks.BEATS if self.keeps_beats else blocks.SAMPLES)
        held = sum(block.rows for block in self._timeline if block.payload)
        most = min(10 * held, _LONGEST_BEAT_LOG) if self.keeps_beats else 8 * len(data)
        if self.length > most + _MOST_MISSING_ROWS:
            raise InputError(f"{path}: most of this log is missing; fetch it again")
        self.markers = sorted(
            Marker(block.first, block.payload.decode(errors="replace"))
            for block in self._of_kind(blocks.MARKER)
            if block.first < self.length
        )

    def _of_kind(self, kind: int) -> Iterator[Block]:
        return (block for block in self._all if block.kind == kind)

    def _follow(self, data: bytes, kind: int) -> None:
        """Lay the blocks of this kind end to end, with gaps for those that are missing."""
        rows = size = 0
        for block in self._all:
            if block.kind == blocks.END:
                self._skip_to(block.first)
                self.ending = block.payload.decode(errors="replace")
                return
            if block.kind == kind and block.first >= self.length:
                self._skip_to(block.first)
                self._timeline.append(block)
                self.length += block.rows
                rows, size = rows + block.rows, size + block.end - block.start
        last = self._timeline[-1].end if self._timeline else 0
        for block in self._all:  # what follows may be whole, as a marker or a strip is
            if block.start > last:
                data = data[: block.start]
                break
            last = max(last, block.end)
        self._skip_to(self.length + _rows_in(data[last:], kind, self.length, rows / (size or 1)))

    def _skip_to(self, row: int) -> None:
        if row > self.length:
            self.damaged.append((self.length, row))
            self._timeline.append(Block(0, self.length, row - self.length, b""))
            self.length = row

    def _describe(self, text: bytes | None) -> tuple[dict[str, Any], Settings]:
        if text is None:
            raise InputError(f"{self.path}: is not a board's log, or its start is damaged")
        try:
            about = json.loads(text)
            version = about.pop("version")
            if version in (blocks.VERSION, blocks.BEATS_VERSION):
                return about, Settings.stored(about.pop("settings"))
        except _UNUSABLE as error:
            raise InputError(f"{self.path}: its settings cannot be used ({error})") from error
        raise InputError(f"{self.path}: is a log of version {version}; upgrade Isoline to read it")

    @property
    def notes(self) -> list[str]:
        """What is amiss with it."""
        notes = []
        if self.damaged:
            seconds = sum(stop - start for start, stop in self.damaged) / self.settings.rate
            is_guess = self.ending == POWER_LOST and self.damaged[-1][1] == self.length
            lost = f"{'about ' * is_guess}{seconds:.1f} s"
            notes.append(f"{lost} were damaged in the board's storage, and are gaps")
        if self.ending == "full":
            notes.append("it ends where the board's storage was full; `fetch --erase` makes room")
        if self.about.get("kernels") != KERNELS:
            notes.append("the board had other kernels, so its clean signal differed from this one")
        for row in self._lacking():
            notes.append(f"it was cleaned without the stage {row.choice}, whose file --stage takes")
        return notes

    def _lacking(self) -> list[Stage]:
        """The user's own stages that the board ran, and whose files have not been loaded."""
        rows = starmap(own_row, self.settings.options().items())
        return [row for row in rows if row and not own_stages({row.option: row.choice})]

    @property
    def twin_settings(self) -> Settings:
        """The nearest to the board's with which this computer can clean what the log holds."""
        options = self.settings.options()
        options |= {row.option: choices(row.option)[0] for row in self._lacking()}
        if self.keeps_beats and self.settings.reference:  # a strip has none
            return Settings(self.settings.rate, False, **options | {"canceller": None})
        return self.settings.replace(**options)

    def samples(self) -> Iterator[Samples]:
        """Every row, in microvolts, a block at a time."""
        if self.keeps_beats:
            done = 0
            for first, strip in self.strips:
                yield from (*_gap(first - done), strip)
                done = first + len(strip)
            yield from _gap(self.length - done)
            return
        for block in self._timeline:
            decoded = decode_samples(block.payload, block.rows, 2 if self.settings.reference else 1)
            yield from _gap(block.rows) if decoded is None else [decoded]

    @cached_property
    def strips(self) -> list[tuple[int, Samples]]:
        """Each unbroken stretch of samples in a log that keeps beats, with its first row."""
        found: list[tuple[int, list[Samples]]] = []
        stop = -1
        for block in sorted(self._of_kind(blocks.SAMPLES), key=lambda block: block.first):
            is_new = stop <= block.first < self.length
            if is_new and (decoded := decode_samples(block.payload, block.rows, 1)):
                if block.first > stop:
                    found.append((block.first, []))
                found[-1][1].append(decoded[: self.length - block.first])
                stop = block.first + block.rows
        return [(first, Samples.join(parts)) for first, parts in found]

    def entries(self) -> np.ndarray:
        """A row for each beat and change of quality, as the event rules take them."""
        found: list[tuple[int, int]] = []
        for block in self._timeline:
            decoded = block.payload and decode_entries(block.payload, block.first, block.rows)
            found += decoded or [(block.first, BAD)]
        return np.array(found, np.int64).reshape(-1, 2)

    def shapes(self) -> Iterator[tuple[int, Floats]]:
        """The usual beat in millivolts, and the row at which it was so."""
        for block in self._of_kind(blocks.SHAPE):
            if decoded := decode_samples(block.payload, block.rows, 1):
                yield block.first, decoded.primary * blocks.SHAPE_STEP_UV / 1000
