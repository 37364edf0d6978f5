"""Runs on the emulated Pico, and prints the name of each check that passes."""

import time
from array import array

import machine
import micropython

from isoline_firmware.block import FLAGS, GAP, LEAD_OFF, new_block
from isoline_firmware.board.device import Device
from isoline_firmware.board.front_ends import WiringError, ads1292r, analog, max30003
from isoline_firmware.board.sampling.ring import Ring

hardware = Device().hardware()
block = new_block(1)


def taken(ring):
    rows = []
    while ring.waiting():
        ring.take(block, 1)
        rows.append(tuple(block[: FLAGS + 1]))
    return rows


def held_up(sampling, milliseconds):
    """Sample with callbacks held up for a while; return how many rows are gaps."""
    hardware.config["sampling"] = sampling
    sampler, _ = analog.open_front_end(hardware, 250, False)
    sampler.start()
    began = time.ticks_us()
    time.sleep_ms(130)
    sampler.collect()
    micropython.schedule(time.sleep_ms, milliseconds)  # no other callback runs meanwhile
    time.sleep_ms(milliseconds + 50)
    sampler.collect()
    periods = time.ticks_diff(time.ticks_us(), began) // 4000
    sampler.stop()
    rows = taken(sampler.ring)
    assert abs(len(rows) - periods) <= 1, (len(rows), periods)
    gaps = [index for index, row in enumerate(rows) if row[FLAGS] == GAP]
    assert 32 <= gaps[0] <= 33, gaps
    assert gaps[-1] - gaps[0] + 1 == len(gaps), gaps
    return len(gaps)


# The DMA buffer holds 34 rows, of which the oldest four are not trusted.
lost = held_up("dma", 600)
assert abs(lost - (150 - 30)) <= 1, lost
print("dma")
lost = held_up("timer", 100)
assert abs(lost - 24) <= 1, lost
print("timer")

hardware.config["sampling"] = "dma"
sampler, _ = analog.open_front_end(hardware, None, False)
sampler.start()
time.sleep_ms(100)
plus = hardware.config["front_end"]["pins"]["lead_off_plus"]
machine.mem32[0x40014004 + 8 * plus] |= 3 << 16  # the pin's INOVER: read as high
time.sleep_ms(200)
sampler.stop()
machine.mem32[0x40014004 + 8 * plus] &= ~(3 << 16)
rows = taken(sampler.ring)
assert (rows[0][FLAGS], rows[-1][FLAGS]) == (0, LEAD_OFF), rows
print("lead-off")

pins = {"sck": 18, "mosi": 19, "miso": 16, "cs": 17, "drdy": 20, "reset": 21, "start": 22}
hardware.config["front_end"] = {"spi": 0, "pins": pins}
for driver in (ads1292r, max30003):
    try:
        driver.open_front_end(hardware, None, False)
        problem = ""
    except WiringError as error:
        problem = str(error)
    assert "answers" in problem, driver
print("wiring")

# Their viper, as machine code, where an interrupt could not allocate.
ring = Ring(250000, 2)
frame = bytearray(b"\xff\xc2\x00\x00\x7f\xff\xff\xff\xff\xfe")
words = array("i", [0xFFFF40, 0x000048, 0x000090])
left = iter(words)


def read(_address):
    return next(left)


micropython.heap_lock()
ads1292r.put_frame(frame, ring.state, ring.words)
whole = max30003.empty_fifo(read, ring.state, ring.words, 0)
micropython.heap_unlock()
rows = taken(ring)
assert whole
assert rows == [(-2, 0x7FFFFF, LEAD_OFF), (-3, 0, 0), (1, 0, 1), (2, 0, 0)], rows
print("frames")
