"""The independent check of a schedule, in sympy's exact arithmetic.

It reads only the numbers written in the schedule and shares no code with the search or with
`criteria`: required orders, rules and gaps are all derived again here.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

from sympy import Mul, Pow, Rational, divisors, igcd, ilcm, mod_inverse

from designer.model.problem import Problem
from designer.model.schedule import Frame, Schedule, given_schedule
from simulator.base.validation import counted, shown

_Terms = tuple[int, int]  # a shift's factor and order, in lowest terms


@dataclass(frozen=True)
class Proof:
    """Why a frame calibrates a Tx, or fails to: the rule reads `order > threshold`.

    `dirty_lines` are the Tx's lines h that another Tx shares, `lost_harmonics` those whose two
    lines are both dirty, and `line_spacing` is 1 over the nearest gap to a line, in turns.
    `diverse` has no threshold, and under it a line is dirty only if another Tx has its peak there.
    `covered_by` lists the other Tx whose peak lies on a line of this one. The robust rule holds if
    there is none.
    """

    frame: int
    tx: int
    order: int
    threshold: int | None
    dirty_lines: tuple[int, ...]
    lost_harmonics: tuple[int, ...]
    line_spacing: int
    covered_by: tuple[int, ...] = ()


@dataclass(frozen=True)
class Audit:
    """The faults of a schedule, and the numbers behind each calibration that it claims."""

    faults: tuple[str, ...]
    proofs: tuple[Proof, ...]

    @property
    def valid(self) -> bool:
        """Whether the schedule does all that its problem asks."""
        return not self.faults

    @property
    def robust(self) -> bool:
        """Whether the schedule is valid, and no peak covers a line of any Tx that it calibrates."""
        return self.valid and not any(proof.covered_by for proof in self.proofs)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal check --json` prints it."""
        proofs = [asdict(proof) for proof in self.proofs]
        verdict = {"valid": self.valid, "robust": self.robust}
        return {**verdict, "faults": list(self.faults), "proofs": proofs}


def check_schedule(schedule: Schedule) -> Audit:
    """Audit a schedule against its own problem and goal.

    Parameters
    ----------
    schedule : Schedule
        From the search, from a file, or made by hand.

    Returns
    -------
    Audit
        `valid`, the `faults` in words, and in `proofs` the numbers behind each calibration.
        Whether the schedule is minimal is not checked.

    Raises
    ------
    InputError
        If the argument is no Schedule.

    Examples
    --------
    >>> frame = Frame(orders=(4, 1, 2, 3), factors=(1, 0, 1, 1), calibrates=(0,))
    >>> check_schedule(Schedule(problem=Problem(tx=4), frames=[frame])).faults[0]
    'frame 0: Tx0 fails the relaxed criterion: its order 4 is not above 4'
    """
    problem = given_schedule(schedule).problem
    faults: list[str] = []
    proofs: list[Proof] = []
    for index, frame in enumerate(schedule.frames):
        terms = list(map(_lowest_terms, frame.factors, frame.orders))
        if problem.criterion == "diverse":
            proven = _prove_diverse(index, frame.calibrates, terms)
            found = list(_diverse_faults(proven, terms, problem))
        else:
            proven = [_prove(index, tx, terms, problem.criterion) for tx in frame.calibrates]
            found = [fault for proof in proven for fault in _calibration_faults(proof, problem)]
        found += [
            *_robust_faults(proven, terms, problem),
            *_peak_faults(terms, problem),
            *_order_faults(terms, schedule),
            *_table_faults(terms, problem),
            *_sequence_faults(frame, terms, schedule),
        ]
        faults += [f"frame {index}: {fault}" for fault in found]
        proofs += proven
    faults += _coverage_faults(proofs, problem)
    if problem.criterion == "diverse" and len(schedule.frames) != 1:
        faults.append(
            "under the diverse criterion the operational code is the only frame, but the schedule "
            f"has {counted(len(schedule.frames), 'frame')}"
        )
    if (most := schedule.goal.max_frames) and len(schedule.frames) > most:
        faults.append(f"there are {len(schedule.frames)} frames, above the limit of {most}")
    return Audit(tuple(faults), tuple(proofs))


@lru_cache(maxsize=2**16)
def _lowest_terms(factor: int, order: int) -> _Terms:
    shift = Rational(factor, order) % 1
    return int(shift.p), int(shift.q)


@lru_cache(maxsize=2**14)
def _shared_lines(shift: _Terms, other_order: int) -> frozenset[int]:
    # Lines are counted in steps of a grid that holds both sets. Any factor in lowest terms runs
    # through the same set of lines, so the other Tx's factor does not matter.
    factor, order = shift
    grid = int(ilcm(order, other_order))
    theirs, step = range(0, grid, grid // other_order), factor * grid // order
    return frozenset(h for h in range(order) if h * step % grid in theirs)


def _prove(index: int, tx: int, terms: list[_Terms], criterion: str) -> Proof:
    order = terms[tx][1]
    others = Counter(n for k, (_, n) in enumerate(terms) if k != tx)
    if criterion == "relaxed":
        loss = Mul(*(Pow(igcd(order, n), count) for n, count in others.items()))
    else:
        shared = {1, *(igcd(order, n) for n in others)}
        loss = max(ilcm(one, two) for one in shared for two in shared)
    # Line 0 carries the target's own Doppler, so it says nothing even of a lone Tx.
    # Orders with the same gcd share the same lines with this Tx, so one of each is enough.
    distinct = {igcd(order, n): n for n in others}.values()
    dirty = {0}.union(*(_shared_lines(terms[tx], n) for n in distinct))
    lost = [h for h in range(1, order // 2 + 1) if {(1 + h) % order, (1 - h) % order} <= dirty]
    spacing = max(int(ilcm(order, n)) for n in (1, *others))
    lines = tuple(sorted(dirty)), tuple(lost)
    return Proof(index, tx, order, 2 * int(loss), *lines, spacing, _covered_by(tx, terms))


@lru_cache(maxsize=2**16)
def _is_a_line(shift: _Terms, order: int) -> bool:
    """Whether a peak at this shift lies on one of the lines, 1 / order apart, of another Tx."""
    return bool((Rational(*shift) * order).is_integer)


def _covered_by(tx: int, terms: list[_Terms]) -> tuple[int, ...]:
    order = terms[tx][1]
    return tuple(k for k, shift in enumerate(terms) if k != tx and _is_a_line(shift, order))


def _robust_faults(proofs: list[Proof], terms: list[_Terms], problem: Problem) -> Iterator[str]:
    for proof in proofs:
        if problem.robust and proof.covered_by:
            other = proof.covered_by[0]
            yield (
                f"Tx{proof.tx} fails the robust rule: the peak of Tx{other} lies on one of its "
                f"lines, because the order {terms[other][1]} divides its order {proof.order}"
            )


def _calibration_faults(proof: Proof, problem: Problem) -> Iterator[str]:
    if proof.threshold is not None and proof.order <= proof.threshold:
        limit = proof.threshold if proof.threshold <= 10**9 else "a threshold of over 10^9"
        yield (
            f"Tx{proof.tx} fails the {problem.criterion} criterion: "
            f"its order {proof.order} is not above {limit}"
        )
    if proof.lost_harmonics:
        h = proof.lost_harmonics[0]
        yield f"Tx{proof.tx} loses harmonic {h} of its error: no line that shows it is clean"
    if problem.ramps is not None and problem.ramps < problem.guard * proof.line_spacing:
        yield (
            f"the lines of Tx{proof.tx} come within {problem.ramps / proof.line_spacing:.3g} bins "
            f"of another line; a guard of {problem.guard} takes "
            f"{problem.guard * proof.line_spacing} ramps, not {problem.ramps}"
        )


def _period(terms: list[_Terms]) -> int:
    return int(ilcm(1, *{order for _, order in terms}))


def _prove_diverse(index: int, calibrates: tuple[int, ...], terms: list[_Terms]) -> list[Proof]:
    period = _period(terms)
    proofs = []
    for tx in calibrates:
        factor, order = terms[tx]
        # Line h lies at h * factor / order, so a peak at x is on line x * order / factor.
        inverse = int(mod_inverse(factor, order)) if order > 1 else 0
        covered_by = _covered_by(tx, terms)
        dirty = {int(Rational(*terms[k]) * order) * inverse % order for k in covered_by}
        lost = [h for h in range(1, order // 2 + 1) if {(1 + h) % order, (1 - h) % order} <= dirty]
        lines = tuple(sorted(dirty)), tuple(lost)
        proofs.append(Proof(index, tx, order, None, *lines, period, covered_by))
    return proofs


def _diverse_faults(proofs: list[Proof], terms: list[_Terms], problem: Problem) -> Iterator[str]:
    for proof in proofs:
        if proof.lost_harmonics:
            yield (
                f"Tx{proof.tx} fails the diverse criterion: both lines of harmonic "
                f"{proof.lost_harmonics[0]} of its error lie under peaks"
            )
    period = _period(terms)
    if problem.ramps is not None and problem.ramps < problem.guard * period:
        yield (
            f"its period is {shown(period)}, so a guard of {problem.guard} takes "
            f"{shown(problem.guard * period)} ramps, not {problem.ramps}"
        )
    for tx, shift in enumerate(problem.code or ()):
        if terms[tx] != _lowest_terms(shift.numerator, shift.denominator):
            yield (
                f"Tx{tx} has the shift {Rational(*terms[tx])}, but under the diverse criterion it "
                f"stays on its operational shift {shift}"
            )


def _table_faults(terms: list[_Terms], problem: Problem) -> Iterator[str]:
    most, ramps = problem.table_ramps, problem.ramps
    if most is None or (ramps is not None and ramps <= most):
        return
    period = _period(terms)
    if period > most:
        yield f"its period of {shown(period)} ramps is longer than the table of {most}"
    elif ramps is not None and not any(n <= most and n % period == 0 for n in divisors(ramps)):
        yield (
            f"its period is {period} ramps, and no table of at most {most} holds whole periods "
            f"and divides the frame's {ramps} ramps"
        )


def _peak_faults(terms: list[_Terms], problem: Problem) -> Iterator[str]:
    first: dict[_Terms, int] = {}
    for tx, shift in enumerate(terms):
        if first.setdefault(shift, tx) != tx:
            yield f"Tx{first[shift]} and Tx{tx} share the shift {Rational(*shift)}"
    if problem.ramps is not None:
        for one, two, bins in _close_peaks(frozenset(first), problem.ramps, problem.guard):
            yield (
                f"the peaks of Tx{first[one]} and Tx{first[two]} are {bins:.3g} bins apart, "
                f"less than the guard of {problem.guard}"
            )


@lru_cache(maxsize=64)
def _close_peaks(
    shifts: frozenset[_Terms], ramps: int, guard: int
) -> tuple[tuple[_Terms, _Terms, float], ...]:
    ring = sorted(shifts, key=lambda shift: shift[0] / shift[1])
    gaps = (
        (one, two, (Rational(*two) - Rational(*one)) % 1 * ramps)
        for one, two in pairwise([*ring, ring[0]])
        if one != two
    )
    return tuple((one, two, float(bins)) for one, two, bins in gaps if bins < guard)


def _order_faults(terms: list[_Terms], schedule: Schedule) -> Iterator[str]:
    bits, most = schedule.problem.bits, schedule.goal.max_order
    for tx, (_, order) in enumerate(terms):
        if bits is not None and order > 2**bits:
            yield f"Tx{tx} has order {order}, but a {bits}-bit shifter has only {2**bits} states"
        elif bits is not None and schedule.problem.on_grid and 2**bits % order:
            yield f"Tx{tx} has order {order}, which is off the grid of {2**bits} states"
        if most is not None and order > most:
            yield f"Tx{tx} has order {order}, above the limit of {most}"


def _sequence_faults(frame: Frame, terms: list[_Terms], schedule: Schedule) -> Iterator[str]:
    if not schedule.goal.sequential:
        return
    if len(frame.calibrates) != 1:
        yield f"it calibrates {len(frame.calibrates)} Tx, but a sequential frame calibrates one"
    if code := schedule.problem.code:
        for tx in frame.calibrates:
            factor, order = _lowest_terms(code[tx].numerator, code[tx].denominator)
            must_stay = order > 2 and order == _required(tx, schedule.problem)
            if must_stay and terms[tx] != (factor, order):
                yield f"Tx{tx} leaves its operational shift {code[tx]} in a sequential schedule"


def _required(tx: int, problem: Problem) -> int | None:
    operational = problem.code[tx].denominator if problem.code else 1
    if problem.code and operational == 1 and problem.calibrate_order is None:
        return None
    return int(ilcm(operational, problem.calibrate_order or 1))


def _coverage_faults(proofs: list[Proof], problem: Problem) -> Iterator[str]:
    orders: dict[int, set[int]] = {}
    for proof in proofs:
        orders.setdefault(proof.tx, set()).add(proof.order)
    for tx in range(problem.tx):
        required = _required(tx, problem)
        if required is None:
            continue
        if tx not in orders:
            yield f"Tx{tx} is calibrated in no frame"
        elif not any(len(_shared_lines((1, n), required)) == required for n in orders[tx]):
            yield (
                f"Tx{tx} is calibrated at order {max(orders[tx])}, whose constellation does not "
                f"contain the required one of order {required}"
            )
