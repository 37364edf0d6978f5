"""`isoline bench beats`: the detector on each half of MIT-BIH, at other rates, and a peer."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from isoline.bench.quality.beats import (
    HELD_OUT_RECORDS,
    TUNING_RECORDS,
    BeatScore,
    Detector,
    isoline_beats,
    neurokit_beats,
    score_beats,
)
from isoline.bench.result import BenchResult, Table
from isoline.engine.samples import Floats, Indices
from isoline.signals.datasets import RECORDS, Datasets

OTHER_RATES = (125, 250, 1000)
QUICK_RECORDS = RECORDS[:6]
_CLOSE_MS = 10


def _at_rate(rate: int, signal: Floats, fs: float) -> Indices:
    beats = isoline_beats(resample_poly(signal, rate, round(fs), padtype="edge"), rate)
    return np.rint(beats * fs / rate).astype(np.int64)


def _detectors() -> dict[str, tuple[str, Detector]]:
    detectors: dict[str, tuple[str, Detector]] = {"all": ("Isoline", isoline_beats)}
    for rate in OTHER_RATES:
        detectors[f"at_{rate}_hz"] = (f"Isoline at {rate:,} Hz", partial(_at_rate, rate))
    if find_spec("neurokit2"):
        detectors["neurokit2"] = ("NeuroKit2 (not causal)", neurokit_beats)
    return detectors


def _numbers(score: BeatScore) -> dict[str, Any]:
    return {
        "beats": score.matched + score.missed,
        "missed": score.missed,
        "false": score.false,
        "sensitivity": score.sensitivity,
        "predictivity": score.predictivity,
        "mean_sensitivity": score.mean_sensitivity,
        "mean_predictivity": score.mean_predictivity,
        f"within_{_CLOSE_MS}_ms": 100 * float(np.mean(np.abs(score.errors_ms) <= _CLOSE_MS)),
    }


def _table(rows: dict[str, BeatScore], notes: list[str]) -> Table:
    cells = [
        [label, *(f"{n:,}" if isinstance(n, int) else f"{n:.2f}" for n in _numbers(score).values())]
        for label, score in rows.items()
    ]
    columns = ["Beats", "Missed", "False", "Se %", "+P %", "Mean Se", "Mean +P", f"≤{_CLOSE_MS} ms"]
    return Table("Beats in whole MIT-BIH records, default chain", ["", *columns], cells, notes)


def _errors_figure(score: BeatScore) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    counts, timing = figure.subplots(2)
    names = list(score.records)
    missed = [each.missed for each in score.records.values()]
    counts.bar(names, missed, label="missed")
    counts.bar(names, [each.false for each in score.records.values()], bottom=missed, label="false")
    counts.set(xlabel="Record", ylabel="Beats", title="Errors in each record")
    counts.tick_params(axis="x", rotation=90)
    counts.legend()
    timing.hist(score.errors_ms, np.arange(-54.5, 55) * 1000 / 360, log=True)
    timing.set(xlabel="Detection less annotation (ms)", ylabel="Beats", title="Where marks fall")
    return figure


def work(records: Sequence[str]) -> int:
    """How many times `run` calls `advance`."""
    return len(records) * len(_detectors())


def run(
    datasets: Datasets,
    records: Sequence[str] = RECORDS,
    advance: Callable[[int], None] = lambda _: None,
) -> BenchResult:
    rows: dict[str, tuple[str, BeatScore]] = {}
    for key, (label, detector) in _detectors().items():
        scores = {}
        for record in records:
            scores[record] = score_beats(datasets, [record], detector).records[record]
            advance(1)
        rows[key] = (label, BeatScore.of(scores))
        if key == "all":
            for half, names in (("tuning", TUNING_RECORDS), ("held_out", HELD_OUT_RECORDS)):
                if part := {name: scores[name] for name in names if name in scores}:
                    rows[half] = (f"  {half.replace('_', '-')} half", BeatScore.of(part))

    ours = rows["all"][1]
    numbers = {key: _numbers(score) for key, (_, score) in rows.items()}
    numbers["records"] = {
        name: {"matched": each.matched, "missed": each.missed, "false": each.false}
        for name, each in ours.records.items()
    }
    notes = [
        f"First lead of {len(records)} records, 150 ms window, flutter left out. Se is sensitivity "
        "and +P positive predictivity, over all beats and then as a mean over records. The last "
        "column is the percentage of matched beats that lie that close to their annotation."
    ]
    if "neurokit2" not in rows:
        notes.append("Install the peers extra to see NeuroKit2's detector beside these.")
    return BenchResult(
        numbers, [_table(dict(rows.values()), notes)], {"errors": _errors_figure(ours)}
    )
