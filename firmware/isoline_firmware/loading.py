"""Keeps on the heap only the code in use: MicroPython holds every imported module in RAM."""

import gc
import sys

from .block import BEAT_AGE, BEAT_KIND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKAGE = "isoline_firmware."

# Source would take seconds to compile again, and an ESP32 never frees machine code.
_CAN_FORGET = __file__.endswith(".mpy") and sys.platform != "esp32"

_DESIGNING_BUNDLES = ("_options", "_design")  # as the build names them; no filter calls them

# Garbage that piles up scatters what is kept over the whole heap, and a delay line or a kernel's
# source then finds no room.
_COLLECT_AFTER_BYTES = 8192
_collect_after: "Any" = getattr(gc, "threshold", lambda *_: -1)  # CPython has none


def load(name: str) -> "Any":
    """A module of this package."""
    return __import__(_PACKAGE + name, None, None, ("",))


def loaded() -> "list[str]":
    """What is imported now, to be handed to `forget_since`."""
    return list(sys.modules)


def forget_since(kept: "list[str]") -> None:
    """Let go of this package's newer modules, so that the next import reads them again."""
    for path in loaded() if _CAN_FORGET else ():
        if path.startswith(_PACKAGE) and path not in kept:
            module = sys.modules.pop(path)
            parent, _, name = path.rpartition(".")
            if hasattr(sys.modules.get(parent), name):
                delattr(sys.modules[parent], name)
            if parent.endswith("kernels") or name in _DESIGNING_BUNDLES:
                # A kernel needs none of its file's names, but would keep them all alive. So would
                # any word on the heap that the collector mistakes for a pointer into that code.
                module.__dict__.clear()


class Designing:
    """Lasts while settings are checked or filters built; `end` forgets the code that it took."""

    def __init__(self) -> None:
        self._kept, self._usual = loaded(), _collect_after()
        if self._usual < 0:  # the server has its own, which stalls a running stream less
            _collect_after(_COLLECT_AFTER_BYTES)

    def end(self) -> None:
        _collect_after(self._usual)
        forget_since(self._kept)


def design(module: str, function: str, *arguments: "Any") -> "Any":
    designing = Designing()
    try:
        return getattr(load(module), function)(*arguments)
    finally:
        designing.end()


class Filters:
    """What is left of a Chain once it is built: the calls, and what a host must know of them."""

    row_us = 0  # what the slowest kernel took for a row, if they were timed
    bank: "Any" = None  # the function that reads the usual beat shape, and the state that holds it

    def __init__(
        self, calls: "list[Any]", ring: "Any", channels: int, facts: "dict[str, Any]"
    ) -> None:
        self.calls = calls
        self.ring = ring
        self.channels = channels
        self.facts = facts

    def process(self, block: "Any", count: int) -> None:
        for kernel, state, memory in self.calls:
            kernel(state, memory, block, count)

    def beat_sample(self, place: int, row: int) -> int:
        """Where the R peak is of the beat at `place` in the ring, found on the stream's `row`."""
        return row - self.ring[place + BEAT_AGE] - self.facts["beat_delay"]

    def list_beat(self, place: int, row: int, lists: "Any") -> None:
        """Add that beat to a user's lists."""
        sample = self.beat_sample(place, row)
        if sample >= 0:
            lists.beats.append(sample)
            lists.kinds.append(chr(self.ring[place + BEAT_KIND]))

    def usual_shape(self) -> "list[int]":
        """As in kernels/beat_shapes.py; empty if this chain keeps no shapes."""
        return self.bank[0](self.bank[1]) if self.bank else []

    def time(self, device: "Any", block: "Any", count: int) -> "list[int]":
        """Process the rows, and return the microseconds that each call took."""
        return [device.time_call(*call, block, count) for call in self.calls]
