"""The summary, the events and the waves, by each way in."""

import json
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import isoline
from isoline.engine.samples import Samples
from isoline.formats.sidecar import sidecar_path
from isoline.signals.synth import synthesize
from isoline_firmware.live.log import Log
from support.command import isoline as command
from support.flash_chip import ChipStore, feed
from support.line import Line, board_on

FS = 250


@pytest.fixture(scope="module")
def signal():
    """At 60 a minute, two beats are dropped after 19.3 s and 40 to 50 s is lost. Then 110."""
    resting, active = (
        synthesize(s, FS, heart_rate=r, variation=0) for s, r in ((60, 60), (30, 110))
    )
    heart = np.r_[resting.truth, active.truth]
    heart[20 * FS : 22 * FS], heart[40 * FS : 50 * FS] = 0, np.nan
    return (heart + np.random.default_rng(0).normal(0, 0.005, len(heart))).round(3)


def clean(signal, *options):
    np.save("in.npy", signal)
    return command("clean", "in.npy", "--fs", FS, "--units", "mV", "--force", *options)


def test_the_file_the_json_and_the_python_functions_agree_with_what_was_made(signal):
    found = clean(signal, "--events", "events.csv", "--json").json
    table, summary = pd.read_csv("events.csv"), found["summary"]
    assert list(table) == ["start_s", "end_s", "event", "detail"]
    assert list(table.event) == ["pause", "unreadable", "fast", "early_run"]  # the jump is sudden
    assert table.iloc[0].tolist() == [pytest.approx(19.3), pytest.approx(22.3), "pause", "3.0 s"]
    assert table.iloc[1:3, :2].to_numpy() == pytest.approx(np.array([[40, 50], [60, 90]]), abs=1.5)
    assert summary["events"]["pause"] == {"count": 1, "seconds": 3}
    assert (summary["lowest_bpm"], round(summary["highest_bpm"])) == (48, 110)
    assert found["heart_rate_bpm"] == summary["mean_bpm"] == pytest.approx(77.5, abs=1)

    cleaned = isoline.clean(signal, FS)
    assert asdict(isoline.summary(cleaned)) == summary
    assert isoline.intervals(cleaned).heart_rate_bpm == summary["mean_bpm"]
    assert [each.detail for each in isoline.events(cleaned)] == list(table.detail)
    assert (isoline.waves(cleaned).qt_ms, found["waves"]["axis_degrees"]) == (
        found["waves"]["qt_ms"],
        None,
    )
    assert [each.rr_ms for each in isoline.wave_trend(cleaned)] == [
        each["rr_ms"] for each in found["waves"]["trend"]
    ]
    # The paper's waves: P from 55 ms, Q from 217, S to 423 and T to 616.
    resting = found["waves"]["trend"][0]
    drawn = [resting[name] for name in ("pr_ms", "qrs_ms", "qt_ms")]
    assert drawn == pytest.approx([162, 206, 399], abs=20)


def test_the_limits_can_be_set_and_impossible_ones_write_nothing(signal):
    events = clean(signal, "--slow", 65, "--fast", 120, "--json").json["summary"]["events"]
    assert (events["slow"]["seconds"], events["fast"]["count"]) == (pytest.approx(39, abs=1), 0)
    clean(signal, "--slow", 120, "--out", "new.csv").assert_refused("slow below fast")
    clean(signal, "--events", "e.txt", "--out", "new.csv").assert_refused("e.txt", ".csv")
    assert not Path("new.csv").exists()


def test_no_event_is_not_called_healthy(signal):
    printed = clean(signal, "--seconds", 18).stdout
    assert "Events found: none\n" in printed
    assert "does not show that the heart is healthy" in printed


def test_a_part_of_a_saved_recording_keeps_its_clock_and_its_markers(signal):
    clean(signal, "--out", "saved.csv")
    path = sidecar_path(Path("saved.csv"))
    more = {
        "started": datetime(2026, 5, 1, 8, 59).isoformat(),
        "markers": [{"sample": 60 * FS, "text": "run"}],
    }
    path.write_text(json.dumps(json.loads(path.read_text()) | more))
    found = command("clean", "saved.csv", "--start", 25, "--json").json
    hours = [(each["clock"][11:], each["start_s"]) for each in found["summary"]["hours"]]
    assert hours == [("08:59:25", 25), ("09:00:00", 60)]
    parts = [(each["start_s"], each["rr_ms"]) for each in found["waves"]["between_markers"]]
    assert parts == [(25, 1000), (60, pytest.approx(545, rel=0.03))]


def test_the_events_file_has_the_clock_if_the_start_is_known(signal):
    cleaned = replace(isoline.clean(signal, FS), started=datetime(2025, 3, 14, 23, 59, 50))
    cleaned.between(10 * FS).save("out.csv", events="events.csv")
    table = pd.read_csv("events.csv")
    assert list(table) == ["start_s", "end_s", "event", "detail", "clock"]
    assert (table.event[0], table.clock[0]) == ("pause", "2025-03-15T00:00:09")


def test_fetch_gives_what_clean_does(signal, monkeypatch):
    store = ChipStore(40)
    log = Log(store, {"settings": isoline.Settings(FS).to_dict()})
    feed(log, Samples.from_millivolts(signal))
    log.close()
    monkeypatch.setattr("isoline.emulation.virtual.MemoryLogs", lambda: store)
    with board_on(Line()) as port:
        fetched = command(
            "fetch", "--port", port, "--out", "logs", "--events", "logs", "--fast", 105, "--json"
        )
    expected = clean(signal, "--events", "events.csv", "--fast", 105, "--json").json
    assert fetched.json["logs"][0]["summary"] == expected["summary"]
    assert Path("logs/log-0001-events.csv").read_text() == Path("events.csv").read_text()
