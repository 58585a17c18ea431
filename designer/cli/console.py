"""The console that all commands share: exit statuses, answers, notes and progress.

An answer goes to standard output, and all else to standard error. If either stream takes no more,
as on a full disk, that is reported as such, and not as a fault of some file.
"""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import IO, Any, Protocol

import click

from designer.report.text.layout import paragraph
from simulator.base.files import cause_of
from simulator.base.progress import Progress, silent

YES, NO, BAD_INPUT, OUT_OF_TIME = 0, 1, 2, 3
READER_LEFT = 141  # as a shell reports SIGPIPE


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


class OutputError(Exception):
    """A standard stream took no more. It is no OSError, so that no handler for files takes it."""

    def __init__(self, stream: str, error: OSError) -> None:
        super().__init__(f"cannot write to {stream}: {cause_of(error)}. Redirect it elsewhere.")
        self.reader_left = isinstance(error, BrokenPipeError)


class _Guarded:
    """A stream that raises OutputError. None stands for one that was closed at the start."""

    def __init__(self, name: str, stream: IO[Any] | None) -> None:
        self.name, self._stream = name, stream
        self.encoding = getattr(stream, "encoding", "utf-8")
        self.errors = getattr(stream, "errors", "strict")

    @property
    def buffer(self) -> "_Guarded":
        """The same stream for bytes, which click writes for shell completion."""
        return _Guarded(self.name, self._stream and getattr(self._stream, "buffer"))  # noqa: B009

    def write(self, text: str | bytes) -> int:
        with self._failing():
            if self._stream is None:
                raise OSError(errno.EBADF, "it is closed")
            return self._stream.write(text)

    def flush(self) -> None:
        if self._stream is not None:
            with self._failing():
                self._stream.flush()

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def fileno(self) -> int:
        if self._stream is None:
            raise io.UnsupportedOperation("fileno")
        return self._stream.fileno()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(self.name, error) from None


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Raise OutputError for a failure of either stream, also if only the last flush shows it."""
    out: Any = _Guarded("standard output", sys.stdout)
    # A user who closes standard error wants no notes, so that is no failure.
    err: Any = _Guarded("standard error", sys.stderr or io.StringIO())
    with redirect_stdout(out), redirect_stderr(err):
        yield
        out.flush()


def prepare_streams() -> None:
    """Make the process's streams take any text, and write all of it or fail."""
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and isinstance(out.buffer, io.FileIO):
        # Under `python -u`, what a filling disk does not take is dropped without an error.
        sys.stdout = open(out.fileno(), "w", encoding=out.encoding, closefd=False)  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not crash an ASCII console
            stream.reconfigure(errors="backslashreplace")


def drop_unwritten() -> None:
    """Discard what a failed stream still holds, on which Python would fail again as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
