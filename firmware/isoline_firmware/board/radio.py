"""Bluetooth LE: one central at a time, a UART service, and perhaps the Heart Rate service."""

import errno
import gc

from ..errors import BAD_SETTINGS, refusal
from ..version import __version__
from ..viper import const
from .clock import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

UART = "6e40000%d-b5a3-f393-e0a9-e50e24dcca9e"  # 1 is the service, 2 is written and 3 notifies

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_READ = const(4)
_MTU_EXCHANGED = const(21)
_READABLE = const(0x02)
_WRITABLE = const(0x0C)
_NOTIFIES = const(0x10)

_LEAST_MTU = const(23)
_OFFERED_MTU = const(247)
_ATT_HEADER = const(3)
_RECEIVE_BYTES = const(800)  # the longest record, or three usual requests; the rest is dropped
_ADVERTISE_US = const(100000)
_RETRY_MS = const(5)
_RETRIES = const(400)
_DISCOVERABLE = b"\x02\x01\x06"
_OFFERS_HEART_RATE = b"\x03\x03\x0d\x18"
_COMPLETE_NAME = const(9)
_UNSUBSCRIBED = b"\x00\x00"


def open_stack() -> "Any":
    try:
        import bluetooth
        import cryptolib  # noqa: F401
    except ImportError:
        raise refusal(
            BAD_SETTINGS, "this board's MicroPython has no Bluetooth, or no AES: leave out --ble"
        )
    return bluetooth


class Radio:
    """`epoch` changes whenever a central comes or goes. `heart` is 0 without that service."""

    def __init__(self, name: str, heart_rate: bool) -> None:
        stack = open_stack()
        self.epoch = 0
        self._connection: int | None = None
        self._mtu = _LEAST_MTU
        self._written = self._heart_was_read = False
        self._advertised = -1
        named = bytes([1 + len(name), _COMPLETE_NAME]) + name.encode()
        self._advertisement = _DISCOVERABLE + _OFFERS_HEART_RATE * heart_rate + named
        ble = self._ble = stack.BLE()
        gc.collect()  # an ESP32's stack takes its memory from what the heap gives back
        ble.active(True)
        ble.config(mtu=_OFFERED_MTU, gap_name=name)
        self._register(stack.UUID, heart_rate)
        ble.irq(self._note)

    def _register(self, uuid: "Any", heart_rate: bool) -> None:
        ble = self._ble
        uart = (uuid(UART % 1), ((uuid(UART % 2), _WRITABLE), (uuid(UART % 3), _NOTIFIES)))
        information = (uuid(0x180A), ((uuid(0x2A29), _READABLE), (uuid(0x2A26), _READABLE)))
        heart = (uuid(0x180D), ((uuid(0x2A37), _NOTIFIES),))
        handles = ble.gatts_register_services((uart, information) + (heart,) * heart_rate)
        (self._inward, self.outward), (maker, firmware) = handles[:2]
        self.heart = handles[2][0] if heart_rate else 0
        ble.gatts_set_buffer(self._inward, _RECEIVE_BYTES, True)
        ble.gatts_write(maker, b"Isoline")
        ble.gatts_write(firmware, __version__.encode())

    def _note(self, event: int, data: "Any") -> None:
        # One exception would remove this handler, and on an ESP32 it runs in another task.
        if event == _DISCONNECTED:
            self._connection, self._mtu, self._heart_was_read = None, _LEAST_MTU, False
            self.epoch += 1
            self._forget_central()
        elif event == _READ and data[1] == self.heart:
            self._heart_was_read = True
        elif event == _CONNECTED or event == _MTU_EXCHANGED or event == _WRITTEN:
            # An ESP32 may report a connection only after what has happened on it.
            if self._connection is None:
                self._connection = data[0]
                self.epoch += 1
            if event == _MTU_EXCHANGED:
                self._mtu = data[1]
            elif event == _WRITTEN:
                self._written = True

    def _forget_central(self) -> None:
        """BTstack would hand its subscriptions, each in the handle after the value, to the next."""
        try:
            self._ble.gatts_write(self._inward, b"")
            self._ble.gatts_write(self.outward + 1, _UNSUBSCRIBED)
            if self.heart:
                self._ble.gatts_write(self.heart + 1, _UNSUBSCRIBED)
        except Exception:  # NimBLE keeps them itself, and has no such handles
            pass

    def is_connected(self) -> bool:
        return self._connection is not None

    def has_subscriber(self) -> bool:
        """Whether the central takes the heart rate. Neither stack has an event for that.

        BTstack keeps the subscription in the next handle. NimBLE reads each new value only if it
        has a subscriber, so there this tells of the values since the last call.
        """
        was_read, self._heart_was_read = self._heart_was_read, False
        try:
            return any(self._ble.gatts_read(self.heart + 1))
        except OSError:
            return was_read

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

    def publish(self, handle: int, value: bytes) -> None:
        """Notify the central of up to 20 bytes, if it has subscribed. A busy stack drops them."""
        try:
            self._ble.gatts_write(handle, value, True)
        except OSError:
            pass

    def send(self, data: "Any", epoch: int) -> bool:
        """Send on the UART to the central of that epoch, and say whether all of it went."""
        sent = retries = 0
        while sent < len(data):
            connection, size = self._connection, self._mtu - _ATT_HEADER
            if connection is None or epoch != self.epoch or retries == _RETRIES:
                return False
            try:
                self._ble.gatts_notify(connection, self.outward, data[sent : sent + size])
                sent += size
                retries = 0
            except OSError as error:
                if error.errno != errno.ENOMEM:
                    return False
                retries += 1
                sleep_ms(_RETRY_MS)
        return True

    def hang_up(self, epoch: int) -> None:
        connection = self._connection
        try:
            if connection is not None and epoch == self.epoch:
                self._ble.gap_disconnect(connection)
        except OSError:  # it has gone already
            pass

    def close(self) -> None:
        self._ble.active(False)
