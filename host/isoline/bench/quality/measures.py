"""What the quality table measures. Each function gives one figure for each case that it tries."""

import numpy as np

from isoline.analysis.metrics import ratio_db, rms, snr_improvement_db
from isoline.bench.quality.cleaners import PARTS, Clean
from isoline.bench.quality.scenes import RECORDED_MAINS, SECONDS, Scene
from isoline.engine.samples import Floats, Samples
from isoline.engine.twin import Twin
from isoline_firmware.block import LIVE_BLOCK_MS
from isoline_firmware.settings import Settings

NOMINALS = (50, 60)
OFFSETS_HZ = (-3, -1, 0, 1, 3)
WOBBLE_PERIOD_S = 10
PASS_BAND_HZ = (0.67, 0.8, 1.0, 1.2, 1.5, 2.0, 5.0, 10.0, 25.0, 40.0)
RECOVERED_MV = 0.05
_MIDWAY_S = SECONDS / 2


def _plain(scene: Scene, clean: Clean, signal: Floats, mains: int = RECORDED_MAINS) -> Floats:
    return clean(signal, scene.fs, mains, None)


def _left(scene: Scene, clean: Clean, added: Floats, mains: int = RECORDED_MAINS) -> Floats:
    """What `added` changes in the cleaner's output."""
    return _plain(scene, clean, scene.ecg + added, mains) - _plain(scene, clean, scene.ecg, mains)


def _recovery_s(scene: Scene, error: Floats) -> float:
    """From midway to the last error above RECOVERED_MV in the next ten seconds."""
    large = np.flatnonzero(np.abs(error[scene.span(_MIDWAY_S, _MIDWAY_S + 10)]) > RECOVERED_MV)
    return float(large[-1] + 1) / scene.fs if len(large) else 0.0


def cancelled_db(kind: str, snr_db: float, scene: Scene, clean: Clean) -> list[float]:
    added, source = scene.referenced(kind, snr_db)
    output = clean(scene.ecg + added, scene.fs, RECORDED_MAINS, source)
    return [snr_improvement_db(added, output, scene.ecg)]


def after_path_change_db(scene: Scene, clean: Clean) -> list[float]:
    before, source = scene.referenced("white", 5)
    added = np.where(scene.time < _MIDWAY_S, before, scene.referenced("white", 5, path=1)[0])
    error = clean(scene.ecg + added, scene.fs, RECORDED_MAINS, source) - scene.ecg
    after = scene.span(_MIDWAY_S + 3, _MIDWAY_S + 8)
    return [ratio_db(added[after], error[after])]


def unrelated_reference_snr_db(scene: Scene, clean: Clean) -> list[float]:
    output = clean(scene.ecg, scene.fs, RECORDED_MAINS, scene.referenced("white", 5)[1])
    return [ratio_db(scene.ecg - scene.ecg.mean(), output - scene.ecg)]


def _hum_db(scene: Scene, clean: Clean, nominal: int, offset_hz: float | Floats) -> float:
    hum = scene.hum(nominal + offset_hz)
    locked = scene.span(5, SECONDS - 1)  # a filter that runs backwards too starts at the end
    return ratio_db(hum[locked], _left(scene, clean, hum, nominal)[locked])


def steady_hum_db(nominal: int, scene: Scene, clean: Clean) -> list[float]:
    return [_hum_db(scene, clean, nominal, offset) for offset in OFFSETS_HZ]


def steady_added_hum_db(scene: Scene, clean: Clean) -> list[float]:
    return steady_hum_db(RECORDED_MAINS, scene.without_own_hum(), clean)


def wobbling_hum_db(scene: Scene, clean: Clean) -> list[float]:
    wobble = 0.2 * np.sin(2 * np.pi * scene.time / WOBBLE_PERIOD_S)
    return [_hum_db(scene, clean, nominal, wobble) for nominal in NOMINALS]


def sweeping_hum_db(scene: Scene, clean: Clean) -> list[float]:
    return [_hum_db(scene, clean, 50, 6 * scene.time / SECONDS - 3)]


def ringing_uv(scene: Scene, clean: Clean) -> list[float]:
    """The largest change within 20 to 300 ms after a triangle, 2 mV by 80 ms, under hum."""
    since_peak = scene.time % 0.83 - 0.3
    train = 2 * np.maximum(0, 1 - np.abs(since_peak) / 0.04)
    after = (since_peak > 0.06) & (since_peak < 0.34) & (np.abs(scene.time - _MIDWAY_S) < 20)
    outputs = (_plain(scene, clean, train + scene.hum(hz), hz)[after] for hz in NOMINALS)
    return [1000 * float(np.abs(output - np.median(output)).max()) for output in outputs]


def hum_recovery_s(scene: Scene, clean: Clean) -> list[float]:
    hums = {hz: scene.hum(hz) * (scene.time >= _MIDWAY_S) for hz in NOMINALS}
    return [_recovery_s(scene, _left(scene, clean, hum, hz)) for hz, hum in hums.items()]


def time_to_find_s(scene: Scene, _: Clean) -> list[float]:
    """Until the frequency reported stays within half a hertz; at most four seconds."""
    settings = Settings(scene.fs, **PARTS["mains"])
    rows, times = settings.samples(LIVE_BLOCK_MS), []
    for hertz in NOMINALS:
        twin, samples = Twin(settings), Samples.from_millivolts(scene.ecg + scene.hum(hertz))
        ends = np.arange(rows, 4 * scene.fs, rows)
        reported = np.array([twin.process(samples[end - rows : end]).mains_hz or 0 for end in ends])
        times.append((ends[np.abs(reported - hertz) > 0.5].max(initial=0) + rows) / scene.fs)
    return times


def change_without_hum_uv(scene: Scene, clean: Clean) -> list[float]:
    return [1000 * rms(_plain(scene, clean, scene.ecg) - scene.ecg)]


def pulse_response(scene: Scene, clean: Clean) -> Floats:
    """The output for 3 mV by 100 ms, midway, on an offset of 250 mV."""
    signal = np.full(len(scene.ecg), 250.0)
    signal[scene.span(_MIDWAY_S, _MIDWAY_S + 0.1)] += 3
    return _plain(scene, clean, signal)


def pulse_error_mv(scene: Scene, clean: Clean) -> list[float]:
    """The first 40 ms are left out, so that a low-pass's edge does not count."""
    return [float(np.abs(pulse_response(scene, clean)[scene.span(_MIDWAY_S + 0.14)]).max())]


def gain(scene: Scene, clean: Clean, hertz: float) -> float:
    """The output's RMS for a 1 mV sine, over the input's."""
    sine, steady = np.sin(2 * np.pi * hertz * scene.time), scene.span(5, SECONDS - 5)
    return rms(_plain(scene, clean, sine)[steady]) / rms(sine[steady])


def gain_error_percent(scene: Scene, clean: Clean) -> list[float]:
    return [100 * abs(gain(scene, clean, hertz) - 1) for hertz in PASS_BAND_HZ]


def wander_db(scene: Scene, clean: Clean) -> list[float]:
    return [ratio_db(scene.recorded["bw"], _left(scene, clean, scene.recorded["bw"]))]


def delay_s(part: str, scene: Scene, _: Clean) -> list[float]:
    return [Twin(Settings(scene.fs, **PARTS[part])).delay / scene.fs]


def _around_beats(scene: Scene, signal: Floats, start_s: float, end_s: float) -> Floats:
    window = scene.span(start_s, end_s)
    return signal[scene.beats[:, None] + np.arange(window.start, window.stop)]


def qrs_kept_percent(scene: Scene, clean: Clean) -> list[float]:
    before, after = (
        np.ptp(_around_beats(scene, signal, -0.06, 0.06), axis=1)
        for signal in (scene.ecg, _plain(scene, clean, scene.ecg))
    )
    return [100 * float(np.mean(after / before))]


def st_shift_uv(scene: Scene, clean: Clean) -> list[float]:
    """The level 100 to 120 ms after each beat less that 60 to 80 ms before: its mean change."""
    change = _plain(scene, clean, scene.ecg) - scene.ecg
    st, pr = _around_beats(scene, change, 0.1, 0.12), _around_beats(scene, change, -0.08, -0.06)
    return [1000 * abs(float(st.mean() - pr.mean()))]


def all_at_once_db(scene: Scene, clean: Clean) -> list[float]:
    added, source = scene.referenced("white", 5)
    late, scores = scene.span(10), []
    for hertz in NOMINALS:
        quiet = scene.ecg + scene.recorded["bw"] + scene.hum(hertz)
        error = clean(quiet + added, scene.fs, hertz, source) - _plain(scene, clean, quiet, hertz)
        scores.append(ratio_db(added[late], error[late]))
    return scores


def _error_after_gap(scene: Scene, clean: Clean) -> Floats:
    """Three seconds go missing, and the offset comes back 100 mV higher."""
    added = np.where(scene.time < _MIDWAY_S, 0.0, 100.0)
    added[scene.span(_MIDWAY_S - 3, _MIDWAY_S)] = np.nan
    return _left(scene, clean, added)


def gap_swing_mv(scene: Scene, clean: Clean) -> list[float]:
    return [float(np.nanmax(np.abs(_error_after_gap(scene, clean))))]


def gap_recovery_s(scene: Scene, clean: Clean) -> list[float]:
    return [_recovery_s(scene, _error_after_gap(scene, clean))]
