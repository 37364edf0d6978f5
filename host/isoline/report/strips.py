"""The report's strips of ECG paper."""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from isoline.engine.piece import Cleaned
from isoline.engine.samples import Floats
from isoline.report.excerpt import Excerpt
from isoline.report.figure import draw_legend
from isoline.report.paper import MM_PER_MV, Strip
from isoline.report.style import WIDTH_MM, Picture, new_figure, wrapped_picture
from isoline.report.wording import clock

_TALLEST_MM = 45
_LEGEND_MM = 5


def _fitting_gain(millivolts: Floats) -> float:
    """The standard gain, or the first halving of it at which the trace fits its lane."""
    height_mm = (np.fmax.reduce(millivolts) - np.fmin.reduce(millivolts)) * MM_PER_MV
    return MM_PER_MV / 2 ** math.ceil(math.log2(max(1, height_mm / _TALLEST_MM)))


def draw_strip(strip: Cleaned, why: str, kinds: Sequence[str] = ("clean",)) -> Picture:
    """Those kinds of trace; of several leads, only each one's clean trace."""
    kinds = ["clean"] if strip.leads else kinds
    excerpt = Excerpt.of(strip, kinds)
    gains = [_fitting_gain(trace.millivolts) for trace in excerpt.traces]
    # One gain lets the eye compare the lanes, unless it would shrink the clean trace to nothing.
    if strip.leads or min(gains) >= gains[kinds.index("clean")] / 2:
        gains = [min(gains)] * len(gains)
    paper = Strip(excerpt, gains)
    figure = new_figure(WIDTH_MM, paper.height + _LEGEND_MM, layout=None)
    paper.draw(figure, 0, _LEGEND_MM)
    draw_legend(figure, [paper], 0)
    start_s = strip.start / strip.fs
    when = clock(start_s)
    if strip.started:
        when += f" ({strip.started + timedelta(seconds=start_s):%H:%M:%S} by the clock)"
    return wrapped_picture(figure, f"{why}, from {when}, at {paper.scale}.")
