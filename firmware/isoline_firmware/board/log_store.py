"""Where logs are kept: numbered files in the board's flash, or on its SD card."""

import os

from ..errors import WiringError
from ..viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOLDER = "isoline_logs"
SUFFIX = ".isolog"
_CARD = "/sd"
# A full littlefs loses all that was not flushed, and settings and firmware must stay writable.
_RESERVED_BYTES = const(32768)


def _mount(wired: "dict[str, Any]") -> None:
    import machine

    pins = {name: machine.Pin(wired[name]) for name in ("sck", "mosi", "miso")}
    select = machine.Pin(wired["cs"])
    try:
        if hasattr(machine, "SDCard"):
            card = machine.SDCard(slot=wired["spi"], cs=select, **pins)
        else:
            import sdcard

            card = sdcard.SDCard(machine.SPI(wired["spi"], **pins), select)
        os.mount(card, _CARD)  # type: ignore[attr-defined]
    except ImportError:
        raise ValueError("an SD card needs its driver: run `mpremote mip install sdcard`") from None
    except OSError as error:
        raise WiringError(
            "no SD card answers (%s): insert one formatted as FAT32, and check its wiring" % error
        ) from None


class LogStore:
    """`card` is the profile's wiring of one. The virtual board and tests supply their own `fs`.

    An erased log stays as an empty file until the next is made, so that no number is used twice.
    """

    fs: "Any" = os
    open_file: "Any" = staticmethod(open)

    def __init__(self, card: "dict[str, Any] | None" = None) -> None:
        if card and _CARD[1:] not in os.listdir("/"):
            _mount(card)
        self._root = _CARD if card else self.fs.getcwd()
        self._folder = "%s/%s" % (self._root.rstrip("/"), FOLDER)

    def _path(self, number: int) -> str:
        return "%s/%04d%s" % (self._folder, number, SUFFIX)

    def _files(self) -> "dict[int, int]":
        if FOLDER not in self.fs.listdir(self._root):
            return {}
        numbers = (
            name[: -len(SUFFIX)] for name in self.fs.listdir(self._folder) if name.endswith(SUFFIX)
        )
        return {
            int(number): self.fs.stat(self._path(int(number)))[6]
            for number in numbers
            if number.isdigit() and number == "%04d" % int(number)
        }

    def sizes(self) -> "dict[int, int]":
        """Each log's bytes, by its number."""
        return {number: size for number, size in self._files().items() if size}

    def free(self) -> int:
        """The bytes that logs may still take. littlefs spends under 1 in 256 on its pointers."""
        status = self.fs.statvfs(self._root)
        return max(0, status[0] * status[3] * 255 // 256 - _RESERVED_BYTES)

    def create(self) -> "Any":
        """The next log, open for writing."""
        if FOLDER not in self.fs.listdir(self._root):
            self.fs.mkdir(self._folder)
        files = self._files()
        created = self.open_file(self._path(max(files) + 1 if files else 1), "wb")
        for number, size in files.items():
            if not size:
                self.fs.remove(self._path(number))
        return created

    def read(self, number: int) -> "Any":
        return self.open_file(self._path(number), "rb")

    def erase(self, number: int) -> None:
        self.open_file(self._path(number), "wb").close()
