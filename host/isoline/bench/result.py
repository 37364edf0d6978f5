"""What every benchmark returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class BenchResult:
    numbers: dict[str, Any]  # what --json prints
    tables: list[Table]
    figures: dict[str, "Figure"] = field(default_factory=dict)  # by file name, less the extension
