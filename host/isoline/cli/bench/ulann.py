from pathlib import Path

import click

from isoline.cli.bench.present import present
from isoline.cli.options import bench_options


@click.command("ulann")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Compare ULANN, LMS and RLS at following each beat's template, on 22 records.

    The seed chooses where each excerpt starts, and the noise in the last two tables.
    """
    from isoline.bench.papers.ulann.experiment import run
    from isoline.signals.datasets import Datasets

    present("ulann", lambda: run(Datasets(data), quick, seed), out, force, as_json)
