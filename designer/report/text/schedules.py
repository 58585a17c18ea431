"""Schedules, audits and fronts as text."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from designer.model.codes import format_code, format_tx
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Frame, Remedy, Schedule
from designer.report.text.layout import blocks, bullets, compared, figure, paragraph, table
from designer.tasks.planning import Front
from simulator.base.validation import counted, some

if TYPE_CHECKING:
    from designer.audit import Audit

_MOST_COLUMNS = 16
_MOST_ROWS = 64


def problem_sentence(schedule: Schedule) -> str:
    """What was asked."""
    problem, goal = schedule.problem, schedule.goal
    few = problem.tx <= _MOST_COLUMNS
    parts = [
        f"{problem.tx} Tx",
        problem.code and (f"code {format_code(problem.code)}" if few else "an operational code"),
        problem.calibrate_order and f"calibrate order {problem.calibrate_order}",
        f"{problem.criterion} criterion",
        problem.ramps and counted(problem.ramps, "ramp"),
        f"guard {counted(problem.guard, 'bin')}",
        problem.bits and counted(problem.bits, "bit"),
        problem.on_grid and "on the grid",
        goal.sequential and "sequential",
        goal.max_order and f"order at most {goal.max_order}",
        goal.max_frames and f"at most {counted(goal.max_frames, 'frame')}",
    ]
    return ", ".join(str(part) for part in parts if part) + "."


def claim_sentence(schedule: Schedule) -> str:
    """What the search found, and how much of it is proven."""
    if not schedule.frames:
        return schedule.reason or "No Tx needs a calibration frame."
    frames = counted(len(schedule.frames), "frame")
    size = f"highest order {schedule.max_order}, {frames}"
    if schedule.status == "optimal" and schedule.goal.minimize == "order":
        return f"Optimal: {size}. Proven: no lower order works, and no fewer frames at this order."
    if schedule.status == "optimal":
        return (
            f"Optimal: {size}. Proven: no fewer frames work within the limit on the order, and no "
            "lower order with this many."
        )
    if schedule.status == "feasible" and schedule.bounds:
        least = " and ".join(
            f"{name.replace('max_', '')} at least {bound}"
            for name, bound in schedule.bounds.items()
        )
        return f"Feasible: {size}. The time limit came first; the optimum has {least}."
    return f"The schedule has {size}."


def remedies_text(remedies: Iterable[Remedy]) -> str:
    """Flags with which the same command succeeds."""
    flags = "\n".join("  " + " ".join(remedy.flags) for remedy in remedies)
    return flags and "Add one of these lines to the command:\n" + flags


def schedule_text(schedule: Schedule, full: bool = False) -> str:
    """The frames by Tx, and what is proven. Unless `full`, a large schedule is summarised."""
    head = paragraph(problem_sentence(schedule))
    if not schedule.frames:
        verdict = {"infeasible": "Infeasible. ", "unknown": "Unknown. "}.get(schedule.status or "")
        reason = paragraph((verdict or "") + claim_sentence(schedule))
        return blocks(head, reason, remedies_text(schedule.remedies))
    frames = schedule.frames if full else schedule.frames[:_MOST_ROWS]
    grid = full or schedule.problem.tx <= _MOST_COLUMNS
    ramps = schedule.problem.ramps or schedule.min_ramps or 0
    legend = "Shifts are in turns per ramp; [brackets] mark the calibrated Tx. " * grid
    legend += f"Gap is the narrowest one, in bins at {ramps} ramps. "
    legend += f"The guard takes at least {schedule.min_ramps} ramps. " * bool(
        schedule.problem.ramps
    )
    legend += "--full shows every shift of every frame." * (not grid or frames != schedule.frames)
    names, rows = frame_rows(schedule, frames, grid)
    return blocks(head, table(names, rows), paragraph(legend), paragraph(claim_sentence(schedule)))


def frame_rows(
    schedule: Schedule, frames: Iterable[Frame], grid: bool
) -> tuple[list[str], list[list[object]]]:
    """The names and rows of the table of frames: a `grid` by Tx, or the calibrated Tx alone."""
    ramps = schedule.problem.ramps or schedule.min_ramps or 0
    code, bits = schedule.problem.code, schedule.problem.bits
    names = [f"Tx{tx}" for tx in range(schedule.problem.tx)] if grid else ["Calibrates"]
    names = ["Frame", *names, "Gap", *["Moved"] * bool(code), *["Rounding spur"] * bool(bits)]
    rows = []
    for index, frame in enumerate(frames):
        row: list[object] = [index]
        if grid:
            row += [f"[{s}]" if tx in frame.calibrates else s for tx, s in enumerate(frame.shifts)]
        else:
            seats = [f"Tx{tx} at {frame.shifts[tx]}" for tx in frame.calibrates]
            row.append(some(seats, 3))
        row.append(figure(float(frame.gap_turns * ramps), 1))
        if code:
            named = format_tx(moved := frame.moved(code)) or "none"
            row.append(named if len(named) <= 36 else f"{len(moved)} Tx")
        if bits:
            spur_dbc = rounding_spur_dbc((shift.denominator for shift in frame.shifts), bits)
            row.append("none" if spur_dbc is None else f"{spur_dbc:.1f} dBc")
        rows.append(row)
    return names, rows


def audit_sentence(audit: "Audit") -> str:
    """The audit's verdict."""
    if audit.faults:
        return f"The audit fails, with {counted(len(audit.faults), 'fault')}."
    return (
        "Audit passed: the criterion, the lines and the gaps hold in each frame, and every "
        "required constellation is covered."
    )


def audit_text(schedule: Schedule, audit: "Audit") -> str:
    """The numbers behind each calibration, and the faults."""
    rows = [
        [
            proof.frame,
            f"Tx{proof.tx}",
            compared(proof.order, proof.threshold),
            f"{proof.order - len(proof.dirty_lines)} of {proof.order}",
            schedule.problem.guard * proof.line_spacing,
        ]
        for proof in audit.proofs[:_MOST_ROWS]
    ]
    names = ["Frame", "Tx", "Order > threshold", "Clean lines", "Ramps needed"]
    return blocks(
        paragraph(problem_sentence(schedule)),
        table(names, rows) if rows else None,
        f"and {len(audit.proofs) - len(rows)} more" if audit.proofs[len(rows) :] else None,
        paragraph(audit_sentence(audit)),
        bullets(audit.faults),
    )


def front_text(front: Front, asked: Schedule) -> str:
    """The points of a front. `asked` holds the problem and the goal."""
    head = paragraph(problem_sentence(asked))
    if not front.schedules:
        reason = paragraph(f"{front.status.capitalize()}. {front.reason}")
        return blocks(head, reason, remedies_text(front.remedies))
    rows = [
        [s.max_order, len(s.frames), s.min_ramps, s.status, f"--max-frames {len(s.frames) or 1}"]
        for s in front.schedules
    ]
    last = len(front.schedules[-1].frames)
    end = "The time limit came first, so the front may go on."
    if front.complete:
        end = "The front is complete" + (" up to the limit on the order." if last > 1 else ".")
    names = ["Highest order", "Frames", "Least ramps", "Status", "Flag for design"]
    return blocks(head, table(names, rows), paragraph(f"Each schedule passed the audit. {end}"))
