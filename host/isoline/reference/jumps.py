"""Pacemaker spikes and abrupt steps, found on a whole signal with no gaps and taken out of it."""

import numpy as np
from scipy.ndimage import binary_closing, find_objects, label
from scipy.signal import lfilter

from isoline.reference.chain import Floats

LEAST_STEP_MV = 2.0
_BEYOND_A_HEART_MV = 12.0
_SPIKE_S = 0.004
_BRIEF_S = 0.012


def usual_change(signal: Floats, fs: float) -> Floats:
    """The mean size of the change from sample to sample, over about the last half second."""
    keep = 1 - 1 / (0.5 * fs)
    usual: Floats = lfilter([1 - keep], [1, -keep], np.abs(np.diff(signal, prepend=signal[0])))
    return usual


def _steep_runs(signal: Floats, fs: float) -> list[slice]:
    """Runs of changes that are steep for a heart and for this signal, joined over a spike's top."""
    change = np.diff(signal, prepend=signal[0])
    least = min(1.2, 500 / fs)
    usual = usual_change(np.cumsum(change.clip(-least, least)), fs)
    steep = np.abs(change) > np.maximum(least, 5 * usual)
    joined = steep | binary_closing(steep, np.ones(int(np.ceil(_SPIKE_S * fs))))
    return [run for (run,) in find_objects(label(joined)[0])]


def jump_sizes(signal: Floats, fs: float) -> Floats:
    """The part of each change that no heart made."""
    change = np.diff(signal, prepend=signal[0])
    jumps = np.zeros(len(signal))
    for run in _steep_runs(signal, fs):
        inside = change[run]
        before, after = change[max(0, run.start - 2) : run.start], change[run.stop :][:1]
        flanks = np.r_[before, after]
        alone = len(inside) <= round(_BRIEF_S * fs) and abs(inside).max() > 3 * abs(flanks).max()
        if alone or abs(inside.cumsum()).max() > _BEYOND_A_HEART_MV:
            jumps[run] = inside - flanks[-2:].mean()
            if abs(jumps[run].sum()) < LEAST_STEP_MV:  # a spike leaves no step behind
                jumps[run.stop - 1] -= jumps[run].sum()
    return jumps


def without_jumps(signal: Floats, fs: float) -> Floats:
    return signal - np.cumsum(jump_sizes(signal, fs))
