"""A front-end's samples, cleaned, for a program of your own. docs/library.md is its manual."""

from .block import (
    BEAT,
    COLUMNS,
    FLAGS,
    HEART_RATE,
    HOLDS_HEART,
    MAINS,
    QUALITY,
    REFERENCE_FLAGS,
    SIGNAL,
    new_block,
)
from .board.device import Device
from .live.stream import SLOWEST_ERASE_MS, Live
from .loading import load
from .viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROWS = const(64)
_PROGRAM_LOAD = const(25)  # percent of the processor that is left to the loop's body


class Block:
    """About 50 ms of a stream, from its sample `start` on. `raw` and `clean` are in microvolts.

    `clean`, and its `flags` and `quality`, are the stream's `delay` samples behind `raw`.
    `beats` and `pressed` are numbers of raw samples. `kinds` has a letter for each beat.
    """

    start: int
    raw: "list[int]"
    clean: "list[int]"
    flags: "list[int]"
    quality: "list[int]"
    beats: "list[int]"
    kinds: "list[str]"
    heart_rate: "float | None"
    mains_hz: "float | None"
    heart_in_reference: bool
    pressed: "int | None"


class Ecg:
    """`for block in Ecg(): ...` samples a front-end of the board's profile, until `close`.

    `front_end` defaults to the one that was flashed, and `rate` to its own. `options` are those of
    Settings; the detector is the best for which there is room and time, unless one is named.
    `log` keeps `all` samples, or the `beats`, for `isoline fetch`.
    """

    _running: "Ecg | None" = None

    def __init__(
        self,
        front_end: "str | None" = None,
        rate: "float | None" = None,
        reference: bool = False,
        log: "bool | str" = False,
        **options: "Any",
    ) -> None:
        if log not in (False, True, "all", "beats"):
            raise ValueError("log is %r: use True, 'all' or 'beats'" % log)
        Ecg.close_running()  # there is one ADC, and a loop that was left does not release it
        self._rows, device = new_block(_ROWS), Device()
        stall_ms = SLOWEST_ERASE_MS if log else 0
        self._live = live = Live(device.hardware(front_end), self._rows, rate, reference, stall_ms)
        try:
            logging = load("live.logged").Logging(device, live, log) if log else None
            facts = live.prepare(options, _PROGRAM_LOAD)
            self.detector = facts.get("detector", options.get("detector"))
            if logging:
                logging.start(dict(options, detector=self.detector))
        except BaseException:
            live.close()
            raise
        Ecg._running = self
        self.rate = live.sampler.rate_mhz / 1000
        self.delay = facts["delay"]
        self._position = 0

    @staticmethod
    def close_running() -> None:
        if Ecg._running:
            Ecg._running.close()

    @property
    def is_logging(self) -> bool:
        """False once the storage is full or a write has failed."""
        return bool(self._live.log) and not self._live.log.failed

    def __enter__(self) -> "Ecg":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __iter__(self) -> "Ecg":
        return self

    def __next__(self) -> Block:
        if Ecg._running is not self:
            raise StopIteration
        try:
            return self._next_block()
        except BaseException:  # such as Ctrl-C, after which a log should have its end
            self.close()
            raise

    def _next_block(self) -> Block:
        live, rows, block = self._live, self._rows, Block()
        if live.filters is None:
            live.run()
        count = live.take(_ROWS)
        start = block.start = self._position
        block.raw = self._column(SIGNAL, count)
        live.filter(count)
        block.clean = self._column(SIGNAL, count)
        block.flags = self._column(FLAGS, count)
        block.quality = self._column(QUALITY, count)
        block.beats, block.kinds = [], []
        for row, place in enumerate(self._column(BEAT, count)):
            if place:
                live.filters.list_beat(place, start + row, block)
        last = (count - 1) * COLUMNS
        block.heart_rate = rows[last + HEART_RATE] / 10 or None
        block.mains_hz = rows[last + MAINS] / 100 or None
        block.heart_in_reference = bool(rows[last + REFERENCE_FLAGS] & HOLDS_HEART)
        block.pressed = start + live.pressed if live.pressed >= 0 else None
        self._position += count
        return block

    def _column(self, column: int, count: int) -> "list[int]":
        rows = self._rows
        return [rows[at] for at in range(column, count * COLUMNS, COLUMNS)]

    def close(self) -> None:
        """Release the front-end, which ends the loop."""
        if Ecg._running is self:
            Ecg._running = None
            self._live.close()
