"""Our cancellers beside CMSIS-DSP's and beside themselves as bytecode: cycles and decibels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isoline.bench.papers.unanr.experiment import Case, paper_signal
from isoline.bench.speed import cmsis, cycles
from isoline.bench.speed.bytecode import bytecode_cycles
from isoline.bench.speed.in_c import CProcessor
from isoline.bench.speed.part_calls import PartCalls
from isoline.emulation.cycles import CountingProcessor
from isoline.emulation.processor import Processor
from isoline.errors import IsolineError
from isoline.flashing.repl import open_repl
from isoline.signals.datasets import Datasets
from isoline_firmware.design.stages import STAGES
from isoline_firmware.settings import DEFAULT_TAPS

INPUT_SNR_DB = 5.0
AS_C = ("lms", "unanr", "robust", "learned_network")
_AS_BYTECODE = ("lms", "unanr", "robust")
_COUNTED_BLOCKS = 60
_EMULATOR_WAIT_S = 60.0


def _cmsis_score(
    peer: cmsis.Peer, cases: Sequence[Case], block_rows: int, taps: int
) -> dict[str, float]:
    code = peer.build(block_rows, taps)
    processor = Processor()

    def mean_db(step: float) -> float:
        outputs = (peer.run(processor, code, c.primary, c.added, step) for c in cases)
        return float(np.mean([case.score(out) for case, out in zip(cases, outputs, strict=True)]))

    decibels, step = max((mean_db(step), step) for step in peer.steps)
    counter, count, case = CountingProcessor(), _COUNTED_BLOCKS * block_rows, cases[0]
    peer.run(counter, code, case.primary[:count], case.added[:count], step)
    return {"cycles": round(counter.cycles / count), "db": decibels, "step": step}


def each_build(kernel: str, taps: int = DEFAULT_TAPS) -> dict[str, int]:
    """One kernel's cycles as C, as `flash` builds it, and as a board compiles its source."""
    subject = dict(cycles.subjects(taps))[kernel.partition("_")[0]]
    subject = replace(subject, kernels=frozenset([kernel]))
    processors = {
        "c": CProcessor(),
        "flashed": CountingProcessor(),
        "source": CountingProcessor(built=False),
        "calls": PartCalls(),
    }
    runs = {name: cycles.settled_run(subject, each) for name, each in processors.items()}
    if len({twin.state() for twin, _ in runs.values()}) > 1:
        raise IsolineError(f"the builds of {kernel} do not compute the same numbers")
    counts = {name: count for name, (_, count) in runs.items()}
    counts["source"] += counts.pop("calls")
    return counts


def compare(
    datasets: Datasets,
    records: Sequence[str],
    seed: int,
    ours: dict[str, int],
    taps: int = DEFAULT_TAPS,
) -> dict[str, dict[str, float]]:
    """`cycles` and `db` for each, on the UNANR paper's experiment. `ours` are cycles by stage."""
    cases = [Case.make(paper_signal(datasets, name), name, INPUT_SNR_DB, seed) for name in records]
    subjects = dict(cycles.subjects(taps))
    scores = {
        peer.name: _cmsis_score(peer, cases, subjects["lms"].block_rows, taps)
        for peer in cmsis.PEERS
    }
    for name in (stage.choice for stage in STAGES if stage.option == "canceller"):
        if name not in ours:
            continue
        decibels = float(np.mean([replace(case, taps=taps).gain_db(name) for case in cases]))
        scores[name] = {"cycles": ours[name], "db": decibels}
    with open_repl("pico-emu", _EMULATOR_WAIT_S) as repl:
        for name in filter(ours.__contains__, _AS_BYTECODE):
            slow = bytecode_cycles(repl, subjects[name])
            scores[f"{name}, bytecode"] = {"cycles": slow, "db": scores[name]["db"]}
    return scores
