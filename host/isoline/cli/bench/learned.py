from pathlib import Path
from typing import TYPE_CHECKING

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult


@click.command("learned")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Score the learned smoother, detector and quality on records that never trained them.

    Some rows need ludb/, vfdb/, cinc2017/ or motion/ in --data, and some columns the `peers` extra.
    """
    from isoline.bench.quality.learned import Bench, run

    def score() -> "BenchResult":
        bench = Bench(data, seed, quick)
        jobs = bench.own_jobs() + bench.peer_jobs()
        with progress_bar("Scoring", len(jobs)) as advance:
            return bench.result(run(jobs, advance))

    present("learned", score, out, force, as_json)
