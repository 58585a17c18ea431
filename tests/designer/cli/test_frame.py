"""What all commands share: safe outputs, shell completion, help in sections, and Ctrl-C."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import openpyxl
import pytest

import designer
import simulator
from designer.cli import ddmcal, run
from tests.support.dca1000_files import echoes
from tests.support.paths import ROOT, SAMPLES

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs links and signals")
CASCADE = [f"{chip}_0000_{kind}.bin" for chip in ("master", "slave1") for kind in ("data", "idx")]
SPLIT = ["adc_Raw_0.bin", "adc_Raw_1.bin"]


@pytest.fixture
def said(capsys, tmp_path, monkeypatch):
    """Runs a line in a folder of inputs, and returns its messages. No input may change."""
    monkeypatch.chdir(tmp_path)
    for name in ("input.png", "other", *CASCADE, *SPLIT):
        Path(name).write_bytes(b"precious")
    openpyxl.Workbook().save("bench.xlsx")
    Path("bench.mat").write_bytes(b"MATLAB 5.0 MAT-file")

    def call(line):
        before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
        assert run(shlex.split(line)) == 2
        assert {path: path.read_bytes() for path in before} == before
        return capsys.readouterr().err

    return call


def overwriting_lines():
    """For every command, each output put over each input."""
    for name, command in ddmcal.commands.items():
        flags = [p.opts[0] for p in command.params if "FILE" in (p.metavar or "")]
        outputs = [flag for flag in flags if flag in ("-o", "--plot")]
        needed = {p.opts[0]: "new" for p in command.params if p.required and p.opts[0][0] == "-"}
        argument = any(isinstance(p, click.Argument) for p in command.params)
        for output in outputs:
            for read in [""] * argument + [flag for flag in flags if flag not in outputs]:
                words = {"": "other" * argument, **needed, read: "bench.xlsx", output: "bench.xlsx"}
                yield " ".join([name, *(f"{flag} {value}" for flag, value in words.items())])


def test_no_command_writes_over_any_of_its_inputs(said):
    lines = list(overwriting_lines())
    assert len(lines) > 25
    assert [line for line in lines if "bench.xlsx: it is an input" not in said(line)] == []


@pytest.mark.parametrize("files", [CASCADE, SPLIT])
def test_the_other_files_of_a_recording_are_inputs_too(said, files):
    for part in files:
        assert "it is an input" in said(f"estimate {files[0]} --code 0,1/4 -o {part}")
    for stranger in ("slave1_0001_data.bin", "old_Raw_1.bin"):
        Path(stranger).touch()
        assert "it is an input" not in said(f"estimate {files[0]} --code 0,1/4 -o {stranger}")


@POSIX
def test_links_and_other_spellings_are_seen_through(said):
    Path("soft.png").symlink_to("input.png")
    Path("hard.png").hardlink_to("input.png")
    Path("here").symlink_to(".")
    for name in ("soft.png", "hard.png", "here/input.png", Path("input.png").absolute()):
        assert "it is an input" in said(f"spurs input.png --plot {name}")
        assert "it is an input" in said(f"spurs {name} --plot input.png")
    assert "would both write" in said("targets other --code 0,1/4 -o new.png --plot here/new.png")
    assert "would both write" in said("targets other --code 0,1/4 -o soft.png --plot hard.png")


@pytest.mark.parametrize(("table", "refused"), [("bench.mat", True), ("other", False)])
def test_only_a_table_in_text_may_take_the_next_round(said, table, refused):
    message = said(f"estimate input.png --code 0,1/4 --corrections {table} -o {table}")
    assert ("it is an input" in message) == refused


@POSIX
def test_the_python_call_spares_the_parts_of_its_capture(tmp_path):
    words = np.random.default_rng(0).integers(-99, 99, (2, 1024), dtype="<i2")
    for name, part in zip(SPLIT, words, strict=True):
        part.tofile(tmp_path / name)
    (tmp_path / "clean.npy").symlink_to(SPLIT[1])
    capture = simulator.open_capture(
        tmp_path / SPLIT[0], layout=simulator.Dca1000("real", 32, 1, 32)
    )
    with pytest.raises(designer.InputError, match="it is an input"):
        designer.clean(capture, "0,1/4", tmp_path / "clean.npy")


@pytest.mark.parametrize(("flags", "noted"), [("", True), ("--schedule other", False)])
def test_the_first_mode_is_named_only_where_it_is_used(said, flags, noted):
    message = said(f"estimate input.png --profile {SAMPLES / 'sub-frames.cfg'} {flags}")
    assert ("using the mode 'subframe-0'" in message) == noted


def test_beside_a_schedule_the_note_says_what_the_first_mode_still_decides(said):
    modes = "".join(f'[[modes]]\nname = "m{n}"\nslots = 4\nramps = {n}\n' for n in (64, 128))
    Path("two.toml").write_text(f'name = "two"\ntx = 2\nrx = 1\nsamples = 32\n{modes}')
    message = " ".join(said("estimate input.png --profile two.toml --schedule other").split())
    assert "taking the size of a binary file's frames from the mode 'm64'" in message


def test_python_does_not_save_a_table_over_its_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("tx", "phase_deg", "error_deg"), (1, 0, 1), (1, 180, -1)]:
        book.active.append(row)
    book.save(path := tmp_path / "bench.xlsx")
    found = designer.estimate(echoes(48, 4, 96), "0,1/8,1/3", corrections=path)
    with pytest.raises(designer.InputError, match="would replace a workbook"):
        found.save(path)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("spurs a.bin --layout iq", ["plain,iq-pairs"]),
        ("des", ["plain,design"]),
        ("catalog v", ["plain,verify"]),
        ("design --tx many --rob", ["plain,--robust"]),
        ("design --minimize f", ["plain,frames"]),
        ("design --profile aw", ["plain,awr2944", "plain,awr.cfg"]),
        ("estimate cap", ["file,cap"]),
        ("export s.json --corrections e", ["file,e"]),
        ("catalog verify c", ["dir,c"]),
    ],
)
def test_a_shell_completes_commands_flags_choices_and_paths(
    capfd, monkeypatch, tmp_path, typed, offered
):
    monkeypatch.chdir(tmp_path)
    Path("awr.cfg").touch()
    monkeypatch.setenv("_DDMCAL_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"ddmcal {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    with pytest.raises(SystemExit, match="0"):
        run([])
    assert capfd.readouterr().out.split() == offered


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_the_script_for_a_shell_is_printed(capfd, monkeypatch, shell):
    monkeypatch.setenv("_DDMCAL_COMPLETE", f"{shell}_source")
    with pytest.raises(SystemExit, match="0"):
        run([])
    assert f"_DDMCAL_COMPLETE={shell}_complete" in capfd.readouterr().out


def test_the_help_gives_each_command_a_section_and_its_whole_summary(capsys):
    run(["--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "Commands:" not in text  # where those without a section would stand
    for name, command in ddmcal.commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in text


def test_a_long_list_of_options_has_sections(capsys):
    run(["targets", "--help"])
    sections = {part.split(":")[0]: part for part in capsys.readouterr().out.split("\n\n")}
    assert "--layout" in sections["The capture's file"] and "--json" in sections["Output"]
    assert "--schedule" in sections["The radar and its code"]


@POSIX
@pytest.mark.parametrize(
    ("program", "module", "status"),
    [
        ("ddmcal", "lazy_loader", 130),
        ("ddmcal", "click", 130),
        ("mine.py", "click", -signal.SIGINT),
    ],
)
def test_ctrl_c_during_the_imports_is_quiet_in_the_command_only(tmp_path, program, module, status):
    (tmp_path / program).write_text("from designer.cli import main\nmain()")
    (tmp_path / f"{module}.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    done = subprocess.run(
        [sys.executable, tmp_path / program, "-h"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (status, status != 130)


@pytest.mark.parametrize(
    ("order", "flags"), [((2, 1, 0), ""), ((2, 1, 0), "--ramps 48"), ((1, 0, 2), "")]
)
def test_axes_in_another_order_get_the_flag_that_fits(capsys, tmp_path, order, flags):
    np.save(tmp_path / "a.npy", echoes(48, 4, 96).transpose(order))
    line = f"targets {tmp_path / 'a.npy'} --code 0,1/8,1/3 {flags}"
    assert run(line.split()) > 0
    (axes,) = re.findall(r"--axes\s+(\S+)", "".join(capsys.readouterr()))
    assert axes.split(",") == [("ramp", "rx", "sample")[axis] for axis in order]
    assert run(f"{line} --axes {axes}".split()) == 0
