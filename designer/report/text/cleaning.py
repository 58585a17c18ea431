"""What cancelling did to a capture, as text."""

from designer.model.codes import format_code
from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from designer.tasks.cleaning import Cleaning
from simulator.base.files import PathLike, label
from simulator.base.validation import counted
from simulator.io.captures.capture import Capture
from simulator.receiver.cleaning.tally import CleanedSpur

_MOST_ROWS = 16
_HEAD = ["Spur at", "Before dBc", "Held out", "In output", "Noise", "Learnt"]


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
