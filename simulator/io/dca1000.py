"""What a binary capture of TI's DCA1000 card or cascade board holds. Plain data, without numpy."""

import numbers
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simulator.base.files import PathLike
from simulator.base.validation import (
    MAX_CUBE,
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    InputError,
    boolean,
    one_of,
    shown,
    store,
    whole,
)

LAYOUTS = ("2-lane", "iq-pairs", "4-lane", "real", "real-interleaved", "real-filler", "cascade")
ADC_BITS = (12, 14, 16)
MIN_RAMPS = 2
MIN_SAMPLES = 8
CASCADE_CHIPS = ("master", "slave1", "slave2", "slave3")
RAW_PART = re.compile(r"(?<=_Raw_)[0-9]{1,4}(?=\.bin$)")
"""The number in the name of a recording's part, as in `adc_data_Raw_1.bin`."""
_CASCADE_PART = re.compile(
    r"(?:master|slave[1-3])(?!.*master)|(?:data|idx)(?=\.bin$)", re.IGNORECASE
)
_MOST_OTHER_SAMPLES = 2**40


def recording_files(path: PathLike) -> list[Path]:
    """This file, and those beside it whose names mark them as parts of the same recording.

    Those are the numbered parts of the DCA1000's recorder, and the cascade board's file of samples
    and its index for each chip.
    """

    def recording(name: str) -> str:
        return _CASCADE_PART.sub("*", RAW_PART.sub("*", name))

    given, parts = Path(path), []
    if given.suffix.lower() == ".bin":
        with suppress(OSError, ValueError):  # the reader will say what is wrong with the path
            for file in (given, Path(os.path.realpath(given))):
                parts += [
                    p for p in file.parent.iterdir() if recording(p.name) == recording(file.name)
                ]
    return [given, *parts]


def check_adc_bits(value: object) -> int:
    """The value, if an ADC of TI's can have so many bits."""
    if not isinstance(value, numbers.Integral) or int(value) not in ADC_BITS:
        raise InputError(f"adc_bits is {shown(value)}; give 12, 14 or 16.")
    return int(value)


@dataclass(frozen=True)
class Dca1000:
    """The order of the 16-bit words within a ramp, and the size of a frame.

    Parameters
    ----------
    kind : str
        "2-lane", "iq-pairs", "4-lane" or "cascade" for complex samples; "real",
        "real-interleaved" or "real-filler" for real ones.
    ramps, rx, samples : int
        The size of a frame. With "cascade", `rx` of 8, 12 or 16 adds the slaves' files.
    adc_bits : int
        12, 14 or 16.
    sample_swap : bool
        Whether Q comes before I.
    samples_before, samples_after : int
        Where sub-frames take turns, the samples per Rx that the others add to each frame.
    lvds_header : bool
        Whether the chip adds words of its own to each ramp. Such a file is refused.
    sub_frames : int
        How many sub-frames of this size stand back to back between `samples_before` and
        `samples_after`. Each becomes a frame of the capture.

    Raises
    ------
    InputError
        If the kind is unknown, or a size is out of range or impossible in that kind.

    Examples
    --------
    >>> Dca1000("2-lane", ramps=128, rx=4, samples=256).real
    False
    """

    kind: str
    ramps: int
    rx: int
    samples: int
    adc_bits: int = 16
    sample_swap: bool = False
    samples_before: int = 0
    samples_after: int = 0
    lvds_header: bool = False
    sub_frames: int = 1

    def __post_init__(self) -> None:
        store(
            self,
            kind=one_of("the layout", self.kind, LAYOUTS),
            adc_bits=check_adc_bits(self.adc_bits),
            sample_swap=boolean("sample_swap", self.sample_swap),
            lvds_header=boolean("lvds_header", self.lvds_header),
        )
        for name, low, high in (
            ("ramps", MIN_RAMPS, MAX_RAMPS),
            ("rx", 1, MAX_RX),
            ("samples", MIN_SAMPLES, MAX_SAMPLES),
            ("samples_before", 0, _MOST_OTHER_SAMPLES),
            ("samples_after", 0, _MOST_OTHER_SAMPLES),
            ("sub_frames", 1, MAX_RAMPS),
        ):
            object.__setattr__(self, name, whole(name, getattr(self, name), low, high))
        if self.ramps * self.rx * self.samples > MAX_CUBE:
            raise InputError(
                f"a frame of {self.ramps} ramps x {self.rx} Rx x {self.samples} samples is above "
                f"the limit of {MAX_CUBE:,} samples. Check these counts."
            )
        if self.kind in ("2-lane", "real-filler") and self.rx * self.samples % 2:
            raise InputError(
                f"the {self.kind} layout holds samples in pairs, so a ramp cannot have "
                f"{self.rx} x {self.samples} of them. Check the layout and the counts."
            )

    @property
    def real(self) -> bool:
        """Whether a sample is one word, not an I and a Q."""
        return self.kind.startswith("real")
