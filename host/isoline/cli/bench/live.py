import click

from isoline.cli.bench.present import present
from isoline.cli.console import note
from isoline.cli.options import json_option


@click.command("live")
@click.option(
    "--port",
    type=click.Choice(["pico-emu", "virtual"]),
    default="pico-emu",
    show_default=True,
    help="An emulated board, whose input is known.",
)
@click.option("--quick", is_flag=True, help="Stream for 5 s of board time, not 60.")
@json_option
def command(port: str, quick: bool, as_json: bool) -> None:
    """The whole firmware, live: lost samples, true rate, load, heap, and a stalled host."""
    from isoline.bench.speed.live import bench_live

    present("live", lambda: bench_live(port, 5 if quick else 60, note), None, False, as_json)
