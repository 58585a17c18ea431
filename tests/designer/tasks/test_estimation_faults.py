"""Each fault of a capture is named, and what the data cannot show is said."""

from fractions import Fraction

import numpy as np
import pytest

from designer import Frame, InputError, Problem, Schedule, design, estimate
from tests.support.captures import capture, smooth
from tests.support.cubes import code_of, echo, noise, rms
from tests.support.damage import compress

CODE = code_of("0,1/8,1/5,1/6")


def sound(count=4, code=CODE, **more):
    return capture([code] * count, smooth, **more)


def is_right(found, tx, code=CODE):
    own = found.tx[tx]
    return rms(own.phase_error_deg - smooth(code)[tx]) < 4 * own.sigma_deg


def without(frames, start, count):
    """The stream less some samples, cut into frames again."""
    stream = np.delete(frames.reshape(-1), np.s_[start : start + count])
    return stream[: frames[1:].size].reshape(-1, *frames.shape[1:])


@pytest.mark.parametrize("kept", [0, 2])
def test_a_point_that_is_hardly_seen_withholds_its_tx_alone(kept):
    frames = sound(1)
    frames[:, 3 + 8 * kept :: 8] = 0
    found = estimate(frames, CODE)
    assert found.tx[1].phase_error_deg is None and "point 3 was hardly" in found.tx[1].reason
    assert is_right(found, 2) and is_right(found, 3)


@pytest.mark.parametrize("share", [0.001, 0.2])
def test_clipping_in_float_data_is_named_and_gives_the_truth_or_nothing(share):
    parts = sound().view(float)
    top = np.quantile(abs(parts), 1 - share)
    found = estimate((parts.clip(-top, top) / 777).view(complex), CODE)
    assert "clipp" in " ".join(found.notes)
    stated = [tx for tx, own in enumerate(found.tx) if own.phase_error_deg]
    assert all(is_right(found, tx) for tx in stated) and (stated or share > 0.01)


@pytest.mark.parametrize(("share", "seed"), [(0.03, 8), (0.1, 19)])
def test_gaps_that_repeat_with_the_code_make_no_copy_a_peak(share, seed):
    """These two scenes can pass for errors of 40 deg at a sigma of 1."""
    rng, code, shape = np.random.default_rng(seed), code_of("1/3,0,1/4,1/2"), (240, 2, 64)
    cube = sum(echo(code, smooth(code), rng, shape=shape) for _ in range(2)) + noise(shape, 30, rng)
    top = np.quantile(abs(cube.view(float)), 1 - share)
    found = estimate(cube.view(float).clip(-top, top).view(complex), code)
    assert found.tx[0].phase_error_deg is None and "clipp" in found.tx[0].reason


@pytest.mark.parametrize(
    ("start", "count", "place"),
    [(0, 100, "sample 28"), (128 * 40, 128, "ramp 40"), (128 * 6, 384, "ramp 6")],
)
def test_an_early_slip_gives_no_numbers_and_its_place(start, count, place):
    found = estimate(without(sound(), start, count), CODE)
    assert f"the samples slip near {place}" in found.reason
    assert not any(own.harmonics for own in found.tx)


def test_the_frames_before_a_slip_are_kept():
    found = estimate(without(sound(8), 128 * (2 * 128 + 60), 128), CODE)
    assert found.tx[1].frames == 2 and is_right(found, 1)
    assert "(2) left out" in found.notes[0]


def test_a_slip_among_many_lost_ramps_is_found():
    code = code_of("0,1/4,2/3")
    frames = without(sound(code=code), 128 * 64, 128)
    frames[:, ::11] = 0
    assert "slip" in estimate(frames, code).reason


def test_one_wrong_ramp_is_no_slip():
    frames = sound(1)
    frames[0, 70] *= -1
    assert is_right(estimate(frames, CODE), 1)


def test_a_slip_is_found_where_each_cell_holds_two_targets():
    rng, shape = np.random.default_rng(0), (131, 1, 64)
    cube = sum(echo(CODE, smooth(CODE), rng, shape=shape, range_bin=at) for at in (9, 9, 20, 20))
    cube = np.delete(cube + noise(shape, 30, rng), [50, 51, 52], axis=0)
    assert "near ramp 50" in estimate(cube, CODE).reason


@pytest.mark.parametrize("sound_frames", [1, 2])
def test_frames_that_start_elsewhere_do_not_outvote_the_first(sound_frames):
    count = iter(range(9))

    def errors(code):
        late = next(count) >= sound_frames
        return [
            np.roll(own, -late * s.numerator) for own, s in zip(smooth(code), code, strict=True)
        ]

    found = estimate(capture([CODE] * 9, errors, targets=1), CODE)
    assert all(own.phase_error_deg is None and "disagree" in own.reason for own in found.tx[1:])


def test_a_slip_that_one_tx_shows_withholds_those_whose_frames_all_came_after_it():
    codes = [code_of("1/4,0,1/3"), code_of("0,2/5,1/2")]
    frames = [Frame.from_code(code, [tx]) for tx, code in enumerate(codes)]
    count = iter(range(6))

    def errors(code):
        late = next(count) > 0
        return [np.roll(own, late) for own in smooth(code)]

    schedule = Schedule(problem=Problem(tx=3), frames=frames)
    found = estimate(capture(codes * 3, errors, targets=1), schedule)
    assert "another Tx disagree" in found.tx[1].reason and found.reason


def test_targets_that_each_show_other_errors_widen_sigma():
    rng, shape = np.random.default_rng(0), (128, 2, 64)
    cube = noise(shape, 40, rng)
    for factor, at in ((0.6, 7.3), (1.0, 17.3), (1.4, 27.3)):
        cube += echo(CODE, [factor * own for own in smooth(CODE)], rng, shape=shape, range_bin=at)
    assert estimate(cube, CODE).tx[2].sigma_deg > 0.2 * rms(smooth(CODE)[2])


def test_spurs_that_only_wild_amplitude_errors_could_make_are_withheld():
    rng, code = np.random.default_rng(0), code_of("0,3/8")
    gains = [np.ones(1), 1 + 0.4 * np.cos(np.arange(8) * np.pi / 2)]
    own = estimate(echo(code, smooth(code), rng, gains=gains), code).tx[1]
    assert own.phase_error_deg is None and "does not explain" in own.reason


def coupled(code, level_dbc, frames=2):
    """Each Tx's phase is pulled by the next one's, which makes lines at `s_k +- s_i`."""
    rng, ramp, shape = np.random.default_rng(0), np.arange(240), (frames, 240, 2, 64)
    phase = np.array(
        [
            2 * np.pi * float(s) * ramp + np.radians(e)[ramp * s.numerator % s.denominator]
            for s, e in zip(code, smooth(code), strict=True)
        ]
    )
    sent = np.exp(1j * (phase + 2 * 10 ** (level_dbc / 20) * np.cos(np.roll(phase, 1, 0) + 1)))
    cube = noise(shape, 30, rng)
    for at in 5.3 + 9 * np.arange(6):
        paths = np.exp(2j * np.pi * rng.random((frames, len(code), 2)))
        slow = sent.T @ paths * np.exp(2j * np.pi * rng.random() * ramp)[:, None]
        cube += slow[..., None] * np.exp(2j * np.pi * at * np.arange(64) / 64)
    return cube


@pytest.mark.parametrize("text", ["0,1/8,1/5,1/6", "1/10,1/5,1/2,4/5"])
def test_coupling_is_named_at_its_level_and_sigma_covers_it(text):
    code = code_of(text)
    found = estimate(coupled(code, -42), code)
    (note,) = (note for note in found.notes if "no Tx's own errors can cause" in note)
    line, _, level_dbc = note.split(": ")[1].split()[:3]
    products = {(k + sign * i) % 1 for k in code for i in code for sign in (1, -1)}
    assert Fraction(line) in products and float(level_dbc) == pytest.approx(-42, abs=2)
    assert all(is_right(found, tx, code) for tx in (1, 2, 3))
    assert not estimate(coupled(code, -200), code).notes


@pytest.mark.parametrize(("text", "level_dbc"), [("0,1/8,1/5,1/6", -24), ("0,1/8,3/8,1/3", -28)])
def test_strong_coupling_is_a_fit_that_does_not_explain_its_data(text, level_dbc):
    found = estimate(coupled(code_of(text), level_dbc), text)
    assert all("does not explain" in own.reason for own in found.tx[1:])


@pytest.mark.parametrize("seed", range(6))
def test_a_receiver_in_soft_compression_misleads_by_little(seed):
    found = estimate(compress(sound(2), np.random.default_rng(seed)), CODE)
    for tx, own in enumerate(found.tx):
        assert (
            own.phase_error_deg is None
            or is_right(found, tx)
            or (rms(own.phase_error_deg - smooth(CODE)[tx]) < 0.2)
        )


def test_amplitude_errors_on_clean_pairs_widen_the_sigma_of_a_lone_line():
    rng, code = np.random.default_rng(0), code_of("0,1/8")
    ripple_db = 0.3 * sum(np.cos(2 * np.pi * h * np.arange(8) / 8 + h) for h in (1, 2, 3))
    cube = echo(code, smooth(code), rng, gains=[np.ones(1), 10 ** (ripple_db / 20)])
    found = estimate(cube, code, sign="+")
    assert rms(found.tx[1].phase_error_deg - smooth(code)[1]) > 1 and is_right(found, 1, code)


def test_each_tx_says_what_its_data_cannot_show():
    schedule = design(Problem(tx=4))
    alike = estimate(capture([frame.shifts for frame in schedule.frames], smooth), schedule)
    plain = estimate(sound(1), CODE)
    for found, permuted in ((alike, True), (plain, False)):
        said = " ".join(found.to_dict()["tx"][1]["caveats"])
        assert "point 0" in said and "amplitude error" in said
        assert ("--first-frame" in said) == permuted
    assert plain.tx[0].caveats == ()


def test_bits_that_contradict_the_schedule_are_refused():
    schedule = design(Problem(tx=3, code="0,1/8,1/3", ramps=128, bits=6))
    with pytest.raises(InputError, match="bits is 5, but the schedule was designed for 6"):
        estimate(sound(1), schedule, bits=5)
