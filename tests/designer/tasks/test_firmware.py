"""Exports, read back by a CSV reader and a C compiler."""

import csv
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from designer.model.problem import Problem, Radar
from designer.model.refusals import InvalidSchedule
from designer.model.schedule import Frame, Schedule
from designer.tasks.export_steps import FORMATS
from designer.tasks.firmware import export
from simulator.base.validation import InputError
from simulator.calibration.rounds import Measurement
from tests.support.c_programs import run_c
from tests.support.schedules import ERRORS, NAMES, PAPER, changed, expected_states, lone, schedules
from tests.support.shifters import write_corrections


def csv_rows(schedule, **options):
    return list(csv.DictReader(export(schedule, "csv", **options).splitlines()))


def test_csv_lists_each_point():
    rows = [list(row.values())[:10] for row in csv_rows(PAPER, bits=6, frame=0) if row["tx"] == "3"]
    assert rows[1] == ["0", "3", "6", "5", "1", "0", "1", "60.000000", "61.875000", "11"]
    assert [row[-1] for row in rows] == ["0", "11", "21", "32", "43", "53"]
    last = csv_rows(PAPER)[-1]
    assert list(last.values())[:10] == ["1", "3", "3", "2", "0", "0", "2", *["240.000000"] * 2, ""]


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


def test_corrections_reach_the_constellations_that_they_cover(tmp_path):
    def states(**options):
        rows = csv_rows(PAPER, bits=6, corrections=tmp_path / "errors.csv", **options)
        return [(int(row["state"]), row["corrected"]) for row in rows if row["tx"] == "2"]

    measured = ERRORS.tx[2]
    write_corrections(
        tmp_path / "errors.csv", {2: Measurement(measured.phase_deg, measured.error_deg, 0.1)}, 6
    )
    corrected = [(state, "1") for state in (0, 15, 32, 49)]
    assert states(operational=True) == corrected
    assert states() == [(state, "0") for state in (0, 13, 26, 38, 51)] + corrected


@pytest.mark.parametrize("form", FORMATS)
def test_a_schedule_that_fails_the_audit_is_not_exported(form):
    with pytest.raises(InvalidSchedule, match="Tx2 is calibrated in no frame"):
        export(replace(PAPER, frames=PAPER.frames[:1]), form, frame=0)
    with pytest.raises(InvalidSchedule, match="no frames"):
        export(replace(PAPER, frames=(), status="infeasible"), form, operational=True)
    assert form == "csv" or "Not tried on hardware" in export(PAPER, form)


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
    ],
)
def test_what_cannot_be_exported_is_refused_with_its_cause(schedule, form, options, cause):
    with pytest.raises(InputError, match=cause) as caught:
        export(schedule, form, **options)
    assert not isinstance(caught.value, InvalidSchedule)
