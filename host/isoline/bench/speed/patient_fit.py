"""Finds where a board's raw samples lie in the emulated patient, which is an independent clock."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve

from isoline.emulation.patient import RATE, patient_mv
from isoline.engine.samples import Floats

WINDOW_S = 1.5


def fed_mv(start_s: float, fs: float, count: int, column: int = 0) -> Floats:
    """The patient's mean over each of `count` sample periods."""
    table = patient_mv()[:, column]
    steps = 32
    times = start_s + np.arange(count * steps) / (steps * fs)
    values = np.interp(times * RATE, np.arange(len(table)), table, period=len(table))
    means: Floats = values.reshape(count, steps).mean(axis=1)
    return means


def locate(raw_mv: Floats, fs: float) -> float:
    """The patient's time at the first of these samples, within one loop of its table."""
    table = patient_mv()[:, 0]
    piece = np.interp(np.arange(0, len(raw_mv) - 1, fs / RATE), np.arange(len(raw_mv)), raw_mv)
    looped = np.concatenate([table, table[: len(piece) - 1]])
    energy = fftconvolve(looped**2, np.ones(len(piece)), "valid")
    coarse = np.argmin(energy - 2 * fftconvolve(looped, piece[::-1], "valid")) / RATE

    def misfit(shift: float) -> float:
        return float(np.sum((fed_mv(coarse + shift / fs, fs, len(raw_mv)) - raw_mv) ** 2))

    return float(coarse + minimize_scalar(misfit, bounds=(-1.5, 0.5), method="bounded").x / fs)


@dataclass(frozen=True)
class Fit:
    start_s: float
    rate: float  # samples, gaps included, per second of the patient's time
    slip: float  # how many samples more the patient's time holds than the stream does
    worst_uv: float  # the largest difference from what was fed in


def fit_to_patient(raw_mv: Floats, fs: float) -> Fit:
    """Locate a stream's two ends, each by itself, then compare everything between them."""
    window = round(WINDOW_S * fs)
    between = len(raw_mv) - window
    start_s, end_s = locate(raw_mv[:window], fs), locate(raw_mv[between:], fs)
    loop_s = len(patient_mv()) / RATE
    slip_s = (end_s - start_s - between / fs + loop_s / 2) % loop_s - loop_s / 2
    rate = between / (between / fs + slip_s)
    worst_mv = np.nanmax(np.abs(raw_mv - fed_mv(start_s, rate, len(raw_mv))))
    return Fit(start_s, rate, slip_s * fs, 1000 * float(worst_mv))
