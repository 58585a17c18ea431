"""A standard output that is full, closed, or a pipe whose reader has left."""

import errno
import io
import os
import subprocess
import sys

import pytest

from designer.cli import ddmcal, run
from tests.support.paths import ROOT

CHECK = ["check", "--code", "0,1/4"]
needs_dev_full = pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="no /dev/full")


def process(words, env=None, **streams):
    line = [sys.executable, "-m", "designer", *words]
    streams = {"stderr": subprocess.PIPE, **streams}
    return subprocess.run(line, cwd=ROOT, env=os.environ | (env or {}), text=True, **streams)


def assert_one_line(status, said, cause):
    assert (status, said.count("\n")) == (2, 1)
    assert said.startswith(f"Error: cannot write to standard output: {cause}")


class FullAtFlush(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("words", [["-h"], ["--version"], *([c, "-h"] for c in ddmcal.commands)])
def test_a_failure_that_only_the_flush_shows(capsys, monkeypatch, words):
    monkeypatch.setattr(sys, "stdout", FullAtFlush())
    assert_one_line(run(words), capsys.readouterr().err, "No space left")


@needs_dev_full
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk(unbuffered):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = process(CHECK, {"PYTHONUNBUFFERED": unbuffered}, stdout=full)
    assert_one_line(done.returncode, done.stderr, "No space left")


@needs_dev_full
def test_both_streams_full():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        assert process(["-h"], stdout=full, stderr=full).returncode == 2


def test_a_disk_that_fills_part_way(tmp_path):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    env = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    with (tmp_path / "out").open("w") as file:
        done = process(["-h"], env, stdout=file, preexec_fn=limit)
    assert_one_line(done.returncode, done.stderr, "File too large")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX descriptors")
def test_a_closed_output():
    done = process(CHECK, preexec_fn=lambda: os.close(1))
    assert_one_line(done.returncode, done.stderr, "it is closed")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX descriptors")
def test_a_reader_that_has_left_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    done = process(CHECK, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
