"""Stands in for MicroPython's module on a Pico with no radio: one central, which shows its key.

Each notification is printed, with the bytes of heap in use and free.
"""

import binascii
import gc
import json

from isoline_firmware.link.handshake import HELLO, PROOF, SIZE, proof

HEART, INWARD, OUTWARD = 1, 2, 3
UUID = str


class BLE:
    def active(self, *_, **__):
        self.greeted = False

    config = gatts_set_buffer = active

    def irq(self, handler):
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
        gc.collect()
        print("air", handle, binascii.hexlify(data).decode(), gc.mem_alloc(), gc.mem_free())
        if handle == OUTWARD and not self.greeted:
            self.greeted = True
            with open("isoline_radio.json") as file:
                key = binascii.unhexlify(json.load(file)["key"])
            self.write(PROOF + proof(key, b"host", bytes(SIZE) + data))
