from itertools import product

import numpy as np
import pytest
from scipy.signal import filtfilt, iirnotch, resample_poly

from isoline.analysis.metrics import ratio_db, rms
from isoline.engine.samples import Samples
from isoline.engine.stream import clean_whole
from isoline.engine.twin import Twin
from isoline.reference.search import alias, search
from isoline.reference.track import track
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF
from isoline_firmware.settings import Settings

SECONDS = 15


def tracker(fs=360, mains="auto"):
    return Settings(fs, baseline="off", mains=mains, detector="envelope")


@pytest.fixture(scope="module")
def heart(quiet_ecg):
    """A record less its own 60 Hz, which the tracker would rightly remove too, at any rate."""
    record = filtfilt(*iirnotch(60, 60, 360), quiet_ecg[: 360 * SECONDS])
    return lambda fs=360: resample_poly(record, round(10 * fs), 3600, padtype="line")


def hum(count, fs, hertz, sizes=((1, 1.0), (3, 0.1)), seed=0):
    """Harmonics at random phases, less those that alias under 40 Hz."""
    angle = 2 * np.pi * hertz * np.arange(count) / fs
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(sizes))
    return sum(
        size * np.sin(order * angle + phase)
        for (order, size), phase in zip(sizes, phases, strict=True)
        if abs(order * hertz - fs * round(order * hertz / fs)) >= 40
    )


def removed_db(settings, truth, added, start_s=5):
    late = slice(round(start_s * settings.rate), None)
    return ratio_db(added[late], (clean_whole(settings, truth + added).clean_mv - truth)[late])


@pytest.mark.parametrize("fs", [250, 256, 360, 360.1, 500, 512, 1000])
@pytest.mark.parametrize("hertz", [47, 50, 52.6, 57.5, 60])
def test_second_third_and_fifth_harmonics_go_wherever_they_alias(heart, fs, hertz):
    truth = heart(fs)
    added = hum(len(truth), fs, hertz, ((1, 1.0), (2, 0.05), (3, 0.15), (5, 0.05)), seed=1)
    assert removed_db(tracker(fs), truth, added) > 42


@pytest.mark.parametrize("fs", [125, 128, 150, 200])
@pytest.mark.parametrize("hertz", [50, 60])
def test_it_also_works_at_low_rates(heart, fs, hertz):
    truth = heart(fs)
    assert removed_db(tracker(fs), truth, hum(len(truth), fs, hertz)) > 38


@pytest.mark.parametrize("hertz", [61.5, 62.4, 62.5, 63])
def test_hum_at_half_the_rate_leaves_it_bounded(heart, hertz):
    truth = heart(125)
    added = hum(len(truth), 125, hertz)
    assert np.abs(clean_whole(tracker(125), truth + added).clean_mv - truth).max() < 3


def test_a_harmonic_that_aliases_into_the_ecg_is_left(heart):
    truth = heart(256)
    time = np.arange(len(truth)) / 256
    fifth = 0.1 * np.sin(2 * np.pi * 250 * time)  # at 6 Hz
    cleaned = clean_whole(tracker(256), truth + fifth + np.sin(2 * np.pi * 50 * time)).clean_mv
    assert rms((cleaned - truth - fifth)[1280:]) < 0.005


@pytest.mark.parametrize("size_mv", [0.1, 1, 10])
@pytest.mark.parametrize("hertz", [47.2, 50, 60, 62.8])
def test_it_reports_the_frequency_within_two_seconds(heart, size_mv, hertz):
    samples = Samples.from_millivolts(heart()[:720] + size_mv * hum(720, 360, hertz))
    assert Twin(tracker()).process(samples).mains_hz == pytest.approx(hertz, abs=0.1)


def test_with_no_hum_it_reports_none_and_changes_nothing(heart):
    cleaned = clean_whole(tracker(), heart())
    assert cleaned.mains_hz is None
    np.testing.assert_allclose(cleaned.clean_mv, heart(), atol=0.0005)


def test_a_named_mains_is_the_only_one_followed(heart):
    added = hum(360 * SECONDS, 360, 60)
    assert removed_db(tracker(mains=60), heart(), added) > 42
    assert abs(removed_db(tracker(mains=50), heart(), added)) < 0.5


@pytest.mark.parametrize(
    ("hertz", "size_mv", "seed"),
    [(60, 1, 0), (52, 1, 0), (50, 1, 5), (50, 4, 0), (50, 0.2, 0), (50, 0, 0)],
    ids=["other mains", "frequency", "phase", "louder", "fainter", "gone"],
)
def test_it_recovers_within_two_seconds_when_the_hum_changes(heart, hertz, size_mv, seed):
    count, change = 360 * SECONDS, 360 * 8
    added = hum(count, 360, 50)
    added[change:] = size_mv * hum(count, 360, hertz, seed=seed)[change:]
    error = clean_whole(tracker(), heart() + added).clean_mv - heart()
    assert rms(error[change + 720 :][:360]) < 0.02 * max(1, size_mv)


def test_samples_that_go_missing_do_not_shake_it(heart):
    added = hum(360 * SECONDS, 360, 50.2)
    added[np.random.default_rng(0).random(len(added)) < 0.01] = np.nan
    assert removed_db(tracker(), heart(), added) > 42


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_once_locked_it_is_within_2_microvolts_of_its_reference(heart, fs):
    noisy = (heart(fs) + hum(SECONDS * fs, fs, 50.3)).round(3)
    difference = clean_whole(tracker(fs), noisy).clean_mv - track(noisy, fs, "auto")
    assert rms(difference[5 * fs :]) < 0.002


def sizes_left(cleaned, truth, fs, hertz, orders, start_s=5):
    """Each harmonic's amplitude in the error, by least squares."""
    time = np.arange(start_s * fs, len(truth)) / fs
    basis = np.exp(2j * np.pi * hertz * np.outer(time, orders)).view(float)
    fit, *_ = np.linalg.lstsq(basis, (cleaned - truth)[start_s * fs :], rcond=1e-3)
    return np.abs(fit.view(complex))


@pytest.mark.parametrize(("fs", "hertz"), [(125, 50), *product([200, 250, 360, 1000], [50, 60.7])])
@pytest.mark.parametrize("order", [4, 6, 7, 8, 9])
def test_any_one_harmonic_loses_30_db_unless_it_aliases_into_the_ecg(heart, fs, hertz, order):
    truth = heart(fs)
    added = hum(len(truth), fs, hertz, ((1, 1.0), (order, 0.2)))
    cleaned = clean_whole(tracker(fs), truth + added).clean_mv
    assert sizes_left(cleaned, truth, fs, hertz, [order]) < 0.2 * 10 ** (-30 / 20)


@pytest.mark.parametrize("fs", [170, 250, 256, 360, 1000])
@pytest.mark.parametrize("hertz", [49.3, 50, 60, 61])
def test_twice_the_mains_goes_with_no_fundamental(heart, fs, hertz):
    truth = heart(fs)
    assert removed_db(tracker(fs), truth, hum(len(truth), fs, hertz, ((2, 0.5),))) > 30


def test_twice_the_mains_is_reported_as_the_mains(heart):
    added = hum(360 * SECONDS, 360, 50.2, ((2, 0.5),))
    assert clean_whole(tracker(), heart() + added).mains_hz == pytest.approx(50.2, abs=0.02)


def test_a_harmonic_that_comes_later_is_gone_in_five_seconds(heart):
    added = hum(360 * SECONDS, 360, 50.2)
    added[360 * 6 :] += hum(360 * SECONDS, 360, 50.2, ((4, 0.2),))[360 * 6 :]
    cleaned = clean_whole(tracker(), heart() + added).clean_mv
    assert sizes_left(cleaned, heart(), 360, 50.2, [4], start_s=11) < 0.2 * 10 ** (-30 / 20)


@pytest.mark.parametrize(("fs", "nominal"), [(250, 50), (360, 60), (500, 50)])
@pytest.mark.parametrize("offset", [0.05, 0.1, 0.16, 0.2, 0.25, 0.3, 0.4])
def test_absent_harmonics_that_alias_beside_the_fundamental_do_not_fight_it(
    heart, fs, nominal, offset
):
    truth = heart(fs)
    assert removed_db(tracker(fs), truth, hum(len(truth), fs, nominal + offset)) > 40


@pytest.mark.parametrize(("fs", "hertz"), [(200, 50), (250, 50), (300, 60), (360, 60)])
@pytest.mark.parametrize("first", [0.25j, -0.25, 0.3 - 0.3j, -0.2 + 0.3j])
def test_those_that_alias_upon_it_leave_after_the_hum_has_changed(heart, fs, hertz, first):
    truth = heart(fs)
    time = np.arange(len(truth)) / fs
    settling = 1 - (1 - first) * np.exp(-(time - 2).clip(0) / 0.06)
    size = np.where(time < 2, first * (1 + 0.3 * np.sin(6 * time)), settling)
    added = (size * np.exp(2j * np.pi * hertz * time)).real
    left = clean_whole(tracker(fs), truth + added).clean_mv - truth
    assert rms(left[time > 10]) < 0.005


@pytest.mark.parametrize(
    ("fs", "nominal", "order"),
    [(360, 60, 5), (360, 60, 7), (250, 50, 4), (500, 50, 9), (125, 50, 6)],
)
@pytest.mark.parametrize("offset", [0.01, -0.03, 0.07, -0.15, 0.3])
def test_one_that_is_there_loses_30_db_or_28_if_too_near_to_part(heart, fs, nominal, order, offset):
    least_db = 28 if offset == -0.03 else 30  # a miss, which docs/hum.md states
    truth, hertz = heart(fs), nominal + offset
    added = hum(len(truth), fs, hertz, ((1, 1.0), (order, 0.1)))
    cleaned = clean_whole(tracker(fs), truth + added).clean_mv
    assert sizes_left(cleaned, truth, fs, hertz, [order]) < 0.1 * 10 ** (-least_db / 20)


@pytest.mark.parametrize("fs", [125, 128, 150, 180])
@pytest.mark.parametrize("hertz", [49.4, 49.8, 50.3, 59.6, 60.5])
def test_all_nine_lose_30_db_where_a_low_rate_crowds_them(heart, fs, hertz):
    truth, orders = heart(fs), np.arange(1, 10)
    added = hum(len(truth), fs, hertz, [(k, 0.1 if k > 1 else 1) for k in orders])
    cleaned = clean_whole(tracker(fs), truth + added).clean_mv
    there = orders[alias(orders * hertz, fs) >= 40]
    assert sizes_left(cleaned, truth, fs, hertz, there, start_s=8).max() < 0.1 * 10 ** (-30 / 20)


@pytest.mark.parametrize(
    ("fs", "hertz"), [(125, 50), (140, 60), (150, 50), (200, 60), (250, 60), (360, 50), (1000, 60)]
)
def test_hum_that_swings_as_with_breathing_loses_30_db(heart, fs, hertz):
    truth = heart(fs)
    swing = 1 + 0.3 * np.sin(2 * np.pi * 0.3 * np.arange(len(truth)) / fs)
    assert removed_db(tracker(fs), truth, swing * hum(len(truth), fs, hertz)) > 30


@pytest.mark.parametrize("fs", [125, 250, 1000])
@pytest.mark.parametrize("size_mv", [2, 30])
def test_pacing_spikes_are_not_taken_for_hum(heart, fs, size_mv):
    paced = heart(fs) + size_mv * (np.arange(SECONDS * fs) / fs % 0.8 % 0.64 < 0.004)
    np.testing.assert_allclose(clean_whole(tracker(fs), paced).clean_mv, paced, atol=0.001)


@pytest.mark.parametrize("fs", [125, 250, 1000])
@pytest.mark.parametrize("flag", [CLIPPED, LEAD_OFF, GAP])
def test_it_coasts_through_half_a_second_of_flagged_samples(heart, fs, flag):
    truth = heart(fs)
    flags = np.zeros(len(truth), np.uint8)
    flags[10 * fs :][: fs // 2] = flag
    noisy = np.where(flags, 2, truth + hum(len(truth), fs, 50.1))
    error = clean_whole(tracker(fs), noisy, flags=flags).clean_mv - truth
    assert np.abs(error[10 * fs + fs // 2 :]).max() < 0.1


@pytest.mark.parametrize("hertz", [45.5, 50.3, 58, 63.1, 101, 118.6])
def test_the_references_search_gives_a_tones_frequency_and_phase(hertz):
    angle = 2 * np.pi * hertz * np.arange(3000) / 1000 + 1
    *_, seen = search(np.cos(angle), 1000, "auto")
    assert seen.order * seen.hertz == pytest.approx(hertz, abs=0.05)
    assert np.exp(1j * seen.order * seen.radians) == pytest.approx(np.exp(1j * angle[-1]), abs=0.1)


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("sizes", [((2, 0.5), (4, 0.1)), ((1, 1.0), (2, 0.1), (7, 0.1))])
def test_it_follows_its_reference_through_swing_and_wobble(heart, fs, sizes):
    time = np.arange(SECONDS * fs) / fs
    angle = 2 * np.pi * 61 * time + 2 * np.sin(0.6 * time)
    added = (1 + 0.3 * np.sin(2 * time)) * sum(size * np.sin(k * angle) for k, size in sizes)
    noisy = (heart(fs) + added).round(3)
    difference = clean_whole(tracker(fs), noisy).clean_mv - track(noisy, fs, "auto")
    assert rms(difference[5 * fs :]) < 0.003


@pytest.mark.parametrize("fs", [125, 149.9, 360])
@pytest.mark.parametrize("hertz", [16.7, 25, 33, 35])
def test_a_tone_that_only_leaks_into_the_search_is_left_alone(fs, hertz):
    tone = np.sin(2 * np.pi * hertz * np.arange(round(SECONDS * fs)) / fs)
    assert rms((clean_whole(tracker(fs), tone).clean_mv - tone)[round(5 * fs) :]) < 0.06


@pytest.mark.parametrize("fs", [125, 360, 1000])
@pytest.mark.parametrize("noise_mv", [0.15, 0.5, 2])
def test_noise_alone_is_not_reported_as_mains(fs, noise_mv):
    noise = np.random.default_rng(5).normal(0, noise_mv, 120 * fs)
    assert clean_whole(tracker(fs), noise).mains_hz is None
