"""Hum that lies inside the ECG's band, where the tracker leaves it."""

from functools import lru_cache

import numpy as np

from isoline.engine.piece import Cleaned
from isoline_firmware.settings import Settings

_RAILWAY_HZ = 16.7
_REACH_HZ = 0.4
_AROUND_HZ = (11, 23)  # holds other harmonics of any heart rate that has one at 16.7 Hz
_STANDS_OUT = 3  # times the tallest other line there
_FAINTEST_MV = 0.02
_BAND_RATE = 64
_PADDING = 4  # a line between two bins would read low

_window = lru_cache(2)(np.hanning)


def railway_hum(stretch: Cleaned, settings: Settings) -> str | None:
    signal, seconds = stretch.clean_mv, len(stretch) / settings.rate
    spectrum = np.fft.rfft(np.where(np.isnan(signal), 0, signal))
    low, high = (round(hertz * seconds) for hertz in _AROUND_HZ)
    spectrum[:low] = spectrum[high:] = 0
    band = np.fft.irfft(spectrum, round(_BAND_RATE * seconds))
    band *= len(band) / len(stretch)
    # A sine never passes twice its median size, but each QRS does.
    limit = 2 * np.sort(np.abs(band))[len(band) // 2]
    window = _window(len(band))
    lines = np.abs(np.fft.rfft(band.clip(-limit, limit) * window, _PADDING * len(band)))
    peak = int(lines.argmax())
    hertz, size_mv = peak / (_PADDING * seconds), 2 * lines[peak] / window.sum()
    if abs(hertz - _RAILWAY_HZ) > _REACH_HZ or size_mv < _FAINTEST_MV:
        return None
    others = lines[np.abs(np.arange(len(lines)) - peak) > 3 * _PADDING]
    if lines[peak] < _STANDS_OUT * others.max():
        return None
    return (
        f"a steady {hertz:.1f} Hz tone of {size_mv:.2f} mV, as electric railways give, lies in the "
        "ECG's band and is left in: move away from the line, twist the wires together, or record "
        "the hum as a reference"
    )
