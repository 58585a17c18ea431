"""The binary files of TI's DCA1000 card and cascade board, which do not say what they hold.

The card's recorder may spread one recording over several numbered files. The cascade board writes
a file of samples for each chip, and an index file that counts its frames.
"""

import re
import struct
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from simulator.base.files import label
from simulator.base.validation import InputError, counted, naming, some
from simulator.io.captures.arrays import Array, FrameReader, parsing
from simulator.io.captures.layouts import (
    PROBE_WORDS,
    decode,
    interleaved,
    likelier_layout,
    sharper_layouts,
    words_per_sample,
)
from simulator.io.captures.word_streams import (
    PAYLOAD_BYTES,
    JoinedFiles,
    WordStream,
    packet_stream,
    plain_stream,
)
from simulator.io.dca1000 import CASCADE_CHIPS, RAW_PART, Dca1000

# The card writes one word of each of its four lanes in turn. A lane that the chip does not drive
# holds filler, which is 0xFFFF or 0.
_LANES = 4
_ALL_LANES, _FIRST_TWO = (0, 1, 2, 3), (0, 1)
_FEWEST_GROUPS = 16  # of four words are needed to judge the lanes
_MOSTLY = 0.5  # a lane with this share of 0xFFFF is filler, which also holds other words
_NEARLY_ALL = 0.99  # and so is one with this share of 0; a very weak Rx has many zeros too
_HARDLY = 0.25  # a lane with less than this share of both holds samples

_RX_PER_CHIP = 4
_INDEX_HEAD = struct.Struct("<12xI")  # four 32-bit words; the last counts the valid frames


def open_bin(path: Path, layout: Dca1000) -> FrameReader:
    """The whole frames of the recording that begins with this file."""
    if layout.lvds_header:
        raise InputError(
            "the .cfg's lvdsStreamCfg puts an LVDS header or other words into each ramp, and such "
            "captures are not read. Record with 'lvdsStreamCfg -1 0 1 0'. If this file holds "
            "bare samples all the same, give --no-lvds-header."
        )
    return (
        _open_cascade(path, layout) if layout.kind == "cascade" else _open_recording(path, layout)
    )


def _open_recording(path: Path, layout: Dca1000, valid_frames: int | None = None) -> FrameReader:
    """The frames of one card or chip, with or without packet headers, up to `valid_frames`."""
    paths = [path, *_later_parts(path)]
    stream = packet_stream(JoinedFiles(paths)) or plain_stream(JoinedFiles(paths))
    layout, lanes, notes = _used_lanes(stream, layout)

    def stored_words(samples: int) -> int:
        return samples * layout.rx * words_per_sample(layout.kind) * _LANES // len(lanes)

    # With sub-frames, a frame of the radar holds other samples before and after the wanted ones.
    skipped, wanted = (
        stored_words(layout.samples_before),
        stored_words(layout.ramps * layout.samples),
    )
    frame_words = skipped + layout.sub_frames * wanted + stored_words(layout.samples_after)
    if not stream.in_packets:
        stream = plain_stream(JoinedFiles(_parts_in_step(stream.file, 2 * frame_words)))
    frames, count_notes = _frames(stream, 2 * frame_words, layout, valid_frames)
    notes = (*_notes_on_parts([*stream.file.sizes]), *stream.notes, *notes, *count_notes)

    def read(index: int) -> Array:
        whole, part = divmod(index, layout.sub_frames)
        first = frames[whole] * frame_words + skipped + part * wanted
        words = _without_filler(stream.words(first, wanted), lanes)
        frame = decode(words, layout.kind, layout.rx, layout.samples, layout.sample_swap)
        frame[stream.lost_rows(first, layout.ramps, wanted // layout.ramps)] = 0
        return frame

    # The layout is checked from the first whole frame on. The check reads on into later frames
    # where no other sub-frames lie between them, as the true frame may be longer than the given.
    first = min(-(-stream.runs[0].start // (2 * frame_words)), frames[-1]) * frame_words + skipped
    length = wanted if wanted < frame_words else stream.size_bytes // 2 - first
    length = min(length, 2 * PROBE_WORDS, length if valid_frames is None else len(frames) * wanted)
    probe = _without_filler(stream.words(first, length // _LANES * _LANES), lanes)
    if better := likelier_layout(probe, layout):
        flags = f"--layout {better.kind}" + (
            f" --rx {better.rx}" if interleaved(better.kind) else ""
        )
        notes += (
            f"the layout is likely wrong: read as {layout.kind} with {layout.rx} Rx, the echoes "
            f"smear over the range bins, and with {flags} they are sharp",
        )
    shape = (layout.ramps, layout.rx, layout.samples)
    total = len(frames) * layout.sub_frames
    return FrameReader(total, shape, read, notes, layout.adc_bits, stream.in_packets)


def _part_number(path: Path) -> int | None:
    """The number of a file that the recorder named, such as 1 for `adc_data_Raw_1.bin`."""
    found = RAW_PART.search(path.name)
    return int(found[0]) if found else None


def _part(path: Path, number: int) -> Path:
    """The part with this number, of the same recording as `path`."""

    def digits(found: re.Match[str]) -> str:
        return str(number).zfill(len(found[0]) if found[0].startswith("0") else 1)

    return path.with_name(RAW_PART.sub(digits, path.name))


def _later_parts(path: Path) -> list[Path]:
    """The files that continue this one, up to the first that is missing."""
    if (number := _part_number(path)) is None:
        return []
    return list(takewhile(Path.is_file, (_part(path, later) for later in count(number + 1))))


def _parts_in_step(files: JoinedFiles, frame_bytes: int) -> list[Path]:
    """Those files without headers that belong to the recording, which must begin with a frame."""
    paths = list(files.sizes)
    if number := _part_number(paths[0]):
        earlier = list(takewhile(Path.is_file, (_part(paths[0], n) for n in range(number))))
        # Without the earlier files, only a size of whole frames shows that it begins with one.
        if (JoinedFiles(earlier) if len(earlier) == number else files).size % frame_bytes:
            raise InputError(
                "it continues a recording, and begins inside a frame. Give the first file, "
                f"{label(_part(paths[0], 0).name)}, with the others beside it; they are read too. "
                "If it is a recording of its own, take the number out of its name."
            )
    held = 0
    for index, size in enumerate(files.sizes.values()):
        held += size
        # The recorder changes files only between packets. So a recording ends with a file that
        # stops inside a packet and after a frame. What follows is left from an older recording,
        # unless it holds whole frames too.
        if size % PAYLOAD_BYTES and not held % frame_bytes and files.size % frame_bytes:
            return paths[: index + 1]
    return paths


def _notes_on_parts(paths: list[Path]) -> list[str]:
    """Say which other files were read, and name one that follows them and was not."""
    notes = []
    if later := [label(path.name) for path in paths[1:]]:
        notes.append(f"the recording goes on in {some(later)}, which was read with it")
    if (last := _part_number(paths[-1])) is not None:
        following, beyond = _part(paths[-1], last + 1), _part(paths[-1], last + 2)
        if following.is_file():
            notes.append(
                f"the recording is complete without {label(following.name)}, which seems to be "
                "left from an older one and was not read"
            )
        elif beyond.is_file():
            notes.append(f"{label(following.name)} is missing, so the later files were not read")
    return notes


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


def _without_filler(words: Array, lanes: tuple[int, ...]) -> Array:
    return words if lanes == _ALL_LANES else words.reshape(-1, _LANES)[:, lanes].ravel()


def _probe(stream: WordStream) -> Array:
    """Words from the start and the middle, without lost ones. Axes: group, lane."""
    low, high = -(-stream.runs[0].start // (2 * _LANES)), stream.size_bytes // (2 * _LANES)
    count = min(max(high - low, 0), PROBE_WORDS // 2 // _LANES)
    parts = [stream.words(_LANES * at, _LANES * count) for at in (low, (low + high - count) // 2)]
    groups = np.concatenate(parts).reshape(-1, _LANES)
    return groups[groups.any(axis=1)]


def _used_lanes(
    stream: WordStream, layout: Dca1000
) -> tuple[Dca1000, tuple[int, ...], tuple[str, ...]]:
    """The layout to read by, which of every four words hold samples, and notes on the rest."""
    groups = _probe(stream)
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
    if not (all_ones or all_zeros):
        return layout, _ALL_LANES, ()
    read_as = _layout_beside_filler(stream, layout)
    note = (
        "two words of every four are filler, as from two lanes recorded as four, and were skipped"
    )
    if read_as.real != layout.real:
        note += (
            f". The rest was read as {read_as.kind}, not as {layout.kind}: they are taken for the "
            "real samples of an AWR2944"
        )
    elif all_zeros and layout.kind == "real-interleaved":
        note += ". If they are the idle lanes of two Rx, give --rx 2"
    return read_as, _FIRST_TWO, (note,)


def _layout_beside_filler(stream: WordStream, layout: Dca1000) -> Dca1000:
    """The layout of the two lanes that hold samples.

    Filler is usual from an AWR2944, whose samples are real, and users then tend to name the
    card's lanes in place of the layout. So the echoes decide between real and complex samples.
    Where they are too weak, "4-lane" stands for real samples, and any other layout for itself.
    """
    if layout.real:
        return layout
    first = -(-stream.runs[0].start // (2 * _LANES)) * _LANES
    length = min(stream.size_bytes // 2 - first, 2 * PROBE_WORDS) // _LANES * _LANES
    words = _without_filler(stream.words(first, length), _FIRST_TWO)
    usual = replace(layout, kind="real-filler") if layout.kind == "4-lane" else layout
    for better in sharper_layouts(words, usual):
        if better.rx == layout.rx and (better.real or better.kind == layout.kind):
            return better
        if not better.real:  # the samples are complex, and a later note names their layout
            return layout
    return usual


def _open_cascade(path: Path, layout: Dca1000) -> FrameReader:
    """The frames of this chip, and of as many slaves as the layout has Rx for, in that order."""
    chips, rest = divmod(layout.rx, _RX_PER_CHIP)
    if rest or chips > len(CASCADE_CHIPS):
        raise InputError(
            f"the cascade layout has 4 Rx in each chip's file, so it cannot have {layout.rx}. "
            "Give --rx 4 for this file alone, or 8, 12 or 16 to add the slaves' files."
        )
    if path.name.lower().endswith("_idx.bin"):
        raise InputError("it only counts frames. Give the file that ends in _data.bin.")
    one_chip = replace(layout, rx=_RX_PER_CHIP)
    valid = _valid_frames(path)
    readers = [_open_recording(path, one_chip, valid)]
    for chip in CASCADE_CHIPS[1:chips]:
        slave = _beside(path, chip, layout.rx)
        with naming(label(slave.name)):
            readers.append(_open_recording(slave, one_chip, _valid_frames(slave) or valid))

    counts = [reader.frames for reader in readers]
    notes = tuple(dict.fromkeys(note for reader in readers for note in reader.notes))
    if len(set(counts)) > 1:
        notes += (
            f"the chips' files hold {', '.join(map(str, counts))} frames, so the capture ends "
            f"after {min(counts)}; if a chip lost one on the way, its Rx "
            "are out of step from there on",
        )

    def read(index: int) -> Array:
        parts = [reader.read(index) for reader in readers]
        frame = np.concatenate(parts, axis=1)
        for part in parts:  # a ramp that one chip lacks is lost
            if (received := part.any(axis=(1, 2))).any():
                frame[~received] = 0
        return frame

    shape = (layout.ramps, layout.rx, layout.samples)
    return FrameReader(min(counts), shape, read, notes, layout.adc_bits)


def _beside(master: Path, chip: str, rx: int) -> Path:
    """A slave's file, which is named like the master's."""
    name, found = re.subn(r"master(?!.*master)", chip, master.name, flags=re.IGNORECASE)
    if not found:
        raise InputError(
            f"{rx} Rx take the files of several chips, which are found from the master's. Give "
            "master_0000_data.bin, or --rx 4 for this file alone."
        )
    if not master.with_name(name).is_file():
        raise InputError(
            f"{rx} Rx take the file {label(name)} too, and it is not in that folder. Copy it "
            "there, or give --rx 4 for the master alone."
        )
    return master.with_name(name)


def _valid_frames(data: Path) -> int | None:
    """The count in a chip's index file, if there is one. The data file may be longer."""
    name, found = re.subn(r"data(?=\.bin$)", "idx", data.name, flags=re.IGNORECASE)
    if not found or not data.with_name(name).is_file():
        return None
    with naming(label(name)), parsing("index"), data.with_name(name).open("rb") as file:
        (frames,) = _INDEX_HEAD.unpack(file.read(_INDEX_HEAD.size))
    if not frames:
        raise InputError(
            f"{label(name)} counts no valid frame. Record again, or move that file away to read "
            "the samples all the same."
        )
    return int(frames)
