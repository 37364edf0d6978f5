"""Makes any reference fit for the canceller: it needs no unit, and no value on every row."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from isoline.engine.samples import Floats
from isoline.formats.scaling import first_values, swings
from isoline.formats.source import Trace

_NEIGHBOURS = 16  # known samples on either side of a chunk that shape its curve
_LONGEST_CURVE = 2.5  # usual spacings; a longer hole is a loss, and is bridged by a line
_AS_IT_IS = (1 / 50, 4)  # times the signal's swing
_RESIZED = 1 / 4
_SIGNAL_SWING_MV = (1.0, 12.0)  # keeps the reference above its rounding, and inside the headroom
_LARGEST_OFFSET_MV = 250


def bridged(reference: Trace) -> Trace:
    """With no gap: a curve joins the samples of a slower reference, and a line spans a loss."""
    return Trace(reference.fs, reference.length, lambda: _bridged(reference))


def resized(reference: Trace, signal: Trace, fs: float) -> Trace:
    """Bridged, and at a size that the canceller can use if it is not already."""
    whole = bridged(reference)
    if not (size := _usual_swing(whole.chunks(), fs)):
        return whole
    centre = float(np.median(first_values(reference)))
    wanted = np.clip(_usual_swing(iter([first_values(signal)]), fs), *_SIGNAL_SWING_MV)
    if _AS_IT_IS[0] <= size / wanted <= _AS_IT_IS[1] and abs(centre) < _LARGEST_OFFSET_MV:
        return whole
    return whole.map(lambda values: (values - centre) / size * (_RESIZED * wanted))


def _usual_swing(chunks: Iterator[Floats], fs: float) -> float:
    """Nearly the widest, since a stray step or two must not set the scale."""
    found = sorted(swing for chunk in chunks if len(chunk) for swing in swings(chunk, fs) if swing)
    return found[-min(3, 1 + len(found) // 10)] if found else 0.0


def _bridged(trace: Trace) -> Iterator[Floats]:
    rows, values = np.empty(0), np.empty(0)  # the last known samples; rows count from the chunk
    for chunk, following in pairwise(chain(trace.chunks(), [np.empty(0)])):
        own = np.flatnonzero(~np.isnan(chunk))
        rows, values = np.r_[rows, own], np.r_[values, chunk[own]]
        if len(own) == len(chunk):
            yield chunk
        else:
            later = np.flatnonzero(~np.isnan(following))[:_NEIGHBOURS]
            known = np.r_[rows, len(chunk) + later], np.r_[values, following[later]]
            yield _interpolated(*known, np.arange(len(chunk)))
        rows, values = rows[-_NEIGHBOURS:] - len(chunk), values[-_NEIGHBOURS:]


def _interpolated(rows: Floats, values: Floats, wanted: np.ndarray) -> Floats:
    from scipy.interpolate import CubicSpline

    if len(rows) < 2:
        return np.full(len(wanted), values.sum())
    spacings = np.diff(rows)
    is_short = np.r_[False, spacings <= _LONGEST_CURVE * np.median(spacings), False]
    curved = is_short[np.searchsorted(rows, wanted)]
    result = np.interp(wanted, rows, values)
    result[curved] = CubicSpline(rows, values)(wanted[curved])
    return result
