"""The script that reproduces the paper shows what the paper shows."""

import numpy as np
import pytest

from docs import paper


def test_the_tables_and_the_picture_are_written(tmp_path, capsys):
    paper.main(tmp_path / "paper.png")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["4", "32", "32", "4", "4"] in rows and ["5", "256", "128", "5", "4"] in rows
    assert (tmp_path / "paper.png").stat().st_size > 10_000


def test_the_error_falls_by_the_learning_rate_until_no_spur_is_detected():
    start, *readings = paper.run_the_papers_loop().tx[paper.TX].convergence
    assert [reading.frame for reading in readings] == list(range(1, 21))
    expected_deg = start.residual_deg * (1 - paper.LEARNING_RATE) ** np.arange(1, 5)
    assert [r.residual_deg for r in readings[:4]] == pytest.approx(expected_deg, abs=0.1)
    assert np.std(readings[0].estimated_points_deg) == pytest.approx(start.residual_deg, abs=0.3)
    assert readings[0].spur_detected and not readings[-1].spur_detected
