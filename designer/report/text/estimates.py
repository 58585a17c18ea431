"""The phase errors of a capture, as text."""

from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from simulator.io.captures.capture import Capture
from simulator.measure.estimates import Estimation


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
        shape_text(capture),
        table(names, rows, prose=True) if by_tx else None,
        found.reason and paragraph(found.reason),
        bullets(found.notes),
    )
