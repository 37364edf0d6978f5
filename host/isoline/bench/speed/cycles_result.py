"""The tables and plot of `isoline bench cycles`."""

from typing import Any

from matplotlib.figure import Figure

from isoline.bench.result import BenchResult, Table
from isoline.bench.speed.cycles import PICO_HZ, RATE
from isoline_firmware.block import LIVE_BLOCK_MS
from isoline_firmware.settings import DEFAULT_TAPS

_CYCLES_PER_US = PICO_HZ / 1e6


def _stage_table(stages: dict[str, dict[str, Any]], board: str | None, taps: int) -> Table:
    columns = ["stage", "cycles", "of a Pico", "highest rate", "code", "state", "delay", "gain"]
    rows = [
        [
            name,
            f"{stage['cycles']:,}",
            f"{stage['cycles'] * RATE / PICO_HZ:.2%}",
            f"{stage['highest_rate_hz']:,} Hz",
            f"{stage['code']:,} B",
            f"{stage['state']:,} B",
            f"{stage['delay'] / RATE:.2f} s",
            "–" if stage.get("db") is None else f"{stage['db']:.1f} dB",
        ]
        for name, stage in stages.items()
    ]
    notes = [
        "`chain` is every default stage with a reference, and beats; it alone counts the notches "
        f"on robust's update. The highest rate is a {PICO_HZ / 1e6:g} MHz clock over these cycles, "
        "with nothing left for sampling or the link.",
        "The gain is on the example ECG from 8 to 30 s, with white noise at 10 dB, 1 mV of hum or "
        "1 mV of wander at 0.2 Hz, as suits the stage.",
    ]
    if board:
        columns += ["board µs", "model/board"]
        for row, stage in zip(rows, stages.values(), strict=True):
            spent = stage["board_us"]
            row += [
                f"{spent:.1f}",
                f"{stage['cycles'] / _CYCLES_PER_US / spent:.2f}" if spent else "–",
            ]
        notes.append(
            f"The board is: {board}. The ratio means something only for an RP2040 at that clock."
        )
    title = f"Per sample on a Cortex-M0+: {RATE} Hz, {taps} taps, {LIVE_BLOCK_MS} ms blocks"
    return Table(title, columns, rows, notes)


def _peer_table(peers: dict[str, dict[str, float]]) -> Table:
    return Table(
        "Cancellers on the UNANR paper's experiment, at 5 dB input",
        ["canceller", "cycles", "SNR improvement"],
        [[name, f"{peer['cycles']:,}", f"{peer['db']:.1f} dB"] for name, peer in peers.items()],
        ["CMSIS-DSP's filters (gcc -O2) use the best of several steps; ours use their default."],
    )


def _draw_peers(peers: dict[str, dict[str, float]]) -> Figure:
    figure = Figure((9, 5.5), layout="constrained")
    axes = figure.subplots()
    kinds = {"arm_": ("CMSIS-DSP, C", "s"), "bytecode": ("Isoline, bytecode", "x")}
    labelled = set()
    for name, peer in peers.items():
        label, marker = next((kinds[key] for key in kinds if key in name), ("Isoline, viper", "o"))
        colour = {"s": "#b45309", "x": "#64748b", "o": "#0f766e"}[marker]
        point = (peer["cycles"], peer["db"])
        axes.plot(*point, marker, color=colour, label=None if label in labelled else label)
        offset = (4, -11) if marker == "s" else (4, 4)
        text = name.removesuffix(", bytecode")
        axes.annotate(text, point, offset, textcoords="offset points", color=colour, fontsize=8)
        labelled.add(label)
    axes.set(xscale="log", xlabel="cycles per sample", ylabel="SNR improvement (dB)")
    axes.margins(0.1)
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="center right")
    return figure


def result(
    stages: dict[str, dict[str, Any]],
    board: str | None,
    peers: dict[str, dict[str, float]] | None,
    taps: int = DEFAULT_TAPS,
) -> BenchResult:
    for stage in stages.values():
        stage["highest_rate_hz"] = PICO_HZ // stage["cycles"]
    numbers: dict[str, Any] = {name: stage["cycles"] for name, stage in stages.items()}
    numbers |= {"stages": stages, "board": board, "peers": peers, "taps": taps}
    if not peers:
        return BenchResult(numbers, [_stage_table(stages, board, taps)])
    return BenchResult(
        numbers,
        [_stage_table(stages, board, taps), _peer_table(peers)],
        {"peers": _draw_peers(peers)},
    )
