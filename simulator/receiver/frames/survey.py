"""The former names of the code's search and check, for their last callers."""

from collections.abc import Sequence
from fractions import Fraction

from simulator.io.captures.capture import Capture
from simulator.receiver.dsp.geometry import code_geometry, is_rotation
from simulator.receiver.frames.code_fit import NO_TARGET, SIGNS, fit_codes
from simulator.receiver.frames.code_fit import CodeFit as Match
from simulator.receiver.frames.discovery import survey, symmetry_note

__all__ = ["NO_TARGET", "SIGNS", "Match", "is_rotation", "match", "survey", "symmetry_note"]


def match(capture: Capture, codes: Sequence[Sequence[Fraction]], first: int, sign: str) -> Match:
    """As `fit_codes`."""
    return fit_codes(capture, [code_geometry(code, capture.ramps) for code in codes], first, sign)
