import base64
import pickle
import shlex
from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser
from itertools import starmap
from xml.etree import ElementTree

import numpy as np
import pytest

from isoline.analysis.checks import Check
from isoline.analysis.tally import Tally
from isoline.engine.piece import Change, Marker
from isoline.engine.samples import Quality
from isoline.report import ReportBuilder
from isoline.report.charts import rate_curve
from isoline.report.contents import Contents
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF
from isoline_firmware.settings import Settings
from support.page import required_browser
from support.pieces import made_piece
from support.pulses import pulses

FS = 250


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data.strip())

    def after(self, text, count=1):
        at = self.texts.index(text) + 1
        return self.texts[at : at + count]


def record(seconds=60.0, start=0):
    """75 beats a minute under 0.5 mV of wander and 0.2 mV of hum, perfectly cleaned."""
    indices = start + np.arange(round(seconds * FS))
    clean = pulses(indices / FS, 75)
    angle = 2 * np.pi * indices / FS
    raw = clean + 300 + 0.5 * np.sin(0.1 * angle) + 0.2 * np.sin(50 * angle)
    return made_piece(start, FS, raw, clean, indices[indices % 200 == 100], mains_hz=50.0)


def spoil(cleaned, first_s, stop_s, flag):
    rows = slice(round(first_s * FS), round(stop_s * FS))
    cleaned.flags[rows] = flag
    if flag == GAP:
        cleaned.raw_mv[rows] = cleaned.clean_mv[rows] = np.nan
    beats = cleaned.beats[cleaned.flags[cleaned.beats] == 0]
    return made_piece(0, FS, cleaned.raw_mv, cleaned.clean_mv, beats, cleaned.flags)


@pytest.fixture
def report(tmp_path):
    def write(*pieces, title="a", command=("clean", "a.csv"), checks=(), **more):
        builder = ReportBuilder(title, Settings(FS), command)
        for cleaned in pieces:
            builder.add(cleaned)
        builder.write(tmp_path / "report.html", checks, **more)
        assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
        return Page(tmp_path / "report.html")

    return write


def test_the_page_is_self_contained_and_its_figures_are_the_records(report):
    page = report(record())
    assert page.after("Length") == ["1:00"]
    assert page.after("Mean rate") == ["75 bpm"]
    assert page.after("Beats") == ["75 usual (N)"]
    assert page.after("Mains found") == ["50.00 Hz"]
    for band, amplitude_uv in (
        ("Wander, below 0.67 Hz", 500),
        ("Hum, 50 Hz and its harmonics", 200),
    ):
        removed = float(page.after(band, 3)[2])
        assert removed == pytest.approx(amplitude_uv / np.sqrt(2), rel=0.01)
    assert not {"script", "link"} & set(page.tags)
    assert len(page.addresses) >= 4
    for address in page.addresses:
        drawing = base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(drawing).tag.endswith("svg")


def test_flags_are_totalled_and_do_not_slow_the_heart_rate(report):
    cleaned = spoil(spoil(spoil(record(), 6, 9, GAP), 20, 21.5, LEAD_OFF), 27, 27.6, CLIPPED)
    page = report(cleaned)
    assert page.after("Share", 7) == ["91.5%", "0%", "8.5%", "5.0%", "2.5%", "1.0%", "0%"]
    assert page.after("Usable signal") == ["91.5%"]
    assert page.after("Mean rate") == ["75 bpm"]


def test_bad_signal_has_no_rate_whatever_beats_lie_in_it(report):
    cleaned, summary = record(120), Contents(Tally(FS))
    cleaned.quality[30 * FS : 90 * FS] = Quality.BAD
    page = report(cleaned)
    assert page.after("Usable signal") == ["50.0%"]
    assert any("0:30.0–1:30.0" in text for text in page.texts)
    summary.tally.add(cleaned)
    summary.add(cleaned)
    summary.finish()
    seconds, rates = rate_curve(summary, summary.tally.intervals()).T
    assert np.isnan(np.interp(np.arange(30, 91), seconds, rates)).all()
    np.testing.assert_allclose(np.interp([5, 25, 95, 115], seconds, rates), 75)


def test_markers_changes_and_warnings_are_listed_in_a_part_of_a_record(report):
    """Intervals of 780 and 820 ms in turn, then of 600 ms, from ten minutes in."""
    beats = 600 * FS + np.cumsum([195, 205] * 37 + [150] * 99)
    seconds = np.arange(600 * FS, 720 * FS) / FS
    clean = np.exp(-(((seconds[:, None] - beats / FS) / 0.015) ** 2)).sum(axis=1)
    markers = [Marker(5, "earlier"), Marker(int(beats[73]) - 1, "<b>stand")]
    changes = [(630 * FS, Settings(FS, baseline="fast")), (700 * FS, Settings(FS, mains=50))]
    notes = {"markers": markers, "changes": list(starmap(Change, changes)), "warnings": ("<i>",)}
    cleaned = made_piece(600 * FS, FS, clean, clean, beats, settings=Settings(FS), **notes)
    page = report(cleaned.between(600 * FS))
    assert page.after("Before any marker", 4)[1:] == ["75", "20.1", "40.0"]
    assert page.after("<b>stand", 4)[1:] == ["100", "0.0", "0.0"]
    assert page.after("Changed at 10:30.0") == ["--baseline fast"]
    assert page.after("Changed at 11:40.0") == ["--baseline faithful --mains 50"]
    assert "<i>" in page.texts
    assert "earlier" not in page.texts


def test_several_leads_are_all_drawn_six_to_a_strip(report):
    lead, names = record(7), [f"V{number}" for number in range(7)]
    columns = np.tile(lead.clean_mv[:, None], 7)
    leads = tuple(replace(lead, name=name) for name in names)
    page = report(replace(lead, raw_mv=columns, clean_mv=columns, leads=leads))
    drawings = [base64.b64decode(address.partition(",")[2]).decode() for address in page.addresses]
    shown = [[name for name in names if f">{name}<" in drawing] for drawing in drawings]
    assert [*filter(None, shown)][:2] == [names[:3], names[3:]]


def test_the_first_page_sums_up_and_strips_of_the_events_follow(report):
    cleaned = record(120)
    beats = cleaned.beat_table
    beats["kind"][100:104] = "V"
    paused = (beats["sample"] > 40 * FS) & (beats["sample"] < 42.5 * FS)
    codes = [Marker(at * FS, "(B" if at % 20 else "(N") for at in range(0, 120, 10)]
    page = report(replace(cleaned, beat_table=beats[~paused], markers=codes))
    assert page.after("Events found") == ["pause × 1 (3.2 s), wide run × 1 (2.4 s)"]
    order = ["Heart rate and events", "The average beat", "Strips of what happened"]
    assert sorted(order, key=page.texts.index) == order
    captions = [
        text.partition(", from")[0] for text in page.texts if text.startswith("The longest")
    ]
    assert captions == [
        "The longest pause: 3.2 s",
        "The longest run of wide beats: 4 beats at 75 bpm, for 2.4 s",
    ]
    assert page.after("Labelled ventricular bigeminy", 2) == ["6", "1:00"]
    assert "(B" not in page.texts
    assert any(text.startswith("HRV leaves out") for text in page.texts)


def test_the_charts_and_the_strips_give_the_clock_if_the_start_is_known(report):
    page = report(replace(record(300), started=datetime(2025, 3, 14, 23, 57, 30)))
    chart = base64.b64decode(page.addresses[0].partition(",")[2]).decode()
    assert ">23:58" in chart
    assert ">00:02" in chart
    assert any("from 0:00 (23:57:30 by the clock)" in text for text in page.texts)


def test_on_a_phone_every_figure_is_whole_and_at_its_own_size(report, tmp_path):
    report(record(130))
    with required_browser() as browser, browser.new_page() as page:
        page.set_viewport_size({"width": 375, "height": 700})
        page.goto((tmp_path / "report.html").as_uri())
        scales = page.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
        hidden = page.evaluate(
            "[...document.querySelectorAll('html, .wide')].map(e => e.scrollWidth - e.clientWidth)"
        )
    assert scales == pytest.approx([1] * len(scales), abs=0.1)
    assert len(scales) >= 6
    assert not any(hidden)


def test_checks_lead_and_names_stay_text(report):
    name = "<script>alert('&')</script> é $x$"
    checks = [Check(name, False, name), Check("Rate", True, "fine"), Check("SNR", None, "3 dB")]
    page = report(record(0.1), title=name + "\udcff", command=["play", name], checks=checks)
    assert "script" not in page.tags
    assert page.after(name + "?", 4) == ["1 of 2 checks failed", "Fail", name, name]
    (command,) = [text for text in page.texts if text.startswith("isoline play")]
    assert shlex.split(command) == ["isoline", "play", name]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "pieces", [[], [record(0)], [record(1 / FS)], [spoil(record(9), 0, 9, GAP)]]
)
def test_a_record_with_next_to_nothing_in_it_says_so(report, pieces):
    page = report(*pieces)
    assert page.after("Mean rate") == ["–"]
    assert "Too little usable signal for a spectrum." in page.texts


def test_the_summary_is_the_same_however_the_stream_is_cut():
    whole, cut, cleaned = Contents(Tally(FS)), Contents(Tally(FS)), record()
    whole.tally.add(cleaned)
    whole.add(cleaned)
    for at in range(0, len(cleaned), 13):
        cut.tally.add(cleaned.between(at, at + 13))
        cut.add(cleaned.between(at, at + 13))
    for summary in (whole, cut):
        summary.finish()
    assert len(cut.tally.intervals()) == 74
    np.testing.assert_array_equal(cut.spectra.density, whole.spectra.density)
    np.testing.assert_array_equal(cut.opening.beats, whole.opening.beats)


def test_a_long_record_is_kept_as_little_more_than_its_beats():
    summary, sizes = Contents(Tally(FS)), []
    for minute in range(60):
        cleaned = record(60, minute * 60 * FS)
        cleaned.raw_mv[:100] += 5 * (minute == 40)
        summary.tally.add(cleaned)
        summary.add(cleaned)
        sizes.append(len(pickle.dumps(summary)))
    summary.finish()
    # After 56 minutes, as much signal waits to be cut into strips as before.
    assert sizes[59] - sizes[3] < 56 * 75 * 64
    assert summary.noisiest.start / FS == pytest.approx(40 * 60, abs=7)
    assert summary.total("beats") == 60 * 75
    assert summary.heart_rate == 75
