import signal
import sys

import click

from isoline.cli.emulate import line_options, scene_option


@click.command("virtual")
@click.option(
    "--arch",
    type=click.Choice(["armv6m", "rv32imc"]),
    default="armv6m",
    show_default=True,
    help="The machine code that the kernels run as.",
)
@click.option("--jitter", is_flag=True, help="Sample late and unevenly, as an ESP32's timer does.")
@scene_option
@line_options
def command(arch: str, jitter: bool, scene: str, use_socket: bool, child: bool) -> None:
    """The firmware on this computer's Python, with its kernels as real machine code."""
    from isoline.emulation.endpoint import open_endpoint
    from isoline.emulation.patient import patient_mv
    from isoline.emulation.virtual import run_virtual_board
    from isoline.link.launch import exit_with_parent

    if child:
        exit_with_parent()
    # The firmware takes KeyboardInterrupt to mean a Ctrl-C on its serial line.
    signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
    patient_mv(scene)  # made once per user, before any host can be kept waiting
    endpoint = open_endpoint(use_socket)
    click.echo(endpoint.name)
    run_virtual_board(endpoint, arch, scene, jitter)
