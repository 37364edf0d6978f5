"""The names that a report and a figure may have."""

from pathlib import Path

from isoline.errors import InputError
from isoline.system.outputs import check_writable

_FIGURES = (".pdf", ".svg", ".png")


def check_report_path(path: Path) -> None:
    if path.suffix.lower() in (*_FIGURES, ".jpg", ".jpeg", ".eps"):
        raise InputError(
            f"{path}: a report is a web page, so end its name in .html; "
            "`isoline plot` draws a PDF, SVG or PNG"
        )


def check_figure_path(path: Path, force: bool) -> None:
    if path.suffix.lower() not in _FIGURES:
        raise InputError(f"{path}: is no kind of figure; end its name in .pdf, .svg or .png")
    check_writable([path], force)
