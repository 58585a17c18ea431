"""Schedules on a realistic radar: robust ones are confirmed, and the paper's kind is not."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row
from designer import Problem, Schedule, builtin_profiles, confirm, design, design_code, simulate
from simulator import Errors, Scene

_SEEDS = 20
_LEAST_CONFIRMED = 19
_WORLDS = {"--typical": {"typical": True}, "--model iq": {"errors": Errors(model="iq")}}
_CONTROLS = ("paper", "awr2944")


def rows() -> Iterator[Row]:
    for profile in builtin_profiles():
        yield from profile_rows(profile, robust=True)
        if profile.name in _CONTROLS:
            yield from profile_rows(profile, robust=False)
    for tx in (4, 8, 16, 32):
        yield _confirmation(f"design --tx {tx} --robust", design(Problem(tx=tx, robust=True)))
    for tx in (3, 4, 5):
        yield _confirmation(f"code --tx {tx} --robust", design_code(tx, robust=True))


def profile_rows(profile, robust: bool) -> Iterator[Row]:
    schedule = design(profile.problem(robust=robust), radar=profile.radar())
    # The control gets the scene of a robust schedule, so that only its frames differ.
    scene = None if robust else Scene(targets=2 * profile.tx, spaced=True)
    for world, settings in _WORLDS.items():
        runs = [
            simulate(schedule, scene=scene, seed=seed, resolution=False, **settings)
            for seed in range(_SEEDS)
        ]
        frames = [run.frames_to_converge for run in runs if run.confirmed]
        left_deg = np.median([max(tx.residual_deg or 0 for tx in run.tx) for run in runs])
        before, after = np.median([(run.ghost_before_dbc, run.ghost_after_dbc) for run in runs], 0)
        yield Row(
            f"{profile.name}, {'robust' if robust else 'not robust'}, {world}",
            f"{len(frames)} of {_SEEDS} confirmed; medians: {np.median(frames or [np.nan]):.0f} "
            f"frames, {left_deg:.2f} deg left, ghost from {before:.0f} to {after:.0f} dBc",
            f"at least {_LEAST_CONFIRMED}" if robust else "none",
            len(frames) < _LEAST_CONFIRMED if robust else bool(frames),
        )


def _confirmation(command: str, schedule: Schedule) -> Row:
    run = confirm(schedule, resolution=False)
    return Row(
        f"ddmcal {command}",
        f"{run.reason or f'confirmed after {run.frames_to_converge} frames'}; {run.world} world",
        "confirmed in the typical world",
        not run.confirmed or run.world != "typical",
    )
