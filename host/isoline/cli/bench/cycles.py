from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isoline.cli.bench.present import present
from isoline.cli.console import progress_bar
from isoline.cli.options import bench_options

if TYPE_CHECKING:
    from isoline.bench.result import BenchResult


@click.command("cycles")
@click.option("--port", help="Also time each stage on this board: a serial port, or pico-emu.")
@click.option(
    "--peers",
    is_flag=True,
    help="Also run CMSIS-DSP and our kernels as bytecode. Needs arm-none-eabi-gcc and node.",
)
@bench_options
def command(
    port: str | None,
    peers: bool,
    data: Path | None,
    quick: bool,
    out: Path | None,
    seed: int,
    force: bool,
    as_json: bool,
) -> None:
    """Cycles, code and state of every stage on a Cortex-M0+."""

    def run() -> "BenchResult":
        from contextlib import nullcontext

        from isoline.bench.speed import cycles, cycles_result
        from isoline.bench.speed.peers import compare
        from isoline.link.board import Board
        from isoline.signals.datasets import RECORDS, Datasets

        subjects = dict(cycles.subjects())
        stages: dict[str, dict[str, Any]] = {}
        with (
            Board(port) if port else nullcontext() as board,
            progress_bar("Stages", len(subjects)) as advance,
        ):
            for name, subject in subjects.items():
                stages[name] = dict(cycles.model(subject))
                if board:
                    stages[name]["board_us"] = cycles.microseconds(board, subject)
                advance(1)
        ours = {name: stage["cycles"] for name, stage in stages.items()}
        records = RECORDS[:: 12 if quick else 4]
        scores = compare(Datasets(data), records, seed, ours) if peers else None
        return cycles_result.result(stages, board.info["machine"] if board else None, scores)

    present("cycles", run, out, force, as_json)
