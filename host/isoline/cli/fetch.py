from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isoline.cli._findings import print_what_happened, result_options
from isoline.cli.console import note, print_json, progress_bar, warn
from isoline.cli.input_options import READING_OPTIONS
from isoline.cli.options import json_option, stage_option

if TYPE_CHECKING:
    from isoline.recording.fetch import Fetched


def _describe(log: "Fetched") -> str:
    from isoline.report.wording import clock

    if log.seconds is None:
        return f"{log.copy}: copied, but not readable; it stays on the board"
    facts = [clock(log.seconds)]
    facts += [f"{log.markers} marker{'s' * (log.markers > 1)}"] * bool(log.markers)
    facts += ["fetched before"] * (not log.new) + ["erased from the board"] * log.erased
    return f"{log.recording}: {', '.join(facts)}"


@click.command("fetch")
@click.option("--port", required=True, help="The board's serial port, or ble.")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the recordings.",
)
@click.option(
    "--format",
    "kind",
    type=click.Choice(["hea", "csv", "edf"]),
    default="hea",
    show_default=True,
    help="WFDB, CSV or EDF+.",
)
@click.option("--erase", is_flag=True, help="Erase each log from the board once it is safely here.")
@READING_OPTIONS["started"]
@stage_option
@result_options
@json_option
def command(
    port: str,
    out: Path,
    kind: str,
    erase: bool,
    stages: tuple[str, ...],
    as_json: bool,
    **results: Any,
) -> int:
    """Bring back the logs that a board kept by itself, each as a recording.

    Each copy is verified. Run it again to carry on after an interruption.
    `isoline standalone save --log` starts the logging. For --events and the other results, name
    a folder; with several logs, a file's name gains each log's.
    """
    from isoline.engine.own_stage import load_stage
    from isoline.link.board import Board
    from isoline.recording.fetch import NO_CLOCK, fetch

    for stage in stages:
        load_stage(stage)
    logs = []
    with Board(port, beside_main=True) as board:
        for log in fetch(board, out, f".{kind}", erase, progress_bar, **results):
            logs.append(log)
            (note if as_json else click.echo)(_describe(log))
            if log.summary and not as_json:
                print_what_happened(asdict(log))
            for path in log.results:
                note(f"Wrote {path}")
            for line in log.notes:
                warn(f"log {log.number}: {line}")
    if not logs:
        note("The board has no logs.")
    elif not results["started"]:
        note(f"{NO_CLOCK.replace('this', 'each')} --started gives it to the longest log.")
    if as_json:
        print_json({"logs": [asdict(log) for log in logs]})
    return int(any(log.recording is None for log in logs))
