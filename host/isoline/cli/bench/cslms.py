from pathlib import Path

import click

from isoline.cli.bench.present import present
from isoline.cli.options import bench_options


@click.command("cslms")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Compare LMS, NLMS and CSLMS on records 101 to 105, with wander and with hum.

    The whole experiment takes seconds, so --quick changes nothing.
    """
    from isoline.bench.papers.cslms.experiment import run
    from isoline.signals.datasets import Datasets

    present("cslms", lambda: run(Datasets(data), seed), out, force, as_json)
