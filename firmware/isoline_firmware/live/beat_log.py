"""A log that lasts for days: every beat, the quality, and raw signal only where it tells most."""

import io
import json

from ..block import (
    BAD,
    BEAT,
    BEAT_KIND,
    BEAT_SHAPE,
    BEAT_SHIFT,
    BEAT_USUAL_SHAPE,
    BEATS_ONLY,
    COLUMNS,
    EARLY,
    GOOD,
    NORMAL,
    QUALITY,
    STREAM_END,
    new_block,
)
from ..loading import design
from ..viper import const, micropython, ptr32
from . import log_blocks as blocks
from .beat_blocks import BeatBlock
from .log import CLOSING_BYTES, LogFile
from .moments import Moments
from .recent import Recent
from .strips import BUTTON, PERIOD_S, ROUTINE, Strips

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.log_store import LogStore
    from ..loading import Filters

_BLOCK_S = const(56)  # with the chain's delay and a slow flush, under a minute
_BLOCKS_PER_SHAPE = const(9)
_BLOCKS_PER_SETTINGS = const(256)  # so that damage to the first sector does not lose the day
_MOST_ROWS = const(0x3F000000)  # a board's small integers end at 2^30

_LEAST_SHIFT_MS = const(8)
_MOST_SHIFT_MS = const(50)

_BEFORE_S = const(5)
_AFTER_S = const(5)
_LEAST_AFTER_S = const(2)  # a strip is cut as short as this to save a sector
_SECTOR = const(4096)
_ROUTINE_AT_S = const(60)
_KEPT_FREE = const(4096)  # by strips, for the beats
_SETTLED_S = const(600)  # a younger log may be only time on the cable, and displaces nothing older
_AMPLE_BYTES = const(1 << 24)  # with more, as on a card, every strip goes into the log itself

# A clipped tip on every beat would take more room than the beats. So each block earns a few
# returns to GOOD, and without one the quality stays BEATS_ONLY.
_RETURNS_PER_BLOCK = const(2)
_MOST_RETURNS = const(64)


@micropython.viper
def _next_entry_row(block: ptr32, row: int, count: int, quality: int) -> int:
    """The first row from this one on that has a beat or another quality; `count` if none has."""
    while row < count:
        if block[row * COLUMNS + BEAT] or block[row * COLUMNS + QUALITY] != quality:
            break
        row += 1
    return row


class BeatLog(LogFile):
    """It takes its memory when it is made, ahead of the chain, and writes nothing until `start`.

    If only strips could make room for it, it stays in memory until it has settled.
    """

    _number = 0  # of its file

    def __init__(self, store: "LogStore", rate_mhz: int, bind: "Any") -> None:
        self._store = store
        self._rate = rate = rate_mhz // 1000
        self._recent = Recent(rate)
        self._moments = Moments(design("events", "board_rules", rate_mhz, bind), rate)
        self._beats = BeatBlock()
        self._strips = Strips(store, rate)
        self._entries: list[tuple[int, int]] = []  # that wait for earlier ones to be known
        self._rows = self._blocks = self._ticked = 0
        self._quality = self._entered_quality = self._logged_quality = BAD
        self._returns = _MOST_RETURNS
        self._routine_at = _ROUTINE_AT_S * rate

    def start(self, about: "dict[str, Any]", filters: "Filters") -> None:
        self._filters = filters
        self._lag = max(filters.facts["delay"], filters.facts["latest_beat"])
        self._lag += _MOST_SHIFT_MS * self._rate // 1000
        self._about = json.dumps(dict(about, keep="beats", version=blocks.BEATS_VERSION))
        self._moments.add(0, BAD)
        self._guarded(self._open)

    def add(self, block: object, count: int, pressed: int = -1) -> None:
        """Take up to 64 raw rows. `pressed` is the one at which the button was, if any."""
        if pressed >= 0:
            self._guarded(self._mark, self._rows + pressed)
            self._moments.note(self._rows + pressed, BUTTON)
        self._recent.add(block, count)

    def add_filtered(self, block: "Any", count: int) -> None:
        """Take the same rows again, as the chain left them."""
        if self.failed:
            return
        ring, facts = self._filters.ring, self._filters.facts
        row = _next_entry_row(block, 0, count, self._quality)
        while row < count:
            place, quality = block[row * COLUMNS + BEAT], block[row * COLUMNS + QUALITY]
            if quality != self._quality:
                self._quality = quality
                self._entries.append((max(0, self._rows + row - facts["delay"]), quality))
            if place:
                sample = self._filters.beat_sample(place, self._rows + row)
                sample += self._misplaced_by(ring, place)
                self._entries += [(sample, ring[place + BEAT_KIND])] * (sample >= 0)
            row = _next_entry_row(block, row + 1, count, quality)
        self._rows += count
        if self._rows - self._ticked >= self._rate:
            self._ticked = self._rows
            self._guarded(self._tick)

    def _misplaced_by(self, ring: "Any", place: int) -> int:
        """A mark can hop between R and S. A host mends that from the signal, which a log lacks."""
        is_usual = ring[place + BEAT_SHAPE] == ring[place + BEAT_USUAL_SHAPE] >= 0
        shift = ring[place + BEAT_SHIFT]
        is_far = 1000 * abs(shift) >= _LEAST_SHIFT_MS * self._rate
        return shift if is_usual and is_far and ring[place + BEAT_KIND] in (NORMAL, EARLY) else 0

    def _open(self) -> None:
        self._room, self._file = self._store.free(), io.BytesIO()
        if self._room >= 2 * CLOSING_BYTES:
            self._move_to_store()
        else:
            self.failed = not self._store.strips()

    def _move_to_store(self) -> None:
        held, self._file = self._file, self._store.create()
        self._number = self._store.newest
        self._write(held.getvalue())

    def _tick(self) -> None:
        """Once a second, since none of this is quick in bytecode."""
        known = max(0, self._rows - self._lag)
        self._enter_until(known)
        self._moments.reach(known)
        if self._entered_quality == BAD:
            self._moments.add(known, BAD)
        elif known >= self._routine_at:
            period = PERIOD_S * self._rate
            self._routine_at = (known // period + 1) * period + _ROUTINE_AT_S * self._rate
            if not self._strips.has_period(self._number, known):
                self._moments.note(known, ROUTINE)
        # The first block brings the settings, without which no marker or strip could be read.
        if known - self._first >= (_BLOCK_S * self._rate if self._blocks else 1):
            self._next_block(known)
            if (self._is_settled and self._room < CLOSING_BYTES) or self._rows > _MOST_ROWS:
                self._end("full")
                self.failed = True
                return
        self._take_strips(self._recent.rows - _AFTER_S * self._rate)

    def _enter_until(self, known: int) -> None:
        entries = self._entries
        entries.sort()
        while entries and entries[0][0] < known:
            sample, what = entries.pop(0)
            self._moments.add(sample, what)
            if self._beats.is_full:
                self._next_block(sample)
            if what > BAD:
                self._beats.add(sample, what)
            else:
                self._entered_quality = what
                self._log_quality(sample)

    def _log_quality(self, sample: int) -> None:
        quality = self._entered_quality
        if quality == GOOD != self._logged_quality:
            quality = GOOD if self._returns else BEATS_ONLY
            self._returns -= quality == GOOD
        if quality != self._logged_quality:
            self._logged_quality = quality
            self._beats.add(sample, quality)

    def _write_beats(self, stop: int) -> None:
        if self._blocks % _BLOCKS_PER_SETTINGS == 0:
            self._write_settings()
        self._write(self._beats.take(stop))
        self._first = stop
        if not self._blocks:
            self._write_settings()
        self._blocks += 1

    def _next_block(self, first: int) -> None:
        self._write_beats(first)
        if self._blocks % _BLOCKS_PER_SHAPE == 2:
            self._write_shape()
        if self._is_settled and not self._number:
            self._strips.give_way(_KEPT_FREE)
            self._move_to_store()
        self._file.flush()
        self._room = self._strips.give_way(_KEPT_FREE if self._is_settled else 0)
        self._beats.begin(first, self._logged_quality)
        self._returns = min(self._returns + _RETURNS_PER_BLOCK, _MOST_RETURNS)
        self._log_quality(first)

    @property
    def _is_settled(self) -> bool:
        return self._rows > _SETTLED_S * self._rate

    def _write_shape(self) -> None:
        shape = self._filters.usual_shape()
        if shape and self._logged_quality != BAD:
            coded, row = blocks.SampleBlock(1), new_block(1)
            for value in shape[:: blocks.shape_stride(self._rate)]:
                row[0] = (value + blocks.SHAPE_STEP_UV // 2) // blocks.SHAPE_STEP_UV
                if not coded.is_full:
                    coded.add(row, 1)
            self._write(coded.take(self._first, blocks.SHAPE))

    def _take_strips(self, latest: int) -> None:
        for moment in [each for each in self._moments.waiting if each[0] <= latest]:
            self._moments.waiting.remove(moment)
            row, rate = moment[0], self._rate
            found = self._recent.blocks(row - _BEFORE_S * rate, (_BEFORE_S + _AFTER_S) * rate)
            fitting = list(found)
            while sum(len(data) for _, data in fitting) > _SECTOR:
                fitting.pop()
            is_enough = fitting and fitting[-1][0] >= row + _LEAST_AFTER_S * rate
            strip = [data for _, data in (fitting if is_enough else found)]
            if self._room > _AMPLE_BYTES:
                for data in strip:
                    self._write(data)
            elif strip and self._number:
                self._file.flush()  # or littlefs counts the whole log twice in what is used
                self._strips.offer(
                    (self._number,) + moment, strip, _KEPT_FREE, not self._is_settled
                )

    def _end(self, reason: str) -> None:
        """The log ends with the last sample that the chain has judged."""
        known = max(self._first, self._rows - self._lag)
        self._enter_until(known)
        if known:
            self._moments.add(known, STREAM_END)
            self._write_beats(known)
            self._write_shape()
            self._recent.finish_block()
            self._take_strips(self._rows)
            self._write(blocks.text_block(blocks.END, known, reason))
        self._file.close()
