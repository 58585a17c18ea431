"""Independent pieces of work in parallel, in a way that Ctrl-C stops at once."""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from simulator.base.validation import whole

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def for_each(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    take: Callable[[_Item, _Result], None],
    jobs: int,
    executor: Executor | None,
) -> None:
    """Hand each result to `take` as it comes: from `executor`, or else from `jobs` processes."""
    jobs = min(whole("jobs", jobs, 1, 1024), len(items))
    if executor is None and jobs <= 1:
        for item in items:
            take(item, work(item))
    elif executor is None:
        try:
            with _own_pool(jobs) as pool:
                for_each(work, items, take, jobs, pool)
        except KeyboardInterrupt as interrupt:
            # The frames of a half-started worker hold semaphores, which would be reported as leaks.
            traceback.clear_frames(interrupt.__traceback__)
            raise
    else:
        futures = {executor.submit(work, item): item for item in items}
        try:
            for future in as_completed(futures):
                take(futures[future], future.result())
        finally:
            if not isinstance(executor, _Pool):  # ours is about to be ended outright
                for future in futures:
                    future.cancel()


class _Pool(ProcessPoolExecutor):
    """A pool that this module started, and may end."""


@contextmanager
def _own_pool(jobs: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # Spawned, since a fork would copy the locks of the solver's and the progress bar's threads.
    with _Pool(jobs, multiprocessing.get_context("spawn"), initializer=_serve) as pool:
        try:
            with _interrupts_held():
                for _ in range(jobs):
                    pool.submit(int)  # starts a worker, which inherits the hold
            yield pool
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise


@contextmanager
def _interrupts_held() -> Iterator[None]:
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
