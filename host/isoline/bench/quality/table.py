"""`isoline bench quality`: every target of the default chain, beside the usual alternatives."""

from collections.abc import Callable, Sequence
from typing import Any

from isoline.bench.quality import beats
from isoline.bench.quality import cleaners as quality_cleaners
from isoline.bench.quality import measures as quality_measures
from isoline.bench.quality import plots as quality_plots
from isoline.bench.quality.cleaners import PEER_NAMES, isoline
from isoline.bench.quality.scenes import SECONDS, Scene, make_scenes
from isoline.bench.quality.target import Target
from isoline.bench.quality.targets import TARGETS
from isoline.bench.result import BenchResult, Table
from isoline.signals.datasets import RECORDS, Datasets

QUICK_RECORDS = RECORDS[::11]
_BEAT_TARGET_PERCENT = 99.7
_HEADINGS = {
    "canceller": "robust",
    "mains": "track",
    "chain with reference": "chain",
}

Scores = dict[str, Any]  # the target, whether it is met, and a figure for each cleaner


def _scores(target: Target, scenes: Sequence[Scene]) -> Scores:
    ours = target.score(scenes, isoline(target.part))
    scores = {"target": target.limit, "met": target.met_by(ours), "isoline": ours}
    if target.has_peers:
        best = max if target.at_least else min
        for name, cleaners in quality_cleaners.peers(target.part).items():
            scores[name] = best(target.score(scenes, clean) for clean in cleaners)
    return scores


def _beat_scores(
    datasets: Datasets, records: Sequence[str], advance: Callable[[int], None]
) -> dict[str, Scores]:
    detectors = {"isoline": beats.isoline_beats}
    if "neurokit2" in quality_cleaners.installed_peers():
        detectors["neurokit2"] = beats.neurokit_beats
    found: dict[str, dict[str, beats.RecordScore]] = {name: {} for name in detectors}
    for record in records:
        for name, detector in detectors.items():
            found[name] |= beats.score_beats(datasets, [record], detector).records
        advance(1)

    rows = {}
    groups = {"all": RECORDS, "tuning": beats.TUNING_RECORDS, "held_out": beats.HELD_OUT_RECORDS}
    for group, members in groups.items():
        chosen = [record for record in records if record in members]
        for figure in ("sensitivity", "predictivity") if chosen else ():
            percents = {
                name: sum(getattr(scores[record], figure) for record in chosen) / len(chosen)
                for name, scores in found.items()
            }
            met = percents["isoline"] >= _BEAT_TARGET_PERCENT
            rows[f"{figure}_{group}"] = {"target": _BEAT_TARGET_PERCENT, "met": met, **percents}
    return rows


def _row(label: str, at_least: bool, scores: Scores, decimals: int) -> list[str]:
    ours, *others = (
        f"{scores[name]:.{decimals}f}" if name in scores else "-"
        for name in ("isoline", *PEER_NAMES)
    )
    limit = f"{'≥' if at_least else '≤'} {scores['target']:g}"
    return [label, limit, ours, "yes" if scores["met"] else "NO", *others]


def _quality_table(
    filters: dict[str, Scores], detection: dict[str, Scores], records: int, fs: int
) -> Table:
    rows = [
        _row(
            f"{_HEADINGS.get(target.part, target.part)}: {target.label}",
            target.at_least,
            filters[target.key],
            2 if target.limit < 5 else 1,
        )
        for target in TARGETS
    ]
    for key, scores in detection.items():
        label = key.replace("_", ", ", 1).replace("_", "-")
        rows.append(_row(f"beats: {label} (%)", True, scores, 2))
    notes = [
        f"Means over the first {SECONDS} s of {records} MIT-BIH records at {fs} Hz; beats over the "
        "whole records at 360 Hz. A row with several cases, such as 50 and 60 Hz, gives the worst.",
        "SciPy and NeuroKit2 are told the nominal mains and filter both forwards and backwards. "
        "padasip is NLMS at the better of two steps.",
    ]
    if missing := sorted(set(PEER_NAMES) - set(quality_cleaners.installed_peers())):
        notes.append(f"Not installed: {', '.join(missing)}. `pip install '.[peers]'` adds them.")
    columns = ["", "Target", "Isoline", "Met", *PEER_NAMES.values()]
    return Table("The default chain", columns, rows, notes)


def _baselines(scene: Scene) -> dict[str, dict[str, float]]:
    return {
        name: {
            "cut_off_hz": quality_plots.cut_off_hz(scene, name),
            "gain_at_0.67_hz": quality_measures.gain(scene, isoline(name), 0.67),
            "delay_s": quality_measures.delay_s(name, scene, isoline(name))[0],
        }
        for name in quality_plots.BASELINES
    }


def work(records: Sequence[str]) -> int:
    """How many times `run` calls `advance`."""
    return len(TARGETS) + len(records)


def run(
    datasets: Datasets, records: Sequence[str], fs: int, seed: int, advance: Callable[[int], None]
) -> BenchResult:
    scenes = make_scenes(datasets, records, fs, seed)
    filters = {}
    for target in TARGETS:
        filters[target.key] = _scores(target, scenes)
        advance(1)
    detection = _beat_scores(datasets, records, advance)
    baselines = _baselines(scenes[0])
    responses = Table(
        "Baseline filters",
        ["", "−3 dB (Hz)", "Gain at 0.67 Hz", "Delay (s)"],
        [[name, *(f"{value:.2f}" for value in row.values())] for name, row in baselines.items()],
    )
    return BenchResult(
        {"fs": fs, "records": list(records), **filters, **detection, "baselines": baselines},
        [_quality_table(filters, detection, len(records), fs), responses],
        {
            "responses": quality_plots.responses(scenes[0]),
            "all-at-once": quality_plots.all_at_once(scenes[0]),
        },
    )
