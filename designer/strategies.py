"""Hypothesis strategies for codes, problems and frames. They need the extra `strategies`.

They let you test your own firmware's table generator on frames that you did not think of:

>>> from hypothesis import given
>>> def my_states(order, factor, bits):
...     return [round((factor * m % order) / order * 2**bits) % 2**bits for m in range(order)]
>>> @given(valid_frames(ramps=256))
... def test_each_ramp_is_within_half_a_state(frame):
...     for shift in frame.shifts:
...         for ramp, state in enumerate(my_states(shift.denominator, shift.numerator, bits=6)):
...             error_turns = (Fraction(state, 64) - ramp * shift) % 1
...             assert min(error_turns, 1 - error_turns) <= Fraction(1, 128)
>>> test_each_ramp_is_within_half_a_state()
"""

from fractions import Fraction
from functools import cache, lru_cache
from math import gcd, lcm

from hypothesis import strategies as st

from designer.model.codes import Code, parse_code
from designer.model.criteria import ORDER_CRITERIA, hidden_harmonics, is_robust, passes
from designer.model.inspection import check_code
from designer.model.problem import Goal, Problem
from designer.model.schedule import Frame
from designer.tasks.planning import design
from simulator.base.validation import MAX_RAMPS, MAX_TX, one_of, switch, whole

__all__ = ["codes", "problems", "self_calibrating_codes", "valid_frames"]

_HIGHEST_ORDER = 256  # each draw chooses from a list of all shifts, of which there are 20,000 here


def codes(*, min_tx: int = 1, max_tx: int = 6, max_order: int = 16) -> st.SearchStrategy[Code]:
    """Codes of distinct shifts, whether or not they calibrate any Tx.

    Parameters
    ----------
    min_tx, max_tx : int
        The range of the number of Tx.
    max_order : int
        The highest order of a shift, up to 256.

    Returns
    -------
    SearchStrategy
        Of tuples of Fractions.

    Raises
    ------
    InputError
        If a value is out of range.
    """
    shifts = _shifts(whole("max_order", max_order, 1, _HIGHEST_ORDER))
    whole("min_tx", min_tx, 1, min(whole("max_tx", max_tx, 1, MAX_TX), len(shifts)))
    most = min(max_tx, len(shifts))
    return st.lists(st.sampled_from(shifts), min_size=min_tx, max_size=most, unique=True).map(tuple)


@st.composite
def self_calibrating_codes(
    draw: st.DrawFn, *, max_tx: int = 8, max_period: int = 64, robust: bool = False
) -> Code:
    """Codes in which every Tx meets the criterion `diverse`. Their period need not be the least.

    Parameters
    ----------
    max_tx : int
        The most Tx. A code has fewer if its period has no room for more.
    max_period : int
        The longest period, up to 256.
    robust : bool
        Only codes in which no Tx's order divides another's.

    Returns
    -------
    SearchStrategy
        Of tuples of Fractions.

    Raises
    ------
    InputError
        On drawing, if a value is out of range.
    """
    period = draw(st.integers(1, whole("max_period", max_period, 1, _HIGHEST_ORDER)))
    tx = draw(st.integers(1, whole("max_tx", max_tx, 1, MAX_TX)))
    code: Code = ()
    free = [Fraction(slot, period) for slot in range(period)]
    robust = switch("robust", robust)
    while free and len(code) < tx:
        code += (draw(st.sampled_from(free)),)
        free = [s for s in free if s not in code and not any(hidden_harmonics((*code, s)))]
        if robust:
            free = [s for s in free if Frame.from_code((*code, s), range(len(code) + 1)).robust]
    return code


def problems(
    *, max_tx: int = 5, max_order: int = 8, robust: bool | None = None
) -> st.SearchStrategy[Problem]:
    """Problems over all options, feasible or not.

    The call loads the solver, which takes a second. Otherwise the first `design` of your test would
    load it, and exceed hypothesis's deadline. For higher limits, set `deadline=None`.

    Parameters
    ----------
    max_tx, max_order : int
        Limits on the operational code, as in `codes`.
    robust : bool, optional
        Whether the problems demand the robust rule. By default some do and some do not.

    Returns
    -------
    SearchStrategy
        Of Problems under the criteria "relaxed" and "exact".

    Raises
    ------
    InputError
        On drawing, if a value is out of range.
    """
    _load_solver()
    return _problems(max_tx, max_order, robust)


@cache
def _load_solver() -> None:
    """Solve one problem, and refute one, so that every part of the search is imported."""
    for max_order in (4, 3):
        design(Problem(tx=3, code=parse_code("0,1/4,1/2")), Goal(max_order=max_order))


@st.composite
def _problems(draw: st.DrawFn, max_tx: int, max_order: int, robust: bool | None) -> Problem:
    code = draw(codes(max_tx=max_tx, max_order=max_order))
    bits = draw(st.none() | st.integers(2, 7))
    return Problem(
        tx=len(code),
        code=draw(st.sampled_from([code, None])),
        calibrate_order=draw(st.none() | st.integers(1, 4)),
        criterion=draw(st.sampled_from(["relaxed", "exact"])),
        ramps=draw(st.none() | st.integers(8, 256)),
        guard=draw(st.integers(1, 3)),
        bits=bits,
        on_grid=bits is not None and draw(st.booleans()),
        table_ramps=draw(st.none() | st.integers(4, 128)),
        robust=draw(st.booleans()) if robust is None else robust,
    )


@st.composite
def valid_frames(
    draw: st.DrawFn,
    criterion: str = "exact",
    ramps: int | None = None,
    max_tx: int = 6,
    max_order: int = 16,
    guard: int = 2,
    robust: bool = False,
) -> Frame:
    """Frames that calibrate one Tx or more, and that keep the guard if there are `ramps`.

    Parameters
    ----------
    criterion : {"exact", "relaxed", "strict"}
        The rule that the calibrated Tx meet. For "diverse" there is `self_calibrating_codes`.
    ramps : int, optional
        Ramps a frame.
    max_tx, max_order : int
        The most Tx, and the highest order, up to 256.
    guard : int
        The least gap between two lines, in Doppler bins.
    robust : bool
        Only frames whose calibrated Tx also meet the robust rule.

    Returns
    -------
    SearchStrategy
        Of Frames, each listing all the Tx that it calibrates.

    Raises
    ------
    InputError
        On drawing, if a value is out of range.
    """
    criterion = one_of("criterion", criterion, ORDER_CRITERIA)
    whole("max_order", max_order, 3, _HIGHEST_ORDER)
    whole("guard", guard, 1, MAX_RAMPS // 3)
    span = max_order**2 if ramps is None else whole("ramps", ramps, 3 * guard, MAX_RAMPS) // guard
    gap_turns = Fraction(guard, ramps) if ramps else Fraction(1, span)
    order = draw(st.integers(3, min(max_order, span)))
    factor = draw(st.sampled_from([a for a in range(order) if gcd(a, order) == 1]))
    code = [Fraction(factor, order)]
    free = [shift for shift in _shifts(max_order) if lcm(order, shift.denominator) <= span]
    if switch("robust", robust):
        free = [shift for shift in free if is_robust(order, [shift.denominator])]
    for _ in range(draw(st.integers(0, whole("max_tx", max_tx, 1, MAX_TX) - 1))):
        others = [shift.denominator for shift in code[1:]]
        allowed = {n for n in range(1, max_order + 1) if passes(criterion, order, [*others, n])}
        free = [
            shift
            for shift in free
            if shift.denominator in allowed and gap_turns <= (shift - code[-1]) % 1 <= 1 - gap_turns
        ]
        if free:
            code.append(draw(st.sampled_from(free)))
    mixed = tuple(draw(st.permutations(code)))
    verdict = check_code(mixed, ramps=ramps, guard=guard, criterion=criterion, robust=robust)
    return Frame.from_code(mixed, verdict.calibratable)


@lru_cache(maxsize=16)
def _shifts(max_order: int) -> tuple[Fraction, ...]:
    """By rising order, so that examples shrink towards simple codes."""
    orders = range(1, max_order + 1)
    return tuple(Fraction(a, n) for n in orders for a in range(n) if gcd(a, n) == 1)
