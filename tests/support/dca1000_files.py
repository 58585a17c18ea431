"""DCA1000 files, written word by word as TI's documents describe them."""

import numpy as np


def words_of(cube, kind, swap=False):
    """The words of integer samples. Axes of the cube: any frames, then ramp, rx, sample."""
    ramps = cube.reshape(-1, *cube.shape[-2:])
    first, second = (ramps.imag, ramps.real) if swap else (ramps.real, ramps.imag)
    rx, samples = cube.shape[-2:]
    filler = np.full(len(ramps), -1)
    columns = []
    if kind == "2-lane":
        for r in range(rx):
            for n in range(0, samples, 2):
                columns += [
                    first[:, r, n],
                    first[:, r, n + 1],
                    second[:, r, n],
                    second[:, r, n + 1],
                ]
    elif kind == "iq-pairs":
        for r in range(rx):
            columns += [part[:, r, n] for n in range(samples) for part in (first, second)]
    elif kind == "4-lane":
        for n in range(samples):
            columns += [part[:, r, n] for part in (first, second) for r in range(rx)]
    elif kind == "cascade":
        for n in range(samples):
            columns += [part[:, r, n] for r in range(rx) for part in (first, second)]
    elif kind == "real":
        columns = [ramps[:, r, n] for r in range(rx) for n in range(samples)]
    elif kind == "real-interleaved":
        columns = [ramps[:, r, n] for n in range(samples) for r in range(rx)]
    elif kind == "real-filler":
        for r in range(rx):
            for n in range(0, samples, 2):
                columns += [ramps[:, r, n], ramps[:, r, n + 1], filler, filler]
    return np.stack(columns, axis=1).astype("<i2").ravel()


def noise(shape, real=False, seed=0, level=500):
    """Integer samples, none of them zero, in which any mix-up shows."""
    rng = np.random.default_rng(seed)
    parts = rng.integers(2, level, (2, *shape)) * rng.choice([-1, 1], (2, *shape))
    return parts[0].astype(float) if real else parts[0] + 1j * parts[1]


def echoes(ramps, rx, samples, real=False, seed=0, targets=3, noise_level=3.0):
    """Integer samples of moving point targets, seen by three DDM Tx. Axes: ramp, rx, sample."""
    rng = np.random.default_rng(seed)
    m, r, n = np.ogrid[:ramps, :rx, :samples]
    cube = noise_level * (rng.normal(size=(ramps, rx, samples, 2)) @ [1, 1j])
    for _ in range(targets):
        beat, doppler, angle = rng.uniform(0.04, 0.42), rng.uniform(), rng.uniform()
        code = sum(np.exp(2j * np.pi * (s * m + rng.uniform())) for s in (0, 1 / 8, 1 / 3))
        turns = beat * n + doppler * m + angle * r
        cube += rng.uniform(50, 200) * code * np.exp(2j * np.pi * turns)
    return np.round(cube.real if real else cube)
