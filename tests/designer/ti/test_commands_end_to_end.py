"""From `design` through `export` to what a stand-in for the radar sends, and back."""

import json
import re
import shlex

import numpy as np
import pytest

from designer import InputError, Problem, design, export, load_schedule
from designer.cli import run
from designer.ti.cfg_blocks import arranged_for_cfg
from docs import pretend_chip
from tests.support.paths import ROOT, SAMPLES
from tests.support.studio import play_lua
from tests.support.ti_files import DEMO, STOCK, edited, nearest, play_block, play_cfg

MANUAL = (ROOT / "docs" / "ti.md").read_text(encoding="utf-8")


@pytest.fixture
def ddmcal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line):
        assert run(shlex.split(line)) == 0
        return capsys.readouterr().out

    return call


def designed(ddmcal, flags):
    ddmcal(f"design {flags} --no-simulate -o s.json")
    return [frame.shifts for frame in load_schedule("s.json").frames]


def test_the_awr2944_design_plays_in_every_form(ddmcal, tmp_path):
    codes = designed(ddmcal, "--profile awr2944 --table-ramps 512")
    frames = [nearest(code, 768) for code in codes]
    assert play_lua(ddmcal("export s.json --format ti-lua"), "awr2944") == frames
    assert play_block(ddmcal("export s.json --format ti-cfg --frame 1"), 768) == frames[1]
    (tmp_path / "own.cfg").write_text(DEMO, encoding="utf-8")
    sent = play_cfg(ddmcal("export s.json --format ti-cfg --cfg own.cfg"))
    assert [own.states for own in sent] == [nearest(STOCK, 768), *frames]


def test_the_cascade_design_plays(ddmcal):
    codes = designed(ddmcal, "--profile cascade")
    sent = play_lua(ddmcal("export s.json --format ti-lua"), "cascade")
    assert sent == [nearest(code, 256, 12) for code in codes]


def test_a_self_calibrating_code_plays_in_both_formats(ddmcal):
    path = SAMPLES / "schedule-v1-diverse.json"
    code, export = load_schedule(path).problem.code, f"export {shlex.quote(str(path))}"
    (sent,) = play_lua(ddmcal(f"{export} --format ti-lua --chip awr2944"), "awr2944")
    assert sent == nearest(code, len(sent))
    assert play_block(ddmcal(f"{export} --format ti-cfg"), 120) == nearest(code, 120)


@pytest.mark.parametrize("form", ["ti-lua", "ti-cfg"])
def test_the_dither_that_is_sent_reaches_what_the_manual_says(ddmcal, form):
    designed(ddmcal, "--profile awr2944 --table-ramps 512")
    text = ddmcal(f"export s.json --format {form} --operational --dither")
    states = play_lua(text, "awr2944")[0] if form == "ti-lua" else play_block(text, 768)
    sent = np.exp(2j * np.pi * (np.array(states) / 64 - np.outer(range(768), [0, 3, 5, 4]) / 6))
    spurs = np.hanning(769)[:-1, None] * (sent - sent.mean(axis=0))
    worst_dbc = 20 * np.log10(abs(np.fft.fft(spurs, 4 * 768, axis=0)).max() / 384)
    length, stated_dbc = re.search(rf"^\| `{form}` \| (\d+) \| (\S+) dBc", MANUAL, re.M).groups()
    assert worst_dbc == pytest.approx(float(stated_dbc), abs=0.15)
    assert [ramp[2] for ramp in states[int(length) :]] == [r[2] for r in states[: -int(length)]]


def spur_levels(printed):
    return {at: float(dbc) for at, dbc in re.findall(r"^(\d/\d) +(-[\d.]+) ", printed, re.M)}


def test_the_manuals_path_leads_from_a_cfg_to_lower_spurs(ddmcal, tmp_path):
    (tmp_path / "radar.cfg").write_text(DEMO, encoding="utf-8")
    spurs = []
    for block in re.findall(r"^```sh\n(.*?)^```", MANUAL, re.M | re.S):
        for line in block.splitlines():
            if line.startswith("python pretend_chip.py"):
                pretend_chip.main(line.split()[2:])
            elif levels := spur_levels(ddmcal(line.removeprefix("ddmcal"))):
                spurs.append(levels)
    before, after = spurs
    assert max(before.values()) == pytest.approx(-23, abs=1)
    assert max(after.values()) < max(before.values()) - 10
    codes = [frame.shifts for frame in load_schedule("schedule.json").frames]
    assert play_lua((tmp_path / "phases.lua").read_text(), "awr2944") == [
        nearest(code, 96) for code in codes
    ]


@pytest.mark.parametrize(
    "adc, buffer", [("2 0", "1 0 1"), ("2 0", "1 0 0"), ("0 1", "0 1 1"), ("1 2", "0 0 0")]
)
def test_a_capture_of_the_sub_frames_gives_the_shifters_errors(ddmcal, tmp_path, adc, buffer):
    own = edited(DEMO, ("adcCfg 2 0", f"adcCfg {adc}"), ("Cfg -1 1 0 1", f"Cfg -1 {buffer}"))
    (tmp_path / "own.cfg").write_text(own, encoding="utf-8")
    designed(ddmcal, "--profile own.cfg --table-ramps 512")
    ddmcal("export s.json --format ti-cfg --cfg own.cfg -o online.cfg")
    pretend_chip.main(["online.cfg", "adc.bin", "--repeat", "2"])
    found = json.loads(ddmcal("estimate adc.bin --profile online.cfg --schedule s.json --json"))
    assert found["sign"] == "+"
    for tx in (1, 2, 3):
        ideal_deg = np.linspace(0, 360, found["tx"][tx]["order"], endpoint=False)
        state_deg = 5.625 * np.round(ideal_deg / 5.625)
        true_deg = state_deg + pretend_chip.error_deg(tx, state_deg) - ideal_deg
        estimated_deg = found["tx"][tx]["phase_error_deg"]
        assert estimated_deg == pytest.approx(list(true_deg - true_deg.mean()), abs=0.2)


def test_a_design_for_a_cfg_fits_it_at_no_cost():
    problem = Problem(tx=4, code=STOCK, ramps=96, bits=6)
    plain, fitted = design(problem), design(problem, for_ti_cfg=True)
    assert (fitted.max_order, len(fitted.frames), fitted.status) == (6, 2, "optimal")
    assert [sorted(f.shifts) for f in fitted.frames] == [sorted(f.shifts) for f in plain.frames]
    sent = play_cfg(export(fitted, "ti-cfg", cfg=SAMPLES / "ddm-demo.cfg"))
    assert [frame.states for frame in sent[1:]] == [nearest(f.shifts, 96) for f in fitted.frames]
    assert arranged_for_cfg(fitted) == fitted


def suggestion(capsys, line):
    """The command that ends the refusal of this one."""
    assert run(shlex.split(line)) == 2
    return capsys.readouterr().err.rpartition("ddmcal ")[2].strip()


@pytest.mark.parametrize(
    "loops, flags, form",
    [(16, "--robust --guard 1", "ti-cfg --cfg 'cfg/my radar.cfg'"), (128, "--guard 1", "ti-lua")],
)
def test_a_remedy_keeps_the_profile_and_the_other_flags(
    ddmcal, tmp_path, capsys, loops, flags, form
):
    (tmp_path / "cfg").mkdir()
    own = edited(DEMO, ("0 5 16", f"0 5 {loops}"))
    (tmp_path / "cfg" / "my radar.cfg").write_text(own, encoding="utf-8")
    designed(ddmcal, f"--profile 'cfg/my radar.cfg' {flags}")
    ddmcal(suggestion(capsys, f"export s.json --format {form}") + " --no-simulate")
    ddmcal(f"export redesigned.json --format {form}")
    old, new = load_schedule("s.json"), load_schedule("redesigned.json")
    assert (new.radar, new.problem.guard, new.robust) == (old.radar, 1, "robust" in flags)


def test_a_profile_that_is_gone_is_found_in_cfg_or_else_asked_for(ddmcal, tmp_path, capsys):
    (tmp_path / "radar.cfg").write_text(edited(DEMO, ("0 5 16", "0 5 128")), encoding="utf-8")
    designed(ddmcal, "--profile radar.cfg --robust")
    (tmp_path / "moved").mkdir()
    (tmp_path / "radar.cfg").rename(tmp_path / "moved" / "radar.cfg")
    command = suggestion(capsys, "export s.json --format ti-cfg --cfg moved/radar.cfg")
    assert command.startswith("design --profile moved/radar.cfg ")
    with pytest.raises(InputError, match=r"add the --profile of 'radar'.*\n  ddmcal design --code"):
        export(load_schedule("s.json"), "ti-lua")


@pytest.mark.parametrize(
    "line, expected",
    [
        ("design --robust --ramps 64 -o s.json", "--tx 4 --bits 6 --ramps 64 --robust -o s.json"),
        ("design --code 0,1/3", "--bits 6 --ramps 96 --code 0,1/3"),
        ("estimate adc.bin --sign - -o errors.csv", "--tx 4 --bits 6 --ramps 96"),
    ],
)
def test_the_command_for_a_tdm_radar_keeps_the_other_flags(
    ddmcal, tmp_path, capsys, line, expected
):
    (tmp_path / "tdm.cfg").write_text(DEMO + "chirpCfg 0 2 0 0 0 0 0 1", encoding="utf-8")
    command = suggestion(capsys, f"{line} --profile tdm.cfg")
    assert sorted(command.split()) == sorted(["design", *expected.split()])
    ddmcal(f"{command} --no-simulate")


def test_the_stand_in_says_why_it_refuses_a_file(tmp_path, capsys):
    (tmp_path / "hex.cfg").write_text(edited(DEMO, ("0 0 15", "0 0 0xF")), encoding="utf-8")
    with pytest.raises(SystemExit, match="1"):
        pretend_chip.main([str(tmp_path / "hex.cfg"), str(tmp_path / "adc.bin")])
    assert "the chirps use no Tx" in capsys.readouterr().err and not (tmp_path / "adc.bin").exists()


def test_the_command_for_a_cfg_in_a_schedules_place_keeps_the_other_flags(ddmcal, tmp_path, capsys):
    (tmp_path / "my radar.cfg").write_text(DEMO, encoding="utf-8")
    command = suggestion(capsys, "check 'my radar.cfg' --ramps 120 --no-robust --json")
    assert "--robust" not in command and "--json" not in command
    ddmcal(f"{command} --no-simulate")
    problem = load_schedule("schedule.json").problem
    assert (problem.ramps, problem.robust) == (120, False)
