"""The paper's comb, which also has a tooth at DC."""

from scipy import signal as scipy_signal

from isoline.reference.chain import Floats
from isoline.reference.comb import QUALITY, comb

FIXED_FILTER = REMOVES_DC = True


def iircomb(signal: Floats, fs: float, mains: str) -> Floats:
    if mains == "auto":
        return comb(iircomb(signal, fs, "60"), fs, "50")
    tone = int(mains)
    if fs % tone:
        b, a = scipy_signal.butter(1, tone / QUALITY / 2, "highpass", fs=fs)
        signal = comb(signal, fs, mains)
    else:
        b, a = scipy_signal.iircomb(tone, QUALITY, fs=fs)
    filtered: Floats = scipy_signal.lfilter(b, a, signal)
    return filtered
