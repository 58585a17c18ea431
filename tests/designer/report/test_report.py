"""The review page."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from designer import (
    Frame,
    Goal,
    InputError,
    Problem,
    Radar,
    Schedule,
    design,
    load_schedule,
    render_report,
    save_schedule,
    simulate,
)
from designer.cli import run as command
from designer.report.html import frame_map
from tests.support.paths import ROOT
from tests.support.schedules import PAPER, lone


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_maps_every_frame():
    schedule = design(Problem(tx=16))
    page = Page(render_report(schedule, simulate(schedule)))
    assert {link[:22] for link in page.links} == {"data:image/png;base64,"}
    assert page.tags.count("svg") == len(schedule.frames)
    assert page.text.count(", nearest bins") == len(schedule.frames) and "single Tx" in page.text
    assert "Audit passed" in page.text and "Confirmed" in page.text


def test_the_banner_states_the_constraints_the_assumptions_and_the_simulated_world():
    schedule = design(Problem(tx=3), Goal(max_frames=8))
    page = render_report(schedule, simulate(schedule, seed=7, resolution=False))
    optimal, _, assumed, simulated = (
        Page(part).text for part in re.findall(r'<p class="verdict.*?</p>', page, re.S)
    )
    assert "Optimal" in optimal and "at most 8 frames" in optimal
    assert "phase errors only" in assumed and "--robust" in assumed and "--max-frames 8" in assumed
    for part in ("random phase errors of 3 deg rms", "4 random targets", "Seed 7"):
        assert part in simulated


@pytest.mark.skipif(not shutil.which("chromium"), reason="it needs Chromium")
def test_no_table_is_cut_off_in_a_browser(tmp_path):
    for tx in (4, 8, 16, 32):
        (tmp_path / f"{tx}.html").write_text(render_report(design(Problem(tx=tx))), "utf-8")
    frames = "".join(
        f'<iframe src="{page.name}" width="{px}"></iframe>'
        for page in tmp_path.glob("*.html")
        for px in (390, 800, 1280)
    )
    script = """onload = () => document.title = [...document.querySelectorAll("iframe")]
        .map(f => f.contentDocument.documentElement).map(e => e.scrollWidth - e.clientWidth)"""
    (tmp_path / "all.html").write_text(f"{frames}<script>{script}</script>")
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.check_output([*line, (tmp_path / "all.html").as_uri()], timeout=120)
    assert re.findall(r"<title>(.*?)</title>", shown.decode()) == [",".join(["0"] * 12)]


def test_names_and_reasons_stay_text():
    name = '</title></script><script>alert("{{ 1 + 1 }}")</script>'
    schedule = Schedule(
        problem=Problem(tx=2), radar=Radar(name=name, mode=name), status="infeasible", reason=name
    )
    page = Page(render_report(schedule))
    assert "script" not in page.tags and page.text.count(name) == 4


def test_a_files_own_claims_are_not_believed():
    frame = Frame((4, 2), (1, 1), (0, 1))
    schedule = Schedule(
        problem=Problem(tx=2), frames=[frame], status="optimal", simulation={"confirmed": True}
    )
    text = Page(render_report(schedule)).text
    assert "The audit fails" in text and "Not simulated" in text and "Proven" not in text


def test_an_infeasible_schedule_shows_its_remedies_and_no_audit():
    text = Page(render_report(design(Problem(tx=8, ramps=16)))).text
    assert "Infeasible" in text and "--ramps" in text and "audit" not in text.lower()


def test_a_self_calibrating_code_is_judged_by_its_peaks():
    page = render_report(load_schedule(ROOT / "tests" / "samples" / "schedule-v1-diverse.json"))
    text = Page(page).text
    assert "calibrates itself" in text and "Lines h under a peak" in text
    assert "threshold" not in text and "Must exceed" not in text and "None" not in text
    rows = frame_map(Frame((10, 5, 2, 5), (1, 1, 1, 4), (0, 1, 2, 3)), self_calibrating=True)
    assert (rows[1].clean, rows[1].dirty) == ([0, 2 / 5, 3 / 5], [4 / 5])


def test_a_run_that_was_cut_short_is_neither_good_nor_bad(tmp_path):
    save_schedule(PAPER, tmp_path / "s.json")
    line = ["report", str(tmp_path / "s.json"), "-o", str(tmp_path / "s.html"), "--time-limit"]
    assert command([*line, "-1"]) == 2 and not (tmp_path / "s.html").exists()
    assert command([*line, "0"]) == 3
    page = (tmp_path / "s.html").read_text("utf-8")
    assert '<p class="verdict ">Not confirmed: the simulation was cut short' in page
    assert "Angular resolution" not in page and "True before" not in page


def test_a_dithered_run_states_its_price(tmp_path):
    line = ["report", str(tmp_path / "s.json"), "-o", str(tmp_path / "s.html"), "--dither"]
    save_schedule(lone(3, code="1/3", ramps=96), tmp_path / "s.json")
    assert command(line) == 2  # it names no bits
    save_schedule(lone(3, code="1/3", ramps=96, bits=6), tmp_path / "s.json")
    assert command(line) == 0
    text = Page((tmp_path / "s.html").read_text("utf-8")).text
    assert "a floor of up to" in text and "dithered table" in text


@pytest.mark.parametrize("run", [{"confirmed": True}, simulate(lone(3), time_limit_s=0)])
def test_only_a_run_of_this_radar_is_taken(run):
    with pytest.raises(InputError, match="the run"):
        render_report(PAPER, run)


def test_the_map_tells_clean_lines_from_dirty_ones():
    rows = frame_map(Frame((8, 2, 3), (3, 1, 1), (0,)))
    assert rows[0] == ("Tx0: 3/8", True, [3 / 8], [1 / 8, 1 / 4, 5 / 8, 3 / 4, 7 / 8], [0, 1 / 2])
    assert rows[2] == ("Tx2: 1/3", False, [1 / 3], [2 / 3], [0])
