"""ULANN: an FIR filter whose weights add up to one, taught each beat's low-passed template."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal as scipy_signal

from isoline.reference.beats import beats as find_beats
from isoline.reference.chain import Floats
from isoline.reference.notches import notch_tones
from isoline.system.compiling import cached_njit

CUTOFF_HZ = 75.0
SEGMENT_S = 0.52
BEFORE_BEAT_S = 0.2
_ORDER = 4
_COMB_HZ = (60, 180, 300, 420)
_TOOTH_HZ = 2.0
_LEAK_HZ = 1.8  # a pole of 0.995 at 360 Hz
_HALF_SPAN_S = 0.014
_LEARNING_LAG_S = 0.65
_STEP = 1 / 8
_EPSILON_MV2 = 0.01


def half_span(fs: float) -> int:
    """How many taps lie either side of the centre one."""
    return int(_HALF_SPAN_S * fs + 0.5)


def condition(signal: Floats, fs: float) -> Floats:
    """The derivative-based filter, then the comb."""
    level = scipy_signal.lfilter([1, -1], [1, _LEAK_HZ / fs - 1], signal - signal[0])
    return notch_tones(level, fs, _COMB_HZ, _TOOTH_HZ)


def template(signal: Floats, fs: float) -> Floats:
    """A Butterworth low-pass, run forward and back and widened to be 3 dB down at the cutoff."""
    warped = np.tan(np.pi * min(CUTOFF_HZ / fs, 0.4)) / (np.sqrt(2) - 1) ** (1 / (2 * _ORDER))
    sections = scipy_signal.butter(_ORDER, 2 / np.pi * np.arctan(warped), output="sos")
    smooth: Floats = scipy_signal.sosfiltfilt(sections, signal, padtype=None)
    return np.ascontiguousarray(smooth)


def segment_rows(beats: NDArray[np.int64], fs: float) -> NDArray[np.int64]:
    """The indices of each beat's P–T segment, a beat to a row. They may lie outside the signal."""
    return beats[:, None] - round(BEFORE_BEAT_S * fs) + np.arange(round(SEGMENT_S * fs))


def in_segments(beats: NDArray[np.int64], fs: float, count: int) -> NDArray[np.bool_]:
    return np.isin(np.arange(count), segment_rows(beats, fs))


def windows(signal: Floats, fs: float) -> Floats:
    """The taps at each sample, centred on it."""
    half = half_span(fs)
    return np.lib.stride_tricks.sliding_window_view(np.pad(signal, half, "edge"), 2 * half + 1)


@cached_njit()
def learn(taps: Floats, target: Floats, learning: NDArray[np.bool_], divide: bool) -> Floats:
    """The weights before each sample, starting from a filter that changes nothing.

    The unit sum is held by stepping along it or, with `divide`, by dividing a free step's result
    by its sum as the UNANR paper does.
    """
    history = np.empty(taps.shape)
    weights = np.zeros(taps.shape[1])
    weights[len(weights) // 2] = 1
    for n in range(len(taps)):
        history[n] = weights
        if learning[n]:
            error = target[n] - np.sum(weights * taps[n])
            direction = taps[n] - (0.0 if divide else taps[n].mean())
            weights += _STEP * error * direction / (_EPSILON_MV2 + np.sum(direction**2))
            weights /= weights.sum()
    return history


def ulann(signal: Floats, fs: float) -> Floats:
    """`signal` through the weights learnt from the beats before it."""
    x = condition(signal, fs)
    learning = in_segments(find_beats(signal, fs), fs, len(signal))
    weights = learn(windows(x, fs), template(x, fs), learning, False)
    known = np.arange(len(signal)) + half_span(fs) - round(_LEARNING_LAG_S * fs)
    smooth: Floats = np.sum(weights[known.clip(0)] * windows(signal, fs), axis=1)
    return smooth
