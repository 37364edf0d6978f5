"""Runs on the emulated Pico: a log on FAT, with memory in place of an SD card and its driver."""

import os
import sys

from isoline_firmware.block import new_block
from isoline_firmware.board.log_store import LogStore
from isoline_firmware.errors import WiringError
from isoline_firmware.live.log import Log

WIRED = {"spi": 0, "sck": 2, "mosi": 3, "miso": 4, "cs": 5}
SECTOR = 512


class Card:
    inserted = False
    data = bytearray(140 * SECTOR)

    def __init__(self, _bus=None, _select=None):
        if not self.inserted:
            raise OSError("no SD card")

    def readblocks(self, sector, buffer):
        buffer[:] = memoryview(self.data)[sector * SECTOR :][: len(buffer)]

    def writeblocks(self, sector, buffer):
        self.data[sector * SECTOR : sector * SECTOR + len(buffer)] = buffer

    def ioctl(self, operation, _argument):
        return {4: len(self.data) // SECTOR, 5: SECTOR}.get(operation, 0)


class Driver:
    SDCard = Card


def refusal(kind):
    try:
        LogStore(WIRED)
    except kind as error:
        return str(error)


assert "mip install sdcard" in refusal(ValueError)
sys.modules["sdcard"] = Driver
assert "no SD card answers" in refusal(WiringError)
Card.inserted = True
os.VfsFat.mkfs(Card())
log = Log(LogStore(WIRED), {"settings": {"rate": 125, "reference": False}})
for _ in range(10):
    log.add(new_block(64), 64)
log.close()
assert "isoline_logs" not in os.listdir("/")
with LogStore(WIRED).read(1) as file:
    print(file.read().hex())
