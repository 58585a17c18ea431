"""Rounding to the states of a digital phase shifter, in whole numbers."""


def nearest_state(point: int, order: int, bits: int) -> int:
    """The state nearest to `point / order` of a turn. Each point is rounded on its own.

    >>> [nearest_state(point, 6, bits=6) for point in range(6)]
    [0, 11, 21, 32, 43, 53]
    """
    states = 1 << bits
    return (2 * point * states + order) // (2 * order) % states
