"""Runs a benchmark, prints its tables and saves its plots."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.console import note, print_json
from isoline.errors import InputError
from isoline.system.outputs import check_writable, fresh_folder, staged

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult, Table

_PLOT_DPI = 130
_NOTE_WIDTH = 96


def _print_table(table: "Table") -> None:
    widths = [max(map(len, column)) for column in zip(table.columns, *table.rows, strict=True)]
    click.secho(table.title, bold=True)
    for first, *rest in [table.columns, ["-" * width for width in widths], *table.rows]:
        click.echo("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]))
    for text in table.notes:
        click.echo(textwrap.fill(text, _NOTE_WIDTH))
    click.echo()


def present(
    name: str, run: Callable[[], "BenchResult"], out: Path | None, force: bool, as_json: bool
) -> None:
    folder = out or fresh_folder(f"bench-{name}", force)
    check_writable([folder / name], force)
    if not force and any(folder.glob(f"{name}-*.png")):
        raise InputError(f"{folder}: already holds these plots; pass --force to replace them")
    result = run()
    plots = {f"{name}-{title}.png": figure for title, figure in result.figures.items()}
    with staged(folder) as staging:
        for file_name, figure in plots.items():
            figure.savefig(staging / file_name, dpi=_PLOT_DPI)
    if as_json:
        print_json(result.numbers)
    else:
        for table in result.tables:
            _print_table(table)
    for file_name in plots:
        note(f"Plot: {folder / file_name}")
