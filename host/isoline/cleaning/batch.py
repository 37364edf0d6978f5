"""Runs jobs on every core. One that fails, or whose process dies, does not stop the rest."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from isoline.cleaning.job import Job, prepare
from isoline.cleaning.planning import Failure
from isoline.errors import IsolineError
from isoline.system.outputs import discard_drafts, staged
from isoline.system.threads import ONE_BLAS_THREAD

Outcome = dict[str, Any] | Failure

_IDLE_S = 60  # after which a worker whose parent was killed ends


def run_jobs(jobs: Sequence[Job], workers: int | None = None) -> Iterator[Outcome]:
    """Each job's findings, or why it failed, in the jobs' order."""
    inputs = [Path(f"{job.source}{ending}") for job in jobs for ending in ("", ".hea")]
    by_identity = {_identity(path): path for path in inputs}
    by_identity.pop(None, None)
    # A job hears only of the inputs that it would replace, or each would check all the others.
    tasks = (
        (job, [by_identity[each] for each in map(_identity, _outputs(job)) if each in by_identity])
        for job in jobs
    )
    if (count := min(len(jobs), workers or joblib.cpu_count())) <= 1:
        yield from (_attempt(*task) for task in tasks)
        return
    with ExitStack() as stack:
        # These keep a new folder in place for all the workers, and remove it if it stays empty.
        folders = {path.parent for job in jobs for path in _outputs(job)}
        for folder in sorted(folders):
            with suppress(OSError):  # each job says why
                stack.enter_context(staged(folder))
        pool = [_Worker(folders) for _ in range(count)]
        for worker in pool:
            stack.callback(worker.stop)
        yield from _in_order(tasks, pool)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _outputs(job: Job) -> list[Path]:
    try:
        return job.files()
    except IsolineError:  # reported when the job's turn comes
        return []


def _attempt(job: Job, inputs: Sequence[Path]) -> Outcome:
    try:
        return prepare(job, inputs).run()
    except IsolineError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename or job.source}: {error.strerror or error}"
    except MemoryError:
        message = f"{job.source}: memory ran out; clean it alone, or with fewer --jobs"
    return Failure(str(job.source), message)


class _Worker:
    """A pool of one process, so that its death is the failure of one job and of no other."""

    def __init__(self, folders: set[Path]) -> None:
        self._folders = folders
        self._executor: Any = None

    def start(self, job: Job, inputs: Sequence[Path]) -> "Future[Outcome]":
        self._job = job
        try:
            self._executor = self._executor or ProcessPoolExecutor(
                1, timeout=_IDLE_S, env=ONE_BLAS_THREAD
            )
            return self._executor.submit(_attempt, job, inputs)
        except BrokenExecutor:  # it died between two jobs
            self.stop()
            return self.start(job, inputs)

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        try:
            return future.result()
        except BrokenExecutor:
            self.stop()
        source = str(self._job.source)
        return Failure(
            source,
            f"{source}: the process that was cleaning it was killed, perhaps for want of memory; "
            "clean it alone, or with fewer --jobs",
        )

    def stop(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
            self._executor = None
            for folder in self._folders:
                discard_drafts(folder)


def _in_order(tasks: Iterator[tuple[Job, list[Path]]], idle: list[_Worker]) -> Iterator[Outcome]:
    numbered = enumerate(tasks)
    running: dict[Future[Outcome], tuple[int, _Worker]] = {}
    finished: dict[int, Outcome] = {}
    due = 0
    while True:
        while idle and (task := next(numbered, None)):
            worker = idle.pop()
            running[worker.start(*task[1])] = task[0], worker
        while due in finished:
            yield finished.pop(due)
            due += 1
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, worker = running.pop(future)
            finished[number] = worker.outcome(future)
            idle.append(worker)
