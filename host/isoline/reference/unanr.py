"""The stable UNANR: a normalised update on differenced signals, with weights that sum to one.

w ← w + μ·e·(x′ − mean x′) / (‖x′‖² + 8·P),    e = d′ − w·x′,    P the recent mean of e²
"""

import numpy as np
from scipy.signal import lfilter

from isoline.reference.chain import Floats
from isoline.reference.descent import energy, under_taps
from isoline.system.compiling import cached_njit

DEFAULT_STEP = 0.002
POWER_FLOOR = 512e-6  # mV²
_DIFFERENCE = [1.0, -15 / 16]
_PEAK_MEMORY = 1024  # passes


def _steps(energies: Floats, taps: int, least: float) -> Floats:
    """4/k on the kth pass since the energy last rose to eight times its fading peak."""
    passes = np.arange(len(energies[::taps]))
    faded = np.log(energies[::taps] + POWER_FLOOR / 32) + passes / _PEAK_MEMORY
    rose = np.diff(np.maximum.accumulate(faded), prepend=-np.inf) > np.log(8)
    since = passes - np.maximum.accumulate(passes * rose)
    return np.repeat(np.clip(4 / np.maximum(since, 1), least, 1), taps)[: len(energies)]


@cached_njit()
def _estimate(x: Floats, target: Floats, u: Floats, direction: Floats, norm: Floats) -> Floats:
    weights = np.full(x.shape[1], 1 / x.shape[1])
    estimate = np.empty(len(x))
    power = 0.0
    for n in range(len(x)):
        estimate[n] = np.sum(weights * x[n])
        error = target[n] - np.sum(weights * u[n])
        power = 0.75 * power + 0.25 * error**2
        weights += direction[n] * error / (norm[n] + 8 * power)
    return estimate


def unanr(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    u = under_taps(lfilter(_DIFFERENCE, 1, reference), taps)
    energies = energy(u)[:, 0]
    unit_sum_projection = np.eye(taps) - 1 / taps
    direction = _steps(energies, taps, step or DEFAULT_STEP)[:, None] * (u @ unit_sum_projection)
    target, x = lfilter(_DIFFERENCE, 1, primary), under_taps(reference, taps)
    return primary - _estimate(x, target, u, direction, energies + POWER_FLOOR)
