"""Samplers that take one row per interrupt, and tell from the clock when they missed some."""

from ..clock import ticks_add, ticks_diff, ticks_us
from .ring import COUNTER_MASK, put_gap
from .sampler import Sampler


class TickedSampler(Sampler):
    """A subclass sets when the first tick is `due`, has its interrupt call `tick`, and puts one
    row into the ring in `sample`.

    MicroPython delays scheduled callbacks, runs several in a burst, and drops them silently when
    its queue is full. So a tick's place comes from the clock: it belongs to the latest period that
    has begun, earlier periods with no tick are gaps, and a second tick in one period is ignored.
    """

    def __init__(self, rate_mhz: int, channels: int) -> None:
        super().__init__(rate_mhz, channels)
        self.period_us = (10**9 + rate_mhz // 2) // rate_mhz
        self.due = self.late_us = 0
        # Periods follow the ticks by this much at most, since a chip's clock is not the board's.
        self._follow_us = self.period_us // 128

    def sample(self, late_us: int) -> None:
        raise NotImplementedError

    def lose(self, rows: int) -> None:
        put_gap(self.ring.state, self.ring.words, rows)

    def tick(self, _source: object) -> None:
        """Allocates nothing, so that it can be a hard interrupt."""
        now = ticks_us()
        period = self.period_us
        late = ticks_diff(now, self.due)
        missed = (late + period // 8) // period
        if missed < 0:
            return
        if missed:
            self.lose(missed)
        late -= missed * period
        self.sample(late)
        if late > self.late_us:
            self.late_us = late
        follow = min(late, self._follow_us)
        self.due = ticks_add(self.due, (missed + 1) * period + max(follow, -4 * self._follow_us))
        self.spent_us = (self.spent_us + ticks_diff(ticks_us(), now)) & COUNTER_MASK
