"""`isoline plot`. Sizes are measured on the files, as a ruler would on paper."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from support.command import isoline

FS = 250
SVG = "{http://www.w3.org/2000/svg}"
MM_PER_POINT = 25.4 / 72
UNFILTERED = ("--baseline", "off", "--mains", "off")
MARKER = "$x^$ <b>&\x07"


@pytest.fixture(scope="module")
def ecg_file(tmp_path_factory):
    """Triangles 2 s apart: 1.5 mV tall in lead I, and 0.5 mV in lead II."""
    seconds = np.arange(130 * FS) / FS
    wave = np.maximum(0, 1 - np.abs(seconds % 2 - 1) / 0.04)
    rows = (
        f"{time},{1.5 * value:.3f},{0.5 * value:.3f},{MARKER if time == 64 else ''}\n"
        for time, value in zip(seconds, wave, strict=True)
    )
    path = tmp_path_factory.mktemp("plot") / "ecg.csv"
    path.write_text("time_s,I_mv,II_mv,marker\n" + "".join(rows))
    return path


def plot(ecg_file, out, *options):
    outcome = isoline("plot", ecg_file, "--out", out, *UNFILTERED, *options)
    assert outcome.code == 0, outcome.stderr
    return out


def clean_lines(path):
    """Each black line of an SVG, as millimetres across and up: a trace, then its pulse."""
    root = ElementTree.parse(path).getroot()
    assert root.get("width") == root.get("viewBox").split()[2] + "pt"
    lines = (each for each in root.iter(SVG + "path") if "stroke: #0f172a" in each.get("style", ""))
    numbers = (np.array(re.findall(r"[-\d.]+", line.get("d")), float) for line in lines)
    return [(each.reshape(-1, 2) * (1, -1) * MM_PER_POINT).T for each in numbers]


def texts(path):
    return [each.text.removesuffix(".0") for each in ElementTree.parse(path).iter(SVG + "text")]


@pytest.mark.parametrize(
    ("options", "mm_per_s", "mm_per_mv"), [((), 25, 10), (("--speed", 50, "--mm-per-mv", 5), 50, 5)]
)
def test_an_svg_is_true_to_scale_and_has_a_calibration_pulse(
    ecg_file, tmp_path, options, mm_per_s, mm_per_mv
):
    out = plot(ecg_file, tmp_path / "a.svg", "--channel", 0, "--start", "1:00", *options)
    (across, up), (pulse_across, pulse_up) = clean_lines(out)
    assert np.ptp(up) == pytest.approx(1.5 * mm_per_mv, abs=0.02)
    np.testing.assert_allclose(np.diff(across[up > up.max() - 0.1]), 2 * mm_per_s, atol=0.02)
    assert np.ptp(pulse_up) == pytest.approx(mm_per_mv, abs=0.02)
    assert np.ptp(pulse_across[pulse_up == pulse_up.max()]) == pytest.approx(5, abs=0.02)
    assert {"1:00", "1:04", f"{mm_per_s} mm/s, {mm_per_mv} mm/mV"} <= set(texts(out))
    assert any(text.startswith(MARKER[:-1]) for text in texts(out))


def test_a_png_states_its_resolution(ecg_file, tmp_path):
    picture = Image.open(plot(ecg_file, tmp_path / "a.png", "--channel", 0, "--traces", "clean"))
    pixels_per_mm = picture.info["dpi"][0] / 25.4
    dark = np.array(picture.convert("RGB")).max(axis=2) < 90
    below_title = dark[round(10 * pixels_per_mm) : -round(8 * pixels_per_mm)]
    peaks = np.flatnonzero(below_title[below_title.any(axis=1).argmax() + 20])
    assert np.ptp(peaks) / pixels_per_mm == pytest.approx(8 * 25, abs=0.6)


def test_every_lead_is_drawn(ecg_file, tmp_path):
    out = plot(ecg_file, tmp_path / "a.svg", "--channel", "all")
    heights = sorted(np.ptp(up) for _, up in clean_lines(out)[::2])
    assert heights == pytest.approx([5, 15], abs=0.02)


def test_a_long_pdf_has_pages_that_fit_a4_and_letter(ecg_file, tmp_path):
    content = plot(ecg_file, tmp_path / "a.pdf", "--channel", 0, "--seconds", 60).read_bytes()
    pages = np.array(re.findall(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", content), float)
    assert len(pages) > 1
    assert (pages * MM_PER_POINT < (279.4 - 10, 210 - 9)).all()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.jpg", [], [".pdf, .svg or .png"]),
        ("a.pdf", ["--start", "5:00"], ["is 130.0 s long"]),
        ("a.pdf", ["--seconds", "0"], ["--seconds"]),
        ("a.pdf", ["--speed", "nan"], ["--speed"]),
        ("a.png", ["--seconds", "130", "--speed", "200"], ["PDF"]),
    ],
)
def test_what_cannot_be_drawn_is_refused(ecg_file, tmp_path, name, options, words):
    arguments = ("--out", tmp_path / name, "--channel", 0, *options)
    isoline("plot", ecg_file, *arguments).assert_refused(*words)
    assert list(tmp_path.iterdir()) == []


def test_a_report_is_not_written_under_a_figures_name(ecg_file, tmp_path):
    arguments = ("--out", tmp_path / "a.csv", "--report", tmp_path / "fig.PDF", "--channel", 0)
    isoline("clean", ecg_file, *arguments).assert_refused("isoline plot")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("is_saved", [False, True])
def test_the_start_of_a_long_table_is_plotted_without_reading_its_end(tmp_path, ecg, is_saved):
    table = tmp_path / "long.csv"
    np.save(tmp_path / "ecg.npy", np.resize(ecg, 900_000))
    isoline("clean", tmp_path / "ecg.npy", "--fs", 360, "--units", "mV", "--out", table)
    if not is_saved:
        table.with_suffix(".csv.json").unlink()
    with table.open("a") as file:
        file.write("no sample here\n" * 500_000)  # for which the whole file is refused
    assert isoline("plot", table, "--out", tmp_path / "a.svg").code == 0
    assert isoline("plot", table, "--out", tmp_path / "b.svg", "--start", "40:00").code == 2
