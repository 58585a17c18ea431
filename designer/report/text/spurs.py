"""The spurs of a capture, and what cancelling did to them, as text."""

from designer.model.codes import format_code, format_tx
from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from designer.tasks.cleaning import Cleaning
from designer.tasks.spurs import SpurReport
from simulator.base.files import PathLike, label
from simulator.base.validation import counted
from simulator.io.captures.capture import Capture
from simulator.receiver.cleaning.tally import CleanedSpur

_MOST_ROWS = 16
_HEAD = ["Spur at", "Before dBc", "Held out", "In output", "Noise", "Learnt"]


def spurs_text(capture: Capture, report: SpurReport) -> str:
    """The code, its spurs, and the way forward."""
    if report.code is None:
        return blocks(shape_text(capture), paragraph(report.reason or ""), bullets(report.notes))
    peaks = [
        [f"Tx{tx}", shift, figure(report.peaks_dbc[tx], 1)] for tx, shift in enumerate(report.code)
    ]
    spurs = [
        [spur.shift, figure(spur.dbc, 1), figure(spur.noise_dbc, 1), format_tx(spur.tx)]
        for spur in report.spurs
    ]
    no_spur = "No spur stands out of the noise."
    if (levels := report._levels) and not levels.measured[levels.geometry.empty].any():
        no_spur = "No spur could be measured."
    ready = format_tx(report.calibratable) or "no Tx"
    return blocks(
        shape_text(capture) + "\n" + paragraph(f"Code: {format_code(report.code)}"),
        table(["Tx", "Shift", "Peak dB"], peaks),
        table(["Spur at", "dBc", "Noise dBc", "Could come from"], spurs, prose=True)
        if spurs
        else no_spur,
        paragraph(f"As it is, this code calibrates {ready}."),
        report.design_command and f"A schedule for the rest:\n  {report.design_command}",
        bullets(report.notes),
    )


def cleaning_text(capture: Capture, done: Cleaning, output: PathLike) -> str:
    """The spurs of each code before and after, and what was written."""
    if done.reason:
        reason = paragraph(f"{done.reason} Nothing was written.")
        return blocks(shape_text(capture), reason, bullets(done.notes))
    codes = [done.code] if done.code else list(dict.fromkeys(spur.code for spur in done.spurs))
    parts = []
    for code in codes:
        parts.append(paragraph(f"Code: {format_code(code)}"))
        parts.append(_spur_table([spur for spur in done.spurs if spur.code == code]))
    if done.spurs:
        verdict = (
            f"The worst spur of the strongest target goes from {figure(done.spur_before_dbc, 1)} "
            f"to {figure(done.spur_after_dbc, 1)} dBc, judged on cells that were not learnt from."
        )
    else:
        verdict = "No spur was found on an empty line."
    if done.frames_with_table:
        verdict += (
            f" In {counted(done.frames_with_table, 'frame')}, the spurs that the errors table "
            "predicts were subtracted, also those under the peaks."
        )
    wrote = (
        f"Wrote {label(output)}: {counted(done.frames, 'frame')}, {done.frames_changed:,} changed."
    )
    return blocks(
        shape_text(capture), *parts, paragraph(verdict), paragraph(wrote), bullets(done.notes)
    )


def _spur_table(spurs: list[CleanedSpur]) -> str:
    strongest = sorted(spurs, key=lambda spur: -spur.before_dbc)[:_MOST_ROWS]
    rows = []
    for spur in sorted(strongest, key=lambda spur: spur.shift):
        levels = spur.before_dbc, spur.after_dbc, spur.output_dbc, spur.noise_dbc
        rows.append([spur.shift, *(figure(level, 1) for level in levels), spur.learnt])
    text = table(_HEAD, rows) if rows else ""
    if len(spurs) > _MOST_ROWS:
        text += f"\nand {len(spurs) - _MOST_ROWS} weaker ones; --json has them all"
    return text
