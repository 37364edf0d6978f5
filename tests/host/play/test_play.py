"""`isoline play` and `isoline demo`, as a user runs them."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import lfilter

from isoline.engine.jit import compiled_kernel
from isoline.link.board import Board
from isoline.play.playback import NoisyRecord, play
from isoline_firmware.block import SETTLING
from isoline_firmware.kernels import comb, unanr
from isoline_firmware.settings import Settings
from support.command import isoline
from support.line import Line, board_on

BARE = ("--baseline", "off", "--mains", "off")


@pytest.fixture(scope="module")
def port():
    with board_on(Line(), compiled_kernel) as name:
        yield name


@pytest.fixture
def record(ecg, tmp_path):
    signals = np.column_stack([ecg[:3600], ecg[3600:7200]])
    wfdb.wrsamp(
        "rec", 360, ["mV"] * 2, ["MLII", "V5"], signals, fmt=["16"] * 2, write_dir=str(tmp_path)
    )
    return tmp_path / "rec"


def test_demo_checks_draws_and_names_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = isoline("demo", "--seconds", 10)
    assert first.code == 0
    assert "0 mismatches in 3,600 samples" in first.stdout
    assert first.stderr.splitlines()[-1].endswith("report.html")
    before_the_results = first.stderr.partition("Playing")[0]
    for explained in ("twin is", "float model is", "reference, which is"):
        assert explained in before_the_results
    assert (tmp_path / "out/demo/picture.png").read_bytes().startswith(b"\x89PNG")
    assert "Board against twin" in (tmp_path / "out/demo/report.html").read_text()

    second = isoline("demo", "--seconds", 10, "--json")
    assert second.json["snr_improvement_db"] > 20
    assert (tmp_path / "out/demo-2/signals.csv").exists()
    assert second.json["muscle"]["mismatches"] == 0
    assert second.json["muscle"]["snr_improvement_db"] > 7
    assert (tmp_path / "out/demo-2/muscle/picture.png").exists()


def test_the_saved_signals_bear_out_the_printed_figures(port, record, tmp_path, ecg):
    out = tmp_path / "out"
    options = ["--snr", 7, "--path", "0.5,-0.3,0.2", "--channel", "V5", "--seconds", 8, *BARE]
    result = isoline("play", f"{record}.hea", "--port", port, "--out", out, "--json", *options).json
    saved = pd.read_csv(out / "signals.csv")
    added = saved.noisy_mv - saved.raw_mv

    assert (result["samples"], result["mismatches"], len(saved)) == (2880, 0, 2880)
    assert list(saved.columns[:3]) == ["time_s", "raw_mv", "clean_mv"]
    np.testing.assert_allclose(saved.raw_mv, ecg[3600:6480], atol=0.001)
    np.testing.assert_allclose(added, lfilter([0.5, -0.3, 0.2], 1, saved.reference_mv), atol=0.002)
    assert 10 * np.log10(saved.raw_mv.var() / np.mean(added**2)) == pytest.approx(7, abs=0.01)
    left = np.mean((saved.clean_mv - saved.raw_mv) ** 2)
    assert result["snr_improvement_db"] == pytest.approx(
        10 * np.log10(np.mean(added**2) / left), abs=0.01
    )
    assert json.loads((out / "signals.csv.json").read_text())["settings"]["canceller"] == "robust"


def test_a_seed_fixes_the_noise(port, record, tmp_path):
    def noisy(seed):
        isoline(
            "play",
            record,
            "--port",
            port,
            "--out",
            tmp_path,
            "--force",
            "--seconds",
            1,
            "--seed",
            seed,
        )
        return pd.read_csv(tmp_path / "signals.csv").noisy_mv

    assert noisy(1).equals(noisy(1))
    assert not noisy(1).equals(noisy(2))


def test_a_mixture_of_recorded_noises_and_hum(port, record, tmp_path, data_folder):
    noise = ["--noise", "mains+bw", "--noise", "em,ma", "--data", data_folder, "--path"]
    result = isoline(
        "play", record, "--port", port, "--out", tmp_path / "out", "--json", *noise
    ).json
    assert result["mismatches"] == 0
    assert result["snr_improvement_db"] > 6


def test_with_no_noise_there_is_no_improvement_to_report(port, record, tmp_path):
    outcome = isoline(
        "play", record, "--port", port, "--out", tmp_path, "--json", "--noise", "none"
    )
    assert (outcome.code, outcome.json["snr_improvement_db"]) == (0, None)


def test_a_board_with_one_wrong_coefficient_exits_1_naming_the_first_mismatch(record, tmp_path):
    def broken(step):
        if step.kernel == "comb":
            step.state[comb._GAIN] += 1
        return compiled_kernel(step)

    with board_on(Line(), broken) as port:
        options = ["--out", tmp_path / "out", "--mains-filter", "comb", "--json"]
        outcome = isoline("play", record, "--port", port, *options)
    assert outcome.code == 1
    assert outcome.json["mismatches"] > 0
    assert "first at sample" in outcome.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("module", "constant", "value", "options"),
    [
        (comb, "_Q_FACTOR", 20, {"mains": 60, "mains_filter": "comb", "canceller": "off"}),
        (unanr, "_DEFAULT_STEP_PPM", 200_000, {"mains": "off", "canceller": "unanr"}),
    ],
    ids=["fixed", "adaptive"],
)
def test_a_wrong_formula_that_the_twin_shares_is_caught_by_the_reference(
    port, ecg, monkeypatch, module, constant, value, options
):
    noise = np.random.default_rng(0).normal(0, 0.2, 3600)
    added = noise if options["canceller"] != "off" else 0 * noise
    trial = NoisyRecord(Settings(360, True, baseline="off", **options), ecg[:3600], added, noise)

    def verdicts():
        with Board(port) as board:
            return [check.passed for check in play(board, trial).checks[:2]]

    assert verdicts() == [True, True]
    monkeypatch.setattr(module, constant, value)
    assert verdicts() == [None, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--channel", "V9"], ["V9", "MLII"]),
        (["--port", "/dev/no-such-port"], ["/dev/no-such-port", "no such port"]),
        (["--taps", 33], ["--taps"]),
        (["--step", 2], ["--step"]),
        (["--step", "nan"], ["--step"]),
        (["--seconds", 0], ["--seconds"]),
        (["--snr", "nan"], ["--snr"]),
        (["--noise", "pink"], ["pink", "white"]),
        (["--path", "0,0"], ["--path"]),
        (["--noise", "none", "--canceller", "lms"], ["reference"]),
        (["--noise", "bw", "--data", "nowhere"], ["nowhere", "nstdb"]),
        (["--smooth", "nlm-full"], ["desktop", "isoline clean"]),
    ],
)
def test_bad_options_get_one_line_and_no_output(port, record, tmp_path, options, words):
    isoline("play", record, "--port", port, "--out", tmp_path / "out", *options).assert_refused(
        *words
    )
    assert not (tmp_path / "out").exists()


def test_missing_and_truncated_records(port, record, tmp_path):
    isoline("play", tmp_path / "absent", "--out", tmp_path / "out").assert_refused("absent")
    data = record.with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:5000])
    isoline("play", record, "--port", port, "--out", tmp_path / "out").assert_refused("rec")
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten_without_force_and_the_input_never(port, record, tmp_path):
    arguments = ["play", record, "--port", port, "--seconds", 1, "--out", tmp_path / "out"]
    assert isoline(*arguments).code == 0
    isoline(*arguments).assert_refused("--force")
    isoline(*arguments, "--force", "--report", f"{record}.hea").assert_refused("input")


def test_a_slow_step_of_the_electrodes_is_no_fault_of_the_board(ecg, port):
    settings = Settings(360)
    record = ecg[:7200] + np.interp(np.arange(7200), [3600, 3612], [0, 4])
    with Board(port) as board:
        playback = play(board, NoisyRecord(settings, record, 0 * record, None))
    assert (playback.cleaned.flags[3500:3700] & SETTLING).any()
    assert playback.model_agrees
