"""The estimator as the loop uses it: frames in, and the estimates of the latest one out."""

from collections.abc import Mapping, Sequence

from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.lines import lines_of
from simulator.receiver.estimation.clean_lines import CleanLines
from simulator.receiver.estimation.interface import Estimate, Reception, receive_with
from simulator.receiver.estimation.joint import Joint
from simulator.receiver.frames.frame import RadarFrame


class ErrorEstimator:
    """Estimates the `wanted` Tx of one code."""

    needs_directions = False

    def __init__(self, geometry: CodeGeometry, wanted: Sequence[int], joint: bool) -> None:
        self._lines, self._wanted, self._joint = lines_of(geometry.code), wanted, joint

    def add(self, frame: RadarFrame) -> Reception:
        """Read one frame."""
        method = Joint if self._joint else CleanLines
        self._reception = receive_with(method, frame.cells, self._lines, self._wanted)
        self.directions = self._reception.directions
        return self._reception

    def estimates(self) -> Mapping[int, Estimate]:
        """The errors of each Tx that showed."""
        return self._reception.estimates
