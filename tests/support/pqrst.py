"""ECGs made of Gaussian waves, whose R peaks are known to the sample."""

import numpy as np

from isoline.bench.quality.faults import PQRST

FS = 360


def regular(bpm, seconds, fs=FS, first=0.3):
    return np.rint(np.arange(first, seconds - 0.3, 60 / bpm) * fs).astype(int)


def lead(peaks, seconds, fs=FS, waves=PQRST, sizes=1.0):
    times = (np.arange(round(seconds * fs))[:, None] - peaks) / fs
    shape = sum(size * np.exp(-0.5 * ((times - at) / width) ** 2) for at, width, size in waves)
    return (shape * sizes).sum(axis=1)
