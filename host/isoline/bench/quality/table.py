"""`isoline bench quality`: every target of the default chain, beside the usual alternatives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from isoline.bench.quality import (
    beats,
    chain_rows,
    cleaners,
    fault_rows,
    hum_rows,
    plots,
    reference_rows,
    rhythm_rows,
)
from isoline.bench.quality.scenes import SECONDS, Scene, make_scenes
from isoline.bench.result import BenchResult, Request, Table
from isoline.bench.target import Figures, Target, target_table
from isoline.signals.datasets import RECORDS

QUICK_RECORDS = RECORDS[::11]
TARGETS = [
    target
    for rows in (reference_rows, hum_rows, chain_rows, fault_rows, rhythm_rows)
    for target in rows.TARGETS
]
_BEAT_TARGETS = [
    Target(f"{figure}_{group}", f"beats: {figure}, {group.replace('_', '-')} (%)", at_least=99.7)
    for group in ("all", "tuning", "held_out")
    for figure in ("sensitivity", "predictivity")
]
_HEADINGS = {"canceller": "robust", "mains": "track", "chain with reference": "chain"}
_BASELINE_COLUMNS = {
    "cut_off_hz": ("−3 dB (Hz)", "{:.2f}"),
    "gain_at_0.67_hz": ("Gain at 0.67 Hz", "{:.2f}"),
    "delay_s": ("Delay (s)", "{:.2f}"),
}


def _scores(request: Request, records: Sequence[str], scenes: list[Scene]) -> dict[str, Figures]:
    scores: dict[str, Figures] = defaultdict(dict)
    for target in request.track(TARGETS, "Measuring"):
        scores["isoline"][target.key] = target.score(scenes, cleaners.isoline(target.part))
        best = max if target.at_most is None else min
        for name, versions in cleaners.peers(target.part).items() if target.has_peers else ():
            scores[name][target.key] = best(target.score(scenes, clean) for clean in versions)
    detectors = {"isoline": beats.isoline_beats, "neurokit2": beats.neurokit_beats}
    for name in detectors.keys() & scores.keys():
        score = beats.score_beats(request.datasets, request.track(records, name), detectors[name])
        for group, each in score.with_halves().items():
            scores[name][f"sensitivity_{group}"] = each.mean_sensitivity
            scores[name][f"predictivity_{group}"] = each.mean_predictivity
    return scores


def _baseline(name: str, scene: Scene) -> Figures:
    clean = cleaners.isoline(name)
    figures = plots.cut_off_hz(scene, name), chain_rows.gain(scene, clean, 0.67)
    delay_s = chain_rows.delay_s(name, scene, clean)
    return dict(zip(_BASELINE_COLUMNS, (*figures, *delay_s), strict=True))


def run(request: Request, fs: int) -> BenchResult:
    records = request.records(QUICK_RECORDS)
    scenes = make_scenes(request.datasets, records, fs, request.seed)
    scores = _scores(request, records, scenes)
    targets: list[Target] = [
        replace(each, label=f"{_HEADINGS.get(each.part, each.part)}: {each.label}")
        for each in TARGETS
    ]
    targets += [each for each in _BEAT_TARGETS if each.key in scores["isoline"]]
    notes = [
        f"Means over the first {SECONDS} s of {len(records)} MIT-BIH records at {fs} Hz; beats "
        "over the whole records at 360 Hz. A row with several cases, such as 50 and 60 Hz, gives "
        "the worst.",
        "SciPy and NeuroKit2 are told the nominal mains and filter both forwards and backwards. "
        "padasip is NLMS at the better of two steps.",
    ]
    if missing := [name for name in cleaners.PEER_NAMES if name not in scores]:
        notes.append(f"Not installed, and so not compared: {', '.join(missing)}.")
    numbers = {
        each.key: {
            "target": each.at_least if each.at_most is None else each.at_most,
            "met": each.met_by(scores["isoline"][each.key]),
        }
        | {name: figures[each.key] for name, figures in scores.items() if each.key in figures}
        for each in targets
    }
    baselines = {name: _baseline(name, scenes[0]) for name in plots.BASELINES}
    return BenchResult(
        {"fs": fs, "records": list(records), **numbers, "baselines": baselines},
        [
            target_table("The default chain", targets, scores, *notes),
            Table.of("Baseline filters", baselines, _BASELINE_COLUMNS),
        ],
        {"responses": plots.responses(scenes[0]), "all-at-once": plots.all_at_once(scenes[0])},
    )
