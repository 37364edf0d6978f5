"""What the canceller promises, and what each fault of a real reference may cost the chain."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from isoline.analysis.metrics import ratio_db, snr_improvement_db
from isoline.bench.quality.cleaners import Clean
from isoline.bench.quality.scenes import MIDWAY_S, NOMINALS, RECORDED_MAINS, Scene
from isoline.bench.quality.target import Targets
from isoline.bench.trial import around
from isoline.cleaning.road import clean_array
from isoline.engine.piece import Cleaned
from isoline.engine.samples import Floats
from isoline.engine.stream import clean_whole
from isoline.engine.symptoms.reference import CANCELLER_STOPPED
from isoline_firmware.settings import Settings

TARGETS = Targets()
_alone = partial(TARGETS.add, "canceller")
_in_chain = partial(TARGETS.add, "chain with reference")
_fault = partial(_in_chain, has_peers=False)

NOISES = (("white", 5), ("em", 0))
RAIL_MV = 400.0
_SETTLED_S = 10
_LOST_S, _EVERY_S = 1.0, 13.0
_SPREAD_S = 1.2  # how far the baseline's window carries noise that was not cancelled


@_alone("white_db", "white noise at 5 dB (dB)", "white", 5, at_least=27)
@_alone("bw_db", "wander at 0 dB (dB)", "bw", 0, at_least=14)
@_alone("em_db", "electrode motion at 0 dB (dB)", "em", 0, at_least=14)
@_alone("ma_db", "muscle noise at 0 dB (dB)", "ma", 0, at_least=16)
def cancelled_db(kind: str, snr_db: float, scene: Scene, clean: Clean) -> list[float]:
    added, source = scene.referenced(kind, snr_db)
    output = clean(scene.ecg + added, scene.fs, RECORDED_MAINS, source)
    return [snr_improvement_db(added, output, scene.ecg)]


@_alone("path_change_db", "3 to 8 s after the path changes (dB)", at_least=24)
def after_path_change_db(scene: Scene, clean: Clean) -> list[float]:
    before, source = scene.referenced("white", 5)
    added = np.where(scene.time < MIDWAY_S, before, scene.referenced("white", 5, path=1)[0])
    error = clean(scene.ecg + added, scene.fs, RECORDED_MAINS, source) - scene.ecg
    after = scene.span(MIDWAY_S + 3, MIDWAY_S + 8)
    return [ratio_db(added[after], error[after])]


@_alone("unrelated_snr_db", "SNR with an unrelated reference (dB)", at_least=32)
def unrelated_reference_snr_db(scene: Scene, clean: Clean) -> list[float]:
    output = clean(scene.ecg, scene.fs, RECORDED_MAINS, scene.referenced("white", 5)[1])
    return [ratio_db(scene.ecg - scene.ecg.mean(), output - scene.ecg)]


@_in_chain("all_at_once_db", "noise under hum and wander (dB)", at_least=25)
def all_at_once_db(scene: Scene, clean: Clean) -> list[float]:
    added, source = scene.referenced("white", 5)
    late, scores = scene.span(10), []
    for hertz in NOMINALS:
        quiet = scene.ecg + scene.recorded["bw"] + scene.hum(hertz)
        error = clean(quiet + added, scene.fs, hertz, source) - scene.cleaned(clean, quiet, hertz)
        scores.append(ratio_db(added[late], error[late]))
    return scores


def _as_an_array(signal: Floats, fs: float, _mains: int, reference: Floats | None) -> Floats:
    """As a file or `isoline.clean` goes, which resizes a reference before it is rounded."""
    return clean_array(signal, fs, reference, {"detector": "envelope"}).clean_mv


def _losses_db(
    scene: Scene, clean: Clean, versions: Callable[[Floats], list[Floats]], since_s: float = 0
) -> list[float]:
    """For each noise: how much more is left with each later version of its source than the first.

    Only rows at least `since_s` into each _EVERY_S are scored.
    """
    quiet = scene.ecg + scene.hum(50)
    truth = clean(quiet, scene.fs, 50, None)
    rows = (scene.time > _SETTLED_S) & (scene.time % _EVERY_S >= since_s)
    losses = []
    for kind, snr_db in NOISES:
        added, source = scene.referenced(kind, snr_db)
        sound, *faulty = (
            (clean(quiet + added, scene.fs, 50, each) - truth)[rows] for each in versions(source)
        )
        losses += [ratio_db(left, sound) for left in faulty]
    return losses


@_fault("reference_scale_db", "loss, reference ×0.01 or ×50 (dB)", at_most=3)
def scale_loss_db(scene: Scene, _: Clean) -> list[float]:
    return _losses_db(scene, _as_an_array, lambda source: [source, source / 100, 50 * source])


@_fault("reference_counts_db", "loss, the same in whole numbers (dB)", at_most=3)
def whole_number_scale_loss_db(scene: Scene, clean: Clean) -> list[float]:
    """As on a board. All three are as coarse as the smallest is in whole microvolts."""
    return _losses_db(scene, clean, lambda source: [k * source.round(1) for k in (1, 0.01, 50)])


@_fault("reference_offset_db", "loss, 11 mV of offset on the reference (dB)", at_most=1)
def offset_loss_db(scene: Scene, clean: Clean) -> list[float]:
    return _losses_db(scene, clean, lambda source: [source, source + 11])


@_fault("reference_outage_db", "loss, between the reference's gaps or rails (dB)", at_most=1)
def outage_loss_db(scene: Scene, clean: Clean) -> list[float]:
    """Now and then the reference is missing, or at a rail. The time between is scored."""
    scene = scene.without_own_hum()  # which the tracker may rightly find after an outage
    since = scene.time % _EVERY_S - _SPREAD_S
    lost = (since >= 0) & (since < _LOST_S) & (scene.time > _SETTLED_S)

    def versions(source: Floats) -> list[Floats]:
        return [source, np.where(lost, np.nan, source), np.where(lost, RAIL_MV, source)]

    return _losses_db(scene, clean, versions, _LOST_S + 2 * _SPREAD_S)


@_fault("reference_mains_db", "loss, a mains sine against no reference (dB)", at_most=3)
def mains_reference_loss_db(scene: Scene, clean: Clean) -> list[float]:
    """A pure sine as the reference, against no reference."""
    losses, settled = [], scene.span(_SETTLED_S)
    truth = clean(scene.ecg, scene.fs, RECORDED_MAINS, None)
    for nominal, hertz in ((50, 50.0), (50, 47.5), (60, 59.9)):
        signal = scene.ecg + scene.hum(hertz)
        sine = 0.7 * np.sin(2 * np.pi * hertz * scene.time)
        left = [(clean(signal, scene.fs, nominal, each) - truth)[settled] for each in (sine, None)]
        losses.append(ratio_db(*left))
    return losses


def _with_leak(leak: float, scene: Scene) -> Iterator[tuple[Cleaned, Floats]]:
    """The chain's output and the noise, for a reference that holds this share of the heart."""
    settings = Settings(scene.fs, reference=True, baseline="off", detector="envelope")
    for kind in ("white", "ma", "em"):
        added, source = scene.referenced(kind, 5)
        yield clean_whole(settings, scene.ecg + added, source + leak * scene.ecg), added


@_fault("reference_leak_qrs", "QRS error, 30% of the heart in the reference (%)", at_most=3)
def leak_qrs_error_percent(scene: Scene, _: Clean) -> list[float]:
    """In the mean beat. Where the canceller has stopped, the noise that it left is no error."""
    beats, reach = scene.beats[scene.beats > _SETTLED_S * scene.fs], round(0.06 * scene.fs)
    errors = []
    for cleaned, added in _with_leak(0.3, scene):
        true, *outputs = (
            around(each, beats, -reach, reach)
            for each in (scene.ecg, cleaned.clean_mv, cleaned.clean_mv - added)
        )
        has_stopped = np.less(*(np.std(each - true, axis=1) for each in outputs[::-1]))
        output = np.where(has_stopped[:, None], outputs[1], outputs[0])
        errors.append(100 * abs(np.ptp(output.mean(axis=0)) / np.ptp(true.mean(axis=0)) - 1))
    return errors


@_fault("reference_leak_percent", "stopped for 30% of the heart in it (%)", 0.3, at_least=85)
@_fault("reference_honest_percent", "stopped for an honest reference (%)", 0, at_most=0)
def stopped_percent(leak: float, scene: Scene, _: Clean) -> list[float]:
    return [100.0 * (CANCELLER_STOPPED in each.warnings) for each, _ in _with_leak(leak, scene)]
