from typing import Any

import click

from isoline.cli.console import note, print_json
from isoline.cli.live_options import live_options
from isoline.cli.options import chain_options, json_option
from isoline.errors import InputError


def _describe(saved: dict[str, Any] | None) -> str:
    if not saved:
        return "The board has no standalone settings."
    chosen = {name: value for name, value in saved.items() if name != "chain"}
    options = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}".removesuffix(".0"))
        for name, value in (chosen | saved["chain"]).items()
        if value
    ]
    return f"The board runs by itself with {' '.join(options)}"


@click.command("standalone")
@click.argument("action", type=click.Choice(["save", "show", "clear"]))
@live_options
@click.option("--plot", is_flag=True, help="Print the clean signal in µV, a number to a line.")
@click.option("--ble", is_flag=True, help="Offer the heart rate, and the ECG, over Bluetooth.")
@chain_options
@json_option
def command(
    action: str,
    port: str,
    rate: float | None,
    reference: bool,
    plot: bool,
    ble: bool,
    chain: dict[str, Any],
    as_json: bool,
) -> None:
    """Save, show or clear the settings with which a board runs by itself.

    With settings saved, the board starts when powered and blinks on each beat. With --plot it
    also feeds Thonny's or Arduino's plotter. Ctrl-C, mpremote and other commands still get in.
    """
    if action != "save" and (rate is not None or reference or plot or ble or chain):
        raise InputError(f"`standalone {action}` takes no settings: leave them out, or use `save`")
    from isoline.link.board import Board
    from isoline.link.launch import EMULATED

    with Board(port) as board:
        if action == "save":
            board.save_standalone(rate, reference=reference, plot=plot, ble=ble, **chain)
        elif action == "clear":
            board.clear_standalone()
        saved = board.info["standalone"]
    if as_json:
        print_json({"standalone": saved})
    else:
        click.echo(_describe(saved))
    if action == "save" and port in EMULATED:
        note(f"This board is gone again; `isoline emulate {EMULATED[port]}` starts one that stays.")
