"""Wander as a median of short cells, smoothed by two moving averages and centred on the signal.

Steps in the electrodes' offset are taken out first, and spikes are kept from the median.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from isoline.reference.chain import Floats
from isoline.reference.jumps import jump_sizes

_CELLS_PER_SECOND = 50
_STAYS_S = 0.24


def nearest(value: float) -> int:
    return int(value + 0.5)


def remove_wander(signal: Floats, fs: float, median_s: float, window_s: float) -> Floats:
    """The averages span a third and two thirds of `window_s`, as in the UNANR paper."""
    cell = int(fs // _CELLS_PER_SECOND)
    width = nearest(median_s * fs) // cell | 1
    window = nearest(nearest(window_s * fs) / cell)
    short = nearest(window / 3)

    padded = np.pad(signal, (0, (width + window + 1) * cell), mode="reflect")
    jumped = np.cumsum(jump_sizes(padded, fs))
    # A median keeps the jumps that stay, and drops those that come back.
    steps = median_filter(jumped, 2 * nearest(max(median_s, _STAYS_S) * fs) + 1, mode="nearest")
    means = (padded - jumped)[: len(padded) // cell * cell].reshape(-1, cell).mean(axis=1)
    medians = np.median(sliding_window_view(means, width), axis=1)

    weights = np.convolve(np.ones(short), np.ones(window - short))
    smooth = np.convolve(medians - medians[0], weights / weights.sum())[: len(medians)]
    centres = (np.arange(len(smooth)) + (width - window) / 2 + 1) * cell - 0.5
    wander = medians[0] + np.interp(np.arange(len(signal)), centres, smooth)
    return signal - steps[: len(signal)] - wander
