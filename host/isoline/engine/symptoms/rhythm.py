"""Says what a stretch with no heart rate held instead: too fast a rhythm, noise, or nothing."""

import numpy as np

from isoline.engine.condition import is_flat
from isoline.engine.piece import Cleaned
from isoline.engine.samples import Floats
from isoline_firmware.block import BAD, UNUSABLE
from isoline_firmware.kernels.heart_rate import FASTEST_BPM
from isoline_firmware.settings import Settings

_MOSTLY = 0.6
_SLOWEST_HUM_BPM = 900  # railway mains is 16.7 Hz
_LONGEST_PERIOD_S = 0.6
_REPEATS = 0.5  # the correlation of a signal with itself, one period on


def _is_unexplained(stretch: Cleaned) -> bool:
    """Whether the chain calls it bad, and no flag says why."""
    is_bad = np.count_nonzero(stretch.quality == BAD) >= _MOSTLY * len(stretch)
    return bool(is_bad and not np.any(stretch.flags & UNUSABLE))


def _fast_part(stretch: Cleaned, settings: Settings) -> Floats:
    width, signal = settings.samples(400), stretch.clean_mv
    sums = np.cumsum(signal)
    return signal[width // 2 :][: len(sums) - width] - (sums[width:] - sums[:-width]) / width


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
    if not _is_unexplained(stretch) or is_flat(stretch):
        return None
    rate = _repeats_per_minute(_fast_part(stretch, settings), settings.rate)
    if rate is None or not FASTEST_BPM < rate < _SLOWEST_HUM_BPM:
        return None
    return (
        f"{_when(stretch, settings)} the signal repeats at about {round(rate, -1):.0f} bpm, "
        "too fast to be given as a heart rate: look at the trace, and check the sampling rate"
    )


def no_heart(stretch: Cleaned, settings: Settings) -> str | None:
    if not _is_unexplained(stretch):
        return None
    signal, seen = _fast_part(stretch, settings), "the signal is flat"
    remedy = "check the electrodes and the channel"
    if not is_flat(stretch):
        if (_repeats_per_minute(signal, settings.rate) or 0) > FASTEST_BPM:  # a tone, or too fast
            return None
        # Ventricular flutter and fibrillation come here too, so this is never just called noise.
        seen = f"no heartbeat stands out of {signal.std():.2g} mV RMS of signal"
        remedy = f"look at the trace, which may be noise or the heart itself, and {remedy}"
    return f"{_when(stretch, settings)} {seen}, so there is no heart rate: {remedy}"
