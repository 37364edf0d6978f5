"""Seeded noise to add to a record, and paths for it to take."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.signals.datasets import FS, RECORDED_NOISES, Datasets

KINDS = ("white", "mains", *RECORDED_NOISES)
_HARMONICS = {1: 1.0, 3: 0.1}


def _gain_for_snr(noise: Floats, signal: Floats, snr_db: float) -> float:
    power = np.mean(np.square(noise))
    return float(np.sqrt(np.nanvar(signal) / 10 ** (snr_db / 10) / power)) if power else 0.0


def at_snr(noise: Floats, signal: Floats, snr_db: float) -> Floats:
    """`noise`, scaled so that its power is `snr_db` below the signal's variance."""
    return noise * _gain_for_snr(noise, signal, snr_db)


def white(signal: Floats, snr_db: float, seed: int | Sequence[int]) -> Floats:
    """The UNANR paper's noise: white, Gaussian and scaled to the signal's measured power."""
    return at_snr(np.random.default_rng(seed).standard_normal(len(signal)), signal, snr_db)


def muscle(signal: Floats, fs: float, snr_db: float, seed: int) -> Floats:
    """Made-up muscle noise: 20 to 150 Hz, swelling and fading every three seconds."""
    from scipy.signal import butter, sosfilt

    band = butter(2, [20, min(150, 0.45 * fs)], "band", fs=fs, output="sos")
    hiss = sosfilt(band, np.random.default_rng(seed).standard_normal(len(signal)))
    return at_snr(
        hiss * (1.3 - np.cos(2 * np.pi * np.arange(len(signal)) / fs / 3)), signal, snr_db
    )


def hum(count: int, fs: float, hertz: float | Floats, phase: float = 0.0) -> Floats:
    """1 mV of mains with a tenth as much third harmonic. `hertz` may change with each sample."""
    angle = phase + 2 * np.pi * np.cumsum(np.broadcast_to(hertz, count)) / fs
    return np.sum([size * np.sin(order * angle) for order, size in _HARMONICS.items()], axis=0)


def _recorded(kind: str, count: int, fs: float, start: float, datasets: Datasets) -> Floats:
    noise = datasets.noise(kind)
    ratio = Fraction(fs / FS).limit_denominator(1000)
    noise = resample_poly(noise - noise.mean(), ratio.numerator, ratio.denominator)
    first = int(start * max(0, len(noise) - count))
    return np.pad(noise, (0, max(0, count - len(noise))), mode="reflect")[first : first + count]


def mixture(
    kinds: Sequence[str],
    signal: Floats,
    fs: float,
    snr_db: float,
    seed: int,
    mains_hz: float = 60.0,
    datasets: Datasets | None = None,
) -> Floats:
    """Equal powers of each kind, together `snr_db` below the signal's variance."""
    generator = np.random.default_rng(seed)
    total = np.zeros(len(signal))
    for kind in kinds:
        if kind == "white":
            part = generator.standard_normal(len(signal))
        elif kind == "mains":
            part = hum(len(signal), fs, mains_hz, generator.uniform(0, 2 * np.pi))
        elif kind in RECORDED_NOISES:
            part = _recorded(kind, len(signal), fs, generator.random(), datasets or Datasets())
        else:
            raise InputError(f"--noise {kind} is unknown: use {', '.join(KINDS)} or none")
        total += at_snr(part, signal, 0.0)
    return at_snr(total, signal, snr_db)


def through(path: Sequence[float] | Floats, noise: Floats) -> Floats:
    """`noise` after a causal filter with these taps."""
    return np.convolve(noise, path)[: len(noise)]


def with_path(
    path: Sequence[float] | Floats, source: Floats, signal: Floats, snr_db: float
) -> tuple[Floats, Floats]:
    """The noise that reaches `signal` through `path` at `snr_db`, and its source to that scale."""
    arrived = through(path, source)
    gain = _gain_for_snr(arrived, signal, snr_db)
    return gain * arrived, gain * source


def random_path(seed: int | Sequence[int], length: int = 4) -> Floats:
    """A short filter of unit energy, for a canceller to find."""
    taps = np.random.default_rng(seed).standard_normal(length)
    return taps / np.linalg.norm(taps)
