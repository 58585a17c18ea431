"""A run of the simulator as text: the verdict, the errors, the tables and the angle spectra."""

from collections.abc import Mapping, Sequence
from typing import Any

from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from simulator.base.validation import counted
from simulator.loop.resolution import Beam, Resolution
from simulator.loop.result import Simulation, Trials
from simulator.loop.verdict import GAIN_DB_PER_DEG
from simulator.model.phases import SPUR_FLOOR_DBC

# Of a table that is not --full.
_MOST_TX_ROWS = 16
_ERROR_LEGEND = (
    "Bound is the least error that the noise of one frame allows. The last column counts the "
    "frames until the Tx showed no spur above the noise."
)
_MOST_FRAMES = 12
_WORST_FRAMES = 4  # shown where there are more than that

_LIMITS = {
    "quantisation": "quantisation: the wanted phases fall between the states of the shifter",
    "amplitude": "amplitude errors: where only one of a harmonic's two spurs can be measured, an "
    "amplitude error looks like a phase error. A schedule designed with --robust avoids that",
    "noise": "noise: a stronger scene or more frames would lower the error",
    "drift": "drift: the errors move between a Tx's calibration frames",
    "coupling": "coupling between Tx: its lines fall on spurs, and look like phase errors. A "
    "schedule designed with --robust avoids all but the weakest of them",
    "phase_noise": "phase noise: it lays a floor under the spurs, however strong the scene",
    "adc": "the ADC: clipping or coarse steps mix the peaks onto the spurs",
    "directions": "the scene: its echoes come from fewer directions than there are Tx",
    "crowding": "a crowded scene: most of its targets share a range cell with another, and show no "
    "direction of their result. More --samples help, and so does --spaced; more targets do not",
    "rate": "the learning rate: it is too low for so few passes",
    "scene": "the scene: its targets overlap the lines",
}
_WORLDS = {
    "phase-only": "with phase errors only",
    "typical": "on the typical radar",
    "custom": "on a custom radar",
}
_MODELS = {
    "random": "random phase errors",
    "harmonic": "smooth phase errors",
    "iq": "an I/Q modulator's offsets and imbalance, with phase errors",
}
# How each setting is named where it is switched on.
_RADAR_PARTS = {
    "ripple_db": "amplitude errors of {:g} dB rms",
    "drift_deg": "a drift of {:g} deg a frame",
    "bits": "a shifter of {} bits",
    "gain_control": "gain control",
    "coupling_dbc": "coupling of {:g} dBc through the oscillator",
    "amplifier_coupling_dbc": "coupling of {:g} dBc in the amplifiers",
    "chip_tx": "chips of {} Tx",
    "phase_noise_deg": "phase noise of {:g} deg rms",
    "offset_db": "an ADC offset of {:g} dB",
    "settling_db": "a settling filter at {:g} dB",
    "quantise_bits": "an ADC of {} bits",
    "clip_db": "clipping at {:g} dB over the rms",
}
_SCENE_PARTS = {
    "shared": "{} of them in the range cell of the first",
    "spread": "{} of them spread in Doppler",
    "clutter_db": "clutter of {:g} dB",
    "platform_bins": "a platform that moves at {:g} Doppler bins",
    "near_db": "a near echo of {:g} dB",
    "empty": "no target in {:.0%} of the frames",
    "bursts": "long bursts in {:.0%} of the frames",
    "crossings": "short bursts in {:.0%} of the frames",
}


def verdict_sentences(run: Simulation) -> str:
    """Whether the run confirms the schedule, and in which world."""
    if run.cut_short:
        return f"Not confirmed: the simulation was cut short. {run.reason}."
    world, threshold = _WORLDS[run.world], f"{run.threshold_deg:.2f} deg rms"
    if run.snr_db is None:
        threshold += ", which allows for the recording's noise"
    if not run.confirmed:
        passes = counted(run.passes, "pass")
        verdict = f"Not confirmed {world}, after {passes}. {run.reason}."
        return verdict if run.snr_db is not None else f"{verdict} The threshold is {threshold}."
    kind = "ordinary frame" if run.self_calibrating else "frame"
    verdict = f"Confirmed {world}, after {counted(run.frames_to_converge or 0, kind)}."
    left_deg = max(tx.residual_deg or 0 for tx in run.tx)
    if run.settings["gain_control"]:
        gain_db = max(tx.residual_gain_db or 0 for tx in run.tx)
        verdict += f" The gains are right to {gain_db:.3f} dB rms."
    if not run.settings["bits"]:
        return (
            f"{verdict} The phases are right to {left_deg:.2f} deg; the threshold is {threshold}."
        )
    misjudged_deg = max(tx.misjudged_deg or 0 for tx in run.tx)
    measured = f"{verdict} The phase errors were measured to {misjudged_deg:.2f} deg rms."
    if run.dithered:
        return f"{measured} Averaged over its ramps, each point is then off by {left_deg:.2f} deg."
    return (
        f"{measured} Up to {left_deg:.2f} deg remain, because the shifter moves in steps of "
        f"{360 / 2 ** run.settings['bits']:.2g} deg."
    )


def world_sentences(run: Simulation) -> str:
    """The error model, the scene and the seed of a run; nothing if it never started."""
    if not run.settings:
        return ""
    errors, scene = run.settings["errors"], run.settings["scene"]
    model = f"{_MODELS[errors['model']]} of {errors['rms_deg']:g} deg rms"
    radar = [
        "the errors of the given table" if errors["table"] else model,
        *_parts(_RADAR_PARTS, {**run.settings, **errors, **run.settings["impairments"]}),
    ]
    seen = ["the recording"]
    if scene is not None:
        drawn = isinstance(scene["targets"], int)
        targets = counted(run.targets or 0, "random target" if drawn else "given target")
        targets += " at even steps in range" * (drawn and scene["spaced"])
        seen = [targets, *_parts(_SCENE_PARTS, scene), f"{run.snr_db:g} dB SNR a sample"]
    return (
        f"Radar: {', '.join(radar)}. Scene: {', '.join(seen)}, {run.ramps} ramps a frame. "
        f"Seed {run.seed}."
    )


def _parts(names: Mapping[str, str], settings: Mapping[str, Any]) -> list[str]:
    """The names of the settings that are on. A level of 0 dB is on, but a ripple of 0 dB is not."""
    levels = {key for key in names if key.endswith("_db") and key != "ripple_db"}
    return [
        name.format(settings[key])
        for key, name in names.items()
        if settings[key] or (key in levels and settings[key] is not None)
    ]


def finding_sentences(run: Simulation) -> list[str]:
    """What goes with the verdict: the spurs, what limits the result, and the other trials."""
    if run.cut_short:
        return []
    said = []
    if run.spur_before_dbc is not None:
        said.append(
            "A ghost is a line beside the peaks, on which the spurs of all Tx add up. The worst "
            f"spur of a single Tx, which may lie under a peak, is {run.spur_before_dbc:.1f} dBc "
            f"before and {run.spur_after_dbc:.1f} dBc after."
        )
        said += _remainder_sentences(run)
    if floors := [tx.floor_dbc for tx in run.tx if tx.floor_dbc is not None]:
        said.append(
            "These levels are under a Hann window. The price of dither is a floor of up to "
            f"{max(floors):.1f} dBc a Doppler bin from each Tx."
        )
    if run.self_calibrating:
        said.append(
            "No calibration frame was sent. The receiver told apart "
            f"{counted(run.directions or 0, 'direction')}, for {len(run.tx)} Tx."
        )
    said += [f"Limited by {_LIMITS[name]}." for name in run.limited_by]
    return said + ([_trials_sentence(run.trials)] if run.trials else [])


def _remainder_sentences(run: Simulation) -> list[str]:
    """Why a ghost stays although the phases are right."""
    impairments, said = run.settings["impairments"], []
    uneven = max(tx.residual_gain_db or 0 for tx in run.tx) > GAIN_DB_PER_DEG * run.threshold_deg
    if run.confirmed and uneven:
        said.append(
            "The amplitude errors remain, and so do their spurs. A shifter with --gain-control "
            "removes them, and so does the receiver, with the --errors of `targets` and `clean`."
        )
    if {impairments["coupling_dbc"], impairments["amplifier_coupling_dbc"]} != {None}:
        spurs_dbc = [tx.shifter_spur_dbc for tx in run.tx if tx.shifter_spur_dbc is not None]
        said.append(
            "These figures count the lines of coupling, which no table removes; `clean` cancels "
            "them in a capture. Without them, the worst spur of a Tx is "
            f"{max(spurs_dbc, default=SPUR_FLOOR_DBC):.1f} dBc."
        )
    return said


def ghost_sentence(run: Simulation) -> str:
    """The headline figure; nothing without an operational code."""
    if run.ghost_before_dbc is None or run.cut_short:
        return ""
    if run.ghost_before_dbc == run.ghost_after_dbc == SPUR_FLOOR_DBC:
        return "The operational code has no ghost, since it has no line beside its peaks."
    return (
        f"Worst ghost of the operational code: {run.ghost_before_dbc:.1f} dBc before, "
        f"{run.ghost_after_dbc:.1f} dBc after."
    )


def _trials_sentence(trials: Trials) -> str:
    text = (
        f"{round(trials.converged_share * trials.count)} of {trials.count} trials converge "
        f"({trials.converged_share:.0%}). The figures above are from the first. Median, 90th "
        "percentile and worst of all trials: error left in the worst Tx "
        + ", ".join(map(figure, trials.residual_deg.values()))
        + " deg"
    )
    if frames := ", ".join(f"{count:.0f}" for count in trials.frames_to_converge.values()):
        text += f"; frames to converge {frames}"
    if ghosts := ", ".join(f"{dbc:.1f}" for dbc in trials.ghost_after_dbc.values()):
        text += f"; worst ghost {ghosts} dBc"
    return f"{text}."


def error_rows(run: Simulation, most: int | None) -> tuple[list[str], list[list[object]]]:
    """The errors by Tx. Beyond `most` rows, those of the worst Tx."""
    judged = [tx for tx, result in enumerate(run.tx) if result.initial_deg is not None]
    if most is not None and len(judged) > most:
        judged = sorted(sorted(judged, key=lambda tx: -(run.tx[tx].residual_deg or 0))[: most // 2])
    rows: list[list[object]] = []
    for tx in judged:
        result = run.tx[tx]
        quiet = counted(result.no_spur_frame, "frame") if result.no_spur_frame else "-"
        figures = (result.initial_deg, result.residual_deg, result.estimated_deg, result.bound_deg)
        rows.append([f"Tx{tx}", result.order, *map(figure, figures), quiet])
    names = ["Tx", "Order", "True before", "True after", "Last estimate", "Bound", "No spur after"]
    return names, rows


def run_text(run: Simulation, *, corrections: bool, full: bool = False) -> str:
    """Errors before and after, the verdict, and on request the final correction table."""
    names, rows = error_rows(run, None if full else _MOST_TX_ROWS)
    judged = sum(result.initial_deg is not None for result in run.tx)
    title = "Simulated phase errors in deg rms"
    title += f", for the worst {len(rows)} of {judged} Tx:" if len(rows) < judged else ":"
    said = [verdict_sentences(run), ghost_sentence(run), *finding_sentences(run)]
    return blocks(
        f"{title}\n{table(names, rows)}\n{paragraph(_ERROR_LEGEND)}" if rows else None,
        _corrections_text(run) if corrections and rows else None,
        resolution_text(run.resolution, full) if run.resolution else None,
        "\n".join(map(paragraph, filter(None, said))),
        paragraph(world_sentences(run)),
        bullets(run.notes),
    )


def _tables_text(run: Simulation) -> str:
    rows = [
        [
            f"Tx{tx}",
            len(result.table),
            f"{result.spur_dbc:.1f}",
            f"{result.floor_dbc:.1f}",
            " ".join(map(str, sorted(set(result.table)))),
        ]
        for tx, result in enumerate(run.tx)
        if result.table
    ]
    names = ["Tx", "Ramps", "Worst line", "Floor", "States used"]
    return (
        f"Dithered tables, with levels in dBc (--json has them):\n{table(names, rows, prose=True)}"
    )


def _corrections_text(run: Simulation) -> str:
    if any(result.table for result in run.tx):
        return _tables_text(run)
    rows = [
        [
            f"Tx{tx}",
            len(result.correction_deg),
            " ".join(map(str, result.states or (f"{d:+z.2f}" for d in result.correction_deg))),
        ]
        for tx, result in enumerate(run.tx)
        if result.correction_deg
    ]
    what = "state" if any(result.states for result in run.tx) else "correction in deg"
    return table(["Tx", "Calibrated order", f"Final {what} of points 0, 1, ..."], rows, prose=True)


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
    rows = [_row(name, beams.before, beams.after) for name, beams in named]
    if resolution.self_calibrating:
        rows, baselines = rows[:1], [("", named[0][1])]
    for name, beams in baselines:
        label = f"{name}, nearest bins" if name else "nearest bins"
        rows.append(_row(label, beams.nearest_before, beams.nearest_after))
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
        f"For comparison, {ideal} has a main lobe of {width} and a highest side lobe of "
        f"{resolution.ideal_side_lobe_db:.1f} dB. The table gives each frame's highest side lobe "
        f"over that one. {setting}"
    )


def resolution_sentences(resolution: Resolution) -> list[str]:
    """How the frames and the two baselines compare, after calibration."""
    frames, operational = resolution.frames, resolution.operational
    if not frames:
        return []
    reference = (operational or frames[0]).after
    subject, pronoun = ("frame has", "it has") if len(frames) == 1 else ("frames have", "they have")
    exact = _against([beams.after for beams in frames], reference)
    if resolution.self_calibrating:
        said = ["The only frame is the operational one, so no frame is spent on calibration."]
    elif operational:
        said = [f"After the run, against the operational frame, the calibration {subject} {exact}."]
    else:
        said = ["There is no operational code, so the reference is frame 0 after the run."]
        if len(frames) > 1:
            said.append(f"The calibration frames have {exact}.")
    if resolution.on_bins:
        said.append("All shifts are whole Doppler bins, so the nearest bins lose nothing.")
    else:
        nearest = _against([beams.nearest_after for beams in frames], reference)
        said.append(f"Read at the nearest bins, {pronoun} {nearest}.")
    said.append(f"A single-Tx frame has {_against([resolution.single_tx.after], reference)}.")
    if operational and not resolution.self_calibrating:
        said.append(
            "The mismatch is the share of the echo that is scattered over all angles, so it limits "
            "the dynamic range. It is "
            f"{reference.mismatch_db:z.0f} dB in the operational frame and up to "
            f"{max(beams.after.mismatch_db for beams in frames):z.0f} dB in a calibration frame."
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
