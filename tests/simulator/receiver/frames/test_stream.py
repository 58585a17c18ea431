"""Which frames the stream passes and which it marks, from both sides."""

import numpy as np
import pytest

from simulator import Impairments, Scene, open_capture
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.frames.code_fit import shown_sign
from simulator.receiver.frames.discovery import survey
from simulator.receiver.frames.frame import Fault, radar_frame
from simulator.receiver.frames.stream import DamageLog, open_stream
from tests.support.cubes import code_of, echo, noise, random_errors_deg
from tests.support.world import TrueRadar, codes_of

CODE = "0,1/8,1/5,1/6"
SHAPE = (120, 2, 64)
DISTINCT = [code_of(text) for text in ("1/4,0,1/3", "0,2/5,1/2", "1/2,0,3/7")]


def moving(sent=CODE, passes=6, **more):
    return TrueRadar(sent, shape=SHAPE, snr_db=25, **more).capture(passes)


def still(count=6):
    """Frames that join without a seam: static targets, and a whole number of periods."""
    rng, code = np.random.default_rng(0), code_of(CODE)
    errors_deg = random_errors_deg(code, rng)
    places = ({"range_bin": at, "doppler_bin": 0} for at in (7.3, 18.6))
    scene = sum(echo(code, errors_deg, rng, shape=SHAPE, **place) for place in places)
    return scene + noise((count, *SHAPE), 25, rng)


def stream_of(frames, sent=CODE):
    stream = open_stream(open_capture(frames), codes_of(sent), sign="+")
    assert stream.misfit is None
    return list(stream.frames())


def sound(frames, sent=CODE):
    return [frame.index for frame in stream_of(frames, sent) if frame.fault is None]


def without(frames, start, count):
    """The samples less some, cut into frames again."""
    stream = np.delete(frames.reshape(-1), np.s_[start : start + count])
    return stream[: frames[1:].size].reshape(-1, *frames.shape[1:])


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "world",
    [
        {"impairments": Impairments(settling_db=30, settling_samples=8)},
        {"impairments": Impairments(offset_db=25), "scene": Scene(near_db=20)},
        {"scene": Scene(bursts=1)},
        {"scene": Scene(crossings=1)},
        {"scene": Scene(clutter_db=15, platform_bins=25)},
    ],
    ids=["settling", "offset", "bursts", "crossings", "platform"],
)
def test_what_real_radars_have_is_no_damage(world, real):
    assert sound(moving(passes=4, real=real, **world)) == [0, 1, 2, 3]


@pytest.mark.parametrize("text", ["1/10,1/5,1/2,4/5", "1/4,0,1/3,2/3"])
@pytest.mark.parametrize("offset_db", [0, 20, 40])
def test_an_offset_beside_a_near_echo_is_no_tx(text, offset_db):
    world = {"impairments": Impairments(offset_db=offset_db), "scene": Scene(near_db=30)}
    frames = moving(text, passes=2, **world)
    assert sound(frames, text) == [0, 1] and len(survey(open_capture(frames)).code) == 4


def test_a_tx_at_zero_doppler_that_the_code_lacks_is_still_found():
    stream = open_stream(open_capture(still(2)), [code_of("1/8,1/5,1/6")])
    assert "a Tx more" in stream.misfit


@pytest.mark.parametrize("scene", [moving, still])
@pytest.mark.parametrize("index", [0, 2, 5])
def test_a_frame_whose_ramps_are_out_of_order_costs_only_itself(scene, index):
    frames = scene()
    frames[index, 50:] = np.roll(frames[index, 50:], 7, axis=0)
    found = stream_of(frames)
    assert [frame.index for frame in found if frame.fault] == [index]
    assert found[index].fault is Fault.SLIP


@pytest.mark.parametrize("scene", [moving, still])
@pytest.mark.parametrize("lost", [364, 64, 128, 3 * 128], ids=["packet", "row", "ramp", "ramps"])
def test_no_frame_after_lost_samples_is_used(scene, lost):
    assert sound(without(scene(), (2 * 120 + 50) * 128, lost)) == [0, 1]


def test_a_ramp_counter_that_runs_on_is_seen_in_a_still_scene():
    """The code has the period 12 and a frame 116 ramps, so each third frame starts at point 0."""
    text, rng = "1/4,0,1/3", np.random.default_rng(0)
    code, shape = code_of(text), (7 * 116, 2, 64)
    scene = echo(code, random_errors_deg(code, rng), rng, shape=shape, doppler_bin=0)
    assert sound((scene + noise(shape, 25, rng)).reshape(7, 116, 2, 64), text) == [0, 3, 6]


def test_ramps_that_are_cut_in_the_wrong_place_are_named():
    (first, *_) = stream_of(without(moving(), 0, 20))
    assert first.fault is Fault.SLIP and first.fault_place == "near sample 44 of each ramp"


def test_frames_after_i_and_q_were_swapped_are_not_used():
    """This code is its own mirror image, so its peaks still fit."""
    text = "0,1/2,5/6,2/3"
    scene = Scene(targets=0, clutter_db=5)
    frames = np.repeat(moving(text, passes=1, scene=scene), 5, axis=0)
    ramps = frames.reshape(-1, *SHAPE[1:])
    ramps[180:] = 1j * ramps[180:].conj()
    assert sound(frames, text) == [0]


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda frame: frame * 0, Fault.GAPS),
        (lambda frame: frame * (np.arange(120) % 3 > 0)[:, None, None], Fault.GAPS),
        (lambda frame: frame.real.clip(-1, 1) + 1j * frame.imag.clip(-1, 1), Fault.GAPS),
        (lambda frame: moving("0,1/4,1/3,1/2", passes=1)[0], Fault.OTHER_CODE),
    ],
)
def test_a_spoilt_frame_is_named_and_the_rest_go_on(spoil, fault):
    frames, log = moving(), DamageLog()
    frames[1], frames[3, 40:42] = spoil(frames[1]), 0
    found = stream_of(frames)
    assert [frame.fault for frame in found] == [None, fault, *[None] * 4]
    for frame in found:
        log.add(frame)
    notes = " ".join(log.notes())
    assert "1 frame (1)" in notes and "2 ramps" in notes and log.reason() is None


def test_after_a_lost_frame_the_others_find_their_steps_again():
    found = stream_of(np.delete(moving(DISTINCT, passes=3), 4, axis=0), DISTINCT)
    assert [(frame.step, frame.fault) for frame in found] == [
        (step, None) for step in (0, 1, 2, 0, 2, 0, 1, 2)
    ]


def test_frames_with_the_same_peaks_are_not_placed_where_a_frame_was_lost():
    codes = [DISTINCT[0], code_of("1/3,1/4,0"), DISTINCT[1]]
    frames = moving(codes, passes=3)
    assert len(sound(frames, codes)) == 9
    found = stream_of(np.delete(frames, 3, axis=0), codes)
    assert [(frame.index, frame.step) for frame in found if not frame.fault] == [
        (0, 0),
        (2, 2),
        (4, 2),
        (7, 2),
    ]


def test_the_sign_of_one_frame():
    def sign(text, mirror):
        (cube,) = moving(text, passes=1)
        geometry = code_geometry(code_of(text), len(cube))
        return shown_sign(radar_frame(cube.conj() if mirror else cube, geometry))

    assert (sign(CODE, False), sign(CODE, True), sign("0,1/2,5/6,2/3", True)) == ("+", "-", None)
