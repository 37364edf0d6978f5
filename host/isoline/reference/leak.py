"""When the robust canceller's reference x holds the heart, and so must not be subtracted.

y is the canceller's fit and e its error. Each second gives the correlations r of e with y and with
x over its QRS: the 100 ms in which e stands highest above y. The heart is in the reference if the
sum of either r is beyond chance, or if y has bursts while e has none of its own.
"""

import math

import numpy as np
from scipy.signal import lfilter

from isoline.reference.chain import Floats

_RATE = 120  # Hz, or as near as a whole stride comes
_POLE = 3 / 8
_HOPS = 20  # in a second
_FAINT_MV = 0.045  # RMS over 100 ms: the smallest QRS
_LEAST_HARM = 0.012
_HOLD_S = 30
_FADE = 64  # samples
_POWERS, _CROSSED = slice(1, 3), slice(3, 5)  # among the products e², y², x², ey and ex


def _sums(values: Floats, count: int) -> Floats:
    """Of each run of `count` along the rows."""
    whole = values.shape[1] // count
    return np.asarray(values[:, : whole * count].reshape(len(values), whole, count).sum(axis=2))


def _seconds(hops: Floats, faint: float) -> list[tuple[Floats, Floats, float, int]]:
    """For each: both r at the QRS and elsewhere, the QRS's change, and evidence it has gone."""
    usual_yy, found = 0.0, []
    for number, total in enumerate(_sums(hops, _HOPS).T):
        second = lfilter(np.ones(2), 1, hops[:, number * _HOPS :][:, :_HOPS])
        ee, yy = second[:2]
        qrs = second[:, np.argmax(ee - np.maximum(0, yy - usual_yy) / 2)]
        rest = total - qrs
        r = qrs[_CROSSED] / np.sqrt(qrs[0] * np.maximum(qrs, rest / 9)[_POWERS] + 1e-12)
        rest_r = rest[_CROSSED] / np.sqrt(max(rest[0], 0) * rest[_POWERS].clip(0) + 1e-12)
        quiet = ee[yy <= usual_yy / 2]
        has_qrs = len(quiet) and quiet.max() > max(faint, 3 * quiet.mean())
        gone = -3 if has_qrs or ee.max() > 0.3 * total[0] else 0
        if yy.max() > max(faint, 2 * quiet.max(initial=0), 0.4 * total[1]):
            gone = 3 if not has_qrs else 1 if 2 * quiet.max() < ee.max() else gone
        found.append((r, rest_r, qrs[3] / (qrs[0] + 1e-12), gone))
        usual_yy = total[1] / 10
    return found


def restored(error: Floats, fit: Floats, reference: Floats, fs: float) -> Floats:
    """The share of the estimate to put back at each sample. All three signals are guides."""
    stride = math.floor(fs / _RATE + 0.5)
    hop = math.floor(fs / stride / _HOPS + 0.5)
    strides = _sums(np.array([error, fit, reference]), stride)
    if strides.shape[1] < hop:
        return np.zeros(len(error))
    e, y, x = lfilter([1], [1, -_POLE], strides).clip(-4.095, 4.095)
    seconds = _seconds(
        _sums(np.array([e * e, y * y, x * x, e * y, e * x]), hop), 2 * hop * _FAINT_MV**2
    )
    length = stride * hop * _HOPS
    memories = np.array([[8], [128]])  # by the two r
    sums, spreads, stopped = np.zeros((2, 2)), np.zeros((2, 1)), np.zeros(len(error) + 1, bool)
    variance, last, harm, evidence = np.full(2, 0.3**2), np.zeros(2), 0.0, 0
    for number, (r, rest_r, change, gone) in enumerate(seconds[1:], 1):
        evidence = np.clip(evidence + (gone if max(gone, evidence) > 0 else gone // 3), -12, 24)
        harm += (np.clip(change, -0.25, 0.25) - harm) / min(number, 32)
        variance += (number > 1) * ((r - last) ** 2 / 2 - variance) / (min(number, 64) + 3)
        deviation, sign, last = np.maximum(variance**0.5, 0.2), np.sign(r), r
        sums += sign * np.clip(abs(r) - (sign * rest_r).clip(0), 0, 3 * deviation) - sums / memories
        spreads = 1 + spreads * (1 - 1 / memories) ** 2
        end = (number + 1) * length
        limits = np.array([[5.25], [3 if stopped[end - 1] else 4.25]])
        follows = np.any(np.abs(sums) > limits * deviation * np.sqrt(spreads))
        if evidence >= (6 if stopped[end - 1] else 12) or (
            follows and abs(harm) > _LEAST_HARM and number >= 3
        ):
            stopped[end - 1 : end + _HOLD_S * length] = True
    return np.asarray(lfilter(np.ones(_FADE) / _FADE, 1, stopped[:-1]))
