"""A log of beats, through the real chain, against the full recording of the same signal."""

import json

import numpy as np
import pytest

import isoline as library
from isoline.cleaning.road import reopen
from isoline_firmware.live.log import Log
from support.command import isoline
from support.day_log import FS, log_signal, quicken
from support.flash_chip import ChipStore, about, feed, walk
from support.line import Line, board_on
from support.page import opened, painted, required_browser, until, view_command

PRESS = 200 * FS


@pytest.fixture
def worn(datasets, monkeypatch, tmp_path, request):
    """What `fetch` and `clean` of the full signal found, in a record with a stretch of nothing."""
    quicken(monkeypatch)
    signal_mv = datasets.ecg(request.param)[: 900 * FS].round(3)
    signal_mv[400 * FS : 420 * FS] = 0
    store = ChipStore(200)
    log_signal(store, signal_mv, [PRESS])[0].close()
    monkeypatch.setattr("isoline.emulation.virtual.MemoryLogs", lambda: store)
    results = ["--events", tmp_path / "events.csv", "--report", tmp_path / "day.html"]
    with board_on(Line()) as port:
        fetched = isoline(
            "fetch", "--port", port, "--out", tmp_path, "--started", "2027-01-02 23:55", *results
        )
    assert fetched.code == 0, fetched.stderr
    assert "day.html" in fetched.stderr
    return signal_mv


@pytest.mark.parametrize("worn", ["100", "223"], indirect=True)
def test_it_says_what_the_full_recording_does(worn, tmp_path):
    log = tmp_path / "log-0001.isolog"
    assert max(each.stat().st_size for each in tmp_path.glob("log-*")) < 300_000
    day = json.loads(isoline("clean", log, "--out", tmp_path / "day.hea", "--json").stdout)
    np.save(tmp_path / "full.npy", worn)
    reading = ["--fs", FS, "--units", "mV", "--started", "2027-01-02 23:55"]
    part = ["--seconds", day["seconds"], "--events", tmp_path / "full.csv", "--json"]
    full = json.loads(
        isoline(
            "clean", tmp_path / "full.npy", "--out", tmp_path / "all.hea", *reading, *part
        ).stdout
    )
    assert day["summary"] == full["summary"]
    assert day["summary"]["clock"].startswith("2027-01-02T23:55")
    assert (tmp_path / "events.csv").read_text() == (tmp_path / "full.csv").read_text()
    assert day["hrv"]["rmssd_ms"] == pytest.approx(full["hrv"]["rmssd_ms"], abs=1)
    for name, within_ms in {"pr_ms": 10, "qrs_ms": 10, "qt_ms": 15}.items():
        assert day["waves"][name] == pytest.approx(full["waves"][name], abs=within_ms)
    assert "The longest unreadable stretch" in (tmp_path / "day.html").read_text()

    shown = reopen(log).whole()
    around = slice(PRESS - 5 * FS, PRESS + 2 * FS)
    np.testing.assert_allclose(shown.raw_mv[around], worn[around], atol=1e-9)
    assert np.isfinite(shown.clean_mv[around]).all()
    assert [marker.sample for marker in shown.markers] == [PRESS]


def test_a_log_whose_strips_all_gave_way_still_opens(monkeypatch, tmp_path, ecg):
    quicken(monkeypatch)
    store = ChipStore(40)
    log_signal(store, ecg[: 30 * FS])[0].close()
    (tmp_path / "whole.isolog").write_bytes(store.contents(1))
    for strip in store.strips():
        store.drop_strip(strip)
    (tmp_path / "bare.isolog").write_bytes(store.contents(1))
    whole, bare = (reopen(tmp_path / f"{name}.isolog").whole() for name in ("whole", "bare"))
    assert np.isnan(bare.raw_mv).all()
    assert len(bare.beats) > 20
    np.testing.assert_array_equal(bare.beats, whole.beats)


def test_a_raw_log_on_disk_opens_with_its_own_settings(tmp_path):
    store, samples = ChipStore(40), walk(8)
    described = about(reference=True)
    described["settings"] |= {"mains": "50", "detector": "envelope"}
    log = Log(store, described)
    feed(log, samples, presses=[1234])
    log.close()
    path = tmp_path / "0001.ISOLOG"
    path.write_bytes(store.contents(1))

    with pytest.warns(UserWarning, match="other kernels"):
        ecg = library.read(path)
    np.testing.assert_allclose(ecg.signal, samples.primary / 1000)
    assert (ecg.fs, [marker.sample for marker in ecg.markers]) == (500, [1234])
    found = json.loads(isoline("clean", path, "--out", tmp_path / "out.csv", "--json").stdout)
    assert (found["settings"]["mains"], found["settings"]["reference"]) == ("50", True)
    assert np.isfinite(reopen(path).whole().clean_mv).all()


@pytest.mark.parametrize("worn", ["100"], indirect=True)
def test_the_view_opens_on_a_strip_and_not_on_blank_paper(worn, tmp_path):
    with (
        view_command(tmp_path / "log-0001.isolog") as (_, address),
        required_browser() as browser,
        opened(browser, address) as page,
    ):
        until(page, "viewport.left > 0 && [...frame.clean].some(Number.isFinite)")
        assert np.nanmax(painted(page, "clean")[1]) > 0.5
