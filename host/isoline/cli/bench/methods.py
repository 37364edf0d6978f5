from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult

_QUICK_STRIDE = 12


@click.command("methods")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Every canceller and smoother on the same noises."""

    def run() -> "BenchResult":
        from isoline.bench.quality.methods import measure
        from isoline.signals.datasets import RECORDS, Datasets

        records = RECORDS[::_QUICK_STRIDE] if quick else RECORDS
        with progress_bar("Records", len(records)) as advance:
            return measure(Datasets(data), records, seed, advance)

    present("methods", run, out, force, as_json)
