"""What a board does about hosts that ask too much, fall silent or never come."""

from types import SimpleNamespace

import pytest

from isoline_firmware.link import messages
from isoline_firmware.live.acquisition import Acquisition
from support.chips import Max30003Model
from support.simulated import SimulatedHardware, Simulation

SAVED = {"rate": 125, "reference": False, "plot": True, "chain": {"baseline": "off"}}


@pytest.fixture
def simulation(monkeypatch):
    return Simulation(monkeypatch)


def board(simulation, front_end, request=None, saved=None):
    hardware = SimulatedHardware(simulation, "esp32", front_end)
    for role in ("signal", "reference"):
        simulation.inputs[hardware.pins.get(role)] = lambda: 1.65
    device = SimpleNamespace(hardware=lambda: hardware)
    server = SimpleNamespace(
        device=device,
        port=hardware,
        transport=hardware,
        saved=saved,
        get_json=lambda: request,
        put_json=dict,
    )
    return Acquisition(server), hardware


def idle(simulation, acquisition, seconds, step_ms=50):
    end = simulation.now_us + 1e6 * seconds
    while simulation.now_us < end:
        simulation.run(1000 * acquisition.between_requests(step_ms))


def test_a_rate_that_a_uart_cannot_carry_is_refused_up_front(simulation):
    acquisition, _ = board(simulation, "ad8232", {"rate": 1000, "reference": False})
    assert acquisition.answer(messages.OPEN)["rate_mhz"] == 1_000_000
    acquisition, _ = board(simulation, "ad8232", {"rate": 1000, "reference": True})
    with pytest.raises(ValueError, match="cannot carry 3 signals at 1000 Hz"):
        acquisition.answer(messages.OPEN)


def test_a_stream_that_nobody_reads_ends_after_five_minutes(simulation):
    acquisition, _ = board(simulation, "ad8232", {"rate": None, "reference": False})
    acquisition.heard()
    acquisition.answer(messages.OPEN)
    idle(simulation, acquisition, 295, step_ms=1000)
    with pytest.raises(ValueError, match="no chain is prepared"):
        acquisition.answer(messages.RUN)
    idle(simulation, acquisition, 10, step_ms=1000)
    with pytest.raises(ValueError, match="no stream is open"):
        acquisition.answer(messages.RUN)


def test_standalone_says_what_is_wrong_and_starts_once_it_is_mended(simulation):
    acquisition, hardware = board(simulation, "max30003", saved=SAVED)
    idle(simulation, acquisition, 1)
    assert hardware.printed.startswith(b"Isoline: no MAX30003 answers")
    hardware.printed = b""
    Max30003Model(simulation, hardware.pins, lambda _: 700)
    idle(simulation, acquisition, 4)
    assert set(hardware.printed.split()) == {b"700"}


def test_standalone_gives_way_to_a_host_and_then_resumes(simulation):
    acquisition, hardware = board(simulation, "ad8232", saved=SAVED)
    idle(simulation, acquisition, 1)
    acquisition.heard()
    hardware.printed = b""
    idle(simulation, acquisition, 2.9)
    assert not hardware.printed
    idle(simulation, acquisition, 1)
    assert hardware.printed
