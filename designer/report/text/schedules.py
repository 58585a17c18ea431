"""The texts of `design`, `code` and `tradeoff`: a schedule, a code, and a front."""

from collections import Counter
from collections.abc import Iterable
from math import lcm
from typing import TYPE_CHECKING

from designer.model.codes import format_code, format_tx
from designer.model.problem import Problem
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Frame, Remedy, Schedule
from designer.model.suggestions import COMMAND_BREAK
from designer.report.text.layout import big, blocks, figure, paragraph, table, yes_no
from simulator.base.validation import counted, some

if TYPE_CHECKING:
    from designer.tasks.planning import Front

_MOST_COLUMNS = 16
_MOST_ROWS = 64
_MOST_SEATS_NAMED = 3
_WIDEST_CELL = 36


def problem_sentence(schedule: Schedule) -> str:
    """What was asked."""
    problem, goal = schedule.problem, schedule.goal
    few = problem.tx <= _MOST_COLUMNS
    parts = [
        f"{problem.tx} Tx",
        problem.code and (f"code {format_code(problem.code)}" if few else "an operational code"),
        problem.calibrate_order and f"calibrate order {problem.calibrate_order}",
        f"{problem.criterion} criterion",
        problem.robust and "robust",
        problem.ramps and counted(problem.ramps, "ramp"),
        f"guard {counted(problem.guard, 'bin')}",
        problem.bits and counted(problem.bits, "bit"),
        problem.on_grid and "on the grid",
        problem.table_ramps and f"a table of {counted(problem.table_ramps, 'ramp')}",
        goal.sequential and "sequential",
        goal.max_order and f"order at most {goal.max_order}",
        goal.max_frames and f"at most {counted(goal.max_frames, 'frame')}",
    ]
    return ", ".join(str(part) for part in parts if part) + "."


def scope_notes(problem: Problem) -> list[str]:
    """What a schedule for this problem does not do, although its user may expect it."""
    notes = []
    if not problem.code and not problem.calibrate_order and problem.criterion != "diverse":
        notes.append(
            "A bare Tx count calibrates only a small constellation of each Tx, which mends no real "
            "code. Give your operational code with --code or --profile, or cover every state of "
            "the shifter with --calibrate-order."
        )
    if problem.code and not problem.table_holds(period := Frame.from_code(problem.code).period):
        notes.append(
            f"The operational code itself does not fit the table: its period is {big(period)}."
        )
    return notes


def phase_only_note(robust_command: str) -> str:
    """What a result that is not robust assumes, and the command that asks for a robust one."""
    return (
        "This result is not robust: it assumes phase errors only. The amplitude errors and the "
        "coupling of a real phase shifter can leave it degrees off. To demand a robust one, run:"
        f"{COMMAND_BREAK}{robust_command}"
    )


def claim_sentence(schedule: Schedule) -> str:
    """What the search found, and how much of it is proven."""
    if not schedule.frames:
        return schedule.reason or "No Tx needs a calibration frame."
    if schedule.self_calibrating:
        return code_claim_sentence(schedule)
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
    grid = full or schedule.problem.tx <= _MOST_COLUMNS
    claim = paragraph(claim_sentence(schedule))
    if schedule.self_calibrating:
        return blocks(head, code_text(schedule, by_tx=grid), claim)
    frames = schedule.frames if full else schedule.frames[:_MOST_ROWS]
    legend = _legend(schedule, grid, shortened=not grid or len(frames) < len(schedule.frames))
    return blocks(head, table(*frame_rows(schedule, frames, grid)), paragraph(legend), claim)


def _legend(schedule: Schedule, grid: bool, shortened: bool) -> str:
    problem, sentences = schedule.problem, []
    if grid:
        sentences.append("Shifts are in turns per ramp; [brackets] mark the calibrated Tx.")
    ramps = problem.ramps or schedule.min_ramps or 0
    sentences.append(f"Gap is the least distance between lines, in Doppler bins at {ramps} ramps.")
    if problem.ramps:
        sentences.append(_least_ramps_sentence(schedule))
    elif problem.table_ramps:
        period = lcm(*(frame.period for frame in schedule.frames))
        sentences.append(f"The table loops to any multiple of {big(period)} ramps.")
    if problem.code:
        sentences.append("Moved are the Tx that leave their operational shift.")
    if shortened:
        sentences.append("--full shows every shift of every frame.")
    return " ".join(sentences)


def _least_ramps_sentence(schedule: Schedule) -> str:
    return (
        f"A frame needs at least {schedule.min_ramps} ramps to keep these lines "
        f"{counted(schedule.problem.guard, 'Doppler bin')} apart."
    )


def frame_rows(
    schedule: Schedule, frames: Iterable[Frame], grid: bool
) -> tuple[list[str], list[list[object]]]:
    """The names and rows of the table of frames: a `grid` by Tx, or the calibrated Tx alone."""
    ramps = schedule.problem.ramps or schedule.min_ramps or 0
    code, bits = schedule.problem.code, schedule.problem.bits
    names = [f"Tx{tx}" for tx in range(schedule.problem.tx)] if grid else ["Calibrates"]
    names = ["Frame", *names, "Gap"]
    if code:
        names.append("Moved")
    if bits:
        names.append("Rounding spur")
    rows = []
    for index, frame in enumerate(frames):
        row: list[object] = [index]
        if grid:
            row += [f"[{s}]" if tx in frame.calibrates else s for tx, s in enumerate(frame.shifts)]
        else:
            seats = [f"Tx{tx} at {frame.shifts[tx]}" for tx in frame.calibrates]
            row.append(some(seats, _MOST_SEATS_NAMED))
        row.append(figure(float(schedule.gap_turns(frame) * ramps), 1))
        if code:
            named = format_tx(moved := frame.moved(code)) or "none"
            row.append(named if len(named) <= _WIDEST_CELL else f"{len(moved)} Tx")
        if bits:
            spur_dbc = rounding_spur_dbc((shift.denominator for shift in frame.shifts), bits)
            row.append(rounding_text(spur_dbc))
        rows.append(row)
    return names, rows


def code_claim_sentence(schedule: Schedule) -> str:
    """The period of the code, and how much of its being least is proven."""
    size = f"period {schedule.frames[0].period}, no calibration frame"
    if schedule.status == "optimal":
        return f"Optimal: {size}. Proven: no shorter period works within these limits."
    if schedule.status == "feasible" and schedule.bounds and "period" in schedule.bounds:
        return (
            f"Feasible: {size}. The search ended before a proof; the least period is at least "
            f"{schedule.bounds['period']}."
        )
    return f"The code has {size}."


def code_text(schedule: Schedule, by_tx: bool) -> str:
    """The shifts, with a row for each if `by_tx`, and what the code asks of radar and scene."""
    problem, (frame,) = schedule.problem, schedule.frames
    period, slots = frame.period, [int(shift * frame.period) for shift in frame.shifts]
    names = ["Tx", "Shift", "Order", f"Slot of {period}"]
    rows: list[list[object]] = [
        [f"Tx{tx}", shift, shift.denominator, slot]
        for tx, (shift, slot) in enumerate(zip(frame.shifts, slots, strict=True))
    ]
    if problem.bits:
        names.append("Rounding spur")
        for row, shift in zip(rows, frame.shifts, strict=True):
            row.append(rounding_text(rounding_spur_dbc([shift.denominator], problem.bits)))
    sentences = [
        "Shifts are in turns per ramp.",
        _least_ramps_sentence(schedule),
    ]
    if problem.tx > 1:
        turns = Counter((one - two) % period for one in slots for two in slots if one != two)
        sentences += [
            f"Peaks are at least {counted(min(turns), 'slot')} apart, and a wrong guess at which "
            f"one is Tx0 matches at most {max(turns.values())} of the {problem.tx}.",
            f"To show all errors, the scene needs targets in at least {problem.tx} directions.",
        ]
    return blocks(
        table(names, rows) if by_tx else None,
        f"--code {format_code(frame.shifts)}",
        paragraph(" ".join(sentences)),
    )


def rounding_text(spur_dbc: float | None) -> str:
    """The worst spur that rounding to the shifter's states makes, as a table's cell."""
    return "none" if spur_dbc is None else f"{spur_dbc:.1f} dBc"


def front_text(front: "Front", asked: Schedule, notes: Iterable[str]) -> str:
    """The points of a front, with `notes` below. `asked` holds the problem and the goal."""
    head = paragraph(problem_sentence(asked))
    if not front.schedules:
        reason = paragraph(f"{front.status.capitalize()}. {front.reason}")
        return blocks(head, reason, remedies_text(front.remedies))
    rows = [
        [
            s.max_order,
            len(s.frames),
            s.min_ramps,
            yes_no(s.robust),
            s.status,
            f"--max-frames {len(s.frames) or 1}",
        ]
        for s in front.schedules
    ]
    last = len(front.schedules[-1].frames)
    end = "The time limit came first, so the front may go on."
    if front.complete:
        end = "The front is complete" + (" up to the limit on the order." if last > 1 else ".")
    names = ["Highest order", "Frames", "Least ramps", "Robust", "Status", "Flag for design"]
    return blocks(
        head,
        table(names, rows),
        paragraph(f"Each schedule passed the audit. {end}"),
        *map(paragraph, notes),
    )
