"""The three criteria, against worked examples and the rank of the linearised model."""

from functools import cache
from itertools import combinations_with_replacement, count

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy import GF, QQ, Matrix, cos, divisors, isprime, pi, primitive_root, sin
from sympy.polys.matrices import DomainMatrix

from designer.model.criteria import passes, threshold


@pytest.mark.parametrize(
    ("order", "others", "strict", "relaxed", "exact"),
    [
        (3, {}, 2, 2, 2),
        (8, {1: 1, 2: 1}, 4, 4, 4),
        (4, {1: 1, 3: 2}, 18, 2, 2),
        (32, {1: 1, 2: 1, 4: 2, 8: 1}, 512, 512, 16),
        (12, {4: 1, 3: 1}, 24, 24, 24),
        (60, {3: 1, 4: 1, 5: 1}, 120, 120, 40),
        (9, {6: 3}, 432, 54, 6),
        (8, {4: 0, 3: 1}, 6, 2, 2),
    ],
)
def test_thresholds(order, others, strict, relaxed, exact):
    found = [threshold(name, order, others) for name in ("strict", "relaxed", "exact")]
    assert found == [strict, relaxed, exact]


@pytest.mark.parametrize("criterion", ["strict", "relaxed", "exact"])
def test_the_order_must_be_above_the_threshold(criterion):
    assert passes(criterion, 3, []) and not passes(criterion, 2, [])
    assert passes(criterion, 6, [2]) and not passes(criterion, 4, [2])


def test_each_tx_of_an_order_counts_in_the_product():
    assert passes("relaxed", 9, [3]) and not passes("relaxed", 9, [3, 3])
    assert passes("exact", 9, [3, 3])


@given(st.integers(1, 200), st.lists(st.integers(1, 24), max_size=4))
def test_strict_implies_relaxed_implies_exact(order, others):
    strict, relaxed, exact = (passes(c, order, others) for c in ("strict", "relaxed", "exact"))
    assert strict <= relaxed <= exact


def clean_lines(order, others):
    return [h for h in range(order) if all(h * other % order for other in others)]


@cache
def has_full_rank(order, clean):
    """Whether the clean lines fix the errors, less their mean, and one complex gain.

    The unknowns are the error of each point and the gain's magnitude; the gain's phase is the
    errors' mean. Line h sees `sum(e_u w^((1-h)u))` and its conjugate, with w a root of unity.
    A prime field with such a root keeps the arithmetic exact.
    """
    prime = next(p for p in count(1000 * order + 1, order) if isprime(p))
    root = pow(primitive_root(prime), (prime - 1) // order, prime)
    rows = [
        [sign * pow(root, sign * (1 - h) * u, prime) for u in range(order)] + [int(h == 1 % order)]
        for h in clean
        for sign in (1, -1)
    ]
    return bool(rows) and DomainMatrix.from_list(rows, GF(prime)).rank() == order + 1


@pytest.mark.parametrize("order", [*range(1, 25), 30, 36])
def test_exact_holds_just_when_the_model_has_full_rank(order):
    # Another Tx acts only through its gcd with the order, so divisors stand for all orders.
    for others in combinations_with_replacement(divisors(order), 3):
        clean = tuple(clean_lines(order, others))
        assert passes("exact", order, others) == has_full_rank(order, clean), others


@pytest.mark.parametrize("others", [(3, 4, 5), (3, 10, 1), (6, 5, 1), (4, 15, 1), (6, 10, 15)])
def test_full_rank_where_three_tx_share_every_prime(others):
    assert passes("exact", 60, others) == has_full_rank(60, tuple(clean_lines(60, others)))


@pytest.mark.parametrize("order", [3, 4, 6, 8])
def test_the_real_jacobian_agrees(order):
    field = QQ.algebraic_field(cos(2 * pi / order), sin(2 * pi / order))
    for others in combinations_with_replacement(divisors(order), 2):
        rows = [
            [part(2 * pi * ((1 - h) * u % order) / order) for u in range(order)]
            + [int(h == 1 and part is sin)]
            for h in clean_lines(order, others)
            for part in (cos, sin)
        ]
        rank = DomainMatrix.from_Matrix(Matrix(rows)).convert_to(field).rank() if rows else 0
        assert passes("exact", order, others) == (rank == order + 1), others
