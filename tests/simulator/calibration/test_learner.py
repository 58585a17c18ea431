"""The loop's decisions, on estimates that are made up from a known shifter instead of samples."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from simulator.calibration import calibrator
from simulator.calibration.calibrator import CalibrationLoop
from simulator.calibration.correction import correct
from simulator.calibration.known_errors import KnownErrors
from simulator.calibration.learner import TxLearner
from simulator.calibration.rounds import Measurement, merged
from simulator.model.error_table import ErrorTable, TxErrors
from simulator.model.plan import Plan, Step
from simulator.receiver.estimation.result import Estimate
from tests.support.shifters import GRID_DEG, spur_dbc

ROUGH_DEG = np.random.default_rng(1).normal(0, 3, 64)
SAMPLES = np.exp(2j * np.arange(16) + 0.5j * np.pi * np.arange(32)[:, None, None])


class Rig:
    """One Tx of order 4, whose receiver reports what each call of `frame` is told to."""

    def __init__(self, monkeypatch, bits=6, error_deg=ROUGH_DEG, errors=None, **plan):
        code = [Fraction(1, 4)]
        plan = Plan([Step(code, [0])], [4], code, bits, **plan)
        known = KnownErrors(ErrorTable({0: errors} if errors else {}), bits)
        self.loop = CalibrationLoop(
            plan, 32, known, lambda tx: TxLearner(plan, known.table, 0.025, tx), "+", False
        )
        self.shifter, self.sent = TxErrors(GRID_DEG, error_deg, 0 * GRID_DEG), []
        self._receiver = SimpleNamespace(add=lambda frame: SimpleNamespace(range_bins=[5]))
        monkeypatch.setattr(calibrator, "ErrorEstimator", lambda *_, **__: self._receiver)

    def frame(self, sigma_deg=0.01, miss_deg=0, directions=1, lacking=False, probe=True, **fields):
        phase_deg = self.loop.next_table(probe=probe).phases_deg[0, :4]
        self.sent.append(tuple(phase_deg))
        error_deg = np.angle(self.shifter.transmit(phase_deg) / 1j ** np.arange(4), deg=True)
        variance = np.array([0, 1, 1, 1]) * sigma_deg**2 / 3
        found = Estimate(error_deg - error_deg.mean() + miss_deg, variance, True, 0)
        self._receiver.estimates = lambda: {0: replace(found, **fields)}
        self._receiver.directions, self._receiver.needs_directions = directions, lacking
        assert self.loop.update(SAMPLES).used

    def settle(self, **options):
        while not self.loop.settled:
            assert len(self.sent) < 40
            self.frame(**options)
        return len(self.sent)

    @property
    def states(self):
        return self.loop.operational_table().states[0]


def test_a_frame_that_may_not_probe_sends_the_choice_so_far(monkeypatch):
    rig = Rig(monkeypatch, error_deg=5 * np.sin(np.radians(GRID_DEG)))
    nearest = rig.states[:4].tolist()
    rig.frame()
    chosen = rig.states[:4].tolist()
    assert rig.loop.next_table(probe=False).states[0, :4].tolist() == chosen != nearest
    assert rig.loop.next_table().states[0, :4].tolist() != chosen


def test_each_frame_keeps_a_known_state_and_the_last_one_shows_the_choice(monkeypatch):
    for seed in range(4):
        rig = Rig(monkeypatch, error_deg=np.random.default_rng(seed).normal(0, 3, 64))
        rig.settle()
        assert all(set(sent) & set(np.ravel(rig.sent[:k])) for k, sent in enumerate(rig.sent) if k)
        assert rig.sent[-1] == tuple(5.625 * rig.states[:4])


def test_a_close_rival_is_measured_finely(monkeypatch):
    error_deg = np.zeros(64)
    error_deg[[15, 16]] = 3.5, 2.0  # they miss the point by -2.1 and 2.0 deg
    error_deg[17] = 4  # or else all points would move up a state
    rig = Rig(monkeypatch, error_deg=error_deg)
    rig.settle(sigma_deg=0.07)
    sigma_deg = rig.loop.errors.tx[0].sigma_at(GRID_DEG[[15, 16, 17]])
    assert sigma_deg[:2].max() <= 0.05 < sigma_deg[2]


def test_a_reference_state_does_not_pass_for_exact(monkeypatch):
    rig = Rig(monkeypatch)
    frames = rig.settle(sigma_deg=0.07)
    assert rig.loop.errors.tx[0].sigma_deg.min() >= 0.9 * 0.07 / np.sqrt(frames)


def test_dither_finds_a_state_that_errors_have_put_far_out_of_order(monkeypatch):
    error_deg = np.random.default_rng(0).normal(0, 4, 64)
    error_deg[[0, 16, 32, 48]] = 0, 2, 0, 0
    error_deg[[15, 14]] = -1, 11.6  # state 14 lands closest to the point
    rig = Rig(monkeypatch, error_deg=error_deg, dither=True)
    rig.settle()
    assert 14 in rig.states


def test_a_hidden_harmonic_moves_nothing_and_never_settles(monkeypatch):
    rig = Rig(monkeypatch, None, 2 * np.cos(np.radians(GRID_DEG)))
    for _ in range(4):
        rig.frame(variance_deg2=np.array([0, 1e-6, np.inf, 1e-6]))
    assert rig.sent[-1] == pytest.approx([358, 90, 182, 270], abs=0.01) and not rig.loop.settled


def test_a_corrected_phase_is_measured_before_it_settles(monkeypatch):
    rig = Rig(monkeypatch, None, 4 * np.sin(np.radians(3 * GRID_DEG + 50)))
    rig.settle()
    phase_deg = rig.loop.operational_table().phases_deg[0, :4]
    assert spur_dbc(phase_deg + rig.shifter.at(phase_deg)[0]) < -70


def test_a_table_is_held_while_directions_come_and_its_estimate_counts_meanwhile(monkeypatch):
    rig = Rig(monkeypatch, None, gathers=True)
    for frame in range(12):
        rig.frame(directions=1 + frame // 4, lacking=True)
    assert len(set(rig.sent)) == 1 and not rig.loop.settled
    assert tuple(rig.loop.operational_table().phases_deg[0, :4]) != rig.sent[0]
    for _ in range(6):
        rig.frame(directions=3, lacking=True)
    assert rig.sent[-2] == rig.sent[0] != rig.sent[-1]  # eight frames brought no new direction


def test_a_table_is_held_while_its_sigma_falls_faster_than_noise_does(monkeypatch):
    rig = Rig(monkeypatch, None, gathers=True)
    for sigma_deg in (0.9, 0.3, 0.25, 0.01, 0.01):
        rig.frame(sigma_deg)
    assert [rig.sent.index(sent) for sent in rig.sent] == [0, 0, 0, 3, 4]


def test_it_aims_no_lower_than_the_floor_of_coupling_allows(monkeypatch):
    smooth_deg = np.sin(np.radians(GRID_DEG))
    parted = {"sigma_deg": 0.1, "gain_db": np.zeros(4)}
    assert Rig(monkeypatch, None, smooth_deg).settle(floor_deg=0.1, **parted) <= 5
    assert Rig(monkeypatch, None, smooth_deg).settle(**parted) >= 16


def test_frames_that_cannot_part_amplitudes_still_update_a_table_with_gains(monkeypatch):
    bench = TxErrors(GRID_DEG, 0 * GRID_DEG, 0.1 * np.cos(np.radians(GRID_DEG)))
    rig = Rig(monkeypatch, None, np.sin(np.radians(GRID_DEG)), bench)
    rig.frame(bias_deg=2.0)
    assert rig.loop.operational_table().phases_deg[0, 1] == pytest.approx(89, abs=0.1)


def test_a_poor_harmonic_counts_for_little_beside_the_good_ones():
    ideal_deg, nyquist = 90.0 * np.arange(4), np.array([1.0, -1, 1, -1])
    first = merged(None, Measurement(ideal_deg, np.zeros(4), 0.3), 6)
    variance = np.array([0, 1e-4, 25, 1e-4])
    found = Measurement(ideal_deg, 4 * nyquist + [0.4, 0, -0.4, 0], 5, variance_deg2=variance)
    assert merged(first, found, 6).error_deg == pytest.approx([0.4, 0, -0.4, 0], abs=0.01)


def test_noise_seldom_changes_states_that_are_known_well():
    rng, ideal_deg = np.random.default_rng(0), 90.0 * np.arange(4)
    table = merged(None, Measurement(ideal_deg, np.zeros(4), 0.005), 6)
    rounds = (Measurement(ideal_deg, rng.normal(0, 0.02, 4), 0.02) for _ in range(100))
    assert sum(merged(table, found, 6).error_deg.any() for found in rounds) <= 1


def test_a_channel_is_turned_by_a_step_only_for_a_clearly_lower_spur():
    def states(miss_deg):
        error_deg = np.zeros(64)
        error_deg[[63, 0, 1]] = 2, 1, miss_deg
        errors = TxErrors(GRID_DEG, error_deg, 0 * GRID_DEG, turn_allowed=True)
        return [phase / 5.625 for phase in correct(2, 6, errors).phase_deg]

    assert states(0.95) == [0, 32] and states(0.8) == [1, 33]


def test_calibration_frames_send_the_states_of_the_operational_code():
    rng = np.random.default_rng(0)
    for _ in range(8):
        columns = GRID_DEG, rng.normal(0, 3, 64), rng.normal(0, 0.3, 64)
        errors = TxErrors(*columns, order=8, operational_order=4)
        assert correct(8, 6, errors).phase_deg[::2] == correct(4, 6, errors).phase_deg
