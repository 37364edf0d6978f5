"""What the learned stage is compared with."""

from importlib.util import find_spec

import numpy as np

from isoline.bench.quality.beats import Detector, neurokit_beats
from isoline.bench.quality.learned_measures import Smoother, alone
from isoline.engine.samples import Floats, Indices

_WAVELET, _WAVELET_LEVELS = "sym6", 5
_MAD_OF_NORMAL = 0.6745


def wavelet(values: Floats) -> Floats:
    """Undecimated wavelets, softly thresholded by BayesShrink (Chang, Yu and Vetterli, 2000)."""
    import pywt

    padded = np.pad(values, (0, -len(values) % 2**_WAVELET_LEVELS), mode="reflect")
    rest, *details = pywt.swt(padded, _WAVELET, _WAVELET_LEVELS, trim_approx=True)
    noise = (np.median(np.abs(details[-1])) / _MAD_OF_NORMAL) ** 2
    shrunk = [
        pywt.threshold(each, noise / np.sqrt(max(each.var() - noise, 1e-12))) for each in details
    ]
    return np.asarray(pywt.iswt([rest, *shrunk], _WAVELET)[: len(values)])


def sleepecg_beats(values: Floats, fs: float) -> Indices:
    from sleepecg import detect_heartbeats

    return np.asarray(detect_heartbeats(values, fs), np.int64)


def smoothers() -> dict[str, Smoother]:
    found: dict[str, Smoother] = {
        "nlm": lambda values: alone(values, smooth="nlm").clean_mv,
        "40hz": lambda values: alone(values, smooth="40hz").clean_mv,
    }
    return found | ({"wavelet": wavelet} if find_spec("pywt") else {})


def detectors() -> dict[str, Detector]:
    found: dict[str, Detector] = {
        "envelope": lambda values, fs: alone(values, fs, detector="envelope").beats
    }
    libraries = {"NeuroKit2": neurokit_beats, "SleepECG": sleepecg_beats}
    return found | {name: each for name, each in libraries.items() if find_spec(name.lower())}
