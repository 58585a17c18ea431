"""How long work reports its progress."""

from collections.abc import Callable

from simulator.base.validation import InputError, shown

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, the steps done, and their total if it is known."""


def silent(task: str, done: int, total: int | None) -> None:
    """Report nothing."""


def check_progress(progress: object) -> None:
    """Refuse a caller's `progress` that cannot be called, before any work is done."""
    if not callable(progress):
        raise InputError(
            f"progress is {shown(progress)}; give a function of the task, the steps done and their "
            "total, or leave it out."
        )
