"""The NLM paper's second experiment: a MIT-BIH record with white noise, and no reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt

from isoline.analysis.metrics import rms, snr_improvement_db
from isoline.bench.quality.beats import Annotations
from isoline.engine.samples import Floats, Indices
from isoline.engine.stream import clean_whole
from isoline.reference.chain import method
from isoline.reference.nonlocal_means import as_printed
from isoline.signals import noise
from isoline.signals.datasets import FS, Datasets
from isoline_firmware.settings import Settings

SECONDS = 60
SNR_DB = 10
LAMBDA_PER_SIGMA = 0.7
_QRS_REACH = round(0.05 * FS)


@dataclass(frozen=True)
class Noisy:
    truth: Floats
    added: Floats
    beats: Indices

    @property
    def signal(self) -> Floats:
        return self.truth + self.added

    def qrs_kept(self, output: Floats) -> float:
        """QRS height, read at the truth's own peaks so that leftover noise cannot add to it."""
        around = self.beats[:, None] + np.arange(-_QRS_REACH, _QRS_REACH + 1)
        tops, bottoms = (
            around[:, 0] + find(self.truth[around], 1) for find in (np.argmax, np.argmin)
        )
        kept, whole = (np.mean(each[tops] - each[bottoms]) for each in (output, self.truth))
        return float(kept / whole)


Smoother = Callable[[Noisy], Floats]


def excerpt(datasets: Datasets, record: str) -> tuple[Floats, Indices]:
    """The start of a record, and the annotated beats that lie wholly within it."""
    truth = datasets.ecg(record, round(SECONDS * FS))
    beats = Annotations.read(datasets, record).beats
    return truth, beats[(beats >= _QRS_REACH) & (beats < len(truth) - _QRS_REACH)]


def with_noise(
    excerpts: list[tuple[Floats, Indices]], kind: str, snr_db: float, seed: int, datasets: Datasets
) -> list[Noisy]:
    seeds = np.random.SeedSequence(seed).generate_state(len(excerpts))
    return [
        Noisy(truth, noise.mixture([kind], truth, FS, snr_db, int(each), datasets=datasets), beats)
        for (truth, beats), each in zip(excerpts, seeds, strict=True)
    ]


def in_floats(choice: str) -> Smoother:
    return lambda noisy: method(choice)(noisy.signal, FS)


def in_integers(choice: str) -> Smoother:
    settings = Settings(FS, baseline="off", mains="off", smooth=choice)
    return lambda noisy: clean_whole(settings, noisy.signal).clean_mv


def printed(noisy: Noisy) -> Floats:
    return as_printed(noisy.signal, FS, LAMBDA_PER_SIGMA * rms(noisy.added))


def low_pass(noisy: Noisy) -> Floats:
    filtered: Floats = sosfiltfilt(butter(4, 40, fs=FS, output="sos"), noisy.signal)
    return filtered


def score(smoother: Smoother, trials: list[Noisy]) -> dict[str, float]:
    """The gain and the share of QRS height kept: the mean over the trials, and the worst."""
    gains, heights = [], []
    for noisy in trials:
        output = smoother(noisy)
        gains.append(snr_improvement_db(noisy.added, output, noisy.truth))
        heights.append(noisy.qrs_kept(output))
    return {
        "gain_db": float(np.mean(gains)),
        "worst_gain_db": min(gains),
        "qrs_kept": float(np.mean(heights)),
        "worst_qrs_kept": min(heights),
    }
