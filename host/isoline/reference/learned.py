"""The learned stage in floats: the smoother, the beats and the verdict on quality."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as scipy_signal

from isoline.reference.jumps import without_jumps
from isoline.reference.learned_bands import HOP, RATE, Array, bands, features
from isoline.reference.learned_network import Said, network

Indices = NDArray[np.int64]

GOOD, BEATS, BAD = range(3)

_HOP_RATE = RATE / HOP
_BEAT_OVER = -1.5  # a logit
_EARLY_BEAT_OVER, _START_HOPS = 0.5, 44
_STEADY_WITHIN, _EARLY_UNDER, _SUPPORTING_BEATS = 1 / 8, 3 / 4, 8
_WAIT_HOPS, _REFRACTORY_HOPS, _UNSEEN_HOPS, _LOST_HOPS = 6, 14, 240, 360
_MEAN_HOPS = 32
_BAD_OVER, _BAD_UNTIL = 0.5, -1.75
_GOOD_OVER_DB, _GOOD_UNTIL_DB = 12.0, 10.0
_FADE_LOGITS, _FADE_HOPS = 0.25, 32
_CUT_IN_A_QRS = 0.75
_STEEPEST_MV = 2.0
_SETTLING_S = 1.0


class Verdict(NamedTuple):
    """One of each for every hop, but for `beats`, which lists hops."""

    beats: Indices
    quality: Indices
    trust: Array


def _listen(signal: Array, fs: float) -> Said:
    heart, box = without_jumps(signal, fs), max(int(fs / RATE + 0.5), 1)
    microvolts = scipy_signal.lfilter(np.ones(box) / box, 1, 1000 * (heart - heart[0]))
    times = np.arange(0, len(signal) - 1, fs / RATE)
    return network(features(np.interp(times, np.arange(len(signal)), microvolts)))


def _beats(logit: Array) -> tuple[Indices, Array]:
    """The hop of each beat, and its logit if it is sure and steady, or else 0."""
    found, sure = [-_REFRACTORY_HOPS] * 2, []
    due = _START_HOPS
    for hop in (1 + np.flatnonzero(np.diff(logit) > 0)).tolist():
        over = _EARLY_BEAT_OVER if hop < due else _BEAT_OVER
        interval, before = hop - found[-1], found[-1] - found[-2]
        is_peak = not logit[hop:][: _WAIT_HOPS + 1].argmax()
        if logit[hop] > over and is_peak and interval >= _REFRACTORY_HOPS:
            steady = abs(interval - before) < _STEADY_WITHIN * interval and logit[hop] > 0
            found.append(hop)
            sure.append(steady * logit[hop])
            due = hop + steady * int(_EARLY_UNDER * interval)
    return np.array(found[2:], np.int64), np.array(sure)


def _support(before: float, sure: float) -> float:
    return before + (sure - before) / _SUPPORTING_BEATS if sure else before / 2


def _mean(values: Array, start: float) -> Array:
    return scipy_signal.lfilter([1], [_MEAN_HOPS, 1 - _MEAN_HOPS], values - start) + start


def _judge(said: Said) -> Verdict:
    (beats, sure), hops = _beats(said.beat), np.arange(len(said.beat))
    so_far = np.searchsorted(beats + _WAIT_HOPS, hops, "right")
    latest = np.r_[-_REFRACTORY_HOPS, beats][so_far]
    support = np.array([*accumulate(sure, _support, initial=0.0)])[so_far]
    doubts = _mean(said.bad.clip(-8, 8), _BAD_UNTIL) - support
    snrs = _mean(said.snr_db, _GOOD_OVER_DB)
    quality, trust = [GOOD], [0.0]
    for doubt, snr, since in zip(doubts, snrs, hops - latest, strict=True):
        if doubt > (_BAD_UNTIL if quality[-1] == BAD else _BAD_OVER) or since >= _LOST_HOPS:
            quality.append(BAD)
            trust.append(0.0)
            continue
        good = snr > (_GOOD_UNTIL_DB if quality[-1] == GOOD else _GOOD_OVER_DB)
        quality.append(GOOD if good else BEATS)
        most = trust[-1] + (1 if since <= _UNSEEN_HOPS else -1) / _FADE_HOPS
        trust.append(min(max(min(most, (_BAD_OVER - doubt) / _FADE_LOGITS), 0), 1))
    return Verdict(beats, np.array(quality[1:]), np.array(trust[1:]))


def _r_peaks(signal: Array, fs: float, places: Array) -> Indices:
    narrow, wide, search = (int(seconds * fs + 0.5) for seconds in (0.006, 0.045, 0.05))
    means = [ndimage.uniform_filter1d(signal, 2 * n + 1, mode="nearest") for n in (narrow, wide)]
    contrast, lean, peaks = means[0] - means[1], 0.0, []
    for place in np.round(places).astype(int):
        first = max(place - search, 0)
        near = contrast[first : place + search + 1]
        up = near.max() * (1.5 if lean >= 0 else 1 / 1.5) >= -near.min()
        peaks.append(first + (near.argmax() if up else near.argmin()))
        lean += ((1 if up else -1) - lean) / 32
    return np.array(peaks, np.int64)


def detect(signal: Array, fs: float) -> tuple[Indices, Indices]:
    """The R peaks, and each sample's quality. Neither covers the last half second."""
    verdict = _judge(_listen(signal, fs))
    hops = (np.arange(len(signal)) * _HOP_RATE / fs).astype(int)
    quality = verdict.quality[hops[hops < len(verdict.quality)]]
    return _r_peaks(without_jumps(signal, fs), fs, verdict.beats * fs / _HOP_RATE), quality


def _band_input(signal: Array, fs: float) -> Array:
    """The signal, but no steeper than a heart, and held while the stream settles."""
    steepest, followed = _STEEPEST_MV * max(RATE / fs, 1), signal.copy()
    settled = min(int(_SETTLING_S * fs + 0.5), len(signal) - 1)
    followed[:settled] = signal[settled]
    for sample in range(settled + 1, len(signal)):
        last = followed[sample - 1]
        followed[sample] = min(max(signal[sample], last - steepest), last + steepest)
    return followed


def learned(signal: Array, fs: float, heard: Array | None = None) -> Array:
    """Smooth `signal`. The network listens to `heard`, from before the baseline filter."""
    said = _listen(signal if heard is None else heard, fs)
    cuts = said.cuts * _judge(said).trust * np.where(said.beat > 0, _CUT_IN_A_QRS, 1)
    places, hops = np.arange(len(signal)) * _HOP_RATE / fs, np.arange(cuts.shape[1])
    split = bands(_band_input(signal, fs), fs)
    return signal - sum(np.interp(places, hops, c) * b for c, b in zip(cuts, split, strict=True))
