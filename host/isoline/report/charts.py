"""The report's spectrum, and its charts over time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from isoline.analysis.intervals import Intervals
from isoline.engine.samples import Floats, Quality
from isoline.report.notes import Note
from isoline.report.spectra import TRACES, Spectra
from isoline.report.style import (
    COLOURS,
    FLAG_COLOURS,
    FLAGS,
    QUALITY_COLOURS,
    QUALITY_NAMES,
    Picture,
    clock,
    new_figure,
    picture,
    round_step_s,
)
from isoline.report.summary import Summary

_FLOOR = 1e-12  # mV²/Hz, far under the noise of rounding to a microvolt
_LEAST_RATE_SPAN = 20  # bpm, so that a steady heart looks steady
_LEAST_INTERVAL_SPAN = 200  # ms
_MOST_POINTS = 512
_LEAST_BIN_S = 6
_MOST_VECTORS = 2000  # more marks than this are drawn as pixels, to keep the page small
_MOST_NUMBERED = 30  # notes
_MARGINS = {"left": 0.1, "right": 0.985}  # the same in each chart, so that their times line up


def draw_spectra(spectra: Spectra) -> Picture:
    figure = new_figure(46)
    axes = figure.subplots()
    decibels = dict(zip(TRACES, 10 * np.log10(np.maximum(spectra.density, _FLOOR)), strict=True))
    for name, colour in (("raw", "#94a3b8"), ("clean", COLOURS["clean"])):
        axes.plot(spectra.hertz, decibels[name], color=colour, label=name.capitalize())
    axes.set(xlim=(0, spectra.hertz[-1]), xlabel="Frequency (Hz)", ylabel="dB re 1 mV²/Hz")
    axes.legend(loc="upper right", ncols=2)
    return picture(figure, "Power spectral density, averaged over the usable signal.")


def _time_axis(axes: Axes, summary: Summary, most_ticks: int = 10) -> None:
    start, stop = summary.start / summary.fs, summary.stop / summary.fs
    step = round_step_s((stop - start) / most_ticks)
    axes.set_xlim(start, stop)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds, step < 1)))


def _bars(
    axes: Axes, spans: Sequence[tuple[float, float]], rows: tuple[float, float], **style: Any
) -> None:
    widths = [(start, stop - start) for start, stop in spans]
    axes.broken_barh(widths, rows, rasterized=len(spans) > _MOST_VECTORS, **style)


def _annotate(axes: Axes, summary: Summary, notes: Sequence[Note]) -> None:
    """Shade bad signal, and rule each note under its number in the page's lists."""
    upright = axes.get_xaxis_transform()
    bad, colour = summary.spans_s(Quality.BAD), QUALITY_COLOURS[Quality.BAD]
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
            rasterized=len(times) > _MOST_VECTORS,
            **style,
        )
        for number, time in enumerate(times if len(times) <= _MOST_NUMBERED else [], 1):
            axes.text(time, 1.01, f"{prefix}{number}", ha="center", va="bottom", size=6.5, **style)


def _limits(values: Floats, least_span: float) -> tuple[float, float]:
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(least_span - (high - low), (high - low) / 5) / 2
    return max(0, low - margin), high + margin


def rate_curve(summary: Summary, intervals: Intervals) -> Floats:
    """Rows of time and rate. A row of NaN breaks the line at each bad stretch."""
    start, stop = summary.start / summary.fs, summary.stop / summary.fs
    bin_s = max(_LEAST_BIN_S, (stop - start) / _MOST_POINTS)
    points = []
    for first, last in np.reshape([start, *np.ravel(summary.spans_s(Quality.BAD)), stop], (-1, 2)):
        edges = np.linspace(first, last, max(1, round((last - first) / bin_s)) + 1)
        for begins, ends in pairwise(edges):
            points.append(((begins + ends) / 2, intervals.between(begins, ends).heart_rate_bpm))
        points.append((last, None))
    return np.array(points, np.float64)


def draw_heart_rate(summary: Summary, notes: Sequence[Note] = ()) -> Picture:
    figure = new_figure(33, layout=None)
    axes = figure.subplots(gridspec_kw={**_MARGINS, "bottom": 0.17, "top": 0.89})
    times, rates = rate_curve(summary, summary.tally.intervals()).T
    axes.plot(times, rates, ".-", color=COLOURS["beat"], markersize=2, lw=0.7)
    limits = _limits(np.append(rates, summary.heart_rate or np.nan), _LEAST_RATE_SPAN)
    axes.set(ylim=limits, ylabel="Beats per minute")
    _time_axis(axes, summary)
    _annotate(axes, summary, notes)
    return picture(figure, "The rate over time. Bad signal is shaded, and has none.")


def draw_intervals(summary: Summary, intervals: Intervals, notes: Sequence[Note]) -> Picture:
    """The tachogram and the Poincaré plot. Some interval must be unbroken."""
    figure = new_figure(50)
    tachogram, poincare = figure.subplots(1, 2, width_ratios=(2.9, 1))
    times, lengths, valid = intervals.time_s, intervals.rr_ms, intervals.valid
    limits = _limits(lengths[valid if valid.any() else intervals.unbroken], _LEAST_INTERVAL_SPAN)
    kept, many = np.where(valid, lengths, np.nan), len(lengths) > _MOST_VECTORS
    style: dict[str, Any] = {
        "color": COLOURS["beat"],
        "markersize": 1 if many else 2,
        "rasterized": many,
    }
    tachogram.plot(times, kept, "." if many else ".-", linewidth=0.4, **style)
    left_out = {**style, "color": COLOURS["raw"], "markersize": 2.5, "markeredgewidth": 0.5}
    tachogram.plot(times[~valid], lengths[~valid].clip(*limits), "x", clip_on=False, **left_out)
    tachogram.set(ylim=limits, ylabel="RR (ms)")
    _time_axis(tachogram, summary, most_ticks=7)
    _annotate(tachogram, summary, notes)
    poincare.plot(limits, limits, color="#cbd5e1", linewidth=0.6)
    if not valid.any():  # the shape of the cloud then shows why
        whole = np.where(intervals.unbroken, lengths, np.nan)
        poincare.plot(whole[:-1], whole[1:], "x", **left_out)
    poincare.plot(kept[:-1], kept[1:], ".", alpha=0.5, **style)
    poincare.set(
        xlim=limits, ylim=limits, aspect="equal", xlabel="RR (ms)", ylabel="The next RR (ms)"
    )
    caption = "Tachogram and Poincaré plot."
    if not valid.all():
        caption += " Crosses are intervals left out, at the edge if they lie beyond it."
    return picture(figure, caption)


def draw_quality(summary: Summary) -> Picture:
    figure = new_figure(50, layout=None)
    above, below = figure.subplots(
        2, sharex=True, height_ratios=(3, 4), gridspec_kw={**_MARGINS, "bottom": 0.11, "top": 0.97}
    )
    edges = (summary.start + summary.timeline.edges) / summary.fs
    removed = np.nan_to_num(np.sqrt(summary.timeline.ratio("removed", "usable")))
    above.stairs(removed, edges, fill=True, color=COLOURS["removed"], alpha=0.55)
    above.set(ylabel="Removed (mV)", ylim=(0, max(1.1 * removed.max(), 0.01)))
    rows = {QUALITY_NAMES[each]: (summary.spans_s(each), QUALITY_COLOURS[each]) for each in Quality}
    for name in FLAGS:
        flagged = summary.timeline[name] > 0
        spans = list(zip(edges[:-1][flagged], edges[1:][flagged], strict=True))
        rows[name] = (spans, FLAG_COLOURS[name])
    for row, (spans, colour) in enumerate(rows.values()):
        _bars(below, spans, (row - 0.35, 0.7), color=colour, linewidth=0.3)
    below.set_yticks(range(len(rows)), list(rows))
    below.set_ylim(len(rows) - 0.5, -0.5)
    below.tick_params(axis="y", length=0)
    _time_axis(below, summary)
    return picture(figure, "The RMS of what was removed from usable signal; quality; and flags.")
