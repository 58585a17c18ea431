"""What all commands share: exit statuses, the answer on stdout, and progress on stderr."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import click

from designer.report.text.layout import paragraph
from simulator.base.progress import Progress, silent

YES, NO, BAD_INPUT, OUT_OF_TIME = 0, 1, 2, 3
INTERRUPTED, READER_LEFT = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Answer(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def example(*lines: str) -> str:
    """The end of a command's help, which click leaves unwrapped."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def answer(result: _Answer, as_json: bool, text: Callable[[], str]) -> None:
    """Print one JSON document, or the text."""
    from designer.formats.json_text import dumps

    click.echo(dumps(result.to_dict()) if as_json else text())


def warn(notes: Iterable[str]) -> None:
    """Print notes where they cannot spoil the answer."""
    for note in notes:
        click.echo(paragraph(f"Note: {note}", hang=6), err=True)


def search_status(status: str | None) -> int:
    """The exit status for the outcome of a search."""
    return {"infeasible": NO, "unknown": OUT_OF_TIME}.get(status or "", YES)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, which is gone when the work ends; nothing elsewhere."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task("Starting", total=None)

        def report(task: str, done: int, total: int | None) -> None:
            bar.update(row, description=task, completed=done, total=total)

        yield report
