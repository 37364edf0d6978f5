"""Runs one chain on several cores, while its caller deals with the blocks that are done.

Each thread takes a block through every step. A step starts on a block only once it has finished the
block before, so the result is that of one thread, whichever step is slow.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cache
from queue import SimpleQueue
from typing import TypeVar

_Step = TypeVar("_Step")
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Turns = SimpleQueue[bool]  # True for each step that a job has finished, and then False

_THREADS = min(4, os.cpu_count() or 1)


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves its threads behind."""
    return ThreadPoolExecutor(_THREADS, "isoline")


def in_lanes(
    steps: Sequence[_Step], work: Callable[[_Job, Iterable[_Step]], _Result], jobs: Iterable[_Job]
) -> Iterator[_Result]:
    """`work` gets a job, and the steps one by one as they come free."""

    def in_turn(before: _Turns | None, own: _Turns) -> Iterator[_Step]:
        for step in steps:
            if before and not before.get():
                raise CancelledError  # that job failed, and says why
            yield step
            own.put(True)

    def run(job: _Job, before: _Turns | None, own: _Turns) -> _Result:
        try:
            return work(job, in_turn(before, own))
        finally:
            own.put(False)

    waiting: deque[Future[_Result]] = deque()
    before: _Turns | None = None
    for job in jobs:
        waiting.append(_pool(os.getpid()).submit(run, job, before, before := SimpleQueue()))
        if len(waiting) > 2 * _THREADS:
            yield waiting.popleft().result()
    yield from (each.result() for each in waiting)
