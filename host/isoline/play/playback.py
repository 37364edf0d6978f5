"""Plays a noisy record to a board, and judges the answer against the twin and the reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isoline.analysis.checks import Check
from isoline.analysis.metrics import rms, snr_improvement_db
from isoline.engine.samples import Filtered, Floats, Samples
from isoline.engine.stream import Aligner, Cleaned, clean_whole
from isoline.engine.twin import Twin
from isoline.errors import BoardError
from isoline.link.board import Board
from isoline.reference import chain as reference_chain
from isoline_firmware.block import UNUSABLE
from isoline_firmware.settings import Settings

FIXED_TOLERANCE_UV = 2.0
ADAPTIVE_TOLERANCE_DB = 1.0


def float_reference(settings: Settings, signal: Floats, reference: Floats | None = None) -> Floats:
    """The float64 chain on the whole microvolts that a board is given."""
    options = settings.to_dict()
    del options["reference"]
    noise = None if reference is None else reference.round(3)
    return reference_chain.clean(signal.round(3), noise, **options)


@dataclass(frozen=True)
class Trial:
    """A record, the noise added to it (zeros for none) and the canceller's reference, in mV."""

    settings: Settings
    record: Floats
    noise: Floats
    reference: Floats | None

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

    trial: Trial
    cleaned: Cleaned
    truth: Floats
    mismatches: Mismatches
    reference_rms_uv: float | None
    snr_improvement_db: float | None
    reference_snr_improvement_db: float | None
    lost: BoardError | None

    @property
    def checks(self) -> list[Check]:
        checks = [self._twin_check(), self._reference_check()]
        if self.snr_improvement_db is not None:
            checks.append(Check("SNR improvement", None, f"{self.snr_improvement_db:.1f} dB"))
        if self.lost:
            checks.insert(0, Check("Link", False, str(self.lost)))
        return checks

    def _twin_check(self) -> Check:
        detail = f"{self.mismatches.count:,} mismatches in {len(self.cleaned):,} samples"
        if self.mismatches.first:
            detail += f"; the first is {self.mismatches.first}"
        return Check("Board against twin", not self.mismatches.count, detail)

    def _reference_check(self) -> Check:
        """Rounding can send an adaptive filter another way, so a miss here is only reported."""
        name = "Board against reference"
        if self.reference_rms_uv is None:
            return Check(name, None, "not compared: the reference takes no gaps or clipping")
        detail = f"{self.reference_rms_uv:.2f} µV RMS"
        close = self.reference_rms_uv <= FIXED_TOLERANCE_UV
        if self.snr_improvement_db is not None and self.reference_snr_improvement_db is not None:
            apart = abs(self.snr_improvement_db - self.reference_snr_improvement_db)
            detail += f", {apart:.2f} dB apart"
            close = close or apart <= ADAPTIVE_TOLERANCE_DB
        return Check(name, close or None, detail)


def find_mismatches(board: Filtered, twin: Filtered, delay: int) -> Mismatches:
    """Compare samples, flags, beats and status. Indices named are the input's."""
    wrong = np.flatnonzero((board.clean != twin.clean) | (board.flags != twin.flags))
    lone_beats = np.setxor1d(board.beats, twin.beats)
    status = [(each.heart_rate, each.mains_hz) for each in (board, twin)]
    first = None
    if len(wrong):
        at = wrong[0]
        first = (
            f"at sample {max(0, at - delay)}: "
            f"board {board.clean[at]} µV (flags {board.flags[at]}), "
            f"twin {twin.clean[at]} µV (flags {twin.flags[at]})"
        )
    elif len(lone_beats):
        first = f"a beat at sample {lone_beats[0]} that only one of them found"
    elif status[0] != status[1]:
        first = f"the last heart rate and mains: board {status[0]}, twin {status[1]}"
    return Mismatches(len(wrong) or len(lone_beats) or int(status[0] != status[1]), first)


def _exchange(
    board: Board, settings: Settings, samples: Samples, advance: Callable[[int], None]
) -> tuple[Cleaned, Mismatches, BoardError | None]:
    stream = board.configure(settings)
    aligner = Aligner(stream.delay)
    answers: list[Filtered] = []
    flushed = Filtered.join([])
    lost = None
    try:
        for answer in stream.blocks(samples):
            answers.append(answer)
            advance(len(answer))
    except BoardError as error:
        lost = error
    returned = Filtered.join(answers)
    sent = samples[: len(returned)]
    pieces = [aligner.push(sent, returned)]
    if not lost:
        try:
            flushed = stream.process(aligner.mirror())
            sent = Samples.join([sent, aligner.mirror()])
            pieces.append(aligner.finish(flushed))
        except BoardError as error:
            lost = error
    everything = Filtered.join([returned, flushed]) if len(flushed) else returned
    mismatches = find_mismatches(everything, Twin(settings).process(sent), stream.delay)
    return Cleaned.join(pieces), mismatches, lost


def play(board: Board, trial: Trial, advance: Callable[[int], None] = lambda _: None) -> Playback:
    """Raises BoardError only if the board is lost before any sample is complete."""
    settings = trial.settings
    samples = Samples.from_millivolts(trial.noisy, trial.reference)
    cleaned, mismatches, lost = _exchange(board, settings, samples, advance)
    if lost and not len(cleaned):
        raise lost

    count = len(cleaned)
    truth = clean_whole(settings.replace(canceller="off"), trial.record).clean_mv[:count]
    noise = trial.noise[:count]

    def improvement(output: Floats) -> float | None:
        return snr_improvement_db(noise, output, truth) if np.nan_to_num(noise).any() else None

    distance = exact_improvement = None
    if not (samples.flags & UNUSABLE).any() and not (cleaned.flags & UNUSABLE).any():
        exact = float_reference(settings, trial.noisy, trial.reference)[:count]
        distance, exact_improvement = 1000 * rms(cleaned.clean_mv - exact), improvement(exact)
    return Playback(
        trial,
        cleaned,
        truth,
        mismatches,
        distance,
        improvement(cleaned.clean_mv),
        exact_improvement,
        lost,
    )
