"""Every canceller and smoother on the same noises, to choose between them."""

from collections.abc import Callable, Sequence

import numpy as np

from isoline.analysis.metrics import snr_improvement_db
from isoline.bench.result import BenchResult, Table
from isoline.engine.samples import Floats
from isoline.engine.stream import clean_whole
from isoline.signals import noise
from isoline.signals.datasets import FS, RECORDED_NOISES, Datasets
from isoline_firmware.design.stages import STAGES, Stage
from isoline_firmware.settings import Settings

_SAMPLES = 21_600
_SNR_DB = {"canceller": 0.0, "smooth": 10.0}
_NOISES = {"canceller": noise.KINDS, "smooth": ("white", "ma")}


def _sources(recorded: dict[str, Floats], seed: tuple[int, int]) -> dict[str, Floats]:
    generator = np.random.default_rng(seed)
    sources = {
        "white": generator.standard_normal(_SAMPLES),
        "mains": noise.hum(_SAMPLES, FS, 50, generator.uniform(0, 2 * np.pi)),
    }
    for name, whole in recorded.items():
        stretch = whole[generator.integers(len(whole) - _SAMPLES) :][:_SAMPLES]
        sources[name] = stretch - stretch.mean()
    return sources


def _gain_db(stage: Stage, signal: Floats, source: Floats, path: Floats) -> float:
    cancels = stage.option == "canceller"
    added, reference = noise.with_path(
        path if cancels else [1.0], source, signal, _SNR_DB[stage.option]
    )
    settings = Settings(FS, cancels, baseline="off", mains="off").replace(
        **{stage.option: stage.choice}
    )
    return snr_improvement_db(
        added, clean_whole(settings, signal + added, reference).clean_mv, signal
    )


def measure(
    datasets: Datasets, records: Sequence[str], seed: int, advance: Callable[[int], None]
) -> BenchResult:
    recorded = {name: datasets.noise(name) for name in RECORDED_NOISES}
    stages = [stage for stage in STAGES if stage.option in _NOISES]
    scores: dict[str, dict[str, list[float]]] = {stage.choice: {} for stage in stages}
    for record in records:
        signal = datasets.ecg(record, _SAMPLES)
        signal = signal - signal.mean()
        sources = _sources(recorded, (seed, int(record)))
        path = noise.random_path((seed, int(record), 1))
        for stage in stages:
            for kind in _NOISES[stage.option]:
                gain = _gain_db(stage, signal, sources[kind], path)
                scores[stage.choice].setdefault(kind, []).append(gain)
        advance(1)

    means = {
        name: {kind: float(np.mean(each)) for kind, each in kinds.items()}
        for name, kinds in scores.items()
    }
    how = {"canceller": "through a random four-tap path", "smooth": "with no reference"}
    tables = [
        Table(
            f"SNR improvement in dB at {_SNR_DB[option]:g} dB input, {how[option]}",
            [f"--{option}", *kinds],
            [
                [stage.choice, *(f"{means[stage.choice][kind]:.1f}" for kind in kinds)]
                for stage in stages
                if stage.option == option
            ],
            [f"Each stage alone at its defaults; mean over a minute of {len(records)} records."],
        )
        for option, kinds in _NOISES.items()
    ]
    return BenchResult({"records": len(records), "snr_improvement_db": means}, tables)
