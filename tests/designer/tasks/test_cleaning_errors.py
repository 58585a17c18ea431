"""`clean` with an errors table, judged against the same capture from a radar without errors."""

import json

import numpy as np
import pytest

from designer import InputError, clean
from designer.cli import run
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.cubes import code_of
from tests.support.ghosts import (
    STOCK,
    Point,
    db,
    echoes,
    errors,
    level_at,
    pair,
    points,
    power_map,
    worst_ghost_db,
)

SHAPE = (96, 2, 64)


def table_of(errors_deg):
    return ErrorTable(
        {
            tx: TxErrors(360 * np.arange(len(row)) / len(row), row, 0 * row)
            for tx, row in enumerate(errors_deg)
        }
    )


def fall_db(recorded, cleaned, ideal):
    """How far the largest difference from the ideal frame falls, under the peaks too."""
    return db(power_map(recorded - ideal).max() / power_map(cleaned - ideal).max())


def frames_of(text, seed, count=1, shape=SHAPE, **options):
    rng = np.random.default_rng(seed)
    errors_deg, scene = errors(text, rng), points(rng, count, shape=shape)
    return *pair(text, errors_deg, scene, rng, shape=shape, floor_dbc=-80, **options), errors_deg


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (STOCK, {}),
        (STOCK, {"count": 3}),
        (STOCK, {"real": True, "shape": (127, 1, 63)}),
        ("1/4,0,1/3,2/3", {}),
        ("0,1/8,2/5,5/6", {"shape": (128, 1, 64)}),  # some lines are too close to be learnt
        ("1/7,3/11,5/9,1/13", {"shape": (256, 1, 64)}),  # the lines fall between the bins
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_true_table_lowers_the_worst_ghost_by_30_db(text, options, seed):
    recorded, ideal, errors_deg = frames_of(text, seed, **options)
    done = clean(recorded, text, errors=table_of(errors_deg))
    assert fall_db(recorded, done.samples[0], ideal) > 30 and done.frames_with_table == 1
    if text == STOCK:  # in the crowded codes, that figure holds the side lobes of the peaks
        assert done.spur_after_dbc < done.spur_before_dbc - 30


def test_spurs_that_all_lie_under_peaks_are_removed_and_said_to_be_unchecked():
    text, rng = "0,1/4,1/2,3/4", np.random.default_rng(0)
    errors_deg = errors(text, rng)
    recorded, ideal = pair(text, errors_deg, [Point(20.3, 0.05, 0.3)], rng, shape=SHAPE)
    done = clean(recorded, text, errors=table_of(errors_deg), sign="+")
    assert fall_db(recorded, done.samples[0], ideal) > 30
    assert "unchecked" in done.notes[-1] and "within 1/8 turn" in done.notes[-2]


@pytest.mark.parametrize("text", [STOCK, "0,1/8,1/2,3/4"])
def test_a_table_serves_a_receiver_that_mirrors_the_phase(text):
    recorded, ideal, errors_deg = frames_of(text, 2)
    recorded, ideal = (cube.conj()[..., ::-1] for cube in (recorded, ideal))
    done = clean(recorded, text, errors=table_of(errors_deg))
    assert done.sign == "-" and fall_db(recorded, done.samples[0], ideal) > 30


def test_a_weak_target_on_a_spurs_line_comes_out_beside_a_single_target():
    rng = np.random.default_rng(3)
    errors_deg, weak = errors(STOCK, rng), Point(20.3, 0.1 + 1 / 3, -0.4, db=-36)
    recorded, _ = pair(STOCK, errors_deg, [Point(20.3, 0.1, 0.3), weak], rng, shape=SHAPE)
    cleaned = clean(recorded, STOCK, errors=table_of(errors_deg)).samples[0]
    place, alone = (20.3, weak.doppler_turns), echoes(STOCK, errors_deg, [weak], SHAPE)
    before_db, after_db = (
        db(level_at(cube, *place) / level_at(alone, *place)) for cube in (recorded, cleaned)
    )
    assert abs(before_db) > 3 and abs(after_db) < 0.5


def test_what_a_table_leaves_is_learnt():
    rng = np.random.default_rng(4)
    errors_deg, scene = errors(STOCK, rng), points(rng, 7)
    drifted = [row + drift for row, drift in zip(errors_deg, errors(STOCK, rng, 1), strict=True)]
    recorded, ideal = pair(STOCK, drifted, scene, rng, floor_dbc=-80)
    done = clean(recorded, STOCK, errors=table_of(errors_deg))
    left_by_table = recorded - echoes(STOCK, errors_deg, scene) + echoes(STOCK, None, scene)
    left_db, after_db = (
        worst_ghost_db(cube, ideal, STOCK, scene) for cube in (left_by_table, done.samples[0])
    )
    assert after_db < left_db - 20 and {spur.learnt for spur in done.spurs} == {"pooled"}


def test_a_table_that_makes_the_capture_worse_is_named_and_left_out():
    recorded, _, errors_deg = frames_of(STOCK, 5, count=3)
    done = clean(recorded, STOCK, errors=table_of([-row for row in errors_deg]), sign="+")
    assert "makes this capture worse" in done.notes[0] and done.frames_with_table == 0
    assert np.array_equal(done.samples, clean(recorded, STOCK).samples)


def test_the_command_takes_a_table_at_a_temperature_and_never_writes_over_it(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    recorded, ideal, errors_deg = frames_of(STOCK, 6)
    np.save("in.npy", recorded)
    rows = [
        f"{tx},{360 * point / shift.denominator},{factor * errors_deg[tx][point]},{temperature_c}"
        for tx, shift in enumerate(code_of(STOCK))
        for point in range(shift.denominator)
        for temperature_c, factor in ((0, 0.5), (100, 1.5))
    ]
    (tmp_path / "errors.csv").write_text("tx,phase_deg,error_deg,temperature_C\n" + "\n".join(rows))
    words = ["clean", "in.npy", "-o", "out.npy", "--errors", "errors.csv"]
    assert run([*words, "--code", STOCK, "--temperature", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["frames_with_table"] == 1
    assert fall_db(recorded, np.load("out.npy")[0], ideal) > 30
    assert run([*words, "--temperature", "50"]) == 2
    assert "needs the code" in capsys.readouterr().err
    (tmp_path / "errors.csv").rename("errors.npy")
    with pytest.raises(InputError, match="it is an input"):
        clean("in.npy", STOCK, "errors.npy", errors="errors.npy", temperature_c=50)


@pytest.mark.parametrize("sine", [0.3, 0.42])
def test_a_target_in_antiphase_with_a_spur_does_not_discredit_a_true_table(sine):
    # Only the Tx at 5/6 has errors. Its spur on line 1/6 is the stronger of the two.
    phase = 2 * np.pi * np.arange(6) / 6
    errors_deg = [np.zeros(1), np.zeros(2), 5 * np.cos(2 * phase) + np.cos(3 * phase), np.zeros(3)]
    strong, rng, shape = Point(20, 0, 0.3), np.random.default_rng(7), (96, 4, 64)
    mixes = [
        pair(STOCK, errors_deg, [strong, Point(20, 1 / 6, sine, -26, turns)], rng, shape=shape)[0]
        for turns in np.arange(8) / 8
    ]
    recorded = min(mixes, key=lambda cube: level_at(cube, 20, 1 / 6))
    done = clean(recorded, STOCK, errors=table_of(errors_deg), sign="+")
    assert done.frames_with_table == 1 and done.spur_after_dbc > done.spur_before_dbc + 2
