"""The whole firmware, live on an emulated board, against the patient that is fed to it."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from isoline.bench.result import BenchResult, Table
from isoline.bench.speed.patient_fit import WINDOW_S, fit_to_patient
from isoline.engine.samples import Samples
from isoline.engine.stream import Cleaned, clean_whole
from isoline.link.board import Board
from isoline.link.live import Update
from isoline_firmware.block import GAP

_MARGIN_S = 0.3
_STALL_BEYOND_BUFFER_S = 2


@dataclass(frozen=True)
class Run:
    rate: float
    reference: bool
    samples: int
    lost: int
    rate_error_percent: float
    raw_error_uv: float
    mismatches: int
    busy_percent: float
    heap_bytes: int
    allocated_bytes: int
    detector: str = "envelope"


@dataclass(frozen=True)
class Stall:
    stall_s: float  # by this computer's clock, which an emulator may fall behind
    buffer: int
    gaps: int
    lost: int
    slip: float


def _joined(updates: list[Update]) -> tuple[Samples, Cleaned]:
    return Samples.join([u.raw for u in updates]), Cleaned.join([u.cleaned for u in updates])


def measure_run(
    board: Board, rate: float, reference: bool, seconds: float, detector: str = "auto"
) -> Run:
    """Stream with the default chain. `busy_percent` leaves out the ends, where status is asked."""
    with board.live(rate, reference=reference, seconds=seconds, detector=detector) as live:
        fs, updates = live.settings.rate, []

        def read_until(time_s: float) -> tuple[float, int]:
            while live.received < time_s * fs:
                updates.append(next(live.updates()))
            return live.busy * live.received, live.received

        board.status()  # from which the board counts what it allocates
        busy_before, first = read_until(_MARGIN_S)
        busy_after, last = read_until(seconds - _MARGIN_S)
        status = board.status()
        updates += live.updates()
    raw, cleaned = _joined(updates)
    twin = clean_whole(
        live.settings, raw.primary / 1000, raw.reference / 1000 if reference else None, raw.flags
    )
    same = np.isclose(twin.clean_mv, cleaned.clean_mv, rtol=0, atol=0, equal_nan=True)
    fit = fit_to_patient(cleaned.raw_mv, fs)
    return Run(
        rate=fs,
        reference=reference,
        samples=len(raw),
        lost=int(np.count_nonzero(raw.flags & GAP)),
        rate_error_percent=100 * (fit.rate / fs - 1),
        raw_error_uv=fit.worst_uv,
        mismatches=int(np.count_nonzero(~same)),
        busy_percent=(busy_after - busy_before) / (last - first),
        heap_bytes=status["heap"],
        allocated_bytes=status["allocated"],
        detector=live.settings.detector,
    )


def measure_stall(
    board: Board, rate: float = 360, wait: Callable[[float], None] = time.sleep
) -> Stall:
    """Stop reading for longer than the board can buffer, and see where the samples resume."""
    stall_s = 0.0
    while True:
        with board.live(rate, detector="envelope") as live:
            fs, updates = live.settings.rate, []
            stall_s = 2 * stall_s or live.buffer / fs + _STALL_BEYOND_BUFFER_S
            kept = 0
            for update in live.updates():
                updates.append(update)
                kept = 0 if (update.raw.flags & GAP).any() else kept + len(update.raw)
                if update.start <= WINDOW_S * fs < live.received and len(update.raw):
                    wait(stall_s)
                    kept = 0
                if kept > live.buffer:
                    live.stop()
        raw, cleaned = _joined(updates)
        lost = (raw.flags & GAP) != 0
        if lost.any():  # else the emulator fell so far behind that its buffer sufficed
            gaps = int(np.count_nonzero(np.diff(lost.astype(int)) == 1))
            slip = fit_to_patient(cleaned.raw_mv, fs).slip
            return Stall(stall_s, live.buffer, gaps, int(lost.sum()), slip)


def _table(runs: list[Run], on_micropython: bool) -> Table:
    figures: dict[str, Callable[[Run], str]] = {
        "detector": lambda run: run.detector,
        "samples": lambda run: f"{run.samples:,}",
        "lost": lambda run: f"{run.lost}",
        "true rate against reported": lambda run: f"{run.rate_error_percent:+.4f}%",
        "largest raw error": lambda run: f"{run.raw_error_uv:.1f} µV",
        "clean samples unlike the twin's": lambda run: f"{run.mismatches}",
    }
    if on_micropython:
        figures |= {
            "busy": lambda run: f"{run.busy_percent:.1f}%",
            "heap in use": lambda run: f"{run.heap_bytes / 1024:.1f} kB",
            "allocated while streaming": lambda run: f"{run.allocated_bytes} B",
        }
    columns = [f"{run.rate:.0f} Hz{', reference' * run.reference}" for run in runs]
    rows = [[name, *map(figure, runs)] for name, figure in figures.items()]
    note = "The true rate and the raw error come from locating the raw samples in the patient."
    return Table("The default chain, live", ["", *columns], rows, [note])


def bench_live(port: str, seconds: float, note: Callable[[str], None]) -> BenchResult:
    short_s = max(5.0, seconds / 6)
    # A board keeps the names of all that it has loaded, so the lightest chain goes first.
    plans = [(360, False, seconds, "envelope"), (360, True, short_s, "envelope")]
    plans += [(1000, True, short_s, "envelope"), (360, False, short_s, "auto")]
    with Board(port) as board:
        runs = []
        for rate, reference, length_s, detector in plans:
            note(f"{length_s:g} s at {rate} Hz{' with a reference' * reference}")
            runs.append(measure_run(board, rate, reference, length_s, detector))
        note("A host that stalls")
        stall = measure_stall(board)
    stalled = Table(
        "A stalled host, at 360 Hz",
        ["stall", "buffer", "gaps", "counted as lost", "lost by the patient's clock"],
        [
            [
                f"{stall.stall_s:.1f} s",
                f"{stall.buffer:,}",
                f"{stall.gaps}",
                f"{stall.lost:,}",
                f"{stall.lost + stall.slip:,.2f}",
            ]
        ],
    )
    numbers = {"board": board.info["machine"], "runs": [*map(asdict, runs)], "stall": asdict(stall)}
    return BenchResult(numbers, [_table(runs, bool(board.info["micropython"])), stalled])
