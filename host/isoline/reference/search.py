"""Looks for hum: a bin of a short-time Fourier transform that turns steadily, frame after frame."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isoline.reference.baseline import nearest
from isoline.reference.chain import Floats

LOWEST_ALIAS_HZ = 38

_FRAME_S = 0.1
_SLOW_FRAME_S = 0.144
_SLOW_RATE = 130
_BAND_HZ = 8
_LEAST_LIMIT_MV = 0.05
_FAINTEST_UNASKED_MV = 0.020
_FAINTEST_ASKED_MV = 0.006
_LOUD_MV = 0.1
_TRUST_TO_FIND = 0.645
_TRUST_TO_KEEP = 0.195

Phasors = NDArray[np.complex128]


class Sighting(NamedTuple):
    """The mains as a frame ends, seen in its tone of `order`. With none, `hertz` is 0."""

    order: int = 1
    hertz: float = 0.0
    radians: float = 0.0
    size: float = 0.0


def alias(hertz: Floats | float, fs: float) -> Floats:
    return np.asarray(np.abs(hertz - fs * np.round(np.divide(hertz, fs))))


def frame_length(fs: float) -> int:
    return nearest(fs * (_SLOW_FRAME_S if fs < _SLOW_RATE else _FRAME_S))


def _bands(fs: float, mains: str) -> dict[int, int]:
    """The order of the tone at each frequency searched."""
    bands = dict.fromkeys((50, 60) if mains == "auto" else (int(mains),), 1)
    for double in [2 * nominal for nominal in bands]:
        apart = np.abs(alias(np.array([*bands], float), fs) - alias(double, fs)).min()
        if alias(double, fs) > LOWEST_ALIAS_HZ and apart >= _BAND_HZ:
            bands[double] = 2
    return bands


def _transform(signal: Floats, length: int, omega: Floats) -> Phasors:
    """2·mean(bend·exp(−jωn)) over each frame, at each ω; n counts from 1."""
    bend = np.concatenate([[0, 0], np.diff(signal, 2)])[: len(signal) // length * length]
    frames = bend.reshape(-1, length)
    limits = 2 * np.abs(frames[:-1]).mean(axis=1, keepdims=True) + _LEAST_LIMIT_MV
    frames[1:] = frames[1:].clip(-limits, limits)
    within = np.exp(-1j * np.outer(np.arange(1, length + 1), omega))
    between = np.exp(-1j * np.outer(np.arange(len(frames)) * length, omega))
    return np.asarray(frames @ within * between * 2 / length)


def _judge(phasors: Phasors, faintest: float) -> Iterator[tuple[float, float, float, float]]:
    """One band's (trust, this frame's score, mean size, turn in radians), frame by frame."""
    last, turn, trust, level = 1 + 0j, 1 + 0j, 0.0, 0.0
    for phasor in phasors.tolist():
        heard, foreseen = abs(phasor) >= faintest, last * turn
        last = phasor if heard else foreseen
        miss = cmath.phase(last / foreseen)
        score = 1 - abs(miss) / (np.pi / 2) if heard else 0.0
        turn *= cmath.exp(1j * miss / (1 if trust < _TRUST_TO_KEEP else 4))
        trust += (score - trust) / (2 if abs(phasor) > _LOUD_MV and score > 7 / 8 else 6)
        level += (abs(phasor) - level) / 2
        yield trust, score, level, cmath.phase(turn)


def search(signal: Floats, fs: float, mains: str) -> Iterator[Sighting]:
    """What is known at the end of each whole frame."""
    bands, length = _bands(fs, mains), frame_length(fs)
    centres, orders = np.array([*bands], float), [*bands.values()]
    omega = 2 * np.pi * centres / fs
    response = (1 - np.exp(-1j * omega)) ** 2  # of the second difference
    phasors = _transform(signal, length, omega) / np.abs(response)
    faintest = _FAINTEST_UNASKED_MV if mains == "auto" else _FAINTEST_ASKED_MV
    verdicts = np.array([[*_judge(band, faintest)] for band in phasors.T])
    trust, score, level, turn = verdicts.reshape(len(bands), -1, 4).T
    hertz = centres + turn / (2 * np.pi) * fs / length
    carrier = np.outer(np.arange(1, len(phasors) + 1) * length, omega)
    radians = carrier + np.angle(phasors / response) + turn / 2

    found, seen, recent = None, Sighting(), 0.0
    for frame, trusted in enumerate(trust > _TRUST_TO_FIND):
        loudest = int(np.argmax(trusted * level[frame]))
        recent = max(0.75 * recent, level[frame].max())
        to_beat = recent / 2 if found is None else 1.25 * level[frame, found]
        if trusted[loudest] and level[frame, loudest] > to_beat:
            found = loudest
        if found is None or trust[frame, found] < _TRUST_TO_KEEP:
            found, seen = None, Sighting(seen.order)
        else:
            order, sure = orders[found], trusted[found] and score[frame, found] > _TRUST_TO_FIND
            mains_hz = hertz[frame, found] / order if sure else seen.hertz
            seen = Sighting(order, mains_hz, radians[frame, found] / order, level[frame, found])
        yield seen
