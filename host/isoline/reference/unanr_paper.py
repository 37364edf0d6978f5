"""Wu, Rangayyan, Zhou and Ng's system as they print it, but for the misprint in its comb."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from isoline.reference.chain import Floats
from isoline.reference.iircomb import iircomb
from isoline.system.compiling import cached_njit


def wander(record: Floats) -> Floats:
    """The record averaged over a third and then two thirds of its length."""
    third = len(record) // 3
    return uniform_filter1d(uniform_filter1d(record, third), 2 * third)


def prepared(record: Floats, fs: float) -> Floats:
    return iircomb(record - wander(record), fs, "60")


def random_weights(taps: int, generator: np.random.Generator) -> Floats:
    weights = generator.uniform(-np.sqrt(3), np.sqrt(3), taps)
    return weights / weights.sum()


@cached_njit(error_model="numpy")
def noise_estimate(desired: Floats, reference: Floats, start: Floats, rate: float) -> Floats:
    """Equations 2, 9 and 10: w ← w + 2η·e·x, then w ← w / Σw."""
    taps = len(start)
    weights = start.copy()
    x = np.concatenate((np.zeros(taps - 1), reference))
    estimate = np.empty_like(desired)
    for n in range(len(desired)):
        estimate[n] = np.sum(weights * x[n : n + taps])
        weights += 2 * rate * (desired[n] - estimate[n]) * x[n : n + taps]
        weights /= weights.sum()
    return estimate
