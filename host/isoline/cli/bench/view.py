from importlib.util import find_spec
from pathlib import Path

import click

from isoline.cli.bench.present import present
from isoline.cli.options import bench_options
from isoline.errors import InputError


@click.command("view")
@bench_options
def command(
    data: Path | None, quick: bool, out: Path | None, seed: int, force: bool, as_json: bool
) -> None:
    """Time the view in headless Chromium: ten minutes live, and panning a day-long file.

    It needs the dev extra and Chromium. It reads no data set and draws no random number.
    """
    if not find_spec("psutil"):
        raise InputError("this benchmark needs the dev extra: run `pip install '.[dev]'`")

    from isoline.bench.speed.view import run

    present("view", lambda: run(quick), out, force, as_json)
