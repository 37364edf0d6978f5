"""The patient of both emulated boards: an ECG, with the noise of a scene, at the ADC's pins.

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

from isoline.engine.samples import Floats
from isoline.signals.example import example_ecg
from isoline.signals.scenes import DEFAULT_SCENE
from isoline.system.resources import cache_folder, cached

RATE = 2880  # Hz: high enough that straight lines between rows keep the hum's harmonics
SUPPLY_V = 3.3
GAIN = 1100  # an AD8232's

_SECONDS = 120
_ROWS = _SECONDS * RATE
_RAIL_MV = 1000 * SUPPLY_V / 2 / GAIN
_ECG_PEAK_MV = 1.0  # with the noise, this stays inside an AD8232's ±1.5 mV
_LOWEST_HZ = 0.5  # an AD8232 passes nothing slower
_MAINS_HZ = 50
_HUM_MV = 0.12
_BREATHING_HZ = 0.25
_WANDER = {0.15: 0.08, _BREATHING_HZ: 0.12}  # Hz: mV
_BEATS = 140  # to a loop
_SWAY_S = {0.1: 0.025, _BREATHING_HZ: 0.03}  # Hz: how far blood pressure and breath move an RR
_JITTER_S = 0.012
_WAVES = (  # P, Q, R, S and T as bell curves: height, and seconds to the centre and of width
    (0.12, -0.17, 0.022),
    (-0.1, -0.027, 0.008),
    (1.0, 0.0, 0.011),
    (-0.22, 0.029, 0.01),
    (0.27, 0.25, 0.045),
)
_EASING_S = 0.5


@cache
def patient_mv(scene: str = DEFAULT_SCENE) -> Floats:
    """Columns: the lead, and a reference that picks up the same noise but no heart."""
    # Loading the real ECG takes seconds, which a host that waits for an answer does not have.
    version = zlib.crc32(Path(__file__).read_bytes())
    path = cache_folder("patient") / f"{scene}-{version:08x}.npy"
    table: Floats = np.load(cached(path, lambda new: np.save(new, _make_patient(scene))))
    return table


def pin_volts(scene: str = DEFAULT_SCENE) -> Floats:
    """`patient_mv` after the amplifier, centred on half of the supply."""
    return SUPPLY_V / 2 + patient_mv(scene) * GAIN / 1000


def lead_is_off(scene: str) -> NDArray[np.bool_]:
    """For each row."""
    return (_during(10, 16, every=30) > 0) & (scene == "lead-off")


def sinus_beats_s() -> Floats:
    """When each R wave peaks, in every scene but `ectopic`."""
    mean_s = _SECONDS / _BEATS
    angle = 2 * np.pi * mean_s * np.arange(_BEATS)
    intervals = np.random.default_rng(0).normal(mean_s, _JITTER_S, _BEATS)
    intervals += sum(size * np.sin(hertz * angle) for hertz, size in _SWAY_S.items())
    return np.cumsum(intervals) * _SECONDS / intervals.sum() - mean_s / 2


def _make_patient(scene: str) -> Floats:
    angle = 2 * np.pi * _times()
    heart = _real_heart() if scene == "ectopic" else _sinus_heart()
    hum = _HUM_MV * (np.sin(_MAINS_HZ * angle) + 0.1 * np.sin(3 * _MAINS_HZ * angle))
    noise = hum + sum(size * np.sin(hertz * angle) for hertz, size in _WANDER.items())
    if scene == "hum":  # a smaller heart leaves room for it between the rails
        heart, noise = heart / 2, noise + hum * (3.5 + np.sin(_BREATHING_HZ * angle) / 2)
    if scene == "moving":
        noise += _movement()
    table = np.column_stack([heart + noise, 0.8 * noise])
    table[lead_is_off(scene), 0] = _RAIL_MV
    return table.clip(-_RAIL_MV, _RAIL_MV)


def _times() -> Floats:
    return np.arange(_ROWS) / RATE


def _band(signal: Floats, low_hz: float, high_hz: float = RATE / 2) -> Floats:
    """One loop of `signal` at RATE. Filtering through the FFT also makes its ends meet."""
    spectrum = np.fft.rfft(signal)[: round(high_hz * _SECONDS)]
    spectrum[: round(low_hz * _SECONDS)] = 0
    return np.fft.irfft(spectrum, _ROWS)


def _random(rms_mv: float, low_hz: float, high_hz: float) -> Floats:
    white = np.random.default_rng([round(low_hz), round(high_hz)]).standard_normal(_ROWS)
    noise = _band(white, low_hz, high_hz)
    return noise * rms_mv / noise.std()


def _as_amplified(ecg: Floats) -> Floats:
    heart = _band(ecg, _LOWEST_HZ)
    return heart * _ECG_PEAK_MV / np.abs(heart).max()


def _real_heart() -> Floats:
    ecg, fs = example_ecg()
    return _as_amplified(ecg[: round(_SECONDS * fs)])


def _sinus_heart() -> Floats:
    times, beats = _times(), sinus_beats_s()
    since = times - beats[np.searchsorted((beats[:-1] + beats[1:]) / 2, times)]
    ecg = sum(size * np.exp(-(((since - at) / width) ** 2) / 2) for size, at, width in _WAVES)
    breath = 1 + 0.05 * np.sin(2 * np.pi * _BREATHING_HZ * times)
    return _as_amplified(ecg * breath + _random(0.006, 1, 100))


def _during(start_s: float, stop_s: float, every: float) -> Floats:
    """Rises from 0 to 1 after `start_s` and has fallen again by `stop_s`, over and over."""
    times = _times() % every
    return (np.minimum(times - start_s, stop_s - times) / _EASING_S).clip(0, 1)


def _movement() -> Floats:
    muscle, electrode = _random(0.07, 15, 120), _random(0.16, 1, 6)
    tensed, walking, jumping = (_during(*span, every=40) for span in ((8, 17), (20, 29), (30, 36)))
    jolts = _random(0.7, 1, 14)
    return muscle * (tensed + walking / 2 + 2 * jumping) + electrode * walking + jolts * jumping
