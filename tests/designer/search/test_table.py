"""The paper's two tables, and where their printed values are not minimal."""

import json
from itertools import combinations, count
from math import prod

import pytest

from designer.formats.json_text import dumps
from designer.model.problem import Problem
from designer.tasks.planning import minimum_orders
from simulator.base.validation import InputError
from tests.support import brute_force


@pytest.fixture(scope="module")
def rows():
    return {row.tx: row for row in minimum_orders([*range(2, 25), 48, 64]).rows}


def test_the_papers_rows(rows):
    paper = [rows[tx] for tx in range(2, 7)]
    assert [row.strict for row in paper] == [4, 8, 32, 128, 1024]
    assert [row.paper_strict for row in paper] == [4, 8, 32, 256, 1024]
    assert [row.relaxed for row in paper] == [3, 3, 4, 4, 5]
    assert [row.paper_relaxed for row in paper] == [3, 3, 4, 5, 6]
    assert [row.not_minimal for row in paper] == [(), (), (), ("strict", "relaxed"), ("relaxed",)]
    assert (rows[7].paper_strict, rows[7].not_minimal) == (None, ())


def test_the_counterexamples_to_the_papers_second_table():
    assert brute_force.calibrates("relaxed", 3, (4, 4, 2, 1))
    assert brute_force.calibrates("relaxed", 5, (4, 4, 3, 3, 1))


def test_reference_orders(rows):
    counts = (8, 12, 16, 24, 48, 64)
    assert [rows[tx].relaxed for tx in counts] == [5, 7, 8, 9, 13, 16]
    assert [rows[tx].exact for tx in counts] == [5, 7, 8, 9, 13, 15]
    assert rows[6].exact_po2 == 32


@pytest.mark.parametrize("tx", [2, 3, 4, 5])
def test_powers_of_two_against_brute_force(rows, tx):
    problem = Problem(tx=tx, criterion="exact", bits=4, on_grid=True)
    assert rows[tx].exact_po2 == min(code[-1][0] for code, _ in brute_force.frames(problem, 16))
    least = min(map(prod, combinations([1, 2, 4, 4, 8, 8, 8, 8], tx - 1)))
    assert rows[tx].strict == min(2**k for k in range(12) if 2**k > 2 * least)


def test_every_example_calibrates_tx0_at_the_stated_order(rows):
    for tx, row in rows.items():
        for column, code in row.examples.items():
            own, *others = (shift.denominator for shift in code)
            assert len(set(code)) == tx and max(own, *others) == getattr(row, column)
            if column == "strict":
                assert own > 2 * prod(others)
            else:
                assert brute_force.calibrates(column.removesuffix("_po2"), own, tuple(others))


def test_the_largest_count_survives_json():
    (row,) = json.loads(dumps(minimum_orders([1024]).to_dict()))["rows"]
    assert (row["relaxed"], row["exact_po2"]) == (59, 4096)
    assert row["strict"] > 10**2000 and len(row["examples"]["strict"]) == 1024


@pytest.mark.parametrize("counts", [[], [1], [1025], range(2, 10**12), count(2), [2.5]])
def test_bad_counts_are_refused(counts):
    with pytest.raises(InputError, match="Tx count"):
        minimum_orders(counts)
