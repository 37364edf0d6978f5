"""The noise that trains the network: the first 20 minutes of nstdb, and made-up kinds."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

from isoline.bench.quality import learned_records as records
from isoline.bench.quality.learned_records import FS, NOISE_SPLIT
from isoline.engine.samples import Floats

from .hearts import LENGTH
from .made_up import log_uniform, wobble


def recorded(folder: Path, name: str) -> list[Floats]:
    """Both channels, and mixtures of them, as other electrodes would have seen it."""
    first, second = records.leads(folder / "nstdb" / name)[:, :NOISE_SPLIT]
    second = second * first.std() / second.std()
    return [first, second, first, second, first + second, first - second]


def _band(rng: Generator, low: float, high: float) -> Floats:
    shape = signal.butter(rng.integers(1, 3), [low, high], "band", fs=FS, output="sos")
    return np.asarray(signal.sosfilt(shape, rng.standard_normal(LENGTH)))


def white(rng: Generator) -> Floats:
    return rng.standard_normal(LENGTH)


def muscle(rng: Generator) -> Floats:
    return _band(rng, rng.uniform(5, 35), rng.uniform(45, 170))


def hum(rng: Generator) -> Floats:
    hertz = rng.choice([16.7, 50, 60, log_uniform(rng, 10, 150)])
    phase = 2 * np.pi * hertz * np.arange(LENGTH) / FS
    return sum(rng.random() ** (4 * k) * np.sin((k + 1) * phase + k) for k in range(3))


def pops(rng: Generator) -> Floats:
    """Steps in an electrode's offset, which stay or decay."""
    steps = rng.standard_normal(LENGTH) * (rng.random(LENGTH) < log_uniform(rng, 0.1, 1) / FS)
    steps[rng.integers(LENGTH)] = 1
    decay, rise = (np.exp(-1 / FS / log_uniform(rng, *s)) for s in ((0.1, 20), (0.0005, 0.01)))
    return np.asarray(signal.lfilter([1], np.poly([decay, rise]), steps))


def strides(rng: Generator) -> Floats:
    """Electrodes that are shaken in step with walking or running."""
    phase = 2 * np.pi * np.cumsum(rng.uniform(0.7, 3) * (1 + 0.06 * wobble(rng, 2))) / FS
    shaken = sum(
        np.cos(k * phase + rng.uniform(0, 7)) * (rng.random() + 0.5 * wobble(rng, 3)) / k
        for k in range(1, 6)
    )
    rumble = _band(rng, 0.5, rng.uniform(3, 15))
    return np.asarray(shaken + rng.uniform(0.3, 1) * rumble / rumble.std())


def rails(rng: Generator) -> Floats:
    """An amplifier that is thrown from one rail to the other, and rings through its filters."""
    swing = strides(rng) if rng.random() < 0.5 else _band(rng, 0.3, log_uniform(rng, 1, 15))
    swing = (swing / swing.std() * log_uniform(rng, 0.7, 12) + rng.normal(0, 0.5)).clip(-1, 1)
    return np.asarray(signal.lfilter(*signal.butter(2, rng.uniform(25, 150), fs=FS), swing))


MADE_UP: dict[str, Callable[[Generator], Floats]] = {
    each.__name__: each for each in (white, muscle, hum, pops, strides, rails)
}
