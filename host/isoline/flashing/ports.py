"""The USB serial ports that are plugged in, and which of them may be a board."""

from dataclasses import dataclass

from serial.tools import list_ports

from isoline.boards.profiles import Profile
from isoline.errors import InputError


@dataclass(frozen=True)
class UsbPort:
    port: str
    usb_id: str
    description: str
    profiles: list[str]  # those that list its id; several boards may share one


def usb_ports(profiles: list[Profile]) -> list[UsbPort]:
    """Reads the system's list, and opens none of them."""
    ports = []
    for found in sorted(list_ports.comports()):
        if found.vid is not None:
            usb_id = f"{found.vid:04x}:{found.pid:04x}"
            names = [profile.name for profile in profiles if profile.has_usb_id(usb_id)]
            ports.append(UsbPort(found.device, usb_id, found.description, names))
    return ports


def install_advice(profiles: list[Profile]) -> str:
    """How to put MicroPython on a board that is one of these."""
    if len(profiles) > 2:  # the wireless kinds share their plain sibling's USB id
        profiles = [profile for profile in profiles if not profile.boards]
    if not 0 < len(profiles) <= 2:
        return "`isoline boards NAME` says how to install MicroPython"
    return "; ".join(
        f"to install MicroPython on the {profile.title}, {profile.install_micropython}"
        for profile in profiles
    )


def find_board(profiles: list[Profile]) -> str:
    """The one port that has the USB id of one of these profiles."""
    ports = usb_ports(profiles)
    boards = [port.port for port in ports if port.profiles]
    if len(boards) == 1:
        return boards[0]
    if boards:
        raise InputError(f"{' and '.join(boards)} may each be the board; choose one with --port")
    if ports:
        listed = ", ".join(f"{port.port} ({port.usb_id})" for port in ports)
        raise InputError(
            f"no known board among {listed}; if one of them is yours, name it with --port; "
            f"{install_advice(profiles)}"
        )
    raise InputError(
        "no board is plugged in; use a cable that carries data, or try --port pico-emu. A Pico or "
        f"pyboard has no port until it has MicroPython: {install_advice(profiles)}"
    )


def profiles_on(port: str, profiles: list[Profile]) -> list[Profile]:
    """Those that the port's USB id allows; all of them if it tells nothing."""
    names = next((found.profiles for found in usb_ports(profiles) if found.port == port), [])
    return [profile for profile in profiles if profile.name in names] or profiles
