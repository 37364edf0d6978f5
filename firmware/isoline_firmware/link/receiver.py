"""Gathers bytes into frames, and tells a real Ctrl-C from line noise."""

from ..board.clock import ticks_diff, ticks_ms
from .codec import CR, CTRL_C, END, MAX_WIRE, Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NOTHING = 0
WHOLE = 1
DAMAGED = 2

_CTRL_C_QUIET_MS = 250


class Receiver:
    """No frame holds a CR or a Ctrl-C, so either one is a person, a tool or a damaged byte.

    After a CR (as mpremote sends it) or another Ctrl-C, a Ctrl-C is real. Alone, it is real unless
    a delimiter follows shortly, which shows that it was part of a frame.
    """

    def __init__(self, transport: "Any") -> None:
        self.frame = Frame(in_place=True)
        self.transport = transport
        self._filled = 0
        self._ctrl_c_at: int | None = None

    def poll(self, wait_ms: int) -> int:
        """Read what has arrived; return NOTHING, WHOLE or DAMAGED, or raise KeyboardInterrupt."""
        wire = self.frame.wire
        before = self._filled
        filled = self._filled = self.transport.read(wire, before, wait_ms)
        last = wire[filled - 1] if filled > before else None
        if last == END:
            self._filled = 0
            self._ctrl_c_at = None
            if filled == 1:
                return NOTHING
            return WHOLE if self.frame.decode(filled - 1) else DAMAGED
        if last == CTRL_C and self.transport.console:
            if filled > 1 and wire[filled - 2] in (CR, CTRL_C):
                raise KeyboardInterrupt
            self._ctrl_c_at = ticks_ms()
        if filled == MAX_WIRE:
            wire[0] = wire[filled - 1]
            self._filled = 1
        if (
            self._ctrl_c_at is not None
            and ticks_diff(ticks_ms(), self._ctrl_c_at) > _CTRL_C_QUIET_MS
        ):
            raise KeyboardInterrupt
        return NOTHING
