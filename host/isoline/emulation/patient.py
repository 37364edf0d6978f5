"""The patient of both emulated boards: a real ECG, with hum and wander, at the ADC's pins.

The patient is a table of pin voltages that loops. An emulator's ADC, when it converts the signal
or the reference pin at `t` seconds of board time, must interpolate that column of `pin_volts()`
linearly at row `t * RATE`, modulo its length, and give floor(volts / SUPPLY_V * 4096) within
0 to 4095.
"""

import zlib
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isoline.signals.example import example_ecg
from isoline.system.outputs import staged
from isoline.system.resources import cache_folder

RATE = 2880  # Hz: high enough that straight lines between rows keep the hum's harmonics
SUPPLY_V = 3.3
GAIN = 1100  # an AD8232's

_SECONDS = 120
_ECG_PEAK_MV = 1.0  # with the noise, this stays inside an AD8232's ±1.5 mV
_LOWEST_HZ = 0.5  # an AD8232 passes nothing slower
_MAINS_HZ = 50
_HUM_MV = 0.12
_WANDER = {0.15: 0.08, 0.25: 0.12}  # Hz: mV


@cache
def patient_mv() -> NDArray[np.float64]:
    """Columns: the lead, and a reference that picks up the same noise but no heart."""
    # Loading the ECG takes seconds, which a host that waits for an answer does not have.
    version = zlib.crc32(Path(__file__).read_bytes())
    path = cache_folder("patient") / f"{version:08x}.npy"
    if not path.exists():
        with staged(path.parent) as folder:
            np.save(folder / path.name, _make_patient())
    table: NDArray[np.float64] = np.load(path)
    return table


def _make_patient() -> NDArray[np.float64]:
    ecg, fs = example_ecg()
    rows = _SECONDS * RATE
    # Filtering and resampling through the FFT also make the table's ends meet.
    spectrum = np.fft.rfft(ecg[: round(_SECONDS * fs)])
    spectrum[: round(_LOWEST_HZ * _SECONDS)] = 0
    heart = np.fft.irfft(spectrum, rows)
    heart *= _ECG_PEAK_MV / np.abs(heart).max()

    angle = 2 * np.pi * np.arange(rows) / RATE
    hum = _HUM_MV * (np.sin(_MAINS_HZ * angle) + 0.1 * np.sin(3 * _MAINS_HZ * angle))
    wander = sum(size * np.sin(hertz * angle) for hertz, size in _WANDER.items())
    return np.column_stack([heart + hum + wander, 0.8 * (hum + wander)])


def pin_volts() -> NDArray[np.float64]:
    """`patient_mv` after the amplifier, centred on half of the supply."""
    return SUPPLY_V / 2 + patient_mv() * GAIN / 1000
