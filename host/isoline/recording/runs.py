"""Stretches of samples that share a flag."""

import numpy as np

from isoline.engine.samples import Flags

MOST_RUNS = 1000  # a loose electrode must not fill the memory; the file's flags have them all


class Runs:
    """`spans` are [first sample, length], and `total` counts every flagged sample."""

    def __init__(self, flag: int) -> None:
        self.spans: list[list[int]] = []
        self.total = 0
        self._flag = flag

    def add(self, start: int, flags: Flags) -> None:
        marked = (flags & self._flag) != 0
        self.total += int(marked.sum())
        edges = start + np.flatnonzero(np.diff(marked, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if self.spans and sum(self.spans[-1]) == first:
                self.spans[-1][1] += end - first
            elif len(self.spans) < MOST_RUNS:
                self.spans.append([first, end - first])
