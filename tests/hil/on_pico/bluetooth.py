"""Stands in for MicroPython's module on a Pico with no radio: one central, which shows its key.

Each notification is printed, with the bytes of heap in use and free, and the microseconds since the
last and how many of those were idle. The time that printing takes is left out.
"""

import binascii
import gc
import json
from time import ticks_diff, ticks_us

from isoline_firmware.link.handshake import HELLO, PROOF, SIZE, proof

HEART, INWARD, OUTWARD = 1, 2, 3
UUID = str
seen = {}


def watch(kind, name):
    """Learn which object of this kind the firmware is using."""
    method = getattr(kind, name)

    def noted(self, argument):
        seen[name] = self
        method(self, argument)

    setattr(kind, name, noted)


def idle_us():
    """Callbacks that ran during a wait were work."""
    return seen["light"].device.idle_us - seen["filter"].sampler.spent_us if "filter" in seen else 0


class BLE:
    since = idle = 0

    def active(self, *_, **__):
        self.greeted = False

    config = gatts_set_buffer = active

    def irq(self, handler):
        from isoline_firmware.board.hardware import Hardware  # by now, those that stay loaded
        from isoline_firmware.live.stream import Live

        watch(Hardware, "light")
        watch(Live, "filter")
        self.handler = handler

    def gatts_register_services(self, _services):
        return (HEART,), (INWARD, OUTWARD)

    def write(self, data):
        self.written = data
        self.handler(3, (0, INWARD))

    def gatts_read(self, _handle):
        return self.written

    def gap_advertise(self, _interval_us, _data):
        self.handler(1, (0, 0, b""))
        self.write(HELLO + bytes(SIZE))

    def gatts_notify(self, _connection, handle, data):
        times = ticks_diff(ticks_us(), self.since), idle_us() - self.idle
        gc.collect()
        print("air", handle, data.hex(), gc.mem_alloc(), gc.mem_free(), *times)
        self.since, self.idle = ticks_us(), idle_us()
        if handle == OUTWARD and not self.greeted:
            self.greeted = True
            with open("isoline_radio.json") as file:
                key = binascii.unhexlify(json.load(file)["key"])
            self.write(PROOF + proof(key, b"host", bytes(SIZE) + data))
