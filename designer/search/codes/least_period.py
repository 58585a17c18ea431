"""The least period of a self-calibrating code: proofs from below, local search from above.

A longer period need not hold more Tx, so every shorter one must be refuted. The search runs in
rounds of growing effort, so that it has a code and a bound early.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable

from designer.model.codes import Code
from designer.model.problem import Problem
from designer.search.codes.antichains import AntichainSearch
from designer.search.codes.slots import Slots, allowed_periods, highest_order
from designer.search.codes.tabu import break_ties, find_code
from designer.search.codes.witnesses import Backtracking, capacity_bound, solve_period
from designer.search.solver import OutOfTime, Solver
from simulator.model.period import period_of

# CP-SAT's budget for one period, in its deterministic time. It decides all those up to 14 Tx.
_SAT_EFFORT = 3.0
# The budgets of the first round. Each later round multiplies the first two by `_GROWTH`.
_PROOF_EFFORT = 2.5  # for the backtracking of one period, in the same unit
_TABU_STEPS_PER_SLOT = 10
_TRIED_PERIODS = 3  # by the tabu search; each round tries this many more
_GROWTH = 4
_MOST_FIRST_STEPS = 2000  # a step takes longer among more slots, and a first code must come soon
# Beyond this many slots a proof would take far longer than anyone waits.
_MOST_PROOF_SLOTS = 128


def code_search(problem: Problem, solver: Solver) -> "PeriodSearch | AntichainSearch":
    """The search that suits the problem."""
    return (AntichainSearch if problem.robust else PeriodSearch)(problem, solver)


class PeriodSearch:
    """One search. If time runs out, `best` and `bound` hold what it had reached.

    `open` holds the periods below that of `best` which are not refuted, rising.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver
        self.roominess = allowed_periods(problem)
        self.open = deque(self.roominess)
        self.best: Code = ()
        self._sat_stalled = False

    @property
    def period(self) -> int:
        """The period of the best code."""
        return period_of(self.best)

    @property
    def settled(self) -> bool:
        """Whether `best` is proven least or, if it is empty, that there is no code."""
        return not self.open

    @property
    def bound(self) -> int:
        """No code has a shorter period than this."""
        return max(self.open[0], self.problem.tx) if self.open else self.period

    def slots(self, period: int) -> Slots:
        """The slots of a period that the phase shifter can make."""
        return Slots(period, highest_order(self.problem))

    def run(self, rounds: Iterable[int]) -> None:
        """Search until the question is settled, or the rounds are over."""
        self._find_any()
        for number in rounds:
            self.prove(number)
            if self.settled:
                return
            self._shorten(number)
            self.solver.check_time()

    def guess(self) -> Code:
        """A good code from a short local search, with no proof; empty if it finds none."""
        self._find_any()
        self._shorten(0)
        return self.best

    def polished(self, solver: Solver) -> Code:
        """The best code after the tie-breaks, which may take the time that `solver` has left."""
        solver.progress("Breaking ties", 0, None)
        return break_ties(self.slots(self.period), self.best, solver)

    def _find_any(self) -> None:
        """Look for a first code, by bisection among the periods roomier than all shorter ones."""
        self._count()
        records: list[int] = []
        for period in self.open:
            if not records or self.roominess[period] > self.roominess[records[-1]]:
                records.append(period)
        bisect_left(records, True, key=lambda period: self._try(period, 0))

    def _too_small(self, slots: Slots) -> bool:
        return len(slots) < self.problem.tx or capacity_bound(slots.period) < self.problem.tx

    def _count(self) -> None:
        """Refute the shortest open periods as far as counting does."""
        while self.open and self._too_small(self.slots(self.open[0])):
            self.open.popleft()
            self.solver.check_time()

    def prove(self, round_number: int) -> None:
        """Decide the open periods from the shortest on, until one exceeds the round's budget.

        CP-SAT's verdict that there is no code counts only if the backtracking agrees.
        """
        effort = _PROOF_EFFORT * _GROWTH**round_number
        while self.open and len(slots := self.slots(self.open[0])) <= _MOST_PROOF_SLOTS:
            self.solver.progress(f"Proving period {slots.period}", 0, None)
            witness = Backtracking(slots, self.solver.with_effort(effort))
            try:
                found = self._by_sat(slots) or next(witness.codes(self.problem.tx), None)
            except OutOfTime:
                self.solver.check_time()
                return
            if found:
                self._keep(slots.code(found))
            else:
                self.open.popleft()
                self._count()

    def _by_sat(self, slots: Slots) -> list[int] | None:
        """CP-SAT's code, if it finds one. Once it stalls, longer periods are beyond it too."""
        if self._sat_stalled:
            return None
        try:
            return solve_period(slots, self.problem.tx, self.solver.with_effort(_SAT_EFFORT))
        except OutOfTime:
            self._sat_stalled = True
            return None

    def _shorten(self, round_number: int) -> None:
        """Try the few roomiest open periods. A success closes some, so the list is made anew."""
        count = _TRIED_PERIODS * (round_number + 1)
        tried: set[int] = set()
        while True:
            roomiest = sorted(self.open, key=self.roominess.__getitem__, reverse=True)[:count]
            period = next((period for period in roomiest if period not in tried), None)
            if period is None:
                return
            tried.add(period)
            self._try(period, round_number)

    def _try(self, period: int, round_number: int) -> bool:
        self.solver.progress(f"Trying period {period}", 0, None)
        slots = self.slots(period)
        if not self.roominess[period] or self._too_small(slots):
            return False
        steps = min(_TABU_STEPS_PER_SLOT * len(slots), _MOST_FIRST_STEPS) * _GROWTH**round_number
        if found := find_code(slots, self.problem.tx, steps, self.solver):
            self._keep(slots.code(found))
        return found is not None

    def _keep(self, code: Code) -> None:
        period = period_of(code)
        if not self.best or period < self.period:
            self.best = code
            self.open = deque(shorter for shorter in self.open if shorter < period)
