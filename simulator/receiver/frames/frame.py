"""One frame of a radar with its code, and the faults that the frame shows by itself."""

from dataclasses import dataclass, field, replace
from enum import Enum

from simulator.io.captures.clipping import clipped_ramps
from simulator.model.phases import Cube, Mask
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.dsp.spectra import FrameSpectra, gaps_rival_the_peaks
from simulator.receiver.frames.cell_spectra import cell_spectra, plainly_shows, showing
from simulator.receiver.frames.slips import SlipSearch, misplaced_cut, slipped_ramp


class Fault(Enum):
    """Why a frame cannot be used. Each value completes the sentence "In frame 3, ...".

    A slip has its place filled in.
    """

    GAPS = "too many ramps are lost, jammed or clipped"
    SLIP = "the samples slip {}, as they do when a packet is dropped"
    OTHER_CODE = "the strong echoes do not show the code"
    UNPLACED = (
        "the ramps may not begin at point 0 of the code, because data were lost before them or "
        "the radar's ramp counter runs on"
    )


@dataclass(frozen=True, eq=False)
class RadarFrame:
    """A frame as every command gets it.

    Attributes
    ----------
    recorded
        The samples as they were read. Axes: ramp, rx, sample.
    geometry
        The code that the radar commanded.
    cells
        The strongest range cells, cut out in the commanded sense of phase. There may be none.
    index, step
        The frame's place in its capture, and that of its code in the schedule.
    fault, fault_place
        Why the frame cannot be used, and where that shows, such as "near ramp 17".
    slip
        What the search for a slip between two ramps found.
    """

    recorded: Cube
    geometry: CodeGeometry
    cells: Cells
    index: int = 0
    step: int = 0
    fault: Fault | None = None
    fault_place: str = ""
    slip: SlipSearch = field(default_factory=SlipSearch)

    @property
    def sign(self) -> str:
        """The receiver's sign, which is "-" if it mirrors the phase."""
        return "-" if self.cells.conjugated else "+"

    @property
    def seen(self) -> CodeGeometry:
        """The code as `recorded` and `spectra` show it."""
        return self.geometry.mirrored if self.cells.conjugated else self.geometry

    @property
    def spectra(self) -> FrameSpectra:
        """The range FFT and the range-Doppler map, and the unusable ramps with their causes."""
        return self.cells.whole

    @property
    def usable(self) -> Mask:
        """The ramps that are neither lost, jammed nor clipped. Axis: ramp."""
        return self.cells.usable

    @property
    def fault_text(self) -> str | None:
        """The fault as a part of a sentence; None if the frame is sound."""
        if self.fault is None:
            return None
        return self.fault.value.format(self.fault_place)


def radar_frame(samples: Cube, geometry: CodeGeometry, sign: str = "+") -> RadarFrame:
    """A frame with its unusable ramps marked, but not yet checked. Axes: ramp, rx, sample."""
    cells = range_cells(samples, clipped_ramps(samples))
    return RadarFrame(samples, geometry, cells.mirrored() if sign == "-" else cells)


def checked_frame(
    samples: Cube, geometry: CodeGeometry, sign: str = "+", *, cut_in_doubt: bool = True
) -> RadarFrame:
    """A frame with the `fault` that it shows by itself, if any. Axes: ramp, rx, sample.

    One test is spared if other frames have shown that the stream is cut into ramps rightly.
    """
    frame = radar_frame(samples, geometry, sign)
    if gaps_rival_the_peaks(frame.usable):
        return replace(frame, fault=Fault.GAPS)
    if cut_in_doubt and (sample := misplaced_cut(frame.cells)) is not None:
        return replace(frame, fault=Fault.SLIP, fault_place=f"near sample {sample} of each ramp")
    slip = slipped_ramp(frame.cells, geometry)
    if slip.ramp is not None:
        return replace(frame, slip=slip, fault=Fault.SLIP, fault_place=f"near ramp {slip.ramp}")
    return replace(frame, slip=slip, fault=Fault.OTHER_CODE if _lacks_its_code(frame) else None)


def _lacks_its_code(frame: RadarFrame) -> bool:
    """Whether the frame has clear echoes, and none of them shows the code."""
    if plainly_shows(frame.cells, frame.geometry.peak_turns):
        return False
    spectra = cell_spectra(frame.cells)
    return len(spectra) > 0 and not showing(spectra, frame.geometry.peak_turns)[0].any()
