"""A push button between a pin and ground, which marks a moment."""

from ..viper import const
from .clock import ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BOUNCE_MS = const(40)


class Button:
    """An interrupt times each press. The next counts only once the button has come to rest."""

    def __init__(self, machine: "Any", name: "int | str") -> None:
        self._pin = pin = machine.Pin(name, machine.Pin.IN, machine.Pin.PULL_UP)
        self._pressed_at: int | None = None
        self._moved_at = ticks_ms()
        self._resting = pin.value()
        pin.irq(self._fell, pin.IRQ_FALLING)

    def _fell(self, _pin: object) -> None:
        self._moved_at = ticks_ms()
        if self._resting and self._pressed_at is None:
            self._pressed_at = self._moved_at
        self._resting = False

    def row(self, waiting: int, count: int, rate: int) -> int:
        """Which of the oldest `count` of `waiting` rows was being sampled at a press, or -1."""
        now = ticks_ms()
        if not self._pin.value():
            self._moved_at = now
        elif ticks_diff(now, self._moved_at) > _BOUNCE_MS:
            self._resting = True
        if self._pressed_at is None:
            return -1
        row = waiting - ticks_diff(now, self._pressed_at) * rate // 1000
        if row >= count:
            return -1
        self._pressed_at = None
        return max(0, row)

    def close(self) -> None:
        self._pin.irq(None)
