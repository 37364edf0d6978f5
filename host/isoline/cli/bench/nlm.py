from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult


@click.command("nlm")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Run non-local means on white noise, and LMS on hum from 47 to 53 Hz."""
    from isoline.bench.papers.nlm.experiment import QUICK_RECORDS, STAGES, run
    from isoline.signals.datasets import RECORDS, Datasets

    def experiments() -> "BenchResult":
        with progress_bar("Smoothing", STAGES) as advance:
            return run(Datasets(data), QUICK_RECORDS if quick else RECORDS, seed, advance)

    present("nlm", experiments, out, force, as_json)
