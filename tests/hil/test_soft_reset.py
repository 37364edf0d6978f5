"""However a program leaves its sampler, the next one finds the Pico's DMA and ADC at rest."""

import pytest

from support.pico import mpremote, pico

# It takes nearly all of the heap, so any buffer that DMA still fills lies in there.
NEXT_PROGRAM = """
import gc, machine, time
gc.collect()
pieces = [bytearray(250) for _ in range(gc.mem_free() // 350)]
time.sleep_ms(150)
blank = bytes(250)
overwritten = sum(piece != blank for piece in pieces)
del pieces
busy = [n for n in range(12) if machine.mem32[0x50000010 + 64 * n] >> 24 & 1]
converting = machine.mem32[0x4004C000] >> 3 & 1
print(overwritten, busy, converting, converting or 5000 < machine.ADC(26).read_u16() < 60000)
"""
OPEN_ECG = """
from isoline_firmware.ecg import Ecg
next(Ecg(reference=True, canceller="off", baseline="off", mains="off", detector="envelope"))
"""
LOST_SAMPLER = """
import gc
from isoline_firmware.board.device import Device
from isoline_firmware.board.front_ends import analog
hardware = Device().hardware()
analog.open_front_end(hardware, None, False)[0].start()
hardware.release()
gc.collect()
"""


@pytest.fixture(scope="module")
def port():
    with pico("--unpaced") as name:
        yield name


@pytest.mark.parametrize(
    "steps",
    [("exec", OPEN_ECG, "soft-reset"), ("exec", LOST_SAMPLER)],
    ids=["left open through a soft reset", "dropped while it runs"],
)
def test_the_next_program_is_left_alone(port, steps):
    assert mpremote(port, *steps, "exec", NEXT_PROGRAM) == "0 [] 0 True"
