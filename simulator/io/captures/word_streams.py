"""The stream of 16-bit words that a DCA1000 card sent, wherever its parts lie in the files.

A recording may go on over several files, and may keep the header of each network packet. A header
holds a 32-bit sequence number from 1, in mmWave Studio's raw files a 32-bit length, and a 48-bit
count of the bytes sent before the packet. That count gives the packet its exact place. No marker
sets a header off from the samples, so a packet counts only if the header after it, or the end of
the recording, confirms its length.

Packets that follow each other are kept as one run, so memory grows with the number of mishaps,
and not with the length of the recording.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.base.validation import InputError, counted
from simulator.io.captures.arrays import Array, parsing
from simulator.model.phases import Mask

PAYLOAD_BYTES = 1456  # the samples in a full packet
_LARGEST_PAYLOAD = 1472  # what an Ethernet frame leaves for UDP
_LONGEST_GAP = 2**20  # packets, or 1.5 GB; a larger jump of the counters is a damaged header
_NEARBY = 64  # packets; if longer gaps were allowed, samples would too often pass for a header
_SEARCH_BYTES = 2**15  # are searched for the next header after a damaged one
_SLAB_PACKETS = (8, 2048)  # are read ahead at once: few after a mishap, more while there is none
_TAIL_BYTES = 8 * PAYLOAD_BYTES  # so much at the end may lack a pair of sound headers


class JoinedFiles:
    """Some files, read as one. None of them is kept open."""

    def __init__(self, paths: Sequence[Path]) -> None:
        with parsing("DCA1000"):
            self.sizes = {path: path.stat().st_size for path in paths}
        self.size = sum(self.sizes.values())

    def read(self, at: int, count: int) -> Array:
        """So many bytes from the byte `at` on, or as many as there are."""
        data = np.empty(max(min(count, self.size - at), 0), np.uint8)
        self.fill(data, at)
        return data

    def fill(self, into: Array, at: int) -> None:
        """Read the bytes from `at` on into an array of bytes."""
        for path, size in self.sizes.items():
            if len(part := into[: max(size - at, 0)]):
                with parsing("DCA1000"), path.open("rb") as file:
                    file.seek(at)
                    if file.readinto(part.data) < len(part):
                        raise EOFError("it has shrunk since it was opened")
            into, at = into[len(part) :], max(at - size, 0)


@dataclass(frozen=True, slots=True)
class PacketRun:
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
    """The runs of a recording, in the order of the stream. What lies between them was lost.

    `in_packets` says that the file accounts for every loss, so that zeros in it are samples.
    """

    file: JoinedFiles
    runs: tuple[PacketRun, ...]
    in_packets: bool = False
    notes: tuple[str, ...] = ()

    @property
    def size_bytes(self) -> int:
        """The length of the stream, lost parts included."""
        return self.runs[-1].stop

    def words(self, first: int, count: int) -> Array:
        """So many words from the word `first` on, with zeros for those that were lost."""
        data = np.zeros(2 * count, np.uint8)
        for run, start, stop in self._parts(first, count):
            packet, skip = divmod(start - run.start, run.payload)
            into = data[start - 2 * first : stop - 2 * first]
            if run.payload == run.stride:
                self.file.fill(into, run.offset + start - run.start)
                continue
            packets = -(-(skip + len(into)) // run.payload)
            at = run.offset + packet * run.stride
            held = self.file.read(at, (packets - 1) * run.stride + run.payload)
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

    def _parts(self, first: int, count: int) -> Iterator[tuple[PacketRun, int, int]]:
        """Each run that holds some of these words, with the bytes of the stream that it holds."""
        start, stop = 2 * first, 2 * (first + count)
        for index in range(bisect_right(self.runs, start, key=lambda r: r.stop), len(self.runs)):
            if (run := self.runs[index]).start >= stop:
                return
            yield run, max(start, run.start), min(stop, run.stop)


def plain_stream(file: JoinedFiles) -> WordStream:
    """The stream in a recording that holds the words and nothing else."""
    return WordStream(file, (PacketRun(0, file.size, 0, file.size or 1, file.size or 1),))


def packet_stream(file: JoinedFiles) -> WordStream | None:
    """The stream in a recording with packet headers; None if it has none."""
    readings = (PacketFile(file, header) for header in PacketHeader)
    if (packets := next((p for p in readings if p.has_packets()), None)) is None:
        return None
    arrived, skipped = _runs(packets)
    if not arrived:
        raise InputError("it has the DCA1000's packet headers, but no whole packet. Copy it again.")
    runs, repeated = _without_repeats(file, arrived)
    notes = ["it has the DCA1000's packet headers, by which its samples were placed"]
    if skipped:
        notes.append(f"{counted(skipped, 'byte')} between damaged headers were skipped")
    if lost := runs[-1].stop - sum(run.stop - run.start for run in runs):
        notes.append(
            f"lost packets: {-(-lost // max(run.payload for run in runs)):,}, or "
            f"{lost / runs[-1].stop:.2%} of the data; the ramps that they touch are left out"
        )
    if any(later.start < run.start for run, later in pairwise(arrived)):
        notes.append("packets that came out of order were put in their places")
    if repeated:
        notes.append(f"{counted(repeated, 'packet')} came twice, and counted once")
    return WordStream(file, tuple(runs), in_packets=True, notes=tuple(notes))


class PacketHeader(IntEnum):
    """The kinds of header, by their size in bytes."""

    STUDIO = 14
    UDP = 10


class Packet(NamedTuple):
    """A packet's number, the place of its payload in the stream and in the file, and its length."""

    number: int
    start: int
    offset: int
    length: int

    def reaches(self, other: "Packet") -> bool:
        """Whether the other's counters can belong to the same stream."""
        packets, sent = other.number - self.number, other.start - self.start
        if packets < 0:
            packets, sent = -packets, -sent
        return packets <= _LONGEST_GAP and packets <= sent <= packets * _LARGEST_PAYLOAD


@dataclass(frozen=True)
class PacketFile:
    """A recording, read as one with this kind of header before each packet."""

    file: JoinedFiles
    header: PacketHeader

    def has_packets(self) -> bool:
        """Whether two early headers follow each other exactly, which samples never do by chance."""
        first = self.packet_at(0)
        if first and first.length > _NEARBY and self.followers(first) > 1:
            return True
        return self.next_header(0) is not None

    def packet_at(self, at: int) -> Packet | None:
        """The packet whose header begins at this byte; None if nothing confirms its length."""
        size = self.header
        data = self.file.read(at, 2 * size + _LARGEST_PAYLOAD)
        left = self.file.size - at - size
        if left <= 0:
            return None
        numbers, starts = self._counters(sliding_window_view(data, size)[::2])
        packet = Packet(int(numbers[0]), int(starts[0]), at + size, 0)
        # Each even place after this header may be that of the next.
        steps, sent = numbers[size // 2 :] - packet.number, starts[size // 2 :] - packet.start
        lengths = 2 * np.arange(len(steps))
        due = PAYLOAD_BYTES if size is PacketHeader.UDP else int.from_bytes(data[4:8], "little")
        if not 0 < due <= _LARGEST_PAYLOAD:
            return None
        # The counters there may follow from this packet exactly, or lie ahead after a few losses.
        exact = (sent == steps * lengths) & (abs(steps) <= _LONGEST_GAP) & (lengths > 0)
        ahead = (steps > 1) & (steps <= _NEARBY) & (sent > lengths)
        ahead &= (sent >= (steps - 2) * PAYLOAD_BYTES // 2) & (sent <= steps * _LARGEST_PAYLOAD)
        if size is PacketHeader.STUDIO:
            stated = sliding_window_view(data, size)[size::2, 4:8] @ 256 ** np.arange(4)
            near = (abs(steps) <= _LONGEST_GAP) & (abs(sent) <= abs(steps) * _LARGEST_PAYLOAD)
            near &= exact | (steps != 1)
            proofs = [near & (stated > 0) & (stated <= _LARGEST_PAYLOAD) & (lengths == due)]
        else:
            last_twice = (steps == 0) & (2 * lengths + size == left)
            full = lengths == due
            proofs = [exact & full, exact & ((steps == 1) | last_twice), ahead & full]
        for proof in proofs:
            if proof.any():
                return packet._replace(length=int(lengths[proof.argmax()]))
        if left < due + size and not ahead.any():  # the file ends in or right after it
            return packet._replace(length=min(left, due))
        return None

    def followers(self, first: Packet) -> int:
        """How many packets of this length follow in order without a gap, this one included."""
        stride, at = first.length + self.header, first.offset - self.header
        count, slab = 1, _SLAB_PACKETS[0]
        while (rows := min(slab, (self.file.size - at) // stride - count)) > 0:
            packets = self.file.read(at + count * stride, rows * stride).reshape(rows, stride)
            numbers, starts = self._counters(packets[:, : self.header])
            steps = count + np.arange(rows)
            right = (numbers == first.number + steps) & (
                starts == first.start + steps * first.length
            )
            if not right.all():
                count += int(right.argmin())
                break
            count, slab = count + rows, min(4 * slab, _SLAB_PACKETS[1])
        # Only the next header proves a packet's length, so that of the last is still open.
        last = self.packet_at(at + (count - 1) * stride)
        return count if last and last.length == first.length else count - 1

    def next_header(self, at: int) -> int | None:
        """Where the first full packet from this byte on begins that the next header confirms."""
        stride = self.header + PAYLOAD_BYTES
        data = self.file.read(at, _SEARCH_BYTES)
        if len(data) < stride + self.header:
            return None
        numbers, starts = self._counters(sliding_window_view(data, self.header))
        steps, sent = numbers[stride:] - numbers[:-stride], starts[stride:] - starts[:-stride]
        found = (steps > 0) & (steps <= _NEARBY) & (sent == steps * PAYLOAD_BYTES)
        found &= starts[:-stride] <= (numbers[:-stride] - 1) * _LARGEST_PAYLOAD
        return at + int(found.argmax()) if found.any() else None

    @staticmethod
    def _counters(heads: Array) -> tuple[Array, Array]:
        """The sequence number and the byte count of each row. Axes in: header, byte."""
        return heads[:, :4] @ 256 ** np.arange(4), heads[:, -6:] @ 256 ** np.arange(6)


def _runs(packets: PacketFile) -> tuple[list[PacketRun], int]:
    """The runs in the order of the file, and the number of bytes between them that are damaged."""
    runs: list[PacketRun] = []
    at, skipped, known = 0, 0, None
    while at + packets.header < packets.file.size:
        packet = packets.packet_at(at)
        if packet and (known is None or known.reaches(packet)):
            count, stride = packets.followers(packet), packet.length + packets.header
            stop = packet.start + count * packet.length
            runs.append(PacketRun(packet.start, stop, packet.offset, packet.length, stride))
            known = Packet(packet.number + count - 1, stop - packet.length, 0, packet.length)
            at += count * stride
            continue
        resumed = packets.next_header(at + 1)
        if resumed is None and packets.file.size - at > _TAIL_BYTES:
            raise InputError(
                f"it has the DCA1000's packet headers, but they break off near byte {at:,}. Copy "
                "it again, or cut it off there."
            )
        skipped += (resumed or packets.file.size) - at
        at = resumed or packets.file.size
    return runs, skipped


def _without_repeats(file: JoinedFiles, arrived: list[PacketRun]) -> tuple[list[PacketRun], int]:
    """The runs in the order of the stream, and the number of packets that were left out."""
    runs: list[PacketRun] = []
    repeated = 0
    for run in sorted(arrived, key=lambda run: run.start):
        if runs and (overlap := min(runs[-1].stop, run.stop) - run.start) > 0:
            kept = next(kept for kept in reversed(runs) if kept.start <= run.start)
            if not _same_payload(file, kept, run):
                raise InputError(
                    f"two different packets claim byte {run.start:,} of its stream, as when two "
                    "recordings are joined. Give each recording as a file of its own."
                )
            repeated += (packets := -(-overlap // run.payload))
            start, offset = run.start + packets * run.payload, run.offset + packets * run.stride
            if start < run.stop:
                runs.append(replace(run, start=start, offset=offset))
        else:
            runs.append(run)
    return runs, repeated


def _same_payload(file: JoinedFiles, kept: PacketRun, repeat: PacketRun) -> bool:
    """Whether the first packet of a repeated run equals the one that is kept in its place."""
    packet, rest = divmod(repeat.start - kept.start, kept.payload)
    length = min(kept.payload, repeat.payload)
    original = file.read(kept.offset + packet * kept.stride, length)
    return not rest and np.array_equal(file.read(repeat.offset, len(original)), original)
