"""How many threads work uses, and running it in slices that can be reported on and interrupted."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Progress = Callable[[float], None]
# A job advances one block, and yields the share of it that is done after each slice.
Job = Iterator[float]


Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_single_threaded = ContextVar("single_threaded", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Within this, a simulation that is not told how many threads to use takes one."""
    token = _single_threaded.set(True)
    try:
        yield
    finally:
        _single_threaded.reset(token)


@cache
def _blas() -> Any:
    # SciPy has a BLAS of its own, which must be loaded to be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_blas_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices here are small. Beside other busy processes, BLAS threads only wait for each
    other, and take ten times as long.

    The setting is the whole process's, and only the thread that changed it can restore it. So a
    call that overlaps another leaves it alone.
    """
    if not _blas_lock.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _blas_lock.release()


def usable_cores() -> int:
    """The cores that this process may use, or fewer if NUMBA_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min(cores or 1, int(limit)) if limit.isdigit() else cores or 1, 1)


def _usual_threads() -> int:
    return 1 if _single_threaded.get() else usable_cores()


def side_by_side(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """For calls of a millisecond or more that release the interpreter's lock."""
    workers = min(_usual_threads(), len(items))
    if workers < 2:
        return [*map(function, items)]
    outcomes, waiting, lock = dict[int, Outcome](), [*range(len(items))], threading.Lock()

    def taken() -> int | None:
        with lock:
            return waiting.pop(0) if waiting else None

    def work() -> None:
        # The cores are taken, so the calls start no threads of their own.
        with single_threaded():
            while (at := taken()) is not None:
                outcomes[at] = function(items[at])

    pool = ThreadPoolExecutor(workers - 1)
    try:
        helpers = [pool.submit(work) for _ in range(workers - 1)]
        work()
        for each in helpers:
            each.result()
    finally:
        with lock:
            waiting.clear()
        pool.shutdown(wait=False)
    return [outcomes[at] for at in range(len(items))]


@contextmanager
def meanwhile(work: Callable[[Progress], None], progress: Progress) -> Iterator[None]:
    """Do `work` on a thread during the block, and then wait for it, with `progress`.

    With only one thread to use, the work follows the block. If the block is interrupted, the work
    stops when it next reports. Nothing waits for that, since it may be compiling.
    """
    if _usual_threads() == 1:
        yield
        work(progress)
        return
    done, stopping, future = [0.0], threading.Event(), Future[None]()

    def note(share: float) -> None:
        if stopping.is_set():
            raise CancelledError
        done[0] = share

    def run() -> None:
        try:
            work(note)
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        yield
        while wait([future], timeout=0.1).not_done:
            progress(done[0])
    finally:
        stopping.set()
    future.result()


@contextmanager
def in_background() -> Iterator[Callable[..., Future[Any]]]:
    """A function that starts a call on a second thread. All are done when the block ends."""
    with ThreadPoolExecutor(1) as pool:

        def start(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
            future = pool.submit(function, *arguments)
            wait([future] if _usual_threads() == 1 else [])
            return future

        yield start


def run_jobs(jobs: Sequence[Job], threads: int | None, progress: Progress | None) -> None:
    """Finish every job. Plain threads, unlike numba's own, are safe after a fork."""
    report = progress or (lambda share: None)
    workers = min(threads or _usual_threads(), len(jobs))
    if workers == 1:
        for index, job in enumerate(jobs):
            for share in job:
                report((index + share) / len(jobs))
        return

    done = [0.0] * len(jobs)
    stopping = threading.Event()

    def finish(index: int) -> None:
        for share in jobs[index]:
            done[index] = share
            if stopping.is_set():
                return

    pool = ThreadPoolExecutor(workers)
    try:
        pending = {pool.submit(finish, index) for index in range(len(jobs))}
        while pending:
            finished, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
            report(sum(done) / len(jobs))
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
