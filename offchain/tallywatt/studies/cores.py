"""Running a sweep's cases on this machine."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeAlias

from tallywatt.errors import InputError
from tallywatt.studies.checkpoints import Result

Finished: TypeAlias = Generator[tuple[int, Result], None, None]
"""Each case's number and result, in the order that they end."""

RESUME = "run the same command again: finished cases are kept"

# About what it costs to start processes and load the kernels in them.
_ALONE_SECONDS = 3.0


class Job(NamedTuple):
    """The function of a sweep, and the argument that all of its cases share."""

    work: Callable[[Any, Any], Result]
    shared: object


_job: Job  # Set in each worker process.


def run_on_cores(job: Job, cases: Mapping[int, object], workers: int | None) -> Finished:
    """Without a number of workers, begin in this process, and use every core if that takes long."""
    left, until = dict(cases), time.monotonic() + (0 if workers else _ALONE_SECONDS)
    for index in cases:
        processes = min(workers or _cores(), len(left))
        if processes > 1 and time.monotonic() >= until:
            yield from _in_processes(job, left, processes)
            return
        yield index, job.work(job.shared, left.pop(index))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(job: Job, cases: Mapping[int, object], processes: int) -> Finished:
    # Not forked: the solver and the progress bar have threads, whose locks a fork would inherit.
    context = get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    arguments = pickle.dumps(job), max(_cores() // processes, 1), lifeline
    with lifeline, held, ProcessPoolExecutor(processes, context, _prepare, arguments) as pool:
        try:
            numbers = {pool.submit(_work, case): index for index, case in cases.items()}
            for future in as_completed(numbers):
                yield numbers[future], future.result()
        except BrokenProcessPool as error:
            problem = "a worker process died, perhaps for want of memory"
            raise InputError.at("--workers", problem, f"Use fewer, and {RESUME}") from error
        except BaseException:
            held.close()
            raise


def _prepare(pickled_job: bytes, threads: int, lifeline: Connection) -> None:
    global _job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    # Read when unpickling first imports numba.
    os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))
    _job = pickle.loads(pickled_job)


def _end_with(lifeline: Connection) -> None:
    """The pipe closes when the sweep stops early or its process is killed, and no worker outlives that."""
    try:
        lifeline.poll(None)
    finally:
        os._exit(1)


def _work(case: object) -> Result:
    return _job.work(_job.shared, case)
