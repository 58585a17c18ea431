"""The code that a capture shows when its user gives none, and lines that may be Tx of it."""

from collections.abc import Mapping
from fractions import Fraction

from simulator.base.validation import some
from simulator.io.captures.capture import Capture
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.frames.code_fit import NO_TARGET
from simulator.receiver.frames.discovery import survey
from simulator.receiver.frames.stream import FrameStream

_STRONG_SPUR_DBC = -15.0  # as a phase error it takes 20 deg, which no working shifter has
_WEAK_TX_DBC = -22.0  # a Tx that is 20 dB down passes for a spur in a scene of one direction
_ROTATION = "Data fix a code only up to a rotation, and do not say which Tx is which. "


def strong_spur_notes(dbc_by_shift: Mapping[Fraction, float], found: bool) -> tuple[str, ...]:
    """A warning for lines too strong to pass for spurs, in a code that was `found` or given."""
    notes = []
    if strong := [shift for shift, dbc in dbc_by_shift.items() if dbc > _STRONG_SPUR_DBC]:
        notes.append(
            f"A spur above {_STRONG_SPUR_DBC:.0f} dBc may be a Tx, or a second target: see "
            f"{some(strong)}. If a Tx has that shift, give the whole code."
        )
    weak = [shift for shift, dbc in dbc_by_shift.items() if _WEAK_TX_DBC < dbc <= _STRONG_SPUR_DBC]
    if weak and found:
        notes.append(
            f"The level at {some(weak)} would also suit a weak transmitter, which only targets in "
            "several directions tell from a spur. If there is one, give the whole code."
        )
    return tuple(notes)


def found_stream(capture: Capture, sign: str) -> FrameStream:
    """The frames under the codes that they show in turn. It has a `misfit` if they show none."""
    found = survey(capture)
    if len(found.code) < 2:
        no_ddm = (
            "The capture shows no DDM: its targets have no pattern of peaks in common. If it has "
            "a code that you know, give it."
        )
        return FrameStream(capture, (), misfit=no_ddm if found.code else NO_TARGET)
    codes = list(found.cycle or [found.code])
    if sign == "-":
        codes = [tuple(sorted(-shift % 1 for shift in code)) for code in codes]
    if found.cycle:
        note = f"The frames have different codes, which were found to repeat every {len(codes)}"
    elif found.static:
        note = "The strongest target that can be static is taken as static"
    else:
        note = "No strong target is static, so the rotation with the lowest orders is taken"
    note += ", and the Tx are numbered by rising shift."
    if sign == "auto":
        note += " If the receiver mirrors the phase, give --sign -."
    steps = tuple(code_geometry(code, capture.ramps) for code in codes)
    for step in steps:
        step.check_size()
    return FrameStream(capture, steps, sign="-" if sign == "-" else "+", notes=(_ROTATION + note,))
