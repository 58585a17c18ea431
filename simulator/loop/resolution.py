"""What each frame of a run is worth as a radar frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simulator.base.jsonable import jsonable
from simulator.loop.beams import Beam
from simulator.model.phases import Complexes


@dataclass(frozen=True)
class FrameBeams:
    """One frame, with the shifters as they were before the run and as they are after it.

    Attributes
    ----------
    before, after : Beam
        With each Tx taken at its exact shift.
    nearest_before, nearest_after : Beam
        With each Tx read from the nearest bin of one Doppler FFT, and nothing compensated.
    """

    before: Beam
    after: Beam
    nearest_before: Beam
    nearest_after: Beam


class FrameChannels(NamedTuple):
    """The channels behind `FrameBeams`, scaled to a noise power of 1 in their sum.

    Axis of each: virtual element, which is Tx times the Rx count plus Rx.
    """

    before: Complexes
    after: Complexes
    nearest_before: Complexes
    nearest_after: Complexes


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """The angle spectra of one point target at boresight, through the shifters of a run.

    Attributes
    ----------
    elements : int
        Tx times Rx: the size of the virtual array, which is uniform at half a wavelength.
    sample_snr_db : float
        One Tx's echo over the noise in one sample: the run's own, or 0 dB on a recording.
    on_recording : bool
        Whether the run replayed a recording, which lends the point target only its cube's shape.
    ideal_width_deg, ideal_side_lobe_db : float or None
        The main lobe's half-power width and the highest side lobe of that array with no error.
    operational : FrameBeams or None
        The operational frame; None for a bare Tx count.
    frames : tuple of FrameBeams
        Each frame of the schedule.
    worst_frame : int or None
        The frame with the highest mismatch after the run.
    on_bins : bool
        Whether all shifts of those frames are whole Doppler bins, so that the nearest are exact.
    single_tx : FrameBeams
        A frame in which only the first calibrated Tx sends.
    self_calibrating : bool
        Whether the schedule's only frame is the operational one.
    """

    elements: int
    sample_snr_db: float
    on_recording: bool
    ideal_width_deg: float | None
    ideal_side_lobe_db: float | None
    operational: FrameBeams | None
    frames: tuple[FrameBeams, ...]
    worst_frame: int | None
    on_bins: bool
    single_tx: FrameBeams
    self_calibrating: bool
    # For the picture: `operational`, `worst_frame` and `single_tx`, as far as they exist.
    _channels: Mapping[str, FrameChannels] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as `ddmcal simulate --json` prints them under `resolution`."""
        return dict(jsonable(self))
