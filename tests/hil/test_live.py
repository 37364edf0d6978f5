"""Live streams from an emulated board's front-end, which is the patient, in lockstep."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from isoline.bench.speed.live import measure_run, measure_stall
from isoline.bench.speed.patient_fit import fed_mv, fit_to_patient
from isoline.emulation.virtual import VirtualDevice
from isoline.engine.piece import Cleaned
from isoline.engine.samples import Samples
from isoline.engine.stream import clean_whole
from isoline.engine.twin import Twin
from isoline.errors import InputError
from isoline.recording import Recorder
from isoline.recording.replay import replay
from isoline_firmware.block import GAP
from isoline_firmware.design.stages import choices
from isoline_firmware.link.messages import MAX_ROWS
from isoline_firmware.live.stream import Live
from support.line import Line
from support.lockstep import LOCKSTEP, lockstep_pico, lockstep_virtual
from support.pico import mpremote, pico

LIGHT = {"baseline": "off", "mains": "off"}
ADC_STEP_UV = 3.3e6 / 4096 / 1100


@pytest.fixture(scope="module")
def stepped(port_name):
    if port_name not in LOCKSTEP:
        pytest.skip("only an emulated board's input and time are known")
    with LOCKSTEP[port_name]() as board_and_run:
        yield board_and_run


@pytest.fixture
def board(stepped):
    return stepped[0]


@pytest.mark.parametrize(
    ("rate", "reference", "detector"), [(360, False, "auto"), (1000, True, "envelope")]
)
def test_raw_is_what_was_fed_in_and_clean_is_the_twins(board, rate, reference, detector):
    run = measure_run(board, rate, reference, 3, detector)
    assert (run.samples, run.mismatches) == (3 * rate, 0)
    if board.info["micropython"]:
        assert run.allocated_bytes == 0 < run.heap_bytes
    assert abs(run.rate_error_percent) < 0.1
    assert run.raw_error_uv < 3 * ADC_STEP_UV
    assert run.lost == 0


def test_a_stalled_host_gives_one_gap_of_the_right_length(stepped):
    board, run = stepped
    stall = measure_stall(board, 250, wait=run)
    assert stall.gaps == 1
    # The reader resumes an eighth of the buffer inside its edge.
    assert stall.lost == pytest.approx(stall.stall_s * 250 - 7 / 8 * stall.buffer, abs=25)
    assert abs(stall.slip) < 0.1


def test_a_late_reader_gets_long_blocks_with_everything_in_its_row(monkeypatch):
    """The board filters each of them in parts."""
    taken = []

    def pressed_row(_waiting, count, _rate):
        row = 301 - sum(taken)
        taken.append(count)
        return row if 0 <= row < count else -1

    monkeypatch.setattr(Live, "_button", SimpleNamespace(row=pressed_row, close=int))
    with (
        lockstep_virtual() as (board, run),
        board.live(360, seconds=8, reference=True, detector="envelope") as live,
    ):
        updates = []
        for update in live.updates():
            updates.append(update)
            if len(update.raw) < MAX_ROWS:
                run(2)
    raw = Samples.join([update.raw for update in updates])
    cleaned = Cleaned.join([update.cleaned for update in updates])
    twin = clean_whole(live.settings, raw.primary / 1000, raw.reference / 1000, raw.flags)
    assert np.median([len(update.raw) for update in updates]) == MAX_ROWS > 3 * max(taken)
    assert len(twin.beats) > 5
    for name in ("clean_mv", "quality", "beats"):
        np.testing.assert_array_equal(getattr(cleaned, name), getattr(twin, name))
    assert [marker.sample for marker in live.markers] == [301]


def test_changes_of_settings_lose_nothing_and_replay_exactly(board, tmp_path):
    updates = []
    with (
        board.live(250, reference=True, detector="envelope", **LIGHT) as live,
        Recorder(live, tmp_path / "live"),
    ):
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


# The sampler's callback comes every 40 ms, and so meets the deepest import only by chance. This one
# needs more stack and comes every 2 ms. Where there is too little, MicroPython prints an error.
PROBING_MAIN = """
import machine
from isoline_firmware.startup import run

def probe(depth):
    return depth and probe(depth - 1)

timer = machine.Timer(period=2, callback=lambda _: probe(3))
run()
"""


def test_changes_in_quick_succession_leave_a_pico_its_samples_and_its_stack(tmp_path):
    storage, main, printed = tmp_path / "pico.flash", tmp_path / "main.py", []
    main.write_text(PROBING_MAIN)
    with pico("--storage", storage) as port:
        mpremote(port, "cp", main, ":main.py")
    with (
        patch.object(Line, "outward", lambda _, data: printed.append(data) or data),
        lockstep_pico(storage) as (board, _),
        board.live(500, detector="envelope", **LIGHT) as live,  # its buffer lasts two seconds
    ):
        live.reconfigure(detector="auto", smooth="ulann", mains="auto")
        live.reconfigure(detector="envelope", smooth="off", baseline="faithful")
        live.reconfigure(detector="auto", smooth="learned")
        while live.received < live.changes[-1].sample + live.buffer // 2:
            live.advance()
        live.stop()
        raw = Samples.join([update.raw for update in live.updates()])
    assert live.settings.detector == "learned"
    assert np.count_nonzero(raw.flags & GAP) == 0
    assert b"Error" not in b"".join(printed)
    assert fit_to_patient(raw.primary / 1000, 500).worst_uv < 3 * ADC_STEP_UV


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


def test_a_pico_keeps_up_with_the_heaviest_filters_at_the_highest_rate():
    heaviest = {"canceller": "rls", "taps": 32, "smooth": "nlm", "detector": "learned"}
    with (
        lockstep_pico() as (board, _),
        board.live(1000, seconds=2, reference=True, **heaviest) as live,
    ):
        raw = Samples.join([update.raw for update in live.updates()])
    assert len(raw) == 2000
    assert not (raw.flags & GAP).any()


def test_filters_that_a_board_cannot_keep_up_with_are_refused(monkeypatch):
    monkeypatch.setattr(VirtualDevice, "time_call", lambda *call: 400 * call[-1])  # µs a row
    with lockstep_virtual() as (board, _):
        slow = board.live(1000, detector="envelope")
        with pytest.raises(InputError, match=r"take \d+% of the board's time at 1000 Hz"), slow:
            pass
