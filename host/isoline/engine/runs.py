"""Unbroken stretches of samples that share something."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Flags, Indices, Quality
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING

RUN_FLAGS = {"gaps": GAP, "lead_off": LEAD_OFF, "clipped": CLIPPED, "settling": SETTLING}
MOST_RUNS = 1000  # a loose electrode must not fill the memory; the file's flags have them all


def runs(mask: NDArray[np.bool_]) -> Indices:
    """A row of start and stop for each stretch."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def longest_run(mask: NDArray[np.bool_]) -> slice:
    found = runs(mask)
    return slice(*found[np.argmax(np.diff(found))]) if len(found) else slice(0, 0)


class Runs:
    """`spans` are [first sample, length], and `total` counts every flagged sample."""

    def __init__(self, flag: int) -> None:
        self.spans: list[list[int]] = []
        self.total = 0
        self._flag = flag

    def add(self, start: int, flags: Flags) -> None:
        marked = (flags & self._flag) != 0
        self.total += (count := int(np.count_nonzero(marked)))
        for first, end in (start + runs(marked)).tolist() if count else ():
            if self.spans and sum(self.spans[-1]) == first:
                self.spans[-1][1] += end - first
            elif len(self.spans) < MOST_RUNS:
                self.spans.append([first, end - first])


class QualityRuns:
    """`stretches` are (start, stop, Quality), and cover all that was added."""

    def __init__(self) -> None:
        self.stretches: list[tuple[int, int, Quality]] = []

    def add(self, start: int, quality: Flags) -> None:
        turns = np.flatnonzero(quality[1:] != quality[:-1]) + 1
        for first, stop in pairwise([0, *turns.tolist(), len(quality)] if len(quality) else []):
            begun, verdict = start + first, Quality(quality[first])
            if self.stretches and self.stretches[-1][1:] == (begun, verdict):
                begun = self.stretches.pop()[0]
            self.stretches.append((begun, start + stop, verdict))

    def at(self, samples: Indices) -> Indices:
        """The quality of each of those samples."""
        starts, _, qualities = np.array(self.stretches, np.int64).reshape(-1, 3).T
        return qualities[np.searchsorted(starts, samples, "right") - 1]

    def percent(self, *qualities: Quality) -> float:
        """The share of all that was added."""
        lengths = [(stop - start, each in qualities) for start, stop, each in self.stretches]
        total = sum(length for length, _ in lengths)
        return 100 * sum(length for length, counts in lengths if counts) / total if total else 0.0
