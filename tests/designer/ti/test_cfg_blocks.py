"""Blocks of advanced chirps, played on a strict stand-in and read back."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from designer import InputError, Problem
from designer.model.refusals import DoesNotFit
from designer.ti.exporter import dither_ramps, ti_text
from docs.pretend_chip import Refused
from tests.support.schedules import ERRORS, PAPER, changed, schedules
from tests.support.ti_files import (
    DEMO,
    STOCK,
    edited,
    nearest,
    of_codes,
    play_block,
    randomly_dithered,
    read_back,
    rough_errors,
    tabled,
    tables_of,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("blocks")


def blocks(schedule, chip=None, **options):
    return ti_text(tables_of(schedule, **options), "ti-cfg", chip).text


def test_the_lines_are_those_of_tis_documents():
    assert blocks(PAPER, frame=0).splitlines()[-12:] == [
        "advChirpCfg 5 0 0 0 0 0 0 0 1 0 80 1 0 0 0 0",
        "LUTDataCfg 5 15",
        "advChirpCfg 6 0 0 0 0 0 0 0 1 0 96 1 0 0 0 0",
        "LUTDataCfg 6 0",
        "advChirpCfg 7 0 0 0 0 0 0 0 1 0 112 1 0 0 0 0",
        "LUTDataCfg 7 0",
        "advChirpCfg 8 0 0 1 45 0 0 0 1 0 128 1 0 0 0 0",
        "LUTDataCfg 8 0",
        "advChirpCfg 9 0 0 0 0 0 0 0 5 1 144 5 0 0 0 0",
        "LUTDataCfg 9 0.000 146.250 286.875 73.125 213.750",
        "advChirpCfg 10 0 0 0 0 0 0 0 6 1 160 6 0 0 0 0",
        "LUTDataCfg 10 0.000 298.125 241.875 180.000 118.125 61.875",
    ]


@pytest.mark.parametrize("order", range(2, 65))
def test_every_order_plays_but_the_long_odd_ones(folder, order):
    code = (Fraction(0), Fraction(order - 1, order))
    schedule = of_codes(code, ramps=132)
    if order % 2 and order > 38:
        with pytest.raises(DoesNotFit, match=f"{order} entries") as caught:
            blocks(schedule)
        assert caught.value.options[0] == {"bits": 6, "max_order": 38}
        return
    text = blocks(schedule)
    assert play_block(text, 132) == nearest(code, 132)
    mode = read_back(folder, text).mode()
    assert (mode.code, mode.states) == (code, None)
    assert ("LUTDataCfg 8 0\n" in text) == (64 % order == 0)


@settings(max_examples=20)
@given(schedules(), st.booleans())
def test_any_schedule_plays_and_reads_back(folder, schedule, corrected):
    errors = rough_errors(schedule.problem.tx) if corrected else None
    tables = tables_of(schedule, corrections=errors)
    if schedule.max_order > 38:
        with pytest.raises(DoesNotFit):
            ti_text(tables, "ti-cfg")
        return
    text = ti_text(tables, "ti-cfg").text
    head, *own_blocks = text.split("\n\n")
    modes = read_back(folder, text).modes
    for frame, block, mode in zip(tables.frames, own_blocks, modes, strict=True):
        assert play_block(f"{head}\n{block}", 64) == tabled(frame, 64)
        assert (mode.name, mode.code) == (f"frame-{frame.index}", frame.frame.shifts)
        assert mode.states in (None, tuple(tuple(table.states(6)) for table in frame.tx))


def test_a_frame_reads_back_alone_and_inside_a_whole_file(folder):
    text = blocks(PAPER, frame=1, corrections=ERRORS)
    alone = read_back(folder, text)
    assert alone.problem() == Problem(tx=4, code="0,1/3,1/4,2/3", ramps=256, bits=6)
    assert (alone.mode().states[2], alone.layout()) == ((0, 15, 32, 49), None)
    head = DEMO[DEMO.index("flushCfg") : DEMO.index("chirpCfg")]
    whole = read_back(folder, f"{head}{text}frameCfg 0 0 512 0 64 80 1 0")
    assert (whole.mode().code, whole.layout().ramps) == (PAPER.frames[1].shifts, 512)


def test_dither_fills_the_line(folder):
    schedule = of_codes(STOCK, ramps=768)
    assert dither_ramps(schedule, schedule.frames[0], "ti-cfg") == (38, 38, 36, 36)
    tables = randomly_dithered(tables_of(schedule), "ti-cfg")
    text = ti_text(tables, "ti-cfg").text
    assert play_block(text, 768) == tabled(tables.frames[0], 768) != nearest(STOCK, 768)
    profile = read_back(folder, text)
    assert profile.mode().code == schedule.frames[0].shifts
    assert "Tx2, Tx3 change from period to period" in profile.notes[0]
    by_ramp = np.exp(2j * np.pi / 64 * np.array(play_block(text, 768))[:, 3])
    means = np.angle(by_ramp[:756].reshape(-1, 3).mean(axis=0)) * 64 / (2 * np.pi) % 64
    assert profile.mode().states[3] == pytest.approx(means[[0, 2, 1]])


@pytest.mark.parametrize(
    "ramps, instead", [(255, 256), (4 * 521, 2088), (20 * 131, None), (32768, None), (33024, 32768)]
)
def test_no_impossible_ramp_count_is_written(ramps, instead):
    if instead is None:
        assert len(play_block(blocks(changed(ramps=ramps), frame=0), ramps)) == ramps
        return
    with pytest.raises(Refused):
        play_block(blocks(PAPER, frame=0), ramps)
    with pytest.raises(DoesNotFit, match="multiple of 4") as caught:
        blocks(changed(ramps=ramps))
    assert caught.value.options == ({"bits": 6, "ramps": instead},)


def test_open_ramps_get_a_possible_least_count():
    assert "must be at least 2088," in blocks(of_codes("0,1/2", guard=1042))
    with pytest.raises(DoesNotFit, match="needs 40,000 ramps"):
        blocks(of_codes("0,1/2", guard=20000))


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("0 6 1 160 6", "0 0 1 160 6", "313"),
        ("1 160 6", "1 148 6", "overlap"),
        ("1 160 6", "1 162 6", "overlap"),
        ("1 160 6", "1 12284 6", "full"),
        ("1 160 6", "1 160 7", "entry count"),
        ("LUTDataCfg 5 15", "LUTDataCfg 5 0xF", "use no Tx"),
        ("LUTDataCfg 5 15", "LUTDataCfg 5 15\nchirpCfg 0 5 0 0 0 0 0 15", "not for the mode 4"),
        ("advChirpCfg 6 0 0 0 0 0 0 0 1 0 96 1 0 0 0 0\nLUTDataCfg 6 0", "", "each parameter"),
        (" 61.875", 35 * " 0", "too long"),
        (" 61.875", " 61.875" + 200 * "0", "too long"),
    ],
)
def test_the_stand_in_refuses_what_the_demo_would(old, new, cause):
    with pytest.raises(Refused, match=cause):
        play_block(edited(blocks(PAPER, frame=0), (old, new)), 256)


@pytest.mark.parametrize(
    "schedule, chip, cause",
    [
        (of_codes("0,1/2,1/3,1/4,1/5"), None, "one chip with at most 4 Tx.*ti-lua"),
        (PAPER, "cascade", "one chip"),
        (of_codes("0,1/4,1/2"), "awr1843", "AWR1843 does not have.*ti-lua"),
    ],
)
def test_a_chip_without_this_format_is_refused(schedule, chip, cause):
    with pytest.raises(InputError, match=cause):
        blocks(schedule, chip)
