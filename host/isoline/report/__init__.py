"""Reports and figures of a cleaned record."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isoline.report.builder import ReportBuilder

__all__ = ["ReportBuilder"]


def __getattr__(name: str) -> Any:
    """The builder loads matplotlib, which the view needs only when it exports."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from isoline.report.builder import ReportBuilder

    return ReportBuilder
