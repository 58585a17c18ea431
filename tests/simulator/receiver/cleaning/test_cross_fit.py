"""The rules by which a prediction is held out, subtracted and refined, on cells made by hand."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.receiver.cleaning.code_cells import Training, TrainingTargets, code_bins
from simulator.receiver.cleaning.cross_fit import SpurPredictor, learn
from simulator.receiver.dsp.geometry import code_geometry
from tests.support.cubes import code_of
from tests.support.ghosts import STOCK

BINS = code_bins(code_geometry(code_of(STOCK), 768))
LEAKAGE = np.array([[0, 0], [0, 0], [0.03, 0.02j], [0, -0.03]])  # axes: Tx, line
NOISE = 1e-8


def training(sines, ranges=None, leakage=LEAKAGE, owners=None, sizes=None):
    """A cell for each direction of a uniform array, on 4 Rx and without noise."""
    count = len(sines)
    ranges = 10 * np.arange(1, count + 1) if ranges is None else np.array(ranges)
    owners = np.arange(count) if owners is None else np.array(owners)
    peaks = np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(16).reshape(4, 4).T))
    peaks *= np.array(sizes or [1] * count)[:, None, None]
    tops = np.unique(owners, return_index=True)[1]
    targets = TrainingTargets(0 * tops, ranges[tops], 1 / (1.0 + tops), (768, 128), 1)
    noise = np.full(count, NOISE)
    return Training(
        targets, 0 * ranges, ranges, owners, peaks, peaks @ leakage, noise, np.zeros((count, 2))
    )


def predictor(frame, variance, held_out=LEAKAGE, refined=LEAKAGE):
    """One fold for all targets. `variance` is that of a prediction on one Rx."""
    mean = np.array([[held_out] * 4, [refined] * 4])
    covariance = np.tile(variance / 4 * np.eye(4, dtype=complex), (2, 2, 1, 1))
    folds = np.zeros(len(frame.targets.level), int)
    unrefined = np.zeros((len(folds), 2), bool)
    return SpurPredictor(mean, covariance, folds, np.zeros(2, int), np.ones(2), unrefined)


def test_a_prediction_within_6_db_of_its_variance_is_not_subtracted():
    frame = training([0.0])
    spurs, left = predictor(frame, 0.03**2 / 4.1).held_out(frame.peaks, frame.owner, BINS)
    assert spurs[..., 0] == pytest.approx(frame.lines[..., 0])
    assert left[0, 0] == pytest.approx(4 * 0.03**2 / 4.1, rel=1e-3)
    spurs, left = predictor(frame, 0.03**2 / 3.9).held_out(frame.peaks, frame.owner, BINS)
    assert not spurs[..., 0].any() and left[0, 0] > 4 * 0.03**2


def test_a_line_that_may_hold_a_peaks_side_lobe_is_not_subtracted():
    frame, crowded = training([0.0]), code_bins(code_geometry(code_of(STOCK), 15))
    assert not predictor(frame, 0).held_out(frame.peaks, frame.owner, crowded)[0].any()


def test_a_line_that_loses_on_held_out_cells_is_left_alone():
    frame = training([0.1, 0.4, -0.3])
    judged = predictor(frame, NOISE, LEAKAGE * [1, -1]).judged(frame, BINS)
    spurs = judged.spurs(frame.peaks, frame.owner, BINS)
    assert judged.helps.tolist() == [True, False] and not spurs[..., 1].any()


def test_two_targets_outvote_one_whose_spur_is_hidden():
    frame = training([0.1, 0.4, -0.3], sizes=[1, 0.01, 0.01])
    frame.lines[0] = 0
    assert predictor(frame, NOISE).judged(frame, BINS).helps.all()


def test_a_target_refines_only_a_small_error_and_only_if_it_is_alone():
    frame = training([0.0, 0.3, -0.2])

    def refined(variance, scale, second=0.0):
        lines = frame.lines + np.array([0, second])
        judged = predictor(frame, variance, scale * LEAKAGE).judged(
            replace(frame, lines=lines), BINS
        )
        return judged.refined[0, 0]

    assert refined(0.003**2, 0.9)
    assert not refined(0.003**2, 0.9, second=0.02)  # on the other line
    assert not refined(0.008**2, 0.6)  # it is within the variance, but as large as a target


def test_a_cell_in_a_targets_main_lobe_does_not_teach_it_whoever_owns_it():
    frame = training([0.1, 0.1, 0.1], ranges=[10, 14, 12], owners=[0, 1, 1], sizes=[1, 1e-6, 1])
    (found,) = learn([frame], BINS)
    assert not found.held_out(frame.peaks[:1], frame.owner[:1], BINS)[0].any()


def test_the_variance_of_a_prediction_is_its_mean_square_error():
    rng, errors, variances = np.random.default_rng(0), [], []
    for _ in range(20):
        # Under a Hann window, about two range bins have one noise.
        frame = training(np.repeat(rng.uniform(-1, 1, 5), 2), owners=np.repeat(range(5), 2))
        noise = (rng.normal(size=(5, 4, 2, 2)) @ [1, 1j]).repeat(2, axis=0) * (NOISE / 2) ** 0.5
        (found,) = learn([replace(frame, lines=frame.lines + noise)], BINS)
        spurs, doubt = found.held_out(frame.peaks, frame.owner, BINS)
        errors.append((np.abs(spurs - frame.lines) ** 2).sum(axis=1))
        variances.append(doubt)
    assert 0.25 < np.mean(np.array(errors) / variances) < 1.5


def held_out_error(frame, truth):
    """Per cell, the error of the held-out prediction against the spur."""
    (found,) = learn([frame], BINS)
    spurs, _ = found.held_out(frame.peaks, frame.owner, BINS)
    return (np.abs(spurs - truth) ** 2).sum(axis=(1, 2)) / (np.abs(truth) ** 2).sum(axis=(1, 2))


def test_a_minority_of_cells_with_second_targets_does_not_capture_the_fit():
    rng, right = np.random.default_rng(1), 0
    for _ in range(20):
        frame = training(rng.uniform(-1, 1, 9))
        lines = frame.lines.copy()
        lines[:3] += frame.peaks[:3, :, :1] * 0.2 * np.exp(2j * np.pi * rng.random((3, 1, 2)))
        right += held_out_error(replace(frame, lines=lines), frame.lines).max() < 1e-3
    assert right >= 19


def test_a_code_that_was_found_at_another_rotation_needs_no_more_targets():
    # The true shift 0 is the peak at 1/2, so own errors reach the lines from other Tx.
    leakage = 0.03 * BINS.reached[1].T * np.exp(1j * np.arange(8).reshape(4, 2))
    assert (BINS.reached[1] != BINS.reached[0]).any()
    frame = training([0.07, 0.31, -0.16, 0.42], leakage=leakage)
    assert held_out_error(frame, frame.lines).max() < 1e-3
