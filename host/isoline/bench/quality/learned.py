"""The learned stage against its targets and its peers, on records that never trained it."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

from isoline.bench.quality import learned_changes as changes
from isoline.bench.quality import learned_measures as measures
from isoline.bench.quality import learned_published as published
from isoline.bench.quality import learned_strips
from isoline.bench.quality.beats import Detector, peer_detectors
from isoline.bench.quality.cleaners import wavelet
from isoline.bench.quality.learned_measures import Mixtures, Smoother, noise_name
from isoline.bench.quality.learned_records import FINAL, FS, SCORE, TRAIN, leads
from isoline.bench.result import BenchResult, Request, Table
from isoline.bench.target import Figures, Target, target_table
from isoline.bench.trial import alone
from isoline.engine.samples import Floats

OPTIONAL_DATABASES = ("ludb", "vfdb", "cinc2017", "motion", "svdb", "qtdb")
_QUICK_SHARE = 12

TABLES = {
    "The trace": (
        Target("ma_6_db", "Muscle noise at 6 dB: dB removed", 9.5),
        Target("ma_0_db", "Muscle noise at 0 dB: dB removed", 12),
        Target("em_6_db", "Electrode motion at 6 dB: dB removed", 7),
        Target("em_0_db", "Electrode motion at 0 dB: dB removed", 9),
        Target("white_10_db", "White noise at 10 dB: dB removed", 10),
        Target("ma_6_qrs", "Muscle noise at 6 dB: QRS height, %", 98),
        Target("halved", "Motion at 0 dB: ventricular beats cut to under half, %", at_most=5.2),
        Target("clean_db", "Clean: SNR, dB", 37),
        Target("clean_qrs", "Clean: QRS height, %", 99),
        Target("p_wave", "Clean: P height, %"),
        Target("st_uv", "Clean: ST shift, µV", at_most=20),
        Target("worst_st_uv", "Clean: ST shift in the worst lead, µV"),
        Target("ventricular", "Tachycardia, flutter, fibrillation: least kept, %", 90),
        Target("ventricular_ma", "The same under muscle noise at 6 dB", 90),
        Target("ventricular_em", "The same under electrode motion at 6 dB", 90),
    ),
    "Beats, %": (
        Target("ma_se", "Muscle noise at 0 dB: Se", 99),
        Target("ma_pp", "Muscle noise at 0 dB: +P", 98),
        Target("em_se", "Electrode motion at 0 dB: Se", 98),
        Target("em_pp", "Electrode motion at 0 dB: +P", 95),
        Target("whole_se", "Whole records: Se", 99.88),
        Target("whole_pp", "Whole records: +P", 99.86),
    ),
    "Quality, % of the time": (
        Target("whole_bad", "Whole records: bad", at_most=2),
        Target("grade_1_good", "Moving people, grade 1: good", 95),
        Target("grade_4_good", "Moving people, grade 4: good", at_most=5),
        Target("em_alone_bad", "Electrode motion alone: bad", 95),
        Target("ma_alone_bad", "Muscle noise alone: bad", 95),
        Target("em_alone_rated", "Electrode motion alone: given a rate", at_most=0),
        Target("ma_alone_rated", "Muscle noise alone: given a rate", at_most=0),
        Target("normal_bad", "Hand-held, normal: bad", at_most=8),
        Target("af_bad", "Hand-held, AF: bad", at_most=8),
        Target("noisy_bad", "Hand-held, too noisy: bad", 80),
    ),
}

Job = Callable[[], Figures]


def _smoother(name: str) -> Smoother:
    return lambda values: alone(values, FS, smooth=name).clean_mv


def _detector(name: str) -> Detector:
    return lambda values, fs: alone(values, fs, detector=name).beats


class Bench:
    """The request's folder holds mitdb/ and nstdb/, and any of OPTIONAL_DATABASES."""

    def __init__(self, request: Request) -> None:
        self._request, self._datasets = request, request.datasets
        self._stride = _QUICK_SHARE if request.quick else 1
        self._lists = {key: names[:: self._stride] for key, names in SCORE.items()}
        self.mixtures = Mixtures(self._datasets, self._lists["mitdb"], request.seed)
        folders = {name: request.data / name for name in OPTIONAL_DATABASES if request.data}
        self.at = {name: folder for name, folder in folders.items() if folder.is_dir()}

    def _trace_jobs(self, smooth: Smoother, final: bool = False) -> Iterator[Job]:
        lists, mixtures = self._lists, self.mixtures
        if final:
            lists = {key: names[:: self._stride] for key, names in FINAL.items()}
            mixtures = Mixtures(self._datasets, lists["svdb"], self._request.seed, database="svdb")
        yield partial(measures.denoising, mixtures, smooth)
        yield partial(measures.ventricular_beats, mixtures, smooth)
        if "ludb" in self.at and "ludb" in lists:
            yield partial(measures.waves, self.at["ludb"], lists["ludb"], smooth)
        if "vfdb" in self.at:
            yield partial(measures.ventricular, self.at["vfdb"], lists["vfdb"], smooth, mixtures)

    def _own_jobs(self) -> Iterator[Job]:
        yield from self._trace_jobs(_smoother("learned"))
        yield partial(measures.beats_in_noise, self.mixtures, _detector("learned"))
        yield partial(measures.own_whole_records, self._datasets, self._lists["mitdb"])
        yield partial(measures.noise_alone, self.mixtures)
        if "cinc2017" in self.at:
            yield partial(measures.hand_held, self.at["cinc2017"], self._lists)
        if "motion" in self.at:
            yield partial(measures.moving_people, self.at["motion"])

    def _beat_jobs(self, detect: Detector) -> Iterator[Job]:
        yield partial(measures.beats_in_noise, self.mixtures, detect)
        yield partial(measures.whole_records, self._datasets, self._lists["mitdb"], detect)

    def _figures(self, name: str, jobs: Iterator[Job]) -> Figures:
        tracked = self._request.track(list(jobs), name)
        return {key: value for job in tracked for key, value in job().items()}

    def own(self) -> Figures:
        return self._figures("learned", self._own_jobs())

    def peers(self) -> dict[str, Figures]:
        smoothers = {name: _smoother(name) for name in ("nlm", "40hz")}
        smoothers |= {"wavelet": wavelet} if find_spec("pywt") else {}
        detectors = {"envelope": _detector("envelope")} | peer_detectors()
        jobs = {}
        if "svdb" in self.at:
            jobs["learned, new people"] = self._trace_jobs(_smoother("learned"), final=True)
        jobs |= {name: self._trace_jobs(smooth) for name, smooth in smoothers.items()}
        jobs |= {name: self._beat_jobs(detect) for name, detect in detectors.items()}
        return {name: self._figures(name, each) for name, each in jobs.items()}

    def stress_test(self) -> dict[str, Figures]:
        return {
            f"{snr_db} dB": published.stress_test(self._datasets, self._lists["mitdb"], snr_db)
            for snr_db in self._request.track(published.STRESS_SNRS_DB, "noise stress test")
        }

    def strip_gains(self) -> dict[str, Figures]:
        unseen = map(self._datasets.ecg, published.IN_QT_DATABASE[:: self._stride])
        groups: dict[str, Iterator[Floats]] = {"People who trained nothing": unseen}
        if "qtdb" in self.at:
            paths = (self.at["qtdb"] / name for name in TRAIN["qtdb"][:: self._stride])
            groups["People who trained the networks"] = (leads(path)[0] for path in paths)
        return {
            group: published.strip_gains(self._datasets, hearts, self._request.seed)
            for group, hearts in groups.items()
        }


def _changes_table(shown: dict[str, dict[str, Figures]]) -> Table:
    cell = "{0[mean]:.0f} ({0[least]:.0f})"
    columns = {f"{kind}_{snr}": (noise_name(kind, snr), cell) for kind, snr in changes.NOISES}
    note = "The mean, and the worst record. Alternating T waves have 12 dB less noise."
    return Table.of("A change in the heart: % of it shown", shown, columns, note)


def _published_tables(stress: dict[str, Figures], strips: dict[str, Figures]) -> list[Table]:
    others = ", ".join(f"{name} {gain}" for name, gain in published.PUBLISHED_GAINS_DB.items())
    return [
        Table.of(
            "Noise stress test: beats, %",
            stress,
            {"se": ("Se", "{:.2f}"), "pp": ("+P", "{:.2f}")},
            "Made as `nst` makes them, but from other people than 118 and 119, who trained it.",
        ).transposed(),
        Table.of(
            "The QT Database's people, 10 s strips: SNR gain, dB",
            strips,
            {"cold_db": ("From a cold start", "{:.1f}"), "warm_db": ("After a minute", "{:.1f}")},
            f"Published for a strip by itself, with other strips and noise: {others}.",
        ),
    ]


def run(request: Request) -> BenchResult:
    bench = Bench(request)
    scores = {"learned": bench.own()} | bench.peers()
    notes = [f"{len(bench.mixtures.names)} MIT-BIH records; none trained it."]
    if absent := [name for name in OPTIONAL_DATABASES if name not in bench.at]:
        notes.append(f"--data has no {', '.join(absent)}: their rows are left out.")
    tables = [target_table(title, targets, scores) for title, targets in TABLES.items()]
    tables[-1] = tables[-1]._replace(notes=notes)

    shown = changes.all_shown(bench.mixtures)
    shares, stress, strips = changes.summary(shown), bench.stress_test(), bench.strip_gains()
    return BenchResult(
        {"scores": scores, "changes": shares, "stress_test": stress, "strips": strips},
        [*tables, _changes_table(shares), *_published_tables(stress, strips)],
        {
            "worst": learned_strips.worst(bench.mixtures),
            "changes": learned_strips.worst_changes(shown),
        },
    )
