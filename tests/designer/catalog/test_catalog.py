"""Catalogs: what they cover, that they repeat and resume, and that an edit is caught."""

import hashlib
import json
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import version
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from designer import (
    Frame,
    InputError,
    Problem,
    Radar,
    Schedule,
    build_catalog,
    cli,
    confirm,
    load_schedule,
    parse_code,
    simulate,
    tradeoff,
    verify_catalog,
)
from designer.catalog import build, cases
from designer.catalog.cases import Case
from designer.catalog.folder import Index, read_index
from designer.catalog.index_page import recommendations
from tests.support.paths import ROOT

NAME = "=1+1 */ </script> ../x | [a](b)\n# two"
CHIP = f"""
name = {json.dumps(NAME)}
tx = 2
rx = 2
bits = 5
samples = 32
[[modes]]
name = {json.dumps(NAME)}
code = "0, 1/3"
ramps = 192
"""
ENTRY = "mode1-operational-relaxed-order3.json"
BARE = CHIP.replace("bits = 5", "")  # with fewer cases, for the tests that build again


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("catalog")
    (root / "chip.toml").write_text(CHIP)
    assert build_catalog(root / "chip.toml", root / "out").valid
    return root


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    root = tmp_path_factory.mktemp("bare")
    (root / "chip.toml").write_text(BARE)
    assert build_catalog(root / "chip.toml", root / "out").valid
    return root


def index_of(folder):
    return json.loads((folder / "index.json").read_text())


@pytest.fixture
def copy(built, tmp_path):
    return Path(shutil.copytree(built / "out", tmp_path / "out"))


def forge(folder, name, change):
    """Edit an entry, and mend its digest so that only its content can give it away."""
    document = json.loads((folder / name).read_text())
    change(document)
    (folder / name).write_text(text := json.dumps(document))
    index = json.loads((folder / "index.json").read_text())
    index["sha256"][name] = hashlib.sha256(text.encode()).hexdigest()
    (folder / "index.json").write_text(json.dumps(index))


def test_every_scope_and_criterion_has_confirmed_points_or_a_reason(built):
    statuses = {}
    for case in index_of(built / "out")["cases"]:
        for schedule in (load_schedule(built / "out" / name) for name in case["files"]):
            assert schedule.simulation["confirmed"] if schedule.frames else schedule.reason
            problem = schedule.problem
            statuses[case["scope"], problem.criterion, problem.robust] = schedule.status
            if schedule.frames:
                world = "typical" if schedule.robust else "phase-only"
                assert schedule.simulation["world"] == world
    # Order 3 divides no power of two, and with 32 it takes order 96.
    scopes = {"operational": 1, "grid": 0, "states": 0, "states-only": 1, "code": 1, "code-grid": 1}
    assert statuses == {
        (scope, criterion, robust): "optimal" if exists else "infeasible"
        for scope, exists in scopes.items()
        for criterion in (["diverse"] if "code" in scope else ["relaxed", "exact"])
        for robust in ([False] if "grid" in scope else [False, True])
    }


def test_each_mode_has_a_robust_recommendation_whose_command_runs(copy, monkeypatch):
    index, page = index_of(copy), (copy / "index.md").read_text()
    assert list(index["recommended"]) == [NAME]
    chosen = load_schedule(copy / index["recommended"][NAME])
    assert chosen.robust and chosen.problem.code == parse_code("0, 1/3")
    run = chosen.simulation
    reason, command = (index["recommendations"][NAME][key] for key in ("reason", "command"))
    assert reason in page and command in page
    assert f"it takes {run['frames_to_converge']} frame" in reason
    for key, dither in (("ghost_after_dbc", False), ("ghost_dithered_dbc", True)):
        ghost_dbc = confirm(chosen, dither=dither, resolution=False).ghost_after_dbc
        assert run[key] == pytest.approx(ghost_dbc, abs=dither or 0.01)  # dither: another receiver
        assert f"{run[key]:.0f} dBc" in reason
    monkeypatch.chdir(copy)
    assert cli.run(shlex.split(command)[1:]) == 0


@pytest.mark.parametrize(
    ("rows", "winner"),
    [
        ([("operational", False, -50, 2), ("code", True, -30, 9)], 1),
        ([("code", True, -50, 2), ("operational", True, -30, 9)], 1),
        ([("operational", True, -50, 2), ("table", True, -30, 9)], 1),
        ([("operational", True, -30, 2), ("states", True, -34, 9)], 1),
        ([("operational", True, -32, 9), ("states", True, -30, 2)], 1),
        ([], None),
    ],
)
def test_the_choice_goes_by_robustness_then_scope_then_ghost_then_speed(rows, winner):
    asked = Schedule(problem=Problem(tx=2, code="0,1/3"), radar=Radar(mode="m"))
    index, schedules = Index("x", "", {}, (Case("none", "grid", asked),), {"none": []}), {}
    for number, (scope, robust, ghost_dbc, frames) in enumerate(rows):
        run = {"world": "typical", "frames_to_converge": frames, "residual_deg": [0.1]}
        run |= {"ghost_before_dbc": -20, "ghost_after_dbc": ghost_dbc}
        frame = Frame((2 if robust else 1, 3), (1, 1), (1,))
        schedules[name := str(number)] = replace(asked, frames=[frame], simulation=run)
        index.cases += (Case(name, scope, asked),)
        index.done[name] = [name]
    choice = recommendations(index, schedules)["m"]
    assert (choice and int(choice.file)) == winner


def test_a_large_radar_gets_the_dithered_ghost_only_for_its_recommended_entry(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(cases, "_MOST_TX_ALL_DITHERED", 1)
    (tmp_path / "chip.toml").write_text(CHIP)
    out = tmp_path / "out"
    assert build_catalog(tmp_path / "chip.toml", out, robust=False).valid
    dithered = [path.name for path in out.glob("mode*") if "ghost_dithered" in path.read_text()]
    assert dithered == [index_of(out)["recommended"][NAME]]
    assert "dBc with dither" in (out / "index.md").read_text()


def test_a_recommendation_must_be_an_entry(copy):
    index = index_of(copy)
    index["recommended"][NAME] = "mine.json"
    (copy / "index.json").write_text(json.dumps(index))
    assert "mine.json: it is recommended" in verify_catalog(copy).faults[0]


def test_what_the_simulator_does_not_confirm_is_left_out(bare, tmp_path, monkeypatch):
    def in_noise_if_robust(schedule, **settings):
        return simulate(schedule, snr_db=-60 if schedule.robust else None, passes=2, **settings)

    with monkeypatch.context() as patch:
        patch.setattr("designer.tasks.simulation.confirm", in_noise_if_robust)
        check = build_catalog(bare / "chip.toml", tmp_path)
    assert check.valid and check.complete and len(check.left_out) == 3
    assert not list(tmp_path.glob("robust-*")) and verify_catalog(tmp_path, deep=True).valid
    page = (tmp_path / "index.md").read_text()
    assert "is not confirmed" in page and "no robust entry" in page
    assert build_catalog(bare / "chip.toml", tmp_path) == check  # a resumed build remembers them


def test_a_time_limit_gives_a_valid_catalog_that_the_next_build_completes(bare, tmp_path):
    words = ["catalog", "build", str(bare / "chip.toml"), "--jobs", "1", "-o", str(tmp_path)]
    assert cli.run([*words, "--time-limit", "0"]) == 3
    check = verify_catalog(tmp_path, deep=True)
    assert (check.valid, check.complete, check.entries) == (True, False, 0)
    assert "cut 6 of 6 cases short" in check.left_out[0]
    assert cli.run([*words, "--time-limit", "10min"]) == 0
    assert contents(tmp_path) == contents(bare / "out")


def test_a_front_that_is_cut_short_keeps_only_its_proven_points(tmp_path, monkeypatch):
    asked = Schedule(problem=Problem(tx=4, code="0,1/8,1/4,1/2", criterion="exact"))
    first, second = tradeoff(asked.problem).schedules
    monkeypatch.setattr(cases, "solve", lambda *_: (first, replace(second, status="feasible")))
    monkeypatch.setattr(
        cases, "time", SimpleNamespace(time=lambda: 0, monotonic=count(0, 99).__next__)
    )
    result = cases.build_case(Case("front", "operational", asked), deadline=100)
    assert result.cut_short and list(result.files) == ["front-order8.json"]


def test_a_name_stays_text_and_chooses_no_path(built):
    page = (built / "out" / "index.md").read_text()
    assert sorted(path.name for path in built.iterdir()) == ["chip.toml", "out"]
    assert "</script>" not in page and "\n# two" not in page and "[a](b)" not in page
    assert "ddmcal catalog build chip.toml -o DIR" in page and "ortools 9." in page
    assert load_schedule(built / "out" / ENTRY).radar.name == NAME


def test_the_bytes_do_not_depend_on_who_does_the_work(bare, tmp_path):
    build_catalog(bare / "chip.toml", tmp_path / "processes", jobs=2)
    with ThreadPoolExecutor(3) as threads:
        build_catalog(bare / "chip.toml", tmp_path / "threads", executor=threads)
    assert contents(tmp_path / "processes") == contents(bare / "out")
    assert contents(tmp_path / "threads") == contents(bare / "out")


def test_a_build_resumes_where_it_stopped(bare, tmp_path, monkeypatch):
    work, started = build.build_case, []

    def interrupted(case, deadline):
        started.append(case.name)
        if len(started) == 4:
            raise KeyboardInterrupt
        return work(case)

    monkeypatch.setattr(build, "build_case", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build_catalog(bare / "chip.toml", tmp_path)
    assert "3 of 6 cases are not built" in verify_catalog(tmp_path).faults[0]
    build_catalog(bare / "chip.toml", tmp_path)
    assert len(started) == 7 and contents(tmp_path) == contents(bare / "out")


@pytest.mark.parametrize("name", ["index.md", "index.json", f"robust-{ENTRY}"])
def test_a_file_of_the_users_is_never_overwritten(bare, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        build_catalog(bare / "chip.toml", tmp_path)
    assert (tmp_path / name).read_text() == "{}"


def test_an_edited_entry_and_another_catalog_are_not_overwritten(built, copy):
    with pytest.raises(InputError, match="holds the catalog of"):
        build_catalog([2], copy)
    (copy / ENTRY).write_text("mine")
    with pytest.raises(InputError, match="has been edited"):
        build_catalog(built / "chip.toml", copy)
    assert (copy / ENTRY).read_text() == "mine"


def test_a_changed_profile_replaces_only_the_catalogs_own_files(copy, bare):
    (copy / "notes.md").write_text("mine")
    build_catalog(bare / "chip.toml", copy)
    assert contents(copy) == contents(bare / "out") | {"notes.md": b"mine"}


@pytest.mark.parametrize("name", [ENTRY, "index.md"])
def test_an_edited_or_missing_file_is_caught(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes().replace(b"\n", b"\r\n"))
    assert verify_catalog(copy).valid
    (copy / name).write_bytes((copy / name).read_bytes() + b" ")
    assert verify_catalog(copy).faults == (f"{name}: it has been edited since it was built",)
    (copy / name).unlink()
    assert verify_catalog(copy).faults == (f"{name}: it is missing",)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda d: d["frames"][0].update(calibrates=[]), "calibrated in no frame"),
        (lambda d: d["problem"].update(ramps=4096), "not that of its case"),
        (lambda d: d.update(max_order=2), "max_order"),
        (lambda d: d.update(robust=True), "its robust is not"),
        (lambda d: d.update(status="infeasible"), "no frames"),
        (lambda d: d["simulation"].update(confirmed=False), "not confirmed"),
    ],
)
def test_an_entry_forged_with_its_digest_is_caught(copy, change, fault):
    forge(copy, ENTRY, change)
    assert fault in " ".join(verify_catalog(copy).faults)


def test_only_a_deep_check_catches_a_false_claim_of_optimality(bare, tmp_path):
    copy = shutil.copytree(bare / "out", tmp_path / "out")

    def pad(document):
        document["goal"]["max_frames"] = None
        document["frames"].append(document["frames"][0])

    forge(copy, ENTRY, pad)
    assert verify_catalog(copy).valid
    (fault,) = verify_catalog(copy, deep=True).faults
    assert "a new search gives" in fault


def test_an_index_cannot_point_outside_its_folder(copy):
    index = copy / "index.json"
    index.write_text(index.read_text().replace(ENTRY, "../chip.json"))
    with pytest.raises(InputError, match="which no catalog has"):
        verify_catalog(copy)


def test_the_catalog_of_version_1_still_opens():
    check = verify_catalog(ROOT / "tests" / "samples" / "catalog-v1")
    assert (check.entries, check.faults) == (10, ())


def test_a_catalog_from_before_the_robust_rule_passes_a_deep_check():
    folder = ROOT / "tests" / "samples" / "catalog-v1-paper"
    assert verify_catalog(folder, deep=True).faults == ()


def test_without_the_rule_the_search_gives_the_stored_frames():
    folder = ROOT / "tests" / "samples" / "catalog-v1-paper"
    index = read_index(folder)
    if index.versions["ortools"] != version("ortools"):
        pytest.skip("another version of the solver may break ties in another way")
    for case in index.cases:
        stored = [load_schedule(folder / name).frames for name in index.done[case.name]]
        assert [schedule.frames for schedule in cases.solve(case)] == stored


@pytest.mark.parametrize(
    ("pattern", "sizes"),
    [
        ("paper/mode1-operational-exact-*", [(8, 2), (16, 1)]),
        ("awr2944/mode1-operational-relaxed-*", [(6, 2), (18, 1)]),
        ("tx-2-64/tx48-*", [(13, 24), (13, 48)]),
    ],
)
def test_the_shipped_catalogs_hold_the_reference_optima(pattern, sizes):
    schedules = map(load_schedule, (ROOT / "catalogs").glob(pattern))
    assert sorted((s.max_order, len(s.frames)) for s in schedules) == sizes
