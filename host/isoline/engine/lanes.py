"""Runs one chain on several cores, while its caller deals with the blocks that are done.

Each thread takes a block through every step. A step starts on a block only once it has finished the
block before, so the result is that of one thread, whichever step is slow.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cache, partial
from queue import SimpleQueue
from threading import Event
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

    abandoned = Event()

    def in_turn(before: _Turns | None, own: _Turns) -> Iterator[_Step]:
        for step in steps:
            if (before and not before.get()) or abandoned.is_set():
                raise CancelledError  # if a job before it failed, that one says why
            yield step
            own.put(True)

    def run(job: _Job, before: _Turns | None, own: _Turns) -> _Result:
        try:
            return work(job, in_turn(before, own))
        finally:
            own.put(False)

    def started() -> Iterator[Callable[[], _Result]]:
        before: _Turns | None = None
        for job in jobs:
            task = partial(run, job, before, before := SimpleQueue())
            try:
                result = _pool(os.getpid()).submit(task).result
            except RuntimeError as error:
                if "shutdown" not in str(error):
                    raise
                result = task  # Python is ending, and lends no more threads
            yield result

    waiting: deque[Callable[[], _Result]] = deque()
    try:
        for result in _then_failure(started()):
            waiting.append(result)
            if len(waiting) > 2 * _THREADS:
                yield waiting.popleft()()
        yield from (result() for result in waiting)
    finally:
        abandoned.set()


def _then_failure(results: Iterator[Callable[[], _Result]]) -> Iterator[Callable[[], _Result]]:
    """If the source of jobs fails, its error waits behind the jobs that it has given."""
    try:
        yield from results
    except Exception as error:
        failed = Future[_Result]()
        failed.set_exception(error)
        yield failed.result
