"""Real recordings, whose figures come from the notes that go with them."""

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, design, estimate, find_spurs, load_profile, simulate
from simulator import open_capture
from tests.support.cubes import code_of, noise, rms
from tests.support.recordings import recording

CTSAI_DBC = {"1/4": -36.4, "3/8": -48.4, "5/8": -46.2, "7/8": -52.6}
FRAMES = [("1/4,0,1/3,2/3", 0.15), ("3/8,0,1/3,2/3,1/5,2/5,3/5,4/5", 0.25)]


def one_frame(text):
    code = code_of(text)
    return Schedule(problem=Problem(tx=len(code)), frames=[Frame.from_code(code, [0])])


def one_frame_error_deg(schedule, samples):
    capture = open_capture(samples)
    runs = (simulate(schedule, recording=capture, passes=1, seed=seed) for seed in range(20))
    return rms([run.tx[0].residual_deg for run in runs])


def test_the_papers_schedule_converges_on_a_recording():
    run = simulate(
        design(load_profile("paper").problem()), recording=recording("openradar-8ch.npy")
    )
    assert run.confirmed and run.ramps == 128 and 0.1 < run.threshold_deg <= 0.5
    assert [own.initial_deg for own in run.tx[1:]] == pytest.approx([3] * 3)
    assert max(own.residual_deg for own in run.tx[1:]) <= 0.5


@pytest.mark.parametrize(("text", "most_deg"), FRAMES)
@pytest.mark.parametrize("ramps", [128, 127])
def test_one_frame_of_a_recording_is_enough(text, most_deg, ramps):
    samples = np.load(recording("openradar-8ch.npy"))[:ramps]
    assert one_frame_error_deg(one_frame(text), samples) <= most_deg


def test_another_recording_of_one_unsigned_channel_serves_too():
    path = recording("openradar-unsigned.npy")
    assert one_frame_error_deg(one_frame(FRAMES[0][0]), path) <= 0.15
    assert "unsigned" in simulate(one_frame(FRAMES[0][0]), recording=path).notes[-1]


def test_a_blocked_tx_fails_on_a_recording_too():
    assert not simulate(
        one_frame("1/4,0,1/2,1/3"), recording=recording("openradar-8ch.npy")
    ).confirmed


def test_a_recording_of_noise_confirms_nothing():
    run = simulate(
        one_frame(FRAMES[0][0]), recording=noise((64, 2, 32), 0, np.random.default_rng(0))
    )
    assert not run.confirmed and "usable target" in run.reason


def test_a_recording_that_has_ddm_is_named():
    run = simulate(one_frame(FRAMES[0][0]), recording=recording("ctsai-a100-ddm.npy"), passes=1)
    assert "DDM already (0,1/8,1/2,3/4)" in " ".join(run.notes)


def test_the_code_and_spurs_of_a_real_ddm_radar_are_found():
    report = find_spurs(recording("ctsai-a100-ddm.npy")).to_dict()
    assert report["code"] == ["0", "1/8", "1/2", "3/4"] and report["calibratable"] == []
    assert {s["shift"]: s["dbc"] for s in report["spurs"]} == pytest.approx(CTSAI_DBC, abs=1)
    assert [spur["tx"] for spur in report["spurs"]] == [[1, 3], [1], [1], [1]]


def test_that_radar_shows_some_harmonics_and_lines_that_no_error_causes():
    found = estimate(recording("ctsai-a100-ddm.npy"), "0,1/8,1/2,3/4")
    assert found.sign == "+" and "no Tx's own errors" in " ".join(found.notes)
    assert [own.hidden_harmonics for own in found.tx] == [(), (3,), (), (1,)]
    assert all(own.phase_error_deg is None and own.reason for own in found.tx)


@pytest.mark.parametrize("name", ["openradar-8ch.npy", "openradar-unsigned.npy"])
def test_a_recording_without_ddm_is_named_so(name):
    assert "no DDM" in find_spurs(recording(name)).reason
    assert "does not fit" in estimate(recording(name), "1/4,0,1/3,2/3").reason
