"""What every sampler offers."""

from .ring import Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def new_timer(machine: "Any") -> "Any":
    try:
        return machine.Timer(0)
    except ValueError:  # only an ESP32 numbers its timers
        return machine.Timer(-1)


class Sampler:
    """Fills `ring` at `rate_mhz`, the true rate in thousandths of a hertz, once started.

    `soft` says that each sample is taken by a scheduled callback, which a running kernel holds up.
    `spent_us` adds up the time spent in callbacks, and wraps at COUNTER_MASK.
    `late_us` is how late a sample has been taken, where software paces them.
    """

    soft = False
    spent_us = late_us = 0

    def __init__(self, rate_mhz: int, channels: int) -> None:
        self.rate_mhz = rate_mhz
        self.channels = channels
        self.ring = Ring(rate_mhz, channels)

    def start(self) -> None:
        raise NotImplementedError

    def collect(self) -> None:
        """Bring the ring up to date, where samples wait in hardware first."""

    def stop(self) -> None:
        """Release the hardware. It is safe to stop a sampler that never started."""
        raise NotImplementedError
