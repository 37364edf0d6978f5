import numpy as np
import pytest
from scipy.signal import filtfilt, iirnotch, resample_poly

from isoline.analysis.metrics import ratio_db, rms
from isoline.engine.samples import Samples
from isoline.engine.stream import clean_whole
from isoline.engine.twin import Twin
from isoline.reference.track import track
from isoline_firmware.settings import Settings

SECONDS = 15


def tracker(fs=360, mains="auto"):
    return Settings(fs, baseline="off", mains=mains)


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
def test_once_locked_it_is_within_1_db_of_its_reference(heart, fs):
    truth = heart(fs)
    added = hum(len(truth), fs, 50.3)
    # Under 2 µV is left, so the reference too must take and give whole microvolts.
    output = track((truth + added).round(3), fs, "auto").round(3)
    exact = ratio_db(added[5 * fs :], (output - truth)[5 * fs :])
    assert removed_db(tracker(fs), truth, added) == pytest.approx(exact, abs=1)
