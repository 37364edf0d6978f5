"""Strips of ECG paper as a PDF, SVG or PNG file, at their true size."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from isoline.errors import InputError
from isoline.report.paper import Strip
from isoline.report.style import COLOURS, MM_PER_INCH, figure_style, printable

_MARGIN_MM = 4
_HEAD_MM = 7
_FOOT_MM = 7
_BETWEEN_MM = 3
_NARROWEST_MM = 130  # for the title and the legend
_PAGE_MM = 200  # fits A4 and Letter, on their sides
_TALLEST_PICTURE_MM = 2000
_PIXELS_PER_MM = 10


def _height(strips: Sequence[Strip]) -> float:
    paper = sum(strip.height + _BETWEEN_MM for strip in strips) - _BETWEEN_MM
    return _HEAD_MM + paper + _FOOT_MM


def _pages(strips: Iterable[Strip], tallest_mm: float) -> Iterator[list[Strip]]:
    page: list[Strip] = []
    for strip in strips:
        if page and _height([*page, strip]) > tallest_mm:
            yield page
            page = []
        page.append(strip)
    yield page


def draw_legend(figure: Figure, strips: Sequence[Strip], left_mm: float) -> None:
    """Along the foot of the figure."""
    colours = {name: ribbon[0] for strip in strips for name, ribbon in strip.ribbons.items()}
    beat = Line2D(
        [], [], marker="v", markersize=3, linestyle="", color=COLOURS["beat"], label="Beat"
    )
    keys = [*(Patch(color=colour, label=name) for name, colour in colours.items()), beat]
    corner = (left_mm / MM_PER_INCH / figure.get_figwidth(), 0)
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.2, "borderaxespad": 0.2}
    figure.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=corner,
        ncols=len(keys),
        fontsize=6.5,
        **spacing,
    )


def _sheet(strips: Sequence[Strip], title: str) -> Figure:
    width = max(_NARROWEST_MM, *(strip.width for strip in strips)) + 2 * _MARGIN_MM
    height = _height(strips)
    figure = Figure((width / MM_PER_INCH, height / MM_PER_INCH))
    top = height - _HEAD_MM
    edge, line = _MARGIN_MM / width, (top + 1.8) / height
    figure.text(edge, line, printable(title, round(width / 2) - 25), weight="bold")
    figure.text(1 - edge, line, strips[0].scale, ha="right")
    for strip in strips:
        strip.draw(figure, _MARGIN_MM, top - strip.height)
        top -= strip.height + _BETWEEN_MM
    draw_legend(figure, strips, _MARGIN_MM)
    return figure


def write_figure(file: BinaryIO, format: str, strips: Iterable[Strip], title: str) -> None:
    """One strip or more, each below the last. A PDF takes as many pages as they need."""
    with figure_style():
        if format == "pdf":
            with PdfPages(file, metadata={"Title": printable(title), "Creator": "Isoline"}) as pdf:
                for page in _pages(strips, _PAGE_MM):
                    pdf.savefig(_sheet(page, title))
            return
        pages = _pages(strips, _TALLEST_PICTURE_MM)
        page = next(pages)
        if next(pages, None):
            raise InputError(
                f"this {format.upper()} would be over {_TALLEST_PICTURE_MM / 1000:g} m tall: "
                "write a PDF, which has pages, or lower --seconds or --speed"
            )
        _sheet(page, title).savefig(file, format=format, dpi=_PIXELS_PER_MM * MM_PER_INCH)
