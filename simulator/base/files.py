"""The one place where text files are decoded and where files are replaced."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from simulator.base.validation import InputError, printable, typed

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 64 * 2**20

# The byte-order marks. UTF-32 comes first, as its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def label(path: PathLike) -> str:
    """A path as it may stand in a message."""
    return printable(os.fspath(path))


def cause_of(error: Exception) -> str:
    """The system's words for a failure, without the number and the path."""
    return str(getattr(error, "strerror", None) or error)


def unreadable(path: PathLike, error: Exception) -> InputError:
    """The message for a file that the system would not open."""
    return InputError(f"cannot read {label(path)}: {cause_of(error)}. Check the path.")


def read_text(path: PathLike, *, legacy: bool = False, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text with plain newlines, from UTF-8, UTF-16 or UTF-32.

    `legacy` also accepts an 8-bit code page, for formats in which only ASCII carries meaning.
    """
    typed("the file to read", path, str | os.PathLike, "its path")
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(data) > limit:
        raise InputError(
            f"{label(path)} is larger than the limit of {limit // 2**20} MB for this kind of "
            "file. Check that it is the right one."
        )
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not legacy:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{label(path)}, line {line}: this is neither UTF-8 nor UTF-16 text. "
                "Save the file as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats begin in ASCII, so UTF-16 without a mark shows in its zero bytes.
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" else "utf-8"


def same_file(one: PathLike, other: PathLike) -> bool:
    """Whether writing both paths would write one file twice, however they are spelt or linked."""
    try:
        return Path(one).samefile(other) and Path(one).is_file()
    except (OSError, ValueError):  # at least one of them is not there yet
        return len({os.path.normcase(os.path.realpath(path)) for path in (one, other)}) == 1


def check_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse a path that cannot be written or is one of the `inputs`, before any long work."""
    typed("the file to write", path, str | os.PathLike, "its path")
    target = Path(path)
    try:
        os.path.realpath(target)
    except ValueError as error:  # a zero byte, or a character that no file name can hold
        raise InputError(f"cannot write {label(path)}: {error}. Choose another path.") from None
    for read in filter(None, inputs):
        # Unlike the tests of Path, those of os.path never raise.
        if os.path.isfile(read) and same_file(target, read):  # noqa: PTH113
            raise InputError(
                f"cannot write {label(path)}: it is an input or a part of one. Choose another name."
            )
    if os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"cannot write {label(path)}: it is a folder. Give a file name.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise InputError(f"cannot write {label(path)}: its folder does not exist. Create it first.")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure or Ctrl-C leaves the old one whole."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file to stream into, which replaces `path` only if the block ends without error.

    A pipe or a device cannot be replaced, so it is written directly and may not be seekable.
    An OSError in the block counts as a failure to write, and becomes an InputError.
    """
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
            with Path(path).open("wb") as file:
                yield file
        else:
            with _scratch_file(Path(os.path.realpath(path))) as file:
                yield file
    except OSError as error:
        cause = cause_of(error)
        raise InputError(f"cannot write {label(path)}: {cause}. Choose another path.") from None


@contextmanager
def _scratch_file(target: Path) -> Iterator[BinaryIO]:
    scratch = target.with_name(f".ddmcal-{os.urandom(6).hex()}.tmp")
    try:
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
