"""Among the codes of one period: the least like its own rotations, and then the widest gap.

A code's resemblance is the most peaks that it shares with itself turned by any angle but 0. The
fewer they are, the more clearly the pattern of peaks tells a receiver which one is Tx0.
"""

from contextlib import suppress
from itertools import islice

import numpy as np

from designer.model.codes import Code
from designer.search.codes.backtracking import Backtracking
from designer.search.codes.slots import Indices, Slots
from designer.search.codes.tabu import find_code
from designer.search.solver import OutOfTime, Solver

# Listing all codes settles the ties exactly. It is given up beyond these sizes, about a second.
_MOST_LISTED_SLOTS = 64
_MOST_LISTED_CODES = 20_000
_LISTING_EFFORT = 2.0
_TABU_STEPS = 3000


def break_ties(slots: Slots, found: Code, solver: Solver) -> Code:
    """A code in these slots that is at least as good as `found`, also if the time is up."""
    best = _best_multiple(slots, [slots.indices(found)])
    with suppress(OutOfTime):
        listed, complete = _list_codes(slots, len(found), solver)
        best = _best_multiple(slots, [best, *listed])
        while not complete and (better := _improve(slots, best, solver)):
            best = _best_multiple(slots, [better])
    return slots.code(best)


def _list_codes(slots: Slots, tx: int, solver: Solver) -> tuple[list[list[int]], bool]:
    """Codes of this period, and whether they are all, up to multiples by a unit."""
    listed: list[list[int]] = []
    if len(slots) > _MOST_LISTED_SLOTS:
        return listed, False
    codes = Backtracking(slots, solver.with_effort(_LISTING_EFFORT)).codes(tx)
    try:
        listed.extend(islice(codes, _MOST_LISTED_CODES))
    except OutOfTime:
        return listed, False
    return listed, len(listed) < _MOST_LISTED_CODES


def _improve(slots: Slots, best: list[int], solver: Solver) -> list[int] | None:
    """A code of less resemblance, or else one of the same with a wider gap."""
    period, tx, values = slots.period, len(best), slots.values[[best]]
    resemblance, gap = int(_resemblances(values, period)[0]), int(_gaps(values, period)[0])
    apart = np.minimum(np.arange(period), period - np.arange(period))
    for most_pairs in (np.full(period, resemblance - 1), np.where(apart > gap, resemblance, 0)):
        if most_pairs[1:].sum() >= tx * (tx - 1):  # or the pairs cannot fit
            found = find_code(slots, tx, _TABU_STEPS, solver, start=best, most_pairs=most_pairs)
            if found:
                return found
    return None


def _best_multiple(slots: Slots, codes: list[list[int]]) -> list[int]:
    """The best of these codes and their multiples by units, which have the same resemblance."""
    period, values = slots.period, slots.values[codes]
    resemblances = _resemblances(values, period)
    values = values[resemblances == resemblances.min()]
    multiples = np.sort(values * slots.units[:, None, None] % period).reshape(-1, len(codes[0]))
    gaps = _gaps(multiples, period)
    return list(map(int, slots.index[min(multiples[gaps == gaps.max()].tolist())]))


def _resemblances(values: Indices, period: int) -> Indices:
    """Per code, the highest side lobe of its peaks' circular autocorrelation. Axes: code, Tx."""
    peaks = np.zeros((len(values), period))
    np.put_along_axis(peaks, values, 1, axis=1)
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(peaks)) ** 2, period)
    return np.asarray(np.rint(autocorrelation[:, 1:].max(axis=1, initial=0)), dtype=np.intp)


def _gaps(values: Indices, period: int) -> Indices:
    """Per code, the narrowest gap between two peaks, in slots. Axes: code, Tx by rising slot."""
    return np.asarray(np.diff(values, append=values[:, :1] + period).min(axis=1))
