"""What live acquisition needs of a board besides its link. The virtual board supplies its own."""

import sys

from ..block import LEAD_OFF
from ..loading import load
from ..viper import const, micropython
from .clock import sleep_ms, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SCHEDULER_SLOTS = const(8)


def _board_name() -> str:
    return getattr(sys.implementation, "_machine", "")


class Hardware:
    """`device` is the Device that made it, `config` the board's profile, and `machine`
    MicroPython's module.

    `listener` is called with a stream, its block and its count of rows after each is filtered.
    """

    listener: "Any" = None
    stall_ms = 0  # that the next sampler should outlast
    stops_samplers = False  # whether its owner does, however the program ends

    def __init__(
        self,
        device: "Any",
        config: "dict[str, Any]",
        machine: "Any",
        front_end: "str | None" = None,
    ) -> None:
        if not config:
            raise ValueError("the board has no profile: run `isoline flash`")
        self.device = device
        self.config = config
        others = config.pop("other_front_ends", {})
        if front_end in others:
            config["front_end"] = others[front_end]
        elif front_end not in (None, config["front_end"]["name"]):
            names = ", ".join([config["front_end"]["name"]] + sorted(others))
            raise ValueError("the board's profile has no front-end %s: use %s" % (front_end, names))
        self.machine = machine
        self._led = self._output(config.get("led"))

    def _output(self, name: "Any") -> "Any":
        """The function that sets this pin, if there is such a pin."""
        try:
            return None if name is None else self.machine.Pin(name, self.machine.Pin.OUT).value
        except (TypeError, ValueError):  # this build has no pin of that name
            return None

    def sleep(self, milliseconds: int) -> None:
        began = ticks_us()
        sleep_ms(milliseconds)
        self.device.rested(began)

    def adc_sampler(self, pins: "list[Any]", rate: float, flags: "Callable[[], int]") -> "Any":
        """A Sampler of the ADC, whose `supply_code` is what it would read at 3.3 V."""
        sampling = self.config["sampling"]
        if sampling == "dma":
            from .sampling.dma import DmaSampler

            guard = None if self.stops_samplers else load("board.sampling.reset_guard").ResetGuard
            return DmaSampler(self.machine, pins, rate, flags, self.stall_ms, guard)
        from .sampling.timer import PybTimerSampler, TimerSampler

        kind = PybTimerSampler if sampling == "pyb-timer" else TimerSampler
        return kind(self.machine, pins, rate, flags)

    def lead_off_reader(self, pins: "dict[str, Any]") -> "Callable[[], int]":
        # Pulled down, a pin that is left unwired says that its electrode is on.
        pin, reads = self.machine.Pin, []
        for role in ("lead_off_plus", "lead_off_minus"):
            if role in pins:
                read = pin(pins[role], pin.IN, pin.PULL_DOWN).value
                if "RP2350" in _board_name() and isinstance(pins[role], int):
                    read = load("board.leaky_pins").reader(self.machine.mem32, pins[role], read)
                reads.append(read)
        return lambda: LEAD_OFF if reads and (reads[0]() or reads[-1]()) else 0

    def quiet_supply(self, on: bool) -> None:
        """Trade the regulator's efficiency for less ripple on 3.3 V, the ADC's reference."""
        wired = self.config.get("regulator")
        if wired and _board_name().startswith(wired["only_on"]):
            mode = self._output(wired["pin"])
            if mode:
                mode(on)

    def light(self, on: bool) -> None:
        if self._led:
            self._led(on)

    def release(self) -> None:
        """The scheduler's queue remembers past callbacks, which would keep a sampler alive."""
        for _ in range(_SCHEDULER_SLOTS):
            try:
                micropython.schedule(int, 0)
            except RuntimeError:  # it is full, and is being overwritten anyway
                break
