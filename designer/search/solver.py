"""Running CP-SAT so that it repeats exactly, keeps a deadline and yields to Ctrl-C."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from ortools.sat.python import cp_model

from simulator.base.progress import Progress, silent

# Effort is counted in CP-SAT's deterministic time, which is the same on any machine.
_EFFORT_PER_VARIABLE = 2e-5  # charged for making and loading a model
_STEERING_EFFORT = 0.02  # the most spent on an objective before any solution will do
# CP-SAT's levels of linearization: what enters the linear relaxation.
_NO_RELAXATION, _LINEAR_CONSTRAINTS, _ALL_CONSTRAINTS = 0, 1, 2


class OutOfTime(Exception):
    """The time limit came, or the budget of work ran out."""


@dataclass
class Solver:
    """What all solves of one search share.

    `deadline` is on the monotonic clock. `effort_left` is a budget in CP-SAT's deterministic
    time, which runs out at the same point on any machine.
    """

    deadline: float = float("inf")
    progress: Progress = silent
    effort_left: float = float("inf")

    def check_time(self) -> None:
        """Raise OutOfTime once the deadline has passed or the budget is spent."""
        if time.monotonic() >= self.deadline or self.effort_left <= 0:
            raise OutOfTime

    def with_effort(self, effort: float) -> "Solver":
        """A solver with the same deadline, and a budget of its own."""
        return replace(self, effort_left=effort)

    def satisfy(self, model: cp_model.CpModel) -> cp_model.CpSolver | None:
        """A solution by clause learning alone, or None. That verdict needs a second witness."""
        solver, status = self._run(model, False, self.effort_left, _NO_RELAXATION)
        if status == cp_model.INFEASIBLE:
            return None
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise OutOfTime
        return solver

    def decide(self, model: cp_model.CpModel, packing: bool = False) -> cp_model.CpSolver | None:
        """A solution, or None if there provably is none. An objective only steers the choice.

        CP-SAT's presolve has been seen to call a feasible model infeasible, so that verdict
        stands only when a solve with presolve and one without it agree. `packing` puts
        at-most-one constraints into the linear relaxation too, which counting needs.
        """
        if model.has_objective():
            if (found := self.attempt(model, _STEERING_EFFORT, packing)) is not None:
                return found
            model.clear_objective()  # type: ignore[no-untyped-call]
        for presolve in (True, False):
            solver, status = self._run(model, presolve, self.effort_left, _relaxation(packing))
            if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                return solver
            if status != cp_model.INFEASIBLE:
                raise OutOfTime
        return None

    def attempt(
        self, model: cp_model.CpModel, effort: float, packing: bool
    ) -> cp_model.CpSolver | None:
        """The best solution within `effort` units of deterministic time. None proves nothing."""
        solver, status = self._run(model, False, effort, _relaxation(packing))
        return solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None

    def _run(
        self, model: cp_model.CpModel, presolve: bool, effort: float, linearization: int
    ) -> tuple[cp_model.CpSolver, cp_model.CpSolverStatus]:
        self.check_time()
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1  # more workers do not repeat exactly
        solver.parameters.random_seed = 1
        solver.parameters.catch_sigint_signal = False  # or it swallows Ctrl-C
        solver.parameters.cp_model_presolve = presolve
        solver.parameters.linearization_level = linearization
        # On these models the next three steps cost more than they save.
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.max_time_in_seconds = max(self.deadline - time.monotonic(), 0.0)
        solver.parameters.max_deterministic_time = min(effort, self.effort_left)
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
        # Deterministic time leaves out the making and loading of a model.
        self.effort_left -= solver.deterministic_time + _EFFORT_PER_VARIABLE * len(
            model.proto.variables
        )
        return solver, running.result()


def _relaxation(packing: bool) -> int:
    return _ALL_CONSTRAINTS if packing else _LINEAR_CONSTRAINTS
