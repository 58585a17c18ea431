"""`design` and `code` from the command line: the time limit, the output file, and the notes."""

import json

import pytest

from designer import Goal, Problem, design, load_schedule, save_schedule
from designer.cli import run

FAILURES = [
    ("design --tx 6 --max-order 4", 1),
    ("design --tx 6 --time-limit 0", 3),
    ("code --tx 6 --ramps 8", 1),
    ("code --tx 6 --time-limit 0", 3),
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("line", "status"), FAILURES)
def test_no_answer_does_not_replace_a_schedule(line, status, tmp_path, capsys):
    path = tmp_path / "s.json"
    for _ in range(2):  # a new file is written, and so is one that holds no schedule
        assert run([*line.split(), "-o", "s.json"]) == status
        assert load_schedule(path).failed and "kept" not in capsys.readouterr().err
    assert run(["design", "--tx", "2", "--no-simulate", "-o", "s.json"]) == 0
    for text in (path.read_text(), path.read_text().replace(",", "", 1)):
        path.write_text(text)
        assert run([*line.split(), "-o", "s.json"]) == status
        assert path.read_text() == text and "kept" in capsys.readouterr().err


def test_nor_does_it_in_python():
    good, none = design(Problem(tx=2)), design(Problem(tx=6), Goal(max_order=4))
    assert save_schedule(good, "s.json") is None
    with pytest.warns(UserWarning, match="holds a schedule"):
        save_schedule(none, "s.json")
    assert load_schedule("s.json") == good
    save_schedule(none, "s.json", overwrite=True)
    assert load_schedule("s.json") == none


@pytest.mark.parametrize("command", ["design", "code"])
def test_a_simulation_that_is_cut_short_confirms_nothing(command, monkeypatch, capsys):
    class Late:
        """The command's clock once the search is over."""

        monotonic = staticmethod(lambda: float("inf"))

    monkeypatch.setattr("designer.cli.confirming.time", Late)
    assert run(f"{command} --tx 3 --time-limit 600 -o s.json --json".split()) == 0
    said = capsys.readouterr()
    stored = load_schedule("s.json")
    assert stored.frames and stored.simulation == json.loads(said.out)["simulation"]
    assert stored.simulation["cut_short"] and not stored.simulation["confirmed"]
    assert "not confirmed" in " ".join(said.err.split())


@pytest.mark.parametrize(
    ("flags", "bare"),
    [("--tx 3", True), ("--tx 3 --calibrate-order 4", False), ("--code 0,1/3", False)],
)
def test_a_bare_tx_count_is_said_to_mend_no_code(flags, bare, capsys):
    for line in ("design --no-simulate", "design --no-simulate --json", "tradeoff --max-order 8"):
        assert run(f"{line} {flags}".split()) == 0
        assert ("mends no real code" in " ".join("".join(capsys.readouterr()).split())) == bare


def test_a_code_is_a_schedule(capsys):
    line = "code --profile awr2944 --table-ramps 512 --no-simulate -o c.json --json"
    assert run(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    # The periods 9 and 10 would hold four Tx, but do not divide the 768 ramps.
    assert (found["period"], found["radar"]["name"]) == (12, "awr2944")
    assert found["code"] == found["problem"]["code"]
    assert run(["check", "c.json"]) == 0
    assert run(["check", "c.json", "--table-ramps", "11"]) == 1
    assert run(["check", "c.json", "--criterion", "exact"]) == 1
    assert run(["export", "c.json", "--format", "ti-lua"]) == 0
    assert run(["code"]) == 2


def test_check_shows_the_fourth_rule(capsys):
    assert run(["check", "--code", "1/10,1/5,1/2,4/5"]) == 1
    assert "Every Tx meets diverse" in capsys.readouterr().out
    assert run(["check", "--code", "1/10,1/5,1/2,4/5", "--criterion", "diverse"]) == 0
