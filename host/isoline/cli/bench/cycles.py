from contextlib import nullcontext
from typing import Any

import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar
from isoline.errors import InputError
from isoline_firmware.settings import DEFAULT_TAPS, MAX_TAPS


@click.command("cycles")
@click.option(
    "--stage",
    "names",
    metavar="NAME",
    multiple=True,
    help="Measure only this stage, such as lms, track or chain. May be repeated.",
)
@click.option(
    "--taps",
    type=click.IntRange(1, MAX_TAPS),
    default=DEFAULT_TAPS,
    show_default=True,
    help="The cancellers' length.",
)
@click.option("--port", help="Also time each stage on this board: a serial port, or pico-emu.")
@click.option(
    "--peers",
    is_flag=True,
    help="Also run CMSIS-DSP and our kernels as bytecode. Needs arm-none-eabi-gcc and node.",
)
@benchmark
def command(
    request: Request, names: tuple[str, ...], taps: int, port: str | None, peers: bool
) -> BenchResult:
    """Cycles, code, state and gain of every stage on a Cortex-M0+."""
    from isoline.bench.speed import cycles, cycles_result
    from isoline.link.board import Board
    from isoline.signals.datasets import RECORDS

    subjects = dict(cycles.subjects(taps))
    for name in names:
        if name not in subjects:
            raise InputError(f"--stage {name} is unknown: use {', '.join(subjects)}")
    stages: dict[str, dict[str, Any]] = {name: {} for name in names or subjects}
    with (
        Board(port) if port else nullcontext() as board,
        progress_bar("Stages", len(stages)) as advance,
    ):
        for name, figures in stages.items():
            figures.update(cycles.model(subjects[name]), db=cycles.gain_db(subjects[name]))
            if board:
                figures["board_us"] = cycles.microseconds(board, subjects[name])
            advance(1)
    scores = None
    if peers:
        from isoline.bench.speed.peers import compare

        ours = {name: figures["cycles"] for name, figures in stages.items()}
        records = RECORDS[:: 12 if request.quick else 4]
        scores = compare(request.datasets, records, request.seed, ours, taps)
    return cycles_result.result(stages, board.info["machine"] if board else None, scores, taps)
