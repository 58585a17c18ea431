"""Profiles from TI's .cfg files."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.formats.profiles import load_profile
from designer.model.codes import format_code
from simulator.base.validation import InputError
from simulator.io.captures.capture import open_capture
from simulator.io.dca1000 import Dca1000
from tests.support.dca1000_files import noise, words_of
from tests.support.ti_files import ADVANCED, DEMO, SUB_FRAMES, edited, play_cfg

ORDER = "ddmPhaseShiftAntOrder 0 2 3 1"
FRAME = "frameCfg 0 5 16 0 64 80 1 0"
CHIRPS = "chirpCfg 0 5 0 0 0 0 0 15"
TABLE = "LUTDataCfg 9 0 300 240 180 120 60"
DELTA = "advChirpCfg 10 0 0 1 45 0"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cfg")

    def load_text(text, *changes, encoding="utf-8", name="radar.cfg"):
        (folder / name).write_bytes(edited(text, *changes).encode(encoding))
        return load_profile(folder / name)

    return load_text


def codes(profile):
    return {mode.name: (format_code(mode.code), mode.ramps) for mode in profile.modes}


def test_the_ddm_demo(load):
    profile = load(DEMO)
    assert codes(profile) == {"default": ("0,1/2,5/6,2/3", 96)}
    assert (profile.name, profile.tx, profile.bits, profile.notes) == ("radar", 4, 6, ())
    assert profile.layout() == Dca1000("real", 96, 4, 64)


@pytest.mark.parametrize(
    "tx_mask, order, code",
    [
        (15, "0 1 2 3", "0,5/6,2/3,1/2"),
        (15, "3 0 1 2", "5/6,2/3,1/2,0"),
        (7, "0 2 3 1", "0,1/2,3/4"),
        (13, "0 2 3 1", "0,3/4,1/2"),
        (3, "1 2 3 0", "2/3,0"),
    ],
)
def test_the_order_line_ranks_the_enabled_tx(load, tx_mask, order, code):
    last = {2: 2, 3: 3, 4: 5}[tx_mask.bit_count()]
    changes = [("channelCfg 15 15", f"channelCfg 15 {tx_mask}"), ("Cfg 0 5", f"Cfg 0 {last}")]
    profile = load(DEMO, *changes, ("0 2 3 1", order))
    assert format_code(profile.mode().code) == code
    assert any("chip's Tx0, Tx2, Tx3" in note for note in profile.notes) == (tx_mask == 13)


def test_without_an_order_line_the_assumption_is_stated(load):
    profile = load(DEMO, (ORDER, ""))
    assert format_code(profile.mode().code) == "0,1/2,5/6,2/3"
    assert "0 2 3 1 was assumed, not beamforming" in profile.notes[0]
    assert profile.mode().states == ((0,), (0, 32), (0, 10, 21, 32, 42, 53), (0, 21, 42))
    assert load(SUB_FRAMES, (ORDER, "")).mode().states is None


@pytest.mark.parametrize("mask, code", [(13, "0,5/6,2/3"), (6, "1/2,5/6"), (10, "1/2,2/3")])
def test_a_tx_that_no_chirp_uses_keeps_its_band(load, mask, code):
    assert format_code(load(DEMO, (CHIRPS, f"{CHIRPS[:-2]}{mask}")).mode().code) == code


@pytest.mark.parametrize("last", [0, 3, 11])
@pytest.mark.parametrize("order, cause", [("", "beamforming.*design --tx 4"), (ORDER, "0 to 5")])
def test_only_a_loop_of_as_many_chirps_as_bands_holds_a_code(load, last, order, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(DEMO, ("Cfg 0 5", f"Cfg 0 {last}"), (ORDER, order))
    assert f"a loop of {last + 1} chirp" in str(caught.value)


@pytest.mark.parametrize("stated", [0, 32, 128])
def test_of_two_sample_counts_the_profiles_holds(load, stated):
    profile = load(DEMO, (FRAME, f"frameCfg 0 5 16 0 {stated} 80 1 0"))
    assert profile.layout().samples == 64
    assert f"frameCfg has {stated} samples, but profileCfg has 64" in profile.notes[0]


@pytest.mark.parametrize(
    "text, stream, mixed",
    [
        (DEMO, "-1 0 1 0", False),
        (DEMO, "-1 0 0 0", False),
        (DEMO, "-1 1 1 0", True),
        (DEMO, "-1 0 4 0", True),
        (DEMO, "0 0 1 1", True),
        (DEMO, "-1 1 1 0\nlvdsStreamCfg 0 0 1 0", False),
        (DEMO, "1 1 1 0", False),
        (SUB_FRAMES, "1 1 1 0", True),
    ],
    ids=lambda value: str(value)[:8],
)
def test_a_stream_of_more_than_samples_is_flagged_and_the_code_stays(load, text, stream, mixed):
    profile = load(f"{text}lvdsStreamCfg {stream}")
    assert (profile.lvds_header, profile.problem()) == (mixed, load(text).problem())


def test_a_sub_frame_that_is_not_streamed_takes_no_room_in_a_capture(load):
    profile = load(SUB_FRAMES + "lvdsStreamCfg -1 0 1 0\nlvdsStreamCfg 0 0 0 0")
    assert profile.mode("subframe-2").samples_before == 8 * 16


def test_the_waveform_starts_at_the_first_sample(load):
    plain = (76.5 + 5 * 9.25e-3, 9.25, 20000, 6 + 21.5)
    assert astuple(load(DEMO).mode().waveform) == pytest.approx(plain)
    assert load(ADVANCED).mode().waveform == load(DEMO).mode().waveform
    varied = load(DEMO, (CHIRPS, "chirpCfg 0 5 0 2e9 750 4 1 15")).mode().waveform
    assert astuple(varied) == pytest.approx((78.5 + 6 * 10e-3, 10, 20000, 31.5))
    idle = "advChirpCfg 3 0 0 0 0 0 0 0 1 0 48 1 0 0 0 0\nLUTDataCfg 3 2.5"
    assert load(ADVANCED + idle).mode().waveform.ramp_period_us == 30


@pytest.mark.parametrize(
    "text, cause",
    [
        (DEMO + "chirpCfg 2 2 0 0 0 1.5 0 15", "differ"),
        (DEMO.replace("20000", "0"), "sample_rate_ksps is 0"),
        (ADVANCED + "advChirpCfg 1 0 0 1 1e6 0 0 0 1 0 16 1 0 0 0 0\nLUTDataCfg 1 0", "differ"),
        (SUB_FRAMES.replace("0 4 8 20 0 1 1", "0 4 8 20 0 1 2"), "bursts"),
    ],
    ids=lambda value: value[-8:],
)
def test_uneven_ramps_have_no_waveform_but_keep_their_code(load, text, cause):
    profile = load(text)
    assert profile.mode().waveform is None
    assert any("no metres" in note and cause in note for note in profile.notes)


@pytest.mark.parametrize(
    "text, options",
    [
        (DEMO.replace(FRAME, "frameCfg 0 5 16 0 80.5 1 0"), {}),
        (DEMO.replace(" ", " \t ").replace("\n", " % µs\r\n\r\n").rstrip(), {"encoding": "cp1252"}),
        (DEMO, {"encoding": "utf-16"}),
        (DEMO, {"name": "radar.txt"}),
        (DEMO.replace(FRAME, f"frameCfg 0 1 2 0 64 80 1 0\n{FRAME}"), {}),
        (f"bpmCfg -1 1 0 1\n{SUB_FRAMES}\n{DEMO}", {}),
    ],
    ids=["seven arguments", "untidy", "UTF-16", "other suffix", "repeated", "flushed"],
)
def test_other_spellings_give_the_same_profile(load, text, options):
    assert load(text, **options) == load(DEMO)


def test_each_sub_frame_with_a_code_is_a_mode(load):
    profile = load(SUB_FRAMES)
    assert codes(profile) == {"subframe-0": ("0,1/2,3/4", 32), "subframe-2": ("0,1/2", 24)}
    assert [profile.radar(mode.name).samples for mode in profile.modes] == [32, 16]
    assert profile.problem("subframe-2").tx == 2
    assert "subframe-1 was left out: the frame is TDM" in profile.notes[0]
    assert list(codes(load(SUB_FRAMES, ("advFrameCfg 3", "advFrameCfg 1")))) == ["subframe-0"]
    assert load(SUB_FRAMES, ("advFrameCfg 3 0", "advFrameCfg 3 1")).modes[1].samples == 32


def test_a_mode_reads_its_own_sub_frame_from_a_capture(load, tmp_path):
    shapes = [(2, 32, 2, 32), (2, 8, 2, 16), (2, 24, 2, 16)]
    cubes = [noise(shape, seed=seed) for seed, shape in enumerate(shapes)]
    words = [words_of(cube[frame], "2-lane", swap=True) for frame in (0, 1) for cube in cubes]
    np.concatenate(words).tofile(tmp_path / "adc.bin")
    for index in (0, 2):
        layout = load(SUB_FRAMES).layout(f"subframe-{index}")
        capture = open_capture(tmp_path / "adc.bin", layout=layout)
        assert (capture.frames, capture.notes) == (2, ())
        assert np.array_equal(capture.frame(1), cubes[index][1])


@pytest.mark.parametrize(
    "adc, buffer, layout",
    [
        ("2 0", "-1 1 1 0 1", Dca1000("real-interleaved", 96, 4, 64)),
        ("0 1", "-1 0 1 1 1", Dca1000("2-lane", 96, 4, 64, adc_bits=12, sample_swap=True)),
        ("1 2", "-1 0 0 0 1", Dca1000("4-lane", 96, 4, 64, adc_bits=14)),
    ],
)
def test_the_adc_lines_describe_the_capture(load, adc, buffer, layout):
    profile = load(DEMO, ("adcCfg 2 0", f"adcCfg {adc}"), ("-1 1 0 1 1", buffer))
    assert profile.layout() == layout
    assert any("lane count" in note for note in profile.notes) == (not layout.real)


def test_advanced_chirps(load):
    profile = load(ADVANCED)
    assert codes(profile) == {"default": ("0,1/2,5/6,1/8", 192)}
    assert profile.mode().states[2] == (0, 10, 21, 32, 42, 53)
    exact = load(ADVANCED, (TABLE, "LUTDataCfg 9 0 298.125 241.875 180 118.125 61.875"))
    assert (exact.mode().states, exact.notes) == (None, ())


@pytest.mark.parametrize("delta, shift", [("51.429", "1/7"), ("-90", "3/4"), ("5.625", "1/64")])
def test_a_delta_is_read_as_the_fraction_that_it_rounds(load, delta, shift):
    assert str(load(ADVANCED, (DELTA, f"advChirpCfg 10 0 0 1 {delta} 0")).mode().code[3]) == shift


def test_sub_frames_of_advanced_chirps_have_their_own_deltas(load):
    profile = load(
        ADVANCED,
        ("Mode 4", "Mode 5"),
        (DELTA, "advChirpCfg 10 0 0 1 45 120"),
        ("frameCfg 0 5 192 0 64 80 1 0", "subFrameCfg 0 0 0 6 96 20 0 1 1 20"),
        ("sensorStart", "subFrameCfg 1 0 0 6 48 20 0 1 1 20"),
    )
    assert codes(profile) == {
        "subframe-0": ("0,1/2,5/6,1/8", 96),
        "subframe-1": ("0,1/2,5/6,1/3", 48),
    }


def test_the_sub_frame_offset_applies_to_every_parameter(load):
    profile = load(
        ADVANCED,
        ("Mode 4", "Mode 5"),
        ("34\n", "34\nprofileCfg 3 77 6 5 30 0 0 20 0 32 5000 0 0 34\n"),
        ("1 0 0 1 0 0 0 0\nLUTDataCfg 0 0", "1 0 0 2 1 0 0 0\nLUTDataCfg 0 0 3"),
        ("1 0 80 1 0 0 0 0\nLUTDataCfg 5 15", "1 0 80 2 1 0 0 0\nLUTDataCfg 5 15 3"),
        ("frameCfg 0 5 192 0 64 80 1 0", "subFrameCfg 0 0 0 6 99 20 0 1 1 20"),
        ("sensorStart", "subFrameCfg 1 0 0 6 48 20 0 1 1 20"),
    )
    first, second = profile.modes
    assert (first.samples, first.samples_after) == (64, 48 * 32)
    assert (second.samples, second.waveform.slope_mhz_per_us, len(second.code)) == (32, 20, 2)


@pytest.mark.parametrize("reset_mode", [0, 1])
@pytest.mark.parametrize("delta_reset", [0, 24])
def test_with_the_reset_mode_0_the_phases_run_on_through_the_sub_frames(
    load, reset_mode, delta_reset
):
    constants = "".join(
        f"advChirpCfg {k} 0 0 0 0 0 0 0 1 0 {16 * k} 1 0 0 0 0\nLUTDataCfg {k} 0\n"
        for k in (1, 2, 3, 4)
    )
    text = edited(
        ADVANCED,
        ("Mode 4", "Mode 5"),
        ("advChirpCfg 5", constants + "advChirpCfg 5"),
        (
            "advChirpCfg 7",
            "advChirpCfg 6 0 0 0 0 0 0 0 1 0 96 1 0 0 0 0\nLUTDataCfg 6 0\nadvChirpCfg 7",
        ),
        ("advChirpCfg 9 0", f"advChirpCfg 9 {reset_mode}"),
        (DELTA, f"advChirpCfg 10 {reset_mode} {delta_reset} 1 45 {45 if delta_reset else 90}"),
        (
            "frameCfg 0 5 192 0 64 80 1 0",
            "advFrameCfg 2 0 0 1 0 2\nsubFrameCfg 0 0 0 1 100 20 0 1 1 20",
        ),
        ("sensorStart", "subFrameCfg 1 0 0 1 48 20 0 1 1 20\nsensorStart"),
    )
    modes = load(text).modes
    assert [by_ramp(mode) for mode in modes] == [sent.states for sent in play_cfg(text)]
    # After 100 ramps, Tx2's table of six is at its fifth entry, and 100 * 45 deg are 180 deg.
    assert by_ramp(modes[1])[0][2:] == ([0, 0] if reset_mode else [21, 32])


def by_ramp(mode):
    """The states that a mode says the radar sends, by ramp and Tx."""
    points = [
        [int(n * shift * shift.denominator) % shift.denominator for shift in mode.code]
        for n in range(mode.ramps)
    ]
    return [[mode.states[tx][point] for tx, point in enumerate(ramp)] for ramp in points]


def test_the_phase_word_of_the_profile_moves_every_state(load):
    word = (8 << 10) + (63 << 18) + (33 << 26)
    for typed in (word, word - 2**32):
        text = edited(DEMO, ("21.5 0 0", f"21.5 0 {typed}"))
        profile = load(text)
        assert by_ramp(profile.mode()) == play_cfg(text)[0].states
        assert by_ramp(profile.mode())[1] == [0, 32 + 8, 53 - 1, 43 + 33 - 64]
        assert "phase word of profileCfg moves every state of Tx1-3" in profile.notes[0]


def test_a_code_made_of_several_phase_words_is_refused(load):
    second = "profileCfg 1 76.5 6 5 21.5 0 {} 9.25 0 64 20000 0 0 34\nchirpCfg 1 1 1 0 0 0 0 15"
    assert load(DEMO + second.format(0)) == load(DEMO)
    with pytest.raises(InputError, match="different phase words"):
        load(DEMO + second.format(128))


@pytest.mark.parametrize(
    "old, new, named",
    [
        (CHIRPS, CHIRPS[:-2] + "0xF", "0xF (15) in line 10"),
        ("20000", "2E4", "2E4 (20000) in line 9"),
    ],
)
def test_a_number_that_the_demo_would_misread_is_taken_as_meant_and_named(load, old, new, named):
    profile = load(DEMO + "calibData 0 0 0x1f0000", (old, new))
    assert profile.modes == load(DEMO).modes
    (note,) = profile.notes
    assert f"would misread {named}." in note


def test_the_chips_own_dither_is_noted(load):
    assert not any("own dither" in note for note in load(ADVANCED).notes)
    notes = load(ADVANCED, ("160 1 0 0 0 0", "160 1 0 0 0 512")).notes
    assert "own dither is on for Tx3" in notes[-1]


def test_a_table_as_long_as_the_frame_needs_no_reset(load):
    changes = [("0 6 1 144", "0 0 1 144"), ("0 5 192", "0 5 6")]
    assert str(load(ADVANCED, *changes).mode().code[2]) == "5/6"


def test_a_pattern_that_restarts_in_mid_turn_with_each_burst_is_no_code(load):
    changes = [("Mode 4", "Mode 5"), ("advChirpCfg 9 0", "advChirpCfg 9 2")]
    frame = "subFrameCfg 0 0 0 1 {} 20 0 2 1 50"
    assert str(load(ADVANCED + frame.format(24), *changes).mode().code[2]) == "5/6"
    with pytest.raises(InputError, match="Tx2 does not advance"):
        load(ADVANCED + frame.format(20), *changes)


def test_a_delta_between_two_states_is_said_to_drift(load):
    assert not any("period to period" in note for note in load(ADVANCED).notes)
    profile = load(ADVANCED, (DELTA, "advChirpCfg 10 0 0 1 120 0"))
    assert "Tx3 change from period to period" in profile.notes[0]


TDM = "chirpCfg 0 1 0 0 0 0 0 1\nchirpCfg 2 3 0 0 0 0 0 2\nchirpCfg 4 5 0 0 0 0 0 8"


@pytest.mark.parametrize(
    "text, old, new, cause",
    [
        (DEMO, CHIRPS, TDM, "TDM.*ddmcal design --tx 3 --bits 6 --ramps 96"),
        (DEMO, CHIRPS, CHIRPS[:-2] + "1", "TDM with a single Tx"),
        (DEMO, CHIRPS, CHIRPS[:-2] + "0", "no chirp uses a Tx"),
        (DEMO, CHIRPS, "chirpCfg 0 3 0 0 0 0 0 15", "chirp 4, but no chirpCfg"),
        (DEMO, CHIRPS, "chirpCfg 0 5 1 0 0 0 0 15", "profile 1, but no profileCfg"),
        (DEMO, CHIRPS, "chirpCfg 0 5 0", "line 10: in chirpCfg, the Tx mask is missing"),
        (DEMO, FRAME, "", "no frameCfg"),
        (DEMO, FRAME, "frameCfg 2 8 600 16 50 0", "6 arguments; give 7 or 8"),
        (DEMO, FRAME, "frameCfg 0 5 1,6 0 64 80 1 0", "line 11: .*loop count is '1,6'"),
        (DEMO, "0 2 3 1", "0 2 2 1", "each of Tx0-3 once"),
        (DEMO, ORDER, "bpmCfg -1 1 0 1", "BPM takes two Tx"),
        (DEMO, "Mode 1", "Mode 2", "continuous wave"),
        (DEMO, "sensorStart", "flushCfg", "after its last flushCfg"),
        (SUB_FRAMES, "advFrameCfg 3", "advFrameCfg 4", "no subFrameCfg for sub-frame 3"),
        (ADVANCED, TABLE, "LUTDataCfg 9 0 300", "6 entries, but 2 follow"),
        (ADVANCED, TABLE, "LUTDataCfg 9 0 45 90 135 180 225", "Tx2 does not advance"),
        (ADVANCED, TABLE, "LUTDataCfg 9 30 30 30 30 30 30", "Tx0 and Tx2 .* beamforming"),
        (ADVANCED, DELTA, "advChirpCfg 10 0 4 1 45 0", "Tx3 does not advance"),
        (
            ADVANCED,
            "1 0 80 1 0 0 0 0\nLUTDataCfg 5 15",
            "2 1 80 2 0 0 0 0\nLUTDataCfg 5 1 2",
            "TDM",
        ),
        (ADVANCED, "0 6 1 144", "0 0 1 144", "parameter 9 runs out after 6 ramps.*313"),
        (ADVANCED, "0 6 1 144", "0 7 1 144", "parameter 9 runs out after 6 ramps"),
        (ADVANCED, "0 1 0 80", "0 0 64 80", "parameter 5 runs out after 64 ramps"),
        (ADVANCED, DELTA, "% ", "LUTDataCfg 10 comes before"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_without_a_code_is_refused_with_its_cause(load, text, old, new, cause):
    with pytest.raises(InputError, match=f"radar.cfg: .*{cause}"):
        load(text, (old, new))


WORDS = st.sampled_from(["", "-1", "0", "1", "2", "3", "5", "0.5", "511", "1e99", "0x", "nan", "%"])


@st.composite
def damaged_files(draw):
    lines = [
        line.split() for line in draw(st.sampled_from([DEMO, SUB_FRAMES, ADVANCED])).split("\n")
    ]
    for _ in range(draw(st.integers(1, 3))):
        words = draw(st.sampled_from([words for words in lines if words]))
        words[draw(st.integers(0, len(words) - 1))] = draw(WORDS)
    return "\n".join(map(" ".join, lines))


@given(damaged_files() | st.text())
def test_any_text_gives_a_usable_profile_or_a_message(load, text):
    try:
        profile = load(text)
    except InputError:
        return
    for mode in profile.modes:
        assert 2 <= profile.problem(mode.name).tx <= profile.tx <= 4
        assert profile.radar(mode.name).samples >= 16
