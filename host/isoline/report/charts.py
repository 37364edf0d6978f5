"""The report's spectrum, and its charts over time."""

import numpy as np
from matplotlib.axes import Axes

from isoline.engine.samples import Floats
from isoline.report.spectra import TRACES, Spectra
from isoline.report.style import COLOURS, FLAG_COLOURS, Picture, new_figure, picture
from isoline.report.summary import FLAGS, Summary

_FLOOR = 1e-12  # mV²/Hz, far under the noise of rounding to a microvolt
_LEAST_RATE_SPAN = 20  # bpm, so that a steady heart looks steady
_MARGINS = {"left": 0.085, "right": 0.985}  # the same in each chart, so that their times line up


def draw_spectra(spectra: Spectra) -> Picture:
    figure = new_figure(46)
    axes = figure.subplots()
    decibels = dict(zip(TRACES, 10 * np.log10(np.maximum(spectra.density, _FLOOR)), strict=True))
    for name, colour in (("raw", "#94a3b8"), ("clean", COLOURS["clean"])):
        axes.plot(spectra.hertz, decibels[name], color=colour, label=name.capitalize())
    axes.set(xlim=(0, spectra.hertz[-1]), xlabel="Frequency (Hz)", ylabel="dB re 1 mV²/Hz")
    axes.legend(loc="upper right", ncols=2)
    return picture(figure, "Power spectral density, averaged over the usable signal.")


def _time_axis(axes: Axes, summary: Summary) -> Floats:
    """Label an axis in a unit that suits the record, and return the bins' edges in it."""
    seconds = summary.timeline.edges / summary.fs
    unit, size = next(
        (unit, size)
        for unit, size in (("h", 3600), ("min", 60), ("s", 1))
        if seconds[-1] >= 3 * size or size == 1
    )
    axes.set(xlim=(0, seconds[-1] / size), xlabel=f"Time ({unit})")
    return seconds / size


def draw_heart_rate(summary: Summary) -> Picture:
    figure = new_figure(36, layout=None)
    axes = figure.subplots(gridspec_kw={**_MARGINS, "bottom": 0.28, "top": 0.96})
    edges = _time_axis(axes, summary)
    rates = 60 * summary.timeline.ratio("intervals", "interval_s")
    # The line passes over a bin that merely holds no beat, and breaks at one with no signal.
    shown = np.isfinite(rates) | (summary.timeline["usable"] == 0)
    middles = (edges[:-1] + edges[1:]) / 2
    axes.plot(middles[shown], rates[shown], ".-", color=COLOURS["beat"], markersize=2, lw=0.7)
    low, high = np.nanmin(rates), np.nanmax(rates)
    margin = max(_LEAST_RATE_SPAN - (high - low), (high - low) / 5) / 2
    axes.set(ylim=(max(0, low - margin), high + margin), ylabel="Beats per minute")
    bin_s = summary.timeline.width / summary.fs
    how = "Beat to beat" if bin_s < 0.3 else f"The mean in each {bin_s:.3g} s"
    return picture(figure, f"{how}. Intervals that span unusable signal are left out.")


def draw_quality(summary: Summary) -> Picture:
    figure = new_figure(48, layout=None)
    above, below = figure.subplots(
        2, sharex=True, height_ratios=(3, 2), gridspec_kw={**_MARGINS, "bottom": 0.21, "top": 0.96}
    )
    edges = _time_axis(below, summary)
    removed = np.nan_to_num(np.sqrt(summary.timeline.ratio("removed", "usable")))
    above.stairs(removed, edges, fill=True, color=COLOURS["removed"], alpha=0.55)
    above.set(ylabel="Removed (mV)", ylim=(0, max(1.1 * removed.max(), 0.01)))
    for row, name in enumerate(FLAGS):
        flagged = summary.timeline[name] > 0
        spans = list(zip(edges[:-1][flagged], np.diff(edges)[flagged], strict=True))
        below.broken_barh(spans, (row - 0.35, 0.7), color=FLAG_COLOURS[name], linewidth=0.3)
    below.set_yticks(range(len(FLAGS)), list(FLAGS))
    below.set_ylim(len(FLAGS) - 0.5, -0.5)
    below.tick_params(axis="y", length=0)
    return picture(figure, "The RMS of what was removed, and where any sample is flagged.")
