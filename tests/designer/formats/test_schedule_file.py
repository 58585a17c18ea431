"""The schedule document: reading, writing, and what is refused."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from designer.audit import check_schedule
from designer.formats.json_text import dumps
from designer.formats.schedule_file import from_document, load_schedule, save_schedule
from designer.model.problem import Goal, Problem, Radar
from designer.tasks.planning import design
from simulator.base.validation import InputError
from tests.support.paths import SAMPLES

SAMPLE = SAMPLES / "schedule-v1.json"
TEXT = SAMPLE.read_text()


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def test_a_version_1_file_reads_and_is_written_the_same():
    schedule = load_schedule(SAMPLE)
    assert schedule.problem == Problem(tx=4, code="0,1/8,1/4,1/2", ramps=256)
    assert check_schedule(schedule).valid
    assert schedule.to_dict() == json.loads(TEXT) | {"robust": False}


def test_the_least_that_a_user_must_write():
    frame = {"orders": [4, 4], "factors": [1, 0], "calibrates": [0]}
    head = {"format": "ddmcal-schedule", "version": 1, "problem": {"tx": 2}}
    schedule = from_document({**head, "frames": [frame]})
    assert (schedule.problem, schedule.status) == (Problem(tx=2), None)
    assert schedule.to_dict()["frames"] == [{**frame, "gap_bins": 2.0}]


def test_derived_figures_are_not_trusted():
    document = json.loads(TEXT)
    document.update(max_order=3, min_ramps="few", robust=True)
    document["frames"][0].update(gap_bins=99, moved=[])
    assert from_document(document).to_dict() == json.loads(TEXT) | {"robust": False}


def test_the_rounding_spur_is_given_with_bits():
    frames = from_document(json.loads(edited('"bits": null', '"bits": 6'))).to_dict()["frames"]
    assert frames[1]["rounding_spur_dbc"] == pytest.approx(-34.4, abs=0.05)


@pytest.mark.parametrize(
    ("goal", "limit_s", "status"),
    [(Goal(), None, "optimal"), (Goal(max_order=4), None, "infeasible"), (Goal(), 0, "unknown")],
)
def test_every_answer_reads_back(tmp_path, goal, limit_s, status):
    radar = Radar(name='</script> "ä"\n', rx=8)
    schedule = design(Problem(tx=6), goal, radar=radar, time_limit_s=limit_s)
    save_schedule(schedule, tmp_path / "s.json")
    assert schedule.status == status and load_schedule(tmp_path / "s.json") == schedule


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (path := tmp_path / "s.json").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load_schedule(path) == load_schedule(SAMPLE)


BAD = {
    "did you mean 'ramps'": edited('"ramps"', '"rams"'),
    "did you mean 'max_frames'": edited('"max_frames"', '"maxframes"'),
    "tx is '4'": edited('"tx": 4', '"tx": "4"'),
    "problem has no 'tx'": edited('"tx": 4', '"tx": null'),
    "'tx' stands twice": edited('"tx": 4', '"tx": 4, "tx": 5'),
    "upgrade ddmcal": edited('"version": 1', '"version": 2'),
    "version is True": edited('"version": 1', '"version": true'),
    "format is 'other'": edited("ddmcal-schedule", "other"),
    "'NaN' is not finite": edited("256", "NaN"),
    "'1e999999999' is not finite": edited("256", "1e999999999"),
    "more than 38 digits": edited("256", "9" * 400),
    "thousands of digits": edited("256", "9" * 100_000),
    "nested more than 32 deep": edited("true", "[" * 500 + "]" * 500),
    "nested more than": "[" * 1_000_000,
    "frame 0: an order is 0": edited("[1, 8, 5, 6]", "[0, 8, 5, 6]"),
    "frame 0: orders is 8": edited("[1, 8, 5, 6]", "8"),
    "frame 0: a calibrated Tx is 4": edited("[1, 3]", "[4]"),
    "frame 0 has no 'calibrates'": edited('"calibrates"', '"calibrate"'),
    "frame 0 has 1 orders, but tx is 4": edited(
        '[1, 8, 5, 6], "factors": [0, 1, 1, 1], "calibrates": [1, 3]',
        '[3], "factors": [1], "calibrates": [0]',
    ),
    "give a list of shifts": edited('["0", "1/8", "1/4", "1/2"]', "{}"),
    "line 4, column 3": edited('"version": 1,', '"version": 1'),
    "whole front": '{"front": []}',
    "give an object": "[]",
    "it is empty": " \n",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files_get_one_clear_line(tmp_path, message):
    (path := tmp_path / "s.json").write_text(BAD[message])
    with pytest.raises(InputError, match=message) as caught:
        load_schedule(path)
    text = str(caught.value)
    assert text.startswith(str(path)) and "\n" not in text and len(text) < len(str(path)) + 250


def test_a_file_above_64_mb_is_refused(tmp_path):
    with (path := tmp_path / "s.json").open("wb") as file:
        file.truncate(64 * 2**20 + 1)
    with pytest.raises(InputError, match="64 MB"):
        load_schedule(path)


def test_the_layout_of_the_text():
    document = {"a": np.array([0.5, np.inf]), "b": [{"c": np.int64(1)}, []], "d": {}, "e": "ä"}
    assert dumps(document).splitlines() == [
        "{",
        '  "a": [0.5, null],',
        '  "b": [',
        "    {",
        '      "c": 1',
        "    },",
        "    []",
        "  ],",
        '  "d": {},',
        '  "e": "\\u00e4"',
        "}",
    ]


@pytest.mark.parametrize(
    ("name", "content", "command"),
    [
        ("radar.cfg", b"% TI\nchannelCfg 15 15 0\n", "ddmcal design --profile"),
        ("radar.txt", "channelCfg 15 15 0\n".encode("utf-16"), "ddmcal design --profile"),
        ("chip.TOML", b"tx = 4\n", "ddmcal design --profile"),
        ("chip.json", b"tx = 4\n[[modes]]\n", "ddmcal design --profile"),
        ("adc.bin", b"{\xff\x00\x01", "ddmcal estimate"),
        ("frames", b"\x93NUMPY\x01\x00", "ddmcal estimate"),
        ("bench.xlsx", b"PK\x03\x04\xff", "--corrections"),
        ("errors.txt", b"# bench\nTx;state;error_deg\n", "--corrections"),
        ("sweep.mat", b"MATLAB 5.0", "--corrections"),
        ("schedule.cfg", b'{"format": }', "not valid JSON"),
        ("notes.txt", b"remember the milk", "not valid JSON"),
    ],
)
def test_another_kind_of_file_is_named_with_its_command(name, content, command, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=command):
        load_schedule(tmp_path / name)


def test_a_built_in_profile_is_no_missing_file():
    with pytest.raises(InputError, match="ddmcal design --profile awr2944"):
        load_schedule("awr2944")


def test_a_notebook_shows_a_table_and_keeps_text_as_text():
    schedule = load_schedule(SAMPLE)
    rows = ElementTree.fromstring(schedule._repr_html_()).findall("tr")[1:]
    for row, frame in zip(rows, schedule.frames, strict=True):
        assert ["".join(cell.itertext()).strip("[]") for cell in row[1:]] == [
            str(shift) for shift in frame.shifts
        ]
        assert tuple(tx for tx, cell in enumerate(row[1:]) if len(cell)) == frame.calibrates
    failed = replace(schedule, frames=(), status="infeasible", reason="<b>&")
    assert ElementTree.fromstring(failed._repr_html_()).text == "<b>&"
