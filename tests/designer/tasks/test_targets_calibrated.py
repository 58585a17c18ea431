"""`find_targets` with an errors table and with a reference, against the simulator's truth."""

import json
import shlex

import numpy as np
import pytest

from designer import InputError, find_targets
from designer.cli import run
from simulator import Errors, Impairments, Scene, Target, open_capture
from simulator.calibration.correction import correct
from simulator.model.error_table import ErrorTable
from tests.support.points import mismatch_db, turns_apart
from tests.support.searches import CTSAI, EIGHT, STOCK
from tests.support.world import TrueRadar, table_of

RAMPS, ROBUST = 240, "1/6,7/15,3/4,9/10"
SHAPE = (RAMPS, 4, 64)
SHIFTER = Errors(rms_deg=3, ripple_db=0.3)
THREE = [Target(8.3, 31.4, 20), Target(15.6, -70.2, -35, -3), Target(24.1, 5.5, 50, -6)]
HALF_WAVE_MM = 299.792458 / 77 / 2
# The simulator's phase rises along its array, so its antennas are numbered towards falling x.
ARRAY = {
    "tx_positions_mm": -HALF_WAVE_MM * 4 * np.arange(4),
    "rx_positions_mm": -HALF_WAVE_MM * np.arange(4),
    "carrier_ghz": 77,
}


def radar_of(code, targets=THREE, **options):
    return TrueRadar(
        code, **{"errors": SHIFTER, "shape": SHAPE, **options}, scene=Scene(targets=targets)
    )


def worst_mismatch_db(found, radar):
    pairs = zip(found.targets, radar.channels(), strict=True)
    return max(mismatch_db(target.channels, true) for target, true in pairs)


def said(found, words):
    return any(words in note for note in found.notes)


@pytest.mark.parametrize("code", [STOCK, "1/4,0,1/3,2/3", EIGHT, ROBUST])
@pytest.mark.parametrize(("real", "bits"), [(False, None), (True, 6)])
def test_a_true_table_brings_the_mismatch_below_minus_50_db(code, real, bits):
    radar = radar_of(code, real=real, bits=bits, snr_db=30)
    cube = radar.capture()[0]
    found = find_targets(cube, code, errors=table_of(radar), bits=bits)
    assert worst_mismatch_db(found, radar) < -55 and not said(found, "table")
    assert worst_mismatch_db(find_targets(cube, code), radar) > -42


def test_the_table_tells_the_sign_of_a_code_that_is_its_own_mirror_image():
    radar = radar_of(STOCK)
    sent = radar.transmitted(radar.codes[0])
    radar.transmitted = lambda *_: sent.conj()
    found = find_targets(radar.capture()[0], STOCK, errors=table_of(radar))
    assert found.sign == "-" and worst_mismatch_db(found, radar) < -50


def test_a_predistorted_radar_is_demodulated_with_the_states_that_it_commanded():
    radar = radar_of(STOCK, bits=6, errors=Errors(rms_deg=6, ripple_db=0.3))
    table, code = table_of(radar), radar.codes[0]
    phases_deg = [
        np.array(correct(s.denominator, 6, table.tx[tx]).phase_deg)[
            np.arange(RAMPS) * s.numerator % s.denominator
        ]
        for tx, s in enumerate(code)
    ]
    cube = radar.record(code, phases_deg)
    found = find_targets(cube, STOCK, errors=table, corrections=table, sign="+")
    assert worst_mismatch_db(found, radar) < -50
    assert said(find_targets(cube, STOCK, errors=table, sign="+"), "makes this capture worse")


@pytest.mark.parametrize(
    ("code", "turns"), [(STOCK, 1 / 6), (STOCK, 1 / 2), (CTSAI, 1 / 4), (EIGHT, 2 / 3 - 1 / 5)]
)
@pytest.mark.parametrize(("rx", "others"), [(1, 0), (4, 0), (4, 2)])
def test_a_weak_target_on_a_spurs_line_is_found_even_in_the_same_direction(code, turns, rx, others):
    weak = Target(8.3, 31.4 + turns * RAMPS, 20, -42)
    radar = radar_of(
        code, [THREE[0], weak, *THREE[1 : 1 + others]], shape=(RAMPS, rx, 64), snr_db=30
    )
    cube = radar.capture()[0]
    # Without the table it is missed, or the spur is listed with it.
    assert min(target.snr_db for target in find_targets(cube, code, sign="+").targets) > 30
    found = find_targets(cube, code, errors=table_of(radar), sign="+").targets
    assert len(found) == 2 + others
    faintest = min(found, key=lambda target: target.snr_db)
    assert faintest.snr_db < 28
    dopplers = np.array([faintest.doppler_turns, *faintest.other_doppler_turns])
    assert turns_apart(dopplers, weak.doppler_bin / RAMPS).min() < 0.1 / RAMPS


@pytest.mark.parametrize("code", [STOCK, ROBUST, EIGHT, "1/3,1/2"])
@pytest.mark.parametrize("with_table", [False, True])
def test_coupling_an_offset_and_a_settling_filter_make_no_target(code, with_table):
    for seed in range(3):
        radar = radar_of(code, typical=True, seed=seed, real=seed == 1)
        table = table_of(radar) if with_table else None
        found = find_targets(radar.capture()[0], code, errors=table, sign="+")
        assert len(found.targets) == 3 and not found.notes


@pytest.mark.parametrize("code", [STOCK, CTSAI])
def test_the_coupling_of_a_lone_reflector_is_no_second_target(code):
    for seed in range(4):
        radar = radar_of(code, THREE[:1], typical=True, seed=seed)
        assert len(find_targets(radar.capture()[0], code, errors=table_of(radar)).targets) == 1


def test_another_chips_table_is_left_out_with_a_note():
    cube = radar_of(CTSAI).capture()[0]
    found = find_targets(cube, CTSAI, errors=table_of(radar_of(CTSAI, seed=1)))
    assert said(found, "makes this capture worse") and said(found, "left out of 1 frame")
    assert found.targets == find_targets(cube, CTSAI).targets


def test_a_tx_that_the_table_lacks_is_ideal_with_a_note():
    radar = radar_of(CTSAI)
    table = ErrorTable({tx: rows for tx, rows in table_of(radar).tx.items() if tx != 2})
    found = find_targets(radar.capture()[0], CTSAI, errors=table)
    assert len(found.targets) == 3 and said(found, "lacks Tx2, taken as ideal")


def test_the_canceller_takes_the_table_too():
    radar = radar_of(STOCK, snr_db=30)
    found = find_targets(radar.capture()[0], STOCK, errors=table_of(radar), clean=True)
    assert worst_mismatch_db(found, radar) < -50


def board(code, targets, seed=0, frames=1, **options):
    """Frames of a radar whose channels have any phase and +-2 dB. Each call has the same radar."""
    rng = np.random.default_rng(seed)
    by_tx, by_rx = 10 ** (rng.uniform(-1, 1, (2, 4, 1)) / 20) * np.exp(7j * rng.random((2, 4, 1)))
    radar = radar_of(code, targets, seed=seed, **options)
    sent = radar.transmitted(radar.codes[0]) * by_tx.astype(np.complex64)
    radar.transmitted = lambda *_: sent
    return (radar.capture(frames) * by_rx).astype(np.complex64).squeeze()


def frames(cubes):
    return open_capture(np.array(cubes), axes="frame,ramp,rx,sample")


@pytest.mark.parametrize("code", [STOCK, CTSAI, ROBUST])
@pytest.mark.parametrize(
    ("reference_deg", "read"), [(0, np.asarray), (-25, np.asarray), (15, np.conj)]
)
def test_a_reference_brings_the_angles_within_0_2_deg(code, reference_deg, read):
    for seed in range(2):
        # Without a table, spurs under the peaks of TI's code turn the angles by more than that.
        errors = Errors(rms_deg=0) if seed == 0 else SHIFTER
        table = table_of(radar_of(code, seed=seed)) if seed else None
        chamber = [Target(12.4, 0, reference_deg), Target(1.2, 0, 0, 10)]
        cube, reference = (read(board(code, it, seed, errors=errors)) for it in (THREE, chamber))
        found = find_targets(
            cube,
            code,
            reference=reference,
            reference_angle_deg=reference_deg,
            errors=table,
            **ARRAY,
        )
        true = [target.angle_deg for target in THREE]
        assert [target.angle_deg for target in found.targets] == pytest.approx(true, abs=0.2)
        assert found.calibrated and said(found, "range bin 12.4")
    bare = find_targets(cube, code, **ARRAY)
    assert [target.angle_deg for target in bare.targets] != pytest.approx(true, abs=2)
    assert not bare.calibrated and said(bare, "--reference")


def test_a_reference_calibrates_the_channels_without_any_positions():
    reference = frames(board(CTSAI, [Target(12.4)], frames=3, errors=Errors(rms_deg=0)))
    found = find_targets(
        board(CTSAI, THREE[:1], errors=Errors(rms_deg=0)), CTSAI, reference=reference
    )
    ideal = np.exp(1j * np.pi * np.sin(np.radians(20)) * np.arange(16))
    assert mismatch_db(found.targets[0].channels, ideal) < -50 and said(found, "--tx-positions-mm")
    with pytest.raises(InputError, match="at 10 deg needs angles"):
        find_targets(reference, CTSAI, reference=reference, reference_angle_deg=10)
    with pytest.raises(InputError, match="no effect without --reference"):
        find_targets(reference, CTSAI, reference_angle_deg=10)


def one(*targets, code=CTSAI, **options):
    return board(code, list(targets), **options)


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: one(), "no target beyond"),
        (lambda: one(Target(1.5)), "no target beyond"),
        (lambda: one(Target(12), Target(20, 0, 30, -4)), r"only \d\.\d dB above that at 20\.0"),
        (lambda: one(Target(12), snr_db=-22), "25 dB are needed"),
        (lambda: one(Target(12), Target(12, 0, 20)), "two echoes in one cell"),
        (lambda: one(Target(12)) * np.float32([1, 1, 0, 1])[:, None], "Rx2 hardly"),
        (lambda: frames([one(Target(12, 0, deg)) for deg in (0, 5)]), "direction"),
        (lambda: one(Target(12), code=STOCK), "does not fit the code"),
        (lambda: one(Target(12))[:, :2], "has 2 Rx"),
    ],
)
def test_a_reference_without_one_clear_reflector_is_refused(make, fault):
    with pytest.raises(InputError, match=fault):
        find_targets(board(CTSAI, THREE), CTSAI, reference=make())


def test_a_reflector_under_a_symmetric_code_must_stand_still():
    code = "0,1/4,1/2,3/4"
    assert find_targets(board(code, THREE), code, reference=one(Target(12), code=code)).calibrated
    with pytest.raises(InputError, match="moves"):
        find_targets(board(code, THREE), code, reference=one(Target(12, 9), code=code))


def test_the_flags_give_angles_with_a_built_in_profile(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = {"bits": 6, "impairments": Impairments(offset_db=10)}
    np.save("c.npy", board(STOCK, THREE, frames=2, **options))
    np.save("r.npy", board(STOCK, [Target(12.4, 0, 10)], **options))
    rows = table_of(radar_of(STOCK, bits=6)).tx
    (tmp_path / "e.csv").write_text(
        "tx,state,error_deg,gain_db,temperature_C\n"
        + "".join(
            f"{tx},{at},{share * rows[tx].error_deg[at]},{rows[tx].gain_db[at]},{celsius}\n"
            for celsius, share in ((25, 1), (85, -1))
            for tx in rows
            for at in range(64)
        )
    )
    tx_mm, rx_mm = (",".join(map(str, ARRAY[f"{side}_positions_mm"])) for side in ("tx", "rx"))
    line = (
        "targets c.npy --axes frame,ramp,rx,sample --profile awr2944 --errors e.csv --json "
        "--temperature 25 --reference r.npy --reference-angle 10 --carrier-ghz 77 "
        f"--tx-positions-mm {tx_mm} --rx-positions-mm {rx_mm}"
    )
    assert run(shlex.split(line)) == 0
    angles = [target["angle_deg"] for target in json.loads(capsys.readouterr().out)["targets"]]
    assert angles == pytest.approx([20, -35, 50] * 2, abs=0.02)
