"""The firmware's own chain, run on this computer: the exact samples that a board must return."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from isoline.engine.beats import reported
from isoline.engine.jit import Kernel, compile_together, compiled_kernel
from isoline.engine.lanes import in_lanes
from isoline.engine.samples import BLOCK_ROWS, Filtered, Samples, median_known
from isoline.errors import InputError
from isoline_firmware import block as column
from isoline_firmware.design.chain import Chain, plan_chain
from isoline_firmware.design.step import Step
from isoline_firmware.settings import Settings
from isoline_firmware.version import KERNELS

_MAINS_EVERY = 128  # rows


@cache
def _empty_ring(bits: int) -> array:
    return column.new_ring(1 << bits)


class Twin:
    """One stream through one chain. It can be pickled mid-stream."""

    def __init__(
        self, settings: Settings, bind: Callable[[Step], Kernel] = compiled_kernel
    ) -> None:
        self.settings = settings
        self._is_compiled = bind is compiled_kernel
        if self._is_compiled:
            compile_together(*(step.kernel for step in plan_chain(settings)))
        self.chain = Chain(settings, bind)
        self._position = 0

    @property
    def delay(self) -> int:
        return self.chain.delay

    @property
    def latest_beat(self) -> int:
        return self.chain.latest_beat

    def process(self, samples: Samples) -> Filtered:
        blocks = samples.blocks()
        if len(samples) > BLOCK_ROWS:
            return Filtered.join([filtered for _, filtered in self.process_ahead(blocks)])
        return Filtered.join([self._filter(job, self.chain.calls)[1] for job in self._jobs(blocks)])

    def process_ahead(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, Filtered]]:
        """Each block with its output. The next few are filtered on other cores meanwhile."""
        if self._is_compiled:  # and so runs without Python's lock
            return in_lanes(self.chain.calls, self._filter, self._jobs(blocks))
        return (self._filter(job, self.chain.calls) for job in self._jobs(blocks))

    def _jobs(self, blocks: Iterable[Samples]) -> Iterator[tuple[int, Samples]]:
        for samples in blocks:
            position, self._position = self._position, self._position + len(samples)
            yield position, samples

    def _filter(self, job: tuple[int, Samples], calls: Iterable[Any]) -> tuple[Samples, Filtered]:
        position, samples = job
        block = array("i", [0]) * (column.COLUMNS * len(samples))
        ring = _empty_ring(len(samples).bit_length())[:]
        rows = np.frombuffer(block, np.int32).reshape(-1, column.COLUMNS)
        rows[:, column.SIGNAL] = samples.primary
        rows[:, column.REFERENCE] = samples.reference
        rows[:, column.FLAGS] = samples.flags
        for kernel, state, memory in calls:
            kernel(state, ring if memory is self.chain.ring else memory, block, len(rows))

        found = np.flatnonzero(rows[:, column.BEAT] != 0)
        events = np.frombuffer(ring, np.int32).reshape(-1, column.BEAT_WORDS)
        events = events[rows[found, column.BEAT] // column.BEAT_WORDS]
        beats = reported(position - self.chain.beat_delay + found, events)
        has_reference = self.settings.reference
        return samples, Filtered(
            rows[:, column.SIGNAL].copy(),
            rows[:, column.FLAGS].astype(np.uint8),
            beats,
            int(rows[-1, column.HEART_RATE]) / 10 or None,
            int(rows[-1, column.MAINS]) / 100 or None,
            rows[:, column.QUALITY].astype(np.uint8),
            median_known((rows[::_MAINS_EVERY, column.MAINS] / 100).tolist()),
            has_reference and bool((rows[:, column.REFERENCE_FLAGS] & column.HOLDS_HEART).any()),
        )

    def state(self) -> bytes:
        return b"".join(bytes(step.state) + bytes(step.memory) for step in self.chain.steps)

    def resume(self, state: bytes) -> None:
        """Go on from a `state()`, or a board's, which must be from these kernels and settings."""
        words = array("i", state)
        for part in (each for step in self.chain.steps for each in (step.state, step.memory)):
            memoryview(part)[:], words = words[: len(part)], words[len(part) :]

    def __getstate__(self) -> dict[str, Any]:
        kept = [(step.state, step.memory) for step in self.chain.steps]
        saved = {"settings": self.settings, "position": self._position, "steps": kept}
        return saved | {"kernels": KERNELS}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if saved.get("kernels") != KERNELS:  # the same slots may now mean something else
            raise InputError(
                "this stream was pickled by an Isoline with other kernels: make a new Cleaner, "
                "and push the last minute of signal first so that it settles"
            )
        Twin.__init__(self, saved["settings"])
        self._position = saved["position"]
        for step, (state, memory) in zip(self.chain.steps, saved["steps"], strict=True):
            step.state[:] = state
            step.memory[:] = memory
