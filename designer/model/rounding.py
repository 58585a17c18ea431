"""The spurs that rounding to the states of a phase shifter makes."""

from collections.abc import Iterable
from functools import cache

from simulator.model.states import nearest_state


def rounding_spur_dbc(orders: Iterable[int], bits: int) -> float | None:
    """The worst spur of any of these constellations, against its own peak; None if all are exact.

    >>> round(rounding_spur_dbc([1, 2, 6, 3], bits=6), 1)
    -34.4
    """
    return max((_spur_dbc(n, bits) for n in set(orders) if (1 << bits) % n), default=None)


@cache
def _spur_dbc(order: int, bits: int) -> float:
    import numpy as np

    from simulator.model.phases import worst_spur_dbc

    states = np.array([nearest_state(point, order, bits) for point in range(order)])
    return worst_spur_dbc(np.exp(2j * np.pi * states / (1 << bits)))
