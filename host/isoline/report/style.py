"""What the figures have in common."""

import base64
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from isoline.engine.samples import Floats, Quality
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING

WIDTH_MM = 185
PHONE_MM = 88
MOST_VECTORS = 2000  # more marks than this are drawn as pixels, to keep a page small
COLOURS = {
    "raw": "#64748b",
    "clean": "#0f172a",
    "removed": "#b45309",
    "beat": "#0f766e",
    "marker": "#1d4ed8",
    "change": "#7e22ce",
    "rhythm": "#475569",
    "label": "#475569",
    "start": "#be123c",
    "stop": "#be123c",
    "event": "#c2410c",
}
KIND_COLOURS = {"N": "#0f766e", "S": "#b45309", "V": "#b91c1c", "Q": "#64748b"}
FLAGS = {"Gap": GAP, "Lead off": LEAD_OFF, "Clipped": CLIPPED, "Settling": SETTLING}
FLAG_COLOURS = {
    "Gap": "#64748b",
    "Lead off": "#9333ea",
    "Clipped": "#78350f",
    "Settling": "#3b82f6",
}
QUALITY_NAMES = {Quality.GOOD: "Good", Quality.BEATS: "Beats only", Quality.BAD: "Bad"}
QUALITY_COLOURS = {Quality.GOOD: "#16a34a", Quality.BEATS: "#f59e0b", Quality.BAD: "#dc2626"}
MM_PER_INCH = 25.4
_POINTS_PER_INCH = 72
_SVG_SIZE = re.compile(r'width="[^"]*" height="[^"]*" viewBox="[^"]*"')
_MUTED = "#475569"
_ROUND_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600)
_STYLE = {
    "font.size": 7.5,
    "text.parse_math": False,
    "axes.edgecolor": "#cbd5e1",
    "axes.labelcolor": _MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8edf3",
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "legend.frameon": False,
    "lines.linewidth": 0.9,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "isoline",
}


@dataclass(frozen=True)
class Picture:
    address: str  # a data: URL
    phone_address: str  # the same, laid out for a narrow screen
    caption: str


@contextmanager
def figure_style() -> Iterator[None]:
    """A context in which the user's own matplotlib settings do not apply."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the figure shows a box for it
        yield


def new_figure(
    width_mm: float, height_mm: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    return Figure((width_mm / MM_PER_INCH, height_mm / MM_PER_INCH), layout=layout)


def _svg(figure: Figure) -> str:
    drawn = io.StringIO()
    figure.savefig(drawn, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date"]))
    return drawn.getvalue()


def _address(svg: str) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def picture(draw: Callable[[float], Figure], caption: str) -> Picture:
    """`draw` makes the figure at a width in millimetres."""
    return Picture(_address(_svg(draw(WIDTH_MM))), _address(_svg(draw(PHONE_MM))), caption)


def wrapped_picture(figure: Figure, caption: str) -> Picture:
    """On a phone, its right half goes below its left, and so it keeps its scale."""
    svg, (width, height) = _svg(figure), figure.get_size_inches() * _POINTS_PER_INCH / (2, 1)
    size = f'width="{width}pt" height="{2 * height}pt" viewBox="0 0 {width} {2 * height}"'
    below = f'<use xlink:href="#figure_1" x="{-width}" y="{height}"/></svg>'
    wrapped = _SVG_SIZE.sub(size, svg, count=1).replace("</svg>", below)
    return Picture(_address(svg), _address(wrapped), caption)


def limits_around(values: Floats, least_span: float) -> tuple[float, float]:
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(least_span - (high - low), (high - low) / 5) / 2
    return max(0, low - margin), high + margin


def round_step_s(least_s: float) -> float:
    """A time between labels that is round on a clock."""
    return next((step for step in _ROUND_S if step >= least_s), 86400 * math.ceil(least_s / 86400))


def printable(text: str, longest: int = 40) -> str:
    """One short line, without the characters that an SVG file cannot hold."""
    line = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return line if len(line) <= longest else line[: longest - 1] + "…"
