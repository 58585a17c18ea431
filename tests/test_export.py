"""Exports, read back by a CSV reader, a C compiler, a Lua interpreter and our .cfg reader."""

import csv
import math
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from designer.formats.firmware import FORMATS, InvalidSchedule, export
from designer.problem import Problem, Radar
from designer.profiles import load_profile
from designer.schedule import Frame, Schedule
from simulator.inputs import InputError
from simulator.shifter_csv import write_corrections
from simulator.shifter_table import ErrorTable, TxErrors

PAPER = Schedule(
    problem=Problem(tx=4, code="0,1/8,1/4,1/2", ramps=256),
    frames=[Frame((1, 8, 5, 6), (0, 1, 2, 5), (1, 3)), Frame((1, 3, 4, 3), (0, 1, 1, 2), (2,))],
)
NAMES = ["=1+1", "*/ x /*", "??/", "]] x --[[", "</script>", "../x", 'a"\\', "$p %s", "雷达\0"]
NAMES += ["a\nflushCfg\rerror()\u2028b", "a\n% ddmcal frame-9"]
# Tx2 is off by one state at two of its four points, on top of an offset that does not matter.
ERRORS = ErrorTable({2: TxErrors(90.0 * np.arange(4), np.array([20, 26, 20, 14]), np.zeros(4))})


def changed(schedule=PAPER, **fields):
    return replace(schedule, problem=replace(schedule.problem, **fields))


def lone(order, **fields):
    return Schedule(problem=Problem(tx=1, **fields), frames=[Frame((order,), (1,), (0,))])


def expected_states(frame, ramps, states=64):
    """Per ramp and Tx, the state nearest to the phase that the code asks for."""
    return [
        [math.floor(shift * ramp * states + Fraction(1, 2)) % states for shift in frame.shifts]
        for ramp in range(ramps)
    ]


@st.composite
def schedules(draw):
    """Valid by construction: the calibrated Tx has a prime order that no other order shares."""
    others = st.fractions(0, Fraction(5, 6), max_denominator=6)
    tx, frames = draw(st.integers(2, 4)), []
    for calibrated in range(tx):
        code = draw(st.lists(others, min_size=tx - 1, max_size=tx - 1, unique=True))
        order = draw(st.sampled_from([7, 11, 31, 61]))
        code.insert(calibrated, Fraction(draw(st.integers(1, order - 1)), order))
        frames.append(Frame.from_code(tuple(code), [calibrated]))
    return Schedule(problem=Problem(tx=tx), frames=frames)


def csv_rows(schedule, **options):
    return list(csv.DictReader(export(schedule, "csv", **options).splitlines()))


@pytest.fixture(scope="module")
def read_cfg(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "phases.cfg"

    def read(text):
        path.write_text(text, encoding="ascii")
        return load_profile(path)

    return read


def run_lua(script, version="lua51", failing=None):
    """Per frame that the script programs, the states of each ramp as the chip would send them."""
    lua = pytest.importorskip(f"lupa.{version}", reason="running Lua needs lupa").LuaRuntime()
    calls = []
    recorder = "function(f) return setmetatable({}, {__index = function(_, k) return f(k) end}) end"
    lua.globals().ar1 = lua.eval(recorder)(
        lambda name: lambda *args: calls.append((name, *args)) or -int(name == failing)
    )
    lua.execute(script)
    assert calls[0][:2] == ("SetMiscConfig", 1)
    frames, chirps, defined = [], {}, -1
    for name, first, last, *rest in calls[1:]:
        if name == "ChirpConfig":
            defined = last
        elif name == "SetPerChirpPhaseShifterConfig":
            chirps |= dict.fromkeys(range(first, last + 1), rest)
        else:
            assert (name, last) == ("FrameConfig", defined) and last < 512 and rest[1] <= 255
            frames.append([chirps[chirp] for chirp in range(first, last + 1)] * rest[1])
    return frames


def run_c(folder, headers, body):
    if (compiler := shutil.which("gcc") or shutil.which("clang")) is None:
        pytest.skip("compiling the header needs gcc or clang")
    includes = "#include <stdio.h>\n"
    for index, header in enumerate(headers):
        (folder / f"{index}.h").write_text(header, encoding="ascii")
        includes += f'#include "{index}.h"\n' * 2
    (folder / "main.c").write_text(f"{includes}int main(void) {{ {body} return 0; }}\n")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([compiler, *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    return subprocess.run([folder / "main"], capture_output=True, check=True).stdout


def test_csv_lists_each_point():
    rows = [list(row.values()) for row in csv_rows(PAPER, bits=6, frame=0) if row["tx"] == "3"]
    assert rows[1] == ["0", "3", "6", "5", "1", "0", "1", "60.000000", "61.875000", "11"]
    assert [row[-1] for row in rows] == ["0", "11", "21", "32", "43", "53"]
    last = csv_rows(PAPER)[-1]
    assert list(last.values()) == ["1", "3", "3", "2", "0", "0", "2", *["240.000000"] * 2, ""]


@given(schedules())
def test_csv_reads_back(schedule):
    frames = {}
    for row in csv_rows(schedule):
        shift = Fraction(int(row["factor"]), int(row["order"]))
        frames.setdefault(row["frame"], {})[int(row["tx"])] = shift, row["calibrated"] == "1"
    assert schedule.frames == tuple(
        Frame.from_code([s for s, _ in own.values()], [tx for tx in own if own[tx][1]])
        for own in frames.values()
    )


@pytest.mark.parametrize("bits, states", [(6, 64), (10, 1024), (None, 65536)])
def test_the_c_header_compiles_and_gives_each_ramps_state(tmp_path, bits, states):
    headers = [export(PAPER, "c", bits=bits, operational=flag) for flag in (False, True)]
    body = """
        unsigned f, m, k;
        printf("%lu ", DDMCAL_STATES_PER_TURN);
        for (f = 0; f <= DDMCAL_FRAMES; f++) for (m = 0; m < DDMCAL_RAMPS; m++)
            for (k = 0; k < DDMCAL_TX; k++) printf("%d ", f < DDMCAL_FRAMES
                ? ddmcal_state(f, k, m) : ddmcal_operational_state(0, k, m));
        for (k = 0; k < DDMCAL_TX; k++) printf("%d ", ddmcal_entries[0][k].calibrated);
    """
    frames = [*PAPER.frames, Frame.from_code(PAPER.problem.code)]
    expected = np.ravel([expected_states(frame, 256, states) for frame in frames]).tolist()
    assert list(map(int, run_c(tmp_path, headers, body).split())) == [states, *expected, 0, 1, 0, 1]


def test_names_stay_text_in_c(tmp_path):
    name = " ".join(NAMES)
    header = export(replace(PAPER, radar=Radar(name=name)), "c", frame=1)
    printed = run_c(tmp_path, [header], "fwrite(DDMCAL_RADAR, 1, sizeof DDMCAL_RADAR - 1, stdout);")
    assert printed.decode() == name


@pytest.mark.parametrize("name", NAMES)
def test_names_change_nothing_but_one_comment(name):
    named = replace(PAPER, radar=Radar(name=name, mode=name))
    assert export(named, "csv") == export(PAPER, "csv")
    for form, comment in (("ti-cfg", "% Radar: "), ("ti-lua", "-- Radar: ")):
        pairs = zip(export(named, form).splitlines(), export(PAPER, form).splitlines(), strict=True)
        (line,) = (one for one, two in pairs if one != two)
        assert line.startswith(comment) and line.isascii() and line.isprintable()


def test_cfg_sends_every_parameter_in_the_chips_units():
    lines = [line.split() for line in export(PAPER, "ti-cfg", frame=0).splitlines()]
    setups = [list(map(int, words[1:])) for words in lines if words[:1] == ["advChirpCfg"]]
    tables = [" ".join(words[2:]) for words in lines if words[:1] == ["LUTDataCfg"]]
    assert [setup[0] for setup in setups] == list(range(11))
    assert setups[10] == [10, 0, 0, 0, 0, 0, 0, 0, 6, 1, 160, 6, 0, 0, 0, 0]
    assert tables[:7] == ["0", "0", "0", "0", "0", "15", "0"]
    assert tables[10] == "0.000 298.125 241.875 180.000 118.125 61.875"


@given(schedules(), st.booleans())
def test_cfg_reads_back(read_cfg, schedule, corrected):
    grid = 5.625 * np.arange(64)
    rough = TxErrors(grid, 9 * np.sin(np.radians(4 * grid)) + 3 * np.cos(grid), np.zeros(64))
    errors = ErrorTable(dict.fromkeys(range(schedule.problem.tx), rough)) if corrected else None
    text = export(schedule, "ti-cfg", corrections=errors)
    assert [(mode.name, mode.code) for mode in read_cfg(text).modes] == [
        (f"frame-{index}", frame.shifts) for index, frame in enumerate(schedule.frames)
    ]
    end = 0
    for words in (line.split() for line in text.splitlines() if line.startswith("advChirpCfg")):
        offset, count = int(words[11]), int(words[12])
        assert offset % 4 == 0 and (words[1] == "0" or offset >= end)
        end = offset + count


def test_an_exported_frame_reads_back_alone_and_inside_a_whole_file(read_cfg):
    text = export(PAPER, "ti-cfg", frame=1, corrections=ERRORS)
    alone = read_cfg(text)
    assert alone.problem() == Problem(tx=4, code="0,1/3,1/4,2/3", ramps=256, bits=6)
    assert (alone.mode().states[2], alone.layout()) == ((0, 15, 32, 49), None)
    demo = (Path(__file__).parent / "samples" / "ddm-demo.cfg").read_text(encoding="utf-8")
    head = demo[demo.index("flushCfg") : demo.index("chirpCfg")]
    whole = read_cfg(f"{head}{text}frameCfg 0 0 512 0 64 80 1 0")
    assert (whole.mode().code, whole.layout().ramps) == (PAPER.frames[1].shifts, 512)


@pytest.mark.parametrize("ramps, version", [(256, "lua51"), (1200, "lua51"), (4800, "lua54")])
def test_lua_programs_each_frame_in_turn(ramps, version):
    script = export(changed(ramps=ramps), "ti-lua")
    assert run_lua(script, version) == [expected_states(frame, ramps) for frame in PAPER.frames]


@given(schedules())
def test_lua_reads_back(schedule):
    assume(schedule.min_ramps <= 512)
    (sent,) = run_lua(export(schedule, "ti-lua", frame=1))
    idle = [0] * (3 - schedule.problem.tx)
    assert len(sent) >= schedule.min_ramps
    assert sent == [ramp + idle for ramp in expected_states(schedule.frames[1], len(sent))]


def test_lua_stops_at_a_call_that_fails():
    script = export(PAPER, "ti-lua")
    lua = pytest.importorskip("lupa.lua51", reason="running Lua needs lupa")
    with pytest.raises(lua.LuaError, match="ChirpConfig failed"):
        run_lua(script, failing="ChirpConfig")


def test_corrections_reach_the_constellations_that_they_cover(tmp_path):
    def states(**options):
        rows = csv_rows(PAPER, bits=6, corrections=tmp_path / "errors.csv", **options)
        return [(int(row["state"]), row["corrected"]) for row in rows if row["tx"] == "2"]

    measured = ERRORS.tx[2]
    write_corrections(
        tmp_path / "errors.csv", {2: (measured.phase_deg, measured.error_deg, np.ones(4))}, 6
    )
    corrected = [(state, "1") for state in (0, 15, 32, 49)]
    assert states(operational=True) == corrected
    assert states() == [(state, "0") for state in (0, 13, 26, 38, 51)] + corrected
    sent = run_lua(export(PAPER, "ti-lua", operational=True, corrections=ERRORS))[0]
    assert [ramp[2] for ramp in sent[:5]] == [0, 15, 32, 49, 0]


@pytest.mark.parametrize("form", FORMATS)
def test_a_schedule_that_fails_the_audit_is_not_exported(form):
    with pytest.raises(InvalidSchedule, match="Tx2 is calibrated in no frame"):
        export(replace(PAPER, frames=PAPER.frames[:1]), form, frame=0)
    with pytest.raises(InvalidSchedule, match="no frames"):
        export(replace(PAPER, frames=(), status="infeasible"), form, operational=True)
    assert form == "csv" or "Not tried on hardware" in export(PAPER, form)


FIVE = Schedule(
    problem=Problem(tx=5),
    frames=[
        Frame.from_code(np.roll([Fraction(1, n) for n in (7, 2, 3, 4, 5)], k), [k])
        for k in range(5)
    ],
)


@pytest.mark.parametrize(
    "schedule, form, options, cause",
    [
        (PAPER, "lua", {}, "did you mean 'ti-lua'"),
        (PAPER, "csv", {"frame": 2}, "from 0 to 1"),
        (PAPER, "csv", {"frame": 0, "operational": True}, "--frame or --operational"),
        (PAPER, "csv", {"bits": 2}, "order 8 in frame 0, but 2 bits"),
        (PAPER, "csv", {"frame": 0, "corrections": ERRORS}, "cover none"),
        (changed(bits=6), "c", {"bits": 7}, "designed for 6"),
        (lone(3), "c", {"operational": True}, "no operational code"),
        (lone(3), "c", {"corrections": ERRORS}, "for Tx2, but the schedule has only Tx0"),
        (Schedule(problem=Problem(tx=1, code="0")), "c", {}, "no Tx needs a frame"),
        (FIVE, "ti-cfg", {}, "5 Tx, and a TI chip has at most 4"),
        (changed(bits=7), "ti-lua", {}, "7 bits"),
        (lone(65), "ti-cfg", {}, "only 64 states"),
        (changed(ramps=255), "ti-cfg", {}, "multiple of 4.*--ramps 256"),
        (changed(ramps=768), "ti-lua", {}, "frame 0 repeats after 120 ramps.*multiple of 120"),
        (lone(3, ramps=3 * 257), "ti-lua", {}, "at most 255 times"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_its_cause(schedule, form, options, cause):
    with pytest.raises(InputError, match=cause) as caught:
        export(schedule, form, **options)
    assert not isinstance(caught.value, InvalidSchedule)
