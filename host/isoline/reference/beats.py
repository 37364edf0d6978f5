"""The envelope detector as kernels/beats.py states it, on a whole signal with no gaps.

Heights are the band's mean magnitude in millivolts, and times are in seconds. Every threshold is
a function of the candidates so far and of which were beats: nothing else is carried along.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, lfilter

from isoline.reference.chain import Floats
from isoline.reference.jumps import usual_change, without_jumps

Indices = NDArray[np.int64]

_REPORT_S = 0.245
_LOST_S = 2.0
_REMEMBERED = 60  # (7/8)^60 is nothing


@dataclass(frozen=True)
class _Candidates:
    at: Indices
    time: Floats
    height: Floats
    trough: Floats
    blunt: NDArray[np.bool_]
    floor: Floats  # what a beat must reach while the rhythm is lost or weak


def _samples(seconds: float, fs: float) -> int:
    return int(round(seconds * fs, 6) + 0.5)


def _average(length: int) -> Floats:
    return np.full(length, 1 / length)


def band_taps(fs: float) -> Floats:
    """Two short averages and a second difference over ±25 ms."""
    reach = _samples(0.025, fs)
    curvature = np.zeros(2 * reach + 1)
    curvature[[0, reach, -1]] = -1, 2, -1
    smoothing = np.convolve(_average(_samples(0.020, fs)), _average(_samples(0.017, fs)))
    return np.convolve(smoothing, curvature)


def _recent_mean(values: Floats, first: float) -> float:
    """Each value weighs 7/8 of the next."""
    recent = values[-_REMEMBERED:]
    weights = (7 / 8) ** np.arange(len(recent))[::-1] / 8
    return float(weights @ recent + (1 - weights.sum()) * first)


def _candidates(signal: Floats, fs: float) -> _Candidates:
    taps, width = band_taps(fs), _samples(0.090, fs)
    band = np.convolve(np.pad(signal, len(taps) // 2, mode="edge"), taps, "valid")
    envelope = uniform_filter1d(np.abs(band), width)
    travel = uniform_filter1d(np.abs(np.diff(band, prepend=0)) * fs, width)
    if len(taps) % 2 == 0:  # the band lies between the samples
        band = band[:-1] + band[1:]
    unseen = len(taps) // 2 + width // 2  # how far ahead a centred envelope looks

    rows: list[tuple[int, int, int]] = []
    lean = 0.0
    for peak in find_peaks(envelope, height=0.001)[0]:
        under = np.arange(max(0, peak - width // 2), min(peak + width // 2 + 1, len(band)))
        favoured = np.where((band[under] > 0) == (lean >= 0), 1.5, 1.0)
        at = under[np.argmax(np.abs(band[under]) * favoured)]
        until = at + _samples(_REPORT_S, fs) - unseen
        held = bool(rows) and peak <= rows[-1][2]
        if not held and until + unseen < len(signal) and not envelope[peak : until + 1].argmax():
            rows.append((at, peak, until))
            lean += (np.sign(band[at]) * envelope[peak] - lean) / 32

    at, peaks, ends = np.array(rows, np.int64).reshape(-1, 3).T
    troughs = np.array([envelope[peak : end + 1].min() for _, peak, end in rows])
    troughs = np.maximum(troughs, envelope[ends] / 3)
    quiet = lfilter([1 / 8], [1, -7 / 8], troughs - 0.010) + 0.010
    hum = usual_change(signal, fs)[ends + unseen] * fs / 256
    floor = troughs + np.minimum(np.maximum(8 * quiet, hum), 0.256)
    heights = envelope[peaks]
    return _Candidates(at, at / fs, heights, troughs, travel[peaks] < 50 * heights, floor)


def _level(heights: Floats, waits: Floats) -> float:
    """The beats' height: their mean with a prior of 0.256 mV, then that of about the last eight.

    `waits` has the time to each beat from the one before, and then from the last to now.
    """
    fades = 0.5 ** np.maximum(0, waits - _LOST_S)
    level = 0.256
    for count, (height, fade) in enumerate(zip(heights, fades, strict=False), start=2):
        level *= fade
        level += (min(height, 4 * level + 0.512) - level) / min(count, 8)
    return float(level * fades[-1])


def _margin(found: _Candidates, beats: list[int], others: list[int], now: int) -> float:
    """A candidate's height over its threshold; zero if it can be no beat."""
    recent = beats[-_REMEMBERED:]
    height, trough = found.height[now], found.trough[now]
    waits = np.diff(found.time[[*recent, now]], prepend=-_LOST_S)
    level = _level(found.height[recent], waits)
    lower = not beats or height < 5 / 8 * found.height[beats[-1]]
    first = found.time[now] < 0.510
    late_t = first or waits[-1] < 0.470
    t_wave = lower and (waits[-1] < 0.300 or (late_t and found.blunt[now]))
    doubtful = waits[-1] >= _LOST_S or level < 0.128
    if t_wave or height < max(0.025, 1.5 * trough, doubtful * max(found.floor[now], first * 0.16)):
        return 0.0
    noise = _recent_mean(found.height[others[-_REMEMBERED:]], 0.0)
    return float(height / (5 / 16 * level + 7 / 8 * noise + trough / 2))


def beats(signal: Floats, fs: float) -> Indices:
    """The sample of each R peak."""
    found = _candidates(without_jumps(signal, fs), fs)
    taken: list[int] = []
    others: list[int] = []
    near_misses: list[int] = []
    for now in np.flatnonzero(found.time >= 0.040).tolist():
        intervals = np.diff(found.time[taken[-_REMEMBERED:]])
        usual = _recent_mean(np.minimum(intervals, _LOST_S), 0.8)
        if near_misses and found.time[now] - found.time[taken[-1]] > min(1.5 * usual, _LOST_S):
            taken.append(max(near_misses, key=found.height.__getitem__))
            near_misses = []
        since = found.time[now] - found.time[taken[-1]] if taken else np.inf
        if since < 0.160:
            continue
        margin = _margin(found, taken, others, now)
        if margin >= 1:
            taken.append(now)
            near_misses = []
        else:
            others.append(now)
            if margin >= 5 / 8 and max(0.300, 3 / 8 * usual) <= since < _LOST_S:
                near_misses.append(now)
    return found.at[taken]
