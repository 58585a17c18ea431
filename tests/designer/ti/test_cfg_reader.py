"""Profiles from TI's .cfg files."""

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
from tests.support.paths import SAMPLES

DEMO, SUB_FRAMES, ADVANCED = (
    (SAMPLES / f"{name}.cfg").read_text(encoding="utf-8")
    for name in ("ddm-demo", "sub-frames", "advanced-chirp")
)
ORDER = "ddmPhaseShiftAntOrder 0 2 3 1"
FRAME = "frameCfg 0 5 16 0 64 80 1 0"
CHIRPS = "chirpCfg 0 5 0 0 0 0 0 0xF"
TABLE = "LUTDataCfg 9 0 300 240 180 120 60"
DELTA = "advChirpCfg 10 0 0 1 45 0"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cfg")

    def load_text(text, *changes, encoding="utf-8", name="radar.cfg"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (folder / name).write_bytes(text.encode(encoding))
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
    profile = load(DEMO, ("channelCfg 15 15", f"channelCfg 15 {tx_mask}"), ("0 2 3 1", order))
    assert format_code(profile.mode().code) == code
    assert any("chip's Tx0, Tx2, Tx3" in note for note in profile.notes) == (tx_mask == 13)


def test_without_an_order_line_the_assumption_is_stated(load):
    profile = load(DEMO, (ORDER, ""))
    assert format_code(profile.mode().code) == "0,1/2,5/6,2/3"
    assert "0 2 3 1 was assumed, not beamforming" in profile.notes[0]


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


TDM = "chirpCfg 0 1 0 0 0 0 0 1\nchirpCfg 2 3 0 0 0 0 0 2\nchirpCfg 4 5 0 0 0 0 0 8"


@pytest.mark.parametrize(
    "text, old, new, cause",
    [
        (DEMO, CHIRPS, TDM, "TDM.*ddmcal design --tx 3 --bits 6 --ramps 96"),
        (DEMO, "0xF", "1", "TDM with a single Tx"),
        (DEMO, "0xF", "0", "no chirp uses a Tx"),
        (DEMO, CHIRPS, "chirpCfg 0 3 0 0 0 0 0 15", "chirp 4, but no chirpCfg"),
        (DEMO, CHIRPS, "chirpCfg 0 5 1 0 0 0 0 15", "profile 1, but no profileCfg"),
        (DEMO, CHIRPS, "chirpCfg 0 5 0", "line 10: in chirpCfg, the Tx mask is missing"),
        (DEMO, FRAME, "", "no frameCfg"),
        (DEMO, FRAME, "frameCfg 2 8 600 16 50 0", "6 arguments; give 7 or 8"),
        (DEMO, FRAME, "frameCfg 0 5 1,6 0 64 80 1 0", "line 11: .*loop count is '1,6'"),
        (DEMO, FRAME, "frameCfg 0 5 16 0 128 80 1 0", "128 samples, but profileCfg has 64"),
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
