"""Built-in profiles and TOML profiles."""

import json
import subprocess
import sys
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.formats.profiles import builtin_profiles, load_profile
from designer.model.codes import format_code
from designer.model.problem import Problem, Radar
from simulator.base.validation import InputError
from simulator.io.dca1000 import Dca1000
from tests.support.paths import ROOT

SAMPLE_PATH = ROOT / "tests" / "samples" / "profile-v1.toml"
SAMPLE = SAMPLE_PATH.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "chip.toml"

    def load_content(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_profile(path)

    return load_content


def test_the_built_in_radars():
    slots = format_code(Fraction(k, 16) for k in (0, *range(5, 16)))
    assert {
        p.name: (format_code(p.mode().code), p.mode().ramps, p.bits, p.rx, p.samples, p.real)
        for p in builtin_profiles()
    } == {
        "paper": ("0,1/8,1/4,1/2", 256, None, 4, 256, False),
        "awr2944": ("0,1/2,5/6,2/3", 768, 6, 4, 384, True),
        "radial": (slots, 256, None, 16, 512, False),
        "ctsai-a100": ("0,1/8,1/2,3/4", 256, None, 4, 1024, True),
        "cascade": (format_code(Fraction(k, 16) for k in range(12)), 256, 6, 16, 256, False),
    }
    assert load_profile("AWR2944").layout() == Dca1000("real", 768, 4, 384)
    assert load_profile("paper").layout() is None


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'awr2944'"):
        load_profile("awr2994")
    with pytest.raises(InputError, match="did you mean 'near'"):
        load_profile(SAMPLE_PATH).mode("nera")
    with pytest.raises(InputError, match=r"cannot read absent\.toml"):
        load_profile("absent.toml")


def test_version_1_of_the_format():
    profile = load_profile(SAMPLE_PATH)
    assert profile.problem() == Problem(tx=3, code="0,1/4,2/3", ramps=192, bits=5)
    assert profile.problem("near") == Problem(tx=3, code="0,1/4,1/2", ramps=64, bits=5)
    assert format_code(profile.mode("listed").code) == "0,1/8,1/2"
    assert profile.radar("near") == Radar(name="sample", mode="near", rx=2, samples=32)
    assert profile.layout() == Dca1000("2-lane", 192, 2, 96, adc_bits=14, sample_swap=True)
    assert profile.notes == ("for tests only",)


def test_overrides_replace_and_remove():
    profile = load_profile("awr2944")
    assert profile.problem(bits=None, code="0,1/4") == Problem(tx=2, code="0,1/4", ramps=768)
    assert profile.problem(code=None, guard=3) == Problem(tx=4, ramps=768, bits=6, guard=3)


def test_the_documented_example():
    profile = load_profile(ROOT / "docs" / "example-chip.toml")
    assert (profile.tx, profile.bits, len(profile.modes)) == (8, 7, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_windows_files_read_the_same(load, encoding):
    assert load(SAMPLE.replace("\n", "\r\n").encode(encoding)) == load_profile(SAMPLE_PATH)


def test_names_have_defaults(load):
    profile = load("tx = 2\nrx = 1\nsamples = 64\n[[modes]]\nslots = 3\nramps = 96\n")
    assert profile.radar() == Radar(name="chip", mode="default", rx=1, samples=64, real=False)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("samples = 96", "sampels = 96", "did you mean 'samples'"),
        ("ramps = 64", "rmaps = 64", "mode 'near'.*did you mean 'ramps'"),
        ("[[modes]]", "[[mode]]", "did you mean 'modes'"),
        ("ramps = 128", "ramps = 128\nbits = 6", "'bits' is in the wrong place; move it above"),
        ("tx = 3", "tx = 3\nramps = 8", "'ramps' is in the wrong place; move it below"),
        ("rx = 2", "", "'rx' is missing"),
        ("tx = 3", "tx = 4", "tx is 4, but the code has 3"),
        ("tx = 3", 'tx = "3"', "tx is '3'; give a whole number"),
        ("real = false", "real = true", "holds complex samples"),
        ("adc_bits = 14", "adc_bits = 13", "12, 14 or 16"),
        ("version = 1", "version = 2", "Upgrade"),
        ('"0, 1/4, -1/3"', "[0, 1/4]", r"line 17.*'code = \[0, 1/4\]'.*quotes"),
        ('"0, 1/4, -1/3"', '"0, 1/4, 0.333"', "ambiguous"),
        ("slots = 4", 'slots = 4\ncode = "0"', "either code"),
        ('"near"', '"far"', "two modes are named 'far'"),
    ],
)
def test_a_mistake_is_named(load, old, new, cause):
    with pytest.raises(InputError, match=f"chip.toml: .*{cause}"):
        load(SAMPLE.replace(old, new))


def test_loading_a_profile_imports_no_numpy():
    script = "import sys, designer as p; p.builtin_profiles(); print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT, check=True)
    assert done.stdout.split() == [b"False"]


def toml_lines(table):
    # A JSON string is a TOML string too, but for the delete character and surrogate pairs.
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", "\\u007f")
        for key, value in table.items()
        if value is not None and key != "modes"
    )


@given(
    st.text(min_size=1, max_size=20).filter(str.strip),
    st.lists(st.fractions(0, Fraction(63, 64), max_denominator=64), min_size=1, unique=True),
    st.none() | st.integers(1, 12),
)
def test_a_profile_reads_back_from_its_dictionary(load, name, code, bits):
    mode = {"name": name, "code": list(map(str, code)), "ramps": 128, "samples": 32}
    table = load_profile(SAMPLE_PATH).to_dict()
    table |= {"name": name, "tx": len(code), "bits": bits, "modes": [mode]}
    assert load(f"{toml_lines(table)}[[modes]]\n{toml_lines(mode)}").to_dict() == table


VALUES = [
    "-1",
    "0",
    "1e400",
    "nan",
    "true",
    '""',
    "[]",
    "[[1]]",
    "{a = 1}",
    "2024-01-01",
    "9" * 5000,
]


@st.composite
def damaged_samples(draw):
    lines = SAMPLE.splitlines()
    index = draw(st.integers(0, len(lines) - 1))
    key = draw(st.sampled_from([lines[index].partition(" =")[0], "modes", "[modes]\ncode"]))
    lines[index] = draw(st.just("") | st.sampled_from(VALUES).map(f"{key} = ".__add__))
    return "\n".join(lines)


@given(damaged_samples() | st.text() | st.binary())
def test_any_text_gives_a_usable_profile_or_a_message(load, content):
    try:
        profile = load(content)
    except InputError:
        return
    for mode in profile.modes:
        assert profile.problem(mode.name).tx == profile.tx
        assert profile.radar(mode.name).rx == profile.rx
