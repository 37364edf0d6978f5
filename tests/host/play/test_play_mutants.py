"""A fault that the board and the twin share must not pass `play`, whichever kernel has it."""

from types import SimpleNamespace

import numpy as np
import pytest

from isoline.engine import jit
from isoline.engine.checked import checked_kernel
from isoline.engine.twin import Twin
from isoline.errors import StageError
from isoline.play.playback import NoisyRecord, play
from isoline_firmware import block
from isoline_firmware.design.chain import plan_chain
from isoline_firmware.design.stages import STAGES
from support.stages import noise_for, settings_for

FS = 360
BOARD_STAGES = [stage for stage in STAGES if stage.on_board]
# What the float model cannot see, as docs/play.md says. Their own tests hold these to expected
# values, and the twin shows a board on which one of them gives another result.
NOT_COMPARED = {"qrs_quality", "lead_check", "qrs_kinds", "beat_kinds", "line_up"}
# Halving these kernels' work moves no beat, and the output by under 1 dB.
TOO_SLIGHT = {"screen", "reference", "qrs_band", "nlm_turns", "derivative", "notches", "segments"}
TOO_SLIGHT |= {"qrs_peaks", "learned_network", "beat_shapes"}
IDLE = {"qrs_check"}  # it acts only on a false beat
LEARNED = next(stage for stage in STAGES if (stage.option, stage.choice) == ("detector", "learned"))


def first_uses():
    """Each kernel, with the first stage whose chain calls it."""
    uses = {"r_peaks": LEARNED}  # which moves only this detector's marks
    for stage in BOARD_STAGES:
        for step in plan_chain(settings_for(stage)):
            uses.setdefault(step.kernel, stage)
    return {name: uses[name] for name in uses if name not in NOT_COMPARED | TOO_SLIGHT | IDLE}


def twin_board(**binding):
    def configure(settings, auto_detector):
        twin = Twin(settings, **binding)
        return SimpleNamespace(
            settings=settings,
            delay=twin.delay,
            state=twin.state,
            latest_beat=twin.latest_beat,
            blocks=lambda rows: [
                twin.process(rows[at : at + FS]) for at in range(0, len(rows), FS)
            ],
        )

    return SimpleNamespace(configure=configure)


def mutant(kernel, deals_in_beats):
    """It changes its block and its beats half as much as it should, as too long a shift does."""

    def call(state, memory, words, count):
        rows = np.frombuffer(words, np.int32).reshape(-1, block.COLUMNS)[:count]
        changed = [rows[:, : block.BEAT], rows[:, block.BEAT + 1 :]]
        if deals_in_beats:
            changed.append(np.frombuffer(memory, np.int32)[block.BEAT_WORDS :])
        before = [each.copy() for each in changed]
        kernel(state, memory, words, count)
        for now, was in zip(changed, before, strict=True):
            now[:] = was + (now - was) // 2

    return call


def verdict(stage, ecg, **binding):
    record = ecg[:7200]
    added, reference = noise_for(stage, record)
    return play(twin_board(**binding), NoisyRecord(settings_for(stage), record, added, reference))


@pytest.mark.parametrize("stage", BOARD_STAGES, ids=lambda stage: stage.choice)
def test_the_true_kernels_pass(stage, ecg, monkeypatch):
    # On checked integers, as the mutants are, or those might fail for that alone.
    monkeypatch.setattr(jit, "_compiled", lambda name: checked_kernel(SimpleNamespace(kernel=name)))
    assert [check.passed for check in verdict(stage, ecg).checks[:2]] == [True, True]


@pytest.mark.parametrize(("name", "stage"), first_uses().items(), ids=first_uses())
def test_a_mutated_kernel_does_not(name, stage, ecg, monkeypatch):
    steps = plan_chain(settings_for(stage))
    deals_in_beats = any(step.beats for step in steps if step.kernel == name)

    def bind(kernel):
        # A mutant can send a later kernel outside its arrays, which only a checked one survives.
        checked = checked_kernel(SimpleNamespace(kernel=kernel))
        return mutant(checked, deals_in_beats) if kernel == name else checked

    monkeypatch.setattr(jit, "_compiled", bind)
    try:
        passed = any(check.passed for check in verdict(stage, ecg).checks)
    except StageError:
        passed = False
    assert not passed


@pytest.mark.parametrize(
    ("name", "stage"),
    [
        *((name, LEARNED) for name in ("learned_verdict", "r_peaks", "beat_kinds", "heart_rate")),
        *((name, BOARD_STAGES[0]) for name in ("qrs_peaks", "qrs_quality", "qrs_kinds")),
    ],
    ids=lambda each: getattr(each, "choice", each),
)
def test_a_kernel_that_is_broken_on_the_board_alone_fails_against_the_twin(name, stage, ecg):
    def bind(step):
        kernel = jit.compiled_kernel(step)
        return mutant(kernel, step.beats) if step.kernel == name else kernel

    assert verdict(stage, ecg, bind=bind).checks[0].passed is False
