"""A user's own stage on the desktop: loading it, cleaning with it, and what is saved of it."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import isoline as api
from isoline.engine.checked import CheckedKernel
from isoline.view.menus import menus
from support.command import isoline
from support.own_stages import CANCELLER, MEAN, SUM, line_with, written

BARE = {"baseline": "off", "mains": "off", "detector": "envelope"}


def elsewhere(*arguments, stdin=None):
    """In a process that has loaded no stage."""
    return subprocess.run([sys.executable, *map(str, arguments)], input=stdin, capture_output=True)


def test_new_stage_writes_the_example_and_replaces_nothing(tmp_path):
    path = tmp_path / "my filter.py"
    assert isoline("new-stage", path).code == 0
    assert path.read_text("utf-8") == MEAN
    assert api.load_stage(path).options["smooth"].startswith("my_filter@")
    isoline("new-stage", path).assert_refused("already exists")
    isoline("new-stage", tmp_path / "mine").assert_refused("mine.py")


def test_the_stage_filters_with_its_delay_taken_out(tmp_path, ecg):
    plain = api.clean(ecg[:3600], 360, **BARE)
    mine = api.clean(ecg[:3600], 360, stage=written(tmp_path), **BARE)
    mean = np.convolve(plain.clean_mv, np.ones(3) / 3, "valid")
    assert np.abs(mine.clean_mv[1:-1] - mean).max() < 0.001
    np.testing.assert_array_equal(mine.beats, plain.beats)


def test_two_stages_replace_two_of_ours(tmp_path, ecg):
    noise = np.random.default_rng(0).normal(0, 0.5, 3600)
    noisy = ecg[:3600] + np.convolve(noise, 0.5 ** np.arange(1, 11))[:3600]
    stages = [written(tmp_path), written(tmp_path, text=CANCELLER, name="cancel.py")]
    cleaned = api.clean(noisy, 360, noise, stage=stages, **BARE)
    expected = api.clean(ecg[:3600], 360, stage=stages[0], **BARE)
    assert np.abs(cleaned.clean_mv - expected.clean_mv)[:-1].max() < 0.003
    with pytest.raises(api.SettingsError, match="needs a reference"):
        api.clean(noisy, 360, stage=stages)
    with pytest.raises(api.InputError, match="replaces smooth=, and 40hz"):
        api.clean(noisy, 360, stage=stages[0], smooth="40hz")


def test_a_fault_while_cleaning_is_an_error_and_not_a_wrong_sample(tmp_path):
    path = written(tmp_path, SUM, f"({SUM}) * 8192 >> 13")
    signal = np.r_[np.zeros(9000), np.linspace(0, 290, 9000)]
    with pytest.raises(
        api.StageError, match=rf"{line_with(path, '8192')}.*overflows.*sample 1\d{{4}}"
    ):
        api.clean(signal, 360, stage=path, **BARE)


def test_however_the_file_was_saved_it_is_the_same_stage(tmp_path):
    windows = tmp_path / "saved" / "mine.py"
    windows.parent.mkdir()
    windows.write_bytes(MEAN.replace("\n", "\r\n").encode("utf-8-sig"))
    assert api.load_stage(windows).options == api.load_stage(written(tmp_path)).options
    edited = api.load_stage(written(tmp_path, "+ 1) //", "+ 0) //"))
    assert edited.options != api.load_stage(windows).options


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (SUM, "abs(newest)", "cannot call abs"),
        (SUM, "newest / 3", "whole numbers"),
        (SUM, "-newest", "0 - x"),
        (SUM, "newest + REPLACES", "const"),
        (SUM, "newest & 1 << 30", "2**30"),
        (SUM, "newest + memory", "ViperTypeError"),
        (SUM, "newest +", "syntax"),
        ("count: int):", "count: uint):", "a kernel takes"),
        ("(settings):", "(settings):  \n    import numpy", "run on a board"),
        ('Step("kernel"', 'Step("comb"', "kernel of this file"),
        ("delay=1", "delay=1 // 0", "ZeroDivisionError"),
        ("delay=1", "delay=-1", "whole number of samples"),
    ],
)
def test_what_a_board_could_not_run_is_refused_by_its_line(tmp_path, ecg_csv, old, new, words):
    path = written(tmp_path, old, new)
    outcome = isoline("clean", ecg_csv, "--stage", path, "--out", tmp_path / "out.csv")
    outcome.assert_refused(line_with(path, new.split("\n")[-1]), words)
    assert not (tmp_path / "out.csv").exists()


def test_what_is_no_stage_is_refused(tmp_path):
    isoline("check-stage", tmp_path / "none.py").assert_refused("no such file", "new-stage")
    isoline("check-stage", tmp_path).assert_refused("cannot be read")
    isoline("check-stage", written(tmp_path, text="")).assert_refused("REPLACES")
    early = written(tmp_path, 'REPLACES = "smooth"', 'REPLACES = "mains_filter"')
    isoline("check-stage", early).assert_refused("delay must be 0")
    (tmp_path / "mine.py").write_bytes(bytes(range(256)))
    isoline("check-stage", tmp_path / "mine.py").assert_refused("mine.py")


def test_a_recording_names_the_stage_and_opens_without_running_it(tmp_path, ecg_csv):
    ran, out = tmp_path / "ran", tmp_path / "out.csv"
    path = written(tmp_path, text=f"{MEAN}\nopen({str(ran)!r}, 'w').close()\n")
    assert isoline("clean", ecg_csv, "--stage", path, "--out", out).code == 0
    sidecar = tmp_path / "out.csv.json"
    saved = json.loads(sidecar.read_text())
    assert saved["settings"]["smooth"] == api.load_stage(path).row.choice
    ran.unlink()

    assert elsewhere("-m", "isoline", "plot", out, "--out", tmp_path / "a.png").returncode == 0
    again = ["clean", ecg_csv, "--settings", sidecar, "--out", tmp_path / "again.csv"]
    refused = elsewhere("-m", "isoline", *again)
    assert (refused.returncode, b"pass its file with --stage" in refused.stderr) == (2, True)
    for naming in ({"smooth": str(path)}, {"stage": str(path)}, {"smooth": "a@../../../own"}):
        sidecar.write_text(json.dumps(saved | {"settings": saved["settings"] | naming}))
        isoline(*again).assert_refused("out.csv.json")
    assert not ran.exists()


def test_a_pickled_stream_takes_its_stage_to_another_process(tmp_path, ecg):

    cleaner = api.Cleaner(api.Settings(360, **BARE, **api.load_stage(written(tmp_path)).options))
    cleaner.push(ecg[:2000])
    (tmp_path / "mine.py").unlink()
    program = (
        "import pickle, sys; c, x = pickle.load(sys.stdin.buffer); print(c.push(x).clean_mv.sum())"
    )
    done = elsewhere("-c", program, stdin=pickle.dumps((cleaner, ecg[2000:4000])))
    assert float(done.stdout) == cleaner.push(ecg[2000:4000]).clean_mv.sum()


def test_its_cycles_are_counted(tmp_path):
    path = str(written(tmp_path))
    counted = isoline("bench", "cycles", "--stage", path, "--json").json["stages"][path]
    assert counted["delay"] == 1
    assert 1280 // 18 + 33 < counted["cycles"] < 200  # above the call and the division alone


def test_a_batch_takes_it_to_its_workers(tmp_path, ecg_csv):
    other = tmp_path / "other.csv"
    other.write_bytes(ecg_csv.read_bytes())
    options = ["--stage", written(tmp_path), "--jobs", 2, "--out", f"{tmp_path / 'out'}/"]
    assert isoline("clean", ecg_csv, other, *options).code == 0
    assert "mine@" in (tmp_path / "out/other.csv.json").read_text()


def test_the_views_menu_offers_it_beside_ours(tmp_path):
    (choice,) = api.load_stage(written(tmp_path)).options.values()
    offered = menus(api.Settings(360), on_board=True)
    assert {choice, "40hz"} <= set(offered["smooth"]["choices"])
    assert choice not in offered["baseline"]["choices"]


MOVES = """
from isoline_firmware.viper import micropython, ptr8, ptr16, ptr32, uint

@micropython.viper
def kernel(state: ptr32, memory: ptr32, row: ptr32, count: int):
    first = {}(uint(state) + 4)
    second = {}(uint(first) + 4)
    row[0] = second[0]
"""


@pytest.mark.parametrize("first", ["ptr8", "ptr16", "ptr32"])
@pytest.mark.parametrize(("second", "mask"), [("ptr8", 0xFF), ("ptr16", 0xFFFF), ("ptr32", -1)])
def test_a_pointer_of_any_width_moves_by_bytes(first, second, mask):
    state, row = np.array([0x04030201, 0x08070605, 0x0C0B0A09], np.int32), np.zeros(1, np.int32)
    CheckedKernel(MOVES.format(first, second), "kernel")(state, state[:0], row, 1)
    assert row[0] == 0x0C0B0A09 & mask
