import signal
import sys
from pathlib import Path

import click

from isoline.cli.console import note
from isoline.cli.emulate import line_options, scene_option

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("pico")
@click.option(
    "--image",
    type=_EXISTING_FILE,
    envvar="ISOLINE_PICO_IMAGE",
    show_envvar=True,
    help="MicroPython for the Pico, as a .uf2 file.  [default: 1.25.0, fetched or built once]",
)
@click.option("--bare", is_flag=True, help="Start with MicroPython alone, without Isoline.")
@click.option(
    "--storage",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file that keeps the board's flash between runs; made if it is missing.",
)
@click.option(
    "--adc",
    type=_EXISTING_FILE,
    help="A CSV of time_s and volts on GP26, GP27, ...  [default: the patient]",
)
@scene_option
@click.option("--unpaced", is_flag=True, help="Let board time run ahead of the wall clock.")
@click.option(
    "--erase-ms",
    type=click.IntRange(0, 2000),
    default=45,
    show_default=True,
    help="How long erasing 4 kB of flash stalls the processor. A real chip's worst is 400.",
)
@click.option("--prepare", "only_prepare", is_flag=True, help="Set everything up, and exit.")
@line_options
def command(
    image: Path | None,
    bare: bool,
    storage: Path | None,
    adc: Path | None,
    scene: str,
    unpaced: bool,
    erase_ms: int,
    only_prepare: bool,
    use_socket: bool,
    child: bool,
) -> None:
    """Real MicroPython on an emulated RP2040. Needs node; the first run sets up the rest."""
    from isoline.emulation.endpoint import open_endpoint
    from isoline.emulation.pico.board import prepare, running_pico
    from isoline.emulation.pico.machine import Timing
    from isoline.emulation.pico.voltages import patient_voltages, read_voltages
    from isoline.link.launch import exit_with_parent

    if only_prepare:
        prepare(image, bare, note)
        note("The emulated Pico is ready.")
        return
    if child:
        exit_with_parent()
    voltages = read_voltages(adc) if adc else patient_voltages(scene)
    endpoint = open_endpoint(use_socket)
    with running_pico(
        endpoint, image, bare, storage, not unpaced, voltages, note, Timing(erase_ms)
    ) as machine:
        signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
        click.echo(endpoint.name)
        machine.wait()
