"""The phase errors of each Tx in a capture, pooled over its frames."""

from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress
from simulator.io.captures.capture import Capture
from simulator.model.plan import Plan
from simulator.receiver.dsp.range_cells import range_cells
from simulator.receiver.estimation import explanations
from simulator.receiver.estimation.agreement import slipped
from simulator.receiver.estimation.echoes import find_echoes
from simulator.receiver.estimation.estimation import Estimation, TxEstimate, harmonics_of
from simulator.receiver.estimation.findings import Finding, StepFindings, findings_of, usual_ripple
from simulator.receiver.estimation.frame_reading import (
    CaptureLog,
    StepLog,
    read_capture,
    spoilt_by_clipping,
)
from simulator.receiver.frames.survey import Match, match

_SIGN_MARGIN = 10.0  # in misfit; the wrong sign leaves whole spurs unexplained


def estimate_errors(
    capture: Capture,
    plan: Plan,
    *,
    first: int,
    sign: str,
    progress: Progress,
) -> Estimation:
    """Estimate from a capture that cycles through the steps of a plan, from step `first` on."""
    with threadpool_limits(1):
        fit = match(capture, [step.code for step in plan.steps], first, sign)
        if fit.sign and not fit.sign_known and len(plan.steps) == 1:
            fit = _sign_by_spurs(capture, plan) or fit
        log = read_capture(capture, plan, first, fit.sign, progress) if fit.sign else CaptureLog()
        ripple = usual_ripple(log.steps.values())
        steps = {at: findings_of(step, ripple) for at, step in log.steps.items()}
    reason = fit.reason
    if log.slip and not log.keeps_frames:
        reason = explanations.slip_text(log)
    elif len(plan.steps) > 1 and _lost_a_frame(log, steps):
        reason = explanations.LOST_FRAME

    chosen = {} if reason else {tx: _best_step(tx, plan, steps) for tx in plan.calibrated}
    found = {tx: steps[at].tx.get(tx, Finding()) for tx, at in chosen.items() if at is not None}
    if any(own.slipped for own in found.values()):  # only the first frame is surely in place
        late = [tx for tx, own in found.items() if own.estimate and own.first_frame]
        found |= dict.fromkeys(late, Finding(fault=explanations.OTHERS_SLIPPED))

    def answer(tx: int) -> TxEstimate:
        order = plan.calibrated.get(tx, plan.steps[0]).code[tx].denominator
        if tx not in plan.calibrated:
            return TxEstimate(order, reason="no frame calibrates it")
        if (at := chosen.get(tx)) is None:
            return TxEstimate(order, reason=reason or explanations.NO_FRAME)
        why = explanations.reason_for(tx, found[tx], log.steps[at], steps[at].joint, log)
        if (own := found[tx].estimate) is None:
            return TxEstimate(order, reason=why)
        return TxEstimate(
            order,
            phase_error_deg=None if own.hidden else tuple(own.error_deg.tolist()),
            sigma_deg=None if own.hidden else own.sigma_deg,
            frames=found[tx].frames,
            reason=why,
            harmonics=harmonics_of(own),
            hidden_harmonics=own.hidden,
            caveats=explanations.caveats_for(found[tx], plan.steps[at], plan, fit.sign_known),
        )

    measured = {tx: own.estimate for tx, own in found.items() if own.estimate}
    if not reason and not measured:
        reason = "No Tx can be estimated from this capture."
        if not any(step.clean.clean for step in log.steps.values()):
            reason += " ddmcal design makes frames that calibrate them in any scene."
    return Estimation(
        tx=tuple(map(answer, range(len(plan.required)))),
        frames=capture.frames,
        sign=fit.sign,
        sign_known=fit.sign_known,
        reason=reason,
        notes=(
            *capture.notes,
            *fit.notes,
            *explanations.capture_notes(log),
            *explanations.finding_notes(found, list(steps.values())),
        ),
        directions=min((own.joint.directions for own in steps.values() if own.joint), default=None),
        _estimates=measured,
    )


def _best_step(tx: int, plan: Plan, steps: dict[int, StepFindings]) -> int | None:
    """Of the steps that were read and calibrate a Tx at its order, the one that knows most."""
    order = plan.calibrated[tx].code[tx].denominator

    def rank(at: int) -> tuple[bool, float, float]:
        own = steps[at].tx.get(tx, Finding())
        if own.estimate is None:
            return not own.fault, order, 0.0
        return True, len(own.estimate.hidden), own.estimate.sigma_deg

    fitting = [
        at
        for at in steps
        if tx in plan.steps[at].calibrates and plan.steps[at].code[tx].denominator == order
    ]
    return min(fitting, key=rank, default=None)


def _lost_a_frame(log: CaptureLog, steps: dict[int, StepFindings]) -> bool:
    each = {
        tx: list(own.values()) for step in log.steps.values() for tx, own in step.estimates.items()
    }
    return slipped(each, {tx: own for step in steps.values() for tx, own in step.pooled.items()})


def _sign_by_spurs(capture: Capture, plan: Plan) -> Match | None:
    """The sign of a code that is its own mirror image, if the spurs fit its Tx under one only."""
    step = StepLog(plan.steps[0], capture.ramps)
    if step.joint is None:
        return None
    cube = capture.frame(0)
    cells = range_cells(cube, spoilt_by_clipping(cube))
    if not len(cells.range_bins):
        return None
    misfit = {}
    for sign, own in (("+", cells), ("-", cells.mirrored())):
        fit = step.joint.read(find_echoes(own, step.lines, step.joint.spurs)).fit
        if fit is None:
            return None
        misfit[sign] = fit.mean_square_left
    better, worse = sorted(misfit, key=misfit.__getitem__)
    if misfit[worse] <= _SIGN_MARGIN * misfit[better]:
        return None
    if better == "+":
        return Match("+", sign_known=True)
    note = "The spurs show a receiver that mirrors the phase. Figures are in the commanded sense."
    return Match("-", sign_known=True, notes=(note,))
