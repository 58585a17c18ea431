"""What goes wrong with captures. Each function takes frames and gives damaged ones.

Axes: frame, ramp, rx, sample.
"""

import numpy as np

from tests.support.cubes import noise


def lose_ramps(frames, rng):
    frames[rng.random(frames.shape[:2]) < rng.uniform(0, 0.6)] = 0
    return frames


def lose_every_nth_ramp(frames, rng):
    step = rng.integers(2, 13)
    frames[:, rng.integers(step) :: step] = 0
    return frames


def lose_ramps_in_a_pattern(frames, rng):
    """As clipping does, since the sum of the Tx repeats with the code."""
    lost = rng.random(rng.choice([6, 8, 12, 30])) < rng.uniform(0.1, 0.55)
    frames[:, np.resize(lost, frames.shape[1])] = 0
    return frames


def lose_packets(frames, rng):
    stream = frames.reshape(-1)
    for start in rng.integers(len(stream), size=rng.integers(1, 30)):
        stream[start : start + 364] = 0
    return frames


def lose_a_frame(frames, rng):
    return np.delete(frames, rng.integers(1, len(frames)), axis=0)


def _shifted(frames, rng, unit):
    """Some units of the stream dropped or repeated, anywhere after its fourth ramp.

    An earlier slip is a capture that does not start at point 0, which no data can show.
    """
    stream, ramp = frames.reshape(-1), frames[0, 0].size
    end = rng.choice([8 * ramp, frames[0].size, len(stream)])
    at = rng.integers(4 * ramp, end) // unit * unit
    count = rng.integers(1, max(3 * ramp // unit, 8)) * unit
    resumes = at + count if rng.random() < 0.7 else max(at - count, 0)
    stream = np.concatenate([stream[:at], stream[resumes:]])
    whole = len(stream) // frames[0].size
    return stream[: whole * frames[0].size].reshape(whole, *frames.shape[1:])


def shift_samples(frames, rng):
    return _shifted(frames, rng, 1)


def shift_rows(frames, rng):
    return _shifted(frames, rng, frames.shape[3])


def shift_ramps(frames, rng):
    return _shifted(frames, rng, frames[0, 0].size)


def shift_between_frames(frames, rng):
    first = rng.integers(1, len(frames))
    frames[first:] = np.roll(frames[first:], rng.integers(1, 8), axis=1)
    return frames


def clip(frames, rng):
    parts = frames.view(frames.real.dtype)
    top = np.quantile(abs(parts), 1 - 10 ** rng.uniform(-4.5, -0.7))
    return (parts.clip(-top, top) * rng.uniform(0.001, 1000)).view(frames.dtype)


def compress(frames, rng):
    parts = frames.view(frames.real.dtype)
    knee = parts.std() * 10 ** rng.uniform(0.2, 1.5)
    return np.tanh(parts / knee).view(frames.dtype)


def _hiss(frames, shape, rng):
    hiss = frames.std() * noise(shape, rng.uniform(-20, 35), rng)
    return hiss if np.iscomplexobj(frames) else hiss.real


def jam_ramps(frames, rng):
    hit = rng.random(frames.shape[:2]) < rng.uniform(0, 0.5)
    frames[hit] += _hiss(frames, frames[hit].shape, rng)
    return frames


def jam_every_nth_ramp(frames, rng):
    hit = frames[:, :: rng.integers(2, 13), :, 10:30]
    hit += _hiss(frames, hit.shape, rng)
    return frames


def jam_with_a_tone(frames, rng):
    _, ramp, rx, sample = np.indices(frames.shape, sparse=True)
    turns = rng.random() * ramp + rng.random() * rx + rng.uniform(0, 0.5) * sample
    tone = frames.std() * 10 ** rng.uniform(-2, 0.5) * np.exp(2j * np.pi * turns)
    return frames + (tone if np.iscomplexobj(frames) else tone.real)


def swap_ramps(frames, rng):
    length = rng.integers(1, frames.shape[1] // 4)
    one, two = rng.integers(frames.shape[1] - length, size=2)
    for frame in frames[: rng.integers(1, len(frames) + 1)]:
        first, second = frame[one : one + length].copy(), frame[two : two + length].copy()
        frame[one : one + length], frame[two : two + length] = second, first
    return frames


def swap_rx(frames, rng):
    ramps = frames.reshape(-1, *frames.shape[2:])
    first = rng.integers(len(ramps))
    ramps[first:] = ramps[first:, ::-1]
    return frames


def swap_frames(frames, rng):
    pair = rng.choice(np.arange(1, len(frames)), 2, replace=False)
    frames[pair] = frames[pair[::-1]]
    return frames


def swap_i_and_q(frames, rng):
    ramps = frames.reshape(-1, *frames.shape[2:])
    first = rng.integers(frames.shape[1] // 2, len(ramps))
    ramps[first:] = 1j * ramps[first:].conj() if np.iscomplexobj(frames) else ramps[first:, :, ::-1]
    return frames


DAMAGES = [
    lose_ramps, lose_every_nth_ramp, lose_ramps_in_a_pattern, lose_packets, lose_a_frame,
    shift_samples, shift_rows, shift_ramps, shift_between_frames,
    clip, jam_ramps, jam_every_nth_ramp, jam_with_a_tone,
    swap_ramps, swap_rx, swap_frames, swap_i_and_q,
]  # fmt: skip
