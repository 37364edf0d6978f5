"""The bank of beat shapes, given the true beats of made-up hearts."""

import numpy as np
import pytest

from isoline.analysis.metrics import rms
from isoline.engine.checked import checked_kernel
from isoline.reference import beat_shapes as reference
from isoline.signals import noise
from isoline_firmware import block
from isoline_firmware.kernels.beat_shapes import BEFORE_MS, LAG_MS, shapes_step, usual_shape
from isoline_firmware.settings import Settings
from support.pqrst import FS, PQRST, lead, regular

WIDE = [(0, 0.03, -1.4), (0.25, 0.06, 0.5)]


class Bank:
    """The kernel's columns, lined up with the signal, and its fields for each beat."""

    def __init__(self, values, peaks, fs=FS, flags=0, quality=block.GOOD, snr_db=12):
        settings = Settings(fs)
        age, lag = settings.samples(597), settings.samples(LAG_MS)
        words, ring = block.new_block(len(values) + lag), block.new_ring(16 * len(peaks))
        rows = np.frombuffer(words, np.int32).reshape(-1, block.COLUMNS)
        rows[1 : len(values), block.CHANGE] = np.diff(np.round(1000 * values))
        rows[: len(values), block.FLAGS], rows[:, block.QUALITY] = flags, quality
        rows[:, block.SNR] = round(25.6 * snr_db)
        rows[peaks + age, block.BEAT] = block.BEAT_WORDS * (1 + np.arange(len(peaks)))
        self.beats = np.frombuffer(ring, np.int32).reshape(-1, block.BEAT_WORDS)[1:][: len(peaks)]
        self.beats[:, block.BEAT_AGE] = age
        step = shapes_step(settings)
        checked_kernel(step)(step.state, ring, words, len(rows))
        self.expected, self.recent = rows[lag:, [block.EXPECTED, block.RECENT_ERROR]].T / 1000
        self.usual = np.array(usual_shape(step.state)) / 1000
        self.is_usual = self.beats[:, block.BEAT_SHAPE] == self.beats[:, block.BEAT_USUAL_SHAPE]


def with_wide_beats(every, fs=FS, seconds=40):
    peaks = regular(70, seconds, fs, first=0.5)
    wide = np.arange(len(peaks)) % every == every - 1
    peaks[wide] -= round(0.3 * fs)
    return peaks, wide, lead(peaks[~wide], seconds, fs) + lead(peaks[wide], seconds, fs, WIDE)


@pytest.mark.parametrize("fs", [125, 250, 360, 512, 1000])
def test_the_kernel_follows_the_float_model(fs):
    peaks, _, heart = with_wide_beats(4, fs, seconds=20)
    values = (heart + noise.muscle(heart, fs, 15, seed=1)).round(3)
    fixed, exact = Bank(values, peaks, fs), reference.learn(values, fs, peaks, 12.0 + 0 * peaks)
    shapes, usual, own, unlike = np.array(exact.matches).T
    np.testing.assert_array_equal(fixed.beats[:, block.BEAT_SHAPE], shapes)
    np.testing.assert_array_equal(fixed.beats[:, block.BEAT_USUAL_SHAPE], usual)
    np.testing.assert_allclose(fixed.beats[:, block.BEAT_UNLIKE_OWN] / 1024, own, atol=0.02)
    np.testing.assert_allclose(fixed.beats[:, block.BEAT_UNLIKE_USUAL] / 1024, unlike, atol=0.02)
    assert rms(fixed.expected - exact.expected) < 0.005  # two shifts may all but tie
    assert rms(fixed.recent - exact.recent_error) < 0.002
    assert rms(fixed.usual - exact.usual) < 0.002


@pytest.mark.parametrize("gain", [0.1, -1, 5])
def test_the_usual_shape_is_the_true_beat_under_noise_and_wander(gain):
    peaks = regular(60, 60, first=0.5)
    heart = lead(peaks, 60)
    added = noise.white(heart, 6, seed=2) + 0.3 * np.sin(np.arange(len(heart)) / FS)
    usual = Bank(gain * (heart + added), peaks).usual / gain
    true = heart[peaks[5] - round(BEFORE_MS * FS / 1000) :][: len(usual)]
    assert (usual - true).std() < 0.25 * true.std()


@pytest.mark.parametrize("every", [2, 3, 9])
def test_wide_early_beats_get_a_shape_of_their_own_and_are_never_the_usual(every):
    peaks, wide, heart = with_wide_beats(every)
    bank = Bank(heart + noise.muscle(heart, FS, 6, seed=3), peaks)
    np.testing.assert_array_equal(bank.is_usual, ~wide)
    assert (bank.beats[wide, block.BEAT_UNLIKE_USUAL] > 400).all()
    assert (bank.beats[wide, block.BEAT_WIDTH] > bank.beats[wide, block.BEAT_USUAL_WIDTH]).all()
    assert bank.beats[wide, block.BEAT_SHARE][-1] / 1024 == pytest.approx(1 / every, abs=0.05)
    assert (bank.expected - heart)[20 * FS :].std() < 0.3 * heart.std()


def test_a_burst_of_noise_starts_no_new_shape():
    peaks = regular(70, 30, first=0.5)
    heart = lead(peaks, 30)
    values = heart + noise.white(heart, -3, seed=4) * (np.arange(30 * FS) > 25 * FS)
    assert Bank(values, peaks, snr_db=0).is_usual.all()
    assert not Bank(values, peaks, snr_db=20).is_usual.all()


def test_a_beat_without_its_p_wave_is_unlike_only_there():
    peaks = regular(70, 30, first=0.5)
    beats = Bank(lead(peaks[:-1], 30) + lead(peaks[-1:], 30, waves=PQRST[1:]), peaks).beats
    assert beats[-2, block.BEAT_UNLIKE_P] < 20
    assert beats[-1, block.BEAT_UNLIKE_P] > 700
    assert beats[-1, block.BEAT_UNLIKE_USUAL] < 20


@pytest.mark.parametrize("bpm", [50, 100, 160])
def test_nothing_is_expected_of_a_beat_that_does_not_come(bpm):
    peaks = regular(bpm, 30, first=0.5)
    missing, kept = peaks[-4], np.delete(peaks, -4)
    expected = Bank(lead(kept, 30), kept).expected
    assert np.ptp(expected[missing - 10 : missing + 20]) < 0.05


def test_unusable_samples_and_beats_in_bad_signal_teach_nothing():
    peaks = regular(60, 30, first=0.5)
    heart, late = lead(peaks, 30), np.arange(30 * FS) > 20 * FS
    spoilt = heart + late * lead(peaks + 90, 30, waves=[(0, 0.03, 1)])
    flagged = Bank(spoilt, peaks, flags=late * block.CLIPPED)
    assert np.abs(flagged.usual - Bank(heart, peaks).usual).max() < 0.02
    bad = Bank(heart, peaks, quality=block.BAD)
    assert (bad.beats[:, block.BEAT_SHAPE] == -1).all()
    assert not bad.expected.any()
    assert not len(bad.usual)


@pytest.mark.parametrize("fs", [125, 179, 360, 1000])
def test_no_signal_or_rhythm_overflows(fs):
    rng = np.random.default_rng(fs)
    sizes = np.repeat(rng.choice([0, 0.003, 2, 8, 16], 40), 2 * fs)
    changes = sizes * np.sign(np.sin(np.cumsum(np.repeat(rng.uniform(0, 3, 80), fs))))
    peaks = np.cumsum(rng.choice([fs // 16, fs // 6, fs, 3 * fs], 200))
    assert np.abs(Bank(changes.cumsum(), peaks[peaks < 79 * fs], fs).expected).max() <= 8.192
