"""Schedules to export, and the states that they ask for."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from designer.model.problem import Problem
from designer.model.schedule import Frame, Schedule
from simulator.model.error_table import ErrorTable, TxErrors

PAPER = Schedule(
    problem=Problem(tx=4, code="0,1/8,1/4,1/2", ramps=256),
    frames=[Frame((1, 8, 5, 6), (0, 1, 2, 5), (1, 3)), Frame((1, 3, 4, 3), (0, 1, 1, 2), (2,))],
)
NAMES = ["=1+1", "*/ x /*", "??/", "]] x --[[", "</script>", "../x", 'a"\\', "$p %s", "雷达\0"]
NAMES += ["a\nflushCfg\rerror()\u2028b", "a\n% ddmcal frame-9"]
# Tx2 is off by one state at two of its four points, on top of an offset that does not matter.
ERRORS = ErrorTable({2: TxErrors(90.0 * np.arange(4), np.array([20, 26, 20, 14]), np.zeros(4))})


def changed(schedule=PAPER, **fields):
    return replace(schedule, problem=replace(schedule.problem, **fields))


def lone(order, **fields):
    return Schedule(problem=Problem(tx=1, **fields), frames=[Frame((order,), (1,), (0,))])


def expected_states(frame, ramps, states=64):
    """Per ramp and Tx, the state nearest to the phase that the code asks for."""
    return [
        [math.floor(shift * ramp * states + Fraction(1, 2)) % states for shift in frame.shifts]
        for ramp in range(ramps)
    ]


@st.composite
def schedules(draw):
    """Valid by construction: the calibrated Tx has a prime order that no other order shares."""
    others = st.fractions(0, Fraction(5, 6), max_denominator=6)
    tx, frames = draw(st.integers(2, 4)), []
    for calibrated in range(tx):
        code = draw(st.lists(others, min_size=tx - 1, max_size=tx - 1, unique=True))
        order = draw(st.sampled_from([7, 11, 31, 61]))
        code.insert(calibrated, Fraction(draw(st.integers(1, order - 1)), order))
        frames.append(Frame.from_code(tuple(code), [calibrated]))
    return Schedule(problem=Problem(tx=tx), frames=frames)
