"""The angle spectra of a run's frames as text."""

from collections.abc import Sequence

from designer.report.text.layout import figure, paragraph, table
from simulator.loop.beams import Beam
from simulator.loop.resolution import Resolution

_MOST_FRAMES = 12
_WORST_FRAMES = 4  # shown where there are more than that


def resolution_text(resolution: Resolution, full: bool = False) -> str:
    """The table and what it shows. Unless `full`, of many frames only the worst are listed."""
    shown = list(range(len(resolution.frames)))
    title = "Angle spectrum of a point target, before / after calibration"
    if len(shown) > _MOST_FRAMES and not full:
        shown.sort(key=lambda index: -resolution.frames[index].after.mismatch_db)
        shown = sorted(shown[:_WORST_FRAMES])
        title += (
            f", for the {len(shown)} of {len(resolution.frames)} frames with the highest mismatch "
            "(--full shows all)"
        )
    sentences = [array_sentence(resolution), *resolution_sentences(resolution)]
    rows = table(*resolution_rows(resolution, shown))
    return f"{paragraph(title + ':')}\n{rows}\n\n{paragraph(' '.join(sentences))}"


def resolution_rows(
    resolution: Resolution, frames: Sequence[int]
) -> tuple[list[str], list[list[object]]]:
    """The names and rows of the table: the operational frame, these frames, and the baselines."""
    named = [(str(index), resolution.frames[index]) for index in frames]
    if resolution.operational:
        named.insert(0, ("operational", resolution.operational))
    baselines = named[1:] if resolution.operational else named
    rows = [_row(name, own.before, own.after) for name, own in named]
    if resolution.self_calibrating:
        rows, baselines = rows[:1], [("", named[0][1])]
    for name, own in baselines:
        label = f"{name}, nearest bins" if name else "nearest bins"
        rows.append(_row(label, own.nearest_before, own.nearest_after))
    rows.append(_row("single Tx", resolution.single_tx.before, resolution.single_tx.after))
    return ["Frame", "Width deg", "Side lobe dB", "SNR dB", "Mismatch dB"], rows


def _row(name: str, before: Beam, after: Beam) -> list[object]:
    both = (before, after)
    return [
        name,
        " / ".join(_width(beam.width_deg) for beam in both),
        " / ".join(_signed(beam.side_lobe_excess_db) for beam in both),
        " / ".join(figure(beam.snr_db, 1) for beam in both),
        " / ".join(figure(beam.mismatch_db, 0) for beam in both),
    ]


def _width(width_deg: float | None) -> str:
    return "-" if width_deg is None else f"{width_deg:#.3g}".rstrip(".")


def _signed(level_db: float | None) -> str:
    return "-" if level_db is None else f"{level_db:+z.1f}"


def array_sentence(resolution: Resolution) -> str:
    """What the figures are measured on, and against."""
    setting = f"The SNR is for {resolution.sample_snr_db:g} dB a sample."
    if resolution.on_recording:
        setting += " The target is simulated, since the recording has no known one."
    if resolution.ideal_width_deg is None:
        return f"One Tx and one Rx resolve no angle. {setting}"
    ideal = f"an ideal array of {resolution.elements} elements"
    width = f"{_width(resolution.ideal_width_deg)} deg"
    if resolution.ideal_side_lobe_db is None:
        return f"The main lobe of {ideal} is {width} wide, and it has no side lobe. {setting}"
    return (
        f"The side lobe is the highest, over the {resolution.ideal_side_lobe_db:.1f} dB of "
        f"{ideal}, whose main lobe is {width} wide. {setting}"
    )


def resolution_sentences(resolution: Resolution) -> list[str]:
    """How the frames and the two baselines compare, after calibration."""
    frames, operational = resolution.frames, resolution.operational
    if not frames:
        return []
    reference = (operational or frames[0]).after
    subject, pronoun = ("frame has", "it has") if len(frames) == 1 else ("frames have", "they have")
    exact = _against([own.after for own in frames], reference)
    if resolution.self_calibrating:
        said = ["The only frame is the operational one, so none is given up."]
    elif operational:
        said = [f"After the run, against the operational frame, the calibration {subject} {exact}."]
    else:
        said = ["There is no operational code, so the reference is frame 0 after the run."]
        if len(frames) > 1:
            said.append(f"The calibration frames have {exact}.")
    if resolution.on_bins:
        said.append("All shifts are whole Doppler bins, so the nearest bins lose nothing.")
    else:
        nearest = _against([own.nearest_after for own in frames], reference)
        said.append(f"Read at the nearest bins, {pronoun} {nearest}.")
    said.append(f"A single-Tx frame has {_against([resolution.single_tx.after], reference)}.")
    if operational and not resolution.self_calibrating:
        said.append(
            "The mismatch, which limits the dynamic range under a taper, is "
            f"{reference.mismatch_db:z.0f} dB in the operational frame and up to "
            f"{max(own.after.mismatch_db for own in frames):z.0f} dB in a calibration frame."
        )
    return said


def _against(beams: Sequence[Beam], reference: Beam) -> str:
    """The worst of each figure among some beams, against a reference."""
    parts = []
    widths = [beam.width_deg for beam in beams if beam.width_deg]
    if reference.width_deg and len(widths) < len(beams):
        parts.append("no main lobe")
    elif reference.width_deg:
        parts.append(f"{max(widths) / reference.width_deg:.2f} times the width")
    sides = [beam.side_lobe_excess_db for beam in beams if beam.side_lobe_excess_db is not None]
    if sides and reference.side_lobe_excess_db is not None:
        parts.append(f"{_signed(max(sides) - reference.side_lobe_excess_db)} dB of side lobe")
    snr = f"{_signed(min(beam.snr_db for beam in beams) - reference.snr_db)} dB of SNR"
    listed = f"{', '.join(parts)} and {snr}" if parts else snr
    return listed if len(beams) == 1 else f"at worst {listed}"
