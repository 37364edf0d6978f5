"""Bluetooth LE: one connection at a time to a Heart Rate service and a UART service."""

import errno

from ..errors import BAD_SETTINGS, refusal
from ..viper import const
from .clock import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

UART = "6e40000%d-b5a3-f393-e0a9-e50e24dcca9e"  # 1 is the service, 2 is written and 3 notifies

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_MTU_EXCHANGED = const(21)
_WRITABLE = const(0x0C)
_NOTIFIES = const(0x10)

_LEAST_MTU = const(23)
_OFFERED_MTU = const(247)
_ATT_HEADER = const(3)
_RECEIVE_BYTES = const(600)  # two requests; what overflows is dropped, yet acknowledged
_ADVERTISE_US = const(100000)
_RETRY_MS = const(5)
_RETRIES = const(400)
_FLAGS_AND_HEART_RATE = b"\x02\x01\x06\x03\x03\x0d\x18"
_COMPLETE_NAME = const(9)


def open_stack() -> "Any":
    try:
        import bluetooth
    except ImportError:
        raise refusal(BAD_SETTINGS, "this board's MicroPython has no Bluetooth: leave out --ble")
    return bluetooth


class Radio:
    """`epoch` changes whenever a central comes or goes. Nothing can be read: it only notifies."""

    def __init__(self, name: str) -> None:
        stack = open_stack()
        self.epoch = 0
        self._connection: int | None = None
        self._mtu = _LEAST_MTU
        self._written = False
        self._advertised = -1
        self._advertisement = (
            _FLAGS_AND_HEART_RATE + bytes([1 + len(name), _COMPLETE_NAME]) + name.encode()
        )
        uuid, ble = stack.UUID, stack.BLE()
        self._ble = ble
        ble.active(True)
        ble.config(mtu=_OFFERED_MTU, gap_name=name)
        ble.irq(self._note)
        heart = (uuid(0x180D), ((uuid(0x2A37), _NOTIFIES),))
        uart = (uuid(UART % 1), ((uuid(UART % 2), _WRITABLE), (uuid(UART % 3), _NOTIFIES)))
        (self.heart,), (self._inward, self.outward) = ble.gatts_register_services((heart, uart))
        ble.gatts_set_buffer(self._inward, _RECEIVE_BYTES, True)

    def _note(self, event: int, data: "Any") -> None:
        # One exception would remove this handler, and on an ESP32 it runs in another task.
        if event == _CONNECTED or event == _DISCONNECTED:
            self._connection = data[0] if event == _CONNECTED else None
            self._mtu = _LEAST_MTU
            self.epoch += 1
        elif event == _MTU_EXCHANGED:
            self._mtu = data[1]
        elif event == _WRITTEN:
            self._written = True

    def received(self) -> bytes:
        """What was written since the last call. Call it often: it also advertises again."""
        epoch = self.epoch
        if self._connection is None and self._advertised != epoch:
            try:
                self._ble.gap_advertise(_ADVERTISE_US, self._advertisement)
                self._advertised = epoch
            except OSError:  # a central has just connected, or the stack is busy
                pass
        if not self._written:
            return b""
        self._written = False
        return self._ble.gatts_read(self._inward)

    def notify(self, handle: int, data: "Any", epoch: int) -> None:
        """Send to the central of that epoch, if it is still there, in pieces that fit the MTU."""
        sent = retries = 0
        while sent < len(data) and retries < _RETRIES:
            connection, size = self._connection, self._mtu - _ATT_HEADER
            if connection is None or epoch != self.epoch:
                return
            try:
                self._ble.gatts_notify(connection, handle, data[sent : sent + size])
                sent += size
            except OSError as error:
                if error.errno != errno.ENOMEM:
                    return
                retries += 1
                sleep_ms(_RETRY_MS)

    def hang_up(self) -> None:
        connection = self._connection
        try:
            if connection is not None:
                self._ble.gap_disconnect(connection)
        except OSError:  # it has gone already
            pass

    def close(self) -> None:
        self._ble.active(False)
