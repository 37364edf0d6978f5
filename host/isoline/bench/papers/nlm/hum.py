"""The NLM paper's first experiment: LMS takes hum off a generated ECG, with a mains reference."""

import numpy as np
from scipy.signal import butter, filtfilt, iirnotch, sosfiltfilt

from isoline.analysis.metrics import snr_improvement_db
from isoline.bench.papers.trial import CancellerTrial
from isoline.engine.samples import Floats
from isoline.engine.stream import clean_whole
from isoline.signals.datasets import FS
from isoline.signals.synth import synthesize
from isoline_firmware.settings import DEFAULT_TAPS, Settings

SECONDS = 60
SETTLED_S = 5
STEP = 0.002
LOWEST_HZ, HIGHEST_HZ = 47, 53
_REFERENCE_MV = 0.7


def trial(first_hz: float, last_hz: float, seed: int) -> CancellerTrial:
    """1 mV of hum that glides between two frequencies. The reference has another size and phase."""
    truth = synthesize(SECONDS, FS).truth
    angle = 2 * np.pi * np.cumsum(np.linspace(first_hz, last_hz, len(truth))) / FS
    hum, reference = np.sin(angle + np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 1)))
    return CancellerTrial(FS, truth, truth + hum, _REFERENCE_MV * reference, DEFAULT_TAPS)


def outputs(hum: CancellerTrial) -> dict[str, Floats]:
    band_stop = butter(2, (LOWEST_HZ - 3, HIGHEST_HZ + 3), "bandstop", fs=FS, output="sos")
    return {
        "lms_float": hum.output("lms", STEP, "float"),
        "lms_fixed": hum.output("lms", STEP, "fixed"),
        "track": clean_whole(Settings(FS, baseline="off", mains=50), hum.primary).clean_mv,
        "notch": filtfilt(*iirnotch(50, 30, fs=FS), hum.primary),
        "band_stop": sosfiltfilt(band_stop, hum.primary),
    }


def gains_db(hum: CancellerTrial) -> dict[str, float]:
    """The last second is left out too, where a filter run backwards starts up."""
    scored = slice(round(SETTLED_S * FS), -round(FS))
    truth = hum.truth[scored]
    return {
        name: snr_improvement_db(hum.primary[scored] - truth, output[scored], truth)
        for name, output in outputs(hum).items()
    }
