"""Options of the commands that sample a board's front-end."""

import click

from isoline.cli.options import stacked
from isoline_firmware.settings import MAX_RATE, MIN_RATE

port_option = click.option("--port", required=True, help="A serial port, ble, virtual or pico-emu.")
rate_option = click.option(
    "--rate",
    type=float,
    metavar="HZ",
    help=f"The sampling rate, from {MIN_RATE} to {MAX_RATE}.  "
    "[default: 360; 500 for an ADS1292R or a MAX30003]",
)
live_options = stacked(
    port_option,
    rate_option,
    click.option(
        "--reference",
        "--with-reference",
        "reference",
        is_flag=True,
        help="Also sample a second channel that holds the noise alone, and cancel that noise.",
    ),
)
