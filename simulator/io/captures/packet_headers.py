"""Finding the packets in a DCA1000 file that keeps the header of each.

A header holds a 32-bit sequence number from 1, in mmWave Studio's raw files a 32-bit length, and
a 48-bit count of the bytes sent before the packet. No marker sets it off from the samples, so a
packet counts only if the header after it, or the file's end, bears out its length.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.io.captures.source import Array

PAYLOAD_BYTES = 1456  # of a full packet
_LARGEST_PAYLOAD = 1472  # what an Ethernet frame leaves for UDP
_LONGEST_GAP = 2**20  # packets, or 1.5 GB; a larger jump is a damaged header
_NEARBY = 64  # packets; farther off, samples too often pass for counters that fit loosely
_SEARCH_BYTES = 2**15  # for the next header, after a damaged one
_SLAB_PACKETS = (8, 2048)  # read ahead at once: few after a mishap, more while there is none


class Header(IntEnum):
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
    """An open file of `size` bytes, read as one with this kind of header."""

    file: BinaryIO
    size: int
    header: Header

    def has_packets(self) -> bool:
        """Whether two early headers follow each other exactly, as samples do not by chance."""
        first = self.packet_at(0)
        if first and first.length > _NEARBY and self.followers(first) > 1:
            return True
        return self.next_header(0) is not None

    def packet_at(self, at: int) -> Packet | None:
        """The packet whose header begins at this byte; None if nothing bears out its length."""
        size = self.header
        data = self._read(at, 2 * size + _LARGEST_PAYLOAD)
        left = self.size - at - size
        if left <= 0:
            return None
        numbers, starts = self._counters(sliding_window_view(data, size)[::2])
        packet = Packet(int(numbers[0]), int(starts[0]), at + size, 0)
        # Each even place after this header may be that of the next.
        steps, sent = numbers[size // 2 :] - packet.number, starts[size // 2 :] - packet.start
        lengths = 2 * np.arange(len(steps))
        due = PAYLOAD_BYTES if size is Header.UDP else int.from_bytes(data[4:8], "little")
        if not 0 < due <= _LARGEST_PAYLOAD:
            return None
        exact = (sent == steps * lengths) & (abs(steps) <= _LONGEST_GAP) & (lengths > 0)
        ahead = (steps > 1) & (steps <= _NEARBY) & (sent > lengths)
        ahead &= (sent >= (steps - 2) * PAYLOAD_BYTES // 2) & (sent <= steps * _LARGEST_PAYLOAD)
        if size is Header.STUDIO:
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
        if left < due + size and not ahead.any():  # the last, or before a cut-off header
            return packet._replace(length=min(left, due))
        return None

    def followers(self, first: Packet) -> int:
        """How many packets of one length come in their order from this one on, itself included."""
        stride, at = first.length + self.header, first.offset - self.header
        count, slab = 1, _SLAB_PACKETS[0]
        while (rows := min(slab, (self.size - at) // stride - count)) > 0:
            packets = self._read(at + count * stride, rows * stride).reshape(rows, stride)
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
        """The first place from this byte on with a full packet that the next bears out exactly."""
        stride = self.header + PAYLOAD_BYTES
        data = self._read(at, _SEARCH_BYTES)
        if len(data) < stride + self.header:
            return None
        numbers, starts = self._counters(sliding_window_view(data, self.header))
        steps, sent = numbers[stride:] - numbers[:-stride], starts[stride:] - starts[:-stride]
        found = (steps > 0) & (steps <= _NEARBY) & (sent == steps * PAYLOAD_BYTES)
        found &= starts[:-stride] <= (numbers[:-stride] - 1) * _LARGEST_PAYLOAD
        return at + int(found.argmax()) if found.any() else None

    def _read(self, at: int, count: int) -> Array:
        self.file.seek(at)
        return np.frombuffer(self.file.read(count), np.uint8)

    @staticmethod
    def _counters(heads: Array) -> tuple[Array, Array]:
        """The sequence number and the byte count of each row. Axes in: header, byte."""
        return heads[:, :4] @ 256 ** np.arange(4), heads[:, -6:] @ 256 ** np.arange(6)
