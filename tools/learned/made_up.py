"""Hearts that the databases have too few of."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from isoline.bench.quality.learned_records import FS, without_wander
from isoline.engine.samples import Floats

from .hearts import LENGTH, Heart

_BEFORE, _AFTER = 144, 288  # samples of a beat either side of its R peak
_TIME = np.arange(-_BEFORE, _AFTER) / FS


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def wobble(rng: Generator, hertz: float, length: int = LENGTH) -> Floats:
    """A random line of about unit size that turns so many times a second."""
    knots = rng.standard_normal(int(length / FS * hertz) + 2)
    return np.interp(np.arange(length) / FS * hertz, np.arange(len(knots)), knots)


def _bump(centre: float, width: float | Floats) -> Floats:
    return np.exp(-0.5 * ((_TIME - centre) / width) ** 2)


def _p_wave(rng: Generator, centre: float) -> Floats:
    return rng.uniform(-0.1, 0.3) * _bump(centre, rng.uniform(0.015, 0.03))


def _drawn_beat(rng: Generator, interval: float, wide: bool, paced: bool) -> Floats:
    width = rng.uniform(0.018, 0.04) if wide or paced else rng.uniform(0.007, 0.016)
    beat = _bump(0, width) - rng.uniform(0, 0.25) * _bump(-2.2 * width, 0.8 * width)
    beat -= rng.random() ** 2 * _bump(2.3 * width, width * rng.uniform(0.8, 1.4))
    pace = min(interval, 1.2) ** 0.5
    t_peak = max(rng.uniform(0.22, 0.43) * pace, 3.5 * width)
    t_width = max(rng.uniform(0.025, 0.07) * pace, 1.5 * width)
    t_height = rng.uniform(-0.7, 0.1) if wide else rng.choice([0.35, -0.5, 1.4, 1.4]) * rng.random()
    beat += t_height * _bump(t_peak, np.where(t_peak > _TIME, 1.2, 0.85) * t_width)
    beat += rng.normal(0, 0.1) * _bump(t_peak / 2, t_peak / 4)  # a shifted ST
    p_peak = -rng.uniform(0.12, 0.26) * pace
    if not wide:
        beat += _p_wave(rng, p_peak)
    if paced:
        for at in [[-2.5 * width], [p_peak - 0.04], [p_peak - 0.04, -2.5 * width]][rng.integers(3)]:
            spike = _bump(at, rng.uniform(0.001, 0.002))
            beat += rng.choice([-1, 1]) * log_uniform(rng, 0.3, 10) * spike
    return beat


def _recorded_beat(rng: Generator, heart: Heart, interval: float, wide: bool) -> Floats:
    """One real beat, faded out before its neighbours, its T wave sooner at a fast rate."""
    assert heart.beats is not None
    place = rng.choice(heart.rare if wide and len(heart.rare) else heart.beats[1:-1])
    index = int(np.clip(np.searchsorted(heart.beats, place), 1, len(heart.beats) - 2))
    before, place, after = heart.beats[index - 1 : index + 2]
    outside = _TIME - _TIME.clip(-0.06, 0.06)
    at = FS * (_TIME + outside * (min(interval / 0.8, 1) ** -0.6 - 1))
    beat = ndimage.map_coordinates(heart.signal, [place + at], order=1)
    first, last = max(0.3 * (before - place), -100), min(0.7 * (after - place), 200)
    beat -= np.interp(at, [first, last], np.interp([first, last], at, beat))
    return beat * ((at > first) & (at < last)) / np.abs(beat).max()


def _rhythm(rng: Generator, interval: float) -> tuple[Floats, Floats]:
    """The samples at which beats fall, and which of them are ectopic."""
    count = int(2.5 * LENGTH / FS / interval) + 4
    intervals = interval * (
        1 + rng.uniform(0, 0.06) * np.sin(np.arange(count) * rng.uniform(0.5, 2))
    )
    ectopic = np.zeros(count, bool)
    pattern = rng.choice(["regular", "fibrillating", "coupled", "runs"], p=[0.5, 0.2, 0.2, 0.1])
    if pattern == "fibrillating" and interval > 0.33:
        intervals = (interval * rng.lognormal(0, 0.25, count)).clip(0.26, 2.8)
    elif pattern == "coupled" and interval > 0.5:
        ectopic[:: rng.choice([2, 2, 3, 5])] = True
        intervals[ectopic] = min(rng.uniform(0.55, 0.75) * interval, rng.uniform(0.45, 0.7))
        intervals[np.roll(ectopic, 1)] *= rng.uniform(1, 1.4)
    elif pattern == "runs":
        ectopic = np.repeat(rng.random(count) < 0.5, rng.integers(3, 12))[:count]
        intervals[ectopic] = min(rng.uniform(0.27, 0.5), interval)
    places = np.round(intervals.cumsum() * FS)
    return places[places < LENGTH], ectopic[places < LENGTH]


def beating(rng: Generator, recorded: list[Heart]) -> Heart:
    """Drawn or recorded beats in a made-up rhythm, at 24 to 280 a minute or impossibly fast."""
    too_fast = rng.random() < 0.05
    interval = 60 / (rng.uniform(305, 620) if too_fast else log_uniform(rng, 24, 280))
    wide, paced = rng.random() < (0.5 if interval < 0.5 else 0.15), rng.random() < 0.15
    if rng.random() < 0.4:
        heart = recorded[rng.integers(len(recorded))]
        usual, odd = (_recorded_beat(rng, heart, interval, each) for each in (wide, True))
    else:
        usual = _drawn_beat(rng, interval, wide, paced and interval > 0.45)
        odd = rng.choice([-1, 1]) * _drawn_beat(rng, min(interval, 0.7), True, False)
    odd *= log_uniform(rng, 0.6, 3)
    places, ectopic = _rhythm(rng, interval)
    signal = np.zeros(LENGTH + len(_TIME))
    for place, is_odd in zip(places.astype(int), ectopic, strict=True):
        signal[place : place + len(_TIME)] += (odd if is_odd else usual) * rng.normal(1, 0.04)
    signal = signal[_BEFORE:-_AFTER] * (1 + rng.uniform(0, 0.15) * wobble(rng, 0.5))
    if interval > 0.4 and rng.random() < 0.15:  # the atria flutter, or beat by themselves
        phase = np.cumsum(log_uniform(rng, 1.1, 7) * (1 + 0.03 * wobble(rng, 2))) / FS
        signal += rng.uniform(0.03, 0.2) * np.exp(
            rng.uniform(1, 8) * (np.cos(2 * np.pi * phase) - 1)
        )
    return Heart(without_wander(signal), places, bad=float(too_fast))


def tall_t_or_bigeminy(rng: Generator) -> Heart:
    """A slow heart with a tall, late wave, which is a beat only if both have T waves."""
    places = np.cumsum(60 / rng.uniform(36, 72) * rng.normal(1, 0.02 * rng.random(), 32))
    late, width = rng.uniform(0.31, 0.48), rng.uniform(0.025, 0.05)
    qrs = rng.uniform(0.008, 0.014)
    waves = [(-0.16, 0.022, rng.uniform(0, 0.2)), (0, qrs, 1.0)]
    waves += [(side * 2.8 * qrs, 0.8 * qrs, -0.3 * rng.random()) for side in (-1, 1)]
    height, beats = rng.choice([-1, 1]) * rng.uniform(0.7, 1.8), places
    if rng.random() < 0.35:
        width, beats = 0.8 * width, np.sort(np.r_[places, places + late])
        waves.append((rng.uniform(0.2, 0.27), 0.045, rng.uniform(0.15, 0.4)))
        waves.append((late + rng.uniform(0.19, 0.28), 0.06, -height * rng.uniform(0.25, 0.6)))
    waves.append((late, width, height))
    beat = sum(size * _bump(centre - 0.2, spread) for centre, spread, size in waves)
    pulses = np.bincount(np.round(places * FS).astype(int), minlength=LENGTH)[:LENGTH]
    signal = np.convolve(pulses, beat)[_BEFORE - FS // 5 :][:LENGTH]
    return Heart(without_wander(signal), np.round(beats * FS))


def fluttering(rng: Generator) -> Heart:
    """A wave with no flat line in it, from a steady tachycardia to fibrillation."""
    hertz, disorder = log_uniform(rng, 1.8, 8), rng.choice([0.03, 0.1, 1]) * rng.random()
    phase = 2 * np.pi * np.cumsum(hertz * (1 + 0.3 * disorder * wobble(rng, hertz))) / FS
    falls, signal = rng.uniform(1, 3), np.zeros(LENGTH)
    for order in range(1, 8):
        size = (1 if order == 1 else 1.5 * rng.random()) / order**falls
        shift = rng.uniform(0, 2 * np.pi) + disorder * wobble(rng, 2)
        signal += size * np.cos(order * phase + shift) * (1 + 0.4 * disorder * wobble(rng, 1.5))
    signal *= np.exp(rng.uniform(0, 0.3) * wobble(rng, 0.7))
    return Heart(without_wander(signal), None, bad=1.0 if hertz > 5.2 else None)
