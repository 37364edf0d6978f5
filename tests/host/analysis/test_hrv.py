"""Intervals and HRV, against closed forms and the MIT-BIH annotations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

import isoline
from isoline import GAP, Intervals
from isoline.analysis.hrv import _spline
from isoline.analysis.tally import Tally
from isoline.bench.quality import hrv as bench
from isoline.bench.result import Request
from support.pieces import made_piece
from support.rhythms import fibrillation

FS = 250


def heart(times_s, fs=FS, widths_s=0.012, kinds="N"):
    """A perfect detector's view of Gaussian QRS complexes at those times."""
    t = np.arange(round((times_s[-1] + 1) * fs)) / fs
    signal = np.zeros_like(t)
    for at, width in np.broadcast(times_s, widths_s):
        near = slice(round((at - 0.3) * fs), round((at + 0.3) * fs))
        signal[near] += np.exp(-(((t[near] - at) / width) ** 2) / 2)
    beats = np.rint(times_s * fs).astype(np.int64)
    return made_piece(0, fs, signal, signal, beats, kinds=kinds)


def swaying(count, lf_ms=40, hf_ms=20):
    """Beat times whose intervals sway at 0.1 and 0.25 Hz."""
    times = [1.0]
    for _ in range(count):
        sway = np.dot([lf_ms, hf_ms], np.sin(2 * np.pi * np.array([0.1, 0.25]) * times[-1]))
        times.append(times[-1] + 0.8 + sway / 1000)
    return np.array(times)


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_beats_are_timed_to_a_tenth_of_a_sample_wherever_the_detector_put_them(fs):
    times = swaying(300)
    cleaned = heart(times, fs)
    cleaned.beats[:] += np.random.default_rng(0).integers(-2, 3, len(times))
    found = isoline.intervals(cleaned)
    assert_allclose(found.rr_ms, 1000 * np.diff(times), atol=100 / fs)
    assert found.valid.all()


def test_a_beat_with_no_signal_stays_where_the_detector_put_it():
    times = swaying(100)
    cleaned = heart(times)
    cleaned.clean_mv[cleaned.beats[50] - 100 :] = np.nan
    found = isoline.intervals(cleaned)
    assert_allclose(found.rr_ms[:49], 1000 * np.diff(times)[:49], atol=0.4)
    assert_allclose(found.rr_ms[50:], 1000 * np.diff(cleaned.beats[50:]) / FS)


def test_the_intervals_do_not_depend_on_how_the_stream_is_cut():
    cleaned, tally = heart(swaying(300)), Tally(FS)
    for start in range(0, len(cleaned), 997):
        tally.add(cleaned.between(start, start + 997))
    assert_allclose(tally.intervals().rr_ms, isoline.intervals(cleaned).rr_ms)


def test_the_figures_are_those_of_two_sines():
    times = swaying(400)
    rr_ms, found = 1000 * np.diff(times), isoline.hrv(heart(times))
    assert found.heart_rate_bpm == pytest.approx(75, abs=0.2)
    assert found.sdnn_ms == pytest.approx(np.sqrt((40**2 + 20**2) / 2), rel=0.02)
    assert found.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(rr_ms) ** 2)), rel=0.005)
    assert (found.lf_ms2, found.hf_ms2) == pytest.approx((40**2 / 2, 20**2 / 2), rel=0.08)
    assert (found.valid_percent, found.reason) == (100, None)


def test_no_difference_is_taken_across_an_invalid_interval():
    rr_ms = np.r_[np.tile([800, 860], 30), 3000, np.tile([500, 520], 30)].astype(float)
    found = isoline.hrv(Intervals(np.cumsum(rr_ms) / 1000, rr_ms, rr_ms < 3000, rr_ms < 3000))
    assert found.rmssd_ms == pytest.approx(np.sqrt((60**2 + 20**2) / 2), abs=0.01)
    assert (found.pnn50_percent, found.lf_ms2) == (50, None)
    assert "120 s" in found.reason


@pytest.mark.parametrize("fault", ["missed", "extra", "early", "wide", "gap"])
def test_just_the_intervals_that_touch_a_fault_are_invalid(fault):
    times, widths, wrong = swaying(120), np.full(122, 0.012), [59, 60]
    if fault == "missed":
        times, wrong = np.delete(times, 60), [59]
    elif fault == "extra":
        times = np.insert(times, 60, times[59] + 0.35)
    elif fault == "early":
        times[60:] -= 0.2
    elif fault == "wide":
        widths[60] = 0.035
    widths = widths[: len(times)]
    cleaned = heart(times, widths_s=widths, kinds=np.where(widths > 0.03, "V", "N"))
    if fault == "gap":
        cleaned.flags[cleaned.beats[59] + 90], wrong = GAP, [59]
        cleaned.quality[cleaned.beats[59] + 90] = isoline.Quality.BAD
    found = isoline.intervals(cleaned)
    invalid = np.flatnonzero(~found.valid)
    assert_array_equal(found.reason == "", found.valid)
    why = {"wide": "ventricular beat", "gap": "bad signal"}.get(fault, "out of rhythm")
    assert set(found.reason[wrong]) == {why}
    assert set(wrong) <= set(invalid) <= {58, 59, 60, 61}


@pytest.mark.parametrize(("length", "is_sinus"), [(1.4, True), (1.7, False), (2, False)])
def test_a_lone_pause_is_sinus_only_if_it_is_short(length, is_sinus):
    rr_s = np.diff(swaying(120, 10, 10))
    rr_s[60] *= length
    valid = isoline.intervals(heart(np.cumsum([1, *rr_s]))).valid
    assert (valid[60], np.delete(valid, 60).all()) == (is_sinus, True)


def test_ectopic_beats_are_left_out_even_when_they_touch_most_intervals():
    sway = np.random.default_rng(0).normal(0, 0.01, 450)
    rr_s, widths = np.tile([0.8, 0.8, 0.8, 0.65, 0.95, 0.8, 0.65, 0.95, 0.65, 0.95], 45), 0.012
    widths = np.where(rr_s == 0.65, 0.019, widths)
    kinds = np.where(rr_s == 0.65, "V", "N")
    found = isoline.intervals(heart(1 + np.cumsum(rr_s + sway), FS, widths, kinds))
    assert_array_equal(found.valid, rr_s[1:] == 0.8)


@pytest.mark.parametrize("seed", range(3))
def test_fibrillation_has_a_rate_but_no_hrv(seed):
    rr_s = np.random.default_rng(seed).gamma(36, 0.7 / 36, 400)
    found = isoline.intervals(heart(1 + np.cumsum(rr_s)))
    assert found.heart_rate_bpm == pytest.approx(60 / 0.7, rel=0.03)
    assert isoline.hrv(found).rmssd_ms is None
    assert "irregular" in isoline.hrv(found).reason


@pytest.mark.parametrize(("lf_ms", "hf_ms"), [(200, 0), (0, 100), (100, 80)])
def test_deep_breathing_is_not_taken_for_fibrillation(lf_ms, hf_ms):
    times = swaying(400, lf_ms, hf_ms) + np.random.default_rng(0).normal(0, 0.01, 401)
    steps_ms = 1000 * np.diff(times, 2)
    assert isoline.hrv(heart(times)).rmssd_ms == pytest.approx(steps_ms.std(), rel=0.05)


@pytest.mark.parametrize("record", ["203", "210", "221"])
def test_recorded_fibrillation_has_no_hrv(datasets, record):
    assert isoline.hrv(datasets.ecg(record)[: 300 * 360], 360).rmssd_ms is None


@pytest.mark.parametrize(("record", "why"), [("232", "runs and pauses"), ("217", "wide QRS")])
def test_a_rhythm_that_is_not_the_sinus_nodes_has_no_hrv(datasets, record, why):
    found = isoline.hrv(datasets.ecg(record), 360)
    assert (found.rmssd_ms, found.sdnn_ms) == (None, None)
    assert why in found.reason


@pytest.mark.parametrize("kind", "SVQ")
def test_only_n_beats_count_whatever_their_shape_and_time(kind):
    kinds = np.where(np.arange(121) == 60, kind, "N")
    found = isoline.intervals(heart(swaying(120), kinds=kinds))
    assert np.flatnonzero(~found.valid).tolist() == [59, 60]


@pytest.mark.parametrize("detector", ["learned", "envelope"])
@pytest.mark.parametrize("fault", ["flip", "gaps"])
def test_a_flipped_lead_or_short_gaps_cost_next_to_nothing(datasets, detector, fault):
    signal = datasets.ecg("103", 300 * 360)
    spoilt = signal - np.median(signal)
    if fault == "flip":
        spoilt[150 * 360 :] *= -1
    else:
        spoilt[np.arange(len(signal)) % 541 >= 537] = np.nan
    whole, found = (
        isoline.hrv(isoline.clean(each, 360, detector=detector)) for each in (signal, spoilt)
    )
    assert found.valid_percent > 90
    assert found.rmssd_ms == pytest.approx(whole.rmssd_ms, rel=0.05)


@pytest.mark.parametrize("bpm", [50, 60, 90])
@pytest.mark.parametrize("seed", range(4))
def test_a_strip_of_30_s_in_fibrillation_has_no_hrv(bpm, seed):
    found = isoline.hrv(heart(np.cumsum(fibrillation(30, bpm, seed))))
    assert found.rmssd_ms is None
    assert "irregular" in found.reason


def test_a_strip_with_no_p_wave_and_no_sway_has_no_hrv():
    """Fibrillation can be this even."""
    times = 1 + np.cumsum(np.random.default_rng(0).normal(0.8, 0.015, 38))
    found = isoline.hrv(heart(times))
    assert (found.rmssd_ms, found.reason.endswith("no P wave")) == (None, True)


def test_a_paced_rhythm_whose_qrs_is_barely_wide_has_no_hrv(datasets):
    assert "wide QRS without P" in isoline.hrv(datasets.ecg("102"), 360).reason


def test_a_strip_of_30_s_has_figures_that_are_marked_as_short():
    times = swaying(35)
    found = isoline.hrv(heart(times))
    assert found.sdnn_ms == pytest.approx(1000 * np.diff(times).std(ddof=1), rel=0.01)
    assert found.rmssd_ms == pytest.approx(
        1000 * np.sqrt(np.mean(np.diff(times, 2) ** 2)), rel=0.01
    )
    assert found.short
    assert "short strip" in found.reason
    assert not isoline.hrv(heart(swaying(200))).short


def test_bigeminy_has_its_true_rate_and_bad_signal_has_none():
    cleaned = heart(1 + np.cumsum([*np.tile([0.5, 1.1], 40), 0.5]))
    assert isoline.intervals(cleaned).heart_rate_bpm == pytest.approx(75, abs=0.1)
    cleaned.quality[4 * FS :] = isoline.Quality.BAD
    assert isoline.intervals(cleaned).heart_rate_bpm is None
    found = isoline.hrv(cleaned)
    assert (found.heart_rate_bpm, found.rmssd_ms) == (None, None)
    assert "needs 20 s" in found.reason


def test_a_record_with_hrv_has_a_rate_however_short_its_runs():
    cleaned, tally = heart(swaying(200)), Tally(FS)
    cleaned.quality[cleaned.beats[::5] + 90] = isoline.Quality.BAD
    tally.add(cleaned)
    kept_s = np.delete(np.diff(swaying(200)), np.s_[::5])
    assert tally.findings()["heart_rate_bpm"] == pytest.approx(60 / kept_s.mean(), abs=0.1)


def test_time_with_no_beats_at_either_end_is_not_valid():
    found = isoline.intervals(heart(np.arange(100.0, 200)))
    assert isoline.hrv(found).valid_percent == pytest.approx(50, abs=1)
    assert isoline.hrv(found).rmssd_ms == 0
    shares = [isoline.hrv(found.between(start, 9999)).valid_percent for start in (75, 120.5)]
    assert shares == pytest.approx([80, 100], abs=1.5)


def test_hrv_takes_what_read_gives_and_warns_of_microvolts():
    signal = heart(swaying(60)).raw_mv
    found = isoline.hrv(isoline.Ecg(signal, FS, None, ("II",), []))
    assert found.heart_rate_bpm == pytest.approx(75, abs=0.3)
    with pytest.warns(UserWarning, match="in mV"):
        assert isoline.hrv(1000 * signal - 500, FS).rmssd_ms is None


def test_between_keeps_whole_intervals():
    found = isoline.intervals(heart(np.arange(1.0, 20)))
    assert_array_equal(found.between(4.5, 9.5).time_s.round(), [6, 7, 8, 9])


def test_rmssd_meets_its_targets_on_sinus_records(data_folder):
    numbers = bench.run(Request(data_folder, quick=True)).numbers
    assert len(numbers["stretches"]) > 20
    assert min(numbers["met_percent"].values()) >= 90


def test_the_spline_is_scipys():
    random = np.random.default_rng(0)
    times, values = random.uniform(0.3, 5, 99).cumsum(), random.normal(800, 50, 99)
    grid = np.linspace(times[0], times[-1], 999)
    expected = CubicSpline(times, values, bc_type="natural")(grid)
    np.testing.assert_allclose(_spline(times, values, grid), expected)
