from importlib.util import find_spec

import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.errors import InputError


@click.command("view")
@benchmark
def command(request: Request) -> BenchResult:
    """Time the view in headless Chromium: ten minutes live, and panning a day-long file.

    It needs the dev extra and Chromium. It reads no data set and draws no random number.
    """
    if not find_spec("psutil"):
        raise InputError("this benchmark needs the dev extra: run `pip install '.[dev]'`")

    from isoline.bench.speed.view import run

    return run(request.quick)
