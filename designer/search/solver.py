"""Running CP-SAT so that it repeats exactly, keeps a deadline and yields to Ctrl-C."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from ortools.sat.python import cp_model

from simulator.progress import Progress, silent


class OutOfTime(Exception):
    """The time limit came."""


@dataclass(frozen=True)
class Solver:
    """The settings that all solves of one search share. `deadline` is on the monotonic clock."""

    deadline: float = float("inf")
    progress: Progress = silent

    def check_time(self) -> None:
        """Raise OutOfTime once the deadline has passed."""
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def decide(self, model: cp_model.CpModel) -> cp_model.CpSolver | None:
        """A solution, or None if there provably is none. An objective only steers the choice.

        CP-SAT's presolve has been seen to call a feasible model infeasible, so that verdict
        stands only when a solve with presolve and one without it agree.
        """
        if model.has_objective():
            if (found := self.attempt(model, effort=0.02)) is not None:
                return found
            model.clear_objective()  # type: ignore[no-untyped-call]
        for presolve in (True, False):
            solver, status = self._run(model, presolve, effort=None)
            if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                return solver
            if status != cp_model.INFEASIBLE:
                raise OutOfTime
        return None

    def attempt(self, model: cp_model.CpModel, effort: float) -> cp_model.CpSolver | None:
        """The best solution within `effort` units of deterministic time. None proves nothing."""
        solver, status = self._run(model, presolve=False, effort=effort)
        return solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None

    def _run(
        self, model: cp_model.CpModel, presolve: bool, effort: float | None
    ) -> tuple[cp_model.CpSolver, cp_model.CpSolverStatus]:
        self.check_time()
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1  # more workers do not repeat exactly
        solver.parameters.random_seed = 1
        solver.parameters.catch_sigint_signal = False  # or it swallows Ctrl-C
        solver.parameters.cp_model_presolve = presolve
        solver.parameters.max_time_in_seconds = max(self.deadline - time.monotonic(), 0.0)
        if effort is not None:
            solver.parameters.max_deterministic_time = effort
        # Python handles signals only in its main thread, and only between its own steps.
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(solver.solve, model)
            try:
                while not wait([running], timeout=0.1).done:
                    pass
            finally:
                while not running.done():  # a stop before the solve has begun would be lost
                    solver.stop_search()
                    wait([running], timeout=0.01)
        if running.result() == cp_model.MODEL_INVALID:
            raise RuntimeError(f"invalid CP-SAT model: {model.validate()}")
        return solver, running.result()
