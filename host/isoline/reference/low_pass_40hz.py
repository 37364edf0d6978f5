"""The monitor's low-pass: linear in phase, and 3 dB down at 40 Hz."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.signal import firwin

_HALF_GAIN_HZ = 43.4


def low_pass_40hz(signal: NDArray[np.float64], fs: float) -> NDArray[np.float64]:
    weights = firwin(2 * int(0.06 * fs + 0.5) + 1, _HALF_GAIN_HZ, fs=fs)
    return np.asarray(ndimage.convolve1d(signal, weights, mode="nearest"))
