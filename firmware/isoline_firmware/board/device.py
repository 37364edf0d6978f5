"""What the server needs of the machine under it. The virtual board supplies its own."""

import gc
import sys

from ..viper import const
from .clock import ticks_diff, ticks_us
from .storage import CONFIG_FILE, Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_COUNTER_MASK = const(0x1FFFFFFF)


class Device:
    """A MicroPython board. `idle_us` adds up the time spent waiting, and wraps."""

    idle_us = 0
    storage: "Any" = Storage()

    def _config(self) -> "dict[str, Any]":
        return self.storage.load(CONFIG_FILE) or {}

    def describe(self) -> "dict[str, Any]":
        python, config = sys.implementation, self._config()
        return {
            "machine": python._machine,
            "micropython": "%d.%d.%d" % python.version[:3],
            "profile": config.get("profile"),
            "front_end": config.get("front_end", {}).get("name"),
        }

    def port(self) -> "Any":
        from ..link.serial_port import SerialPort

        return SerialPort(self._config().get("link_bytes_per_s"), self.rested)

    def rested(self, began: int) -> None:
        """Count the time since `began` as idle."""
        self.idle_us = (self.idle_us + ticks_diff(ticks_us(), began)) & _COUNTER_MASK

    def time_call(self, kernel: "Any", state: "Any", memory: "Any", block: "Any", rows: int) -> int:
        """Call a kernel, and return the microseconds that it took."""
        began = ticks_us()
        kernel(state, memory, block, rows)
        return ticks_diff(ticks_us(), began)

    def hardware(self, front_end: "str | None" = None) -> "Any":
        import machine

        from .hardware import Hardware

        return Hardware(self, self._config(), machine, front_end)

    def log_store(self) -> "Any":
        from .log_store import LogStore

        return LogStore(self._config().get("sd"))

    def bind(self, step: "Any") -> "Any":
        from ..design.chain import native_kernel

        return native_kernel(step)

    def heap_used(self) -> int:
        """Bytes allocated, garbage included."""
        return gc.mem_alloc()  # type: ignore[attr-defined]

    def heap_free(self) -> int:
        return gc.mem_free()  # type: ignore[attr-defined]
