"""An errors table as true phasors, and the check of a table, against the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from designer import InputError, Mode, parse_code
from designer.tasks.sent import as_sent, true_constellations
from simulator import Scene, open_capture
from simulator.model.error_table import ErrorTable, TxErrors
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.frames.constellations import TableCheck, with_sign_of_table
from simulator.receiver.frames.stream import open_stream
from simulator.world.shifter import Errors
from tests.support.world import TrueRadar

STOCK = "0,1/2,5/6,2/3"
STATES_DEG = np.arange(64) * 5.625


def radar_of(seed=0, code=STOCK, targets=3, **options):
    errors, scene = Errors(ripple_db=0.3), Scene(targets=targets)
    return TrueRadar(code, errors, scene=scene, shape=(96, 2, 32), bits=6, seed=seed, **options)


def bench_table(radar, offset_deg=0.0, offset_db=0.0):
    """Every state of every Tx, as a bench would measure it."""
    tables = {}
    for tx, shifter in enumerate(radar.shifters):
        ratio = shifter.transmit(STATES_DEG) * np.exp(-1j * np.radians(STATES_DEG))
        error_deg, gain_db = np.degrees(np.angle(ratio)), 20 * np.log10(np.abs(ratio))
        tables[tx] = TxErrors(STATES_DEG, error_deg + tx * offset_deg, gain_db + offset_db)
    return ErrorTable(tables)


def constellations(table, code=STOCK, **options):
    return true_constellations(as_sent(code, 0), table, **options)


@pytest.mark.parametrize("bits", [6, None])
def test_a_bench_table_gives_what_the_radar_sends(bits):
    radar, geometry = radar_of(), code_geometry(parse_code(STOCK), 96)
    found, sent = constellations(bench_table(radar), bits=bits), radar.transmitted(geometry.code)
    assert ("6-bit" in " ".join(found.notes)) == (bits is None)
    for sign, truth in (("+", sent), ("-", sent.conj())):
        assert found.by_ramp(geometry, sign) == pytest.approx(truth, abs=1e-6)
        assert found.by_line(geometry, sign) == pytest.approx(
            np.fft.fft(truth[:, :6]).T / 6, abs=1e-6
        )


def test_the_offsets_of_a_bench_do_not_turn_the_channels():
    radar = radar_of()
    found = constellations(bench_table(radar, offset_deg=50, offset_db=-12))
    ratio = found.phasors[2, 6] / radar.phasors(2, 6)
    assert ratio == pytest.approx(np.full(6, ratio[0])) and abs(ratio[0] - 1) < 0.03


def test_a_table_of_ideal_phases_already_holds_the_rounding():
    ideal_deg, error_deg = np.array([0.0, 120, 240]), np.array([1.0, -3, 2])
    table = ErrorTable({1: TxErrors(ideal_deg, error_deg, np.zeros(3))})
    found = constellations(table, "0,1/3", bits=6)
    assert found.phasors[1, 3] == pytest.approx(np.exp(1j * np.radians(ideal_deg + error_deg)))
    assert not found.notes


def test_the_commands_follow_the_corrections_or_the_modes_states():
    phase_deg = np.array([0, 84.375, 90, 180, 270, 275.625])
    table = ErrorTable({1: TxErrors(phase_deg, np.array([0, 5, 6, 0, -6, -5.0]), np.zeros(6))})
    mode = Mode(name="own", code=parse_code("0,1/4"), ramps=96, states=((0,), (0, 15, 32, 49)))
    plain = constellations(table, "0,1/4", bits=6)
    assert np.angle(plain.phasors[1, 4][1], deg=True) == pytest.approx(96)
    for found in (
        constellations(table, "0,1/4", bits=6, corrections=table),
        constellations(table, mode, bits=6),
    ):
        assert np.angle(found.phasors[1, 4][1], deg=True) == pytest.approx(89.375)


def test_what_a_table_lacks_is_ideal_and_named():
    quarters = TxErrors(np.arange(4) * 90.0, np.array([3.0, 2, -1, -4]), np.zeros(4))
    hidden = replace(quarters, order=4, hidden=(2,))
    found = constellations(ErrorTable({1: quarters, 3: hidden}), "0,1/3,1/2,1/4")
    assert np.angle(found.phasors[1, 3], deg=True) == pytest.approx([3, 120, -120])
    assert found.phasors[2, 2] == pytest.approx([1, -1])
    assert np.angle(found.phasors[3, 4], deg=True) == pytest.approx([2, 93, 178, -93])
    assert ["Tx2" in found.notes[0], "Tx1 at 120, 240 deg" in found.notes[1]] == [True, True]
    assert "Tx3" in found.notes[2] and len(found.notes) == 3


def test_flags_that_need_a_table_or_a_code_are_refused():
    assert constellations(None) is None
    with pytest.raises(InputError, match="--temperature has no effect without --errors"):
        constellations(None, temperature_c=25)
    with pytest.raises(InputError, match="which Tx is which"):
        true_constellations(None, ErrorTable({}))


def stream_of(samples, sign="+"):
    return open_stream(open_capture(samples), [parse_code(STOCK)], 0, sign)


def is_worse(samples, table):
    check = TableCheck(constellations(table))
    for frame in stream_of(samples).frames():
        check.add(frame)
    assert bool(check.notes()) == check.worse
    return check.worse


@pytest.mark.parametrize(("targets", "snr_db"), [(1, 20), (8, 20), (3, -10)])
def test_a_true_table_is_never_called_harmful(targets, snr_db):
    for seed in range(8):
        radar = radar_of(seed, targets=targets, snr_db=snr_db, typical=seed % 2 == 1)
        assert not is_worse(radar.capture(2), bench_table(radar))


def test_another_chips_table_is_called_harmful_where_it_raises_the_true_spurs():
    geometry, verdicts = code_geometry(parse_code(STOCK), 96), []
    for seed in range(16):
        radar, other = radar_of(seed, targets=4), radar_of(100 + seed)
        true, false = (np.fft.fft(one.transmitted(geometry.code)[:, :6]) for one in (radar, other))
        rise = np.linalg.norm((true - false)[:, 1:3]) / np.linalg.norm(true[:, 1:3])
        if abs(20 * np.log10(rise) - 1) > 2:
            assert is_worse(radar.capture(3), bench_table(other)) == (rise > 1)
            verdicts.append(rise > 1)
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("sign", "+-")
def test_a_table_tells_the_sign_of_a_code_that_is_its_own_mirror_image(sign):
    radar = radar_of(1)
    samples = radar.capture(2)
    stream = stream_of(samples if sign == "+" else samples.conj()[..., ::-1], "auto")
    stream = replace(stream, sign="+", sign_known=False)
    assert with_sign_of_table(stream, constellations(bench_table(radar))).sign == sign
    assert not with_sign_of_table(stream, constellations(ErrorTable({}))).sign_known
