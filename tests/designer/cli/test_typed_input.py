"""Numbers, choices, codes and files as people type and save them."""

import ast
import json
from fractions import Fraction

import numpy as np
import pytest

from designer.cli import run
from designer.cli.flags.basic import parse_count, parse_real, tx_counts, units_of
from designer.formats.profiles import load_profile
from designer.model.codes import code_from_orders, parse_code
from simulator.base.validation import InputError, one_of
from simulator.io.dca1000 import Dca1000
from simulator.model.waveform import Waveform
from tests.support.dca1000_files import echoes, words_of
from tests.support.paths import ROOT

SAMPLES = ROOT / "tests" / "samples"
MINUS = "\N{MINUS SIGN}"


def parsed(flag, metavar, text):
    parse = parse_count if metavar == "N" else parse_real
    return parse(flag, text, units_of(flag, metavar))


@pytest.mark.parametrize(
    "flag, metavar, text, value",
    [
        ("--error-deg", "RMS", "2,5°", 2.5),
        ("--error-deg", "RMS", "3 Deg rms", 3),
        ("--error-deg", "RMS", "0,125", 0.125),
        ("--error-deg", "RMS", "1.024deg", 1.024),
        ("--snr-db", "DB", f"{MINUS}7,5\N{NO-BREAK SPACE}dB", -7.5),
        ("--coupling-dbc", "DBC", "\N{EN DASH}42dBc", -42),
        ("--time-limit", "SECONDS", "2min", 120),
        ("--time-limit", "SECONDS", "250 ms", 0.25),
        ("--empty", "SHARE", "25 %", 0.25),
        ("--false-alarm-rate", "P", f"2,5E{MINUS}6", 2.5e-6),
        ("--bits", "N", "6bit", 6),
        ("--ramps", "N", "768 chirps", 768),
        ("--guard", "N", "3 bins", 3),
        ("--tx", "N", "8Tx", 8),
        ("--samples", "N", "256.0", 256),
    ],
)
def test_a_number_takes_its_unit_and_local_marks(flag, metavar, text, value):
    assert parsed(flag, metavar, text) == pytest.approx(value)


@pytest.mark.parametrize(
    "flag, metavar, text, cause",
    [
        ("--error-deg", "RMS", "3dB", "'db' is not its unit; give it in deg"),
        ("--error-deg", "RMS", "50mrad", "not its unit"),
        ("--snr-db", "DB", "3dBm", "not its unit"),
        ("--time-limit", "SECONDS", "5m", "not its unit"),
        ("--seed", "N", "5s", "bare number"),
        ("--time-limit", "SECONDS", "1,024", r"two ways.* 1024 .* 1\.024"),
        ("--time-limit", "SECONDS", "1.000,5", "one number"),
        ("--ramps", "N", "1,024", "Write 1024"),
        ("--ramps", "N", "1.000", "Write 1000"),
        ("--ramps", "N", "1 024", "Write 1024"),
        ("--ramps", "N", "2,5", "whole number"),
        ("--ramps", "N", "1k", "not its unit"),
        ("--ramps", "N", "", "one number"),
    ],
)
def test_a_wrong_unit_or_an_ambiguous_number_is_refused(flag, metavar, text, cause):
    with pytest.raises(InputError, match=f"{flag} is .*{cause}"):
        parsed(flag, metavar, text)


def test_tx_ranges_take_any_dash_and_no_thousands():
    assert tx_counts("2\N{EN DASH}4; 8 Tx") == [2, 3, 4, 8]
    with pytest.raises(InputError, match="without one"):
        tx_counts("2-4,024")


@pytest.mark.parametrize(
    "text, shifts",
    [
        ("90deg; 0,5degrees", "1/4 1/720"),
        ("90deg;22,5 DEG", "1/4 1/16"),
        (f"0;{MINUS}0,25;+0,5;", "0 3/4 1/2"),
        ("0; 0,125 0,25", "0 1/8 1/4"),
        ("0,1/2; 1/4", "0 1/2 1/4"),
        ('["0", "1/2"]', "0 1/2"),
        ("0\uff0c1\uff0f4", "0 1/4"),
        ("0; 1,25E-01; 2.5e-1", "0 1/8 1/4"),
        ("0,90deg", "0 1/4"),
        ("'0 , 1/4 ,1/2'", "0 1/4 1/2"),
        (["0,25", "22,5°"], "1/4 1/16"),
    ],
)
def test_a_comma_parts_shifts_or_decimals(text, shifts):
    assert parse_code(text) == tuple(map(Fraction, shifts.split()))


@pytest.mark.parametrize("text", ["90deg 0,5deg", "90deg, 0,5°", "0,5deg;"])
def test_a_comma_that_can_be_either_is_refused(text):
    with pytest.raises(InputError, match="one shift or two"):
        parse_code(text)


def test_a_rounded_number_is_noticed_behind_an_exponent():
    with pytest.raises(InputError, match="most likely 1/3"):
        parse_code("0, 3.33e-1")


def test_factors_take_a_typographic_minus():
    assert code_from_orders("1; 4", f"1; {MINUS}1") == (0, Fraction(3, 4))


def test_a_choice_in_any_case_gives_the_canonical_one():
    assert one_of("x", "FAR ", ("near", "Far")) == "Far"
    assert Dca1000("Real-Interleaved", 8, 4, 16).kind == "real-interleaved"
    assert load_profile(SAMPLES / "profile-v1.toml").radar("NEAR").mode == "near"
    assert one_of("x", "adc", ("ADC", "adc")) == "adc"
    with pytest.raises(InputError, match="did you mean"):
        one_of("x", "Adc", ("ADC", "adc"))


def test_no_caller_drops_the_canonical_choice():
    dropped = [
        f"{path}:{node.lineno}"
        for package in ("designer", "simulator")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Expr) and ast.unparse(node).startswith("one_of(")
    ]
    assert not dropped


def test_a_command_gives_the_same_answer_however_it_is_typed(capsys):
    answers = []
    for words in (
        "--profile awr2944 --mode default --criterion exact --ramps 96 --guard 3",
        "--profile AWR2944 --mode Default --criterion EXACT --ramps 96ramps --guard 3bins",
    ):
        answers.append((run(["check", "--json", *words.split()]), capsys.readouterr().out))
    assert answers[0] == answers[1] and json.loads(answers[0][1])


def test_a_profile_may_be_in_windows_1252(tmp_path):
    text = (SAMPLES / "profile-v1.toml").read_text(encoding="utf-8").replace("45deg", "45°")
    (tmp_path / "a.toml").write_bytes(text.encode("cp1252"))
    assert load_profile(tmp_path / "a.toml") == load_profile(SAMPLES / "profile-v1.toml")


def test_a_profile_may_be_pasted_from_a_word_processor(tmp_path):
    text = (SAMPLES / "profile-v1.toml").read_text(encoding="utf-8")
    text = text.replace(' = "far"', "\u00a0=\u00a0\u201cfar\u201d").replace("-1/3", f"{MINUS}1/3")
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    assert load_profile(tmp_path / "a.toml") == load_profile(SAMPLES / "profile-v1.toml")


@pytest.mark.parametrize(
    "name, content, kind",
    [
        ("a.mmwave.json", '{\n "mmWaveDevices": []}', "a .mmwave.json file of mmWave Studio"),
        ("a.LUA", "-- nothing yet", "a Lua script"),
        ("a.txt", "if (ar1.ChanNAdcConfig(1, 1) == 0) then\nend", "a Lua script"),
        ("a.xml", '<?xml version="1.0"?><configuration/>', "XML"),
        ("a.json", (SAMPLES / "schedule-v1.json").read_text(), "a schedule"),
        ("a.bin", "\7\1\0\0\3\4", "a binary file"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: it is {kind}.*Give "):
        load_profile(tmp_path / name)


def test_the_optional_keys_of_a_profile():
    profile = load_profile(SAMPLES / "profile-v1-hardware.toml")
    assert (profile.sign, profile.problem().table_ramps) == ("-", 512)
    assert (profile.tx_positions_mm, profile.rx_positions_mm) == ((0, 3.9, 7.8), (0, 1.95))
    assert profile.mode().waveform == Waveform(
        start_ghz=77, slope_mhz_per_us=12.5, sample_rate_ksps=10000, ramp_period_us=40
    )
    assert profile.mode("bare").waveform is None
    assert load_profile("awr2944").table_ramps is None


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ('sign = "-"', 'sign = "inverted"', "mirrors the phase"),
        ("[0, 1.95]", "[0, 1,95]", "rx is 2, but rx_positions_mm has 3 entries"),
        ("[0, 1.95]", '[0, "1.95"]', "an entry of rx_positions_mm"),
        ("ramp_period_us = 40", "", "lacks ramp_period_us"),
        ("start_ghz = 77", "start_ghz = 77e9", "start_ghz is"),
        ("table_ramps = 512", "table_ramps = 0", "table_ramps is 0"),
    ],
)
def test_a_mistake_in_an_optional_key_is_named(tmp_path, old, new, cause):
    text = (SAMPLES / "profile-v1-hardware.toml").read_text()
    (tmp_path / "a.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_profile(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "stated, flags, sign", [("-", [], "-"), ("-", ["--sign", "plus"], "+"), ("+", [], "+")]
)
def test_the_sign_is_the_flags_or_else_the_profiles(tmp_path, capsys, stated, flags, sign):
    m, _, n = np.ogrid[:64, :1, :64]
    cube = (1 + np.exp(2j * np.pi * m / 4)) * np.exp(0.9j * n)  # its own mirror image
    np.save(tmp_path / "a.npy", cube + np.random.default_rng(0).normal(0, 0.01, cube.shape))
    (tmp_path / "a.toml").write_text(
        f'tx = 2\nrx = 1\nsamples = 64\nsign = "{stated}"\n[[modes]]\nslots = 4\nramps = 64'
    )
    words = ["spurs", str(tmp_path / "a.npy"), "--profile", str(tmp_path / "a.toml"), "--json"]
    run([*words, *flags])
    assert json.loads(capsys.readouterr().out)["sign"] == sign


def test_a_cfg_with_lvds_headers_refuses_only_binary_captures(tmp_path, capsys):
    text = (SAMPLES / "ddm-demo.cfg").read_text() + "\nlvdsStreamCfg -1 1 1 0\n"
    (tmp_path / "a.cfg").write_text(text)
    cube = echoes(48, 4, 64, real=True)
    np.save(tmp_path / "a.npy", cube)
    words_of(cube, "real").tofile(tmp_path / "a.bin")

    def refused(name, *more):
        sizes = ["--ramps", "48", "--samples", "64", "--profile", str(tmp_path / "a.cfg")]
        status = run(["spurs", str(tmp_path / name), *sizes, *more])
        return status == 2 and "lvdsStreamCfg" in capsys.readouterr().err

    assert refused("a.bin") and refused("a.bin", "--layout", "real")
    assert not refused("a.npy") and not refused("a.bin", "--no-lvds-header")
