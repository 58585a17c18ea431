"""A run of the closed loop as text."""

from designer.report.text.layout import blocks, bullets, figure, paragraph, table
from designer.report.text.resolution import resolution_text
from simulator.base.validation import counted
from simulator.loop.result import Simulation, Trials
from simulator.model.phases import SPUR_FLOOR_DBC

_MOST_ROWS = 16  # of a table that is not --full
_LIMITS = {
    "quantisation": "quantisation: the points fall between the states of the shifter",
    "amplitude": "amplitude errors: beside a dirty line they pass for phase errors",
    "noise": "noise: a stronger scene or more frames would lower the error",
    "drift": "drift: the errors move between a Tx's calibration frames",
    "coupling": "coupling between Tx: its lines fall on spurs, and pass for phase errors",
    "phase_noise": "phase noise: it lays a floor under the spurs, however strong the scene",
    "adc": "the ADC: clipping or coarse steps mix the peaks onto the spurs",
    "directions": "the scene: its echoes come from fewer directions than there are Tx",
    "crowding": "a crowded scene: most of its targets share a range cell with another, and show no "
    "direction of their own. More --samples help, and so does --spaced; more targets do not",
    "rate": "the learning rate: it is too low for so few passes",
    "scene": "the scene: its targets overlap the lines",
}


def run_sentences(run: Simulation) -> list[str]:
    """The verdict, and what goes with it."""
    if run.cut_short:
        return [f"Not confirmed: the simulation was cut short. {run.reason}."]
    scene = "on the recording" if run.snr_db is None else f"at {run.snr_db:g} dB SNR a sample"
    setting = f"{counted(run.passes, 'pass')} {scene}, {run.ramps} ramps a frame"
    threshold = f"{run.threshold_deg:.2f} deg rms"
    if run.snr_db is None:
        threshold += ", which allows for the recording's noise"
    if not run.confirmed:
        said = [f"Not confirmed ({setting}). {run.reason}. The threshold is {threshold}."]
    else:
        frames = counted(
            run.frames_to_converge or 0, "ordinary frame" if run.self_calibrating else "frame"
        )
        goal = "the true error of each Tx is within"
        if run.dithered:
            goal = "each point is right on average, as far as its ramps allow, and known within"
        elif any(tx.states for tx in run.tx):
            goal = "no neighbouring state is better, and each Tx's true error is known within"
            left_deg = max(tx.residual_deg or 0 for tx in run.tx)
            threshold += f". Up to {left_deg:.2f} deg rms remain"
        said = [f"Confirmed ({setting}): after {frames}, {goal} {threshold}."]
    if run.self_calibrating:
        targets = "the recording" if run.targets is None else counted(run.targets, "target")
        said.append(
            f"No calibration frame was sent. In a typical frame of {targets}, the receiver told "
            f"apart {counted(run.directions or 0, 'direction')}, for {len(run.tx)} Tx."
        )
    said += _ghost_sentences(run)
    if floors := [tx.floor_dbc for tx in run.tx if tx.floor_dbc is not None]:
        said.append(
            "That is under a Hann window. The price of dither is a floor of up to "
            f"{max(floors):.1f} dBc a Doppler bin from each Tx."
        )
    said += [f"Limited by {_LIMITS[name]}." for name in run.limited_by]
    return said + ([_trials_sentence(run.trials)] if run.trials else [])


def _ghost_sentences(run: Simulation) -> list[str]:
    if run.ghost_before_dbc is None or run.spur_before_dbc is None:
        return []
    spurs = f"{run.spur_before_dbc:.1f} dBc before and {run.spur_after_dbc:.1f} dBc after"
    if run.ghost_before_dbc == run.ghost_after_dbc == SPUR_FLOOR_DBC:
        return [
            "The operational code has no ghost, since it has no line beside its peaks. Under the "
            f"peaks, the worst spur of a single Tx is {spurs}."
        ]
    return [
        f"Worst ghost of the operational code: {run.ghost_before_dbc:.1f} dBc before, "
        f"{run.ghost_after_dbc:.1f} dBc after.",
        "A ghost is a line beside the peaks, on which the spurs of all Tx add up. The worst spur "
        f"of a single Tx, which may lie under a peak, is {spurs}.",
    ]


def _trials_sentence(trials: Trials) -> str:
    text = (
        f"{round(trials.converged_share * trials.count)} of {trials.count} trials converge "
        f"({trials.converged_share:.0%}); the figures above are "
        "from the first. Median, 90th percentile and worst: residual of the worst Tx "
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
    judged = [tx for tx, own in enumerate(run.tx) if own.initial_deg is not None]
    if most is not None and len(judged) > most:
        judged = sorted(sorted(judged, key=lambda tx: -(run.tx[tx].residual_deg or 0))[: most // 2])
    rows: list[list[object]] = []
    for tx in judged:
        own = run.tx[tx]
        quiet = counted(own.no_spur_frame, "frame") if own.no_spur_frame else "-"
        figures = (own.initial_deg, own.residual_deg, own.estimated_deg, own.bound_deg)
        rows.append([f"Tx{tx}", own.order, *map(figure, figures), quiet])
    names = ["Tx", "Order", "True before", "True after", "Last estimate", "Bound", "No spur after"]
    return names, rows


def run_text(run: Simulation, *, corrections: bool, full: bool = False) -> str:
    """Errors before and after, the verdict, and on request the final correction table."""
    names, rows = error_rows(run, None if full else _MOST_ROWS)
    judged = sum(own.initial_deg is not None for own in run.tx)
    title = "Simulated phase errors in deg rms"
    title += f", for the worst {len(rows)} of {judged} Tx:" if len(rows) < judged else ":"
    return blocks(
        f"{title}\n{table(names, rows)}" if rows else None,
        _corrections_text(run) if corrections and rows else None,
        resolution_text(run.resolution, full) if run.resolution else None,
        "\n".join(map(paragraph, run_sentences(run))),
        bullets(run.notes),
    )


def _tables_text(run: Simulation) -> str:
    rows = [
        [
            f"Tx{tx}",
            len(own.table),
            f"{own.spur_dbc:.1f}",
            f"{own.floor_dbc:.1f}",
            " ".join(map(str, sorted(set(own.table)))),
        ]
        for tx, own in enumerate(run.tx)
        if own.table
    ]
    names = ["Tx", "Ramps", "Worst line", "Floor", "States used"]
    return (
        f"Dithered tables, with levels in dBc (--json has them):\n{table(names, rows, prose=True)}"
    )


def _corrections_text(run: Simulation) -> str:
    if any(own.table for own in run.tx):
        return _tables_text(run)
    rows = [
        [
            f"Tx{tx}",
            len(own.correction_deg),
            " ".join(map(str, own.states or (f"{d:+z.2f}" for d in own.correction_deg))),
        ]
        for tx, own in enumerate(run.tx)
        if own.correction_deg
    ]
    what = "state" if any(own.states for own in run.tx) else "correction in deg"
    return table(["Tx", "Calibrated order", f"Final {what} of points 0, 1, ..."], rows, prose=True)
