"""Independent pieces of work in parallel, in a way that Ctrl-C stops at once."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from simulator.base.validation import InputError, shown, whole

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_WINDOWS_WORKERS = 61  # ProcessPoolExecutor refuses more there


def check_workers(jobs: object, executor: object) -> None:
    """Refuse a caller's `jobs` or `executor` before any work is done."""
    whole("jobs", jobs, 1, 1024)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"the executor is {shown(executor)}; give one of concurrent.futures.")


def for_each(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    take: Callable[[_Item, _Result], None],
    jobs: int,
    executor: Executor | None,
) -> None:
    """Hand each result to `take` as it comes: from `executor`, or else from `jobs` processes."""
    jobs = min(int(jobs), len(items))
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_WINDOWS_WORKERS)
    if executor is None and jobs <= 1:
        for item in items:
            take(item, work(item))
    elif executor is None:
        try:
            with _worker_pool(jobs) as pool:
                for_each(work, items, take, jobs, pool)
        except BrokenProcessPool:
            raise InputError(
                "a worker process died, perhaps for want of memory. Run again with fewer jobs; a "
                "build resumes. A script that starts jobs needs `if __name__ == '__main__':`."
            ) from None
    else:
        futures = {executor.submit(work, item): item for item in items}
        try:
            for future in as_completed(futures):
                take(futures[future], future.result())
        finally:
            if not isinstance(executor, _WorkerPool):  # ours is about to be ended outright
                for future in futures:
                    future.cancel()


class _WorkerPool(ProcessPoolExecutor):
    """A pool that this module started, and may end."""


@contextmanager
def _worker_pool(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # Spawned, since a fork would copy the locks of the solver's and the progress bar's threads.
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        try:
            # A half-made pool or worker could not be ended, and would leak its semaphores.
            with _interrupts_deferred():
                pool = stack.enter_context(_WorkerPool(jobs, context, initializer=_serve))
                with _interrupts_blocked():
                    for _ in range(jobs):
                        pool.submit(int)  # starts a worker, which inherits the block
            yield pool
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Put off Ctrl-C to the end. Blocking it would not do, as any other thread may receive it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(signal.SIGINT, None)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
