"""A self-calibrating code as text."""

from collections import Counter

from designer.model.codes import format_code
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Schedule
from designer.report.text.layout import blocks, paragraph, table
from simulator.base.validation import counted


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
        f"The guard takes at least {schedule.min_ramps} ramps.",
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
