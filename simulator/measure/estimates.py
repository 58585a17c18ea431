"""The phase errors of each Tx in a capture, pooled over its frames."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.files import PathLike
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress
from simulator.base.validation import InputError, some
from simulator.estimators.clean_lines import receive_cells
from simulator.estimators.interface import Estimate
from simulator.io.captures.capture import Capture
from simulator.io.error_tables.corrections_file import write_corrections
from simulator.measure.survey import match
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Reals
from simulator.model.plan import Plan
from simulator.model.rounds import Measurement
from simulator.receiver.lines import lines_of, obstacle
from simulator.receiver.range_cells import Cells, range_cells
from simulator.tracking.agreement import Pooled, pool_frames, slipped

_NOTABLE_RIPPLE_DB = 0.02
_DISAGREE = (
    "its frames disagree. Check that every frame starts it at point 0, that the ramp count is "
    "right, and that no frame was lost"
)
_SLIPPED = (
    "The errors of one Tx show under another later on, so a frame was lost or repeated. Cut the "
    "capture there, or record it again."
)


@dataclass(frozen=True)
class TxEstimate:
    """One Tx: its transmitted less its ideal phase by point u, with zero mean, or a `reason`.

    `sigma_deg` is one standard deviation of each point's error. `frames` counts those pooled.
    """

    order: int
    phase_error_deg: tuple[float, ...] | None = None
    sigma_deg: float | None = None
    frames: int = 0
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """The errors in a capture. `reason` says why there are none for any Tx."""

    tx: tuple[TxEstimate, ...]
    frames: int
    sign: str | None
    sign_known: bool
    reason: str | None
    notes: tuple[str, ...]
    _bits: int | None = field(repr=False)
    _commanded_deg: Callable[[int, int], Reals] = field(repr=False, compare=False)
    _earlier: ErrorTable | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal estimate --json` prints it."""
        return dict(jsonable(self))

    def save(self, path: PathLike) -> None:
        """Write the correction table, which `export` and `simulate` read."""
        points = {}
        for tx, own in enumerate(self.tx):
            if own.phase_error_deg is not None and own.sigma_deg is not None:
                sent_deg = self._commanded_deg(tx, own.order)
                points[tx] = Measurement(sent_deg, np.array(own.phase_error_deg), own.sigma_deg)
        if not points:
            raise InputError("no Tx has an estimate, so there is no table to write.")
        write_corrections(path, points, self._bits, self._earlier)


def each_frame(capture: Capture, sign: str, progress: Progress) -> Iterator[Cells]:
    """The cells of each frame in turn, in the commanded sense of phase."""
    for index in range(capture.frames):
        progress("Reading frames", index, capture.frames)
        cells = range_cells(capture.frame(index))
        yield cells.mirrored() if sign == "-" else cells


def estimate_errors(
    capture: Capture,
    plan: Plan,
    *,
    first: int,
    sign: str,
    commanded_deg: Callable[[int, int], Reals],
    progress: Progress,
) -> Estimation:
    """Estimate from a capture that cycles through the steps of a plan, from step `first` on.

    `commanded_deg` gives the phases that the radar commanded, by Tx and order.
    """
    found: dict[int, list[Estimate]] = defaultdict(list)
    frames: dict[int, list[int]] = defaultdict(list)
    notes, spoilt, idle = list(capture.notes), 0, 0
    with threadpool_limits(1):
        fit = match(capture, [step.code for step in plan.steps], first, sign)
        notes += fit.notes
        for index, cells in enumerate(each_frame(capture, fit.sign, progress) if fit.sign else ()):
            step = plan.steps[(first + index) % len(plan.steps)]
            reception = receive_cells(cells, lines_of(step.code), step.calibrates)
            spoilt += int((~cells.usable).sum())
            idle += not len(reception.range_bins)
            for tx, estimate in reception.estimates.items():
                if step.code[tx].denominator == plan.calibrated[tx].code[tx].denominator:
                    found[tx].append(estimate)
                    frames[tx].append(index)
    if spoilt:
        notes.append(f"Ramps left out for interference or lost packets: {spoilt}.")
    if idle:
        notes.append(f"{idle} of {capture.frames} frames have no target that shows their code.")
    pooled = {tx: pool_frames(own) for tx, own in found.items()}
    if len(plan.steps) > 1 and slipped(found, pooled):
        fit, pooled = replace(fit, reason=_SLIPPED), {}
    pooled = {tx: own for tx, own in pooled.items() if not own.meaningless}
    notes += _disagreement_notes(pooled, frames) + _ripple_notes(found)

    def answer(tx: int) -> TxEstimate:
        code = plan.calibrated.get(tx, plan.steps[0]).code
        if own := pooled.get(tx):
            error_deg = tuple(own.error_deg.tolist())
            return TxEstimate(len(error_deg), error_deg, own.sigma_deg, own.frames)
        if tx not in plan.calibrated:
            return TxEstimate(code[tx].denominator, reason="no frame calibrates it")
        reason = fit.reason or (
            _DISAGREE if tx in found else obstacle(lines_of(code), tx, capture.ramps)
        )
        none = "the capture has no frame that calibrates it and has a usable target"
        return TxEstimate(code[tx].denominator, reason=reason or none)

    nothing = "No Tx can be estimated from this capture."
    if not found:
        nothing += " ddmcal design makes frames that calibrate them."
    return Estimation(
        tx=tuple(map(answer, range(len(plan.required)))),
        frames=capture.frames,
        sign=fit.sign,
        sign_known=fit.sign_known,
        reason=fit.reason or (None if pooled else nothing),
        notes=tuple(notes),
        _bits=plan.bits,
        _commanded_deg=commanded_deg,
    )


def _disagreement_notes(pooled: dict[int, Pooled], frames: dict[int, list[int]]) -> list[str]:
    notes = []
    if drifting := [f"Tx{tx}" for tx in sorted(pooled) if pooled[tx].scattered]:
        notes.append(
            f"The frames of {some(drifting)} differ by more than their noise, as when errors "
            "drift. The errors given are their mean, and sigma is their scatter."
        )
    if strays := {
        frame
        for tx, own in pooled.items()
        for frame, agrees in zip(frames[tx], own.agree, strict=True)
        if not (agrees or own.scattered)
    }:
        notes.append(f"Frames left out for a Tx, as its others disagree: {some(sorted(strays))}.")
    return notes


def _ripple_notes(found: dict[int, list[Estimate]]) -> list[str]:
    ripple_db = {tx: np.median([own.ripple_db for own in found[tx]]) for tx in found}
    worst = max(ripple_db, key=ripple_db.__getitem__, default=None)
    if worst is None or ripple_db[worst] < _NOTABLE_RIPPLE_DB:
        return []
    return [
        f"Tx{worst} shows amplitude errors of at least {ripple_db[worst]:.2f} dB rms, from its "
        "shifter, from phase noise, or from a second target on its lines. Where one line of a pair "
        "is dirty they pass for phase errors, which sigma does not include."
    ]
