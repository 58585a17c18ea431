"""Catalogs: what they cover, that they repeat and resume, and that an edit is caught."""

import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from designer import InputError, build_catalog, load_schedule, verify_catalog
from designer.catalog import build
from tests.support.paths import ROOT

NAME = "=1+1 */ </script> ../x | [a](b)\n# two"
CHIP = f"""
name = {json.dumps(NAME)}
tx = 3
rx = 1
bits = 4
samples = 32
[[modes]]
name = {json.dumps(NAME)}
code = "0, 1/2, 1/3"
ramps = 128
"""
ENTRY = "mode1-operational-relaxed-order4.json"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("catalog")
    (root / "chip.toml").write_text(CHIP)
    assert build_catalog(root / "chip.toml", root / "out").valid
    return root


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
    cases = json.loads((built / "out" / "index.json").read_text())["cases"]
    statuses = {}
    for case in cases:
        for schedule in (load_schedule(built / "out" / name) for name in case["files"]):
            assert schedule.simulation["confirmed"] if schedule.frames else schedule.reason
            statuses[case["scope"], schedule.problem.criterion] = schedule.status
    # Order 3 divides no power of two, and with 16 it takes order 48.
    scopes = {"operational": 1, "grid": 0, "states": 0, "states-only": 1}
    assert statuses == {
        (scope, criterion): "optimal" if exists else "infeasible"
        for scope, exists in scopes.items()
        for criterion in ("relaxed", "exact")
    } | {("code", "diverse"): "optimal", ("code-grid", "diverse"): "optimal"}


def test_a_name_stays_text_and_chooses_no_path(built):
    page = (built / "out" / "index.md").read_text()
    assert sorted(path.name for path in built.iterdir()) == ["chip.toml", "out"]
    assert "</script>" not in page and "\n# two" not in page and "[a](b)" not in page
    assert "ddmcal catalog build chip.toml -o DIR" in page and "ortools 9." in page
    assert load_schedule(built / "out" / ENTRY).radar.name == NAME


def test_the_bytes_do_not_depend_on_who_does_the_work(built, tmp_path):
    build_catalog(built / "chip.toml", tmp_path / "processes", jobs=2)
    with ThreadPoolExecutor(3) as threads:
        build_catalog(built / "chip.toml", tmp_path / "threads", executor=threads)
    assert contents(tmp_path / "processes") == contents(built / "out")
    assert contents(tmp_path / "threads") == contents(built / "out")


def test_a_build_resumes_where_it_stopped(built, tmp_path, monkeypatch):
    work, started = build.documents, []

    def interrupted(case):
        started.append(case.name)
        if len(started) == 4:
            raise KeyboardInterrupt
        return work(case)

    monkeypatch.setattr(build, "documents", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build_catalog(built / "chip.toml", tmp_path)
    assert "7 of 10 cases are not built" in verify_catalog(tmp_path).faults[0]
    build_catalog(built / "chip.toml", tmp_path)
    assert len(started) == 11 and contents(tmp_path) == contents(built / "out")


@pytest.mark.parametrize("name", ["index.md", "index.json", ENTRY])
def test_a_file_of_the_users_is_never_overwritten(built, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        build_catalog(built / "chip.toml", tmp_path)
    assert (tmp_path / name).read_text() == "{}"


def test_an_edited_entry_and_another_catalog_are_not_overwritten(built, copy):
    with pytest.raises(InputError, match="holds the catalog of"):
        build_catalog([2], copy)
    (copy / ENTRY).write_text("mine")
    with pytest.raises(InputError, match="has been edited"):
        build_catalog(built / "chip.toml", copy)
    assert (copy / ENTRY).read_text() == "mine"


def test_a_changed_profile_replaces_only_the_catalogs_own_files(copy, tmp_path):
    (tmp_path / "chip.toml").write_text(CHIP.replace("bits = 4", ""))
    (copy / "notes.md").write_text("mine")
    build_catalog(tmp_path / "chip.toml", copy)
    build_catalog(tmp_path / "chip.toml", tmp_path / "fresh")
    assert contents(copy) == contents(tmp_path / "fresh") | {"notes.md": b"mine"}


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
        (lambda d: d.update(max_order=3), "max_order"),
        (lambda d: d.update(status="infeasible"), "no frames"),
        (lambda d: d["simulation"].update(confirmed=False), "not confirmed"),
    ],
)
def test_an_entry_forged_with_its_digest_is_caught(copy, change, fault):
    forge(copy, ENTRY, change)
    assert fault in " ".join(verify_catalog(copy).faults)


def test_only_a_deep_check_catches_a_false_claim_of_optimality(copy):
    def pad(document):
        document["goal"]["max_frames"] = None
        document["frames"].append(document["frames"][0])

    assert verify_catalog(copy, deep=True).valid
    forge(copy, ENTRY, pad)
    assert verify_catalog(copy).valid
    assert "a new search gives" in verify_catalog(copy, deep=True).faults[0]


def test_an_index_cannot_point_outside_its_folder(copy):
    index = copy / "index.json"
    index.write_text(index.read_text().replace(ENTRY, "../chip.json"))
    with pytest.raises(InputError, match="which no catalog has"):
        verify_catalog(copy)


def test_the_catalog_of_version_1_still_opens():
    check = verify_catalog(ROOT / "tests" / "samples" / "catalog-v1")
    assert (check.entries, check.faults) == (10, ())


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
