"""When a frame calibrates a Tx: three rules on the orders alone.

Each rule reads `order > threshold`, with a threshold that depends on the other Tx.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations_with_replacement
from math import gcd, lcm, prod

CRITERIA = ("strict", "relaxed", "exact")


def threshold(criterion: str, order: int, others: Mapping[int, int]) -> int:
    """What `order` must exceed beside `others`, which counts the other Tx of each order.

    With `g_k = gcd(order, n_k)`: strict `2 prod(n_k)`, relaxed `2 prod(g_k)`, and exact
    `2 max lcm(g_j, g_k)`.

    >>> [threshold(criterion, 8, {2: 1, 6: 1}) for criterion in CRITERIA]
    [24, 8, 4]
    """
    if criterion == "strict":
        return 2 * prod(other**count for other, count in others.items())
    if criterion == "relaxed":
        return 2 * prod(gcd(order, other) ** count for other, count in others.items())
    shared = {gcd(order, other) for other, count in others.items() if count}
    return 2 * max((lcm(*pair) for pair in combinations_with_replacement(shared, 2)), default=1)


def passes(criterion: str, order: int, others: Iterable[int]) -> bool:
    """Whether a Tx of this order can be calibrated beside Tx of the other orders.

    >>> passes("relaxed", 4, [1, 3, 3]), passes("relaxed", 4, [1, 2, 3])
    (True, False)
    """
    return order > threshold(criterion, order, Counter(others))
