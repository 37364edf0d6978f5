"""What the mains tracker promises."""

from functools import partial

import numpy as np

from isoline.analysis.metrics import ratio_db
from isoline.bench.quality import measures
from isoline.bench.quality.cleaners import Clean
from isoline.bench.quality.scenes import SECONDS, Scene
from isoline.bench.quality.target import Target, at_most, own, synthetic
from isoline.engine.samples import Floats

_LOCKED_S = 5
_WINDOW_S = 5
_LOWEST_ALIAS_HZ = 40
_MAINS_HZ = (50, 60, 49.3, 60.7)
_RICH_MV = {1: 1.0} | dict.fromkeys(range(2, 10), 0.1)
_RECTIFIED_MV = {2: 0.5, 4: 0.1, 6: 0.1}


def _change(scene: Scene, clean: Clean, signal: Floats, added: Floats, hertz: float) -> Floats:
    nominal = int(round(hertz, -1))
    return clean(signal + added, scene.fs, nominal, None) - clean(signal, scene.fs, nominal, None)


def each_tone_db(sizes_mv: dict[int, float], scene: Scene, clean: Clean) -> list[float]:
    """What is taken off each harmonic that does not alias into the ECG, by its RMS over windows."""
    scene, scores = scene.without_own_hum(), []
    random = np.random.default_rng(scene.seed)
    for hertz in _MAINS_HZ:
        tones = {
            order: np.exp(2j * np.pi * (order * hertz * scene.time + random.random()))
            for order in sizes_mv
            if abs((order * hertz + scene.fs / 2) % scene.fs - scene.fs / 2) >= _LOWEST_ALIAS_HZ
        }
        hum = sum((sizes_mv[order] * tone.real for order, tone in tones.items()), 0 * scene.time)
        left = _change(scene, clean, scene.ecg, hum, hertz)
        for order, tone in tones.items():
            windows = (left / tone)[scene.span(_LOCKED_S, SECONDS - _WINDOW_S)]
            sizes = 2 * np.abs(windows.reshape(-1, _WINDOW_S * scene.fs).mean(axis=1))
            scores.append(ratio_db(np.full(len(sizes), sizes_mv[order]), sizes))
    return scores


def swinging_hum_db(scene: Scene, clean: Clean) -> list[float]:
    swing, locked = (
        1 + 0.3 * np.sin(2 * np.pi * 0.3 * scene.time),
        scene.span(_LOCKED_S, SECONDS - 1),
    )
    hums = {hertz: swing * scene.hum(hertz) for hertz in _MAINS_HZ}
    return [
        ratio_db(hum[locked], _change(scene, clean, scene.ecg, hum, hertz)[locked])
        for hertz, hum in hums.items()
    ]


def jolt_ringing_uv(scene: Scene, clean: Clean) -> list[float]:
    """The largest change that pacing spikes or steps bring, 20 ms or more from one, under hum."""
    since = scene.time % 0.83 % 0.67  # two spikes to a beat
    spikes, steps = (np.where(on, 20.0, 0) for on in (since < 0.004, scene.time // 0.83 % 8 < 4))
    clear = (since > 0.024) & (np.abs(scene.time - SECONDS / 2) < SECONDS / 2 - _LOCKED_S)
    scores = []
    for hertz in measures.NOMINALS:
        for jolts in (spikes, steps):
            change = _change(scene, clean, scene.ecg + scene.hum(hertz), jolts, hertz) - jolts
            scores.append(1000 * float(np.abs(change[clear]).max()))
    return scores


def _steady(nominal: int) -> Target:
    measure = partial(measures.steady_hum_db, nominal)
    return Target(f"steady_{nominal}_db", "mains", f"steady, {nominal} ± 3 Hz (dB)", 42, measure)


TARGETS = (
    _steady(50),
    _steady(60),
    Target(
        "steady_60_added_db",
        "mains",
        "the same, less the records' own hum (dB)",
        42,
        measures.steady_added_hum_db,
    ),
    Target("wobble_db", "mains", "wobbling ±0.2 Hz (dB)", 40, measures.wobbling_hum_db),
    Target("sweep_db", "mains", "sweeping 47 to 53 Hz (dB)", 37, measures.sweeping_hum_db),
    Target("swing_db", "mains", "swinging ±30% at 0.3 Hz (dB)", 30, swinging_hum_db),
    Target(
        "harmonics_db", "mains", "each of nine harmonics (dB)", 30, partial(each_tone_db, _RICH_MV)
    ),
    Target(
        "no_fundamental_db",
        "mains",
        "each, with no fundamental (dB)",
        30,
        partial(each_tone_db, _RECTIFIED_MV),
    ),
    own("jolt_uv", "mains", "ringing after spikes and steps (µV)", 100, jolt_ringing_uv),
    synthetic("ringing_uv", "mains", "ringing after a QRS (µV)", 10, measures.ringing_uv),
    at_most("hum_recovery_s", "mains", "recovery from hum's onset (s)", 2, measures.hum_recovery_s),
    own("time_to_find_s", "mains", "time to report 50 or 60 Hz (s)", 2, measures.time_to_find_s),
    at_most("no_hum_uv", "mains", "change with no hum (µV RMS)", 5, measures.change_without_hum_uv),
)
