"""What holds for every row of the table of stages."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isoline.analysis.metrics import rms, snr_improvement_db
from isoline.contract.inputs import extremes
from isoline.engine.checked import checked_kernel
from isoline.engine.samples import Filtered, Samples
from isoline.engine.stream import clean_whole
from isoline.engine.twin import Twin
from isoline.play.model import float_model
from isoline_firmware.block import FULL_SCALE, GAP, HEADROOM
from isoline_firmware.settings import MAX_TAPS
from support.stages import assert_same, each_stage, eventful, noise_for, settings_for

RATES = (125, 250, 360, 512, 1000)


def hard_inputs(count, seed):
    """Silence, constants, and full-scale tones, squares and noise, in microvolts, in any order."""
    generator = np.random.default_rng(seed)
    pieces = [np.zeros(count), generator.integers(-3, 4, count)]
    for size in (10_000, HEADROOM, 300_000, 2**31 - 1):
        pieces += extremes(size, count, generator).values()
    return np.concatenate([pieces[at] for at in generator.permutation(len(pieces))]).astype(
        np.int32
    )


def assert_never_overflows(settings, count, seed):
    primary = hard_inputs(count, seed)
    twin = Twin(settings, checked_kernel)
    # A faint copy drives the weights to their limit; the others then meet them at full scale.
    for reference in (primary // 100, primary, hard_inputs(count, seed + 1)):
        filtered = twin.process(Samples(primary, reference, np.zeros(len(primary), np.uint8)))
        assert np.abs(filtered.clean).max() <= FULL_SCALE


@each_stage()
@pytest.mark.parametrize("fs", RATES)
def test_no_input_overflows_or_leaves_an_array(stage, fs):
    count = 1200 if stage.on_board else 60
    assert_never_overflows(settings_for(stage, fs), count, seed=fs)
    assert_never_overflows(settings_for(stage, fs, mains="auto"), count // 4, seed=fs + 1)


@each_stage(lambda stage: stage.option == "canceller")
def test_no_tap_count_or_step_overflows(stage):
    for taps in range(1, MAX_TAPS + 1):
        for step in (None, 1.0, 1e-6):
            assert_never_overflows(settings_for(stage, taps=taps, step=step), 100, seed=taps)


@each_stage()
@given(cuts=st.lists(st.integers(0, 3000), max_size=12), first_singles=st.integers(0, 40))
def test_blocks_of_any_size_give_the_same_samples(stage, ecg, cuts, first_singles):
    samples = eventful(stage, ecg[: 3000 if stage.on_board else 600])
    whole, in_pieces = Twin(settings_for(stage)), Twin(settings_for(stage))
    edges = sorted({*(cut % len(samples) for cut in cuts), *range(first_singles + 1), len(samples)})
    pieces = [in_pieces.process(samples[a:b]) for a, b in pairwise(edges)]
    assert_same(Filtered.join(pieces), whole.process(samples))


@each_stage(lambda stage: stage.fixed)
@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("offset_mv", [0, -290])
def test_fixed_stage_is_within_2_microvolts_of_its_reference(stage, ecg, fs, offset_mv):
    signal = ecg[:7200] + noise_for(stage, ecg[:7200], fs)[0] + offset_mv
    settings = settings_for(stage, fs)
    assert rms(clean_whole(settings, signal).clean_mv - float_model(settings, signal)) < 0.002


@each_stage(lambda stage: not stage.fixed and stage.option != "detector")
def test_adaptive_stage_is_within_1_db_of_its_reference(stage, ecg):
    """A canceller's luck with its first samples can be worth a decibel, so it gets three starts."""
    settings, losses = settings_for(stage), []
    for truth in np.split(ecg[:32400], 3)[: 3 if stage.option == "canceller" else 1]:
        added, reference = noise_for(stage, truth)
        fixed = clean_whole(settings, truth + added, reference).clean_mv
        exact = float_model(settings, truth + added, reference)
        losses.append(np.subtract(*(snr_improvement_db(added, y, truth) for y in (exact, fixed))))
    assert max(losses) < 1
    assert abs(np.median(losses)) < 1


@each_stage()
def test_only_a_gap_has_no_value_and_it_stays_in_place(stage, ecg):
    samples = eventful(stage, ecg[:3000])
    cleaned = clean_whole(
        settings_for(stage), samples.primary / 1000, samples.reference / 1000, samples.flags
    )
    np.testing.assert_array_equal(np.isnan(cleaned.clean_mv), samples.flags & GAP != 0)


@each_stage()
def test_checked_integers_give_the_twins_samples_and_state(stage, ecg):
    settings = settings_for(stage, 360)
    samples = eventful(stage, ecg[: 3000 if stage.on_board else 300], 360)
    checked, compiled = Twin(settings, checked_kernel), Twin(settings)
    assert_same(checked.process(samples), compiled.process(samples))
    assert checked.state() == compiled.state()
