"""TI exports, read back by a Lua interpreter and our .cfg reader."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from designer import Frame, InputError, Problem, Schedule
from designer.formats.profiles import load_profile
from designer.tasks.firmware import InvalidSchedule, export
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.paths import SAMPLES
from tests.support.schedules import ERRORS, PAPER, changed, expected_states, lone, schedules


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
    demo = (SAMPLES / "ddm-demo.cfg").read_text(encoding="utf-8")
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


def test_corrections_reach_the_script():
    sent = run_lua(export(PAPER, "ti-lua", operational=True, corrections=ERRORS))[0]
    assert [ramp[2] for ramp in sent[:5]] == [0, 15, 32, 49, 0]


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
