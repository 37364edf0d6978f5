from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult


@click.command("beats")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Score the beat detector against the annotations of all 48 MIT-BIH records.

    No noise is added, so --seed changes nothing.
    """
    from isoline.bench.quality.beats_tables import QUICK_RECORDS, run, work
    from isoline.signals.datasets import RECORDS, Datasets

    records = QUICK_RECORDS if quick else RECORDS

    def score() -> "BenchResult":
        with progress_bar("Scoring records", work(records)) as advance:
            return run(Datasets(data), records, advance)

    present("beats", score, out, force, as_json)
