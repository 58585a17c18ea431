"""However a capture is damaged, each Tx is withheld or right."""

import json
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from designer import Frame, InputError, Problem, Schedule, clean, estimate, find_spurs, find_targets
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.damage import DAMAGES, jam_with_a_tone, shift_ramps, shift_rows

PLANS = [
    ["0,1/2,5/6,1/5"],
    ["0,1/8,1/5,1/6"],
    ["1/3,0,1/4,1/2"],
    ["0,3/8"],
    ["1/10,1/5,1/2,4/5"],
    ["0,1/2,5/6,2/3"],
    ["1/4,0,1/3", "0,2/5,1/2", "1/2,0,3/7"],
    ["1/4,0,1/3", "1/3,1/4,0", "0,1/3,1/4"],
]


def good_capture(rng, apart_bins=3.5):
    """Frames, what was sent, and the true errors by Tx and order."""
    codes = [code_of(text) for text in PLANS[rng.integers(len(PLANS))]]
    sent = codes[0]
    if len(codes) > 1:
        frames = [Frame.from_code(code, [tx]) for tx, code in enumerate(codes)]
        sent = Schedule(problem=Problem(tx=len(codes)), frames=frames)
    truth = {
        (tx, len(own)): own for code in codes for tx, own in enumerate(random_errors_deg(code, rng))
    }
    shape = (int(rng.choice([120, 128])), int(rng.choice([1, 2, 4])), 64)
    targets = [
        (at + rng.random(), rng.choice([0, rng.uniform(0, 120)]), rng.integers(2**32))
        for at in rng.choice(np.arange(3, 29, apart_bins), rng.choice([1, 3, 7]), replace=False)
    ]
    snr_db, still, frames = rng.uniform(5, 40), rng.random() < 0.5, []
    for code in codes * (6 // len(codes)):
        errors = [truth[tx, shift.denominator] for tx, shift in enumerate(code)]
        frames.append(noise(shape, snr_db, rng))
        for at, doppler, seed in targets:
            paths = np.random.default_rng(seed) if still else rng
            frames[-1] += echo(code, errors, paths, shape=shape, range_bin=at, doppler_bin=doppler)
    frames = np.array(frames)
    return (np.ascontiguousarray(frames.real) if rng.random() < 0.5 else frames), sent, truth


def misses_in_sigmas(frames, sent, truth):
    """For each Tx with any figure, the rms miss of what it states over its sigma."""
    try:
        found = estimate(frames, sent, sign="+")
    except InputError:
        return []
    misses = []
    for tx, own in enumerate(found.tx):
        assert own.reason or own.phase_error_deg
        if own.harmonics:
            phase = 2 * np.pi * np.arange(own.order) / own.order
            stated = sum(
                one.amplitude_deg * np.cos(one.harmonic * phase + np.radians(one.angle_deg))
                for one in own.harmonics
            )
            assert own.phase_error_deg is None or np.allclose(stated, own.phase_error_deg)
            spectrum = np.fft.fft(truth[tx, own.order])
            spectrum[[sign * h for h in own.hidden_harmonics for sign in (1, -1)]] = 0
            sigma_deg = np.linalg.norm([one.sigma_deg for one in own.harmonics])
            misses.append(rms(stated - np.fft.ifft(spectrum).real) / sigma_deg)
    return misses


@given(st.sampled_from(DAMAGES), st.integers(0, 2**32))
@example(shift_ramps, 12774)  # at ramp 4, and small
@example(shift_ramps, 15154)  # among the last ramps, where no predictor reaches
@example(shift_rows, 12552)  # vague later frames outvote a sure first one
@example(jam_with_a_tone, 21177)  # on one peak of an echo
def test_each_tx_of_a_damaged_capture_is_withheld_or_right_within_four_sigma(damage, seed):
    rng = np.random.default_rng(seed)
    frames, sent, truth = good_capture(rng)
    assert max(misses_in_sigmas(damage(frames, rng), sent, truth), default=0) < 4


@pytest.mark.parametrize("damage", DAMAGES)
def test_the_other_commands_give_a_result_or_a_reason_for_a_damaged_capture(damage):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        frames, sent, _ = good_capture(rng)
        frames = damage(frames, rng)[:3]
        for call, field in (
            (find_spurs, "code"),
            (clean, "frames"),
            (partial(find_targets, code=sent), "targets"),
        ):
            answer = json.loads(json.dumps(call(frames).to_dict(), allow_nan=False))
            assert answer[field] or answer["reason"]


def test_sound_captures_are_not_withheld_and_their_sigma_is_true():
    runs = [misses_in_sigmas(*good_capture(np.random.default_rng(seed))) for seed in range(25)]
    assert np.mean([bool(run) for run in runs]) > 0.8
    assert rms(np.concatenate(runs)) == pytest.approx(1, abs=0.3)
