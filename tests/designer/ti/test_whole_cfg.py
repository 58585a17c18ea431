"""Whole files built on the user's own, played on a strict stand-in and read back."""

from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from designer import InputError
from designer.model.codes import format_code
from designer.model.problem import Radar
from designer.model.refusals import DoesNotFit
from designer.ti.exporter import ti_text
from docs.pretend_chip import Demo, Refused
from tests.support.schedules import NAMES
from tests.support.ti_files import (
    ADVANCED,
    DEMO,
    STOCK,
    SUB_FRAMES,
    edited,
    nearest,
    of_codes,
    play_cfg,
    randomly_dithered,
    read_back,
    rough_errors,
    tabled,
    tables_of,
)

OWN = edited(DEMO, ("sensorStart", "lvdsStreamCfg -1 0 1 0\nsensorStart"))
CODES = ["0,1/5,1/4,1/3", "1/2,1/4,5/6,0", "0,1/2,1/4,2/3", "1/3,0,1/2,1/4", "1/5,0,1/2,1/4"]
TWO = of_codes(*CODES[:2], code=STOCK, ramps=96)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("whole")


@pytest.fixture(scope="module")
def whole(folder):
    def write(schedule, own=OWN, tables=None, chip=None, **options):
        (folder / "own.cfg").write_text(own, encoding="utf-8")
        tables = tables or tables_of(schedule, **options)
        return ti_text(
            tables, "ti-cfg", chip, user_cfg=folder / "own.cfg", may_run_alone="frame" in options
        )

    return write


def assert_sends(folder, text, codes, ramps=96):
    assert [sent.states for sent in play_cfg(text)] == [nearest(code, ramps) for code in codes]
    modes = read_back(folder, text).modes
    assert [(format_code(m.code), m.ramps, m.states) for m in modes] == [
        (code, ramps, None) for code in codes
    ]


def test_the_calibration_frames_run_beside_the_operational_one(folder, whole):
    written = whole(TWO)
    assert_sends(folder, written.text, [STOCK, *CODES[:2]])
    assert {(sent.samples, sent.period_ms) for sent in play_cfg(written.text)} == {(64, 80)}
    (note,) = written.notes
    assert "3 sub-frames of 80 ms, so each comes once in 240 ms" in note
    kept = [line for line in OWN.splitlines() if line[:5] not in ("", "dfeDa", "chirp", "frame")]
    assert set(kept) <= set(written.text.splitlines())
    profile, own = read_back(folder, written.text), read_back(folder, OWN)
    assert (profile.notes, profile.modes[2].waveform) == ((), own.mode().waveform)
    assert (profile.modes[1].samples_before, profile.modes[1].samples_after) == (96 * 64, 96 * 64)


@pytest.mark.parametrize(
    "options, codes", [({"frame": 1}, [STOCK, CODES[1]]), ({"operational": True}, [STOCK])]
)
def test_one_frame_can_be_chosen(folder, whole, options, codes):
    assert_sends(folder, whole(TWO, **options).text, codes)


def test_a_self_calibrating_code_needs_no_sub_frames(folder, whole):
    code = "1/10,1/5,1/2,4/5"
    written = whole(of_codes(code, code=code, criterion="diverse", ramps=96))
    assert_sends(folder, written.text, [code])
    assert "dfeDataOutputMode 4" in written.text and "has the code 0,1/2,5/6" in written.notes[0]


def test_frames_beyond_the_four_sub_frames_are_refused(folder, whole):
    codes = ["0,1/4,1/2,1/3", "1/4,0,1/2,1/3", "1/2,1/3,1/4,0", "0,1/2,1/3,1/4"]
    written = whole(of_codes(*codes[:3], code=STOCK, ramps=96))
    assert_sends(folder, written.text, [STOCK, *codes[:3]])
    with pytest.raises(DoesNotFit, match=r"need 5 sub-frames, and the chip runs 4.* --frame 3"):
        whole(of_codes(*codes, code=STOCK, ramps=96))


def test_a_frame_too_long_for_a_sub_frame_runs_alone_only_if_it_is_asked_for(folder, whole):
    schedule = of_codes("0,1/2,1/7,1/4", code=STOCK, ramps=96)
    with pytest.raises(DoesNotFit, match="--frame 0 writes the calibration frame alone"):
        whole(schedule)
    written = whole(schedule, frame=0)
    assert_sends(folder, written.text, ["0,1/2,1/7,1/4"])
    assert "NO operational frame" in written.notes[0] and "NO operational frame" in written.text


SHIFTS = st.fractions(0, Fraction(11, 12), max_denominator=12) | st.sampled_from(
    [Fraction(k, 12) for k in (0, 2, 3, 4, 6, 8, 9, 10)]
)


@settings(max_examples=25)
@given(
    st.lists(st.lists(SHIFTS, min_size=4, max_size=4, unique=True), min_size=1, max_size=4),
    st.booleans(),
)
def test_a_file_holds_all_that_was_asked_for_or_is_refused(folder, whole, codes, corrected):
    schedule = of_codes(*codes, code=STOCK, ramps=96)
    tables = tables_of(schedule, corrections=rough_errors(4) if corrected else None)
    frames = [tables.operational, *tables.frames]
    try:
        written = whole(schedule, tables=tables)
    except DoesNotFit:
        orders = zip(*([table.order for table in frame.tx] for frame in frames), strict=True)
        assert len(frames) > 4 or any(len(frames) * lcm(*own) > 38 for own in orders)
        return
    assert [own.states for own in play_cfg(written.text)] == [tabled(own, 96) for own in frames]
    modes = read_back(folder, written.text).modes
    assert [mode.code for mode in modes] == [frame.frame.shifts for frame in frames]


def test_a_dithered_operational_code(whole):
    tables = randomly_dithered(tables_of(TWO, operational=True), "ti-cfg")
    (sent,) = play_cfg(whole(TWO, tables=tables).text)
    assert sent.states == tabled(tables.frames[0], 96) != nearest(STOCK, 96)


def test_without_a_code_the_users_frame_stays_as_it_is(whole):
    older = edited(OWN, ("ddmPhaseShiftAntOrder 0 2 3 1", ""))
    first, second = play_cfg(whole(of_codes(CODES[2]), older).text)
    assert [ramp[2] for ramp in first.states[:7]] == [0, 53, 42, 32, 21, 10, 0]
    assert second.states == nearest(CODES[2], 96)


def test_a_file_without_any_code_gets_the_frames_alone(folder, whole):
    tdm = edited(OWN, ("0 5 0 0 0 0 0 15", "0 2 0 0 0 0 0 1\nchirpCfg 3 5 0 0 0 0 0 2"))
    assert_sends(folder, whole(of_codes(CODES[2], CODES[3]), tdm).text, CODES[2:4])


def test_the_chips_own_tx_profile_and_variations_are_kept(whole):
    own = edited(OWN, ("0 5 0 0 0 0 0 15", "0 5 2 2e7 0 1.5 0 13"), ("Cfg 0 76", "Cfg 2 76"))
    sent = play_cfg(whole(of_codes("1/4,0,1/3", code="0,5/6,2/3"), own).text)
    assert sent[1].states[1] == [16, None, 0, 21]
    assert sent[0].variations == sent[1].variations == (2e7, 0, 1.5, 0)


@pytest.mark.parametrize(
    "problem, own_frame, ramps, period_ms",
    [
        ({"ramps": 768}, "0 5 16 0 64 80", 768, 80),
        ({"ramps": 768}, "0 5 16 0 64 10", 768, 80),
        ({}, "0 5 17 0 64 80", 104, 80),
        ({"guard": 50}, "0 5 16 0 64 80", 300, 80),
    ],
)
def test_ramps_and_period_follow_the_schedule(whole, problem, own_frame, ramps, period_ms):
    written = whole(of_codes(STOCK, **problem), edited(OWN, ("0 5 16 0 64 80", own_frame)))
    assert {(len(s.states), s.period_ms) for s in play_cfg(written.text)} == {(ramps, period_ms)}
    assert f"A frame has {ramps} ramps" in written.notes[1]


@pytest.mark.parametrize(
    "frame, line",
    [("16 7 64 80 2 0.5", "advFrameCfg 3 0 7 2 0.5 3"), ("16 9 80 1 0", "advFrameCfg 3 0 9 1 0 3")],
)
def test_the_frame_count_and_the_trigger_are_kept(whole, frame, line):
    written = whole(TWO, edited(OWN, ("16 0 64 80 1 0", frame)))
    assert line in written.text.splitlines()
    assert ("older SDKs" in written.notes[-1]) == (len(frame.split()) == 5)


def test_an_export_serves_as_the_next_ones_file(whole):
    first = whole(TWO).text
    second = whole(TWO, first)
    assert "only subframe-0 was kept" in second.notes[-1]
    assert play_cfg(second.text) == play_cfg(first)
    assert whole(TWO, second.text).text == second.text


def test_of_several_sub_frames_the_schedules_own_is_taken(whole):
    written = whole(of_codes("1/4,1/3", code="0,1/2", ramps=24), SUB_FRAMES)
    first, _ = play_cfg(written.text)
    assert (first.samples, first.period_ms, first.states[1]) == (16, 20, [0, None, 32, None])
    assert "only subframe-2 was kept" in written.notes[1]


def test_a_file_of_advanced_chirps_loses_its_old_tables(folder, whole):
    written = whole(of_codes(CODES[2], code=STOCK), ADVANCED)
    assert_sends(folder, written.text, [STOCK, CODES[2]], 192)
    assert "lvdsStreamCfg -1 0 1 0" in written.notes[-1]


@pytest.mark.parametrize("stream", ["", "lvdsStreamCfg -1 0 0 0\n", "lvdsStreamCfg 1 0 1 0\n"])
def test_a_file_that_streams_nothing_is_made_to(whole, stream):
    own = edited(DEMO, ("sensorStart", f"{stream}sensorStart"))
    written = whole(TWO, own)
    assert written.text.endswith(whole(TWO).text.partition("\nsensorStop")[2])
    assert "was added" in written.notes[-1] and "LVDS_STREAM" in written.notes[-1]
    with pytest.raises(Refused, match=r"lvdsStreamCfg"):
        Demo(own).capture(np.random.default_rng(0), list, 0)


def test_a_stream_with_headers_is_kept_with_a_note(whole):
    written = whole(TWO, edited(OWN, ("Cfg -1 0 1 0", "Cfg -1 1 1 0")))
    assert "\nlvdsStreamCfg -1 1 1 0\n" in written.text and "change it to" in written.notes[-1]


def test_the_phase_word_does_not_reach_the_exported_states(folder, whole):
    written = whole(TWO, edited(OWN, ("21.5 0 0", f"21.5 0 {8 << 18}")))
    assert_sends(folder, written.text, [STOCK, *CODES[:2]])
    assert "added 45 deg to Tx2. It was set to 0" in written.notes[-1]


def test_hexadecimal_numbers_are_written_as_the_demo_reads_them(folder, whole):
    calibration = "calibData 0 0 0x1f0000"
    own = edited(OWN, ("Cfg 15 15", "Cfg 0xF 0XF"), ("sensorStart", f"{calibration}\nsensorStart"))
    with pytest.raises(Refused):
        play_cfg(own)
    written = whole(TWO, own)
    assert_sends(folder, written.text, [STOCK, *CODES[:2]])
    assert calibration in written.text and "0xF (15) in line 5" in written.notes[-1]


def test_the_data_lines_of_plain_sub_frames_are_dropped(whole):
    own = edited(SUB_FRAMES, ("bpmCfg -1", "subDataFrameCfg 0 32 32 1\nbpmCfg -1"))
    text = whole(of_codes("1/4,1/3", code="0,1/2", ramps=24), own).text
    assert len(play_cfg(text)) == 2
    with pytest.raises(Refused, match="subDataFrameCfg is not for the mode 5"):
        play_cfg(edited(text, ("sensorStart", "subDataFrameCfg 0 32 32 1\nsensorStart")))


THREE_TX = edited(OWN, ("Cfg 15 15", "Cfg 15 7"), ("Cfg 0 5", "Cfg 0 3"), ("0 0 15", "0 0 7"))


@pytest.mark.parametrize("chip, other", [("awr2243", "awr2944"), (None, "awr2243")])
def test_each_chip_gets_the_parameters_that_it_has(whole, chip, other):
    text = whole(of_codes("0,1/4,1/3", ramps=64), THREE_TX, chip=chip).text
    assert play_cfg(text, chip or "awr2944")[1].states == nearest("0,1/4,1/3", 64)
    with pytest.raises(Refused, match="each parameter" if chip else "error 300"):
        play_cfg(text, other)


def test_short_ramps_are_refused_only_where_the_limit_is_confirmed(whole):
    schedule = of_codes("0,1/4,1/3", ramps=64)
    least, short = (edited(THREE_TX, ("76.5 6 5", f"76.5 {idle} 5")) for idle in (3.5, 2.31))
    text = whole(schedule, least, chip="awr2243").text
    assert play_cfg(text, "awr2243") and len(whole(schedule, least).notes) == 1
    with pytest.raises(Refused, match="less than 25 us"):
        play_cfg(edited(text, ("76.5 3.5 5", "76.5 2.31 5")), "awr2243")
    with pytest.raises(InputError, match=r"every 23\.81 us.* by 1\.19 us"):
        whole(schedule, short, chip="awr2243")
    written = whole(schedule, short)
    assert play_cfg(written.text) and "AWR2944 has that limit is not known" in written.notes[1]


@pytest.mark.parametrize("ramps", [16384, 20480])
def test_sub_frames_that_together_pass_the_limit_on_ramps_get_a_warning(whole, ramps):
    own = edited(OWN, ("16 0 64 80", "16 0 64 600"))
    written = whole(of_codes(CODES[2], code=STOCK, ramps=ramps), own)
    assert any("ramps together" in note for note in written.notes) == (2 * ramps > 32768)


def test_an_awr2x44p_takes_one_set_up_after_a_reset(whole):
    text = whole(TWO).text
    assert "Reset an AWR2x44P" in text
    assert play_cfg(text, "awr2x44p") == play_cfg(2 * text, "awr2944")
    with pytest.raises(Refused, match="reset the board"):
        play_cfg(2 * text, "awr2x44p")


def test_an_untidy_file_comes_out_runnable(whole):
    own = edited(
        OWN,
        ("guiMonitor -1", "mmwDemo:/>guiMonitor   0"),
        ("adcCfg 2 0", "adcCfg 2 0 % real " + 60 * "雷达 " + "\x0bsensorStart"),
        ("sensorStop", "% ddmcal frame-3\nbaudRate 9600"),
        ("sensorStart\n", "sensorStart 0"),
    )
    written = whole(TWO, own.replace("\n", "\r\n"))
    assert play_cfg(written.text) == play_cfg(whole(TWO).text)
    assert written.text.count("雷达") == 60 and "left out: baudRate" in written.notes[-1]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_in_its_comment(whole, name):
    named = whole(replace(TWO, radar=Radar(name=name, mode=name))).text
    assert all(map(str.isprintable, named.split("\n")))
    plain = whole(TWO).text
    assert named[named.index("\nsensorStop") :] == plain[plain.index("\nsensorStop") :]


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("channelCfg 15 15", "channelCfg 15 7", "4 Tx, but channelCfg enables Tx0-2"),
        ("adcCfg 2 0", "", "no adcCfg line"),
        ("profileCfg", "%", "no profileCfg line"),
        ("chirpCfg 0 5", "chirpCfg 0 0 0 1e6 0 0 0 15\nchirpCfg 1 5", "chirps differ"),
        ("80 1 0", "80 7 0", "line 11: .*trigger is 7"),
    ],
)
def test_a_file_that_cannot_be_built_upon_is_refused(whole, old, new, cause):
    with pytest.raises(InputError, match=rf"own\.cfg: .*{cause}"):
        whole(TWO, edited(OWN, (old, new)))


def test_a_script_takes_no_cfg():
    with pytest.raises(InputError, match="--format ti-cfg"):
        ti_text(tables_of(TWO), "ti-lua", user_cfg="own.cfg")


def test_a_chip_that_lacks_a_tx_of_the_file_is_refused(folder):
    own = edited(OWN, ("channelCfg 15 15", "channelCfg 15 13"), ("frameCfg 0 5", "frameCfg 0 3"))
    (folder / "own.cfg").write_text(own, encoding="utf-8")
    with pytest.raises(InputError, match="uses Tx3, which the AWR2243 does not have"):
        ti_text(tables_of(of_codes("0,1/4,1/3")), "ti-cfg", "awr2243", folder / "own.cfg")
