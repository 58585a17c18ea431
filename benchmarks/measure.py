"""Timing side by side, so that a ratio holds on a machine whose speed wanders."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

# A child inherits its parent's peak memory, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Row(NamedTuple):
    name: str
    result: str
    goal: str = ""
    missed: bool = False


def side_by_side(*calls: Callable[[], object], rounds: int) -> list[float]:
    """The median seconds of each call. They take turns, after one round that is not timed."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for own, call in zip(times, calls, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [median(own[1:]) for own in times]


def python_process(*arguments: str, cpu: bool = False) -> tuple[float, float]:
    """The seconds of a whole process, on the clock or of `cpu` time, and its peak MB."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    # Without cached bytecode the imports take several times as long, which flatters each ratio.
    caching = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    clock_s, cpu_s, peak = map(float, subprocess.check_output(command, env=caching).split())
    return cpu_s if cpu else clock_s, peak / (2**20 if sys.platform == "darwin" else 2**10)
