"""Times each beat to under a sample, by sliding it along the typical beat of its neighbours."""

from array import array

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from isoline.engine.beats import EARLY, USUAL, Beats, beat_table, joined
from isoline.engine.piece import Cleaned
from isoline.engine.samples import Floats

_QRS_S = 0.07  # compared to either side of a beat
_REACH_S = 0.06  # how far a detector's mark may be from the match
_BLUR_S = 0.005
_MOST_MISSING = 0.25  # of the signal around a beat that is to be matched
_VOTERS = 31  # beats that settle which way up the one amid them is
_GROUP = 128  # beats that share a typical one

_Cut = tuple[int, bool, Floats]  # a beat's sample, whether it is to be matched, and its signal


def _slope_filter(fs: float) -> Floats:
    """The slope of a Gaussian: blind to wander, and nearly so to muscle noise."""
    width = max(_BLUR_S * fs, 0.8)
    steps = np.arange(-round(3 * width), round(3 * width) + 1) / width
    return steps * np.exp(-(steps**2) / 2)


def _bridge(values: Floats) -> None:
    """Draw a straight line across each gap, which would otherwise look like two steep edges."""
    known = np.flatnonzero(~np.isnan(values))
    values[:] = np.interp(np.arange(len(values)), known, values[known]) if len(known) else 0


def _lasting(values: Floats) -> Floats:
    """The sign that most neighbours have. Alone, a noisy QRS that goes both ways may fit better
    upside down and a wave further on."""
    signs = np.sign(values)
    if signs.min() == signs.max() != 0:
        return signs
    votes = np.convolve(np.pad(signs, _VOTERS // 2, "reflect"), np.ones(_VOTERS), "valid")
    return np.where(votes < 0, -1.0, 1.0)


def _median(values: Floats) -> Floats:
    """Along the first axis. Sorting is several times faster than np.median, at these sizes."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2)


def _shifts(slopes: Floats, half: int) -> Floats:
    """Each beat's shift in samples. `slopes` is beats by leads by samples.

    A run of beats may match the typical one upside down, as after the electrodes were swapped.
    """
    windows = sliding_window_view(slopes, 2 * half + 1, axis=2)
    beats, centre = np.arange(len(slopes)), windows.shape[2] // 2
    best = np.full(len(slopes), centre)
    flat = windows[beats, :, best].reshape(len(slopes), -1)
    products = flat @ flat.T
    signs = _lasting(products[_median(np.abs(products)).argmax()])
    for _ in range(2):
        typical = _median(signs[:, None, None] * windows[beats, :, best])
        fits = np.einsum("blsw,lw->bs", windows, typical)
        signs = _lasting(fits.max(axis=1) + fits.min(axis=1))
        best = (signs[:, None] * fits[:, 1:-1]).argmax(axis=1) + 1
    before, peak, after = (fits[beats, best + step] for step in (-1, 0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):  # a flat signal matches nothing
        vertex = np.nan_to_num((after - before) / (4 * peak - 2 * before - 2 * after))
    return np.asarray(best - centre + vertex.clip(-1, 1))


class BeatTimer:
    """Give `add` each piece of a stream. It keeps a few numbers for each beat, and no signal.

    A beat that lacks the usual shape, or its signal, stays where the detector put it.
    """

    def __init__(self, fs: float) -> None:
        self._filter = _slope_filter(fs)
        self._half = round(_QRS_S * fs) or 1
        self._around = self._half + (round(_REACH_S * fs) or 1) + len(self._filter) // 2
        self._signal = np.empty((0, 1))  # the latest samples, by leads
        self._stop = 0
        self._pending = beat_table()  # beats whose samples are not all in
        self._group: list[_Cut] = []
        self._timed = array("d")

    def add(self, cleaned: Cleaned) -> None:
        if len(cleaned):
            rows = cleaned.clean_mv.reshape(len(cleaned), -1)
            kept = self._signal[-2 * self._around :]
            self._signal = np.concatenate([kept, rows]) if len(kept) else rows
            self._stop = cleaned.stop
        beats = joined([self._pending, cleaned.beat_table])
        ready = beats["sample"] + self._around < self._stop
        self._group += self._cut(beats[ready])
        self._pending = beats[~ready]
        while len(self._group) > 2 * _GROUP:  # so that the last group is never a small one
            self._timed.extend(self._time(self._group[: _GROUP + 1]).ravel())
            del self._group[:_GROUP]

    def pairs(self) -> Floats:
        """A row for each two beats in a row, with their places."""
        last = self._group + self._cut(self._pending)
        return np.concatenate([np.reshape(self._timed, (-1, 2)), self._time(last)])

    def _cut(self, beats: Beats) -> list[_Cut]:
        rows = beats["sample"][:, None] + np.arange(-self._around, self._around + 1)
        around = self._signal.take(rows - self._stop + len(self._signal), axis=0, mode="clip")
        missing = np.isnan(around)
        has_signal = missing.mean(axis=1).min(axis=1) < _MOST_MISSING
        is_usual = np.isin(beats["kind"], (USUAL, EARLY)) & has_signal
        for beat, lead in np.argwhere(missing.any(axis=1) & is_usual[:, None]):
            _bridge(around[beat, :, lead])
        return list(zip(beats["sample"].tolist(), is_usual.tolist(), around, strict=True))

    def _time(self, group: list[_Cut]) -> Floats:
        """Groups overlap by a beat, so no interval is taken between two different typical beats."""
        if len(group) < 2:
            return np.empty((0, 2))
        beats, is_usual, around = (np.array(each) for each in zip(*group, strict=True))
        places = beats.astype(float)
        if is_usual.any():
            slopes = sliding_window_view(around[is_usual], len(self._filter), axis=1) @ self._filter
            places[is_usual] += _shifts(np.ascontiguousarray(slopes.swapaxes(1, 2)), self._half)
        return np.column_stack([places[:-1], places[1:]])
