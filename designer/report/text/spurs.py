"""The code and the spurs of a capture, as text."""

from designer.model.codes import format_code, format_tx
from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from designer.tasks.spurs import SpurReport
from simulator.io.captures.capture import Capture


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
