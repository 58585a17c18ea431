"""Catalogs: their self-calibrating codes, and schedules that the chips' formats accept."""

import json
from dataclasses import replace

import pytest

from designer import (
    InputError,
    build_catalog,
    builtin_profiles,
    design,
    export,
    load_schedule,
    verify_catalog,
)
from designer.catalog import cases
from designer.cli import run
from tests.designer.catalog.test_catalog import forge
from tests.support.paths import ROOT


@pytest.mark.parametrize("profile", builtin_profiles(), ids=lambda profile: profile.name)
def test_each_chip_has_a_schedule_and_a_code_that_all_its_formats_accept(profile):
    folder = ROOT / "catalogs" / profile.name
    looped = profile.name == "awr2944"
    patterns = ("*1-table-*", "*-code-table.*") if looped else ("*-operational-*", "*-code.*")
    formats = ["csv", "c", "ti-lua"] if profile.tx > 4 else ["csv", "c", "ti-lua", "ti-cfg"]
    for pattern in patterns:
        entries = map(load_schedule, folder.glob(pattern))
        # A catalog also records where the robust rule is proven to allow no schedule.
        schedules = [entry for entry in entries if entry.frames or not entry.problem.robust]
        assert schedules
        for schedule in schedules:
            assert all(export(schedule, format) for format in formats)


def test_the_table_in_the_manual_is_that_of_the_catalog():
    page = (ROOT / "docs" / "theory.md").read_text(encoding="utf-8")
    for row, scope in (("any shifts", "code"), ("on a 6-bit grid", "code-grid")):
        files = sorted((ROOT / "catalogs" / "codes-2-16").glob(f"tx*-{scope}.json"))
        entries = [json.loads(file.read_text()) for file in files]
        assert [entry["problem"]["tx"] for entry in entries] == list(range(2, 17))
        assert {entry["status"] for entry in entries} <= {"optimal", "infeasible"}
        periods = " | ".join(str(entry.get("period", "none")) for entry in entries)
        assert f"| {row} | {periods} |" in page


def test_a_table_binds_every_entry(tmp_path):
    assert run(f"catalog build --tx 3 --table-ramps 4 --jobs 1 -o {tmp_path}".split()) == 0
    assert "--table-ramps 4" in (tmp_path / "index.md").read_text()
    entries = list(map(load_schedule, tmp_path.glob("tx*.json")))
    assert [(s.problem.table_ramps, s.status) for s in entries] == [(4, "infeasible")] * 2


@pytest.mark.parametrize(
    ("flag", "counts"), [("", {12}), ("--robust", {12, 13}), ("--no-robust", set())]
)
def test_many_tx_get_robust_entries_only_on_request(flag, counts, tmp_path):
    run(f"catalog build --tx 12-13 {flag} --time-limit 0 --jobs 1 -o {tmp_path}".split())
    index = json.loads((tmp_path / "index.json").read_text())
    problems = [case["problem"] for case in index["cases"]]
    assert {problem["tx"] for problem in problems if problem.get("robust")} == counts
    assert index["command"].split() == f"ddmcal catalog build --tx 12,13 {flag} -o DIR".split()


def test_a_profiles_table_can_be_overridden(tmp_path):
    (tmp_path / "chip.toml").write_text(
        'name = "x"\ntx = 2\nrx = 1\nsamples = 32\ntable_ramps = 64\n'
        '[[modes]]\nname = "m"\ncode = "0,1/3"\nramps = 96\n'
    )
    assert build_catalog(tmp_path / "chip.toml", tmp_path / "out", table_ramps=6).valid
    entries = map(load_schedule, (tmp_path / "out").glob("mode*.json"))
    assert {schedule.problem.table_ramps for schedule in entries} == {6}


def test_a_forged_code_is_caught(tmp_path):
    assert build_catalog([2], tmp_path, codes=True, robust=False).entries == 2
    assert verify_catalog(tmp_path, deep=True).valid
    forge(tmp_path, "tx02-code.json", lambda document: document.update(period=2))
    assert "its period is not" in verify_catalog(tmp_path).faults[0]
    longer = json.loads((tmp_path / "tx02-code-grid.json").read_text())
    longer["problem"].update(bits=None, on_grid=False)
    forge(tmp_path, "tx02-code.json", lambda document: document.update(longer))
    assert verify_catalog(tmp_path).valid
    assert "gives period 3 (optimal), not period 4" in verify_catalog(tmp_path, deep=True).faults[0]
    with pytest.raises(InputError, match="codes have none"):
        build_catalog([2], tmp_path, codes=True, max_order=8)


def test_an_unproven_code_is_listed_with_its_bound(tmp_path, monkeypatch):
    def unproven(asked, *_, **__):
        found = design(asked.problem)
        return replace(found, status="feasible", bounds={"period": 2})

    monkeypatch.setattr(cases, "self_calibrating", unproven)
    assert build_catalog([2], tmp_path, codes=True, robust=False).valid
    assert "| no; at least 2 |" in (tmp_path / "index.md").read_text()
