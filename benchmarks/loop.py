"""The closed loop over many seeds: dither and self-calibrating codes."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row
from designer import Radar, Schedule, design, design_code, load_profile, simulate
from simulator import Errors
from simulator.calibration.dither import dither_spectrum, dither_states
from simulator.loop.result import Simulation
from simulator.model.error_table import ErrorTable, TxErrors
from simulator.model.phases import points_deg

_SEEDS = 20
_DITHER_GOAL_DBC = -47


def rows() -> Iterator[Row]:
    yield from _dither()
    yield _dither_against_truth()
    yield from _self_calibrating()


def _runs(schedule: Schedule, **settings) -> list[Simulation]:
    return [simulate(schedule, seed=seed, resolution=False, **settings) for seed in range(_SEEDS)]


def _confirmed(runs: list[Simulation]) -> str:
    return f"{sum(run.confirmed for run in runs)} of {len(runs)} confirmed"


def _dither() -> Iterator[Row]:
    schedule = design(load_profile("awr2944").problem())
    for model in ("harmonic", "random"):
        runs = _runs(schedule, dither=True, errors=Errors(model=model), radar=Radar())
        worst_dbc = np.array([run.spur_after_dbc for run in runs])
        yield Row(
            f"Dither, TI's stock code, {model} errors: worst line of any Tx",
            f"median {np.median(worst_dbc):.1f}, worst {worst_dbc.max():.1f} dBc; "
            f"{(worst_dbc <= _DITHER_GOAL_DBC).sum()} within the goal; {_confirmed(runs)}, "
            f"in at most {max(run.passes for run in runs)} passes",
            f"{_DITHER_GOAL_DBC} dBc",
            bool(worst_dbc.max() > _DITHER_GOAL_DBC),
        )


def _dither_against_truth() -> Row:
    """What learning costs: the same tables, made from the true errors, on random shifters."""
    schedule = design(load_profile("awr2944").problem())
    states_deg, pairs = points_deg(64), []
    for seed in range(_SEEDS):
        error_deg = np.random.default_rng(seed).normal(0, 3, (4, 64))
        table = {tx: TxErrors(states_deg, row, 0 * row) for tx, row in enumerate(error_deg)}
        settings = {"errors": Errors(table=ErrorTable(table)), "radar": Radar(), "seed": seed}
        run = simulate(schedule, dither=True, resolution=False, **settings)
        known_dbc = []
        for shift, true_deg in zip(schedule.problem.code, states_deg + error_deg, strict=True):
            sent_deg = true_deg[dither_states(shift, run.ramps, 6, true_deg)]
            known_dbc.append(
                dither_spectrum(shift, np.exp(1j * np.radians(sent_deg))).worst_line_dbc
            )
        pairs.append((run.spur_after_dbc, max(known_dbc)))
    learnt_dbc, best_dbc = np.array(pairs).T
    return Row(
        "Dither on random errors: learnt tables against those from the true errors",
        f"{np.mean(learnt_dbc - best_dbc):+.1f} dB on average; within the goal "
        f"{(learnt_dbc <= _DITHER_GOAL_DBC).sum()} against {(best_dbc <= _DITHER_GOAL_DBC).sum()}",
    )


def _self_calibrating() -> Iterator[Row]:
    cases = [(4, None, 0), (8, None, 0), (12, None, 0), (4, 6, 0), (12, 6, 0)]
    for tx, bits, drift_deg in [*cases, (4, None, 0.3), (4, 6, 0.05)]:
        schedule = design_code(tx, bits=bits, on_grid=bool(bits))
        runs = _runs(schedule, errors=Errors(drift_deg=drift_deg))
        frames = [run.frames_to_converge for run in runs if run.confirmed]
        yield Row(
            f"Self-calibrating, {tx} Tx, {bits or 'no'} bits, drift of {drift_deg} deg a frame",
            f"{_confirmed(runs)}, after a median of {np.median(frames):.0f} frames and at most "
            f"{max(frames)}; {np.median([run.directions for run in runs]):.0f} directions",
            "" if drift_deg else "all confirmed",
            len(frames) < len(runs) and not drift_deg,
        )
