"""Cycles per sample of each stage: on the model of a Cortex-M0+, and by a board's own clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from isoline.emulation.cycles import CountingProcessor
from isoline.emulation.processor import kernel_code
from isoline.engine.jit import Kernel, compiled_kernel
from isoline.engine.samples import Samples
from isoline.engine.twin import Twin
from isoline.link.board import Board
from isoline.signals import noise
from isoline.signals.example import example_ecg
from isoline_firmware.block import LIVE_BLOCK_MS
from isoline_firmware.design.chain import plan_chain, plan_stage
from isoline_firmware.design.stages import ALWAYS, STAGES, TRACKER, Stage, find
from isoline_firmware.design.step import Step
from isoline_firmware.settings import Settings

RATE = 360
PICO_HZ = 125_000_000
_WARM_UP_S = 8
_COUNTED_BLOCKS = 60


@dataclass(frozen=True)
class Subject:
    """The steps of a chain that are timed, by kernel name."""

    settings: Settings
    kernels: frozenset[str]
    has_hum: bool

    @property
    def block_rows(self) -> int:
        return self.settings.samples(LIVE_BLOCK_MS)

    def samples(self) -> tuple[Samples, list[Samples]]:
        """A noisy ECG: some seconds to settle on, then the blocks to time."""
        first = _WARM_UP_S * RATE
        signal = _ecg()[: first + _COUNTED_BLOCKS * self.block_rows]
        white = noise.white(signal, 10, seed=0)
        primary = signal + noise.through([0.6, 0.3, 0.1], white)
        if self.has_hum:
            primary += noise.hum(len(signal), RATE, 50)
        samples = Samples.from_millivolts(primary, white)
        starts = range(first, len(samples), self.block_rows)
        return samples[:first], [samples[at : at + self.block_rows] for at in starts]


@cache
def _ecg() -> Any:
    return example_ecg()[0]


def _subject(settings: Settings, *stages: Stage) -> Subject:
    steps = [step for stage in stages for step in plan_stage(stage, settings)]
    steps = steps or plan_chain(settings)
    return Subject(settings, frozenset(step.kernel for step in steps), settings.mains != "off")


def subjects() -> Iterator[tuple[str, Subject]]:
    """Each stage in a chain of its own, then the default chain with a reference."""
    bare = Settings(RATE, baseline="off", mains="off")
    yield "offset", _subject(bare, *ALWAYS)
    yield "beats", _subject(bare, find("detector", "envelope"))
    for stage in STAGES:
        if stage.on_board and stage.option != "detector" and not stage.needs:
            changes: dict[str, Any] = {stage.option: stage.choice}
            changes["reference"] = stage.option == "canceller"
            if stage.option == "mains_filter":
                changes["mains"] = "auto" if stage.place == TRACKER else "60"
            yield stage.choice, _subject(bare.replace(**changes), stage)
    learned = bare.replace(detector="learned", smooth="learned")
    parts = learned.stages()
    yield "learned", _subject(learned, *parts, *(part.needs for part in parts if part.needs))
    yield "chain", _subject(Settings(RATE, reference=True))


def model(subject: Subject) -> dict[str, int]:
    """`cycles` per sample, and the bytes of machine `code` and of `state`."""
    processor = CountingProcessor()
    counting = False

    def bind(step: Step) -> Kernel:
        quick = compiled_kernel(step)
        if step.kernel not in subject.kernels:
            return quick
        counted = processor.bind(step)
        return lambda *arguments: (counted if counting else quick)(*arguments)

    twin = Twin(subject.settings, bind)
    warm_up, blocks = subject.samples()
    twin.process(warm_up)
    counting = True
    for block in blocks:
        twin.process(block)

    steps = [step for step in twin.chain.steps if step.kernel in subject.kernels]
    return {
        "cycles": round(processor.cycles / sum(map(len, blocks))),
        "code": sum(map(len, {kernel_code(step, "armv6m") for step in steps})),
        "state": sum(4 * (len(step.state) + len(step.memory)) for step in steps),
        "delay": sum(step.delay for step in steps),
    }


def microseconds(board: Board, subject: Subject) -> float:
    """Per sample, by the board's clock."""
    timed = [step.kernel in subject.kernels for step in plan_chain(subject.settings)]
    stream = board.configure(subject.settings)
    warm_up, blocks = subject.samples()
    stream.process(warm_up)
    spent = sum(
        each
        for block in blocks
        for each, counts in zip(stream.time(block), timed, strict=True)
        if counts
    )
    return spent / sum(map(len, blocks))
