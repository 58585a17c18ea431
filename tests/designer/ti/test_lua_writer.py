"""Scripts for Studio, played on a strict stand-in and compared ramp by ramp with the schedule."""

from fractions import Fraction

import pytest
from hypothesis import given, settings

from designer import InputError
from designer.model.refusals import DoesNotFit
from designer.ti.exporter import dither_ramps, ti_text
from docs.pretend_chip import Refused
from tests.support.schedules import ERRORS, PAPER, changed, lone, schedules
from tests.support.studio import BOARDS, play_lua
from tests.support.ti_files import (
    STOCK,
    edited,
    nearest,
    of_codes,
    randomly_dithered,
    tabled,
    tables_of,
)

TWELVE = [Fraction(k, 16) for k in range(12)]


def script(schedule, chip=None, **options):
    return ti_text(tables_of(schedule, **options), "ti-lua", chip).text


def assert_plays(schedule, chip, ramps, version="lua51", named=True):
    devices, channels, _ = BOARDS[chip]
    sent = play_lua(script(schedule, chip if named else None), chip, version)
    assert sent == [nearest(frame.shifts, ramps, devices * channels) for frame in schedule.frames]


@pytest.mark.parametrize("chip", BOARDS)
def test_each_chip_gets_its_own_signatures(chip):
    schedule = of_codes("0,1/3,3/4", "1/6,1/2,0", ramps=768)
    assert_plays(schedule, chip, 768)
    for other in BOARDS.keys() - {chip}:
        with pytest.raises(Refused):
            play_lua(script(schedule, chip), other)


@pytest.mark.parametrize(
    "tx, chip", [(2, "awr2243"), (3, "awr2243"), (4, "awr2944"), (5, "cascade"), (12, "cascade")]
)
def test_the_tx_count_picks_the_chip(tx, chip):
    schedule = of_codes(TWELVE[:tx], [Fraction(1, 5), *TWELVE[tx - 1 : 0 : -1]], ramps=160)
    assert_plays(schedule, chip, 160, named=False)
    assert bool(ti_text(tables_of(schedule), "ti-lua").notes) == (tx <= 3)


@pytest.mark.parametrize("ramps, version", [(256, "lua51"), (1200, "lua51"), (4800, "lua54")])
def test_each_frame_is_programmed_in_turn(ramps, version):
    assert_plays(changed(ramps=ramps), "awr2944", ramps, version)


def test_open_ramps_are_chosen_so_that_every_frame_has_a_table():
    assert_plays(of_codes("0,1/7,1/3", "0,1/4,1/3", guard=76), "awr2243", 924)


@settings(max_examples=15)
@given(schedules())
def test_any_schedule_plays_or_names_a_design_that_fits(schedule):
    try:
        (sent,) = play_lua(script(schedule, "awr2944", frame=1), "awr2944")
    except DoesNotFit as refusal:
        assert schedule.min_ramps > 512 and refusal.options
        return
    assert len(sent) >= schedule.min_ramps
    assert sent == nearest(schedule.frames[1].shifts, len(sent))


def test_corrections_reach_the_script():
    (sent,) = play_lua(script(PAPER, operational=True, corrections=ERRORS), "awr2944")
    assert [ramp[2] for ramp in sent[:5]] == [0, 15, 32, 49, 0]


@pytest.mark.parametrize(
    "problem, length",
    [({"ramps": 768}, 384), ({"ramps": 500}, 500), ({"ramps": 768, "table_ramps": 200}, 192)],
)
def test_dither_fills_the_table(problem, length):
    schedule = of_codes(STOCK, **problem)
    assert dither_ramps(schedule, schedule.frames[0], "ti-lua") == (length,) * 4
    tables = randomly_dithered(tables_of(schedule), "ti-lua")
    (sent,) = play_lua(ti_text(tables, "ti-lua").text, "awr2944")
    assert sent == tabled(tables.frames[0], problem["ramps"]) != nearest(STOCK, problem["ramps"])


def test_the_script_stops_at_a_call_that_fails():
    lua = pytest.importorskip("lupa.lua51", reason="running Lua needs lupa")
    with pytest.raises(lua.LuaError, match="ChirpConfig failed"):
        play_lua(script(PAPER), "awr2944", failing="ChirpConfig")


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("first_tx = 3, trigger = 2", "first_tx = 3, trigger = 1", "trigger must be 2"),
        ("first_tx = 0, trigger = 1", "first_tx = 0, trigger = 0", "trigger must be 1"),
        ("    {map = 8, first_tx = 9, trigger = 2},\n", "", "slaves must start first"),
        ("FRAME_COUNT = 2", "FRAME_COUNT = 1", "skips the only frame"),
        ("\nset_up()\n", "\n", "initialisation comes before"),
        ("\nset_up()\n", "\nset_up()\nswitch_on_phases(devices[1])\n", "SetMiscConfig comes"),
        ("map = 8", "map = 16", "device map"),
        ("device.map, 1, 0, 0, 0", "device.map, 0, 0, 0, 0", "phases are off"),
        ("PERIOD_MS, 0,", "PERIOD_MS, 0, 0,", "takes 7 arguments"),
        ("{0, 32}", "{0, 180}", "state 180"),
        ("{0, 32}", "{0, 5.625}", "no whole number"),
        ("loops = 16", "loops = 256", "loop count"),
        ("chirps = 16", "chirps = 513", "last chirp"),
    ],
)
def test_the_stand_in_refuses_what_studio_would(old, new, cause):
    with pytest.raises(Refused, match=cause):
        play_lua(edited(script(of_codes(TWELVE)), (old, new)), "cascade")


@pytest.mark.parametrize(
    "schedule, chip, cause",
    [
        (PAPER, "awr1843", "4 Tx, and the AWR1843 has 3. Give --chip awr2944"),
        (PAPER, "awr2949", "did you mean 'awr2944'"),
        (of_codes([Fraction(k, 16) for k in range(13)]), None, "13 Tx.*csv or c"),
        (changed(ramps=768), None, "frame 0 repeats after 120 ramps"),
        (lone(3, ramps=3 * 257), None, "at most 255 times"),
    ],
)
def test_what_does_not_fit_is_refused_with_its_cause(schedule, chip, cause):
    with pytest.raises(InputError, match=cause):
        script(schedule, chip)
