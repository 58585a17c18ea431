"""What a run of the closed loop reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, NamedTuple

from simulator.base.jsonable import jsonable
from simulator.loop.bench import Shot
from simulator.loop.resolution import Resolution
from simulator.model.phases import Complexes
from simulator.model.plan import CubeSource, Step


@dataclass(frozen=True, kw_only=True)
class TxResult:
    """One Tx. Errors are rms over the judged constellation, of this `order`.

    `initial_deg` and `residual_deg` are the truth. `estimated_deg` is what the receiver saw in
    the last frame that gave an estimate, and `bound_deg` the least error that one typical frame
    allows. `no_spur_frame` is the first frame, counted from 1, in which no spur was detected.
    `correction_deg` is the commanded less the ideal phase for each point of the calibrated
    constellation, and `states` the same table in states. `spur_dbc` is the Tx's worst true line in
    the operational code at the end. With dither, `table` holds the state of each ramp of that code,
    `floor_dbc` is the mean bin that it spreads, and the errors are those of each point's mean.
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


@dataclass(frozen=True)
class Trials:
    """Many runs. Percentiles, keyed `p50`, `p90` and `p100`, are of each run's worst Tx."""

    count: int
    converged_share: float
    residual_deg: Mapping[str, float]
    frames_to_converge: Mapping[str, float]
    spur_after_dbc: Mapping[str, float]


class Reading(NamedTuple):
    """A Tx after one of its calibration frames, counted from 1 through all passes."""

    frame: int
    residual_deg: float
    estimated_deg: float | None = None
    sigma_deg: float | None = None
    spur_detected: bool | None = None


@dataclass(frozen=True)
class Trace:
    """What the plots draw: the first and last frames of one step, and each Tx over time.

    `before` and `after` hold what is truly sent for the operational code or, without one, for
    that step. Axes: Tx, ramp.
    """

    source: CubeSource
    step: Step | None
    shots: Sequence[Shot]
    readings: Mapping[int, Sequence[Reading]]
    operational: Sequence[Fraction] | None
    before: Complexes | None
    after: Complexes | None


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The outcome of the closed loop. With `trials`, the figures are those of the first.

    `limited_by` names what keeps the error up: `quantisation`, `amplitude`, `noise`, `drift`,
    `coupling`, `phase_noise`, the `adc`,
    the learning `rate`, or a `scene` whose targets overlap the lines. A run that the time limit has
    `cut_short` is never confirmed, and its figures are those that it had reached.
    `resolution` holds each frame's angle spectrum, unless it was not asked for or a note says why.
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
    tx: tuple[TxResult, ...]
    _trace: Trace = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal simulate --json` prints it: one list by Tx for each figure."""
        whole = jsonable(self)
        by_tx = whole.pop("tx")
        return {**whole, **{f.name: [tx[f.name] for tx in by_tx] for f in fields(TxResult)}}
