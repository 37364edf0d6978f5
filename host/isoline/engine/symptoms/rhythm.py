"""Says what a stretch with no heart rate held instead: a rhythm too fast for a heart, or noise."""

import numpy as np

from isoline.engine.samples import Floats
from isoline.engine.stream import Cleaned
from isoline_firmware.block import BAD, UNUSABLE
from isoline_firmware.kernels.heart_rate import FASTEST_BPM
from isoline_firmware.settings import Settings

_MOSTLY = 0.6
_LEAST_MV = 0.03  # RMS; anything fainter is a flat line
_SLOWEST_HUM_BPM = 900  # railway mains is 16.7 Hz
_LONGEST_PERIOD_S = 0.6
_REPEATS = 0.5  # the correlation of a signal with itself, one period on
_NOISE_KURTOSIS = 4  # Gaussian noise has 3, and an ECG's slope over 10


def _unexplained(stretch: Cleaned, settings: Settings) -> Floats | None:
    """The stretch less its slow part, if it is bad and neither flags nor silence say why."""
    if np.mean(stretch.quality == BAD) < _MOSTLY or np.any(stretch.flags & UNUSABLE):
        return None
    width = settings.samples(400)
    sums = np.cumsum(stretch.clean_mv)
    fast = (
        stretch.clean_mv[width // 2 :][: len(sums) - width] - (sums[width:] - sums[:-width]) / width
    )
    return fast if fast.std() > _LEAST_MV else None


def _repeats_per_minute(signal: Floats, fs: float) -> float | None:
    """From the first peak of the autocorrelation, after it has once been negative."""
    power = np.abs(np.fft.rfft(signal - signal.mean(), 2 * len(signal))) ** 2
    likeness = np.fft.irfft(power)[: round(_LONGEST_PERIOD_S * fs)]
    has_fallen = np.minimum.accumulate(likeness) < 0
    peaks = (likeness >= np.roll(likeness, 1)) & (likeness > np.roll(likeness, -1))
    lags = np.flatnonzero(has_fallen & peaks & (likeness > _REPEATS * likeness[0]))
    return 60 * fs / lags[0] if len(lags) else None


def _when(stretch: Cleaned, settings: Settings) -> str:
    return f"from {stretch.start / settings.rate:.0f} to {stretch.stop / settings.rate:.0f} s"


def too_fast_for_a_heart(stretch: Cleaned, settings: Settings) -> str | None:
    signal = _unexplained(stretch, settings)
    rate = None if signal is None else _repeats_per_minute(signal, settings.rate)
    if rate is None or not FASTEST_BPM < rate < _SLOWEST_HUM_BPM:
        return None
    return (
        f"{_when(stretch, settings)} the signal repeats at about {round(rate, -1):.0f} bpm, "
        "too fast to be given as a heart rate: look at the trace, and check the sampling rate"
    )


def noise_with_no_heart(stretch: Cleaned, settings: Settings) -> str | None:
    signal = _unexplained(stretch, settings)
    if signal is None or _repeats_per_minute(signal, settings.rate):
        return None
    slope = np.diff(signal)
    if np.mean(slope**4) > _NOISE_KURTOSIS * np.mean(slope**2) ** 2:
        return None
    return (
        f"{_when(stretch, settings)} no heartbeat stands out of {signal.std():.2g} mV RMS of "
        "noise, so there is no heart rate: check the electrodes and the channel"
    )
