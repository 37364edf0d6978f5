"""One ADC reading per channel on each tick of a timer, for chips with no DMA sampler."""

from ..clock import ticks_add, ticks_us
from .ring import put
from .sampler import new_timer
from .ticked import TickedSampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MILLION = 1000000
_PYB_TIMER = 4  # MicroPython itself uses 2, 3, 5 and 6


class TimerSampler(TickedSampler):
    """The period is whole microseconds, so that the timer and `ticks_us` never drift apart."""

    soft = True

    def __init__(
        self, machine: "Any", pins: "list[Any]", rate: float, flags: "Callable[[], int]"
    ) -> None:
        period_us = round(_MILLION / rate)
        super().__init__((10**9 + period_us // 2) // period_us, len(pins))
        self._machine = machine
        self._flags = flags
        self._follow_us = 0
        self._retimer: Any = None
        if self.soft:
            from .retime import Retimer

            self._retimer = Retimer(self.ring, period_us)
        self._timer: Any = None
        converters = [machine.ADC(machine.Pin(pin)) for pin in pins]
        # An ESP32 corrects its own readings to microvolts, once its range is set.
        corrected = hasattr(converters[0], "read_uv")
        self.supply_code = 3300000 if corrected else 65536
        if corrected:
            for converter in converters:
                converter.init(atten=converter.ATTN_11DB)
        reads = [adc.read_uv if corrected else adc.read_u16 for adc in converters]
        self._primary = reads[0]
        self._reference = reads[1] if len(reads) > 1 else None

    def sample(self, late_us: int) -> None:
        primary = self._primary()
        reference = self._reference() if self._reference else 0
        if self._retimer:
            self._retimer.put(late_us, primary, reference, self._flags())
        else:
            put(self.ring.state, self.ring.words, primary, reference, self._flags())

    def lose(self, rows: int) -> None:
        if self._retimer:
            self._retimer.flush()
        super().lose(rows)

    def start(self) -> None:
        timer = self._timer = new_timer(self._machine)
        self.due = ticks_add(ticks_us(), self.period_us)
        timer.init(mode=timer.PERIODIC, period=self.period_us, tick_hz=_MILLION, callback=self.tick)

    def stop(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None


class PybTimerSampler(TimerSampler):
    """An STM32's machine.Timer counts only milliseconds, so this uses a hardware timer."""

    soft = False

    def start(self) -> None:
        import pyb

        timer = self._timer = pyb.Timer(_PYB_TIMER)
        prescaler = timer.source_freq() // _MILLION - 1
        self.due = ticks_add(ticks_us(), self.period_us)
        timer.init(prescaler=prescaler, period=self.period_us - 1, callback=self.tick)
