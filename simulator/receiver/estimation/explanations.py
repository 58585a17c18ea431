"""The words of an estimate: why a Tx has no numbers, what could falsify them, and the notes."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from simulator.base.validation import counted, some
from simulator.model.phases import DB_PER_NEPER
from simulator.model.plan import Plan, Step
from simulator.receiver.dsp.lines import obstacle
from simulator.receiver.estimation.findings import Finding, StepFindings
from simulator.receiver.estimation.frame_reading import CLIPPING, CaptureLog, StepLog
from simulator.receiver.estimation.joint_fit import JointFit

LOST_FRAME = (
    "The errors of one Tx show under another later on, so a frame was lost or repeated. Cut the "
    "capture there, or record it again."
)
OTHERS_SLIPPED = (
    "the frames of another Tx disagree as after a slip, which may have come before its own first "
    "frame. Record the capture again"
)
NO_FRAME = "the capture has no frame that calibrates it and has a usable target"

_NOTABLE_RIPPLE_DB = 0.02  # passes for 0.13 deg, which is about what a confirmation allows
_QUOTED_RIPPLE_DB = 0.1
_POINT_0 = (
    "Each frame is taken to start at point 0. If the frames start elsewhere, the errors belong to "
    "other points, and the data cannot show that."
)
_FIRST_FRAME = (
    "Other frames of the schedule have the same peaks, so the data cannot show a wrong "
    "--first-frame. With one, these are the errors of another Tx."
)
_SIGN = "The data cannot tell the receiver's sign. With the other one these figures are wrong."


def slip_text(log: CaptureLog) -> str:
    """Where the samples slip, and what became of the frames."""
    cause = f"The samples slip: {log.slip}, as when a packet is dropped or the ramp count is wrong."
    if log.keeps_frames:
        return f"{cause} That frame and all later ones are left out."
    remedy = "Record it again, with packet headers or with zeros in place of lost packets."
    if log.frames:
        remedy = f"It may have begun earlier, so no frame is trusted. {remedy}"
    return f"{cause} {remedy}"


def reason_for(
    tx: int, own: Finding, step: StepLog, joint: JointFit | None, log: CaptureLog
) -> str | None:
    """Why a Tx of this step lacks some or all of its numbers; None if it has them all."""
    order = step.step.code[tx].denominator
    if own.fault or (own.estimate and not own.estimate.hidden):
        return own.fault
    crowded = obstacle(step.lines, tx, step.ramps)
    covered = step.lines.covered(tx)
    causes = " and ".join(cause for cause, count in log.ramps_left_out.items() if count)
    if not own.estimate and tx in step.starved:
        return f"its point {step.starved[tx]} was hardly or never seen, for {causes}"
    if not crowded or (len(covered) < order // 2 and not step.frames):
        return f"too many ramps were left out for {causes}" if causes else NO_FRAME
    if len(covered) == order // 2 or not step.joint:
        return crowded
    if step.joint.obstacle:
        return f"{crowded}; and {step.joint.obstacle}"
    if joint is None:
        return f"{crowded}; and too many ramps were left out for {causes}"

    parts = []
    if covered:
        parts.append(f"{_harmonics(covered)} under the peaks of other Tx, in any scene")
    hidden = own.estimate.hidden if own.estimate else range(1, order // 2 + 1)
    if by_scene := sorted(set(hidden) - set(covered)):
        wanted = "stronger targets"
        if joint.directions < len(step.step.code):
            wanted = f"strong targets in {len(step.step.code)} different directions"
        parts.append(
            f"{_harmonics(by_scene)} hidden in this scene, whose echoes come from "
            f"{counted(joint.directions, 'direction')}; {wanted} would help, in one frame "
            "or over many"
        )
    return ", and ".join(parts)


def caveats_for(found: Finding, step: Step, plan: Plan, sign_known: bool) -> tuple[str, ...]:
    """What would falsify a Tx's figures without a trace in the data."""
    if not found.estimate:
        return ()
    caveats = [_POINT_0]
    if any(other.code != step.code and _gaps(other) == _gaps(step) for other in plan.steps):
        caveats.append(_FIRST_FRAME)
    if not sign_known:
        caveats.append(_SIGN)
    if found.one_sided:
        worst_deg = np.degrees(_QUOTED_RIPPLE_DB / DB_PER_NEPER)
        caveats.append(
            "Some harmonics show on one line only, the other being dirty. There an amplitude error "
            f"passes for a phase error: {_QUOTED_RIPPLE_DB} dB for up to {worst_deg:.2f} deg. "
            "Sigma holds that only as far as other harmonics or Tx show amplitude errors."
        )
    return tuple(caveats)


def capture_notes(log: CaptureLog) -> list[str]:
    """What was left out of the capture."""
    notes = [slip_text(log)] if log.slip and log.keeps_frames else []
    for cause, count in log.ramps_left_out.items():
        if count:
            remedy = " Lower the receiver's gain." if cause == CLIPPING else ""
            notes.append(f"Ramps left out for {cause}: {count}.{remedy}")
    if idle := log.frames - sum(step.frames for step in log.steps.values()):
        notes.append(f"{idle} of {log.frames} frames have no target that shows their code.")
    return notes


def finding_notes(found: Mapping[int, Finding], steps: Sequence[StepFindings]) -> list[str]:
    """What the fits saw beside the errors."""
    notes = []
    if drifting := [f"Tx{tx}" for tx in sorted(found) if found[tx].drifts]:
        notes.append(
            f"The frames of {some(drifting)} differ by more than their noise, as when errors "
            "drift. The errors given are their mean, and sigma is their scatter."
        )
    if strays := {frame for own in found.values() for frame in own.strays}:
        notes.append(f"Frames left out for a Tx, as its others disagree: {some(sorted(strays))}.")
    ripple_db = {tx: own.estimate.ripple_db for tx, own in found.items() if own.estimate}
    worst = max(ripple_db, key=ripple_db.__getitem__, default=None)
    if worst is not None and ripple_db[worst] >= _NOTABLE_RIPPLE_DB:
        notes.append(
            f"Tx{worst} shows amplitude errors of at least {ripple_db[worst]:.2f} dB rms, from its "
            "shifter, from phase noise, or from a second target on its lines. They are not "
            "corrected."
        )
    if foreign := {line: level for step in steps for line, level in step.foreign.items()}:
        listed = sorted(foreign, key=foreign.__getitem__, reverse=True)
        levels = [f"{line} at {10 * np.log10(foreign[line]):.0f} dBc" for line in listed]
        notes.append(
            f"There are lines that no Tx's own errors can cause: {some(levels)}. Coupling between "
            "Tx or a receiver in compression makes such lines, and rarely a second target. On a "
            "Tx's own lines they pass for phase errors, so sigma is widened for them."
        )
    return notes


def _harmonics(harmonics: Sequence[int]) -> str:
    listed = some(harmonics, most=8)
    return f"harmonic {listed} lies" if len(harmonics) == 1 else f"harmonics {listed} lie"


def _gaps(step: Step) -> list[Fraction]:
    """The gaps between a frame's peaks, which neither a rotation nor a mirror changes."""
    ring = sorted(step.code)
    return sorted(
        (after - before) % 1 for before, after in zip(ring, ring[1:] + ring[:1], strict=True)
    )
