"""A reference that holds the heart, part of which the canceller then takes for noise."""

import numpy as np

from isoline.engine.samples import Floats, Indices, Quality
from isoline.engine.stream import Cleaned
from isoline_firmware.settings import Settings

_QRS_REACH_S = 0.06
_FEWEST_BEATS = 5
_LEAST_CONTRAST = 2.0  # of a usual beat, in standard deviations of the match between beats
_LEAST_CERTAINTY = 7.0  # that contrast, times the root of the number of beats
_UPSTROKE_S = 0.02
_PEAK_POWER = 5.0  # times the mean
_SHORTEST_PAUSE_S = 0.2
_LEAST_LIKENESS = 0.97
_SIGMA_PER_MEDIAN = 1.4826


def _trusted_beats(stretch: Cleaned, margin: int = 0) -> Indices:
    beats = stretch.beats - stretch.start
    beats = beats[(beats >= margin) & (beats < len(stretch) - margin)]
    return beats[stretch.quality[beats] != Quality.BAD]


def _fits_at_the_beats(stretch: Cleaned, reference: Floats, settings: Settings) -> bool:
    """Slide the usual QRS along the reference, and see whether it fits best where the beats are."""
    reach = round(_QRS_REACH_S * settings.rate)
    beats = _trusted_beats(stretch, reach)
    offsets = np.arange(-reach, reach + 1)
    complexes = stretch.clean_mv[beats[:, None] + offsets]
    complexes = complexes[np.isfinite(complexes).all(axis=1)]
    if len(complexes) < _FEWEST_BEATS:
        return False
    qrs = np.median(complexes, axis=0)
    qrs -= qrs.mean() + offsets * (qrs @ offsets) / (offsets @ offsets)  # blind to wander
    match = np.correlate(reference, qrs, "valid")
    at_beats = match[beats - reach]
    at_beats = at_beats[np.isfinite(at_beats)]
    if len(at_beats) < _FEWEST_BEATS:
        return False
    usual = np.median(at_beats)
    chance = _SIGMA_PER_MEDIAN * np.median(np.abs(match[np.isfinite(match)]))
    scatter = max(chance, _SIGMA_PER_MEDIAN * np.median(np.abs(at_beats - usual)))
    least = max(_LEAST_CONTRAST, _LEAST_CERTAINTY / np.sqrt(len(at_beats)))
    return bool(abs(usual) > least * scatter + 1e-6 * np.abs(qrs).sum())


def _has_beats(signal: Floats, rate: float) -> bool:
    """Whether its steepest moments come at a heart's pace, stand out, and look alike."""
    lag, reach = round(_UPSTROKE_S * rate), round(_QRS_REACH_S * rate)
    slope = np.nan_to_num(signal[lag:] - signal[:-lag])
    steep = np.flatnonzero(slope[reach:-reach] ** 2 > _PEAK_POWER * np.mean(slope**2)) + reach
    runs = np.split(steep, np.flatnonzero(np.diff(steep) > _SHORTEST_PAUSE_S * rate) + 1)
    if len(runs) < _FEWEST_BEATS:
        return False
    peaks = np.array([run[slope[run].argmax()] for run in runs])
    shapes = slope[peaks[:, None] + np.arange(-reach, reach + 1)]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return bool(np.median(shapes @ shapes.T) > _LEAST_LIKENESS)


def heart_in_reference(stretch: Cleaned, settings: Settings) -> str | None:
    reference = stretch.reference_mv
    if reference is None or settings.canceller == "off":
        return None
    # A reference that is mostly heart leaves no QRS to slide along it.
    is_empty = len(_trusted_beats(stretch)) < _FEWEST_BEATS
    took_the_beats = is_empty and _has_beats(reference, settings.rate)
    if not (took_the_beats or _fits_at_the_beats(stretch, reference, settings)):
        return None
    return (
        "the reference contains the heartbeat, so the canceller removes part of the ECG and the "
        "QRS shrinks: move the reference's sensor away from the heart, or pass --canceller off"
    )
