import json
import os
import subprocess
import sys
import uuid
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

from isoline.bench.speed.patient_fit import fit_to_patient
from isoline.engine.samples import Samples
from isoline.errors import InputError
from isoline.recording.lsl import Outlet
from support.page import view_command
from support.pieces import made_piece

FS = 360
# liblsl reads its settings once in a process, so the real inlet and outlet each get their own.
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""
INLET = """
import json, pylsl
(found,) = pylsl.resolve_byprop("name", "Isoline", timeout=60)
inlet = pylsl.StreamInlet(found)
info = inlet.info()
rows = [(*inlet.pull_sample(60), pylsl.local_clock()) for _ in range(1080)]
facts = [info.type(), info.nominal_srate(), info.get_channel_labels(), info.get_channel_units()]
print(json.dumps([facts, rows]))
"""


def test_a_real_inlet_gets_the_patient_from_the_view(tmp_path):
    pytest.importorskip("pylsl", reason="run `pip install '.[lsl]'`")
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK_ONLY.format(session=uuid.uuid4()))
    how = {"env": {**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")}, "cwd": tmp_path}
    with view_command("--port", "virtual", "--lsl", **how):
        printed = subprocess.check_output([sys.executable, "-c", INLET], timeout=180, **how)
    facts, rows = json.loads(printed)
    samples, stamps, received = map(np.array, zip(*rows, strict=True))
    assert facts == ["ECG", FS, ["raw", "clean"], ["millivolts", "millivolts"]]

    raw, clean = samples.T
    assert fit_to_patient(raw, FS).worst_uv < 10
    raw_hum, clean_hum = (abs(np.fft.rfft(trace[-FS:])[50]) for trace in (raw, clean))
    assert clean_hum < raw_hum / 5
    np.testing.assert_allclose(np.diff(stamps), 1 / FS, rtol=0.11)
    assert np.median(received - stamps) > 0.6  # they tell of the time before the chain's delay


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_time_stamps_follow_the_boards_clock_and_not_the_links_jitter(monkeypatch, drift):
    stamps, clock = [], SimpleNamespace(now=0.0)
    outlet = SimpleNamespace(push_chunk=lambda _samples, times: stamps.extend(times))
    pylsl = MagicMock(local_clock=lambda: clock.now, StreamOutlet=lambda _info: outlet)
    monkeypatch.setitem(sys.modules, "pylsl", pylsl)
    count, delay = 300 * FS, 400
    measured = 1000 + np.arange(count + delay) / FS * (1 + drift)
    generator, block = np.random.default_rng(0), np.zeros(18)
    ahead = Samples.from_millivolts(np.zeros(delay))
    with Outlet("test", FS) as sender:
        for start in range(0, count, 18):
            clock.now = measured[start + 17 + delay] + generator.exponential(0.03)
            sender.push(made_piece(start, FS, block, block, ahead=ahead))
    assert (np.diff(stamps) > 0).all()
    assert np.abs(stamps - measured[:count])[10 * FS :].max() < 0.005


def test_a_missing_extra_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match="pip install pylsl"):
        Outlet("test", FS)
