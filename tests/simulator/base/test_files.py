"""Files are replaced in one step, or not at all."""

import errno

import pytest

from simulator.base.files import replacing
from simulator.base.validation import InputError


def test_the_old_file_stands_until_the_stream_ends(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"new", [path])


@pytest.mark.parametrize(
    "raised, seen, message",
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (InputError("frame 3 is bad"), InputError, "^frame 3 is bad$"),
        (OSError(errno.ENOSPC, "No space left"), InputError, "cannot write .*No space left"),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, raised, seen, message):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    with pytest.raises(seen, match=message), replacing(path) as file:
        file.write(b"half")
        raise raised
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"old", [path])


@pytest.mark.parametrize("name", ["a\0b", "x" * 300, "absent/a"])
def test_an_impossible_path_is_bad_input(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"), replacing(tmp_path / name):
        pass
