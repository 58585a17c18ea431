"""`find_spurs` and `clean` on what a sound radar adds, which must not pass for a spur."""

from fractions import Fraction

import numpy as np
import pytest

from designer import InputError, clean, find_spurs
from tests.support.ghosts import STOCK, Point, db, errors, level_at, pair, points, worst_ghost_db

NO_TX_AT_ZERO = "1/10,1/5,1/2,4/5"
SHAPE = (120, 2, 128)


def offset_and_settling(size):
    """Axes: rx, sample."""
    return size * np.array([[1], [-1j]]) * (1 + 1j * np.exp(-np.arange(SHAPE[2]) / 6))


def static_scene(rng, near_bin):
    return [Point(near_bin, 0, 0.2, db=20), *points(rng, 6, static=True, shape=SHAPE)]


@pytest.mark.parametrize("near_bin", [1.3, 2.4, 4.5])
@pytest.mark.parametrize("real", [False, True])
def test_an_ideal_shifter_has_no_spurs_beside_an_offset_and_a_near_echo(near_bin, real):
    rng = np.random.default_rng(0)
    scene, pattern = static_scene(rng, near_bin), offset_and_settling(5)
    recorded = pair(NO_TX_AT_ZERO, None, scene, rng, shape=SHAPE, real=real)[0]
    recorded = recorded + (pattern.real if real else pattern)
    report, done = find_spurs(recorded, NO_TX_AT_ZERO), clean(recorded, NO_TX_AT_ZERO)
    assert report.reason is done.reason is None
    assert report.spurs == done.spurs == () and done.frames_changed == 0


def test_a_true_spur_on_line_0_is_measured_and_cancelled_away_from_the_offset():
    rng = np.random.default_rng(1)
    others = (Point(50.6 + 9 * k, 0, rng.uniform(-1, 1), -2, rng.random()) for k in range(7))
    scene = [Point(40.3, 0, 0.2, db=3), *others]
    plain, ideal = pair(NO_TX_AT_ZERO, errors(NO_TX_AT_ZERO, rng), scene, rng, shape=SHAPE)
    pattern = offset_and_settling(5)
    spur = find_spurs(plain + pattern, NO_TX_AT_ZERO).spurs[0]
    assert spur.shift == 0 and spur.dbc == pytest.approx(db(level_at(plain, 40.3, 0)) - 3, abs=0.7)
    cleaned = clean(plain + pattern, NO_TX_AT_ZERO).samples[0] - pattern
    before_db, after_db = (worst_ghost_db(c, ideal, NO_TX_AT_ZERO, scene) for c in (plain, cleaned))
    assert after_db < before_db - 20


def test_levels_are_not_taken_against_the_offset():
    rng = np.random.default_rng(2)
    scene = [Point(0.6, 0, 0.2, db=-3), Point(30.3, 0.1, 0.2)]
    plain = pair(STOCK, errors(STOCK, rng), scene, rng, shape=SHAPE)[0]
    worst_dbc = max(db(level_at(plain, 30.3, 0.1 + line)) for line in (1 / 6, 1 / 3))
    recorded = plain + offset_and_settling(10)
    assert clean(recorded, STOCK).spur_before_dbc == pytest.approx(worst_dbc, abs=1)
    listed_dbc = [spur.dbc for spur in find_spurs(recorded, STOCK).spurs]
    assert max(listed_dbc) == pytest.approx(worst_dbc, abs=1)


def test_jammed_ramps_teach_nothing_and_lose_their_spurs_too():
    rng = np.random.default_rng(3)
    scene, jammed = points(rng, 6, shape=SHAPE), [31, 32, 58, 59, 60, 61, 77]
    recorded, ideal = pair(STOCK, errors(STOCK, rng), scene, rng, shape=SHAPE)
    bursts = np.zeros(SHAPE)
    bursts[jammed] = 30 * rng.normal(size=(len(jammed), *SHAPE[1:]))
    done = clean(recorded + bursts, STOCK)
    before_db, after_db = (
        worst_ghost_db(cube, ideal, STOCK, scene) for cube in (recorded, done.samples[0] - bursts)
    )
    assert after_db < before_db - 25 and "interference" in " ".join(done.notes)


@pytest.mark.parametrize(
    ("text", "ramps", "crowded"),
    [
        ("0,31/360,62/360,124/360", 128, True),
        ("0,13/100", 96, True),
        ("0,1/7,3/10", 64, True),
        ("0,20/127", 128, False),
        ("0,7/60,1/2", 64, False),
        ("0,11/48", 64, False),
    ],
)
def test_an_ideal_shifter_has_no_spurs_however_close_its_lines_lie(text, ramps, crowded):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        scene = [Point(20.4, rng.random(), 0.3)]
        report = find_spurs(pair(text, None, scene, rng, shape=(ramps, 2, 64))[0], text)
        assert report.spurs == () and np.abs(report.peaks_dbc).max() < 0.1
        assert (f"{ramps} ramps cannot part" in " ".join(report.notes)) == crowded


def test_a_spur_on_a_line_of_its_own_is_listed_beside_lines_that_are_too_close():
    rng, text = np.random.default_rng(4), "0,1/7,1/10"
    recorded = pair(text, errors(text, rng), [Point(20.4, 0.1, 0.3)], rng, shape=(64, 2, 64))[0]
    shifts = {spur.shift for spur in find_spurs(recorded, text).spurs}
    assert Fraction(1, 2) in shifts and Fraction(2, 7) not in shifts


@pytest.mark.parametrize("command", [clean, find_spurs])
def test_a_code_with_too_many_lines_is_refused(command):
    with pytest.raises(InputError, match="lines times ramps"):
        command(np.ones((4096, 1, 8), np.complex64), "1/4093,1/4091,1/4079")
