"""Worker processes end cleanly, whenever Ctrl-C comes and also if one of them dies."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.process import BaseProcess

import pytest

from designer import InputError
from designer.catalog.workers import for_each


def test_ctrl_c_waits_until_every_worker_can_be_ended(monkeypatch):
    start, started = BaseProcess.start, []

    def interrupted_start(process):
        # As when another thread receives the signal, which no mask of this thread holds back.
        signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        start(process)
        started.append(process)

    monkeypatch.setattr(BaseProcess, "start", interrupted_start)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            for_each(abs, [1, 2], print, 2, None)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(started) == 2 and not set(started) & set(multiprocessing.active_children())


def test_a_worker_that_dies_is_named():
    with pytest.raises(InputError, match="a worker process died"):
        for_each(os._exit, [1, 1], print, 2, None)


@pytest.mark.parametrize(("platform", "workers"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_workers_than_its_pools_take(platform, workers, monkeypatch):
    class Asked(Exception):
        pass

    def refuse(pool, jobs, *_, **__):
        raise Asked(jobs)

    monkeypatch.setattr(ProcessPoolExecutor, "__init__", refuse)
    monkeypatch.setattr("sys.platform", platform)
    with pytest.raises(Asked, match=str(workers)):
        for_each(abs, range(100), print, 64, None)
