"""The targets of a capture, as text."""

from designer.model.codes import format_tx
from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from simulator.base.validation import counted
from simulator.io.captures.capture import Capture
from simulator.receiver.targets.target_list import DetectedTarget, TargetList

_MOST_ROWS = 50
_MOST_OTHERS = 3
# The heading, the field and the decimals of each column.
_COLUMNS = (
    ("Bin", "range_bin", 2),
    ("m", "range_m", 2),
    ("Doppler", "doppler_turns", 4),
    ("m/s", "speed_m_per_s", 2),
    ("deg", "angle_deg", 1),
    ("SNR dB", "snr_db", 1),
)


def targets_text(capture: Capture, found: TargetList, full: bool) -> str:
    """The list of targets; of a long one only the strongest, unless it is asked for in `full`."""
    if found.reason:
        return blocks(shape_text(capture), paragraph(found.reason), bullets(found.notes))
    targets, rest = found.targets, None
    numbers = list(range(len(targets)))
    if not full and len(targets) > _MOST_ROWS:
        numbers.sort(key=lambda at: (targets[at].frame, -targets[at].snr_db))
        numbers = sorted(numbers[:_MOST_ROWS])
        rest = (
            f"{counted(len(targets) - _MOST_ROWS, 'later or weaker target')} not shown; --full, "
            "--json and -o have them all."
        )
    columns = [column for column in _COLUMNS if getattr(targets[0], column[1]) is not None]
    head = ["#", "Frame", *(heading for heading, _, _ in columns)]
    rows = [
        [str(at), str(targets[at].frame)]
        + [figure(getattr(targets[at], name), digits) for _, name, digits in columns]
        for at in numbers
    ]
    remarks = [_remark(targets[at]) for at in numbers]
    if any(remarks):
        head, rows = (
            [*head, "Doubts"],
            [[*row, text] for row, text in zip(rows, remarks, strict=True)],
        )
    cells = capture.ramps * (capture.samples // 2 if capture.real else capture.samples)
    summary = (
        f"{counted(len(found.targets), 'target')}, by range bin and by Doppler in turns per ramp. "
        f"At a false-alarm rate of {found.false_alarm_rate:g} a cell, noise adds "
        f"{found.false_alarm_rate * cells:.2g} a frame."
    )
    return blocks(
        shape_text(capture) + "\n" + paragraph(summary),
        table(head, rows, prose=any(remarks)),
        rest and paragraph(rest),
        bullets(found.notes),
    )


def _remark(target: DetectedTarget) -> str:
    others, parts = target.other_doppler_turns, []
    if len(others) > _MOST_OTHERS:
        parts.append(f"or {len(others)} other Dopplers")
    elif others:
        parts.append("or Doppler " + ", ".join(figure(turns, 4) for turns in others))
    if target.collided_tx:
        parts.append(f"collision on {format_tx(target.collided_tx)}")
    return "; ".join(parts)
