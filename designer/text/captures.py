"""What was found in a capture, as text."""

from designer.codes import format_code, format_tx
from designer.diagnose import SpurReport
from designer.text.layout import blocks, bullets, counted, figure, paragraph, table
from simulator.captures import Capture
from simulator.measure.estimates import Estimation


def _shape_text(capture: Capture) -> str:
    kind = "real" if capture.real else "complex"
    return (
        f"{counted(capture.frames, 'frame')} of {capture.ramps} ramps x {capture.rx} Rx x "
        f"{capture.samples} {kind} samples."
    )


def estimation_text(capture: Capture, found: Estimation) -> str:
    """The errors of each Tx, or why there are none."""
    rows = [
        [
            f"Tx{tx}",
            own.order,
            own.frames,
            figure(own.sigma_deg),
            " ".join(f"{error:+z.2f}" for error in own.phase_error_deg or ())
            or f"none: {own.reason}",
        ]
        for tx, own in enumerate(found.tx)
    ]
    names = ["Tx", "Order", "Frames", "Sigma", "Phase error of points 0, 1, ... in deg, zero mean"]
    # A reason that concerns the whole capture is not repeated for each Tx.
    by_tx = all(own.reason != found.reason for own in found.tx) or not found.reason
    return blocks(
        _shape_text(capture),
        table(names, rows, prose=True) if by_tx else None,
        found.reason and paragraph(found.reason),
        bullets(found.notes),
    )


def spurs_text(capture: Capture, report: SpurReport) -> str:
    """The code, its spurs, and the way forward."""
    if report.code is None:
        return blocks(_shape_text(capture), paragraph(report.reason or ""), bullets(report.notes))
    peaks = [
        [f"Tx{tx}", shift, figure(report.peaks_dbc[tx], 1)] for tx, shift in enumerate(report.code)
    ]
    spurs = [
        [spur.shift, figure(spur.dbc, 1), figure(spur.noise_dbc, 1), format_tx(spur.tx)]
        for spur in report.spurs
    ]
    ready = format_tx(report.calibratable) or "no Tx"
    return blocks(
        _shape_text(capture) + "\n" + paragraph(f"Code: {format_code(report.code)}"),
        table(["Tx", "Shift", "Peak dB"], peaks),
        table(["Spur at", "dBc", "Noise dBc", "Could come from"], spurs, prose=True)
        if spurs
        else "No spur stands out of the noise.",
        paragraph(f"As it is, this code calibrates {ready}."),
        report.design_command and f"A schedule for the rest:\n  {report.design_command}",
        bullets(report.notes),
    )
