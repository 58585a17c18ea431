"""The manual stays true: its commands run, its output is real, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from designer import check_schedule, load_schedule
from designer.cli import run
from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def fenced(text):
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)


def same(quoted, printed):
    """Equal but for the noise in measured figures, which depends on numpy's version."""
    one, two = (re.split(r"([+-]?\d+\.\d+)", " ".join(line.split())) for line in (quoted, printed))
    figures = zip(one[1::2], two[1::2], strict=True)
    return one[::2] == two[::2] and all(
        float(a) == pytest.approx(float(b), abs=0.06, rel=0.02) for a, b in figures
    )


def tutorial_path(number):
    return (ROOT / "docs" / "tutorial.md").read_text("utf-8").split("\n## ")[number]


RUNS = {
    "README": (ROOT / "README.md").read_text("utf-8"),
    "chain": (ROOT / "docs" / "targets.md").read_text("utf-8").split("## The whole chain")[1],
    **{f"path {number}": tutorial_path(number) for number in (1, 2, 3)},
}


@pytest.mark.parametrize("name", RUNS)
def test_the_commands_run_and_print_what_is_quoted(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for own in ("example-chip.toml", "pretend_chip.py"):
        shutil.copy(ROOT / "docs" / own, own)
    printed, compared = [], 0
    for kind, block in fenced(RUNS[name]):
        if kind == "sh":
            for program, *words in map(shlex.split, re.split(r"\n| && ", block.strip())):
                if program == "ddmcal":
                    assert run(words) == (words[0] == "check")
                elif program == "python":
                    subprocess.run([sys.executable, *words], check=True)
            printed = "".join(capsys.readouterr()).splitlines()
        elif kind == "python":
            subprocess.run([sys.executable, "-c", block], check=True, timeout=300)
        else:
            for line in set(block.splitlines()) - {"...", ""}:
                assert any(same(line, own) for own in printed), line
                compared += 1
    assert compared > 6


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testfile(str(ROOT / "docs" / "python.md"), False, encoding="utf-8")
    assert result.attempted > 20 and not result.failed


def test_the_least_schedule_file_is_valid(tmp_path):
    (tmp_path / "s.json").write_text(
        dict(fenced((ROOT / "docs" / "commands.md").read_text("utf-8")))["json"]
    )
    assert check_schedule(load_schedule(tmp_path / "s.json")).valid


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_readme_links_every_page():
    pages = (ROOT / "docs").glob("*.md")
    assert not [page.name for page in pages if f"](docs/{page.name})" not in RUNS["README"]]


def test_ci_runs_the_readmes_test_command():
    install, test = fenced(RUNS["README"])[0][1].splitlines()
    assert install.startswith("python3 -m venv") and test in (ROOT / ".ci" / "run").read_text()
