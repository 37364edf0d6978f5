"""Joins the radio to the server and to the stream. Loaded only where it is used."""

from ..board.radio import open_stack
from ..board.storage import RADIO_FILE
from ..errors import BAD_REQUEST, BAD_SETTINGS, refusal
from ..link.radio_port import RadioPort
from ..link.receiver import Receiver
from ..loading import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..link.server import Server


def share_key(server: "Server") -> int:
    """Answer KEY with the board's name and key, which are those offered if it has none yet."""
    if not server.transport.console:
        raise refusal(BAD_REQUEST, "the key goes only over USB")
    open_stack()
    identity = server.device.storage.load(RADIO_FILE)
    if not identity:
        identity = server.get_json()
        server.device.storage.store(RADIO_FILE, identity)
    return server.put_json(identity)


def offers_heart_rate(saved: "dict[str, Any]") -> bool:
    """Settings stored by release 0.1.0 do not say, and their `ble` always offered it."""
    return bool(saved.get("ble") and saved.get("heart_rate", True))


class Wireless:
    def __init__(self, server: "Server", hardware: "Any", saved: "dict[str, Any]") -> None:
        identity = server.device.storage.load(RADIO_FILE)
        if not identity:
            raise refusal(BAD_SETTINGS, "the radio has no key: run `standalone save --ble` on USB")
        self._server = server
        self._port = RadioPort(identity, offers_heart_rate(saved))
        self._receiver = Receiver(self._port)
        self._hardware = hardware
        if self._port.radio.heart:
            hardware.listener = load("live.heart_service").HeartService(self._port.radio).filtered
        server.receivers.append(self._receiver)

    def suits(self, saved: "dict[str, Any] | None") -> bool:
        """Whether the radio is as these settings would have it."""
        offered = bool(self._port.radio.heart)
        return bool(saved and saved.get("ble") and offers_heart_rate(saved) == offered)

    def close(self) -> None:
        self._server.receivers.remove(self._receiver)
        self._hardware.listener = None
        self._port.radio.close()
