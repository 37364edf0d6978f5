"""Logging on real MicroPython and its littlefs, with flash that stalls and power that fails."""

import numpy as np
import pytest

from isoline.bench.speed.patient_fit import fit_to_patient
from isoline.engine.samples import Samples
from isoline.errors import BoardError
from isoline.formats.board_log import BoardLog
from isoline.link.logs import Logs
from support.lockstep import lockstep_pico, powered_pico

RATE = 500
LIGHT = {"baseline": "off", "mains": "off", "detector": "envelope"}


def copies(board, folder):
    logs = Logs(board)
    for number in logs.sizes:
        logs.copy(number, folder / f"{number}.isolog", lambda _: None)
    return [BoardLog(folder / f"{number}.isolog") for number in logs.sizes]


def assert_is_the_patient(log):
    samples = Samples.join(list(log.samples()))
    fit = fit_to_patient(samples.primary / 1000, log.settings.rate)
    assert not np.any(samples.flags)
    assert abs(fit.slip) < 0.1
    assert fit.worst_uv < 3


def test_no_sample_is_lost_to_the_slowest_erases_and_logs_outlast_power_cuts(tmp_path):
    storage = tmp_path / "pico.flash"
    with lockstep_pico(storage, erase_ms=400) as (board, run):
        board.save_standalone(RATE, log=True, **LIGHT)
        run(17)
        (whole,) = copies(board, tmp_path)
    original = whole.path.read_bytes()
    assert whole.length > 9 * RATE  # so it was flushed twice
    assert_is_the_patient(whole)

    # As a log is made, in its first blocks, and in its second flush.
    for cut in (1, 4, 21):
        with powered_pico(storage, power_cut=cut) as (_, machine):
            machine.run(60)
            with pytest.raises(BoardError, match="power was cut"):
                machine.wait()
    with lockstep_pico(storage) as (board, _):
        first, *later = copies(board, tmp_path)
    assert first.path.read_bytes() == original
    assert later
    for log in later:
        assert (log.ending, log.damaged) == ("power lost", [])
        assert_is_the_patient(log)
