"""The command line: its answers, exit statuses and messages."""

import json
import os
import select
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from designer.cli import ddmcal, run
from tests.support.cubes import code_of, echo, noise, random_errors_deg
from tests.support.paths import ROOT

PROCESS = [sys.executable, "-m", "designer"]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert run(shlex.split(line)) == status
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        return json.loads(out) if "--json" in line else out if status < 2 else err

    return call


def by_hand(name, orders, factors):
    frames = [{"orders": orders, "factors": factors, "calibrates": [0]}]
    head = {"format": "ddmcal-schedule", "version": 1, "problem": {"tx": len(orders)}}
    Path(name).write_text(json.dumps({**head, "frames": frames}))


def test_design_prints_what_it_writes_and_the_other_commands_take_it(cli):
    document = cli("design --profile paper -o s.json --json")
    assert document == json.loads(Path("s.json").read_text())
    assert (document["status"], document["max_order"], len(document["frames"])) == ("optimal", 8, 2)
    run = cli("simulate s.json --json")
    assert run.pop("convergence") and document["simulation"] == run  # the file omits that curve
    assert document["simulation"]["confirmed"]
    assert document["simulation"]["initial_deg"] == [None, 3, 3, 3]
    assert cli("check s.json --json")["valid"]
    assert cli("check s.json --ramps 32 --json", 1)["faults"]
    assert cli("export s.json --format csv").startswith("frame,tx,")


@pytest.mark.parametrize(
    "code",
    [
        "--code 0,1/8,1/4,3/8",
        "--code '0; 45deg; 0.25; -5/8'",
        "--orders 1,8,4,8 --factors 1,1,1,3",
        "--tx 4 --slots 8",
        "--profile awr2944 --tx 4 --slots 8",
    ],
)
def test_every_notation_gives_the_same_code(cli, code):
    assert cli(f"design {code} --no-simulate --json")["problem"]["code"] == [
        "0",
        "1/8",
        "1/4",
        "3/8",
    ]


@pytest.mark.parametrize(
    "line",
    [
        "design --profile radial --ramps 128",
        "design --profile radial --bits 6 --on-grid",
        "design --tx 8 --max-order 4",
        "design --profile paper --sequential --max-frames 2",
        "design --profile awr2944 --calibrate-order 64",
    ],
)
def test_each_remedy_works_when_it_is_appended(cli, line):
    remedies = cli(f"{line} --json", 1)["remedies"]
    assert remedies
    for flags in (" ".join(remedy["flags"]) for remedy in remedies):
        assert flags in cli(line, 1)
        assert cli(f"{line} {flags} --no-simulate --json")["status"] == "optimal"


def test_the_answers_no_and_out_of_time_have_their_statuses(cli):
    by_hand("bad.json", [4, 1, 2, 3], [1, 0, 1, 1])
    assert "fails the relaxed" in cli("check bad.json", 1)
    assert cli("simulate bad.json --json", 1)["residual_deg"] == [3, None, None, None]
    assert cli("export bad.json --format c -o t.h", 1) == "" and not Path("t.h").exists()
    cli("report bad.json -o r.html", 1)
    assert "fails the relaxed" in Path("r.html").read_text()
    assert not any(tx["exact"] for tx in cli("check --profile ctsai-a100 --json", 1)["tx"])
    assert cli("design --tx 64 --time-limit 0 --json", 3)["status"] == "unknown"
    assert cli("tradeoff --tx 64 --time-limit 0 --json", 3)["complete"] is False


def test_captures_go_through_spurs_and_estimate_into_export(cli):
    rng, code = np.random.default_rng(0), code_of("0,1/4,1/3")
    errors = random_errors_deg(code, rng)
    cube = echo(code, errors, rng, doppler_bin=0) + noise((256, 2, 32), 40, rng)
    np.save("c.npy", cube.transpose(2, 0, 1))
    assert cli("spurs c.npy --axes sample,ramp,rx --plot s.png --json")["code"] == [
        "0",
        "1/4",
        "1/3",
    ]
    found = cli("estimate c.npy --axes sample,ramp,rx --code 0,1/4,1/3 -o e.csv --json")
    assert found["tx"][1]["phase_error_deg"] == pytest.approx(errors[1], abs=0.03)
    assert "does not fit" in cli("estimate c.npy --axes sample,ramp,rx --profile paper -o x.csv", 1)
    assert not Path("x.csv").exists() and Path("s.png").read_bytes()[1:4] == b"PNG"

    cli("design --code 0,1/4,1/3 --no-simulate -o s.json")
    assert cli("simulate s.json --errors e.csv --json")["initial_deg"][1] == pytest.approx(
        errors[1].std(), abs=0.03
    )
    assert cli("export s.json --format csv --corrections e.csv") != cli(
        "export s.json --format csv"
    )


def test_a_cfg_describes_a_dca1000_capture(cli):
    config = shlex.quote(str(ROOT / "tests" / "samples" / "ddm-demo.cfg"))
    problem = cli(f"design --profile {config} --robust --no-simulate --json")
    radar, code = problem["radar"], code_of(",".join(problem["problem"]["code"]))
    rng, shape = (
        np.random.default_rng(0),
        (problem["problem"]["ramps"], radar["rx"], radar["samples"]),
    )
    cube = echo(code, random_errors_deg(code, rng), rng, shape=shape) + noise(shape, 20, rng)
    (500 * cube.real).astype("<i2").tofile("c.bin")
    by_cfg = cli(f"spurs c.bin --profile {config} --json")
    flags = f"--layout real --ramps {shape[0]} --rx {shape[1]} --samples {shape[2]}"
    by_flags = cli(f"spurs c.bin {flags} --code {','.join(map(str, code))} --json")
    assert by_cfg["spurs"] == by_flags["spurs"] and len(by_cfg["spurs"]) == 2

    suggested = by_cfg["design_command"].removeprefix("ddmcal ")
    assert cli(f"{suggested} --no-simulate -o s.json --json") == problem
    assert "does not fit" in cli("estimate c.bin --schedule s.json --layout real", 1)


@pytest.mark.parametrize(
    ("kind", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_come_in_three_formats_and_repeat(cli, kind, mark):
    cli(f"tradeoff --tx 4 --plot a.{kind}")
    cli(f"tradeoff --tx 4 --plot b.{kind}")
    assert Path(f"a.{kind}").read_bytes().startswith(mark)
    assert Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()


@pytest.mark.parametrize(("flags", "status"), [("", 0), ("--empty 1 --passes 1", 1)])
def test_a_run_is_drawn_whatever_its_outcome(cli, flags, status):
    by_hand("s.json", [4, 4, 3, 3], [1, 0, 1, 2])
    cli(f"simulate s.json {flags} --plot run.svg", status)
    assert ("Super-constellation of Tx0" in Path("run.svg").read_text()) == (status == 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design", "give --tx"),
        ("design --tx 0", "tx is 0"),
        ("design --tx 1025", "1,024"),
        ("design --tx 1e999999999", "give one whole number"),
        ("design --tx 4 --time-limit nan", "nan"),
        ("design --code 0,0.333", "1/3"),
        ("design --code 0,45,180", "45deg"),
        ("design --code 0,1/4,2/8", "own shift"),
        ("design --code 0,1/4 --orders 1,4", "keep one"),
        ("design --code 0,1/4 --tx 3", "2 shifts"),
        ("design --slots 8", "--tx"),
        ("design --tx 4 --on-grid", "bits"),
        ("design --tx 4 --criterion strict", "relaxed, exact"),
        ("design --tx 4 --mode fast", "--profile"),
        ("design --profile papr", "'paper'"),
        ("design --tx 4 -o nowhere/s.json", "folder does not exist"),
        ("tradeoff --tx 4 --plot front.jpg", ".png"),
        ("check", "either"),
        ("check --tx 4", "--slots"),
        ("check missing.json", "cannot read"),
        ("table --tx 9-3", "from 9"),
        ("table --tx many", "2-16"),
        ("simulate s.json --errors e.csv --error-deg 1", "leave out"),
        ("simulate s.json --axes ramp,sample", "--recording"),
        ("simulate s.json --recording c.npy --real", "leave out"),
        ("simulate s.json --trials 0", "trials is 0"),
        ("estimate c.npy", "--schedule"),
        ("estimate c.npy --schedule s.json --first-frame 1", "from 0 to 0"),
        ("estimate c.npy --code 0,1/4 --sign negative", "mirrors the phase"),
        ("spurs c.npy --layout real --rx 4", "--ramps, --samples"),
        ("spurs c.npy --ramps 32", "array has 16"),
        ("export s.json --format pdf", "ti-cfg"),
        ("export s.json --format csv -o ./s.json", "it is an input"),
        ("estimate c.npy --code 0,1/4 -o c.npy", "it is an input"),
        ("estimate c.npy --schedule s.json -o s.json", "it is an input"),
        ("report s.json -o s.json", "it is an input"),
        ("report s.json -o review.pdf", ".html"),
        ("catalog build -o out", "either"),
        ("catalog verify .", "index.json"),
    ],
)
def test_bad_input_gets_one_message(cli, line, words):
    by_hand("s.json", [3], [1])
    np.save("c.npy", noise((16, 32), 0, np.random.default_rng(0)))
    message = cli(line, 2)
    assert words in message and message.count("Error:") == 1


@pytest.mark.parametrize(
    "line",
    [
        "design --tx 48",
        "design --tx 48 --slots 64 --ramps 2048 --bits 6 --no-simulate",
        "design --tx 48 --no-simulate --full",
        "design --profile radial --bits 6 --no-simulate",
        "check --tx 48 --slots 61 --ramps 128",
        "table --tx 2-8,64",
        "tradeoff --profile awr2944",
        "catalog list",
    ],
)
def test_answers_fit_80_ascii_columns(capsys, line):
    assert run(line.split()) < 2
    out = capsys.readouterr().out
    assert out.isascii() and 40 < max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(
    "words",
    [[], *([name] for name in ddmcal.commands)]
    + [["catalog", name] for name in ddmcal.commands["catalog"].commands],
    ids=" ".join,
)
def test_each_help_ends_with_an_example_of_its_command(cli, words):
    text = cli(" ".join([*words, "--help"]))
    assert text.splitlines()[-1].split()[: len(words) + 1] == ["ddmcal", *words]
    assert max(map(len, text.splitlines())) <= 80


def test_a_console_that_is_not_utf8_takes_any_name(tmp_path):
    done = subprocess.run(
        [*PROCESS, "check", str(tmp_path / "\N{SNOWMAN}.json")],
        env=os.environ | {"PYTHONIOENCODING": "cp437"},
        cwd=ROOT,
        capture_output=True,
    )
    assert done.returncode == 2 and b"\\u2603" in done.stderr and b"Traceback" not in done.stderr


@POSIX
@pytest.mark.parametrize(
    ("line", "task"),
    [
        ("design --tx 300 -o {0}/kept.json", b"Simulating"),
        ("design --tx 200 --max-frames 1 -o {0}/kept.json", b"Searching"),
        ("catalog build --tx 40-64 --jobs 2 -o {0}/catalog", b"Building"),
    ],
)
def test_a_terminal_shows_progress_and_ctrl_c_loses_nothing(tmp_path, line, task):
    (tmp_path / "kept.json").write_text("old")
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [*PROCESS, *(word.format(tmp_path) for word in line.split())],
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
    )
    shown = b""
    try:
        while task not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        while process.poll() is None or select.select([screen], [], [], 0.2)[0]:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert task in shown and b"Traceback" not in shown and b"Warning" not in shown
    assert (process.returncode, process.communicate()[0]) == (130, b"")
    assert (tmp_path / "kept.json").read_text() == "old"
