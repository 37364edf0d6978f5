"""Mixes hearts and noise into batches, with what the network should say about them."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal, special

from isoline.bench.quality.learned_records import FS, without_wander
from isoline.engine.samples import Floats
from isoline.reference.learned_bands import HOP, Array, bands, features

from . import hearts, made_up, noises
from .hearts import Heart
from .made_up import log_uniform, wobble

SPAN = 4096  # samples in an example, which starts as a stream does: anywhere, with no history
_SAMPLES = np.arange(SPAN)
_HOPS = _SAMPLES[::HOP]
_NEVER = np.zeros(len(_HOPS))

_NOISE_SHARES = {
    **{"em": 0.31, "ma": 0.35, "bw": 0.01, "muscle": 0.05, "white": 0.19},
    **{"hum": 0.02, "pops": 0.04, "strides": 0.03, "rails": 0.01},
}
_ALONE_SHARES = {
    **{"em": 0.45, "ma": 0.12, "bw": 0.03, "muscle": 0.04, "white": 0.06},
    **{"hum": 0.08, "pops": 0.05, "strides": 0.06, "rails": 0.16},
}
_SNR_SHARES = {(-14, -4): 0.1, (-4, 4): 0.33, (4, 13): 0.36, (13, 28): 0.06, (200, 200): 0.15}
_NO_HEART_SHARE, _CHANGING_SHARE = 0.085, 0.04

_QRS_BAND = signal.butter(1, [6, 30], "band", fs=FS)
_SHAPE_BAND = signal.butter(2, 45, fs=FS)
_BAD_UNDER_DB = -7  # in the band of the QRS
_MARK_WIDTH = 9  # samples


class Example(NamedTuple):
    heart: Array  # µV
    noise: Array
    wander: Array  # which the network sees, but the baseline filter takes before the smoother
    marks: Array  # a bump on each beat; here and below, NaN is "unknown"
    bad: Array
    weight: float  # of the smoother's error


class Batch(NamedTuple):
    features: Array
    bands: Array  # over the size of their sum
    unwanted: Array  # what the gains should take out, on the same scale
    weight: Array
    marks: Array
    snr: Array  # tens of decibels
    bad: Array


def _power(values: Array, before_s: float, after_s: float) -> Array:
    """The mean square around each hop."""
    total = np.cumsum(np.square(values, dtype=float), -1)
    first = (_HOPS - int(before_s * FS)).clip(0)
    last = (_HOPS + int(after_s * FS)).clip(max=SPAN - 1)
    return np.asarray((total[:, last] - total[:, first]) / (last - first))


def _snr_db(batch: Example, band: tuple[Floats, Floats], before_s: float) -> Array:
    heart, noise = (_power(signal.lfilter(*band, each), before_s, 0.5) for each in batch[:2])
    return 10 * np.log10((heart + 1e-3) / (noise + 0.1))


class Examples:
    def __init__(self, folder: Path, rng: Generator) -> None:
        self._rng = rng
        first_leads = hearts.annotated(folder, "mitdb", 0)
        qt = [each for lead in (0, 1) for each in hearts.annotated(folder, "qtdb", lead)]
        self._hearts = [
            (0.35, first_leads),
            (0.05, hearts.annotated(folder, "mitdb", 1)),
            (0.15, qt),
            (0.12, hearts.twelve_leads(folder)),
            (0.03, hearts.ventricular(folder)),
            (0.065, hearts.hand_held(folder, ("normal", "af", "other"), bad=0.0)),
            (0.045, hearts.hand_held(folder, ("noisy",), bad=1.0)),
            (0.14, [made_up.beating(rng, first_leads + qt[::3]) for _ in range(3000)]),
            (0.03, [made_up.fluttering(rng) for _ in range(600)]),
        ]
        raw = {name: noises.recorded(folder, name) for name in ("em", "ma", "bw")}
        raw |= {name: [make(rng) for _ in range(300)] for name, make in noises.MADE_UP.items()}
        self._noises = {name: [(each, without_wander(each)) for each in raw[name]] for name in raw}

    def add_hard_cases(self) -> None:
        """Tall T waves that look like beats, and large ventricular rhythms that look like noise."""
        rng = self._rng
        self._hearts.append((0.09, [made_up.tall_t_or_bigeminy(rng) for _ in range(1000)]))
        for pool in [pool for _, pool in self._hearts if pool[0].beats is None and pool[0].clean]:
            self._hearts.append((0.035, [replace(each, sizes=(300, 3000)) for each in pool]))

    def _draw(self, shares: list[float]) -> int:
        return int(np.searchsorted(np.cumsum(shares), self._rng.random() * sum(shares)))

    def _places(self, length: int, stretch: float, around: float | None = None) -> Floats:
        """Where to read an example. Some are read as recorded, since interpolation dulls hiss."""
        rng = self._rng
        speed = 1.0 if rng.random() < 0.3 else log_uniform(rng, 1 / stretch, stretch)
        latest = length - SPAN * speed - 2
        start = rng.uniform(0, latest) if around is None else around - SPAN * rng.uniform(0.2, 0.8)
        return int(np.clip(start, 0, latest)) + _SAMPLES * speed

    @staticmethod
    def _read(values: Floats, places: Floats) -> Floats:
        whole = places.astype(int)
        before = values[whole]
        return before + (places - whole) * (values[whole + 1] - before)

    def _noise(self, shares: dict[str, float]) -> tuple[Floats, Floats]:
        """One or two kinds, of unit size together, and the wander that came with them."""
        rng, total = self._rng, np.zeros((2, SPAN))
        for _ in range(1 + (rng.random() < 0.3)):
            kind = list(shares)[self._draw(list(shares.values()))]
            pair = self._noises[kind][rng.integers(len(self._noises[kind]))]
            places = self._places(len(pair[0]), 1 if kind == "white" else 1.5)
            if rng.random() < 0.15 and kind != "pops":
                places = places[::-1]
            raw, fast = (self._read(each, places) for each in pair)
            size = (
                rng.choice([-1, 1])
                * rng.uniform(0.3, 1)
                / max(fast.std(), 0.05 * pair[1][:SPAN].std(), 1e-9)
            )
            if rng.random() < 0.25:
                fast = fast * (0.03 + special.expit(rng.uniform(2, 12) * wobble(rng, 0.6, SPAN)))
            total += size * np.array([fast, raw - self._read(pair[1], places)])
        noise, wander = total / (total[0].std() + 1e-9)
        return noise, wander * (rng.random() < 0.5)

    def _no_heart(self) -> Example:
        size = log_uniform(self._rng, 15, 3000) if self._rng.random() < 0.9 else self._rng.random()
        noise, wander = self._noise(_ALONE_SHARES)
        return Example(0 * noise, size * noise, size * wander, _NEVER, _NEVER + 1, 0.03)

    def _marks(self, heart: Heart, places: Floats) -> Floats:
        if heart.beats is None:
            return np.full(len(_HOPS), np.nan)
        first, last = np.searchsorted(heart.beats, places[[0, -1]])
        beats = (heart.beats[first:last] - places[0]) / (places[1] - places[0])
        distance = np.abs(np.r_[beats, -SPAN][:, None] - _HOPS).min(0)
        return np.exp(-0.5 * np.minimum(distance / _MARK_WIDTH, 8) ** 2)

    def _with_heart(self) -> Example:
        rng = self._rng
        pool = self._hearts[self._draw([share for share, _ in self._hearts])][1]
        heart = pool[rng.integers(len(pool))]
        around = rng.choice(heart.rare) if len(heart.rare) and rng.random() < 0.3 else None
        stretch = 1.1 if len(heart.signal) == hearts.LENGTH else 1.35
        places = self._places(len(heart.signal), stretch, around)
        values = self._read(heart.signal, places)
        sizes = (90, 600) if rng.random() < 0.65 else (10, 2200)
        size = log_uniform(rng, *(heart.sizes or sizes))
        values *= rng.choice([-1, 1]) * size / (values.std() + 1e-6)

        snr = rng.uniform(*list(_SNR_SHARES)[self._draw(list(_SNR_SHARES.values()))])
        if not heart.clean:
            snr = rng.uniform(12, 50)
        elif heart.beats is None:
            snr += 10  # When in doubt, a ventricular rhythm is not to be turned down.
        noise, wander = (each * size / 10 ** (snr / 20) for each in self._noise(_NOISE_SHARES))
        wander += size * rng.random() ** 3 * wobble(rng, 0.4, SPAN)
        bad = _NEVER + (np.nan if heart.bad is None else heart.bad)
        return Example(values, noise, wander, self._marks(heart, places), bad, float(heart.clean))

    def _changing(self) -> Example:
        """One heart gives way to another of much the same size, or stops."""
        rng, first, second = self._rng, self._with_heart(), self._with_heart()
        size = first.heart.std() / second.heart.std() * log_uniform(rng, 0.3, 3)
        second = Example(*(size * each for each in second[:3]), *second[3:])
        if rng.random() < 0.3:
            second = first._replace(heart=0 * first.heart, marks=_NEVER)
        share = special.expit((_SAMPLES - SPAN * rng.uniform(0.2, 0.8)) / 8)
        signals = (a + share * (b - a) for a, b in zip(first[:3], second[:3], strict=True))
        labels = np.where(share[_HOPS] < 0.5, first[3:5], second[3:5])
        return Example(*signals, *labels, min(first.weight, second.weight))

    def _through_front_end(self, example: Example) -> Example:
        """Some front-ends pass less than the databases' did, and some sample more slowly."""
        rng, pair = self._rng, np.array(example[:2])
        if rng.random() < 0.15:
            pole = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 5) / FS)
            pair = signal.lfilter([1, -1], [1, -pole], pair - pair[:, :1])
        if rng.random() < 0.2:
            pole = np.exp(2 * np.pi * log_uniform(rng, 25, 80) / FS * (-1 + 1j) / 2**0.5)
            poles = np.array([1, -2 * pole.real, abs(pole) ** 2])
            pair = signal.lfilter([poles.sum()], poles, pair)
            if rng.random() < 0.5:
                kept = np.arange(0, SPAN, FS / rng.uniform(125, 260))
                pair = [np.interp(_SAMPLES, kept, np.interp(kept, _SAMPLES, x)) for x in pair]
        return example._replace(heart=pair[0], noise=pair[1])

    def batch(self, count: int) -> Batch:
        kinds = self._rng.random(count)
        alone, changing = kinds < _NO_HEART_SHARE, kinds > 1 - _CHANGING_SHARE
        makers = np.select([alone, changing], [self._no_heart, self._changing], self._with_heart)
        drawn = [make() for make in makers]
        columns = zip(*map(self._through_front_end, drawn), strict=True)
        mixed = Example(*(np.array(column, np.float32) for column in columns))
        noisy = mixed.heart + mixed.noise
        size = noisy.std(1, keepdims=True) + 1
        known = np.where(mixed.weight > 0, 1, np.nan)[:, None]
        drowned = special.expit(_BAD_UNDER_DB - _snr_db(mixed, _QRS_BAND, 1.5))
        batch = Batch(
            features=features(np.round(noisy + mixed.wander)),
            bands=np.stack(bands(noisy / size, FS), 1),
            unwanted=mixed.noise / size * ~alone[:, None],  # Noise with no heart must look it.
            weight=mixed.weight,
            marks=mixed.marks,
            snr=known * _snr_db(mixed, _SHAPE_BAND, 1.0).clip(-5, 25) / 10,
            bad=np.maximum(mixed.bad, drowned),
        )
        return Batch(*(each.astype(np.float32, copy=False) for each in batch))
