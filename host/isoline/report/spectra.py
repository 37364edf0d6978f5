"""Average spectra of the raw signal, the clean one and their difference."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Floats

TRACES = ("raw", "clean", "removed")
WANDER_HZ = 0.67
ECG_TOP_HZ = 40.0
_HUM_HALF_WIDTH_HZ = 1.5
_HUM_HARMONICS = (1, 2, 3)
_SHORTEST_S = 1 / WANDER_HZ


def _periodograms(stretches: Floats, fs: float, size: int) -> Floats:
    """Their sum for each of TRACES, from the raw and the clean stretches.

    As in scipy.signal, which takes longer to import than an hour of ECG takes to clean.
    """
    window = np.hanning(stretches.shape[-1] + 1)[:-1]
    raw, clean = np.fft.rfft(stretches * window, size)
    powers = [np.einsum("sf,sf->f", each, each.conj()).real for each in (raw, clean, raw - clean)]
    density = np.array(powers) / (fs * np.square(window).sum())
    density[:, 1 : (size + 1) // 2] *= 2
    return density


@lru_cache(2)
def _slow_cosines(count: int, fs: float) -> Floats:
    """The terms of the cosine transform that hold wander, as columns."""
    terms = np.arange(1, math.ceil(2 * WANDER_HZ * count / fs))
    return np.cos(np.outer(np.arange(count) + 0.5, terms * np.pi / count)) * math.sqrt(2 / count)


def _with_removed(values: Floats) -> Floats:
    return np.stack([*values, values[0] - values[1]])


class Spectra:
    """Hann-windowed periodograms of up to `size` samples, averaged by their lengths."""

    def __init__(self, fs: float, size: int) -> None:
        self._fs = fs
        self._size = size
        self.hertz = np.fft.rfftfreq(size, 1 / fs)
        self.count = 0
        self._density = np.zeros((len(TRACES), len(self.hertz)))
        self._mean = np.zeros(len(TRACES))
        self._wander = np.zeros(len(TRACES))  # its energy, within the stretches and between them

    def add(self, raw_mv: Floats, clean_mv: Floats) -> None:
        """Take an unbroken stretch, or a row for each of several. Short ones are left out."""
        stretches = np.stack([np.atleast_2d(raw_mv), np.atleast_2d(clean_mv)])
        length, count = stretches.shape[-1], raw_mv.size
        if length < _SHORTEST_S * self._fs or not count:
            return
        means = stretches.mean(axis=2)
        stretches -= means[..., None]
        self._density += length * _periodograms(stretches, self._fs, self._size)
        # A window would hide the stretch's ends, which is where most of a slow drift's energy is.
        slow = _with_removed(stretches @ _slow_cosines(length, self._fs))
        means = _with_removed(means)
        self._wander += np.square(slow).sum(axis=(1, 2)) + count * means.var(axis=1)
        step = means.mean(axis=1) - self._mean
        self._wander += step**2 * count * self.count / (self.count + count)
        self.count += count
        self._mean += step * count / self.count

    @property
    def density(self) -> Floats:
        """mV²/Hz, a row for each of TRACES."""
        return self._density / self.count

    def bands(self, mains_hz: float | None) -> dict[str, Floats]:
        """Each trace's RMS in millivolts, in bands that do not overlap."""
        hum = np.zeros(len(self.hertz), bool)
        if mains_hz:
            for order in _HUM_HARMONICS:
                alias = abs((order * mains_hz + self._fs / 2) % self._fs - self._fs / 2)
                hum |= np.abs(self.hertz - alias) <= _HUM_HALF_WIDTH_HZ
        slow, fast = self.hertz < WANDER_HZ, self.hertz > ECG_TOP_HZ

        def power(chosen: NDArray[np.bool_]) -> Floats:
            return self.density[:, chosen].sum(axis=1) * self.hertz[1]

        powers = {
            f"Wander, below {WANDER_HZ} Hz": self._wander / self.count,
            f"ECG band, {WANDER_HZ} to {ECG_TOP_HZ:g} Hz": power(~slow & ~fast & ~hum),
        }
        if mains_hz:
            powers[f"Hum, {mains_hz:.0f} Hz and its harmonics"] = power(hum & ~slow)
        powers[f"{'The rest, above' if mains_hz else 'Above'} {ECG_TOP_HZ:g} Hz"] = power(
            fast & ~hum
        )
        return {name: np.sqrt(value) for name, value in powers.items()}
