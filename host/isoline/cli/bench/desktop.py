import click

from isoline.cli.bench.present import present
from isoline.cli.options import json_option


@click.command("desktop")
@json_option
def command(as_json: bool) -> None:
    """The twin's speed beside padasip and SciPy, and the virtual board's."""
    from isoline.bench.speed.desktop import measure

    present("desktop", measure, None, False, as_json)
