"""Opens a serial port, a pyserial URL, a Bluetooth board or an emulated board by name."""

import errno
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import serial

from isoline.errors import InputError
from isoline.link.launch import address_of

BAUD_RATE = 115_200
_READ_WAIT_S = 0.02
_WRITE_WAIT_S = 2.0
_EXAMPLES = {"win32": "COM3", "darwin": "/dev/cu.usbmodem1101"}


def _why_not(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if sys.platform == "win32":
        # pyserial keeps only the text of Windows's error, and Windows denies a port that is in use.
        names = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
        number = next((code for name, code in names.items() if name in str(error)), None)
    if number == errno.ENOENT:
        example = _EXAMPLES.get(sys.platform, "/dev/ttyACM0")
        return (
            f"no such port; `isoline boards` lists what is plugged in, such as {example}, "
            "or use --port virtual"
        )
    if number == errno.EACCES and sys.platform == "linux":
        return "permission denied; add yourself to the group dialout (or uucp) and log in again"
    if number == errno.EACCES:
        return "permission denied; allow the accessory in the system's privacy settings"
    if number in (errno.EBUSY, errno.EAGAIN):
        return "the port is in use; close Thonny or whatever else has it open"
    return f"cannot be opened as a serial port ({error}); `isoline boards` lists the ports"


def is_ble(name: str) -> bool:
    return name.partition(":")[0] == "ble"


@contextmanager
def open_port(name: str) -> Iterator[serial.Serial]:
    with ExitStack() as stack:
        if is_ble(name):
            from isoline.link.ble import open_ble

            yield stack.enter_context(open_ble(name.partition(":")[2]))
            return
        address = stack.enter_context(address_of(name))
        try:
            port = serial.serial_for_url(
                address,
                BAUD_RATE,
                timeout=_READ_WAIT_S,
                write_timeout=_WRITE_WAIT_S,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {_why_not(error)}") from error
        try:
            yield port
        finally:
            # RTS without DTR resets an ESP32, so RTS drops first. A pseudo-terminal has neither.
            with suppress(OSError):
                port.rts = False
            with suppress(OSError):
                port.close()
