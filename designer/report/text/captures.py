"""The size of a capture, as text."""

from simulator.base.validation import counted
from simulator.io.captures.capture import Capture


def shape_text(capture: Capture) -> str:
    kind = "real" if capture.real else "complex"
    return (
        f"{counted(capture.frames, 'frame')} of {capture.ramps} ramps x {capture.rx} Rx x "
        f"{capture.samples} {kind} samples."
    )
