"""The errors of each Tx in a capture, with the reasons, caveats and notes that go with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress
from simulator.base.validation import counted, some
from simulator.io.captures.capture import Capture
from simulator.model.plan import Plan, Step
from simulator.receiver.dsp.spectra import Unusable
from simulator.receiver.estimation.agreement import TxSeries, data_lost
from simulator.receiver.estimation.clean_lines import obstacle
from simulator.receiver.estimation.estimator import (
    DISAGREE,
    MOST_PARTED_TX,
    CodeFindings,
    ErrorEstimator,
    TxFinding,
)
from simulator.receiver.estimation.joint_fit import joint_obstacle
from simulator.receiver.estimation.result import Estimation, TxEstimate, harmonics_of
from simulator.receiver.frames.code_fit import NO_TARGET
from simulator.receiver.frames.stream import DamageLog, FrameStream, open_stream

_SIGN_MARGIN = 10.0
"""The spurs tell the sign if the fit leaves this many times more under the other sign."""

_NOTABLE_RIPPLE_DB = 0.02  # it passes for 0.13 deg, which is about what a confirmation allows

_LOST_FRAME = (
    "The errors of one Tx show under another later on, so a frame was lost or repeated. Cut the "
    "capture there, or record it again."
)
_OTHERS_SLIPPED = (
    "the frames of another Tx disagree or slip as they do after lost data, and that loss may have "
    "come before the first frame of this Tx. Record the capture again"
)
_NO_FRAME = "the capture has no frame that calibrates it and has a usable target"
_POINT_0 = (
    "Each frame is taken to start at point 0. If the frames start elsewhere, the errors belong to "
    "other points, and the data cannot show that."
)
_FIRST_FRAME = (
    "Other frames of the schedule have the same peaks, so the data cannot show a wrong "
    "--first-frame. With a wrong one, these are the errors of another Tx."
)
_SIGN = "The data cannot tell the receiver's sign. With the other one these figures are wrong."
_NOT_PARTED = (
    "Where only one of a harmonic's two spurs can be measured, an amplitude error looks like a "
    "phase error, and so does coupling between Tx. The bias is what both may add, for amplitude "
    "errors of {:g} dB rms (--ripple-db)."
)


@dataclass(frozen=True)
class _StepResult:
    """One step of the plan, the estimator that took its frames, and what that found."""

    step: Step
    estimator: ErrorEstimator
    findings: CodeFindings


def estimate_errors(
    capture: Capture, plan: Plan, *, first: int, sign: str, ripple_db: float, progress: Progress
) -> Estimation:
    """Estimate from a capture that cycles through the steps of a plan, from step `first` on."""
    damage = DamageLog()
    with threadpool_limits(1):
        stream = open_stream(capture, [step.code for step in plan.steps], first, sign)
        if not stream.misfit and not stream.sign_known and len(plan.steps) == 1:
            stream = _with_sign_of_spurs(stream)
        steps = [] if stream.misfit else _read(stream, plan, ripple_db, damage, progress)
    used_frames = sum(one.estimator.frames for one in steps)
    reason = stream.misfit or damage.reason()
    if not reason and not stream.confirmed and not used_frames:
        reason = NO_TARGET
    if (lost := data_lost(_series(steps, plan))) == "frame":
        reason = _LOST_FRAME

    each = {} if reason else {tx: _best_step(tx, plan, steps) for tx in plan.calibrated}
    chosen = {tx: one for tx, one in each.items() if one}
    found = {tx: one.findings.tx.get(tx, TxFinding()) for tx, one in chosen.items()}
    # Until a second pass is complete, no frame confirms the first frames of the later steps.
    unconfirmed = len(plan.steps) > 1 and 0 < (damage.early_slip or 0) < 2 * len(plan.steps)
    if lost or unconfirmed or any(finding.slipped for finding in found.values()):
        # Only frame 0 is surely in place.
        late = [tx for tx, finding in found.items() if finding.estimate and finding.first_frame]
        found |= dict.fromkeys(late, TxFinding(fault=_OTHERS_SLIPPED))
    if lost:
        found |= {tx: TxFinding(fault=DISAGREE) for tx, one in found.items() if one.estimate}

    def answer(tx: int) -> TxEstimate:
        order = plan.calibrated.get(tx, plan.steps[0]).code[tx].denominator
        if tx not in plan.calibrated:
            return TxEstimate(order, reason="no frame calibrates it")
        if tx not in chosen:
            return TxEstimate(order, reason=reason or _NO_FRAME)
        why = _reason_for(tx, found[tx], chosen[tx], damage)
        if (estimate := found[tx].estimate) is None:
            return TxEstimate(order, reason=why)
        caveats = {
            _POINT_0: True,
            _FIRST_FRAME: _has_a_look_alike(chosen[tx].step, plan),
            _SIGN: not stream.sign_known,
            _NOT_PARTED.format(ripple_db): estimate.gain_db is None,
        }
        return TxEstimate(
            order,
            phase_error_deg=None if estimate.hidden else tuple(estimate.error_deg.tolist()),
            sigma_deg=None if estimate.hidden else estimate.sigma_deg,
            frames=found[tx].frames,
            reason=why,
            harmonics=harmonics_of(estimate),
            hidden_harmonics=estimate.hidden,
            caveats=tuple(caveat for caveat, holds in caveats.items() if holds),
            gain_error_db=None if estimate.gain_db is None else tuple(estimate.gain_db.tolist()),
            gain_sigma_db=estimate.gain_sigma_db,
            bias_deg=estimate.bias_deg,
        )

    estimates = {tx: finding.estimate for tx, finding in found.items() if finding.estimate}
    fits = not stream.misfit and reason != NO_TARGET
    if not reason and not estimates:
        reason = "No Tx can be estimated from this capture."
        if not any(one.estimator.clean for one in steps):
            reason += " ddmcal design makes frames that calibrate them in any scene."
    directions = (one.findings.directions for one in steps)
    return Estimation(
        tx=tuple(map(answer, range(len(plan.required)))),
        frames=capture.frames,
        sign=stream.sign if fits else None,
        sign_known=fits and stream.sign_known,
        reason=reason,
        notes=(
            *capture.notes,
            *stream.notes,
            *(_damage_notes(damage, used_frames) if fits else ()),
            *_finding_notes(found, steps),
            *_parting_notes(found, chosen),
        ),
        directions=min((count for count in directions if count), default=None),
        _estimates=estimates,
    )


def _read(
    stream: FrameStream, plan: Plan, ripple_db: float, damage: DamageLog, progress: Progress
) -> list[_StepResult]:
    """Give each frame to the estimator of its step, and log the damage."""
    estimators: dict[int, ErrorEstimator] = {}
    for frame in stream.frames(progress):
        damage.add(frame)
        if frame.step not in estimators:
            wanted = plan.steps[frame.step].calibrates
            estimators[frame.step] = ErrorEstimator(frame.geometry, wanted, ripple_db=ripple_db)
        estimators[frame.step].add(frame)
    ripples = [ripple for one in estimators.values() for ripple in one.seen_ripples()]
    usual_ripple = median(ripples or [0.0])
    return [
        _StepResult(plan.steps[step], estimator, estimator.findings(usual_ripple))
        for step, estimator in estimators.items()
    ]


def _with_sign_of_spurs(stream: FrameStream) -> FrameStream:
    """The stream of a code that is its own mirror image, with the sign if the spurs tell it.

    Under the wrong sign, the spurs of one Tx lie where the joint fit expects those of another.
    """
    estimators = {sign: ErrorEstimator(stream.steps[0]) for sign in "+-"}
    if not estimators["+"].fits_jointly:
        return stream
    frame = next(stream.frames())
    misfit = {}
    for sign, cells in (("+", frame.cells), ("-", frame.cells.mirrored())):
        estimators[sign].add(replace(frame, cells=cells))
        if (fit := estimators[sign].findings().joint_fit) is None:
            return stream
        misfit[sign] = fit.mean_square_left
    better, worse = sorted(misfit, key=misfit.__getitem__)
    if misfit[worse] <= _SIGN_MARGIN * misfit[better]:
        return stream
    note = "The spurs show a receiver that mirrors the phase. Figures are in the commanded sense."
    return replace(stream, sign=better, sign_known=True, notes=(note,) if better == "-" else ())


def _series(steps: Sequence[_StepResult], plan: Plan) -> list[TxSeries]:
    """The estimates from the clean lines of each Tx, less later frames that were left out."""
    found = [(one, tx) for one in steps for tx in one.estimator.by_clean_lines]
    places = {(one.step, one.step.code[tx]): at for at, (one, tx) in enumerate(found)}
    following = dict(zip(plan.steps, [*plan.steps[1:], plan.steps[0]], strict=True))

    def series(one: _StepResult, tx: int) -> TxSeries:
        first, *later = one.estimator.by_clean_lines[tx]
        strays, shift, step = one.findings.tx[tx].strays, one.step.code[tx], following[one.step]
        heir = places.get((step, shift)) if set(step.code) == set(one.step.code) else None
        return TxSeries(shift, [first, *(b for b in later if b.first_frame not in strays)], heir)

    return [series(one, tx) for one, tx in found]


def _best_step(tx: int, plan: Plan, steps: Sequence[_StepResult]) -> _StepResult | None:
    """Of the steps that were read and calibrate a Tx at its order, the one that knows most."""
    order = plan.calibrated[tx].code[tx].denominator

    def rank(one: _StepResult) -> tuple[bool, int, bool, float]:
        finding = one.findings.tx.get(tx, TxFinding())
        if (estimate := finding.estimate) is None:
            return not finding.fault, order, True, 0.0
        return True, len(estimate.hidden), estimate.gain_db is None, estimate.sigma_deg

    fitting = [one for one in steps if tx in one.step.calibrates and one.step.orders[tx] == order]
    return min(fitting, key=rank, default=None)


# The words


def _reason_for(tx: int, finding: TxFinding, result: _StepResult, damage: DamageLog) -> str | None:
    """Why a Tx lacks some or all of its phase errors; None if it has them all."""
    estimate, estimator = finding.estimate, result.estimator
    if finding.fault or (estimate and not estimate.hidden):
        return finding.fault
    geometry = estimator.geometry
    harmonics = range(1, geometry.code[tx].denominator // 2 + 1)
    crowded, covered = obstacle(geometry, tx), geometry.covered(tx)
    causes = " and ".join(cause.value for cause, count in damage.ramps.items() if count)
    if not estimate and tx in estimator.starved:
        return f"its point {estimator.starved[tx]} was hardly or never seen, because of {causes}"
    if crowded and len(covered) == len(harmonics):
        return crowded
    if crowded and not estimator.fits_jointly:
        return f"{crowded}; and {joint_obstacle(geometry)}"
    if not crowded or not result.findings.joint_fit:
        return f"too many ramps were left out because of {causes}" if causes else _NO_FRAME

    parts = []
    if covered:
        parts.append(f"{_harmonics_lie(covered)} under the peaks of other Tx, in any scene")
    hidden = set(estimate.hidden if estimate else harmonics) - set(covered)
    if hidden and not geometry.apart[geometry.of_tx(tx)].all():
        parts.append(
            f"{_harmonics_lie(sorted(hidden))} hidden, and {geometry.ramps} ramps are too few to "
            "part its lines from all others"
        )
    elif hidden:
        directions, wanted = result.findings.directions or 0, "stronger targets"
        if directions < geometry.tx:
            wanted = f"strong targets in {geometry.tx} different directions"
        parts.append(
            f"{_harmonics_lie(sorted(hidden))} hidden in this scene, whose echoes come from "
            f"{counted(directions, 'direction')}; {wanted} would help, in one frame or over many"
        )
    return ", and ".join(parts)


def _harmonics_lie(harmonics: Sequence[int]) -> str:
    listed = some(harmonics, most=8)
    return f"harmonic {listed} lies" if len(harmonics) == 1 else f"harmonics {listed} lie"


def _has_a_look_alike(step: Step, plan: Plan) -> bool:
    """Whether another frame of the plan has the same peaks, up to a rotation or a mirror."""

    def gaps(code: Sequence[Fraction]) -> list[Fraction]:
        ring = sorted(code)
        return sorted((high - low) % 1 for low, high in zip(ring, ring[1:] + ring[:1], strict=True))

    own_gaps = gaps(step.code)
    return any(other.code != step.code and gaps(other.code) == own_gaps for other in plan.steps)


def _damage_notes(damage: DamageLog, used_frames: int) -> list[str]:
    """What was left out of the capture."""
    notes = list(damage.notes())
    if damage.ramps[Unusable.CLIPPED]:
        notes.append("Lower the receiver's gain, so that no ramp clips.")
    if idle := damage.sound_frames - used_frames:
        notes.append(
            f"{idle} of {damage.sound_frames} frames have no target that shows their code."
        )
    return notes


def _finding_notes(found: Mapping[int, TxFinding], steps: Sequence[_StepResult]) -> list[str]:
    """What the fits saw beside the errors."""
    notes = []
    if drifting := [f"Tx{tx}" for tx in sorted(found) if found[tx].drifts]:
        notes.append(
            f"The frames of {some(drifting)} differ by more than their noise, as when errors "
            "drift. The errors given are their mean, and sigma is their scatter."
        )
    if strays := {frame for finding in found.values() for frame in finding.strays}:
        notes.append(f"Frames left out for a Tx, as its others disagree: {some(sorted(strays))}.")
    ripple_db = {
        tx: finding.estimate.ripple_db
        for tx, finding in found.items()
        if finding.estimate and finding.estimate.gain_db is None
    }
    worst = max(ripple_db, key=ripple_db.__getitem__, default=None)
    if worst is not None and ripple_db[worst] >= _NOTABLE_RIPPLE_DB:
        notes.append(
            f"Tx{worst} shows amplitude errors of at least {ripple_db[worst]:.2f} dB rms, from its "
            "shifter, from phase noise, or from a second target on its lines. They are not "
            "corrected."
        )
    if foreign := {line: level for one in steps for line, level in one.findings.foreign.items()}:
        listed = sorted(foreign, key=foreign.__getitem__, reverse=True)
        levels = [f"{line} at {10 * np.log10(foreign[line]):.0f} dBc" for line in listed]
        notes.append(
            f"There are lines that no Tx's own errors can cause: {some(levels)}. Coupling between "
            "Tx or a receiver in compression makes such lines, and rarely a second target. On a "
            "Tx's own lines they pass for phase errors, so sigma is widened for them."
        )
    return notes


def _parting_notes(found: Mapping[int, TxFinding], chosen: Mapping[int, _StepResult]) -> list[str]:
    """What the scene would need to give, for Tx whose robust frames have not shown their gains."""
    waiting = [
        tx
        for tx, finding in sorted(found.items())
        if finding.estimate and finding.estimate.gain_db is None
        if tx in chosen[tx].estimator.robust
    ]
    if not waiting:
        return []
    head = f"The amplitude errors of {some([f'Tx{tx}' for tx in waiting])} are not measured"
    needed = chosen[waiting[0]].estimator.geometry.tx
    if needed > MOST_PARTED_TX:
        return [f"{head}, because that is done for at most {MOST_PARTED_TX} Tx."]
    directions = min(chosen[tx].findings.directions or 0 for tx in waiting)
    cause = f"the echoes come from {counted(directions, 'direction')}, and {needed} are needed"
    if directions == needed:
        cause = "the echoes are too weak, or their directions too close together"
    return [
        f"{head}: {cause}. Record more frames with strong targets at other angles. One reflector "
        "on a turntable is enough."
    ]
