"""Runs a benchmark, prints its tables and saves its plots."""

import functools
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isoline.bench.result import BenchResult, Table
from isoline.cli.console import note, print_json
from isoline.cli.options import Command, bench_options
from isoline.errors import InputError
from isoline.system.outputs import check_writable, fresh_folder, staged

if TYPE_CHECKING:
    from isoline.signals.datasets import Datasets

_PLOT_DPI = 130
_NOTE_WIDTH = 96


def print_table(table: Table) -> None:
    widths = [max(map(len, column)) for column in zip(table.columns, *table.rows, strict=True)]
    click.secho(table.title, bold=True)
    for first, *rest in [table.columns, ["-" * width for width in widths], *table.rows]:
        click.echo("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]))
    for text in table.notes:
        click.echo(textwrap.fill(text, _NOTE_WIDTH))
    click.echo()


def present(
    name: str, run: Callable[[], BenchResult], out: Path | None, force: bool, as_json: bool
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
            print_table(table)
    for file_name in plots:
        note(f"Plot: {folder / file_name}")


@dataclass(frozen=True)
class Request:
    """What the options that all benchmarks share ask for."""

    datasets: "Datasets"
    quick: bool
    seed: int

    def records(self, quick_stride: int) -> tuple[str, ...]:
        from isoline.signals.datasets import RECORDS

        return RECORDS[:: quick_stride if self.quick else 1]


def benchmark(measure: Command) -> Command:
    """Make a command of a function that takes a Request and returns a BenchResult."""

    @functools.wraps(measure)
    def command(
        data: Path | None,
        quick: bool,
        out: Path | None,
        seed: int,
        force: bool,
        as_json: bool,
        **own: Any,
    ) -> None:
        from isoline.signals.datasets import Datasets

        name = str(click.get_current_context().command.name)
        request = Request(Datasets(data), quick, seed)
        present(name, lambda: measure(request, **own), out, force, as_json)

    return bench_options(command)
