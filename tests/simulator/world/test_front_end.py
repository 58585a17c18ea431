"""Coupling, phase noise and the ADC against their closed forms."""

import numpy as np
import pytest
from scipy import special

from designer import Frame, InputError, Problem, Schedule, simulate
from simulator import Errors, Impairments, Scene
from simulator.world.front_end import FrontEnd


def front_end(tx=2, **impairments):
    return FrontEnd(Impairments(**impairments), tx, np.random.default_rng(0))


def gaussian(kind=complex):
    values = np.random.default_rng(1).normal(0, 3, (64, 4, 1024)).astype(np.float32)
    return values.view(np.complex64) if kind is complex else values


def schedule(orders, factors, **problem):
    return Schedule(problem=Problem(tx=2, **problem), frames=[Frame(orders, factors, (0,))])


def test_coupling_puts_bessel_lines_at_multiples_of_the_other_shift():
    bins = np.array([5, 11])
    sent = np.exp(2j * np.pi * np.outer(bins, np.arange(256)) / 256)
    lines = abs(np.fft.fft(front_end(coupling_dbc=-30).couple(sent), norm="forward"))
    h = np.arange(-8, 9)
    for own, pulled, pulling in zip(lines, bins, bins[::-1], strict=True):
        expected = np.zeros(256)
        expected[pulled + h * pulling] = abs(special.jv(h, 2 * 10 ** (-30 / 20)))
        assert own == pytest.approx(expected, abs=1e-12)
        assert 20 * np.log10(own[pulled + pulling] / own[pulled]) == pytest.approx(-30, abs=0.01)


def test_coupling_in_the_amplifier_puts_lines_at_the_other_peak_and_at_its_mirror_image():
    sent = np.exp(2j * np.pi * np.outer([5, 11], np.arange(256)) / 256)
    lines = abs(np.fft.fft(front_end(amplifier_coupling_dbc=-30).couple(sent)[0], norm="forward"))
    h, expected = np.arange(-8, 9), np.zeros(256)
    expected[5 + h * (11 - 5)] = abs(special.jv(h, 2 * 10 ** (-30 / 20)))
    assert lines == pytest.approx(expected, abs=1e-12)
    assert 20 * np.log10(lines[[11, 2 * 5 - 11]] / lines[5]) == pytest.approx([-30, -30], abs=0.01)


def test_only_the_tx_of_one_chip_couple_in_their_amplifiers():
    bins = np.array([5, 11, 40])
    sent = np.exp(2j * np.pi * np.outer(bins, np.arange(256)) / 256)
    coupled = front_end(3, amplifier_coupling_dbc=-40, chip_tx=2).couple(sent)
    at_peaks = abs(np.fft.fft(coupled, norm="forward"))[:, bins]
    assert at_peaks == pytest.approx(np.array([[1, 0.01, 0], [0.01, 1, 0], [0, 0, 1]]), abs=2e-4)


def test_the_offset_and_the_transient_are_the_same_in_every_ramp_and_frame():
    silence = np.zeros((8, 3, 32), np.complex64)
    assert abs(front_end(offset_db=20).digitise(silence)) == pytest.approx(10)
    settling = front_end(settling_db=40, settling_samples=4)
    first = settling.digitise(silence)
    assert abs(first[5, 2]) == pytest.approx(100 * np.exp(-np.arange(32) / 4), rel=1e-5)
    assert (first == first[0]).all() and (settling.digitise(silence) == first).all()
    assert settling.digitise(silence).dtype == silence.dtype and not silence.any()


def test_phase_noise_moves_power_from_the_peak_to_a_flat_floor():
    ramps, variance = 2**16, np.radians(20) ** 2
    sent = front_end(phase_noise_deg=20).jitter(np.ones((2, ramps), complex))
    lines = abs(np.fft.fft(sent[0], norm="forward")) ** 2
    assert (sent[0] == sent[1]).all()
    assert lines[0] == pytest.approx(np.exp(-variance), rel=0.003)
    for part in np.array_split(lines[1:], 4):
        assert part.mean() / lines[0] == pytest.approx(np.expm1(variance) / ramps, rel=0.04)


@pytest.mark.parametrize("kind", [complex, float])
def test_quantisation_adds_a_twelfth_of_the_squared_step(kind):
    cube = gaussian(kind)
    digital = front_end(quantise_bits=8, clip_db=20).digitise(cube)
    step = 3 * 10 / 127
    assert digital.dtype == cube.dtype and digital.shape == cube.shape
    assert np.diff(np.unique(digital.real)).min() == pytest.approx(step, rel=0.01)
    assert np.var((digital - cube).real) == pytest.approx(step**2 / 12, rel=0.02)


def test_the_adc_has_as_many_values_as_its_bits_give_and_clips_only_on_request():
    assert len(np.unique(front_end(quantise_bits=3, clip_db=0).digitise(gaussian(float)))) == 8
    cube = gaussian(float)
    assert abs(front_end(quantise_bits=6).digitise(cube)).max() == pytest.approx(abs(cube).max())


@pytest.mark.parametrize("clip_db", [0, 6])
def test_clipping_has_the_gain_of_bussgangs_theorem(clip_db):
    cube = gaussian()
    gain = np.vdot(cube, front_end(clip_db=clip_db).digitise(cube)) / np.vdot(cube, cube)
    assert gain == pytest.approx(special.erf(10 ** (clip_db / 20) / np.sqrt(2)), abs=0.003)


def test_a_neighbours_spur_on_line_0_pulls_a_tx_on_its_own_lines():
    """So the robust rule removes coupling to first order only.

    A neighbour's line of amplitude c at shift 0 pulls the phase by `b c cos(phase + p)`, which is
    just what an error of the first harmonic does.
    """
    ramp, level, spur = np.arange(120), 10 ** (-42 / 20), 0.05
    sent = np.exp(2j * np.pi * np.outer([1 / 5, 1 / 3], ramp))

    def pull_rad(neighbour):
        coupled = front_end(amplifier_coupling_dbc=-42).couple(np.array([sent[0], neighbour]))
        return np.angle(coupled[0] / sent[0]).reshape(-1, 5).mean(axis=0).std()

    # The pull follows the neighbour's phase alone, in which half of its spur lies on line 0.
    assert pull_rad(sent[1] + spur) == pytest.approx(2 * level * spur / 2 / 2**0.5, rel=0.05)
    assert pull_rad(sent[1]) < 1e-9


def test_off_they_change_nothing_and_on_they_leave_the_rest_of_the_world():
    cube, sent = gaussian(), np.ones((2, 8), complex)
    off = front_end()
    assert off.couple(sent) is sent and off.jitter(sent) is sent and off.digitise(cube) is cube
    faint = Impairments(coupling_dbc=-200, phase_noise_deg=1e-9, clip_db=60)
    plain, impaired = (simulate(schedule((4, 1), (1, 0)), impairments=i) for i in (None, faint))
    assert impaired.tx[0].correction_deg == pytest.approx(plain.tx[0].correction_deg, abs=1e-4)


@pytest.mark.parametrize(
    ("impairments", "cause"),
    [
        (Impairments(coupling_dbc=-42), "coupling"),
        (Impairments(phase_noise_deg=15), "phase_noise"),
        (Impairments(clip_db=-3), "adc"),
    ],
)
def test_the_answer_names_the_impairment(impairments, cause):
    run = simulate(schedule((4, 1), (1, 0)), impairments=impairments, passes=4, resolution=False)
    assert not run.confirmed and run.limited_by == (cause,)


def test_a_tx_at_shift_0_makes_coupling_pass_for_an_error_of_up_to_its_level():
    impairments = Impairments(coupling_dbc=-42)
    settings = {"scene": Scene(targets=1), "passes": 1, "trials": 20, "resolution": False}
    run = simulate(schedule((4, 1), (1, 0)), impairments=impairments, snr_db=50, **settings)
    # Only the part of the line in quadrature passes for phase, and each trial has its own phase.
    assert run.trials.residual_deg["p100"] == pytest.approx(np.degrees(10 ** (-42 / 20)), rel=0.1)


def test_the_worst_spur_counts_the_lines_of_coupling():
    run = simulate(
        schedule((5, 7), (1, 1), code="1/5,1/7"),
        errors=Errors(rms_deg=0),
        impairments=Impairments(coupling_dbc=-42),
    )
    assert run.spur_before_dbc == pytest.approx(-42, abs=0.01)


@pytest.mark.parametrize(
    "fields",
    [{"coupling_dbc": 42}, {"phase_noise_deg": -1}, {"quantise_bits": 1.5}, {"clip_db": "3"}],
)
def test_bad_values_are_refused(fields):
    with pytest.raises(InputError):
        Impairments(**fields)
