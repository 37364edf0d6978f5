import math
from typing import Any

import click

from isoline.cli.console import note, print_json
from isoline.cli.live_options import live_options
from isoline.cli.options import chain_options, json_option
from isoline.errors import InputError

_USUAL_RATE = 360
_USUAL_BITS = 7  # for a sample in a log
_BYTES_AN_HOUR = 5500  # of a log of beats; 7,200 if a quarter of them are ectopic
_FEWEST_STRIPS = 60


def _describe(saved: dict[str, Any] | None) -> str:
    if not saved:
        return "The board has no standalone settings."
    from isoline_firmware.live.wireless import offers_heart_rate

    chosen = {name: value for name, value in saved.items() if name != "chain"}
    chosen["heart_rate"] = offers_heart_rate(saved)
    if chosen.get("log") == "ring":
        chosen |= {"log": True, "overwrite": True}
    elif chosen.get("log") == "beats":
        chosen |= {"log": True, "keep": "beats"}
    options = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}".removesuffix(".0"))
        for name, value in (chosen | saved["chain"]).items()
        if value
    ]
    return f"The board runs by itself with {' '.join(options)}"


def _describe_room(saved: dict[str, Any], logs: int, free_bytes: int) -> str:
    rate = saved["rate"] or _USUAL_RATE
    minutes = 8 * free_bytes / _USUAL_BITS / (1 + saved["reference"]) / rate / 60
    hours = free_bytes / _BYTES_AN_HOUR
    strip_bytes = 4096 * math.ceil(rate / 500)
    with_strips = (free_bytes - _FEWEST_STRIPS * strip_bytes) / _BYTES_AN_HOUR
    strips = f", or {with_strips:,.0f} with {_FEWEST_STRIPS} strips still kept" * (with_strips >= 1)
    remedy = "" if minutes >= 1 or saved["log"] == "ring" else " Run `isoline fetch --erase`."
    return (
        f"It holds {logs} log{'s' * (logs != 1)}, and {free_bytes // 1000:,} kB are free.{remedy}\n"
        f"  --keep all would last about {minutes:,.0f} minutes at {rate:g} Hz.\n"
        f"  --keep beats would last about {hours:,.0f} hours{strips}."
    )


@click.command("standalone")
@click.argument("action", type=click.Choice(["save", "show", "clear"]))
@live_options
@click.option("--plot", is_flag=True, help="Print the clean signal in µV, a number to a line.")
@click.option("--log", is_flag=True, help="Record from power-up; `isoline fetch` brings it back.")
@click.option(
    "--keep",
    type=click.Choice(["all", "beats"]),
    help="With --log: every sample, or for days every beat and some strips.  [default: all]",
)
@click.option("--overwrite", is_flag=True, help="With --log: erase the oldest logs to make room.")
@click.option("--ble", is_flag=True, help="Offer the ECG over Bluetooth, encrypted.")
@click.option("--heart-rate", is_flag=True, help="With --ble: let anyone read the heart rate.")
@chain_options
@json_option
def command(
    action: str,
    port: str,
    rate: float | None,
    reference: bool,
    plot: bool,
    log: bool,
    keep: str | None,
    overwrite: bool,
    ble: bool,
    heart_rate: bool,
    chain: dict[str, Any],
    as_json: bool,
) -> None:
    """Save, show or clear the settings with which a board runs by itself.

    With settings saved, the board starts when powered and blinks on each beat. With --plot it
    also feeds Thonny's or Arduino's plotter. Ctrl-C, mpremote and other commands still get in.
    """
    switches: dict[str, Any] = {
        "reference": reference,
        "plot": plot,
        "log": log,
        "keep": keep,
        "overwrite": overwrite,
        "ble": ble,
        "heart_rate": heart_rate,
    }
    if action != "save" and (rate is not None or any(switches.values()) or chain):
        raise InputError(f"`standalone {action}` takes no settings: leave them out, or use `save`")
    from isoline.link.board import Board
    from isoline.link.launch import EMULATED
    from isoline.link.logs import Logs

    with Board(port) as board:
        if action == "save":
            note("Trying these settings on the board.")
            board.save_standalone(rate, **switches, **chain)
        elif action == "clear":
            board.clear_standalone()
        saved = board.info["standalone"]
        logs = Logs(board) if saved and saved.get("log") else None
    if as_json:
        print_json(
            {"standalone": saved}
            | ({"logs": len(logs.sizes), "free_bytes": logs.free} if logs else {})
        )
    else:
        click.echo(_describe(saved))
        if logs:
            click.echo(_describe_room(saved, len(logs.sizes), logs.free))
    if action == "save" and port in EMULATED:
        note(f"This board is gone again; `isoline emulate {EMULATED[port]}` starts one that stays.")
