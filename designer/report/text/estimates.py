"""The phase and amplitude errors of a capture, as text."""

from designer.model.codes import format_tx
from designer.report.text.captures import shape_text
from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from simulator.io.captures.capture import Capture
from simulator.receiver.estimation.result import Estimation, TxEstimate


def estimation_text(capture: Capture, found: Estimation) -> str:
    """The errors of each Tx, or why there are none."""
    rows = [
        [
            f"Tx{tx}",
            one.order,
            one.frames,
            figure(one.sigma_deg),
            figure(one.bias_deg),
            _errors(one),
        ]
        for tx, one in enumerate(found.tx)
    ]
    names = ["Tx", "Order", "Frames", "Sigma", "Bias", "Phase error by point in deg, zero mean"]
    # A reason that concerns the whole capture is not repeated for each Tx.
    by_tx = all(one.reason != found.reason for one in found.tx) or not found.reason
    return blocks(
        shape_text(capture),
        table(names, rows, prose=True) if by_tx else None,
        _gains(found),
        _harmonics(found),
        found.reason and paragraph(found.reason),
        bullets(found.notes),
        _caveats(found),
    )


def _errors(result: TxEstimate) -> str:
    if result.phase_error_deg is not None:
        return " ".join(f"{error:+z.2f}" for error in result.phase_error_deg)
    return f"{'in part' if result.harmonics else 'none'}: {result.reason}"


def _gains(found: Estimation) -> str | None:
    """The amplitude errors of the Tx that show them."""
    rows = [
        [f"Tx{tx}", figure(one.gain_sigma_db), " ".join(f"{db:+z.3f}" for db in one.gain_error_db)]
        for tx, one in enumerate(found.tx)
        if one.gain_error_db
    ]
    names = ["Tx", "Sigma", "Amplitude error by point in dB, zero mean"]
    return table(names, rows, prose=True) if rows else None


def _harmonics(found: Estimation) -> str | None:
    """What is known of the Tx that are known in part."""
    rows = [
        [
            f"Tx{tx}",
            one.harmonic,
            figure(one.amplitude_deg, 2),
            figure(one.angle_deg, 0),
            figure(one.sigma_deg),
        ]
        for tx, result in enumerate(found.tx)
        if result.hidden_harmonics
        for one in result.harmonics
    ]
    if not rows:
        return None
    head = "The harmonics that show, in deg, as amplitude x cos(h x phase + angle):"
    return f"{head}\n{table(['Tx', 'h', 'Amplitude', 'Angle', 'Sigma'], rows)}"


def _caveats(found: Estimation) -> str | None:
    """Each caveat once, with the Tx that it concerns."""
    concerned: dict[str, list[int]] = {}
    for tx, result in enumerate(found.tx):
        for caveat in result.caveats:
            concerned.setdefault(caveat, []).append(tx)
    if not concerned:
        return None
    listed = bullets(f"{format_tx(tx)}: {caveat}" for caveat, tx in concerned.items())
    return f"What this capture cannot show:\n{listed}"
