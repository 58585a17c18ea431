"""A point target at boresight and at rest, as the receiver of a run reads it in any frame."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Cube, Reals, power
from simulator.model.plan import CubeSource
from simulator.receiver.channels import tx_channels
from simulator.world.echo import Synthetic
from simulator.world.replay import Replay
from simulator.world.scene import Scene, Target

Reader = Callable[[Complexes, Reals], Complexes]
"""Range cells and shifts in, channels out. Axes: cell, rx, ramp in; cell, Tx, rx out."""

_SAMPLES = 16  # an echo on a range bin, without noise, is the same in a short ramp as in a long one
_RANGE_BIN = 3  # clear of 0, and of its own image and harmonics in real samples
_LOOKS = 2**14  # noise values behind an SNR, which leave it a deviation of 0.03 dB
_LEAST_LOOKS = 2**12  # for a lone Tx, where more would take longer than the run: 0.07 dB
_MOST_NOISE_VALUES = 2**22  # kept in memory; it binds from 1,024 ramps on


def at_exact_shifts(cells: Complexes, shifts_turns: Reals) -> Complexes:
    """The receiver's demultiplexing of targets at rest."""
    return tx_channels(cells, shifts_turns, np.zeros(len(cells)))


def at_nearest_bins(cells: Complexes, shifts_turns: Reals) -> Complexes:
    """Plain DDM processing: bin `round(shift * ramps)` of one Doppler FFT, as it is."""
    ramps = cells.shape[-1]
    bins = np.rint(shifts_turns * ramps).astype(int) % ramps
    return np.asarray(fft.fft(cells, norm="forward")[..., bins].swapaxes(1, 2))


class Probe:
    """The radar of a run, looking once at the target without noise and once at noise alone.

    So the shape of a spectrum shows the frame and the shifters, and the SNR shows the noise. The
    probe has its own random stream.
    """

    def __init__(self, source: CubeSource) -> None:
        self.radar = _radar_of(source)
        scene = Scene(targets=[Target(range_bin=_RANGE_BIN)])
        self._quiet = replace(self.radar, scene=scene, samples=_SAMPLES, snr_db=None)
        self._rng = np.random.default_rng(0)
        self._noise = self._noise_cells()

    def echo(self, sent: Complexes) -> Complexes:
        """The target's range cell. Axes: Tx, ramp in; rx, ramp out."""
        return np.asarray(_range_cells(self._quiet.frame(sent, self._rng)[0])[_RANGE_BIN])

    def over_noise(self, read: Reader, cells: Complexes, shifts_turns: Reals) -> Complexes:
        """The channels of some cells, scaled so that the noise read the same way sums to power 1.

        Axes: cell, rx, ramp in; cell, Tx, rx out.
        """
        empty = self._noise[: ceil(_LOOKS / (len(shifts_turns) * self.radar.rx))]
        channels = read(np.concatenate([cells, empty]), shifts_turns)
        noise_power = power(channels[len(cells) :]).sum(axis=(1, 2)).mean()
        return np.asarray(channels[: len(cells)] / np.sqrt(noise_power))

    def _noise_cells(self) -> Complexes:
        """Range cells of frames with no target. Axes: cell, rx, ramp."""
        empty = replace(self.radar, scene=Scene(targets=0))
        wanted = ceil(min(_LEAST_LOOKS, _MOST_NOISE_VALUES / empty.ramps) / empty.rx)
        silence = np.zeros((1, empty.ramps), np.complex64)
        per_frame = empty.range_bins - 1  # bin 0 of real samples is not complex noise
        frames = [
            _range_cells(empty.frame(silence, self._rng)[0])[1 : empty.range_bins]
            for _ in range(ceil(wanted / per_frame))
        ]
        return np.concatenate(frames)


def _range_cells(cube: Cube) -> Complexes:
    """The range FFT with no window. Axes: ramp, rx, sample in; range bin, rx, ramp out."""
    if np.iscomplexobj(cube):
        return np.asarray(fft.fft(cube, norm="forward").T)
    return np.asarray(fft.rfft(cube.real, norm="forward").T)


def _radar_of(source: CubeSource) -> Synthetic:
    """The run's own radar. A recording has no known target, so it lends only its cube's shape."""
    if isinstance(source, Replay):
        capture = source.capture
        return Synthetic(
            scene=Scene(),
            ramps=capture.ramps,
            rx=capture.rx,
            samples=max(capture.samples, _SAMPLES),
            real=capture.real,
            snr_db=0.0,
        )
    assert isinstance(source, Synthetic)
    return source if source.snr_db is not None else replace(source, snr_db=0.0)
