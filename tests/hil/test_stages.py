"""A board gives the twin's samples, for every row of the table of stages."""

import numpy as np
import pytest

from isoline.engine.samples import Samples
from isoline.engine.twin import Twin
from isoline.signals import noise
from isoline_firmware.settings import Settings
from support.heap import assert_streams_without_allocating
from support.stages import assert_same, each_stage, eventful, settings_for

HEAP_LIMIT = 78 * 1024  # the board keeps the names of all that earlier tests have loaded
LEARNED_BYTES = 36 * 1024
DELAY_LINE_BYTES_PER_HZ = 7


def seconds_for(stage, port_name):
    """The emulated Pico is slow. What it adds to the virtual board, which runs the same machine
    code for longer, is MicroPython's runtime: enough for the stage to get to work will do."""
    if port_name != "pico-emu":
        return 30
    return 10 if stage.follows_beats or stage.option == "detector" else 3


@each_stage(lambda stage: stage.on_board)
def test_each_stage_matches_the_twin_and_allocates_nothing(board, port_name, stage, ecg):
    settings = settings_for(stage)
    samples = eventful(stage, ecg[: seconds_for(stage, port_name) * 360])
    returned = board.configure(settings).process(samples)
    assert_same(returned, Twin(settings).process(samples))
    if board.info["micropython"]:
        learned = stage.choice == "learned"
        assert_streams_without_allocating(board, HEAP_LIMIT + learned * LEARNED_BYTES)


@pytest.mark.parametrize("fs", [125, 360.103, 1000])
def test_the_default_chain_matches_the_twin_and_fits(board, ecg, fs):
    signal = ecg[: round(2.5 * fs) + 300]
    white = noise.white(signal, 10, seed=2)
    samples = Samples.from_millivolts(signal + white + noise.hum(len(signal), fs, 50), white)
    settings = Settings(fs, reference=True, delay=3, detector="envelope")
    assert_same(board.configure(settings).process(samples), Twin(settings).process(samples))
    if board.info["micropython"]:
        # The limit is for 360 Hz. Above that, the delay lines grow in proportion to the rate.
        longer = DELAY_LINE_BYTES_PER_HZ * max(0, round(fs) - 360)
        assert_streams_without_allocating(board, HEAP_LIMIT + longer)


def test_long_delay_lines_find_room_after_other_chains(board, ecg):
    for fs in (500, 1000):
        settings = Settings(fs, reference=True, smooth="nlm", detector="envelope")
        samples = Samples.from_millivolts(ecg[:200], ecg[200:400])
        assert_same(board.configure(settings).process(samples), Twin(settings).process(samples))


def test_samples_made_of_control_characters_pass_unchanged(board):
    special = [0x03, 0x04, 0x0D, 0x0A, 0xC0, 0xDB, 0x01, 0x11, 0x13]
    microvolts = np.repeat([byte << 4 | low >> 4 for byte in special for low in special], 4)
    flags = np.tile(np.array([0, 1, 3, 0], np.uint8), len(microvolts) // 4)
    samples = Samples(microvolts.astype(np.int32), np.zeros(len(flags), np.int32), flags)
    stream = board.configure(Settings(360, baseline="off", mains="off", detector="envelope"))
    np.testing.assert_array_equal(stream.process(samples).clean, microvolts)
