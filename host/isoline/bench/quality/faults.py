"""What electrodes, pacemakers and odd hearts do to a trace, made up so that the truth is known."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isoline.engine.samples import Floats

# Each wave's centre (s from the R peak), width (s) and height (mV).
Waves = Sequence[tuple[float, float, float]]
QRS = ((-0.028, 0.008, -0.1), (0.0, 0.010, 1.0), (0.028, 0.008, -0.2))
PQRST = ((-0.16, 0.022, 0.12), *QRS, (0.24, 0.045, 0.3))
VENTRICULAR = ((0.0, 0.03, 1.6), (0.22, 0.06, -0.6))


def heart(time: Floats, peaks_s: ArrayLike, waves: Waves = PQRST) -> Floats:
    """An ECG of bell curves."""
    signal = np.zeros(len(time))
    for peak in np.atleast_1d(peaks_s):
        near = slice(*np.searchsorted(time, (peak - 1, peak + 1)))
        for at, width, height in waves:
            signal[near] += height * np.exp(-0.5 * ((time[near] - peak - at) / width) ** 2)
    return signal


def pops(time: Floats, times_s: ArrayLike, size_mv: float) -> Floats:
    """An offset that steps up by `size_mv` at one of these times, and back down at the next."""
    return np.where(np.searchsorted(np.asarray(times_s), time, "right") % 2, size_mv, 0.0)


def spikes(time: Floats, times_s: ArrayLike, size_mv: float, width_s: float) -> Floats:
    """Each is a sample wide at least."""
    signal = np.zeros(len(time))
    width = max(1, round(width_s / (time[1] - time[0])))
    for start in np.searchsorted(time, np.asarray(times_s)):
        signal[start : start + width] = size_mv
    return signal


def within(time: Floats, times_s: ArrayLike, reach_s: float) -> NDArray[np.bool_]:
    """Whether each time is that near to one of the sorted `times_s`."""
    events = np.asarray(times_s)
    return np.searchsorted(events, time - reach_s) < np.searchsorted(
        events, time + reach_s, "right"
    )
