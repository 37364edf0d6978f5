"""The robust canceller: averaged, normalised LMS whose step rises when its weights keep moving.

    w ← w + μ·e·x′ / (‖x′‖² + 5M·ρ²·P),    e = d′ − w·x′,    P the recent mean of e²,    μ = 16M/age

ρ is the reference's size over the primary's, so floats need no scaling of the reference.
"""

import numpy as np
from scipy.signal import lfilter, periodogram

from isoline.reference.chain import Floats
from isoline.reference.descent import under_taps
from isoline.reference.leak import restored
from isoline.reference.unanr import POWER_FLOOR
from isoline.system.compiling import cached_njit

ANY_SCALE = True
DEFAULT_STEP = 0.002
_NOTCH_WIDTH_HZ = 8.0
_LOWEST_NOTCH_HZ = 40.0
_USUAL_SWING_MV = 0.25
_LARGEST_SLOW_NOISE_MV = 2.0
_YOUNG = 32  # samples
_TREND_MEMORY = 64  # spans


def guide(signal: Floats, fs: float, mains: str) -> Floats:
    """What the canceller learns from: the first difference, with wide notches on the hum."""
    fundamentals = {"off": [], "auto": [50, 60], "50": [50], "60": [60]}[mains]
    tones = np.outer(fundamentals, [1, 2, 3]).ravel()
    aliases = np.unique(np.abs(tones - fs * np.round(tones / fs)).round(3))
    pole = 1 - np.pi * _NOTCH_WIDTH_HZ / fs
    signal = np.diff(signal, prepend=signal[0])
    for cosine in 2 * np.cos(2 * np.pi * aliases[aliases >= _LOWEST_NOTCH_HZ] / fs):
        signal = lfilter([1, -cosine, 1], [1, -pole * cosine, pole**2], signal)
    return signal


def _relative_size(x_guide: Floats, d_guide: Floats, first_x: float, span: int) -> Floats:
    """ρ so far: the larger ratio of mean sizes, of the guides and of their leaky sums.

    Each young sample counts as much as a later span.
    """

    def sizes(changes: Floats, start: float) -> Floats:
        slow = lfilter([1], [1, -127 / 128], changes, zi=[start])[0]
        weights = np.where(np.arange(len(slow)) < _YOUNG, span, 1)
        return np.cumsum(weights * (np.abs([changes, slow]) + 0.001), axis=1)

    return np.asarray(
        np.max(sizes(x_guide, first_x or _USUAL_SWING_MV) / sizes(d_guide, _USUAL_SWING_MV), axis=0)
    )


def _less_offset(reference: Floats, primary: Floats) -> Floats:
    """A mean that would be too large as noise in the primary is the sensor's own."""
    spreads = max(4.0, _LARGEST_SLOW_NOISE_MV / (primary.std() + 1e-9))
    mean = reference.mean()
    return reference - mean if abs(mean) > spreads * reference.std() else reference


def _is_hum_alone(reference: Floats, fs: float) -> bool:
    hertz, power = periodogram(reference, fs, "hann")
    line = power[np.abs(hertz - hertz[power.argmax()]) < 0.5].sum()
    return bool(line > 0.9 * power.sum() and power[hertz < 4].sum() < 1e-5 * line)


@cached_njit()
def _estimate(x: Floats, target: Floats, u: Floats, rho: Floats, step: float, span: int) -> Floats:
    taps = x.shape[1]
    weights, average, earlier, trend = np.zeros((4, taps))
    estimate = np.empty((2, len(x)))  # v·x and w·x′
    power = age = 0.0
    for n in range(len(x)):
        estimate[0, n], estimate[1, n] = np.sum(average * x[n]), np.sum(weights * u[n])
        age = min(age + 1, 16 * taps / step)
        error = target[n] - estimate[1, n]
        caution = 5 * taps * rho[max(n - 1, 0)] ** 2 / (1 if age > _YOUNG + 1 else 16)
        power = (power + caution * error**2) / 2
        norm = np.sum(u[n] ** 2) + power + POWER_FLOOR
        weights += min(1.0, 16 * taps / age) * error * u[n] / norm
        if age <= _YOUNG:
            average[:] = weights
        elif n % span == 0:
            average += (weights - average) * min(1.0, 2 * span / age)
            trend += np.sign(weights - earlier) - trend / _TREND_MEMORY
            earlier[:] = weights
            if np.mean(trend**2) > 5.75 * _TREND_MEMORY / 2:  # 5.75 times that of a random walk
                age = age / 2 + _YOUNG
    return estimate


def robust(
    primary: Floats, reference: Floats, fs: float, taps: int, step: float | None, mains: str = "off"
) -> Floats:
    """`mains` is the hum still in the primary, which the update must not see."""
    if mains != "off" and _is_hum_alone(reference, fs):
        return primary
    reference = _less_offset(reference, primary)
    d_guide, x_guide = guide(primary, fs, mains), guide(reference, fs, mains)
    span = min(16, round(0.045 * fs))
    rho = _relative_size(x_guide, d_guide, reference[0], span)
    x, u = under_taps(reference, taps), under_taps(x_guide, taps)
    noise, fit = _estimate(x, d_guide, u, rho, step or DEFAULT_STEP, span)
    return np.asarray(primary - noise * (1 - restored(d_guide - fit, fit, x_guide, fs)))
