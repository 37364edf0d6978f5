"""Strips of ECG paper as a PDF, SVG or PNG file, at their true size."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from isoline.errors import InputError
from isoline.report.paper import Strip
from isoline.report.style import MM_PER_INCH, figure_style, printable
from isoline.report.wording import KIND_NAMES

ROW_MM = 250  # 10 s at 25 mm/s, which fits A4 and Letter on their sides
PAPERS = {"a4": (297, 210), "letter": (279.4, 215.9)}  # in millimetres

Paper = tuple[float, float] | None  # None for a page that is just large enough

_MARGIN_MM = 4
_HEAD_MM = 10
_FOOT_MM = 7
_BETWEEN_MM = 3
_NARROWEST_MM = 150  # for the title and the legend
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


def draw_legend(figure: Figure, strips: Sequence[Strip], left_mm: float, up_mm: float = 0) -> None:
    """Along the foot of the figure, or that far above it."""
    colours = {name: ribbon[0] for strip in strips for name, ribbon in strip.ribbons.items()}
    keys = [Patch(color=colour, label=name) for name, colour in colours.items()]
    kinds = set().union(*(strip.kinds for strip in strips))
    if letters := [f"{kind} {name}" for kind, name in KIND_NAMES.items() if kind in kinds]:
        keys.append(Patch(visible=False, label=f"Beats: {', '.join(letters)}"))
    corner = tuple((left_mm, up_mm) / figure.get_size_inches() / MM_PER_INCH)
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.2, "borderaxespad": 0.2}
    figure.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=corner,
        ncols=len(keys),
        fontsize=6.5,
        **spacing,
    )


def _fitted(strips: Iterable[Strip], paper: Paper) -> Iterator[Strip]:
    """A strip with more leads than a sheet of paper holds goes on over the next."""
    for strip in strips:
        is_tall = paper and _height([strip]) > _PAGE_MM and len(halves := strip.halves()) > 1
        yield from _fitted(halves, paper) if is_tall else [strip]


def draw_sheet(
    figure: Figure, strips: Sequence[Strip], title: str, caption: str, paper: Paper = None
) -> Figure:
    """Give an empty figure the true size of the strips, or of `paper`, and draw them on it."""
    inner, tall = max(_NARROWEST_MM, *(strip.width for strip in strips)), _height(strips)
    width, height = paper or (inner + 2 * _MARGIN_MM, tall)
    figure.set_size_inches(width / MM_PER_INCH, height / MM_PER_INCH)
    left, top = (width - inner) / 2, height - _HEAD_MM - min(_MARGIN_MM, (height - tall) / 2)
    edge, line = left / width, (top + 5) / height
    figure.text(edge, line, printable(title, round(inner / 2) - 25), weight="bold")
    figure.text(1 - edge, line, strips[0].scale, ha="right")
    figure.text(edge, (top + 1.6) / height, caption, size=6.5)
    for strip in strips:
        strip.draw(figure, left, top - strip.height)
        top -= strip.height + _BETWEEN_MM
    draw_legend(figure, strips, left, top + _BETWEEN_MM - _FOOT_MM)
    return figure


def write_figure(
    file: BinaryIO,
    format: str,
    strips: Iterable[Strip],
    title: str,
    caption: str,
    paper: Paper = None,
) -> None:
    """One strip or more, each below the last. A PDF takes as many pages of `paper` as they need."""
    with figure_style():
        if format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages  # slow, and only this needs it

            with PdfPages(file, metadata={"Title": printable(title), "Creator": "Isoline"}) as pdf:
                for page in _pages(_fitted(strips, paper), _PAGE_MM):
                    pdf.savefig(draw_sheet(Figure(), page, title, caption, paper))
            return
        pages = _pages(strips, _TALLEST_PICTURE_MM)
        page = next(pages)
        if next(pages, None):
            raise InputError(
                f"this {format.upper()} would be over {_TALLEST_PICTURE_MM / 1000:g} m tall: "
                "write a PDF, which has pages, or lower --seconds or --speed"
            )
        sheet = draw_sheet(Figure(), page, title, caption)
        sheet.savefig(file, format=format, dpi=_PIXELS_PER_MM * MM_PER_INCH)
