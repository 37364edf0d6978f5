"""The learned stage against its targets and its peers, on records that never trained it."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from isoline.bench.quality import learned_measures as measures
from isoline.bench.quality import learned_peers, learned_strips
from isoline.bench.quality.beats import Detector
from isoline.bench.quality.learned_measures import Figures, Mixtures, Smoother
from isoline.bench.quality.learned_records import SCORE
from isoline.bench.result import BenchResult, Table
from isoline.signals.datasets import Datasets

_QUICK_SHARE = 12


class Row(NamedTuple):
    key: str
    label: str
    at_least: float | None = None
    at_most: float | None = None

    def met_by(self, value: float) -> bool:
        return (self.at_least is None or value >= self.at_least) and (
            self.at_most is None or value <= self.at_most
        )

    @property
    def target(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return "".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)


TABLES = {
    "The trace": (
        Row("ma_6_db", "Muscle noise at 6 dB: dB removed", 6),
        Row("ma_0_db", "Muscle noise at 0 dB: dB removed", 9),
        Row("em_6_db", "Electrode motion at 6 dB: dB removed", 2.5),
        Row("em_0_db", "Electrode motion at 0 dB: dB removed", 5.5),
        Row("white_10_db", "White noise at 10 dB: dB removed", 9),
        Row("ma_6_qrs", "Muscle noise at 6 dB: QRS height, %", 98),
        Row("clean_db", "Clean: SNR, dB", 33),
        Row("clean_qrs", "Clean: QRS height, %", 99),
        Row("p_wave", "Clean: P height, %"),
        Row("st_uv", "Clean: ST shift, µV", at_most=20),
        Row("worst_st_uv", "Clean: ST shift in the worst lead, µV"),
        Row("ventricular", "Tachycardia, flutter, fibrillation: least kept, %", 90),
    ),
    "Beats, %": (
        Row("ma_se", "Muscle noise at 0 dB: Se", 99),
        Row("ma_pp", "Muscle noise at 0 dB: +P", 98),
        Row("em_se", "Electrode motion at 0 dB: Se", 98),
        Row("em_pp", "Electrode motion at 0 dB: +P", 95),
        Row("whole_se", "Whole records: Se", 99.88),
        Row("whole_pp", "Whole records: +P", 99.86),
    ),
    "Quality, % of the time": (
        Row("whole_bad", "Whole records: bad", at_most=2),
        Row("grade_1_good", "Moving people, grade 1: good", 95),
        Row("grade_4_good", "Moving people, grade 4: good", at_most=5),
        Row("em_alone_bad", "Electrode motion alone: bad", 95),
        Row("ma_alone_bad", "Muscle noise alone: bad", 95),
        Row("em_alone_rated", "Electrode motion alone: given a rate", at_most=0),
        Row("ma_alone_rated", "Muscle noise alone: given a rate", at_most=0),
        Row("normal_bad", "Hand-held, normal: bad", at_most=8),
        Row("af_bad", "Hand-held, AF: bad", at_most=8),
        Row("noisy_bad", "Hand-held, too noisy: bad", 80),
    ),
}

Job = tuple[str, Callable[[], Figures]]  # whose figures they are, and what measures them


class Bench:
    """`folder` holds mitdb/ and nstdb/, and any of ludb/, vfdb/, cinc2017/ and motion/."""

    def __init__(self, folder: Path | None, seed: int = 0, quick: bool = False) -> None:
        self._datasets = Datasets(folder)
        self._lists = {key: names[:: _QUICK_SHARE if quick else 1] for key, names in SCORE.items()}
        self._mixtures = Mixtures(self._datasets, self._lists["mitdb"], seed)
        others = ("ludb", "vfdb", "cinc2017", "motion")
        self._at = {name: folder / name for name in others if folder and (folder / name).is_dir()}
        self._absent = [name for name in others if name not in self._at]

    def _trace_jobs(self, smooth: Smoother) -> Iterator[Callable[[], Figures]]:
        yield partial(measures.denoising, self._mixtures, smooth)
        for database, measure in (("ludb", measures.waves), ("vfdb", measures.ventricular)):
            if database in self._at:
                yield partial(measure, self._at[database], self._lists[database], smooth)

    def own_jobs(self) -> list[Job]:
        def detect(values: measures.Floats, fs: float) -> measures.Indices:
            return measures.alone(values, fs, detector="learned").beats

        jobs: list[Callable[[], Figures]] = [
            *self._trace_jobs(lambda values: measures.alone(values, smooth="learned").clean_mv),
            partial(measures.beats_in_noise, self._mixtures, detect),
            partial(measures.own_whole_records, self._datasets, self._lists["mitdb"]),
            partial(measures.noise_alone, self._mixtures),
        ]
        if "cinc2017" in self._at:
            jobs.append(partial(measures.hand_held, self._at["cinc2017"], self._lists))
        if "motion" in self._at:
            jobs.append(partial(measures.moving_people, self._at["motion"]))
        return [("learned", job) for job in jobs]

    def _beat_jobs(self, detect: Detector) -> Iterator[Callable[[], Figures]]:
        yield partial(measures.beats_in_noise, self._mixtures, detect)
        yield partial(measures.whole_records, self._datasets, self._lists["mitdb"], detect)

    def peer_jobs(self) -> list[Job]:
        smoothers, detectors = learned_peers.smoothers(), learned_peers.detectors()
        jobs = [(name, job) for name in smoothers for job in self._trace_jobs(smoothers[name])]
        return jobs + [
            (name, job) for name in detectors for job in self._beat_jobs(detectors[name])
        ]

    def result(self, scores: dict[str, Figures]) -> BenchResult:
        tables = [_table(title, rows, scores) for title, rows in TABLES.items()]
        tables[-1].notes.append(f"{len(self._lists['mitdb'])} MIT-BIH records; none trained it.")
        if self._absent:
            tables[-1].notes.append(
                f"--data has no {', '.join(self._absent)}: their rows are left out."
            )
        figures = {"worst": learned_strips.worst(self._mixtures)}
        return BenchResult({"scores": scores}, tables, figures)


def run(jobs: list[Job], advance: Callable[[int], None] = lambda _: None) -> dict[str, Figures]:
    scores: dict[str, Figures] = {}
    for name, job in jobs:
        scores.setdefault(name, {}).update(job())
        advance(1)
    return scores


def _table(title: str, rows: tuple[Row, ...], scores: dict[str, Figures]) -> Table:
    names = [name for name in scores if rows[0].key in scores[name]]
    cells = [
        [
            row.label,
            *(f"{scores[name][row.key]:.2f}" for name in names),
            row.target,
            "" if row.met_by(scores["learned"][row.key]) else "missed",
        ]
        for row in rows
        if row.key in scores["learned"]
    ]
    return Table(title, ["", *names, "Target", ""], cells)
