"""MicroPython's wrapping tick counters and its sleeps, on either Python."""

import sys
import time

if sys.implementation.name == "micropython":
    from time import (  # type: ignore[attr-defined]
        sleep_ms,
        sleep_us,
        ticks_add,
        ticks_diff,
        ticks_ms,
        ticks_us,
    )
else:
    _PERIOD = 1 << 30

    def ticks_ms() -> int:
        return time.monotonic_ns() // 1000000 % _PERIOD

    def ticks_us() -> int:
        return time.monotonic_ns() // 1000 % _PERIOD

    def ticks_diff(later: int, earlier: int) -> int:
        return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2

    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + delta) % _PERIOD

    def sleep_us(duration: int) -> None:
        time.sleep(duration / 1000000)

    def sleep_ms(duration: int) -> None:
        time.sleep(duration / 1000)
