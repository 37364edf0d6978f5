"""Joins the radio to the server and to the stream. Loaded only where it is used."""

from ..board.radio import open_stack
from ..board.storage import RADIO_FILE
from ..errors import BAD_REQUEST, BAD_SETTINGS, refusal
from ..link.radio_port import RadioPort
from ..link.receiver import Receiver
from .heart_service import HeartService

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


class Wireless:
    def __init__(self, server: "Server", hardware: "Any") -> None:
        identity = server.device.storage.load(RADIO_FILE)
        if not identity:
            raise refusal(BAD_SETTINGS, "the radio has no key: run `standalone save --ble` on USB")
        self._server = server
        self._port = RadioPort(identity)
        self._receiver = Receiver(self._port, server.reply)
        self._hardware = hardware
        hardware.listener = HeartService(self._port.radio).filtered
        server.receivers.append(self._receiver)

    def close(self) -> None:
        self._server.receivers.remove(self._receiver)
        self._hardware.listener = None
        self._port.radio.close()
