"""A refused export names a command; that command is run, and its result is exported."""

import shlex
from dataclasses import replace
from math import pi, sin

import pytest

from designer import (
    Frame,
    Goal,
    InputError,
    Problem,
    Schedule,
    design,
    export,
    export_report,
    load_profile,
    load_schedule,
    save_schedule,
)
from designer.cli import run
from designer.model.codes import parse_code
from designer.tasks.export_steps import FORMATS
from tests.support.paths import SAMPLES
from tests.support.schedules import PAPER, changed, lone

AWR = load_profile("awr2944")
AROUND = parse_code("1/4,0,1/3,2/3")
ERRORS = "tx,state,error_deg\n" + "".join(
    f"{tx},{state},{6 * sin(state * pi / 16 + tx)}\n" for tx in (0, 1) for state in range(64)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.cfg").write_bytes((SAMPLES / "ddm-demo.cfg").read_bytes())
    (tmp_path / "errors.csv").write_text(ERRORS)


def diverse(code, **rules):
    problem = Problem(tx=code.count(",") + 1, code=code, criterion="diverse", **rules)
    moving = [tx for tx, shift in enumerate(problem.code) if shift]
    return Schedule(problem=problem, frames=[Frame.from_code(problem.code, moving)])


STOCK = Schedule(
    problem=AWR.problem(),
    radar=AWR.radar(),
    frames=[Frame((1, 4, 5, 3), (0, 1, 2, 2), (1, 3)), Frame((1, 2, 6, 5), (0, 1, 5, 1), (2,))],
)
FOUR = Schedule(
    problem=Problem(tx=4),
    frames=[Frame.from_code(AROUND[-k:] + AROUND[:-k], [k]) for k in range(4)],
)
REFUSED = {
    "table": (STOCK, "--format ti-lua", "design --profile awr2944 --table-ramps 512"),
    "sub-frames": (STOCK, "--format ti-cfg --cfg own.cfg", "--table-ramps 512 --max-frames 3"),
    "sub-frames' count": (FOUR, "--format ti-cfg --cfg own.cfg", "design --tx 4"),
    "corrected": (STOCK, "--format ti-lua --corrections errors.csv", "--table-ramps 512"),
    "goal": (replace(STOCK, goal=Goal(max_frames=2), radar=None), "--format ti-lua", "--code"),
    "TI's bits": (changed(bits=7), "--format ti-cfg", "--bits 6"),
    "other bits": (changed(bits=6), "--format c --bits 7", "--bits 7"),
    "order": (lone(5), "--format csv --bits 2", "--bits 2"),
    "TI's order": (lone(67), "--format ti-cfg", "design --tx 1"),
    "ramps": (changed(ramps=250), "--format ti-cfg", "--ramps"),
    "dither": (lone(3, bits=6), "--format csv --dither", "--ramps 256"),
    "audit": (replace(PAPER, frames=PAPER.frames[:1]), "--format c", "--code 0,1/8,1/4,1/2"),
    "code": (diverse("1/10,1/5,1/2,4/5", ramps=768), "--format ti-lua", "code --tx 4"),
    "code's bits": (diverse("1/10,1/5,1/2,4/5", bits=5), "--format ti-cfg", "code --tx 4"),
}


@pytest.mark.parametrize(("schedule", "flags", "words"), REFUSED.values(), ids=REFUSED)
def test_the_printed_command_makes_a_schedule_that_is_taken(schedule, flags, words, capsys):
    save_schedule(schedule, "refused.json")
    assert run(["export", "refused.json", *flags.split()]) in (1, 2)
    printed = capsys.readouterr()
    program, *command = shlex.split(line := printed.err.splitlines()[-1])
    assert printed.out == "" and program == "ddmcal" and words in line
    assert run([*command, "--no-simulate"]) == 0
    assert run(["export", command[-1], *flags.split()]) == 0
    made = load_schedule(command[-1])
    assert made.self_calibrating == schedule.self_calibrating
    assert made.self_calibrating or made.problem.code == schedule.problem.code


def test_no_command_is_printed_whose_result_the_corrections_would_spoil():
    # Uncorrected, order 48 takes a delta and three entries; corrected, it takes 48.
    schedule = design(Problem(tx=2, code="0,1/48", ramps=768, bits=6))
    assert export(schedule, "ti-cfg")
    with pytest.raises(InputError, match=r"ti-lua has a longer table\. No design was found"):
        export(schedule, "ti-cfg", corrections="errors.csv")
    odd_ramps = replace(schedule, problem=replace(schedule.problem, ramps=250))
    with pytest.raises(InputError, match=r"Without --corrections.*\n.* --ramps 252"):
        export(odd_ramps, "ti-cfg", corrections="errors.csv")


def test_a_command_is_printed_where_only_single_frames_can_fit():
    # Four Tx of one order take four frames, and the operational one is a fifth.
    schedule = design(Problem(tx=4, code="1/5,2/5,3/5,4/5", bits=7))
    with pytest.raises(InputError, match=r"With --frame, .*\n.* --bits 6"):
        export(schedule, "ti-cfg", cfg="own.cfg")


def test_a_frame_that_runs_alone_is_all_that_is_reported():
    # Beside the operational order 6, the order 7 would take 42 entries.
    schedule = replace(
        STOCK, frames=[STOCK.frames[0], Frame((1, 4, 7, 3), (0, 1, 1, 2), (1,)), STOCK.frames[1]]
    )
    report = export_report(schedule, "ti-cfg", frame=1, cfg="own.cfg")
    assert "NO operational frame" in report.notes[0]
    assert {row.frames for row in report.tx} == {(1,)}


def test_no_command_is_printed_where_no_design_helps():
    schedule = design(Problem(tx=2, code="0,1/8"))
    with pytest.raises(InputError, match=r"No design was found that this export takes\.$"):
        export(schedule, "csv", bits=2)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("options", [{}, {"operational": True}, {"dither": True}])
def test_a_self_calibrating_code_exports_in_every_format(form, options):
    text = export(diverse("1/10,1/5,1/2,4/5", ramps=20, bits=6), form, **options)
    marks = {"csv": ",10,1,", "c": ", 10, 1, "}  # Tx0's order and factor
    assert marks.get(form, "1/10,1/5,1/2,4/5") in text


@pytest.mark.parametrize(
    ("form", "options", "cause"),
    [
        ("csv", {"dither": True}, "Give --bits"),
        ("csv", {"dither": "yes"}, "true or false"),
        ("c", {"chip": "awr2944"}, "--chip is for ti-cfg"),
        ("ti-lua", {"cfg": "mine.cfg"}, "--cfg is for --format ti-cfg"),
        ("ti-lua", {"bits": 7}, "Leave out --bits"),
        ("ti-lua", {"chip": "awr1843"}, "--chip awr2944"),
        ("csv", {"corrections": 3}, "its path"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(form, options, cause):
    with pytest.raises(InputError, match=cause):
        export(PAPER, form, **options)


def test_a_whole_cfg_is_written_but_never_over_the_users_own(capsys):
    save_schedule(STOCK, "s.json")
    command = ["export", "s.json", "--format", "ti-cfg", "--cfg", "own.cfg", "--frame", "1", "-o"]
    assert run([*command, "own.cfg"]) == 2 and "it is an input" in capsys.readouterr().err
    assert run([*command, "new.cfg"]) == 0 and "sub-frames" in capsys.readouterr().err
    assert load_profile("new.cfg").modes[0].code == STOCK.problem.code
