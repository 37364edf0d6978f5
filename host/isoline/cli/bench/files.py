"""`isoline bench files`."""

import sys

import click

from isoline.cli.bench.present import present
from isoline.cli.options import json_option
from isoline.errors import InputError


@click.command("files")
@click.option("--quick", is_flag=True, help="Clean 2 hours in place of 24.")
@json_option
def command(quick: bool, as_json: bool) -> None:
    """Time and memory of `isoline clean`, for half an hour and for a day."""
    if sys.platform == "win32":
        raise InputError("bench files measures memory the Unix way; run it on Linux or macOS")
    from isoline.bench.speed.files import run

    present("files", lambda: run(quick), None, False, as_json)
