"""Standard output and standard error, with a failure to write told apart from all others."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from simulator.base.files import cause_of


class OutputError(Exception):
    """A standard stream took no more. It is no OSError, so that no handler for files takes it."""

    def __init__(self, stream: str, error: OSError) -> None:
        super().__init__(f"cannot write to {stream}: {cause_of(error)}. Redirect it elsewhere.")
        self.reader_left = isinstance(error, BrokenPipeError)


class _Guarded:
    """A text stream that raises OutputError. None stands for one that was closed at the start."""

    def __init__(self, name: str, stream: TextIO | None) -> None:
        self.name, self._stream = name, stream
        self.encoding = getattr(stream, "encoding", "utf-8")
        self.errors = getattr(stream, "errors", "strict")

    def write(self, text: str) -> int:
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
    # Who closes standard error wants no notes.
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
