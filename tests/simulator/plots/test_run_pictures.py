"""The pictures of a run show what their titles claim, and their labels keep apart."""

from fractions import Fraction
from itertools import combinations

import pytest
from matplotlib.text import Text

from designer import Frame, Problem, Schedule, design, parse_code, simulate
from designer.report.front import draw_front
from designer.tasks.planning import Front
from simulator import Scene
from simulator.plots.angles import angle_panels
from simulator.plots.canvas import draw_panel, label_points, new_figure
from simulator.plots.run import draw_run, run_panels


def collisions(figure):
    """The texts that overlap another or leave the figure. Ticks keep apart by themselves."""
    figure.draw_without_rendering()
    texts = []
    for axes in figure.axes:
        texts += axes.texts
        if axes.axison:
            texts += [axes.title, axes.xaxis.label, axes.yaxis.label]
        if legend := axes.get_legend():
            texts += legend.findobj(Text)
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    found = [name for name, box in boxes if figure.bbox.padded(1).count_contains(box.corners()) < 4]
    return found + [(a[0], b[0]) for a, b in combinations(boxes, 2) if a[1].overlaps(b[1])]


def spur_panel(run):
    (axes,) = draw_panel(run_panels(run)[-1]).axes
    marks = {line.get_label(): line.get_xydata() for line in axes.lines if line.get_marker() == "D"}
    return axes, marks


def test_the_ghost_of_the_title_is_marked_on_the_tallest_line_beside_the_peaks():
    frames = [Frame.from_code(parse_code("1/8,1/3,1/5,2/5"), (0,))]
    schedule = Schedule(problem=Problem(tx=4, code="1/8,3/8,5/8,1/2"), frames=frames)
    run = simulate(schedule, passes=1, resolution=False)
    axes, marks = spur_panel(run)
    assert f"from {run.ghost_before_dbc:.0f} dBc to {run.ghost_after_dbc:.0f}" in axes.get_title()
    for curve, ((turns, dbc),) in zip(axes.lines[:2], marks.values(), strict=True):
        at, level_db = curve.get_xydata().T
        beside = abs(at[:, None] - [1 / 8, 3 / 8, 5 / 8, 1 / 2]).min(axis=1) > 1 / 32
        assert level_db[beside].max() == pytest.approx(dbc, abs=0.5)
        assert level_db[abs(at - turns).argmin()] == pytest.approx(dbc, abs=0.5)


def test_a_bare_tx_count_marks_its_calibrated_tx():
    axes, marks = spur_panel(simulate(design(Problem(tx=3)), resolution=False))
    assert "calibrated Tx" in axes.get_title()
    assert marks["before"][0, 1] > -45 and marks["after"][0, 1] < -60


def test_a_self_calibrating_code_shows_its_estimates_in_place_of_a_constellation():
    frames = [Frame.from_code(parse_code("0,1/9,1/3,4/9"), (1, 2, 3))]
    schedule = Schedule(problem=Problem(tx=4, criterion="diverse"), frames=frames)
    run = simulate(schedule, passes=1, resolution=False)
    (axes,) = draw_panel(run_panels(run)[1]).axes
    points = {line.get_label(): line.get_xydata() for line in axes.lines}
    for tx, order in ((1, 9), (2, 3), (3, 9)):
        true_deg, estimated_deg = points[f"Tx{tx}"].T
        assert len(true_deg) == order and true_deg.std() == pytest.approx(3)
        assert estimated_deg == pytest.approx(true_deg, abs=0.1)


def long_shifts():
    code = [Fraction(k, 120) for k in (101, 103, 107, 109, 113, 119, 97)]
    frames = [Frame.from_code([Fraction(10, 11), *code], (0,))]
    return Schedule(problem=Problem(tx=8, ramps=1400), frames=frames)


@pytest.mark.parametrize("tx", [8, 64])
def test_no_labels_collide(tx):
    schedule = long_shifts() if tx == 8 else design(Problem(tx=tx))
    schedule = Schedule(problem=schedule.problem, frames=schedule.frames[:3])
    run = simulate(schedule, passes=2)
    assert not collisions(draw_run(run))
    if tx == 8:
        for panel in [*run_panels(run), *angle_panels(run.resolution)]:
            assert not collisions(draw_panel(panel))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"time_limit_s": 0}, "time limit"), ({"scene": Scene(targets=0), "passes": 1}, "a target")],
)
def test_a_run_that_saw_nothing_says_why(settings, cause):
    figure = draw_run(simulate(design(Problem(tx=2)), resolution=False, **settings))
    assert cause in figure.axes[0].texts[0].get_text() and not collisions(figure)


def test_crowded_points_keep_the_first_labels_and_drop_the_rest():
    figure = new_figure(4, 3)
    axes = figure.subplots()
    label_points(axes, [(0.5 + k / 1000, 0.5, f"point {k}") for k in range(30)])
    assert axes.texts[0].get_text() == "point 0" and 3 < len(axes.texts) < 30
    assert not collisions(figure)


def test_a_label_steps_aside_for_a_curve():
    axes = new_figure(4, 3).subplots()
    axes.plot([0, 1, 1, 2], [1, 1, 2, 0])
    label_points(axes, [(0.9, 1, "left of the wall")])
    wall = axes.transData.transform((1, 1))[0]
    assert axes.texts[0].get_window_extent().x1 < wall


def test_a_crowded_front_labels_its_points_apart():
    def point(order, frames):
        frame = Frame((order, 1), (1, 0), (0,))
        return Schedule(problem=Problem(tx=2), frames=[frame] * frames, status="feasible")

    points = [(13, 48), (14, 24), (16, 16), (17, 12), (19, 10), (20, 8), (23, 7), (64, 4)]
    front = Front(schedules=tuple(point(*own) for own in points), complete=False, status="feasible")
    figure = draw_front(front)
    assert [text.get_text() for text in figure.axes[0].texts] == list(map(str, points))
    assert not collisions(figure)
