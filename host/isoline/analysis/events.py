"""The firmware's event rules, run on this computer. See docs/events.md."""

from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isoline.engine.beats import Beats
from isoline.engine.jit import Kernel, compiled_kernel
from isoline_firmware.block import ENTRY_SAMPLE, ENTRY_WHAT, ENTRY_WORDS, STREAM_END
from isoline_firmware.design.step import Step
from isoline_firmware.events import EVENTS, FAST_BPM, SLOW_BPM, Rules
from isoline_firmware.kernels.rhythm import RATE_INTERVALS

Entries = NDArray[np.int64]  # a row for each beat or change of quality, as block.py describes

_ROWS = 512
_AS_FAST = 0.97  # a span that is only this much shorter gives much the same rate
_LAST_SAMPLE = 2**31 - 1  # 24 days at 1,000 Hz, after which the rules start afresh


@dataclass(frozen=True, order=True)
class Event:
    """`event` is one of EVENTS, and `detail` gives its chief figure in words.

    `beats` counts a run's. `bpm` is a run's rate, the lowest of a slow stretch, or the highest of a
    fast or irregular one. Those leave out any beat that may be false.
    """

    start_s: float
    end_s: float
    event: str
    detail: str
    beats: int | None = None
    bpm: float | None = None

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


def entries_of(beats: Beats, changes: ArrayLike) -> Entries:
    """Beats, and rows of (sample, quality), in the order that the rules take them."""
    changes = np.reshape(changes, (-1, 2))
    entries = np.zeros((len(changes) + len(beats), ENTRY_WORDS), np.int64)
    entries[:, ENTRY_SAMPLE] = np.concatenate([changes[:, 0], beats["sample"]])
    entries[:, ENTRY_WHAT] = np.concatenate([changes[:, 1], beats["kind"].view(np.int32)])
    return entries[np.argsort(entries[:, ENTRY_SAMPLE], kind="stable")]


def span_bpm(span: Any, fs: float) -> Any:
    """The rate of an ENTRY_SPAN."""
    return 60 * RATE_INTERVALS * fs / span


def _run(step: Step, *arguments: Any) -> None:
    compiled_kernel(step)(*arguments)


def _picklable_kernel(step: Step) -> Kernel:
    return partial(_run, step)


class EventFinder:
    """Give `add` a stream's entries in order, and ask for its `events` at any time."""

    def __init__(self, fs: float, slow_bpm: int = SLOW_BPM, fast_bpm: int = FAST_BPM) -> None:
        self.fs = fs
        self._limits = slow_bpm, fast_bpm
        self.rules = Rules(round(1000 * fs), *self._limits, _ROWS, _picklable_kernel)
        self._origin = self._last = 0  # the samples that the rules count from, and took last
        self._over: list[Event] = []

    def add(self, entries: Entries) -> None:
        """Also fills in each entry's interval, span and evidence."""
        for first in range(0, len(entries), _ROWS):
            part = entries[first : first + _ROWS]
            if part[-1, ENTRY_SAMPLE] - self._origin > _LAST_SAMPLE:
                self._over, self._origin = self.events(self._last), int(part[0, ENTRY_SAMPLE])
                self.rules = Rules(round(1000 * self.fs), *self._limits, _ROWS, _picklable_kernel)
            self._last = int(part[-1, ENTRY_SAMPLE])
            rows = np.frombuffer(self.rules.entries, np.int32).reshape(-1, ENTRY_WORDS)
            rows[: len(part)] = part
            rows[: len(part), ENTRY_SAMPLE] = part[:, ENTRY_SAMPLE] - self._origin
            self._over += [self._described(*found) for found in self.rules.process(len(part))]
            part[:, ENTRY_WHAT + 1 :] = rows[: len(part), ENTRY_WHAT + 1 :]

    def events(self, stop: int) -> list[Event]:
        """In order of their starts, as if the stream ended at the sample `stop`."""
        last = deepcopy(self.rules).add(min(stop - self._origin, _LAST_SAMPLE), STREAM_END)
        return sorted(self._over + [self._described(*found) for found in last])

    def _described(self, index: int, beats: int, start: int, stop: int, *spans: int) -> Event:
        shortest, longest, shortest_of_all = spans
        name, seconds = EVENTS[index], (stop - start) / self.fs
        start_s, end_s = (round((self._origin + sample) / self.fs, 3) for sample in (start, stop))
        event = partial(Event, start_s, end_s, name)
        if name.endswith("_run"):
            bpm = 60 * (beats - 1) / seconds
            return event(f"{beats} beats at {bpm:.0f} bpm", beats, round(bpm, 1))
        if name in ("pause", "unreadable") or not longest:
            return event(f"{seconds:.1f} s")
        lowest, highest = (round(span_bpm(span, self.fs), 1) for span in (longest, shortest))
        if name == "slow":
            return event(f"down to {lowest:.0f} bpm", bpm=lowest)
        if name == "fast":
            may_be_faster = shortest_of_all < _AS_FAST * shortest
            return event(f"up to {'at least ' * may_be_faster}{highest:.0f} bpm", bpm=highest)
        return event(f"{lowest:.0f} to {highest:.0f} bpm", bpm=highest)
