"""The stream of 16-bit words that a capture card sent, wherever its parts lie in a file."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.io.captures.source import Array, parsing
from simulator.model.phases import Mask


@dataclass(frozen=True, slots=True)
class Run:
    """The bytes `start` to `stop` of the stream, which the file holds from `offset` on.

    They lie there in payloads of `payload` bytes, of which one begins every `stride` bytes.
    """

    start: int
    stop: int
    offset: int
    payload: int
    stride: int


@dataclass(frozen=True)
class WordStream:
    """A file's runs, in the order of the stream and without overlap. Between them it was lost.

    `in_packets` says that the file accounts for every loss, so that zeros in it are samples.
    """

    path: Path
    runs: tuple[Run, ...]
    in_packets: bool = False
    notes: tuple[str, ...] = ()

    @property
    def size_bytes(self) -> int:
        """The length of the stream, lost parts included."""
        return self.runs[-1].stop

    def words(self, first: int, count: int) -> Array:
        """So many words from the word `first` on, with zeros for those that were lost."""
        data = np.zeros(2 * count, np.uint8)
        with parsing("DCA1000"), self.path.open("rb") as file:
            for run, start, stop in self._parts(first, count):
                packet, skip = divmod(start - run.start, run.payload)
                into = data[start - 2 * first : stop - 2 * first]
                if run.payload == run.stride:
                    file.seek(run.offset + start - run.start)
                    if file.readinto(into.data) < len(into):
                        raise EOFError("it has shrunk since it was opened")
                    continue
                packets = -(-(skip + len(into)) // run.payload)
                file.seek(run.offset + packet * run.stride)
                held = file.read((packets - 1) * run.stride + run.payload)
                payloads = np.ndarray((packets, run.payload), np.uint8, held, 0, (run.stride, 1))
                into[:] = payloads.ravel()[skip : skip + len(into)]
        return data.view("<i2")

    def lost_rows(self, first: int, rows: int, row_words: int) -> Mask:
        """Which of these rows of words, from the word `first` on, lack any of their bytes."""
        lost = np.ones(rows, dtype=bool)
        parts: list[list[int]] = []
        for _, start, stop in self._parts(first, rows * row_words):
            if parts and parts[-1][1] == start:
                parts[-1][1] = stop
            else:
                parts.append([start, stop])
        for start, stop in parts:
            lowest = -(-(start - 2 * first) // (2 * row_words))
            lost[lowest : (stop - 2 * first) // (2 * row_words)] = False
        return lost

    def _parts(self, first: int, count: int) -> Iterator[tuple[Run, int, int]]:
        """Each run that holds some of these words, with the bytes of the stream that it holds."""
        start, stop = 2 * first, 2 * (first + count)
        for index in range(bisect_right(self.runs, start, key=lambda r: r.stop), len(self.runs)):
            if (run := self.runs[index]).start >= stop:
                return
            yield run, max(start, run.start), min(stop, run.stop)


def plain_stream(path: Path) -> WordStream:
    """A file that holds the words and nothing else."""
    with parsing("DCA1000"):
        size = path.stat().st_size
    return WordStream(path, (Run(0, size, 0, size, size),) if size else (Run(0, 0, 0, 1, 1),))
