"""The headerless files of the DCA1000 capture card."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.misfits import check_layout
from simulator.io.captures.source import Array, FrameReader, parsing
from simulator.io.captures.words import decode, words_per_sample
from simulator.io.dca1000 import LAYOUTS, Dca1000

_PROBE_WORDS = 2**17
_PAYLOAD_BYTES = 1456
_PACKET_WORDS = 7 + _PAYLOAD_BYTES // 2
_ALL_LANES = (0, 1, 2, 3)


def open_bin(path: Path, layout: Dca1000 | None) -> FrameReader:
    """The whole frames of a capture."""
    size_bytes = path.stat().st_size
    _refuse_packet_headers(_words(path, 0, min(size_bytes // 2, 2 * _PACKET_WORDS)))
    if layout is None:
        raise InputError(
            "it is no .npy, .npz or .mat file, and a DCA1000 capture does not say what it holds. "
            "Give --layout KIND with --ramps, --rx and --samples, or the capture's own "
            f"--profile FILE.cfg. The layouts are {', '.join(LAYOUTS)}."
        )
    given, lanes, notes = _used_lanes(_probe(path, size_bytes), layout)

    def stored_words(samples: int) -> int:
        return samples * given.rx * words_per_sample(given.kind) * 4 // len(lanes)

    skipped, own = stored_words(given.samples_before), stored_words(given.ramps * given.samples)
    frame_words = skipped + own + stored_words(given.samples_after)
    frames, left_bytes = divmod(size_bytes, 2 * frame_words)
    described = f"{given.ramps} ramps x {given.rx} Rx x {given.samples} samples ({given.kind})"
    if not frames:
        raise InputError(
            f"its size of {size_bytes:,} bytes does not fit the layout: one frame of {described} "
            f"takes {2 * frame_words:,}. Check --layout, --ramps, --rx and --samples."
        )
    if left_bytes:
        notes += (
            f"an incomplete last frame was dropped: {left_bytes:,} of {2 * frame_words:,} bytes; "
            f"if the capture was not cut short, then {described} is wrong",
        )

    def words(index: int, count: int = own) -> Array:
        stored = _words(path, index * frame_words + skipped, count)
        return stored if lanes == _ALL_LANES else stored.reshape(-1, 4)[:, lanes].ravel()

    def read(index: int) -> Array:
        return decode(words(index), given.kind, given.rx, given.samples, given.sample_swap)

    # Sub-frames apart, the first words run on into later frames, as a wrong count needs them to.
    start = own if own < frame_words else size_bytes // 2
    notes += check_layout(words(0, min(start, 4 * _PROBE_WORDS) // 4 * 4), given)
    return FrameReader(frames, (given.ramps, given.rx, given.samples), read, notes, given.adc_bits)


def _words(path: Path, first: int, count: int) -> Array:
    with parsing("DCA1000"), path.open("rb") as file:
        file.seek(2 * first)
        return np.frombuffer(file.read(2 * count), "<i2", count)


def _probe(path: Path, size_bytes: int) -> Array:
    """Words from the start and the middle, without lost ones. Axes: group, lane."""
    count = min(size_bytes // 8 * 4, _PROBE_WORDS)
    starts = (0, (size_bytes // 2 - count) // 8 * 4)
    groups = np.concatenate([_words(path, first, count) for first in starts]).reshape(-1, 4)
    return groups[groups.any(axis=1)]


def _refuse_packet_headers(words: Array) -> None:
    # A header is a sequence number, the payload's length and the bytes sent so far.
    first = words[:7].tolist() == [1, 0, _PAYLOAD_BYTES, 0, 0, 0, 0]
    lengths = [words[at + 2 : at + 4].tolist() for at in (0, _PACKET_WORDS)]
    if first or lengths == [[_PAYLOAD_BYTES, 0]] * 2:
        raise InputError(
            "it still has the DCA1000's packet headers between its samples. Run mmWave Studio's "
            "packet reorder and zero fill step on it, and give the file which that writes."
        )


def _used_lanes(groups: Array, layout: Dca1000) -> tuple[Dca1000, tuple[int, ...], tuple[str, ...]]:
    """The layout as the file bears it out, and which of every four words hold samples."""
    if len(groups) < 16:
        return layout, (0, 1) if layout.kind == "real-filler" else _ALL_LANES, ()
    filler = (groups == -1).mean(axis=0)
    if layout.kind == "real-filler":
        if np.isin(groups[:, 2:], (0, -1)).mean() < 0.25:
            raise InputError(
                "the layout real-filler skips two words of every four, but here they hold "
                "samples. Try --layout real."
            )
        return layout, (0, 1), ()
    if filler[2:].min() > 0.5 and filler[2:].min() > 2 * filler[:2].max():
        filled = replace(layout, kind="real-filler")  # which also checks that samples pair up
        found = layout if layout.real else filled
        note = (
            "two words of every four are filler, as from an AWR2944 captured in 4-lane mode; "
            "they were skipped, and the rest read as real samples"
        )
        return found, (0, 1), (note,)
    live = tuple(np.flatnonzero(groups.any(axis=0)).tolist())
    if layout.kind in ("4-lane", "real-interleaved") and len(live) == layout.rx < 4:
        return layout, live, (f"only {layout.rx} of 4 lanes carry data; the rest were skipped",)
    return layout, _ALL_LANES, ()
