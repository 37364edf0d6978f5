"""The RP2 chips' ADC, running freely into memory by DMA, oversampled and averaged.

One DMA channel fills a buffer; a second points it back at the start. The processor only sums.
Two 12-bit conversions share a word, and sixteen words add up without a carry between the halves.
With a reference the ADC takes the pins in turn, so each half of a word belongs to one pin.
"""

import sys

import rp2
import uctypes

from ...block import zeros
from ...viper import const, micropython, ptr32, uint
from ..clock import ticks_diff, ticks_us
from .ring import COUNTER_MASK, put_gap
from .sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WRITTEN = const(0)
_ROW_MASK = const(1)
_CHANNELS = const(2)
_COUNTER_MASK = const(0x1FFFFFFF)

_MOST_WORDS = const(16)
_GUARD_ROWS = const(4)  # a nearly full buffer is being overwritten while it is summed
_BACKSTOP_MS = const(40)  # so that the buffer outlasts a tick that a full scheduler drops
_BUFFER_MS = const(120)  # besides any stall that it must outlast

# From the Pico SDK's regs/adc.h, addressmap.h and dreq.h: the ADC's address and DMA request.
# Then the offset of CHAN_ABORT, from regs/dma.h.
_RP2040 = (0x4004C000, 36, 0x444)
_RP2350 = (0x400A0000, 48, 0x464)
_CS = const(0)
_CS_ENABLE = const(1)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_INPUT_AT = const(12)
_CS_ROUND_ROBIN_AT = const(16)
_FCS = const(8)
_FCS_TO_DMA = const(1 << 24 | 1 << 3 | 1)  # the FIFO is on, and asks for DMA at one sample
_FCS_EMPTY = const(1 << 8)
_FIFO = const(12)
_DIV = const(16)
_CLOCK_Q8 = 48000000 * 256  # the divider has eight fractional bits
_FIRST_PIN = const(26)
_WRITE_ADDRESS_TRIGGER = const(11)  # among a DMA channel's registers


@micropython.viper
def _average(state: ptr32, word: ptr32, words: ptr32, count: int, row_words: int, flags: int):
    weight = _MOST_WORDS // row_words
    for _ in range(count):
        total = 0
        for index in range(row_words):
            total += word[index]
        first = (total & 0xFFFF) * weight
        second = (total >> 16 & 0xFFFF) * weight
        at = state[_WRITTEN] & state[_ROW_MASK]
        if state[_CHANNELS] == 2:
            words[2 * at] = first << 5 | flags
            words[2 * at + 1] = second << 5
        else:
            words[at] = (first + second) << 4 | flags
        state[_WRITTEN] = (state[_WRITTEN] + 1) & _COUNTER_MASK
        word = ptr32(uint(word) + 4 * row_words)


def _control(channel: "Any", then: "Any", **fields: int) -> int:
    """A channel that chains to itself chains to none. MicroPython 1.24 and 1.25 write that default
    where an RP2040 has it, which on an RP2350 is the ring's fields."""
    return channel.pack_ctrl(chain_to=then.channel, ring_size=0, ring_sel=False, **fields)


class DmaSampler(Sampler):
    """`new_guard` is ResetGuard, unless whoever starts this sampler is sure to stop it."""

    supply_code = 2 * _MOST_WORDS * 4096
    _guard: "Any" = None

    def __init__(
        self,
        machine: "Any",
        pins: "list[int]",
        rate: float,
        flags: "Callable[[], int]",
        stall_ms: int = 0,
        new_guard: "Any" = None,
    ) -> None:
        self._inputs = [pin - _FIRST_PIN for pin in pins]
        self._row_words = _MOST_WORDS if rate <= 500 else _MOST_WORDS // 2
        per_row = _CLOCK_Q8 * 1000 // (2 * self._row_words)
        asked_mhz = round(rate * 1000)
        self._divider = (per_row + asked_mhz // 2) // asked_mhz
        super().__init__((per_row + self._divider // 2) // self._divider, len(pins))
        for pin in pins:
            machine.ADC(machine.Pin(pin))  # powers the ADC, and makes the pin analog
        self._machine = machine
        self._flags = flags
        self._new_guard = new_guard
        self._chip = _RP2350 if "RP2350" in sys.implementation._machine else _RP2040
        self._rows = int(rate) * (_BUFFER_MS + stall_ms) // 1000 + _GUARD_ROWS
        self._buffer = zeros(self._rows * self._row_words)
        self._address = uctypes.addressof(self._buffer)
        self._restart_at = self._address.to_bytes(4, "little")
        self._row_us = 10**9 // self.rate_mhz
        self._next_row = 0
        self._collecting = False
        self._collected_at = 0
        self._fill: Any = None
        self._timer = machine.Timer()

    def start(self) -> None:
        registers, (base, request, abort_at) = self._machine.mem32, self._chip
        fill, restart = self._fill, self._restart = rp2.DMA(), rp2.DMA()
        if self._new_guard:
            self._guard = self._new_guard(base, abort_at, fill.channel, restart.channel)
        restart.config(
            read=self._restart_at,
            write=fill.registers[_WRITE_ADDRESS_TRIGGER:],
            count=1,
            ctrl=_control(restart, restart, inc_read=False, inc_write=False),
        )
        registers[base + _DIV] = self._divider - 256
        registers[base + _FCS] = _FCS_TO_DMA
        paced = _control(fill, restart, size=1, inc_read=False, treq_sel=request)
        fill.config(
            read=base + _FIFO,
            write=self._buffer,
            count=2 * len(self._buffer),
            ctrl=paced,
            trigger=True,
        )
        control = _CS_ENABLE | self._inputs[0] << _CS_INPUT_AT
        if self.channels == 2:
            control |= (1 << self._inputs[0] | 1 << self._inputs[1]) << _CS_ROUND_ROBIN_AT
        registers[base + _CS] = control
        self._collected_at = ticks_us()
        registers[base + _CS] = control | _CS_START_MANY
        # This keeps the ring filling while the main loop designs filters or waits for a host.
        self._timer.init(period=_BACKSTOP_MS, callback=self._backstop)

    def _backstop(self, _timer: object) -> None:
        now = ticks_us()
        if self._fill and not self._collecting:
            try:
                self.collect()
            finally:  # it may have run out of stack, and the next tick must try again
                self._collecting = False
        self.spent_us = (self.spent_us + ticks_diff(ticks_us(), now)) & COUNTER_MASK

    def collect(self) -> None:
        self._collecting = True
        rows, row_words, ring = self._rows, self._row_words, self.ring
        now = ticks_us()
        filling = (2 * len(self._buffer) - self._fill.count) // (2 * row_words)
        count = (filling - self._next_row) % rows
        # The buffer cannot say how often it was lapped, but the clock can.
        expected = ticks_diff(now, self._collected_at) // self._row_us
        count += (expected - count + rows // 2) // rows * rows
        self._collected_at = now
        lost = max(0, count - rows + _GUARD_ROWS)
        if lost:
            put_gap(ring.state, ring.words, lost)
            self._next_row = (self._next_row + lost) % rows
            count -= lost
        flags = self._flags()
        while count:
            run = min(count, rows - self._next_row)
            first = self._address + 4 * row_words * self._next_row
            _average(ring.state, first, ring.words, run, row_words, flags)
            self._next_row = (self._next_row + run) % rows
            count -= run
        self._collecting = False

    def stop(self) -> None:
        fill, self._fill = self._fill, None
        if not fill:
            return
        if self._guard:
            self._guard.close()
        self._timer.deinit()
        registers, base = self._machine.mem32, self._chip[0]
        registers[base + _CS] = _CS_ENABLE
        while not registers[base + _CS] & _CS_READY:
            pass
        # Disabled before it is aborted, a channel cannot be started again by the other.
        for channel in (self._restart, fill):
            channel.ctrl = _control(channel, channel, enable=False)
            channel.active(0)
            channel.close()
        while not registers[base + _FCS] & _FCS_EMPTY:
            registers[base + _FIFO]
        registers[base + _FCS] = registers[base + _DIV] = 0
