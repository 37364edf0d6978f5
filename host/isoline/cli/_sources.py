"""The options of `record` that say where its samples come from."""

import functools
from typing import Any

import click

from isoline.cli.input_options import READING_OPTIONS, one_reference
from isoline.cli.live_options import port_option, rate_option
from isoline.cli.options import Command, stacked
from isoline.errors import InputError

_NEXT_COLUMN = "1"
_PLAIN_ONLY = ("fs", "baud", "units", "gain", "front_end", "channel")

plain_options = stacked(
    click.option("--plain", is_flag=True, help="Read a device that prints numbers."),
    click.option(
        "--baud", type=click.IntRange(1), help="The device's speed, for --plain.  [default: 115200]"
    ),
)
_reference_options = stacked(
    click.option(
        "--reference",
        is_flag=False,
        flag_value=_NEXT_COLUMN,
        metavar="[C]",
        multiple=True,
        callback=one_reference,
        help="Cancel the noise that the second channel holds; with --plain, name its column.",
    ),
    click.option("--with-reference", is_flag=True, hidden=True),
)


def _plain(port: str, reading: dict[str, Any], **options: Any) -> tuple[Any, Any]:
    from isoline.recording.plain import PlainDevice

    device = PlainDevice(port, **reading)
    return device, device.live(**options)


def _board(port: str, rate: float | None, reference: bool, **options: Any) -> tuple[Any, Any]:
    from isoline.link.board import Board

    board = Board(port)
    return board, board.live(rate, reference=reference, **options)


def source_options(command: Command) -> Command:
    """They arrive as `source`, which makes a device and its stream from the options of `live`."""

    @functools.wraps(command)
    def gather(port: str, rate: float | None, plain: bool, **arguments: Any) -> Any:
        given = {name: arguments.pop(name) for name in (*_PLAIN_ONLY, "reference")}
        reading = {name: value for name, value in given.items() if value is not None}
        if arguments.pop("with_reference"):
            reading.setdefault("reference", _NEXT_COLUMN)
        if plain:
            if rate is not None:
                raise InputError("--rate is for a board: drop it, since --plain measures the rate")
            return command(source=functools.partial(_plain, port, reading), **arguments)
        for name, value in reading.items():
            if (name, value) != ("reference", _NEXT_COLUMN):
                raise InputError(f"--{name.replace('_', '-')} {value} is only for --plain: drop it")
        return command(source=functools.partial(_board, port, rate, bool(reading)), **arguments)

    for_files = [READING_OPTIONS[name] for name in _PLAIN_ONLY if name in READING_OPTIONS]
    return stacked(port_option, rate_option, _reference_options, plain_options, *for_files)(gather)
