"""Captures drawn at random, and how far `estimate` is off on them."""

import numpy as np

from designer import Frame, InputError, Problem, Schedule, estimate
from simulator import Errors, Impairments, Scene
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.damage import DAMAGES
from tests.support.world import TrueRadar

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
# In each of these, some Tx has enough clean lines for an estimate in any scene.
SOUND_PLANS = [*PLANS[:4], *PLANS[6:], ["1/4,1/3,2/3,2/5"], ["1/5,1/2,2/3", "1/2,1/3,1/5"]]


def plan_of(texts):
    """The codes of a plan, and what to tell `estimate` of them."""
    codes = [code_of(text) for text in texts]
    if len(codes) == 1:
        return codes, codes[0]
    frames = [Frame.from_code(code, [tx]) for tx, code in enumerate(codes)]
    return codes, Schedule(problem=Problem(tx=len(codes[0])), frames=frames)


def plain_capture(rng, apart_bins=3.5):
    """Six frames of point targets, what was sent, and the true errors by Tx and order."""
    codes, sent = plan_of(PLANS[rng.integers(len(PLANS))])
    truth = {
        (tx, len(errors)): errors
        for code in codes
        for tx, errors in enumerate(random_errors_deg(code, rng))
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


def damaged_capture(seed):
    """A plain capture with one kind of damage. The kinds take turns as the seed counts up."""
    rng = np.random.default_rng(seed)
    frames, sent, truth = plain_capture(rng)
    return DAMAGES[seed % len(DAMAGES)](frames, rng), sent, truth


def sound_capture(seed):
    """One to three passes from the simulator's world, with a random choice of what radars have."""
    rng = np.random.default_rng(seed)

    def maybe(share, low, high, otherwise=None):
        return rng.uniform(low, high) if rng.random() < share else otherwise

    codes, sent = plan_of(SOUND_PLANS[rng.integers(len(SOUND_PLANS))])
    targets, clutter_db = int(rng.choice([1, 3, 8])), maybe(0.5, -10, 15)
    scene = Scene(
        targets=targets,
        spread=int(rng.integers(targets // 2 + 1)),
        clutter_db=clutter_db,
        platform_bins=maybe(0.5 * (clutter_db is not None), 3, 50, 0),
        near_db=maybe(0.4, 0, 30),
        bursts=maybe(0.25, 0.3, 1, 0),
        crossings=maybe(0.25, 0.3, 1, 0),
    )
    impairments = Impairments(
        offset_db=maybe(0.6, -10, 30),
        settling_db=maybe(0.6, -10, 30),
        settling_samples=rng.uniform(1, 12),
        phase_noise_deg=maybe(0.3, 0, 1, 0),
    )
    radar = TrueRadar(
        codes,
        errors=Errors(),
        impairments=impairments,
        scene=scene,
        shape=(int(rng.choice([120, 128, 256])), int(rng.choice([1, 2, 4])), 128),
        real=rng.random() < 0.5,
        snr_db=rng.uniform(0, 45),
        seed=seed,
    )
    frames = radar.capture(passes=1 if len(codes) > 1 else int(rng.integers(1, 4)))
    orders = {(tx, shift.denominator) for code in codes for tx, shift in enumerate(code)}
    return frames, sent, {key: radar.error_deg(*key) for key in orders}


def misses_in_sigmas(frames, sent, truth):
    """For each Tx with any figure, the rms miss of what it states over its sigma."""
    try:
        found = estimate(frames, sent, sign="+")
    except InputError:
        return []
    misses = []
    for tx, result in enumerate(found.tx):
        assert result.reason or result.phase_error_deg
        if result.harmonics:
            phase = 2 * np.pi * np.arange(result.order) / result.order
            stated = sum(
                one.amplitude_deg * np.cos(one.harmonic * phase + np.radians(one.angle_deg))
                for one in result.harmonics
            )
            assert result.phase_error_deg is None or np.allclose(stated, result.phase_error_deg)
            spectrum = np.fft.fft(truth[tx, result.order])
            spectrum[[sign * h for h in result.hidden_harmonics for sign in (1, -1)]] = 0
            sigma_deg = np.linalg.norm([one.sigma_deg for one in result.harmonics])
            misses.append(rms(stated - np.fft.ifft(spectrum).real) / sigma_deg)
    return misses
