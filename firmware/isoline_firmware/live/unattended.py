"""What a board does with its saved settings while no host asks, and the request to save them."""

from ..board.clock import ticks_add, ticks_diff, ticks_ms
from ..board.storage import RADIO_FILE, STANDALONE_FILE
from ..errors import BAD_SETTINGS, refusal
from ..loading import load
from ..viper import const
from .standalone import Standalone

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.hardware import Hardware
    from ..link.server import Server

_QUIET_MS = const(3000)
_FIRST_QUIET_MS = const(600)  # a host that has just restarted the board gets a word in first


class Unattended:
    def __init__(self, server: "Server", hardware: "Hardware") -> None:
        self._server = server
        self._hardware = hardware
        self._standalone: Any = None
        self._wireless: Any = None
        self._starts_at: int | None = ticks_add(ticks_ms(), _FIRST_QUIET_MS)

    def give_way(self) -> None:
        """A host has spoken, so the board stops acting on its own."""
        self._starts_at = ticks_add(ticks_ms(), _QUIET_MS)
        if self._standalone:
            self._standalone.close()
            self._standalone = None

    def step(self, idle_ms: int) -> int:
        """Do what is due, and return how many milliseconds can go to waiting for a request."""
        saved = self._server.saved
        if not saved or (
            self._starts_at is not None and ticks_diff(self._starts_at, ticks_ms()) > 0
        ):
            return idle_ms
        self._starts_at = None
        try:
            self.tune(saved)
            self._standalone = self._standalone or self._start(saved)
            return self._standalone.step()
        except Exception as error:  # say why, stay reachable, and try again shortly
            self.give_way()
            text = ("Isoline: %s\r\n" % error).encode()
            self._server.port.write(text, len(text))
            return idle_ms

    def tune(self, saved: "dict[str, Any] | None") -> None:
        """Switch the radio on or off, with the services that these settings ask for."""
        if self._wireless and not self._wireless.suits(saved):
            self._wireless = self._wireless.close()
        if saved and saved.get("ble") and not self._wireless:
            self._wireless = load("live.wireless").Wireless(self._server, self._hardware, saved)

    def _start(self, saved: "dict[str, Any]", trial: bool = False) -> Standalone:
        return Standalone(self._hardware, None, saved, self._server.port, trial)

    def _try(self, saved: "dict[str, Any] | None") -> None:
        """Raise if these settings cannot start. The radio takes its memory before the chain."""
        server = self._server
        try:
            if server.transport.console:
                self.tune(saved)
            if saved:
                self._start(saved, trial=True).close()
        except Exception:
            if server.transport.console:
                self.tune(server.saved)
            raise

    def save(self) -> int:
        """Carry out SAVE, and return the length of its reply."""
        server = self._server
        saved = server.get_json()
        wireless = saved and saved.get("ble")
        if not wireless and not server.transport.console:
            raise refusal(BAD_SETTINGS, "only USB can switch the radio off: add --ble")
        self._try(saved)
        if not wireless:
            server.device.storage.store(RADIO_FILE, None)
        server.device.storage.store(STANDALONE_FILE, saved)
        server.saved = saved
        self.give_way()
        return server.put_json(saved)
