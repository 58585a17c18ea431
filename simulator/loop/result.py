"""What a run of the closed loop reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from simulator.base.jsonable import jsonable
from simulator.loop.bench import Shot
from simulator.loop.resolution import Resolution
from simulator.model.phases import Complexes
from simulator.model.plan import CubeSource, Step


@dataclass(frozen=True)
class Reading:
    """One point of a Tx's convergence curve. What the frame did not show is None.

    Attributes
    ----------
    frame : int
        The frames sent so far, of all Tx and through all passes. 0 stands for the start.
    residual_deg : float
        The true rms error, after the correction from this frame.
    estimated_deg, sigma_deg : float or None
        The rms error that the receiver saw in this frame, and the uncertainty of a point.
    spur_detected : bool or None
        Whether a spur of this Tx stood out of the noise.
    estimated_points_deg : tuple of float or None
        The error that the receiver saw at each point of the judged constellation.
    """

    frame: int
    residual_deg: float
    estimated_deg: float | None = None
    sigma_deg: float | None = None
    spur_detected: bool | None = None
    estimated_points_deg: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class TxResult:
    """One Tx in a run. A figure that does not apply is None.

    Attributes
    ----------
    order : int
        The judged constellation, over which each rms is taken.
    initial_deg, residual_deg : float
        The true rms error before and after. With dither, that of each point's mean.
    estimated_deg : float
        The rms that the receiver saw in the last frame that gave a whole estimate.
    bound_deg : float
        The least error that one typical frame allows.
    no_spur_frame : int
        The first frame, counted from 1, in which no spur was detected.
    correction_deg, states : tuple
        By point of the calibrated constellation: the commanded less the ideal phase, and the state.
    fault : str
        Why the Tx fails.
    spur_dbc : float
        Its worst true line in the operational code at the end, against its peak.
    floor_dbc : float
        With dither, the mean Doppler bin that it spreads.
    table : tuple of int
        With dither, the state of each ramp of the operational code.
    misjudged_deg : float
        How well its errors were measured: the rms of the believed less the true errors at the end.
    residual_gain_db : float
        The true rms amplitude error at the end.
    shifter_spur_dbc : float
        As `spur_dbc`, but without the lines of coupling, which no table removes.
    convergence : tuple of Reading
        Its state at the start, and after each frame that calibrates it.
    """

    order: int | None = None
    initial_deg: float | None = None
    residual_deg: float | None = None
    estimated_deg: float | None = None
    bound_deg: float | None = None
    no_spur_frame: int | None = None
    correction_deg: tuple[float, ...] | None = None
    states: tuple[int, ...] | None = None
    fault: str | None = None
    spur_dbc: float | None = None
    floor_dbc: float | None = None
    table: tuple[int, ...] | None = None
    misjudged_deg: float | None = None
    residual_gain_db: float | None = None
    shifter_spur_dbc: float | None = None
    convergence: tuple[Reading, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Trials:
    """Many runs. Percentiles, keyed `p50`, `p90` and `p100`, are of each run's worst Tx."""

    count: int
    converged_share: float
    residual_deg: Mapping[str, float]
    frames_to_converge: Mapping[str, float]
    spur_after_dbc: Mapping[str, float]
    ghost_after_dbc: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Trace:
    """What the plots draw: the first frame of one step, and what the Tx sent.

    `before` and `after` hold what is truly sent for the operational code or, without one, for
    that step. Axes: Tx, ramp.
    """

    source: CubeSource
    step: Step | None
    shot: Shot | None
    operational: Sequence[Fraction] | None
    before: Complexes | None
    after: Complexes | None


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The outcome of the closed loop. With `trials`, the figures are those of the first.

    Attributes
    ----------
    confirmed : bool
        The verdict, taken from the true errors.
    reason : str or None
        Why it is not confirmed.
    passes : int
        How many passes were begun.
    frames_to_converge : int or None
        The frame from which on every Tx stayed within `threshold_deg`.
    threshold_deg : float
        The rms error that the verdict allows.
    limited_by : tuple of str
        What keeps the error up: `quantisation`, `amplitude`, `noise`, `drift`, `coupling`,
        `phase_noise`, the `adc`, the learning `rate`, too few `directions`, `crowding` of the
        targets in range, or a `scene` whose targets overlap the lines.
    spur_before_dbc, spur_after_dbc : float or None
        The worst true spur of any one Tx in the operational code, also if a peak hides it.
    ghost_before_dbc, ghost_after_dbc : float or None
        The highest line of the operational code that lies on no peak, of all Tx together, in the
        worst direction of the target. It is -200 if there is no such line.
    ramps, snr_db, targets, seed
        The world that was simulated. A recording has no `snr_db` and no count of `targets`.
    notes : tuple of str
        What the user should know besides.
    trials : Trials or None
        The statistics of all trials, if there were several.
    cut_short : bool
        Whether the time limit ended the run. It is then not confirmed, and has the figures that it
        had reached.
    dithered, self_calibrating : bool
        Whether the operational code had tables per ramp, and whether its own frames calibrated it.
    directions : int or None
        For a self-calibrating code, how many the receiver usually had for an estimate.
    resolution : Resolution or None
        Each frame's angle spectrum, unless it was not asked for or a note says why not.
    world : {"phase-only", "typical", "custom"}
        The radar that was simulated: shifters with phase errors and no other fault, the typical
        radar, or any other.
    settings : mapping
        The fields of the run's `errors`, `impairments` and `scene`, the shifter's `bits`, and
        whether it had `gain_control`. A table of errors is given as True, and a recording has no
        scene.
    tx : tuple of TxResult
        The figures of each Tx.
    """

    confirmed: bool
    reason: str | None
    passes: int
    frames_to_converge: int | None
    threshold_deg: float
    limited_by: tuple[str, ...]
    spur_before_dbc: float | None
    spur_after_dbc: float | None
    ramps: int
    snr_db: float | None = None
    seed: int = 0
    notes: tuple[str, ...] = ()
    trials: Trials | None = None
    cut_short: bool = False
    dithered: bool = False
    self_calibrating: bool = False
    directions: int | None = None
    targets: int | None = None
    resolution: Resolution | None = None
    world: str = "phase-only"
    settings: Mapping[str, Any] = field(default_factory=dict)
    ghost_before_dbc: float | None = None
    ghost_after_dbc: float | None = None
    tx: tuple[TxResult, ...]
    _trace: Trace = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal simulate --json` prints it: one list by Tx for each figure."""
        whole: dict[str, Any] = jsonable(self)
        del whole["tx"]
        names = [f.name for f in fields(TxResult)]
        return whole | {name: [jsonable(getattr(tx, name)) for tx in self.tx] for name in names}
