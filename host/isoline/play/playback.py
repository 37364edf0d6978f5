"""Plays a noisy record to a board, and judges the answer against the twin and the float model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from isoline.analysis.checks import Check
from isoline.analysis.metrics import rms, snr_improvement_db
from isoline.engine.samples import Filtered, Floats, Samples
from isoline.engine.stream import Cleaned, clean_whole
from isoline.engine.twin import Twin
from isoline.errors import BoardError
from isoline.link.board import Board
from isoline.link.board_stream import BoardStream
from isoline.play.model import (
    ADAPTIVE_TOLERANCE_DB,
    FIXED_TOLERANCE_UV,
    apart_from_steps,
    float_model,
    stage_faults,
    without_model,
)
from isoline_firmware.block import UNUSABLE
from isoline_firmware.settings import Settings

_STATUS = attrgetter("heart_rate", "mains_hz")


@dataclass(frozen=True)
class NoisyRecord:
    """A record, the noise added to it (zeros for none) and the canceller's reference, in mV."""

    settings: Settings
    record: Floats
    noise: Floats
    reference: Floats | None
    auto_detector: bool = False  # the board chooses, whichever the settings name

    @property
    def noisy(self) -> Floats:
        return self.record + self.noise


@dataclass(frozen=True)
class Mismatches:
    count: int
    first: str | None


@dataclass(frozen=True)
class Playback:
    """What came back. If the board was `lost`, every array ends where its answers did."""

    trial: NoisyRecord
    cleaned: Cleaned
    truth: Floats
    mismatches: Mismatches
    reference_rms_uv: float | None
    snr_improvement_db: float | None
    reference_snr_improvement_db: float | None
    lost: BoardError | None
    model_faults: tuple[str, ...] = ()  # where a stage, taken by itself, is not its float model
    judged_apart: bool = False  # the canceller is held to its model among those, and not here

    @property
    def model_agrees(self) -> bool | None:
        """None where the float model cannot be compared."""
        if self.model_faults:
            return False
        if self.reference_rms_uv is None:
            return None
        return (
            self.judged_apart
            or self.reference_rms_uv <= FIXED_TOLERANCE_UV
            or self._apart_db <= ADAPTIVE_TOLERANCE_DB
        )

    @property
    def _apart_db(self) -> float:
        if self.snr_improvement_db is None or self.reference_snr_improvement_db is None:
            return math.inf
        return abs(self.snr_improvement_db - self.reference_snr_improvement_db)

    @property
    def checks(self) -> list[Check]:
        checks = [self._twin_check(), self._model_check()]
        if self.snr_improvement_db is not None:
            checks.append(Check("SNR improvement", None, f"{self.snr_improvement_db:.1f} dB"))
        if self.lost:
            checks.insert(0, Check("Link", False, str(self.lost)))
        return checks

    def _twin_check(self) -> Check:
        detail = f"{self.mismatches.count:,} mismatches in {len(self.cleaned):,} samples"
        if self.mismatches.first:
            detail += f"; the first is {self.mismatches.first}"
        # The twin shares the board's formulas, so their agreeing is no pass by itself.
        passed = False if self.mismatches.count else self.model_agrees or None
        return Check("Board against twin", passed, detail)

    def _model_check(self) -> Check:
        own = without_model(self.trial.settings)
        details = [
            f"not compared: {f'{own} has no model' if own else 'it takes no gaps or clipping'}"
        ]
        if self.reference_rms_uv is not None:
            apart = f", and by {self._apart_db:.2f} dB of noise removed"
            apart *= math.isfinite(self._apart_db)
            details = [f"they differ by {self.reference_rms_uv:.2f} µV RMS{apart}"]
        if (
            self.judged_apart
            and self.model_agrees
            and ADAPTIVE_TOLERANCE_DB < self._apart_db < math.inf
        ):
            details.append(f"within {ADAPTIVE_TOLERANCE_DB:g} dB over repeated trials")
        detail = "; ".join([*details, *self.model_faults])
        return Check("Board against float model", self.model_agrees, detail)


def find_mismatches(
    answers: Sequence[Filtered], expected: Sequence[Filtered], delay: int
) -> Mismatches:
    """Compare samples, flags, quality, beats and each block's status. Indices are the input's."""
    board, twin = Filtered.join(answers), Filtered.join(expected)
    wrong = np.flatnonzero(
        (board.clean != twin.clean) | (board.flags != twin.flags) | (board.quality != twin.quality)
    )
    lone_beats = np.setxor1d(board.beat_table, twin.beat_table)["sample"]
    pairs = zip(map(_STATUS, answers), map(_STATUS, expected), strict=True)
    status = [(said, due) for said, due in pairs if said != due]
    first = None
    if len(wrong):
        at = wrong[0]
        first = (
            f"at sample {max(0, at - delay)}: "
            f"board {board.clean[at]} µV (flags {board.flags[at]}, quality {board.quality[at]}), "
            f"twin {twin.clean[at]} µV (flags {twin.flags[at]}, quality {twin.quality[at]})"
        )
    elif len(lone_beats):
        first = f"a beat at sample {lone_beats[0]} on which they differ"
    elif status:
        first = f"a heart rate and mains: board {status[0][0]}, twin {status[0][1]}"
    return Mismatches(len(wrong) or len(lone_beats) or len(status), first)


class _RecordedBoard:
    """A board as an engine that keeps all it answered. Once `lost`, it answers no more."""

    def __init__(self, stream: BoardStream, advance: Callable[[int], None]) -> None:
        self.settings, self.delay, self.latest_beat = (
            stream.settings,
            stream.delay,
            stream.latest_beat,
        )
        self.state = stream.state
        self.lost: BoardError | None = None
        self._stream, self._advance = stream, advance
        self._sent: list[Samples] = []
        self._answers: list[Filtered] = []

    def process(self, samples: Samples) -> Filtered:
        blocks = []
        try:
            for block in () if self.lost else self._stream.blocks(samples):
                blocks.append(block)
                self._advance(len(block))
        except BoardError as error:
            self.lost = error
        answer = Filtered.join(blocks)
        self._sent.append(samples[: len(answer)])
        self._answers += blocks
        return answer

    def mismatches(self) -> Mismatches:
        """A board gives its rate and the mains once a block, so the twin gets the same blocks."""
        sent, twin = Samples.join(self._sent), Twin(self.settings)
        edges = pairwise(accumulate(map(len, self._answers), initial=0))
        expected = [twin.process(sent[start:stop]) for start, stop in edges]
        return find_mismatches(self._answers, expected, self.delay)


def play(
    board: Board, trial: NoisyRecord, advance: Callable[[int], None] = lambda _: None
) -> Playback:
    """Raises BoardError only if the board is lost before any sample is complete."""
    stream = board.configure(trial.settings, auto_detector=trial.auto_detector)
    settings, engine = stream.settings, _RecordedBoard(stream, advance)
    trial = replace(trial, settings=settings)
    cleaned = clean_whole(settings, trial.noisy, trial.reference, engine=engine)
    if engine.lost and not len(cleaned):
        raise engine.lost

    count = len(cleaned)
    truth = clean_whole(settings.replace(canceller="off"), trial.record).clean_mv[:count]
    noise = trial.noise[:count]

    def improvement(output: Floats) -> float | None:
        return snr_improvement_db(noise, output, truth) if np.nan_to_num(noise).any() else None

    distance = exact_improvement = None
    is_whole = np.isfinite(trial.noisy).all() and not (cleaned.flags & UNUSABLE).any()
    if is_whole and not without_model(settings):
        exact = float_model(settings, trial.noisy, trial.reference)[:count]
        exact = apart_from_steps(exact, cleaned)
        distance, exact_improvement = 1000 * rms(cleaned.clean_mv - exact), improvement(exact)
    return Playback(
        trial,
        cleaned,
        truth,
        engine.mismatches(),
        distance,
        improvement(cleaned.clean_mv),
        exact_improvement,
        engine.lost,
        tuple(stage_faults(settings, trial.record)),
        any(stage.any_scale for stage in settings.stages()),
    )
