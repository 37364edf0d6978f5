from pathlib import Path

import click

from isoline.cli.bench.present import present
from isoline.cli.options import json_option


@click.command("log")
@click.argument(
    "headers", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@json_option
def command(headers: tuple[Path, ...], as_json: bool) -> None:
    """Bits a sample that a board's log takes, for WFDB records in millivolts."""
    from isoline.bench.speed.log import bench_log

    present("log", lambda: bench_log(headers), None, False, as_json)
