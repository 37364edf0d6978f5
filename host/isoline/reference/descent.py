"""The recursion that the LMS family shares. Its members differ in their gain vector k.

output[n] = d[n] − w·x[n]        w ← w + k[n]·(target[n] − w·u[n])
"""

import numpy as np

from isoline.reference.chain import Floats
from isoline.system.compiling import cached_njit


def under_taps(signal: Floats, taps: int) -> Floats:
    """A row for each sample: the last `taps` values, oldest first."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(signal, (taps - 1, 0)), taps)


def energy(rows: Floats) -> Floats:
    """‖x‖² of each row, as a column."""
    return np.asarray(np.sum(rows**2, axis=1, keepdims=True))


@cached_njit()
def descend(d: Floats, x: Floats, target: Floats, u: Floats, k: Floats) -> Floats:
    """The output, from zero weights."""
    weights = np.zeros(x.shape[1])
    output = np.empty(len(d))
    for n in range(len(d)):
        output[n] = d[n] - np.sum(weights * x[n])
        weights += k[n] * (target[n] - np.sum(weights * u[n]))
    return output
