"""Raw ADC captures, read frame by frame from arrays, .npy, .npz, .mat and DCA1000 files."""

from simulator.captures.capture import Capture, CaptureSource, open_capture
from simulator.dca1000 import Dca1000

__all__ = ["Capture", "CaptureSource", "Dca1000", "open_capture"]
