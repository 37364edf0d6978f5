"""Live streams from a board's own front-end. An emulated board's is the patient."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import serial

from isoline.bench.speed.live import measure_run, measure_stall
from isoline.bench.speed.patient_fit import fed_mv, fit_to_patient
from isoline.engine.samples import Samples
from isoline.engine.stream import Cleaned
from isoline.engine.twin import Twin
from isoline.errors import InputError
from isoline.link.board import Board
from isoline.link.launch import EMULATED
from isoline.recording import Recorder
from isoline.recording.replay import replay
from isoline_firmware.block import GAP
from isoline_firmware.design.stages import choices

PATIENCE_S = 60
LIGHT = {"baseline": "off", "mains": "off"}
ADC_STEP_UV = 3.3e6 / 4096 / 1100


@pytest.fixture
def emulated(port_name):
    if port_name not in EMULATED:
        pytest.skip("only an emulated board's input is known")


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=5 * PATIENCE_S)


@pytest.mark.usefixtures("emulated")
@pytest.mark.parametrize(("rate", "reference"), [(360, False), (1000, True)])
def test_raw_is_what_was_fed_in_and_clean_is_the_twins(board, rate, reference):
    run = measure_run(board, rate, reference, seconds=3)
    assert (run.samples, run.mismatches, run.allocated_bytes) == (3 * rate, 0, 0)
    assert abs(run.rate_error_percent) < 0.1
    assert run.raw_error_uv < 3 * ADC_STEP_UV
    assert run.lost == 0


@pytest.mark.usefixtures("emulated")
def test_a_stalled_host_gives_one_gap_of_the_right_length(board):
    stall = measure_stall(board)
    assert stall.gaps == 1
    assert abs(stall.slip) < 0.1


@pytest.mark.usefixtures("emulated")
def test_changes_of_settings_lose_nothing_and_replay_exactly(board, tmp_path):
    updates = []
    with board.live(250, reference=True, **LIGHT) as live, Recorder(live, tmp_path / "live"):
        for update in live.updates():
            updates.append(update)
            if len(updates) == 15:
                with pytest.raises(InputError, match="desktop only"):
                    live.reconfigure(smooth="nlm-full")
                live.reconfigure(baseline="average", canceller="lms")
            if live.received > 750 and len(updates) > 20:
                live.stop()
    raw = Samples.join([update.raw for update in updates])
    cleaned = Cleaned.join([update.cleaned for update in updates])
    again = Cleaned.join(list(replay(tmp_path / "live.hea")))
    np.testing.assert_array_equal(again.clean_mv, cleaned.clean_mv)
    np.testing.assert_array_equal(again.beats, cleaned.beats)
    assert not (raw.flags & GAP).any()
    fit = fit_to_patient(cleaned.raw_mv, 250)
    assert abs(fit.slip) < 0.1
    # A Pico converts the two pins in turn, so its reference is one conversion in 32 later.
    skew_s = 1 / (32 * 250) if board.info["micropython"] else 0
    fed_uv = 1000 * fed_mv(fit.start_s + skew_s, 250, len(raw), column=1)
    np.testing.assert_allclose(raw.reference, fed_uv, atol=3 * ADC_STEP_UV)


def test_the_twin_goes_on_from_a_boards_state_and_markers_keep_their_samples(board):
    with board.live(250) as live:
        updates = live.updates()
        while live.received < live.delay + 50:
            next(updates)
        marker, state = live.mark("stand up"), live.chain_state()
        later = [next(updates) for _ in range(10)]
    assert marker == (later[0].start - 1, "stand up")
    assert [update.markers for update in later] == [(marker,)] + 9 * [()]
    assert live.settings.detector == choices("detector")[1]

    twin = Twin(live.settings)
    for words in (each for step in twin.chain.steps for each in (step.state, step.memory)):
        memoryview(words).cast("B")[:], state = state[: 4 * len(words)], state[4 * len(words) :]
    expected = twin.process(Samples.join([update.raw for update in later]))
    cleaned = Cleaned.join([update.cleaned for update in later])
    assert len(cleaned) > 0 == len(state)
    np.testing.assert_array_equal(cleaned.clean_mv, expected.clean[-len(cleaned) :] / 1000)
    np.testing.assert_array_equal(cleaned.quality, expected.quality[-len(cleaned) :])


def test_filters_that_a_pico_cannot_keep_up_with_are_refused(board, port_name):
    if port_name != "pico-emu":
        pytest.skip("other boards have other speeds")
    heavy = board.live(1000, reference=True, canceller="dct-lms", taps=32, smooth="nlm")
    with pytest.raises(InputError, match=r"take \d+% of the board's time at 1000 Hz"), heavy:
        pass


def test_standalone_prints_numbers_and_lets_everyone_in(port, port_name):
    try:
        with Board(port, PATIENCE_S) as board:
            with pytest.raises(InputError, match="desktop only"):
                board.save_standalone(smooth="nlm-full")
            board.save_standalone(250, plot=True, **LIGHT)
        with serial.serial_for_url(port, 115_200, timeout=PATIENCE_S) as line:
            line.readline()
            assert len({int(line.readline()) for _ in range(100)}) > 1
            line.write(b"\x03")
            assert line.read_until(b">>> ").endswith(b">>> ")
            line.write(b"\x04")  # a restart, after which it must start by itself
            deadline = time.monotonic() + PATIENCE_S
            while not line.readline().strip().lstrip(b"-").isdigit():
                assert time.monotonic() < deadline
        if port_name != "virtual":
            assert mpremote(port, "eval", "6 * 7").stdout.strip() == "42"
    finally:
        with Board(port, PATIENCE_S) as board:
            saved = board.info["standalone"]
            board.clear_standalone()
    assert (saved["rate"], saved["chain"]["mains"]) == (250, "off")
    with Board(port, PATIENCE_S) as board:
        assert board.info["standalone"] is None


def test_samplers_and_drivers_on_real_micropython(port, port_name):
    if port_name != "pico-emu":
        pytest.skip("the script is for a Pico with nothing on its SPI bus")
    result = mpremote(port, "run", Path(__file__).parent / "on_pico" / "samplers.py")
    assert result.stdout.split() == ["dma", "timer", "lead-off", "wiring", "frames"], result
