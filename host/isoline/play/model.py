"""Holds the kernels to the float model, which shares no formula with them."""

from collections.abc import Iterator

import numpy as np

from isoline.analysis.metrics import ratio_db, rms
from isoline.contract.checks import model_fault
from isoline.engine.own_stage import own_stages
from isoline.engine.piece import Cleaned
from isoline.engine.runs import runs
from isoline.engine.samples import Floats, Indices
from isoline.engine.stream import clean_whole
from isoline.reference import beats, learned
from isoline.reference import chain as float_chain
from isoline_firmware.block import BAD, SETTLING, UNUSABLE
from isoline_firmware.settings import Settings

FIXED_TOLERANCE_UV = 2.0
ADAPTIVE_TOLERANCE_DB = 1.0
_SAME_BEAT_S = 0.004
_LONE_BEATS = 0.05  # rounding can tip a doubtful beat either way
_MOST_BAD = 0.5  # of a record; with more, a broken kernel may be the cause
_RATED_BEATS = 14  # the rate's nine, and any that came after it
_RATE_LEEWAY = 1.05
_MOST_JUDGED_APART = 0.5
_EDGE_S = 1
_STEP_REACH_S = 1.2  # of the baseline's averages
_MOST_NEAR_STEPS = 0.5  # of a record; with more, a broken kernel may have flagged them
_WHITE_S = 10
_WHITE_TRIES = 5  # rounding in the first few updates can tip one try by a decibel


def float_model(settings: Settings, signal: Floats, reference: Floats | None = None) -> Floats:
    """The float64 chain on the whole microvolts that a board is given."""
    options = settings.to_dict()
    del options["reference"]
    options |= {stage.row.option: stage.model for stage in own_stages(options)}
    noise = None if reference is None else reference.round(3)
    return float_chain.clean(signal.round(3), noise, **options)


def apart_from_steps(exact: Floats, cleaned: Cleaned) -> Floats:
    """The model's output, with the chain's own around each step that the chain took out.

    The model has only steps that take a few milliseconds. The kernels also find slower ones.
    """
    is_near, reach = np.zeros(len(cleaned), bool), round(_STEP_REACH_S * cleaned.fs)
    for start, stop in runs((cleaned.flags & SETTLING) != 0):
        if start > 0 and stop < len(cleaned):
            is_near[max(0, start - reach) : stop + reach] = True
    return (
        np.where(is_near, cleaned.clean_mv, exact) if is_near.mean() < _MOST_NEAR_STEPS else exact
    )


def without_model(settings: Settings) -> str | None:
    """The file of a user's own stage that has no float model, so that the chain has none."""
    return next((each.path for each in own_stages(settings.options()) if not each.model), None)


def _model_beats(detector: str, signal: Floats, fs: float) -> Indices:
    return learned.detect(signal, fs)[0] if detector == "learned" else beats.beats(signal, fs)


def _white_noise_apart_db(settings: Settings, record: Floats) -> float:
    """The chain against its model, with white noise as the canceller's work.

    On slow noise, a canceller for any scale guesses size and offset from a few samples. Its model
    guesses differently, and the two then differ by decibels with no fault in either.
    """
    record = record[: round(_WHITE_S * settings.rate)]
    truth = clean_whole(settings.replace(canceller="off"), record).clean_mv
    apart = []
    for white in np.random.default_rng(0).normal(0, record.std(), (_WHITE_TRIES, len(record))):
        ours = clean_whole(settings, record + white, white).clean_mv
        exact = float_model(settings, record + white, white)
        apart.append(abs(ratio_db(ours - truth, exact - truth)))
    return float(np.median(apart))


def stage_faults(settings: Settings, record: Floats) -> Iterator[str]:
    """Faults that the noise left by an adaptive stage would hide, or that change no sample.

    The fixed filters and the detector each run on the record alone, with the twin for the board.
    """
    own = own_stages(settings.options())
    yield from filter(None, (model_fault(stage, settings) for stage in own if stage.model))
    if any(stage.row.option == "baseline" for stage in own):
        settings = settings.replace(baseline="off")  # it has a tolerance of its own
    mains = "off" if settings.tracks_mains else settings.mains
    fixed = settings.replace(reference=False, mains=mains, smooth="off", delay=0)
    cleaned = clean_whole(fixed, record)
    if (cleaned.flags & UNUSABLE).any():
        return
    exact = apart_from_steps(float_model(fixed, record), cleaned)
    distance_uv = 1000 * rms(cleaned.clean_mv - exact)
    if distance_uv > FIXED_TOLERANCE_UV:
        yield f"the fixed filters alone are {distance_uv:.1f} µV RMS from it"

    if not without_model(settings) and any(stage.any_scale for stage in settings.stages()):
        apart_db = _white_noise_apart_db(settings, record)
        if apart_db > ADAPTIVE_TOLERANCE_DB:
            yield f"on white noise the chain is {apart_db:.1f} dB from it"

    yield from _detector_faults(fixed.replace(mains="off", baseline="off"), record)


def _detector_faults(bare: Settings, record: Floats) -> Iterator[str]:
    fs, cleaned = bare.rate, clean_whole(bare, record)
    ours, theirs = cleaned.beats, _model_beats(bare.detector, record.round(3), fs)
    if (is_bad := cleaned.quality == BAD).mean() < _MOST_BAD:  # the model lists beats there too
        theirs = theirs[~is_bad[theirs.clip(0, len(is_bad) - 1)]]
    first, last, near = _EDGE_S * fs, len(record) - _EDGE_S * fs, max(1, _SAME_BEAT_S * fs)
    lone = 0
    for found, others in ((ours, theirs), (theirs, ours)):
        inside = found[(found > first) & (found < last)]
        before = np.searchsorted(others, inside - near)
        lone += int(np.sum(before == np.searchsorted(others, inside + near, "right")))
    if lone > max(2, _LONE_BEATS * len(theirs)):
        yield f"of about {len(theirs)} beats, {lone} are found by only one of the two"

    # A mean lies among its terms, however they are weighed.
    bpm = 60 * fs / np.diff(ours[-_RATED_BEATS:])
    rate = cleaned.heart_rate if len(ours) >= _RATED_BEATS else None
    if rate and not bpm.min() / _RATE_LEEWAY <= rate <= bpm.max() * _RATE_LEEWAY:
        yield f"the last rate is {rate:g} bpm, from beats at {bpm.min():.0f} to {bpm.max():.0f}"

    if bare.detector == "learned" and (share := _judged_apart(bare, record)) > _MOST_JUDGED_APART:
        yield f"in white noise, {share:.0%} of the samples differ in quality"


def _judged_apart(bare: Settings, record: Floats) -> float:
    """In noise, since a clean record is good whatever the verdict's formulas are.

    What the kernels call bad is left out: they have reasons for that which the model lacks.
    """
    record = record[: round(_WHITE_S * bare.rate)]
    noisy = (record + np.random.default_rng(0).normal(0, record.std(), len(record))).round(3)
    theirs = learned.detect(noisy, bare.rate)[1]
    ours = clean_whole(bare, noisy).quality[: len(theirs)]
    is_apart = ((ours != theirs) & (ours != BAD))[round(_EDGE_S * bare.rate) :]
    return np.count_nonzero(is_apart) / (_WHITE_S * bare.rate)
