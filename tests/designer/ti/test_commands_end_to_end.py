"""From `design` through `export` to what a stand-in for the radar sends, and back."""

import json
import shlex

import numpy as np
import pytest

from designer import load_schedule
from designer.cli import run
from tests.support.dca1000_files import words_of
from tests.support.paths import SAMPLES
from tests.support.studio import play_lua
from tests.support.ti_files import DEMO, STOCK, edited, nearest, play_block, play_cfg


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


@pytest.mark.parametrize("form, worst_dbc", [("ti-lua", -49), ("ti-cfg", -38)])
def test_the_dither_that_is_sent_lowers_the_worst_line(ddmcal, form, worst_dbc):
    designed(ddmcal, "--profile awr2944 --table-ramps 512")
    text = ddmcal(f"export s.json --format {form} --operational --dither")
    states = play_lua(text, "awr2944")[0] if form == "ti-lua" else play_block(text, 768)
    sent = np.exp(2j * np.pi * (np.array(states) / 64 - np.outer(range(768), [0, 3, 5, 4]) / 6))
    spurs = np.hanning(769)[:-1, None] * (sent - sent.mean(axis=0))
    assert abs(np.fft.fft(spurs, 4 * 768, axis=0)).max() / 384 < 10 ** (worst_dbc / 20)


def test_a_capture_of_the_sub_frames_gives_the_shifters_errors(ddmcal, tmp_path):
    (tmp_path / "own.cfg").write_text(edited(DEMO, ("0 5 16", "0 5 32")), encoding="utf-8")
    designed(ddmcal, "--profile own.cfg --table-ramps 96")
    ddmcal("export s.json --format ti-cfg --cfg own.cfg -o online.cfg")
    rng = np.random.default_rng(0)
    error_deg = 3 * rng.standard_normal((64, 4))
    channels = np.exp(2j * np.pi * rng.random((4, 4)))
    words = []
    for sub_frame in 2 * play_cfg((tmp_path / "online.cfg").read_text(encoding="utf-8")):
        states = np.array(sub_frame.states)
        sent = np.exp(1j * np.radians(5.625 * states + error_deg[states, range(4)]))
        echo = (sent * np.exp(0.4j * np.arange(192))[:, None]) @ channels
        cube = 1000 * (echo[:, :, None] * np.exp(1.3j * np.arange(64))).real
        words.append(words_of(np.round(cube + 5 * rng.standard_normal(cube.shape)), "real"))
    np.concatenate(words).tofile(tmp_path / "adc.bin")
    found = json.loads(ddmcal("estimate adc.bin --profile online.cfg --schedule s.json --json"))
    for tx in (1, 2, 3):
        order = found["tx"][tx]["order"]
        ideal = 64 * np.arange(order) / order
        states = np.round(ideal).astype(int)
        true_deg = error_deg[states, tx] + 5.625 * (states - ideal)
        own = found["tx"][tx]["phase_error_deg"]
        assert own == pytest.approx(list(true_deg - true_deg.mean()), abs=0.1)
