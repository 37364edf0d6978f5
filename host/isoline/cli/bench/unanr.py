from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult

_QUICK_STRIDE = 6


@click.command("unanr")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """The UNANR paper's Table 2 and Figures 2 to 10, beside ours."""

    def run() -> "BenchResult":
        from isoline.bench.papers.unanr import experiment as unanr
        from isoline.bench.papers.unanr import result as unanr_result
        from isoline.bench.papers.unanr.figures import figures
        from isoline.signals.datasets import RECORDS, Datasets

        datasets = Datasets(data)
        records = RECORDS[::_QUICK_STRIDE] if quick else RECORDS
        with progress_bar("Records", len(records)) as advance:
            table = unanr.table_two(datasets, records, seed, advance)
        result = unanr_result.result(table, unanr.sweep(datasets, seed), len(records))
        result.figures.update(figures(datasets, seed))
        return result

    present("unanr", run, out, force, as_json)
