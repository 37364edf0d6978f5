from pathlib import Path

import click

from isoline.cli.bench.present import present
from isoline.cli.options import bench_options


@click.command("dct-lms")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Compare LMS, NLMS and DCT-LMS on a synthetic ECG with wander.

    It reads no records. --quick averages over fewer phases of the wander.
    """
    from isoline.bench.papers.dct_lms.experiment import run

    present("dct-lms", lambda: run(quick, seed), out, force, as_json)
