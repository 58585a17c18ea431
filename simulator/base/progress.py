"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, the steps done, and their total if it is known."""


def silent(task: str, done: int, total: int | None) -> None:
    """Report nothing."""
