"""Raw, clean and removed traces on ECG paper. Coordinates are millimetres of the printed page."""

import math

import numpy as np
from matplotlib.axes import Axes

from isoline.engine.samples import Floats
from isoline.engine.stream import Cleaned
from isoline.report.style import (
    COLOURS,
    FLAG_COLOURS,
    WIDTH_MM,
    Picture,
    clock,
    new_figure,
    picture,
)
from isoline.report.summary import FLAGS

_MM_PER_S = 25
_MM_PER_MV = 10
_SQUARE_MM = 5
_PULSE_MM = 10  # the room at the left for the calibration pulse
_TALLEST_MM = 45
_LABEL_MM = 5


def _fitting_gain(millivolts: Floats) -> float:
    """The standard gain, or the first halving of it at which the trace fits its lane."""
    height_mm = (np.nanmax(millivolts) - np.nanmin(millivolts)) * _MM_PER_MV
    return _MM_PER_MV / 2 ** math.ceil(math.log2(max(1, height_mm / _TALLEST_MM)))


class _Lane:
    def __init__(self, name: str, millivolts: Floats, gain: float) -> None:
        self.name = name
        self.gain = gain
        low, high = np.nanmin(millivolts), np.nanmax(millivolts)
        trace_mm = max((high - low) * self.gain, self.gain) + 1
        room_mm = _SQUARE_MM * math.ceil(trace_mm / _SQUARE_MM)
        self.trace = (millivolts - (low + high) / 2) * self.gain + room_mm / 2
        self.pulse_foot = min(np.nanmedian(self.trace), room_mm - self.gain)
        self.height = room_mm + _LABEL_MM

    def draw(self, axes: Axes, across: Floats, bottom: float) -> None:
        colour = COLOURS[self.name]
        axes.plot(across, bottom + self.trace, color=colour, linewidth=0.7)
        pulse = bottom + self.pulse_foot + self.gain * np.array([0, 0, 1, 1, 0, 0])
        axes.plot([1, 2.5, 2.5, 7.5, 7.5, 9], pulse, color=colour, linewidth=0.7)
        top = bottom + self.height - 1
        axes.text(1.5, top, self.name.capitalize(), color=colour, weight="bold", va="top")
        scale = f"{_MM_PER_S} mm/s, {self.gain:.3g} mm/mV"
        axes.text(WIDTH_MM - 1.5, top, scale, color=COLOURS["raw"], ha="right", va="top", size=6)


def _rule_paper(axes: Axes, height: int) -> None:
    axes.set(xlim=(0, WIDTH_MM), ylim=(0, height))
    axes.set_axis_off()
    for step, colour, width in ((1, "#fbe3e1", 0.3), (_SQUARE_MM, "#f2b8b5", 0.45)):
        axes.vlines(range(0, WIDTH_MM + 1, step), 0, height, colour, linewidth=width, zorder=0)
        axes.hlines(range(0, height + 1, step), 0, WIDTH_MM, colour, linewidth=width, zorder=0)


def draw_strip(strip: Cleaned, fs: float, why: str, with_removed: bool) -> Picture:
    traces = {"raw": strip.raw_mv, "clean": strip.clean_mv}
    if with_removed:
        traces["removed"] = strip.raw_mv - strip.clean_mv
    gains = {name: _fitting_gain(trace) for name, trace in traces.items()}
    # One gain lets the eye compare the lanes, unless it would shrink the clean trace to nothing.
    if (least := min(gains.values())) >= gains["clean"] / 2:
        gains = dict.fromkeys(gains, least)
    lanes = [_Lane(name, trace, gains[name]) for name, trace in traces.items()]
    height = sum(lane.height for lane in lanes)
    figure = new_figure(height, layout=None)
    axes = figure.add_axes((0, 0, 1, 1))
    _rule_paper(axes, height)
    across = _PULSE_MM + np.arange(len(strip)) / fs * _MM_PER_S
    bottom = height
    for lane in lanes:
        bottom -= lane.height
        lane.draw(axes, across, bottom)
    beats = across[strip.beats - strip.start]
    marks_at = height - lanes[0].height - _LABEL_MM + 0.4
    axes.plot(beats, np.full(len(beats), marks_at), "v", color=COLOURS["beat"], markersize=2.6)

    caption = f"{why}, from {clock(strip.start / fs)}."
    if len(beats):
        caption += " Triangles mark beats."
    shaded = [name for name, flag in FLAGS.items() if (strip.flags & flag).any()]
    for name in shaded:
        flagged = (strip.flags & FLAGS[name]) != 0
        axes.fill_between(across, 0, height, flagged, color=FLAG_COLOURS[name], alpha=0.12, lw=0)
    if shaded:
        caption += f" Shaded: {', '.join(shaded).lower()}."
    return picture(figure, caption)
