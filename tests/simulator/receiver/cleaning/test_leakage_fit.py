"""The hierarchical regression, against the Gaussian model written out over all observations."""

import numpy as np
import pytest

from simulator.receiver.cleaning import leakage_fit
from simulator.receiver.cleaning.leakage_fit import LeakagePrior, Pooling
from simulator.receiver.dsp.regression import moments

FRAMES, RX, CELLS, TX = 3, 2, 5, 3


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


@pytest.mark.parametrize("kind", Pooling)
def test_the_posterior_is_that_of_the_joint_gaussian(kind):
    rng = np.random.default_rng(0)
    peaks, lines = normal(rng, FRAMES, RX, CELLS, TX), normal(rng, FRAMES, RX, CELLS, 1)
    weight, shared, spread = rng.uniform(0.5, 2, (FRAMES, CELLS)), np.array([1, 0.3, 0.01]), 0.2
    spread *= kind is not Pooling.POOLED
    found = leakage_fit.posterior(
        moments(peaks, lines, weight[:, None]),
        LeakagePrior(shared[None], np.array([kind]), np.array([spread])),
    )

    frame, rx, cell = np.indices((FRAMES, RX, CELLS)).reshape(3, -1)
    channel = [0 * rx, frame, rx, frame * RX + rx][kind]
    x, same = peaks.reshape(-1, TX), channel[:, None] == channel
    kernel = (x * shared) @ x.conj().T + spread * same * (x @ x.conj().T)
    kernel += np.diag(1 / weight[frame, cell])
    covariances = []
    for own in range(RX):
        link = x.conj().T * (shared[:, None] + spread * same[(RX + own) * CELLS])
        gain = link @ np.linalg.inv(kernel)
        assert found.mean[1, own, :, 0] == pytest.approx(gain @ lines.ravel())
        covariances.append(np.diag(shared + spread) - gain @ link.conj().T)
    assert found.covariance[1, 0] == pytest.approx(np.mean(covariances, axis=0))


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        (Pooling.POOLED, None),
        (Pooling.PER_FRAME, (4, 1)),
        (Pooling.PER_RX, (1, 4)),
        (Pooling.PER_FRAME_AND_RX, (4, 4)),
    ],
)
def test_the_evidence_finds_what_differs_and_by_how_much(kind, shape):
    rng, own = np.random.default_rng(1), np.array([[[True, True, False]]])
    coefficients = np.array([0.03, 0.02j, 0])[:, None]
    if shape:
        coefficients = coefficients + 10 ** (-45 / 20) * normal(rng, *shape, TX, 1)
    peaks = normal(rng, 4, 4, 20, TX)
    lines = peaks @ coefficients + 1e-3 * normal(rng, 4, 4, 20, 1)
    sums = moments(peaks, lines, 1e6)
    prior = leakage_fit.likeliest_prior(sums, own, leakage_fit.phase_error_prior(own[0]))
    assert prior.pooling.tolist() == [kind]
    assert (10**-5.2 < prior.spread[0] < 10**-3.8) if shape else not prior.spread[0]  # a step off
    assert 10 * np.log10(prior.shared[0, 0]) == pytest.approx(-33)
    assert prior.shared[0, 2] < 1e-5


def test_the_origin_is_the_one_whose_harmonics_explain_the_line():
    rng, own = np.random.default_rng(2), np.eye(TX, dtype=bool)[:, None]
    peaks = normal(rng, 1, 1, 20, TX)
    sums = moments(peaks, 0.03 * peaks[..., 2:], 1e6)
    prior = leakage_fit.likeliest_prior(sums, own, leakage_fit.phase_error_prior(own[0]))
    assert prior.shared[0, 2] > 1000 * prior.shared[0, 0]
