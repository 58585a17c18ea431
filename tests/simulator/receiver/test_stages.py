"""Each stage of the receiver against a closed form. Later stages forgive much in earlier ones."""

from fractions import Fraction

import numpy as np
import pytest

from simulator.loop.verdict import recording_tolerance_deg
from simulator.model.windows import hann
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import fit_lines, line_noise, noise_floor, shows_code
from simulator.receiver.dsp.range_cells import range_cells
from simulator.receiver.dsp.spectra import cut_power, range_doppler_power
from simulator.receiver.estimation.clean_lines import fit_errors, obstacle, pool, spur_ratios
from simulator.receiver.estimation.echoes import Echoes
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.receiving import receive

CODE = code_of("1/4,0,1/3")
RAMPS = 120
LINES = code_geometry(CODE, RAMPS)
ALL = np.ones(RAMPS, bool)
PEAKS = 1 + np.exp(2j * np.pi * np.arange(RAMPS) / 4) + np.exp(2j * np.pi * np.arange(RAMPS) / 3)
TAPERS = pytest.mark.parametrize("taper", [False, True])


def tone(bins, length=RAMPS):
    return np.exp(2j * np.pi * bins * np.arange(length) / length)


def fitted(samples, taper, lines=LINES):
    """The groups of static cells. Axes of `samples`: cell, rx, ramp."""
    return fit_lines(samples, ALL, lines, np.zeros(len(samples)), taper)


def ratios_of(samples, taper):
    """The lines of Tx0 over its peak, where the floor is 1. Axes: cell, h."""
    fit, chosen, ones = fitted(samples, taper), np.arange(len(LINES.turns)), np.ones(len(samples))
    found = line_noise(fit, LINES, chosen, ones, ones)
    floor, every = np.outer(ones, fit.design.gain), np.ones(found.white.shape, bool)
    echoes = Echoes(LINES, chosen, fit.amplitude.mT, found, floor, every, every, ones, ones)
    return spur_ratios(echoes, 0, LINES.of_tx(0))


def noise_on(samples, taper):
    """The noise that each line of Tx0 is given, over a floor of 1. Axes: cell, h."""
    fit = fitted(samples, taper)
    peak_power = (abs(fit.amplitude[:, :, LINES.peaks[0]]) ** 2).sum(axis=1, keepdims=True)
    variance = ratios_of(samples, taper)[1]
    return np.round(variance * peak_power / fit.design.gain[LINES.of_tx(0)], 3)


# Range cells


def test_the_window_is_symmetric_and_keeps_a_target_in_its_corner_of_the_map():
    assert hann(7) == pytest.approx(hann(7)[::-1])
    level = range_doppler_power(np.outer(tone(10.5, 64), tone(20.5, 64))[:, None])
    assert level[10, 20] == pytest.approx(level.max(), rel=1e-3)
    assert max(level[30:55].max(), level[:, 40:60].max()) < 1e-8 * level.max()
    cut = cut_power(tone(10.5)[None])
    assert cut.argmax() == 42 and cut[100:400].max() < 1e-10 * cut.max()


@pytest.mark.parametrize("real", [False, True])
def test_a_cell_holds_its_targets_amplitude_and_the_noise_that_it_claims(real):
    rng, shape = np.random.default_rng(0), (256, 4, 64)
    cube = 3 * tone(9.3, 64) + 2 * tone(20.6, 64) + noise(shape, 10, rng)
    cells = range_cells(2 * cube.real if real else cube)
    assert cells.range_bins == pytest.approx([9.3, 20.6], abs=0.01)
    for cut in (cells.unwindowed, cells.tapered):
        assert abs(cut.mean(axis=(1, 2))) == pytest.approx([3, 2], rel=0.01)
    assert cells.unwindowed.var(axis=(1, 2)) == pytest.approx(cells.thermal, rel=0.1)
    assert (cells.mirrored().unwindowed == cells.unwindowed.conj()).all()


def test_a_weak_target_is_placed_without_a_pull_towards_the_bin():
    cube = tone(9.4, 64) + noise((4096, 4, 64), -14, np.random.default_rng(0))
    assert range_cells(cube).range_bins[0] == pytest.approx(9.4, abs=0.03)


def test_a_weak_burst_is_found_beside_a_strong_target():
    cube = 100 * (tone(9.3, 64) + noise((32, 2, 64), 40, np.random.default_rng(0)))
    cube[7, :, 30] += 30
    assert np.flatnonzero(~range_cells(cube).usable).tolist() == [7]


def test_rounding_makes_no_cells():
    cube = np.ones((16, 1, 1)) * tone(9, 64)
    assert range_cells(cube.astype(np.complex64)).range_bins == pytest.approx([9])


def test_a_burst_is_found_beside_a_lost_ramp_at_any_scale():
    cube = 1e25 * (tone(9.3, 64) + noise((32, 2, 64), 20, np.random.default_rng(0)))
    cube[0] = 0
    cube[7, :, 30] = 1e27
    assert np.flatnonzero(~range_cells(cube).usable).tolist() == [0, 7]


# Doppler and lines


def test_a_weak_peak_is_not_lost_in_the_side_lobes_of_a_strong_one():
    # Only the third peak tells the first two apart, and it lies close to one of them.
    peaks_turns = np.array([0, 60, 70.5]) / RAMPS
    for doppler in np.linspace(3, 4, 11):
        samples = (3 * tone(0) + tone(60) + 0.03 * tone(70.5)) * tone(doppler)
        found = coarse_doppler(samples[None, None], peaks_turns) * RAMPS
        assert found == pytest.approx([doppler], abs=0.05)


def test_peaks_one_bin_apart_are_not_merged():
    rng, peaks = np.random.default_rng(0), np.array([0, 1, 2, 40])
    samples = np.exp(2j * np.pi * rng.random((200, 1, 4))) @ [tone(7.3 + at) for at in peaks]
    assert abs(coarse_doppler(samples, peaks / RAMPS) * RAMPS - 7.3).max() < 0.1


def test_refining_never_moves_doppler_by_more_than_a_bin():
    samples = noise((2000, 1, RAMPS), 0, np.random.default_rng(0))
    moved_turns = (
        fitted(samples, False, code_geometry([Fraction(0)], RAMPS)).doppler_turns + 0.5
    ) % 1 - 0.5
    assert abs(moved_turns).max() * RAMPS <= 1 + 1e-9


@TAPERS
@pytest.mark.parametrize("off_bins", [-0.1, 0.0008, 0.1])
def test_the_fit_finds_doppler_and_amplitudes_from_a_rough_start(taper, off_bins):
    amplitude = noise(len(LINES.turns), 0, np.random.default_rng(0))
    still = sum(own * tone(t * RAMPS) for own, t in zip(amplitude, LINES.turns, strict=True))
    samples = still * tone(7.3) / tone(7.3)[59:61].mean() * abs(tone(7.3)[59:61].mean())
    start = np.array([7.3, 7.3 + off_bins]) / RAMPS
    groups = fit_lines(np.array([[samples]] * 2), ALL, LINES, start, taper)
    assert groups.doppler_turns * RAMPS == pytest.approx([7.3, 7.3], abs=1e-5)
    assert abs(groups.amplitude - amplitude).max() < 1e-4
    assert abs(groups.residual).max() < 1e-5 * RAMPS


@TAPERS
def test_gain_and_leftover_are_those_of_the_projection(taper):
    design = fitted(PEAKS[None, None], taper).design
    root = np.sqrt(hann(RAMPS)) if taper else np.ones(RAMPS)
    tones = np.array([tone(turns * RAMPS) for turns in LINES.turns]).T
    solver = np.linalg.pinv(root[:, None] * tones) * root
    left = np.fft.fft(root[:, None] ** 2 * (np.eye(RAMPS) - tones @ solver), 2 * RAMPS, axis=0)
    assert design.gain == pytest.approx((abs(solver) ** 2).sum(axis=1))
    assert design.leftover == pytest.approx((abs(left) ** 2).sum(axis=1), abs=1e-6)


def test_the_obstacle_names_the_harmonic_and_a_few_rivals():
    assert "harmonic 1 " in obstacle(code_geometry(code_of("1/8,1/4"), 256), 0)
    assert obstacle(code_geometry(code_of("1/12,1/3,1/4"), 256), 0).endswith("Tx1, Tx2")
    crowd = [Fraction(k, 7) for k in range(1, 7)]
    assert obstacle(code_geometry(crowd, 256), 0).endswith("Tx1, Tx2, Tx3, Tx4 and 1 more")


# Weights


@TAPERS
@pytest.mark.parametrize("rx", [1, 2, 8])
def test_the_floor_is_the_noise_power(taper, rx):
    samples = 30 * PEAKS + noise((300, rx, RAMPS), 0, np.random.default_rng(0))
    assert noise_floor(fitted(samples, taper), np.zeros(300)).mean() == pytest.approx(1, rel=0.04)


def test_with_too_few_free_bins_the_floor_is_the_thermal_noise():
    lines, samples = (
        code_geometry([Fraction(1, 119)], RAMPS),
        noise((1, 1, RAMPS), 0, np.random.default_rng(0)),
    )
    for taper in (False, True):
        assert noise_floor(fitted(samples, taper, lines), np.array([7.0])) == [7]


def test_a_noisy_peak_does_not_shrink_the_ratios():
    samples = 0.3 * (PEAKS + 0.3 * tone(60)) + noise((2000, 16, RAMPS), 0, np.random.default_rng(0))
    ratios, _ = ratios_of(samples, False)
    assert ratios[:, 2].mean() == pytest.approx(0.3, abs=0.006)


def test_what_lies_on_a_line_at_another_angle_is_shared_among_the_other_directions():
    samples = 1e3 * PEAKS + np.outer([1, -1, 1, -1], tone(60))
    assert noise_on(samples[None], False)[0, 2] == pytest.approx(4 * RAMPS / 3, rel=0.01)


def test_a_target_that_only_the_window_shows_is_listed():
    cube = np.outer(PEAKS + 100 * tone(75.5), tone(9.3, 32))[:, None]
    found = receive(cube + noise(cube.shape, 30, np.random.default_rng(0)), CODE)
    assert found.range_bins == pytest.approx([9.3], abs=0.01) and 0 in found.estimates


def test_without_noise_the_floor_is_that_of_single_precision():
    assert 1e-15 < noise_floor(fitted(1e3 * PEAKS[None, None], False), np.zeros(1))[0] / 1e6 < 1e-12


@pytest.mark.parametrize("scale", [1e-2, 1e2])
@pytest.mark.parametrize(("weak_db", "shown"), [(-21, True), (-25, False)])
def test_a_peak_20_db_below_the_others_is_a_peak_and_a_much_lower_one_is_not(scale, weak_db, shown):
    samples = scale * (PEAKS - 1 + 10 ** (weak_db / 20))
    assert shows_code(fitted(samples[None, None], False), LINES, np.array([1e-12])) == shown


def test_lines_that_nearly_coincide_do_not_hide_the_code():
    lines = code_geometry(code_of("1/4,1/37,1/39"), RAMPS)
    samples = sum(tone(turns * RAMPS) for turns in lines.turns[lines.peaks])
    assert shows_code(fitted(samples[None, None], False, lines), lines, np.ones(1))


@TAPERS
@pytest.mark.parametrize("rx", [1, 2, 4])
def test_noise_alone_seldom_passes_for_a_disturbance_and_four_times_as_much_often(taper, rx):
    white = noise((1000, rx, RAMPS), 0, np.random.default_rng(0))
    assert (noise_on(30 * PEAKS + white, taper)[:, 2:] > 1).mean() < 0.01
    if rx > 2 or not taper:  # under a window, each Rx gives hardly one look at a line
        raised = noise_on(30 * PEAKS + 2 * white, taper)[:, 2:] > 1
        assert raised.mean() > (0.3 if taper else 0.6)


def test_a_neighbour_counts_alike_on_both_sides_and_less_under_a_window():
    def noise_beside(bins, taper):
        return noise_on((1e3 * PEAKS + 30 * tone(60 + bins))[None, None], taper)[0, 2]

    assert noise_beside(3, False) == pytest.approx(noise_beside(-3, False), rel=0.05)
    assert noise_beside(3, False) > noise_beside(1, False) / 2
    assert noise_beside(3, True) < noise_beside(1.5, True) / 5


def test_a_neighbour_counts_in_full_from_the_peaks_angle_and_is_nulled_from_others():
    along, across = (
        noise_on((1e3 * PEAKS + 30 * np.outer(beam, tone(62)))[None], False)[0, 2]
        for beam in ([1, 1, 1, 1], [1, -1, 1, -1])
    )
    # A tone's energy in one bin is its power times the ramps. It is shared among a few bins.
    assert 1 / 2 < along / (30**2 * RAMPS) < 1 and across < along / 20


def test_one_disturbed_line_is_enough_to_try_the_window():
    code, rng, sigmas = code_of("1/4,0"), np.random.default_rng(0), []
    for _ in range(30):
        errors = random_errors_deg(code, rng)
        cube = echo(code, errors, rng, shape=(256, 1, 32), range_bin=9.3, doppler_bin=0)
        cube += 0.03 * np.outer(tone(128 + 3.5, 256), tone(9.3, 32))[:, None]
        found = receive(cube + noise(cube.shape, 10, rng), code).estimates[0]
        sigmas.append(found.sigma_deg)
    alone_deg = np.degrees(np.sqrt(2.5 / (256 * 32 * 10)))
    assert np.median(sigmas) < 1.4 * alone_deg


def test_where_lines_fill_every_bin_sigma_rests_on_the_thermal_noise():
    code, rng = code_of("0,1/47"), np.random.default_rng(0)
    errors = random_errors_deg(code, rng)
    cube = echo(code, errors, rng, shape=(48, 2, 32), range_bin=9.3) + noise((48, 2, 32), 30, rng)
    cube += 0.3 * np.outer(noise(48, 0, rng), tone(9.3, 32))[:, None] * [[1], [-1]]
    small, large = (receive(size * cube, code).estimates[1].sigma_deg for size in (1e-3, 1e3))
    assert small == pytest.approx(large, rel=1e-3)


# Pooling and the errors


def test_two_large_values_outvote_one_small_one():
    assert pool(np.array([[0.3], [0.3], [0.0]], complex), np.full((3, 1), 1e-6))[0] == [0.3]


def test_a_close_vote_goes_to_the_smaller_value():
    values, variances = [0.3, 0.3, 0, 0], [1e-6, 1e-6, 1e-6, 1e-2]
    mean, _ = pool(np.array(values, complex)[:, None], np.array(variances)[:, None])
    assert mean == [0]


def test_two_sources_that_scatter_show_by_how_much():
    _, variance = pool(noise((2, 2000), -3, np.random.default_rng(0)), np.ones((2, 2000)))
    assert np.median(variance) == pytest.approx(1, rel=0.1)


def test_honest_sources_are_seldom_doubted():
    rng = np.random.default_rng(0)
    pooled = [pool(noise((8, 6), 0, rng), np.ones((8, 6)))[1].min() for _ in range(200)]
    assert np.mean(np.array(pooled) > 1.01 / 8) < 0.08


def spurs_of(log_gain, variance, rng):
    """The lines of a constellation over its peak, in noise. Axis: h."""
    lines = np.fft.fft(np.exp(log_gain) * tone(1, len(log_gain)))
    return lines / lines[1] + np.sqrt(variance) * noise(len(lines), 0, rng)


def test_a_harmonic_on_no_line_or_a_wild_spur_gives_no_estimate():
    assert fit_errors(np.zeros(5, complex), np.array([np.inf, 1, np.inf, 1, 1])) is None
    assert fit_errors(np.array([1e3, 1, 1e3, 0.1j]), np.ones(4)) is None


def test_errors_of_20_deg_come_back_under_uneven_weights():
    rng = np.random.default_rng(0)
    for _ in range(200):
        error_deg = rng.normal(size=16)
        error_deg = 20 * (error_deg - error_deg.mean()) / error_deg.std()
        spurs = spurs_of(1j * np.radians(error_deg), 0, rng)
        found = fit_errors(spurs, np.r_[np.inf, 1e-6 * rng.lognormal(0, 2, 15)])
        assert found.error_deg == pytest.approx(error_deg, abs=0.01)


def test_with_strong_ripple_both_lines_of_a_pair_weigh_the_same():
    rng, variance = np.random.default_rng(0), np.array([1, 1, 9, 4, 25]) * 1e-10
    found = fit_errors(spurs_of(rng.normal(0, 0.01, 5), variance, rng), variance)
    pairs = [variance[2] + variance[0], variance[3] + variance[4]]
    expected = np.degrees(1) ** 2 * np.array([0, *pairs, *pairs[::-1]]) / 4
    assert found.variance_deg2 == pytest.approx(expected, rel=1e-3)


def test_ripple_is_not_seen_in_noise_and_is_shrunk_as_by_a_wiener_filter():
    rng, variance = np.random.default_rng(0), np.full(64, 1e-6)

    def seen(log_gain_rms):
        runs = (spurs_of(rng.normal(0, log_gain_rms, 64), variance, rng) for _ in range(100))
        return np.array([fit_errors(spurs, variance).ripple_db for spurs in runs])

    assert np.mean(seen(0) > 0) < 0.03
    # At this size a harmonic has 4 times the noise power, so the filter keeps 4/5 of its power.
    size = np.sqrt(64 * 4 * 1e-6 / 2)
    assert 0.85 < rms(seen(size)) / (8.686 * size * np.sqrt(4 / 5)) < 1.02


@pytest.mark.parametrize(("bound_deg", "threshold_deg"), [(0.01, 0.1), (0.1, 0.3), (2, 1)])
def test_the_threshold_on_a_recording(bound_deg, threshold_deg):
    assert recording_tolerance_deg(bound_deg) == pytest.approx(threshold_deg)
