"""A refused export names a command; that command is run, and its result is exported."""

import shlex
from dataclasses import replace

import pytest

from designer import (
    Frame,
    Goal,
    InputError,
    Problem,
    Schedule,
    design,
    export,
    load_profile,
    load_schedule,
    save_schedule,
)
from designer.cli import run
from designer.tasks.firmware import FORMATS
from tests.support.paths import SAMPLES
from tests.support.schedules import PAPER, changed, lone

AWR = load_profile("awr2944")


def diverse(code, **rules):
    problem = Problem(tx=code.count(",") + 1, code=code, criterion="diverse", **rules)
    moving = [tx for tx, shift in enumerate(problem.code) if shift]
    return Schedule(problem=problem, frames=[Frame.from_code(problem.code, moving)])


STOCK = Schedule(
    problem=AWR.problem(),
    radar=AWR.radar(),
    frames=[Frame((1, 4, 5, 3), (0, 1, 2, 2), (1, 3)), Frame((1, 2, 6, 5), (0, 1, 5, 1), (2,))],
)
REFUSED = {
    "table": (STOCK, "--format ti-lua", "design --profile awr2944 --table-ramps 512"),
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
def test_the_printed_command_makes_a_schedule_that_is_taken(
    schedule, flags, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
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


def test_no_command_is_printed_where_no_design_helps():
    schedule = design(Problem(tx=2, code="0,1/8"))
    with pytest.raises(InputError, match=r"No design was found that this export takes\.$"):
        export(schedule, "csv", bits=2)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("options", [{}, {"operational": True}, {"dither": True}])
def test_a_self_calibrating_code_exports_in_every_format(form, options):
    text = export(diverse("1/10,1/5,1/2,4/5", ramps=120, bits=6), form, **options)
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


def test_a_whole_cfg_is_written_but_never_over_the_users_own(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_schedule(STOCK, "s.json")
    (tmp_path / "mine.cfg").write_bytes((SAMPLES / "ddm-demo.cfg").read_bytes())
    command = ["export", "s.json", "--format", "ti-cfg", "--cfg", "mine.cfg", "-o"]
    assert run([*command, "mine.cfg"]) == 2 and "it is an input" in capsys.readouterr().err
    assert run([*command, "new.cfg"]) == 0 and "sub-frames" in capsys.readouterr().err
    assert load_profile("new.cfg").modes[0].code == STOCK.problem.code
