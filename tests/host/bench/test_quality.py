import numpy as np
import pytest
from scipy import signal as scipy_signal

from isoline import Cleaner, Settings
from isoline.bench.quality import chain_rows
from isoline.bench.quality import cleaners as quality_cleaners
from isoline.bench.quality.scenes import make_scenes
from isoline.bench.quality.table import TARGETS
from isoline.signals.datasets import RECORDS
from support.command import isoline

BY_KEY = {target.key: target for target in TARGETS}
AT_ANY_RATE = [target for target in TARGETS if target.part != "canceller"]


@pytest.fixture(scope="module")
def scenes(datasets):
    return make_scenes(datasets, RECORDS[::2], 360, seed=0)


@pytest.fixture(scope="module", params=[250, 1000])
def resampled_scenes(datasets, request):
    """So few records may carry more than their share of hum, so it is taken out first."""
    scenes = make_scenes(datasets, RECORDS[::6], request.param, seed=0)
    return [scene.without_own_hum() for scene in scenes]


def assert_met(target, scenes):
    score = target.score(scenes, quality_cleaners.isoline(target.part))
    assert target.met_by(score), f"{score:.3f} against {target.bounds}"


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.key)
def test_every_target_is_met(scenes, target):
    assert_met(target, scenes)


@pytest.mark.parametrize("detector", ["learned", "envelope"])
@pytest.mark.parametrize("fs", [125, 200, 1000])
def test_white_noise_gets_no_rate_even_as_it_starts(detector, fs):
    for seed in range(4):
        cleaner = Cleaner(Settings(fs, detector=detector, baseline="off"))
        blocks = np.random.default_rng(seed).normal(0, 0.5, (60, fs // 5))
        assert not any(cleaner.push(block).heart_rate for block in blocks)


@pytest.mark.parametrize("target", AT_ANY_RATE, ids=lambda target: target.key)
def test_targets_hold_at_other_rates(resampled_scenes, target):
    assert_met(target, resampled_scenes)


@pytest.mark.parametrize("fs", [125, 180, 512])
def test_the_check_for_a_leak_holds_at_yet_other_rates(datasets, fs):
    scenes = make_scenes(datasets, RECORDS[1::6], fs, seed=1)
    for key in ("reference_leak_percent", "reference_honest_percent"):
        assert_met(BY_KEY[key], scenes)


@pytest.mark.parametrize("key", ["white_db", "steady_50_db", "sweep_db", "fast_wander_db"])
def test_doing_nothing_scores_zero_decibels(scenes, key):
    score = BY_KEY[key].score(scenes[:2], lambda signal, *_: signal)
    assert score == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("key", ["pulse_mv", "gain_percent", "qrs_kept_percent", "st_shift_uv"])
def test_a_monitors_band_pass_misses_the_targets_for_fidelity(scenes, key):
    sections = scipy_signal.butter(2, (1, 25), "bandpass", fs=360, output="sos")
    score = BY_KEY[key].score(scenes, lambda signal, *_: scipy_signal.sosfilt(sections, signal))
    assert not BY_KEY[key].met_by(score)


def test_the_gain_measured_is_the_filters(scenes):
    b, a = scipy_signal.butter(1, 2, "highpass", fs=360)
    gain = chain_rows.gain(scenes[0], lambda x, *_: scipy_signal.lfilter(b, a, x), 2)
    assert gain == pytest.approx(np.sqrt(0.5), abs=1e-3)


def test_the_command_runs_without_the_optional_peers(data_folder, tmp_path, monkeypatch):
    monkeypatch.setattr("isoline.bench.quality.table.QUICK_RECORDS", ("100",))
    monkeypatch.setattr(quality_cleaners, "installed_peers", lambda: ["scipy"])
    outcome = isoline("bench", "quality", "--data", data_folder, "--quick", "--out", tmp_path)
    assert outcome.code == 0
    assert "Not installed, and so not compared: neurokit2, padasip" in outcome.stdout
    assert all(target.label in outcome.stdout for target in TARGETS)
    assert (tmp_path / "quality-responses.png").exists()


@pytest.mark.parametrize(
    ("peer", "key"), [("padasip", "white_db"), ("neurokit2", "sweep_db"), ("scipy", "wobble_db")]
)
def test_each_peer_removes_some_of_its_noise(scenes, peer, key):
    pytest.importorskip(peer)
    target = BY_KEY[key]
    assert target.score(scenes[:1], quality_cleaners.peers(target.part)[peer][-1]) > 5
