"""The files of TI's cascade board: one of samples for each chip, and one that counts frames."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.base.files import label
from simulator.base.validation import InputError, naming
from simulator.io.captures.bin_files import open_bin
from simulator.io.captures.source import Array, FrameReader, parsing
from simulator.io.dca1000 import Dca1000

_CHIPS = ("master", "slave1", "slave2", "slave3")
_RX_PER_CHIP = 4
_INDEX_HEAD = struct.Struct("<12xI")  # four 32-bit words; the last counts the valid frames


def open_cascade(path: Path, layout: Dca1000) -> FrameReader:
    """The frames of this chip, and of as many slaves as the layout has Rx for, in that order."""
    chips, rest = divmod(layout.rx, _RX_PER_CHIP)
    if rest or chips > len(_CHIPS):
        raise InputError(
            f"the cascade layout has 4 Rx in each chip's file, so it cannot have {layout.rx}. "
            "Give --rx 4 for this file alone, or 8, 12 or 16 to add the slaves' files."
        )
    if path.name.lower().endswith("_idx.bin"):
        raise InputError("it only counts frames. Give the file that ends in _data.bin.")
    own = replace(layout, rx=_RX_PER_CHIP)
    valid = _valid_frames(path)
    readers = [open_bin(path, own, valid)]
    for chip in _CHIPS[1:chips]:
        slave = _beside(path, chip, layout.rx)
        with naming(label(slave.name)):
            readers.append(open_bin(slave, own, _valid_frames(slave) or valid))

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
