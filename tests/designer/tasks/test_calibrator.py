"""The Calibrator on a simulated radar, judged by that radar's true shifters."""

import csv
import gc
import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from designer import (
    Calibrator,
    Frame,
    InputError,
    Problem,
    Schedule,
    estimate,
    export,
    export_report,
)
from simulator import Errors, Scene, Target, read_errors
from simulator.calibration import calibrator as loop
from tests.support.shifters import spur_dbc
from tests.support.world import TrueRadar

SHAPE = (120, 2, 48)
STATES_DEG = 5.625 * np.arange(64)


def schedule_of(bits):
    """Robust frames for the code 1/2, 1/3. Tx0 is calibrated at twice its order."""
    frames = [Frame((4, 5), (1, 2), (0,)), Frame((5, 3), (1, 1), (1,))]
    return Schedule(problem=Problem(tx=2, code="1/2,1/3", ramps=120, bits=bits), frames=frames)


STEPPED, FREE = schedule_of(6), schedule_of(None)


def radar_of(schedule, seed=0, **settings):
    usual = {"typical": True, "shape": SHAPE, "snr_db": 30, "scene": Scene(targets=5)}
    return TrueRadar(schedule, bits=schedule.problem.bits, seed=seed, **usual | settings)


def record(radar, table):
    return radar.record(radar.codes[table.frame], table.phases_deg, table.gains_db)


def settle(calibrator, radar, most=60, receiver=np.asarray):
    """The tables that it took, of which there may be at most so many."""
    tables = []
    while not calibrator.settled:
        assert len(tables) < most
        tables.append(calibrator.next_table())
        calibrator.update(receiver(record(radar, tables[-1])))
    return tables


def truly_sent(radar, table, tx, order):
    """A Tx's constellation before coupling, for a shift of 1 / order. Axis: point."""
    return radar.shifters[tx].transmit(table.phases_deg[tx, :order], table.gains_db[tx, :order])


def worst_dbc(phasors):
    return spur_dbc(np.angle(phasors, deg=True), 20 * np.log10(np.abs(phasors)))


def phase_miss_deg(calibrator, radar):
    table = calibrator.operational_table()
    sent = (truly_sent(radar, table, tx, n) for tx, n in enumerate((2, 3)))
    turned = (z * np.exp(-2j * np.pi * np.arange(len(z)) / len(z)) for z in sent)
    return max(np.angle(z / z.mean(), deg=True).std() for z in turned)


def exported(schedule, column, **options):
    """A column of the operational export, by Tx."""
    rows = list(csv.DictReader(export(schedule, "csv", operational=True, **options).splitlines()))
    return [[float(row[column]) for row in rows if row["tx"] == tx] for tx in "01"]


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    calibrator, radar = Calibrator(STEPPED), radar_of(STEPPED)
    tables = settle(calibrator, radar)
    calibrator.save(path := tmp_path_factory.mktemp("settled") / "errors.csv")
    return calibrator, radar, tables, path


@pytest.mark.parametrize("seed", range(4))
def test_it_settles_within_2_db_of_a_brute_force_on_the_true_shifter(seed):
    calibrator, radar = Calibrator(STEPPED, sign="+"), radar_of(STEPPED, seed)
    settle(calibrator, radar)
    for tx, nearest in enumerate(([0, 32], [0, 21, 43])):
        moves = np.array(list(itertools.product((-1, 0, 1), repeat=len(nearest))))
        best_dbc = worst_dbc(radar.shifters[tx].transmit(STATES_DEG)[(nearest + moves) % 64]).min()
        sent = truly_sent(radar, calibrator.operational_table(), tx, len(nearest))
        assert worst_dbc(sent) <= best_dbc + 2
    assert calibrator.notes == ()


def test_a_table_has_the_ramps_of_its_frame():
    table = Calibrator(STEPPED).next_table()
    assert table.frame == 0 and table.states.shape == table.gains_db.shape == (2, 120)
    assert table.states[:, :6].tolist() == [[0, 16, 32, 48, 0, 16], [0, 26, 51, 13, 38, 0]]
    assert np.array_equal(table.phases_deg, 5.625 * table.states) and not table.gains_db.any()
    assert Calibrator(FREE).next_table().states is None
    assert Calibrator(FREE, bits=7, ramps=240).next_table(1).states.shape == (2, 240)


def test_export_makes_the_same_states_of_what_it_saved(settled):
    calibrator, _, _, path = settled
    states = calibrator.operational_table().states
    for corrections in (path, calibrator.errors):
        assert exported(STEPPED, "state", corrections=corrections) == [
            states[0, :2].tolist(),
            states[1, :3].tolist(),
        ]
    rows = list(csv.DictReader(export(STEPPED, "csv", frame=0, corrections=path).splitlines()))
    again = Calibrator(STEPPED, errors=path).next_table(0)
    assert [int(row["state"]) for row in rows[:4]] == again.states[0, :4].tolist()


def test_estimate_and_export_give_its_states_from_the_same_frames(tmp_path):
    coarse = schedule_of(5)  # whose steps are too large for it to turn a channel further
    calibrator, radar = (
        Calibrator(coarse),
        radar_of(coarse, errors=Errors(rms_deg=9, model="harmonic")),
    )
    tables = [calibrator.next_table(frame) for frame in (0, 1)]
    capture = np.array([record(radar, table) for table in tables])
    for frame, samples in enumerate(capture):
        calibrator.next_table(frame, probe=False)
        assert calibrator.update(samples).used
    estimate(capture, coarse).save(tmp_path / "e.csv")
    states = calibrator.operational_table().states
    found = exported(coarse, "state", corrections=tmp_path / "e.csv")
    assert found == [states[0, :2].tolist(), states[1, :3].tolist()] != [[0, 16], [0, 11, 21]]


def test_it_settles_only_after_a_frame_with_its_choice(settled):
    calibrator, _, tables, _ = settled
    last = {table.frame: table.states for table in tables}
    states = calibrator.operational_table().states
    assert last[0][0, :4:2].tolist() == states[0, :2].tolist()
    assert last[1][1].tolist() == states[1].tolist()


def test_a_new_calibrator_carries_on_and_noise_moves_no_state(settled):
    calibrator, radar, _, path = settled
    again = Calibrator(STEPPED, errors=path)
    assert not again.settled and len(settle(again, radar)) <= 4
    for _ in range(8):
        assert again.update(record(radar, again.next_table())).used and again.settled
    assert np.array_equal(again.operational_table().states, calibrator.operational_table().states)


def test_a_frame_whose_tx_has_settled_waits_for_the_others(settled):
    _, radar, _, path = settled
    half = read_errors(path)
    calibrator = Calibrator(STEPPED, errors=replace(half, tx={1: half.tx[1]}))
    frames = [table.frame for table in settle(calibrator, radar)]
    assert frames[:2] == [0, 1] and frames.count(1) <= 2 < frames.count(0)


@pytest.mark.parametrize("model", ["random", "iq"])
def test_gain_control_takes_a_shifters_own_spurs_below_55_dbc(tmp_path, model):
    calibrator = Calibrator(FREE, gain_control=True)
    radar = radar_of(FREE, errors=Errors(model=model))
    settle(calibrator, radar)
    table = calibrator.operational_table()
    for tx, order in enumerate((2, 3)):
        assert worst_dbc(truly_sent(radar, table, tx, order)) < -55
    assert max(worst_dbc(radar.phasors(tx, n)) for tx, n in enumerate((2, 3))) > -35
    calibrator.save(tmp_path / "e.csv")
    options = {"corrections": tmp_path / "e.csv", "gain_control": True}
    assert exported(FREE, "gain_db", **options)[1] == pytest.approx(table.gains_db[1, :3], abs=1e-5)
    assert exported(FREE, "phase_deg", **options)[1] == pytest.approx(table.phases_deg[1, :3])


def test_dither_gives_the_table_that_export_makes(tmp_path):
    calibrator = Calibrator(STEPPED, dither=True)
    settle(calibrator, radar_of(STEPPED, errors=Errors(ripple_db=0.02, model="harmonic")))
    calibrator.save(tmp_path / "e.csv")
    states = calibrator.operational_table().states
    assert (
        exported(STEPPED, "state", corrections=tmp_path / "e.csv", dither=True) == states.tolist()
    )
    assert len(set(states[1])) > 3 and set(5.625 * states[1]) <= {
        *calibrator.errors.tx[1].phase_deg
    }


def test_it_follows_drift_in_bounded_memory():
    calibrator, radar = Calibrator(FREE), radar_of(FREE, errors=Errors(drift_deg=2))
    settle(calibrator, radar)
    for shifter in radar.shifters:
        shifter.drift()
    assert phase_miss_deg(calibrator, radar) > 0.5

    def bytes_after(frames):
        for _ in range(frames):
            calibrator.update(record(radar, calibrator.next_table()))
        radar.scatterers.clear()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = bytes_after(4), bytes_after(6)
    finally:
        tracemalloc.stop()
    assert phase_miss_deg(calibrator, radar) < 0.1
    assert late - early < 30_000  # one frame has 92,160 bytes
    assert [len(errors.phase_deg) for errors in calibrator.errors.tx.values()] == [4, 3]


def test_with_states_it_chooses_anew_after_a_jump(settled):
    radar = radar_of(STEPPED, errors=Errors(drift_deg=8))
    calibrator = Calibrator(STEPPED, errors=settled[3])
    settle(calibrator, radar)
    radar.shifters[1].drift()
    before_dbc = worst_dbc(truly_sent(radar, calibrator.operational_table(), 1, 3))
    for _ in range(2):  # the first may lack a direction
        calibrator.update(record(radar, calibrator.next_table(1)))
    assert not calibrator.settled
    settle(calibrator, radar)
    assert worst_dbc(truly_sent(radar, calibrator.operational_table(), 1, 3)) < before_dbc - 6


def noise(shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def slipped(samples):
    flat = samples.ravel()
    return np.r_[flat[: flat.size // 2], flat[flat.size // 2 + 96 :], flat[:96]].reshape(SHAPE)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (np.zeros_like, "all zeros"),
        (lambda samples: noise(SHAPE), "no echo"),
        (lambda samples: samples + 1e4 * noise(SHAPE), "no echo"),
        (lambda samples: np.where(np.arange(48) == 7, np.nan, samples), "NaN"),
        (lambda samples: samples * (np.arange(120) < 30)[:, None, None], "too many ramps"),
        (slipped, "slip"),
        (lambda samples: radar_of(FREE).record((0, 0.5)), "code"),
    ],
)
def test_a_bad_frame_is_skipped_with_its_reason_and_changes_nothing(damage, reason):
    calibrators, radar = [Calibrator(STEPPED), Calibrator(STEPPED)], radar_of(STEPPED)
    for number in range(4):
        table, twins = (calibrator.next_table() for calibrator in calibrators)
        samples = record(radar, table)
        if number == 2:
            outcome = calibrators[0].update(damage(samples))
            assert not outcome.used and reason in outcome.reason and outcome.frame == table.frame
        assert np.array_equal(calibrators[0].next_table().states, twins.states)
        assert all(calibrator.update(samples).used for calibrator in calibrators)
    one, two = (calibrator.errors.tx[0] for calibrator in calibrators)
    assert np.array_equal(one.error_deg, two.error_deg)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda samples: samples[:-1], "120 ramps"),
        (lambda samples: samples[:, 0], "ramp, rx, sample"),
        (lambda samples: samples[None], "ramp, rx, sample"),
        (lambda samples: samples[:, :1], "earlier ones had"),
        (lambda samples: "frame.npy", "no array of numbers"),
        (lambda samples: [[1], [1, 2]], "no array of numbers"),
    ],
)
def test_a_frame_of_the_wrong_shape_is_an_error(wrong, message):
    calibrator, radar = Calibrator(FREE), radar_of(FREE)
    calibrator.update(samples := record(radar, calibrator.next_table()))
    with pytest.raises(InputError, match="next_table"):
        calibrator.update(samples)
    samples = record(radar, calibrator.next_table())
    with pytest.raises(InputError, match=message):
        calibrator.update(wrong(samples))
    assert calibrator.update(samples).used


@pytest.mark.parametrize("blind_frames", [0, 1])
def test_a_receiver_that_mirrors_the_phase_is_found_out(monkeypatch, blind_frames):
    frames = [Frame((3, 5, 5), (1, 1, 2), (0,)), Frame((5, 3, 5), (1, 1, 2), (1,))]
    schedule = Schedule(problem=Problem(tx=3, code="1/3,2/3,0", ramps=120), frames=frames)
    shown, blind = loop.shown_sign, iter([None] * blind_frames)
    monkeypatch.setattr(loop, "shown_sign", lambda frame: next(blind, shown(frame)))
    calibrator, radar = Calibrator(schedule), radar_of(schedule, typical=False)
    if blind_frames:  # a frame that is taken at face value, and then proves to have been mirrored
        calibrator.update(record(radar, calibrator.next_table()))
        calibrator.update(record(radar, calibrator.next_table()).conj())
        assert list(calibrator.errors.tx) == [1]
    settle(calibrator, radar, receiver=np.conj)
    assert worst_dbc(truly_sent(radar, calibrator.operational_table(), 0, 3)) < -55
    assert calibrator.notes == ()


def test_a_sign_that_no_frame_shows_is_a_note_unless_it_is_given():
    for sign, receiver in (("auto", np.asarray), ("-", np.conj)):
        calibrator, radar = Calibrator(FREE, sign=sign), radar_of(FREE)
        settle(calibrator, radar, receiver=receiver)
        assert phase_miss_deg(calibrator, radar) < 0.1
        assert any("mirrors" in note for note in calibrator.notes) == (sign == "auto")


def test_one_reflector_on_a_turntable_gives_the_gains():
    calibrator = Calibrator(FREE, gain_control=True, sign="+")
    radar, tables = radar_of(FREE, scene=Scene(targets=1)), []
    for _ in range(2):
        tables.append(calibrator.next_table(0))
        calibrator.update(record(radar, tables[-1]))
    assert np.array_equal(*(table.phases_deg for table in tables))
    settle(calibrator, radar)
    assert worst_dbc(truly_sent(radar, calibrator.operational_table(), 0, 2)) < -55
    assert calibrator.notes == ()


def test_a_scene_with_one_direction_settles_with_a_note_and_spoils_no_good_table():
    still = radar_of(FREE, scene=Scene(targets=[Target(20.3, 7.7, 10)]))
    calibrator = Calibrator(FREE, sign="+")
    settle(calibrator, still)
    assert "may be biased" in calibrator.notes[0] and phase_miss_deg(calibrator, still) > 0.3
    street = radar_of(FREE)
    for _ in range(8):
        calibrator.update(record(street, calibrator.next_table()))
    settle(calibrator, street)
    assert calibrator.notes == ()
    for _ in range(10):
        calibrator.update(record(still, calibrator.next_table(0)))
    assert phase_miss_deg(calibrator, still) < 0.1


def test_it_settles_later_for_a_smaller_sigma():
    def frames(sigma_deg):
        radar = radar_of(FREE, typical=False, snr_db=0)
        return len(settle(Calibrator(FREE, sigma_deg=sigma_deg), radar))

    assert frames(0.4) < frames(0.15)


def test_it_labels_its_temperature_and_keeps_the_others(tmp_path):
    path = tmp_path / "e.csv"
    for seed, temperature_c in enumerate((25, 85)):
        calibrator = Calibrator(FREE, errors=path if seed else None, temperature_c=temperature_c)
        settle(calibrator, radar := radar_of(FREE, errors=Errors(rms_deg=3 + seed)))
        assert phase_miss_deg(calibrator, radar) < 0.1
        calibrator.save(path)
        if not seed:
            cold = calibrator.operational_table().phases_deg[1, :3]
    found = exported(FREE, "phase_deg", corrections=path, temperature_c=25)
    assert found[1] == pytest.approx(cold)
    with pytest.raises(InputError, match="25, 85"):
        export_report(FREE, "csv", corrections=path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Calibrator(FREE, dither=True), "bits"),
        (lambda: Calibrator(STEPPED, bits=7), "designed for 6"),
        (lambda: Calibrator(FREE, ramps=8), "ramps"),
        (lambda: Calibrator(FREE, sign="minus"), "sign"),
        (lambda: Calibrator(replace(FREE, frames=[Frame((4, 2), (1, 1), (0,))])), "audit"),
        (lambda: Calibrator(FREE).next_table(2), "from 0 to 1"),
        (lambda: Calibrator(FREE).save("never.csv"), "no frame has been used"),
        (lambda: Calibrator(replace(FREE, problem=Problem(tx=2))).operational_table(), "no oper"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
