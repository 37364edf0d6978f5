"""A front-end's samples, through a chain, block by block."""

import gc

from ..block import BAD, BEAT, COLUMNS, HEART_RATE, LIVE_BLOCK_MS, QUALITY, new_block
from ..board.clock import ticks_diff, ticks_ms
from ..errors import BAD_REQUEST, WiringError, refusal
from ..loading import Designing, design, load
from ..viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.hardware import Hardware


MOST_LOAD = const(75)  # percent, for the chain and the link; the rest lets a late board catch up
SLOWEST_ERASE_MS = const(400)  # of a flash sector; callbacks run between one and the next
_FRAMING_BYTES_PER_S = const(700)  # twenty requests and replies, less their samples
_SILENCE_MS = const(1000)
_BLINK_BLOCKS = const(2)
_SPARE_ROWS = const(2)  # that arrive while the board wakes
_PAUSE_AT_SHIFT = const(3)  # designing pauses once an eighth of the ring is waiting


@micropython.viper
def _has_trusted_beat(block: ptr32, count: int) -> int:
    # The heart rate is withheld as soon as the detector judges; QUALITY waits for its sample.
    for row in range(count):
        at = row * COLUMNS
        if block[at + BEAT] and block[at + HEART_RATE] and block[at + QUALITY] != BAD:
            return 1
    return 0


class Live:
    """Opens the front-end. `prepare` then builds a chain, and `run` puts it to use.

    Rows pass through `block`. If none is given, it is one of little more than `block_rows`.
    `pressed` is the row, of those last taken, at which the button was pressed; or -1.
    A `log` gets every row, and keeps the LED lit once it has failed. A sampler that can is made to
    outlast a stall of `stall_ms`.
    """

    pressed = -1
    log: "Any" = None
    _button: "Any" = None
    _designing: "Any" = None
    _building: "Any" = None

    def __init__(
        self,
        hardware: "Hardware",
        block: "Any",
        rate: "float | None",
        reference: bool,
        stall_ms: int = 0,
    ) -> None:
        if rate is not None:
            design("settings", "Settings", rate)  # which refuses a rate that is out of range
        driver = "board.front_ends." + hardware.config["front_end"]["driver"]
        hardware.stall_ms = stall_ms
        self.sampler, self._calibration = design(
            driver, "open_front_end", hardware, rate, reference
        )
        self.block_rows = (self.sampler.rate_mhz * LIVE_BLOCK_MS + 500000) // 1000000
        self.filters: Any = None
        self._hardware = hardware
        # A reply holds the quality of four rows in a byte.
        self.block = block or new_block((self.block_rows + _SPARE_ROWS + 3) // 4 * 4)
        self.most_rows = len(self.block) // COLUMNS
        self.fixed = {"rate": self.sampler.rate_mhz / 1000, "reference": reference}
        self.prepared: Any = None
        self._lit_blocks = self._fed_at = 0
        hardware.light(False)

    def link_load(self, transport: "Any", row_bytes: int) -> int:
        """The share of a link, in percent, that the stream takes. One byte in 64 is escaped."""
        per_second = self.sampler.rate_mhz * row_bytes * 65 // 64000 + _FRAMING_BYTES_PER_S
        return 100 * per_second // transport.bytes_per_s

    def prepare(self, options: "dict[str, Any] | None", link_load: int) -> "Any":
        """Build filters, if this board can keep up with them, and return their facts.

        That can take longer than the ring lasts. So once the sampler runs, this returns None
        whenever rows should be taken first, and a call with no options goes on with the work.
        """
        ring, paused = self.sampler.ring, False
        try:
            if options is not None:
                self._end_design()
                self.prepared = None
                gc.collect()
                self._designing, arguments = Designing(), dict(options, **self.fixed)
                self._building = load("design.trial").building_timed(
                    self._hardware.device,
                    self.block,
                    arguments,
                    MOST_LOAD - link_load,
                    self.filters is not None,
                )
            elif not self._building:
                raise refusal(BAD_REQUEST, "no chain is being prepared")
            for filters in self._building:
                if self.filters and not filters:
                    self.sampler.collect()
                    paused = ring.waiting() > ring.capacity >> _PAUSE_AT_SHIFT
                    if paused:
                        return None
            self.prepared = filters
            return filters.facts
        finally:
            if not paused:
                self._end_design()

    def _end_design(self) -> None:
        if self._designing:
            self._designing.end()
        self._designing = self._building = None

    def run(self) -> None:
        """Switch to the prepared chain. The first switch starts the sampler."""
        if self.prepared is None:
            raise refusal(BAD_REQUEST, "no chain is prepared")
        first = self.filters is None
        self.filters, self.prepared = self.prepared, None
        # The chain is given the block in parts, so short that a soft sampler misses no tick.
        block, rows = self.block, self.most_rows
        self._part_rows, self._parts = rows, [block]
        if self.sampler.soft:
            size = self._part_rows = max(
                1, 10**9 // self.sampler.rate_mhz // (2 * self.filters.row_us)
            )
            self._parts = [memoryview(block)[row * COLUMNS :] for row in range(0, rows, size)]
        if first:
            pin = self._hardware.config.get("button")
            if pin is not None:
                self._button = load("board.button").Button(self._hardware.machine, pin)
            self._hardware.quiet_supply(True)
            self.sampler.start()
            self._fed_at = ticks_ms()

    def due_ms(self, rows: int) -> int:
        """How long until `rows` rows are waiting; 0 if they are."""
        self.sampler.collect()
        missing = rows - self.sampler.ring.waiting()
        if missing <= 0:
            self._fed_at = ticks_ms()
            return 0
        if ticks_diff(ticks_ms(), self._fed_at) > _SILENCE_MS:
            raise WiringError("the front-end stopped sending samples: check its wiring")
        return missing * 1000000 // self.sampler.rate_mhz + 1

    def take(self, most: int) -> int:
        """Wait for a block's worth, put up to `most` rows in the block as µV, and count them."""
        while wait_ms := self.due_ms(min(most, self.block_rows)):
            self._hardware.sleep(wait_ms)
        waiting = self.sampler.ring.waiting()
        count = min(most, waiting, self.most_rows)
        if self._button:
            self.pressed = self._button.row(waiting, count, self.sampler.rate_mhz // 1000)
        self.sampler.ring.take(self.block, count)
        self._calibration.apply(self.block, count, self.sampler.channels)
        return count

    def filter(self, count: int) -> None:
        """Run the chain over the rows taken, and blink at a beat unless the signal is bad."""
        left, log = count, self.log
        if log:
            log.add(self.block, count, self.pressed)
        for part in self._parts:
            if left > 0:
                self.filters.process(part, min(left, self._part_rows))
            left -= self._part_rows
        if log:
            log.add_filtered(self.block, count)
        if self._hardware.listener:
            self._hardware.listener(self, self.block, count)
        if _has_trusted_beat(self.block, count):
            self._lit_blocks = _BLINK_BLOCKS
        self._hardware.light(self._lit_blocks > 0 or bool(log and log.failed))
        self._lit_blocks = max(0, self._lit_blocks - 1)

    def skip_lost(self, most: int) -> int:
        """Filter up to `most` rows that have been overwritten, and count them.

        A press of the button ends this early, and `pressed` then counts from the first of them.
        """
        skipped = 0
        self.pressed = -1
        while rows := min(self.most_rows, most - skipped):
            self.sampler.collect()
            if self.sampler.ring.lost() < rows:
                break
            self.filter(self.take(rows))
            skipped += rows
            if self.pressed >= 0:
                self.pressed += skipped - rows
                break
        return skipped

    def close(self) -> None:
        self.sampler.stop()
        self._end_design()
        if self._button:
            self._button.close()
        self._hardware.light(False)
        self._hardware.quiet_supply(False)
        self._hardware.release()
        if self.log:
            self.log.close()
