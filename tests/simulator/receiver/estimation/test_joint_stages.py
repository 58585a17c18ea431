"""The joint estimator's regression and its fit, each on inputs that are written down directly."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import gamma

from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import LineNoise
from simulator.receiver.estimation.echoes import Echoes
from simulator.receiver.estimation.joint_fit import LeakageModel, fit_jointly
from simulator.receiver.estimation.leakage import Projections, leakage_of, projections
from tests.support.cubes import code_of, noise, random_errors_deg, rms

CODE = code_of("1/10,1/5,1/2,4/5")
PEAKS, EMPTY = [1, 2, 5, 8], [0, 3, 4, 6, 7, 9]  # in tenths of a turn
GEOMETRY = code_geometry(CODE, 120)
NONE = [np.zeros(shift.denominator) for shift in CODE]


def leakage_matrix(errors_deg):
    """`C_empty C_peaks^-1`, from the DFT of one period."""
    ramp = np.arange(10)
    phases = [
        2 * np.pi * float(s) * ramp + np.radians(own)[ramp * s.numerator % s.denominator]
        for s, own in zip(CODE, errors_deg, strict=True)
    ]
    spectra = np.fft.fft(np.exp(1j * np.array(phases))).T
    return spectra[EMPTY] @ np.linalg.inv(spectra[PEAKS])


def measured(rows, precision, axes=None):
    """B along the rows of `axes`, with a precision for each of them."""
    axes = np.tile(np.eye(4, dtype=complex) if axes is None else axes, (6, 1, 1))
    precision = np.broadcast_to(precision, (6, 4)).astype(float)
    return Projections(axes, np.vecdot(axes, rows[:, None]) * (precision > 0), precision)


@pytest.mark.parametrize("precision", [1e4, 1e8, 1e12])
def test_without_errors_sigma_is_the_closed_form(precision):
    """The one harmonic of order 2 puts its rms on one element of B."""
    found = fit_jointly(GEOMETRY, measured(leakage_matrix(NONE), precision)).estimates[2]
    assert found.sigma_deg == pytest.approx(np.degrees((2 * precision) ** -0.5), rel=0.01)


@pytest.mark.parametrize(("sigma_deg", "shows"), [(2, True), (5, False)])
def test_a_harmonic_shows_if_the_data_alone_bound_it_to_a_third_of_the_prior(sigma_deg, shows):
    seen = measured(leakage_matrix(NONE), 0.5 / np.radians(sigma_deg) ** 2)
    assert (2 in fit_jointly(GEOMETRY, seen).estimates) == shows


@pytest.mark.parametrize("precision", [1e8, 1e16, 1e24])
def test_no_precision_along_one_direction_shows_the_others(precision):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(noise((4, 4), 0, rng))[0]
    errors = random_errors_deg(CODE, rng, 1)
    seen = measured(leakage_matrix(errors), [precision, 0, 0, 0], axes)
    found = fit_jointly(GEOMETRY, seen).estimates
    assert seen.directions == 1 and all(estimate.hidden for estimate in found.values())


def test_large_errors_under_a_known_slack_end_at_the_most_likely_ones():
    errors, slack = random_errors_deg(CODE, np.random.default_rng(0), 25), 1e-3
    rows, ends = leakage_matrix(errors), np.cumsum([len(own) for own in errors])[:-1]

    def weighted_misses(flat_deg):
        each = np.split(flat_deg, ends)
        miss = (leakage_matrix(each) - rows).ravel() * (2 / slack) ** 0.5
        prior = [own * ((len(own) - 1) / len(own)) ** 0.5 / 10 for own in each]
        return np.concatenate([miss.real, miss.imag, *prior])

    best = np.split(least_squares(weighted_misses, np.concatenate(errors)).x, ends)
    for tx, own in fit_jointly(GEOMETRY, measured(rows, 1e12), slack).estimates.items():
        assert rms(own.error_deg - best[tx]) < 0.2 * own.sigma_deg


@pytest.mark.parametrize(("precision", "slack"), [(1e4, 0), (1e8, 0), (1e8, 1e-5)])
def test_the_fit_stops_once_it_has_settled(precision, slack, monkeypatch):
    steps, at = [], LeakageModel.at
    monkeypatch.setattr(LeakageModel, "at", lambda *given: steps.append(1) or at(*given))
    errors = random_errors_deg(CODE, np.random.default_rng(0))
    found = fit_jointly(GEOMETRY, measured(leakage_matrix(errors), precision), slack).estimates
    assert len(steps) < 10 and rms(found[0].error_deg - errors[0]) < 0.2 * found[0].sigma_deg


def test_noise_is_no_amplitude_error():
    rows = noise((6, 4), 60, np.random.default_rng(0))
    assert not any(
        own.ripple_db for own in fit_jointly(GEOMETRY, measured(rows, 1e6)).estimates.values()
    )


@pytest.mark.parametrize(("level", "foreign"), [(2e-4, []), (8e-4, [Fraction(3, 10)])])
def test_the_second_order_of_an_amplitude_error_is_no_foreign_line(level, foreign):
    """An error of -20 dB, through a spur of -20 dB of each of four Tx, makes up to 4e-4."""
    rows = np.zeros((6, 4), complex)
    rows[EMPTY.index(6), 0] = 0.1  # Tx0 at half its order, where a real spur is an amplitude error
    rows[EMPTY.index(3), 2] = level**0.5  # Tx2 has the order 2, and so no spur at 3/10
    assert list(fit_jointly(GEOMETRY, measured(rows, 1e9)).foreign) == foreign


def echoes_of(cells, rx=2, true_noise=1.0):
    """Peaks of power 1e6, and empty lines that hold only noise, which is claimed to be 1."""
    rng, shape = np.random.default_rng(0), (cells, 10)
    amplitude = noise((*shape, rx), 0, rng) * true_noise**0.5
    amplitude[:, PEAKS] = 1e3 * np.exp(2j * np.pi * rng.random((cells, 4, rx)))
    ones, every, places = np.ones(shape), np.ones(shape, bool), np.zeros(cells)
    level = ones.copy()
    white = LineNoise(level, level, np.full((*shape, rx), rx**-0.5, complex), ones)
    return Echoes(GEOMETRY, np.arange(10), amplitude, white, ones, every, every, places, places)


def information(echoes):
    """On one element of B, in units of what one cell and Rx would give."""
    return projections(leakage_of(echoes, GEOMETRY.empty)).precision.mean() / 1e6


def test_each_cell_and_rx_adds_its_peaks_power_and_its_noise():
    echoes = echoes_of(100)
    assert information(echoes) == pytest.approx(200, rel=0.02)
    assert leakage_of(echoes, GEOMETRY.empty).noise == pytest.approx(200, rel=0.02)


def test_cells_that_scatter_more_than_they_claim_count_for_that_much_less():
    assert information(echoes_of(400, true_noise=1.3)) == pytest.approx(800 / 1.3, rel=0.05)


def test_a_cell_that_is_a_little_off_on_all_lines_loses_weight():
    echoes = echoes_of(100, true_noise=0.5)
    echoes.amplitude[:10, EMPTY] *= 2 / abs(echoes.amplitude[:10, EMPTY])
    limit = gamma.isf(5e-6, 12) / 12  # of the mean over six lines and two Rx
    assert information(echoes) == pytest.approx(180 + 20 * (limit / 4) ** 2, rel=0.01)


def test_a_cell_whose_peaks_are_disturbed_predicts_its_spurs_less_well():
    """A disturbance of 1e4 on a peak puts 10 on a spur of -30 dBc, where the noise is 1."""
    echoes = echoes_of(100)
    echoes.noise.white[:50, PEAKS] = 1e4
    assert 100 < information(echoes) < 110


def test_a_line_that_cannot_be_heard_spoils_no_other():
    echoes = echoes_of(100)
    echoes.amplitude[:, 3] *= 100
    resolved = np.tile(np.arange(10) != 3, (100, 1))
    assert information(replace(echoes, resolved=resolved)) == pytest.approx(200 * 5 / 6, rel=0.02)
