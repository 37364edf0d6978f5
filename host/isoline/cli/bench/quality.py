from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult


@click.command("quality")
@click.option(
    "--fs",
    type=click.IntRange(250, 1000),
    default=360,
    show_default=True,
    help="Resample the records to this rate, in Hz.",
)
@bench_options
def command(
    fs: int, data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Measure the default chain against its targets, beside SciPy, NeuroKit2 and padasip."""
    from isoline.bench.quality.table import QUICK_RECORDS, run, work
    from isoline.signals.datasets import RECORDS, Datasets

    records = QUICK_RECORDS if quick else RECORDS

    def measure() -> "BenchResult":
        with progress_bar("Measuring", work(records)) as advance:
            return run(Datasets(data), records, fs, seed, advance)

    present("quality", measure, out, force, as_json)
