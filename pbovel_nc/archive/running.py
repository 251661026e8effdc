"""Does the same work on many files: in this process, on all cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..errors import FileError, PboVelError, collect_warnings, import_extra
from ..files.remote import is_url
from ..version import __version__

_MOST_WORKERS_ON_WINDOWS = 61
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 20

Work: TypeAlias = Callable[..., Any]
Task: TypeAlias = tuple[str, ...]
"""The arguments of one call of the work. They are paths or URLs, and the first is the input."""


@dataclass(frozen=True)
class Outcome:
    """What came of one task: a result or an error, and any warnings."""

    source: str
    result: Any = None
    error: str | None = None
    warnings: Sequence[str] = ()


def attempt(work: Work, task: Task) -> Outcome:
    """Do one task. Any error becomes its outcome, so that the other tasks go on."""
    source = task[0]
    with collect_warnings() as warnings:
        try:
            return Outcome(source, work(*task), warnings=warnings)
        except PboVelError as error:
            message = str(error)
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
    if source not in message:
        message = f"{source}: {message}"
    return Outcome(source, error=message, warnings=warnings)


def run_all(
    work: Work, tasks: Sequence[Task], jobs: int | None, scheduler: str | None = None
) -> Iterator[Outcome]:
    """Yield the outcome of each task: in order on this machine, and as they come on a cluster."""
    if scheduler:
        return _run_on_cluster(work, tasks, scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(jobs or cores or 1, len(tasks))
    if os.name == "nt":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    reads_standard_input = any(task[0] == "-" for task in tasks)
    if workers < 2 or reads_standard_input:
        return (attempt(work, task) for task in tasks)
    return _run_in_processes(work, tasks, workers)


def _run_in_processes(work: Work, tasks: Sequence[Task], workers: int) -> Iterator[Outcome]:
    """Run the tasks in a pool of processes.

    A damaged file can crash a C library, and with it the pool. A new pool then takes the rest.
    """
    done = 0
    while done < len(tasks):
        try:
            for outcome in _run_in_pool(work, tasks[done:], workers):
                done += 1
                yield outcome
        except BrokenExecutor:
            # Any running task may be to blame. Run the first of them alone, to see whether it is.
            try:
                yield from _run_in_pool(work, [tasks[done]], workers=1)
            except BrokenExecutor:
                source = tasks[done][0]
                yield Outcome(source, error=f"{source}: the process that worked on it died.")
            done += 1


def _run_in_pool(work: Work, tasks: Sequence[Task], workers: int) -> Iterator[Outcome]:
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, mp_context=context, initializer=_start_worker)
    try:
        futures = [pool.submit(attempt, work, task) for task in tasks]
        for future in futures:
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Let a worker finish its file after Ctrl-C, but end it at once if its parent is killed."""

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_on_cluster(work: Work, tasks: Sequence[Task], scheduler: str) -> Iterator[Outcome]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise FileError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        _wait_for_a_worker(client, scheduler)
        _refuse_other_versions(client, scheduler)
        source_of_future = {}
        for task in tasks:
            # A cluster's workers have a working folder of their own.
            task = tuple(name if is_url(name) else os.path.abspath(name) for name in task)
            future = client.submit(attempt, work, task, pure=False)
            source_of_future[future] = task[0]
        for future in distributed.as_completed(source_of_future):
            try:
                yield future.result()
            except Exception as error:  # A worker has died, or lacks this package.
                source = source_of_future[future]
                yield Outcome(source, error=f"{source}: failed on the cluster: {error!r}")


def _wait_for_a_worker(client: Any, scheduler: str) -> None:
    if client.nthreads():
        return
    trivial_task = client.submit(int)  # An adaptive cluster starts a worker only for a task.
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise FileError(
            f"the Dask scheduler at {scheduler} has no worker, and none came within "
            f"{_WORKER_WAIT_SECONDS} s. Start one with `dask worker {scheduler}`."
        ) from None
    finally:
        trivial_task.cancel()


def _refuse_other_versions(client: Any, scheduler: str) -> None:
    # A lambda is sent whole, so it also runs on a worker that lacks this module.
    answers = client.run(lambda: __import__("pbovel_nc").__version__, on_error="return")
    versions = {answer if isinstance(answer, str) else "none" for answer in answers.values()}
    other_versions = sorted(versions - {__version__})
    if other_versions:
        raise PboVelError(
            f"the workers at {scheduler} have pbovel_nc version {', '.join(other_versions)}, and "
            f"this is {__version__}. Install the same version on them."
        )
