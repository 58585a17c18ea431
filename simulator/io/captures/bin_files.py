"""The binary files of TI's capture cards, which do not say what they hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.base.validation import InputError, counted
from simulator.io.captures.misfits import PROBE_WORDS, check_layout
from simulator.io.captures.packets import packet_stream
from simulator.io.captures.source import Array, FrameReader
from simulator.io.captures.streams import WordStream, plain_stream
from simulator.io.captures.words import decode, words_per_sample
from simulator.io.dca1000 import Dca1000

_LANES = 4
_ALL_LANES, _FIRST_TWO = (0, 1, 2, 3), (0, 1)
_FEWEST_GROUPS = 16  # of four words; fewer show nothing about their lanes
_MOSTLY = 0.5  # the share of 0xFFFF that marks filler, which also holds other words
_NEARLY_ALL = 0.99  # the share of 0 that does; a very weak Rx has many zeros too
_HARDLY = 0.25  # below this share of either, a lane holds samples


def open_bin(path: Path, layout: Dca1000, valid_frames: int | None = None) -> FrameReader:
    """The whole frames of one file, with or without packet headers, up to `valid_frames`."""
    if layout.lvds_header:
        raise InputError(
            "the .cfg's lvdsStreamCfg puts an LVDS header or other words into each ramp, and such "
            "captures are not read. Record with 'lvdsStreamCfg -1 0 1 0'. If this file holds "
            "bare samples all the same, give --no-lvds-header."
        )
    stream = packet_stream(path) or plain_stream(path)
    given, lanes, notes = _used_lanes(_probe(stream), layout)

    def stored_words(samples: int) -> int:
        return samples * given.rx * words_per_sample(given.kind) * _LANES // len(lanes)

    skipped, own = stored_words(given.samples_before), stored_words(given.ramps * given.samples)
    frame_words = skipped + given.sub_frames * own + stored_words(given.samples_after)
    frames, count_notes = _frames(stream, 2 * frame_words, given, valid_frames)

    def words(first: int, count: int) -> Array:
        stored = stream.words(first, count)
        return stored if lanes == _ALL_LANES else stored.reshape(-1, _LANES)[:, lanes].ravel()

    def read(index: int) -> Array:
        whole, part = divmod(index, given.sub_frames)
        first = frames[whole] * frame_words + skipped + part * own
        frame = decode(words(first, own), given.kind, given.rx, given.samples, given.sample_swap)
        frame[stream.lost_rows(first, given.ramps, own // given.ramps)] = 0
        return frame

    # Sub-frames apart, the first words run on into later frames, as a wrong count needs them to.
    first = min(-(-stream.runs[0].start // (2 * frame_words)), frames[-1]) * frame_words + skipped
    count = min(own if own < frame_words else stream.size_bytes // 2 - first, 2 * PROBE_WORDS)
    if valid_frames is not None:
        count = min(count, len(frames) * own)
    notes += count_notes + check_layout(words(first, count // _LANES * _LANES), given)
    shape = (given.ramps, given.rx, given.samples)
    total = len(frames) * given.sub_frames
    return FrameReader(total, shape, read, stream.notes + notes, given.adc_bits, stream.in_packets)


def _frames(
    stream: WordStream, frame_bytes: int, layout: Dca1000, valid: int | None
) -> tuple[range, tuple[str, ...]]:
    """Which frames of the stream are read, and notes on the rest."""
    whole, left_bytes = divmod(stream.size_bytes, frame_bytes)
    unseen = stream.runs[0].start // frame_bytes
    described = f"{layout.ramps} ramps x {layout.rx} Rx x {layout.samples} samples ({layout.kind})"
    if whole <= unseen:
        raise InputError(
            f"its size of {stream.size_bytes - stream.runs[0].start:,} bytes does not fit the "
            f"layout: one frame of {described} takes {frame_bytes:,}. Check --layout, --ramps, "
            "--rx and --samples."
        )
    notes: tuple[str, ...] = ()
    if valid is not None and valid > whole:
        notes += (
            f"its index counts {counted(valid, 'frame')}, but it holds only {whole:,}; if it was "
            f"not cut short, then {described} is wrong",
        )
    elif valid is not None and valid * frame_bytes < stream.size_bytes:
        notes += (
            f"its index counts {counted(valid, 'valid frame')} of {described}; the "
            f"{stream.size_bytes - valid * frame_bytes:,} bytes after them were not read",
        )
    elif left_bytes:
        notes += (
            f"an incomplete last frame was dropped: {left_bytes:,} of {frame_bytes:,} bytes; "
            f"if the capture was not cut short, then {described} is wrong",
        )
    # Lost frames keep their numbers, on which a schedule depends, unless they are most of all.
    if unseen > whole - unseen:
        notes += (
            f"the recording began late: its frame 0 is frame {unseen:,} of the card's stream. "
            "With a schedule, set --first-frame to match",
        )
        return range(unseen, whole), notes
    return range(min(whole, valid or whole)), notes


def _probe(stream: WordStream) -> Array:
    """Words from the start and the middle, without lost ones. Axes: group, lane."""
    low, high = -(-stream.runs[0].start // (2 * _LANES)), stream.size_bytes // (2 * _LANES)
    count = min(max(high - low, 0), PROBE_WORDS // 2 // _LANES)
    parts = [stream.words(_LANES * at, _LANES * count) for at in (low, (low + high - count) // 2)]
    groups = np.concatenate(parts).reshape(-1, _LANES)
    return groups[groups.any(axis=1)]


def _used_lanes(groups: Array, layout: Dca1000) -> tuple[Dca1000, tuple[int, ...], tuple[str, ...]]:
    """The layout as the file bears it out, and which of every four words hold samples."""
    if len(groups) < _FEWEST_GROUPS or layout.kind == "cascade":
        return layout, _FIRST_TWO if layout.kind == "real-filler" else _ALL_LANES, ()
    if layout.kind == "real-filler":
        if np.isin(groups[:, 2:], (0, -1)).mean() < _HARDLY:
            raise InputError(
                "the layout real-filler skips two words of every four, but here they hold "
                "samples. Try --layout real."
            )
        return layout, _FIRST_TWO, ()
    live = tuple(np.flatnonzero(groups.any(axis=0)).tolist())
    if layout.kind in ("4-lane", "real-interleaved") and len(live) == layout.rx < _LANES:
        return layout, live, (f"only {layout.rx} of 4 lanes carry data; the rest were skipped",)
    ones, zeros = (groups == -1).mean(axis=0), (groups == 0).mean(axis=0)
    all_ones = ones[2:].min() > max(_MOSTLY, 2 * ones[:2].max())
    all_zeros = zeros[2:].min() > _NEARLY_ALL and zeros[:2].max() < _NEARLY_ALL
    if all_zeros and layout.kind == "4-lane":
        note = (
            "two of the four lanes hold only zeros. If they were idle, give --rx 2; if they are "
            "the filler of an AWR2944, give --layout real or real-interleaved"
        )
        return layout, _ALL_LANES, (note,)
    if all_ones or all_zeros:
        filled = replace(layout, kind="real-filler")  # which also checks that samples pair up
        note = (
            "two words of every four are filler, as from an AWR2944 captured in 4-lane mode; "
            "they were skipped, and the rest read as real samples"
        )
        if all_zeros and layout.kind == "real-interleaved":
            note += ". If they are the idle lanes of two Rx, give --rx 2"
        return layout if layout.real else filled, _FIRST_TWO, (note,)
    return layout, _ALL_LANES, ()
