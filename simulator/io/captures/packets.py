"""The stream in a DCA1000 file with packet headers, each packet in its exact place.

Packets that follow each other are kept as one run, so memory grows with the mishaps, not with
the file.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from simulator.base.validation import InputError, counted
from simulator.io.captures.packet_headers import PAYLOAD_BYTES, Header, Packet, PacketFile
from simulator.io.captures.source import parsing
from simulator.io.captures.streams import Run, WordStream

_TAIL_BYTES = 8 * PAYLOAD_BYTES  # so much at the end may lack a pair of sound headers


def packet_stream(path: Path) -> WordStream | None:
    """The stream in a file with packet headers; None if it has none."""
    with parsing("DCA1000"), path.open("rb") as file:
        readings = (PacketFile(file, path.stat().st_size, header) for header in Header)
        if (packets := next((p for p in readings if p.has_packets()), None)) is None:
            return None
        arrived, skipped = _runs(packets)
        if not arrived:
            raise InputError(
                "it has the DCA1000's packet headers, but no whole packet. Copy it again."
            )
        runs, repeated = _without_repeats(file, arrived)
    notes = ["it has the DCA1000's packet headers, by which its samples were placed"]
    if skipped:
        notes.append(f"{counted(skipped, 'byte')} that no sound headers enclose were skipped")
    if lost := runs[-1].stop - sum(run.stop - run.start for run in runs):
        notes.append(
            f"lost packets: {-(-lost // max(run.payload for run in runs)):,}, or "
            f"{lost / runs[-1].stop:.2%} of the data; the ramps that they touch are left out"
        )
    if any(later.start < run.start for run, later in pairwise(arrived)):
        notes.append("packets that came out of order were put in their places")
    if repeated:
        notes.append(f"{counted(repeated, 'packet')} came twice, and counted once")
    return WordStream(path, tuple(runs), in_packets=True, notes=tuple(notes))


def _runs(packets: PacketFile) -> tuple[list[Run], int]:
    """The runs in the order of the file, and the number of bytes between them that are damaged."""
    runs: list[Run] = []
    at, skipped, known = 0, 0, None
    while at + packets.header < packets.size:
        packet = packets.packet_at(at)
        if packet and (known is None or known.reaches(packet)):
            count, stride = packets.followers(packet), packet.length + packets.header
            stop = packet.start + count * packet.length
            runs.append(Run(packet.start, stop, packet.offset, packet.length, stride))
            known = Packet(packet.number + count - 1, stop - packet.length, 0, packet.length)
            at += count * stride
            continue
        resumed = packets.next_header(at + 1)
        if resumed is None and packets.size - at > _TAIL_BYTES:
            raise InputError(
                f"it has the DCA1000's packet headers, but they break off near byte {at:,}. Copy "
                "it again, or cut it off there."
            )
        skipped += (resumed or packets.size) - at
        at = resumed or packets.size
    return runs, skipped


def _without_repeats(file: BinaryIO, arrived: list[Run]) -> tuple[list[Run], int]:
    """The runs in the order of the stream, and the number of packets that were left out."""
    runs: list[Run] = []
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


def _same_payload(file: BinaryIO, kept: Run, repeat: Run) -> bool:
    """Whether the first packet of a repeated run equals the one that is kept in its place."""
    packet, rest = divmod(repeat.start - kept.start, kept.payload)
    file.seek(kept.offset + packet * kept.stride)
    original = file.read(min(kept.payload, repeat.payload))
    file.seek(repeat.offset)
    return not rest and file.read(len(original)) == original
