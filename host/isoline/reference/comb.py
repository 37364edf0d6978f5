"""The comb that spares DC: g · (1 − z⁻ᴺ)/(1 − z⁻¹) · (1 − ρz⁻¹)/(1 − ρᴺz⁻ᴺ)."""

import numpy as np
from scipy import signal as scipy_signal

from isoline.reference.chain import Floats
from isoline.reference.notches import notch_tones

QUALITY = 30

FIXED_FILTER = True


def comb(signal: Floats, fs: float, mains: str) -> Floats:
    if mains == "auto":
        return comb(comb(signal, fs, "60"), fs, "50")
    tone = int(mains)
    if fs % tone:
        harmonics = tone * np.arange(1, max(3, int(fs / 2 / tone)) + 1)
        return notch_tones(signal, fs, harmonics, tone / QUALITY)
    period = int(fs // tone)
    _, a = scipy_signal.iircomb(tone, QUALITY, fs=fs)
    b = np.convolve(np.ones(period), [1, -((-a[-1]) ** (1 / period))])
    filtered: Floats = scipy_signal.lfilter(b * a.sum() / b.sum(), a, signal)
    return filtered
