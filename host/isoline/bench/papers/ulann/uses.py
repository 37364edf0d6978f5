"""What `--smooth ulann` and `--canceller rls` do for a user, which the paper does not measure."""

import numpy as np

from isoline.analysis.metrics import snr_improvement_db
from isoline.bench.papers.trial import ARITHMETICS, cancelled
from isoline.bench.papers.ulann.trial import SMOOTHER_ALONE
from isoline.engine.samples import Floats, Indices
from isoline.engine.stream import clean_whole
from isoline.reference.ulann import template, ulann
from isoline.signals import noise
from isoline.signals.datasets import FS

SNR_DB = 10
_QRS_REACH = round(0.06 * FS)


def _qrs_heights(signal: Floats, beats: Indices) -> Floats:
    rows = beats[:, None] + np.arange(-_QRS_REACH, _QRS_REACH + 1)
    heights: Floats = np.ptp(signal.take(rows, mode="clip"), axis=1)
    return heights


def smoothing(ecg: Floats, beats: Indices, seed: list[int]) -> dict[str, dict[str, float]]:
    """The gain on white noise, and the share of QRS height kept when none is added."""
    smoothers = {
        "float": lambda signal: ulann(signal, FS),
        "fixed": lambda signal: clean_whole(SMOOTHER_ALONE, signal).clean_mv,
        "low-pass": lambda signal: template(signal, FS),
    }
    added = noise.white(ecg, SNR_DB, seed)
    heights = _qrs_heights(ecg, beats)
    return {
        name: {
            "gain_db": snr_improvement_db(added, smooth(ecg + added), ecg),
            "qrs_percent": float(100 * np.mean(_qrs_heights(smooth(ecg), beats) / heights)),
        }
        for name, smooth in smoothers.items()
    }


def cancelling(ecg: Floats, wander: Floats, seed: list[int]) -> dict[str, dict[str, float]]:
    """RLS's gain in decibels on each noise, which reaches the primary by an unknown path."""
    truth = ecg - ecg.mean()
    references = {
        "white": noise.white(truth, SNR_DB, seed),
        "hum": noise.hum(len(truth), FS, 50.0),
        "wander": wander - wander.mean(),
    }
    gains = {}
    for name, reference in references.items():
        added = noise.through(noise.random_path(seed), reference)
        outputs = {
            each: cancelled("rls", each, truth + added, reference, FS) for each in ARITHMETICS
        }
        gains[name] = {key: snr_improvement_db(added, out, truth) for key, out in outputs.items()}
    return gains
