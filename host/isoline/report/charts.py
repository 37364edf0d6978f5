"""The report's spectrum, and its charts over time."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from time import gmtime, strftime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isoline.analysis.events import Event
from isoline.analysis.intervals import Intervals
from isoline.analysis.waves import Waves
from isoline.engine.samples import Floats, Quality
from isoline.report.average_beat import draw_beat
from isoline.report.contents import Contents
from isoline.report.interval_charts import draw_poincare, draw_tachogram
from isoline.report.notes import Note
from isoline.report.spectra import TRACES, Spectra
from isoline.report.style import (
    COLOURS,
    FLAG_COLOURS,
    FLAGS,
    MM_PER_INCH,
    MOST_VECTORS,
    PHONE_MM,
    QUALITY_COLOURS,
    QUALITY_NAMES,
    Picture,
    limits_around,
    new_figure,
    picture,
    round_step_s,
)
from isoline.report.wording import EVENT_NAMES, WAVE_NAMES, clock

_FLOOR = 1e-12  # mV²/Hz, far under the noise of rounding to a microvolt
_LEAST_RATE_SPAN = 20  # bpm, so that a steady heart looks steady
_USUAL_BPM = 70  # for the scale of a chart with no rate on it
_EVENT_ROW_MM = 3.6
_MOST_POINTS = 512
_LEAST_BIN_S = 6
_NUMBER_WIDTH = 0.03  # of a chart
_LEFT_MM, _RIGHT_MM = 18.5, 6  # the same in each chart, so that their times line up
_MM_PER_TICK = 16


def _margins(width_mm: float) -> dict[str, float]:
    return {"left": _LEFT_MM / width_mm, "right": 1 - _RIGHT_MM / width_mm}


def _two_panels(width_mm: float, height_mm: float, ratio: float) -> tuple[Figure, Axes, Axes]:
    """Side by side, the first `ratio` times as wide; or on a phone, one above the other."""
    if width_mm == PHONE_MM:
        figure = new_figure(width_mm, 1.8 * height_mm)
        first, second = figure.subplots(2)
    else:
        figure = new_figure(width_mm, height_mm)
        first, second = figure.subplots(1, 2, width_ratios=(ratio, 1))
    return figure, first, second


def draw_spectra(spectra: Spectra) -> Picture:
    caption = "Power spectral density, averaged over the usable signal."
    return picture(partial(_spectra, spectra), caption)


def _spectra(spectra: Spectra, width_mm: float) -> Figure:
    figure = new_figure(width_mm, 46)
    axes = figure.subplots()
    decibels = dict(zip(TRACES, 10 * np.log10(np.maximum(spectra.density, _FLOOR)), strict=True))
    for name, colour in (("raw", "#94a3b8"), ("clean", COLOURS["clean"])):
        axes.plot(spectra.hertz, decibels[name], color=colour, label=name.capitalize())
    axes.set(xlim=(0, spectra.hertz[-1]), xlabel="Frequency (Hz)", ylabel="dB re 1 mV²/Hz")
    axes.legend(loc="upper right", ncols=2)
    return figure


def _time_axis(axes: Axes, contents: Contents) -> None:
    """By the clock if the recording's start is known, and otherwise from that start."""
    most_ticks = axes.bbox.width / axes.figure.dpi * MM_PER_INCH / _MM_PER_TICK
    start, stop = contents.start / contents.fs, contents.stop / contents.fs
    step, shift = round_step_s((stop - start) / most_ticks), contents.clock_shift_s
    step = step if shift is None else max(step, 1)
    ticks = np.arange(np.ceil((start + (shift or 0)) / step) * step, stop + (shift or 0), step)
    if shift is None:
        labels = [clock(tick, step < 1) for tick in ticks]
    else:
        form = "%H:%M" if step >= 60 else "%H:%M:%S"
        labels = [strftime(form, gmtime(round(tick))) for tick in ticks]
    axes.set_xticks(ticks - (shift or 0), labels)
    axes.set_xlim(start, stop)


def _bars(
    axes: Axes, spans: Sequence[tuple[float, float]], rows: tuple[float, float], **style: Any
) -> None:
    widths = [(start, stop - start) for start, stop in spans]
    axes.broken_barh(widths, rows, rasterized=len(spans) > MOST_VECTORS, **style)


def _annotate(axes: Axes, contents: Contents, notes: Sequence[Note]) -> None:
    """Shade bad signal, and rule each note under its number in the page's lists."""
    upright = axes.get_xaxis_transform()
    bad, colour = contents.spans_s(Quality.BAD), QUALITY_COLOURS[Quality.BAD]
    _bars(axes, bad, (0, 1), transform=upright, color=colour, alpha=0.13, linewidth=0)
    for kind, prefix in (("marker", ""), ("change", "C")):
        times, colour = sorted({note.time for note in notes if note.kind == kind}), COLOURS[kind]
        style: dict[str, Any] = {"color": colour, "transform": upright}
        axes.vlines(
            times,
            0,
            1,
            linewidth=0.5,
            linestyle="--",
            rasterized=len(times) > MOST_VECTORS,
            **style,
        )
        free_from = -np.inf
        for number, time in enumerate(times, 1):
            if time >= free_from:  # or it would lie over the one before
                axes.text(
                    time, 1.01, f"{prefix}{number}", ha="center", va="bottom", size=6.5, **style
                )
                free_from = time + _NUMBER_WIDTH * (contents.stop - contents.start) / contents.fs


def rate_curve(contents: Contents, intervals: Intervals) -> Floats:
    """Rows of time and rate. A row of NaN breaks the line at each bad stretch."""
    start, stop = contents.start / contents.fs, contents.stop / contents.fs
    bin_s = max(_LEAST_BIN_S, (stop - start) / _MOST_POINTS)
    points = []
    for first, last in np.reshape([start, *np.ravel(contents.spans_s(Quality.BAD)), stop], (-1, 2)):
        edges = np.linspace(first, last, max(1, round((last - first) / bin_s)) + 1)
        for begins, ends in pairwise(edges):
            points.append(((begins + ends) / 2, intervals.between(begins, ends).heart_rate_bpm))
        points.append((last, None))
    return np.array(points, np.float64)


def draw_heart_rate(contents: Contents, events: Sequence[Event], notes: Sequence[Note]) -> Picture:
    """Above a row for each kind of event that there is."""
    caption = "The rate over time" if contents.clock_shift_s is None else "The rate by the clock"
    caption += ", above any events. Bad signal is shaded, and has no rate."
    curve = rate_curve(contents, contents.tally.intervals())
    return picture(partial(_heart_rate, contents, curve, events, notes), caption)


def _heart_rate(
    contents: Contents,
    curve: Floats,
    events: Sequence[Event],
    notes: Sequence[Note],
    width_mm: float,
) -> Figure:
    found = {name: [each for each in events if each.event == name] for name in EVENT_NAMES}
    found = {name: each for name, each in found.items() if each}
    rows_mm = _EVENT_ROW_MM * len(found)
    height = 42 + rows_mm
    figure = new_figure(width_mm, height, layout=None)
    placing = {**_margins(width_mm), "bottom": 6 / height, "top": 1 - 4 / height, "hspace": 0.06}
    axes, below = figure.subplots(
        2, sharex=True, height_ratios=(32, rows_mm or 0.01), gridspec_kw=placing
    )
    times, rates = curve.T
    axes.plot(times, rates, ".-", color=COLOURS["beat"], markersize=2, lw=0.7)
    limits = limits_around(np.append(rates, contents.heart_rate or _USUAL_BPM), _LEAST_RATE_SPAN)
    axes.set(ylim=limits, ylabel="Beats per minute")
    for row, each in enumerate(found.values()):
        spans = [(event.start_s, event.end_s) for event in each]
        _bars(below, spans, (row - 0.35, 0.7), color=COLOURS["event"], linewidth=0.5)
    below.set_yticks(range(len(found)), [EVENT_NAMES[name] for name in found])
    below.set_ylim(max(1, len(found)) - 0.5, -0.5)
    below.tick_params(axis="y", length=0)
    _time_axis(below, contents)
    _annotate(axes, contents, notes)
    return figure


def draw_waves(contents: Contents, whole: Waves, trend: Sequence[Waves]) -> Picture:
    """The average beat, beside its intervals over time if there are several steps of those."""
    caption = "The average usual beat of good signal, with the marks that it was measured by."
    return picture(partial(_waves, contents, whole, trend), caption)


def _waves(contents: Contents, whole: Waves, trend: Sequence[Waves], width_mm: float) -> Figure:
    if width_mm == PHONE_MM and len(trend) < 2:
        draw_beat((figure := new_figure(width_mm, 52)).subplots(), whole)
        return figure
    figure, beat, over_time = _two_panels(width_mm, 52, 0.77)
    draw_beat(beat, whole)
    times = [((each.start_s or 0) + (each.end_s or 0)) / 2 for each in trend]
    for key, name in WAVE_NAMES.items() if len(trend) > 1 else ():
        values = np.array([getattr(each, key) for each in trend], np.float64)
        if np.isfinite(values).any():
            over_time.plot(times, values, ".-", markersize=2, linewidth=0.7, label=name)
    if over_time.lines:
        over_time.set(ylabel="ms", ylim=(0, None))
        over_time.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=len(WAVE_NAMES))
        _time_axis(over_time, contents)
    else:
        over_time.set_axis_off()
    return figure


def draw_intervals(contents: Contents, intervals: Intervals, notes: Sequence[Note]) -> Picture:
    """The tachogram and the Poincaré plot."""
    caption = "Each interval between beats, over time and against the next one."
    if not intervals.valid.all():
        caption += " Crosses are intervals left out, at the edge if they lie beyond it."
    return picture(partial(_intervals, contents, intervals, notes), caption)


def _intervals(
    contents: Contents, intervals: Intervals, notes: Sequence[Note], width_mm: float
) -> Figure:
    figure, tachogram, poincare = _two_panels(width_mm, 60, 2.9)
    if draw_tachogram(tachogram, intervals):
        columns = 2 if width_mm == PHONE_MM else 4
        figure.legend(loc="outside lower left", ncols=columns, title="Left out", alignment="left")
    tachogram.set_xlabel("")
    _time_axis(tachogram, contents)
    _annotate(tachogram, contents, notes)
    draw_poincare(poincare, intervals)
    return figure


def draw_quality(contents: Contents) -> Picture:
    caption = "Above, how much noise was removed (RMS). Below, the signal's quality and flags."
    return picture(partial(_quality, contents), caption)


def _quality(contents: Contents, width_mm: float) -> Figure:
    figure = new_figure(width_mm, 50, layout=None)
    above, below = figure.subplots(
        2,
        sharex=True,
        height_ratios=(3, 4),
        gridspec_kw={**_margins(width_mm), "bottom": 0.11, "top": 0.97},
    )
    edges = (contents.start + contents.timeline.edges) / contents.fs
    removed = np.nan_to_num(np.sqrt(contents.timeline.ratio("removed", "usable")))
    above.stairs(removed, edges, fill=True, color=COLOURS["removed"], alpha=0.55)
    above.set(ylabel="Removed (mV)", ylim=(0, max(1.1 * removed.max(), 0.01)))
    rows = {
        QUALITY_NAMES[each]: (contents.spans_s(each), QUALITY_COLOURS[each]) for each in Quality
    }
    for name in FLAGS:
        flagged = contents.timeline[name] > 0
        spans = list(zip(edges[:-1][flagged], edges[1:][flagged], strict=True))
        rows[name] = (spans, FLAG_COLOURS[name])
    for row, (spans, colour) in enumerate(rows.values()):
        _bars(below, spans, (row - 0.35, 0.7), color=colour, linewidth=0.3)
    below.set_yticks(range(len(rows)), list(rows))
    below.set_ylim(len(rows) - 0.5, -0.5)
    below.tick_params(axis="y", length=0)
    _time_axis(below, contents)
    return figure
