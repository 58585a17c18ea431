"""A point target at boresight and at rest, as the receiver of a run reads it in any frame."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import ceil

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Reals, power
from simulator.model.plan import CubeSource
from simulator.receiver.targets.channel_fit import tones, tx_channels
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
    count, rx, ramps = cells.shape
    # All have one Doppler, so they pass for the Rx of one cell, and share one solution.
    channels = tx_channels(cells.reshape(1, count * rx, ramps), shifts_turns, np.zeros(1))
    return channels.reshape(len(shifts_turns), count, rx).swapaxes(0, 1)


def at_nearest_bins(cells: Complexes, shifts_turns: Reals) -> Complexes:
    """Plain DDM processing: bin `round(shift * ramps)` of one Doppler FFT, as it is."""
    ramps = cells.shape[-1]
    bins = np.rint(shifts_turns * ramps).astype(int) % ramps
    return np.asarray(fft.fft(cells, norm="forward")[..., bins].swapaxes(1, 2))


class Probe:
    """The radar of a run, looking once at the target without noise and once at noise alone.

    So the shape of a spectrum shows the frame and the shifters, and the SNR shows the noise. The
    probe has its own random stream. `snr_db` is the run's SNR in one sample, or else 0 dB.
    """

    def __init__(self, source: CubeSource) -> None:
        self.radar = _radar_of(source)
        self.snr_db = self.radar.snr_db or 0.0
        scene = Scene(targets=[Target(range_bin=_RANGE_BIN)])
        self._quiet = replace(self.radar, scene=scene, samples=_SAMPLES, snr_db=None)
        self._noise = _noise_cells(replace(self.radar, scene=Scene(targets=0), snr_db=0.0))
        self._range_filter = tones(np.array(-_RANGE_BIN / _SAMPLES), _SAMPLES) / _SAMPLES

    def echo(self, sent: Complexes) -> Complexes:
        """The target's range cell. Axes: Tx, ramp in; rx, ramp out."""
        cube, _ = self._quiet.frame(sent, np.random.default_rng(0))
        return np.asarray((cube @ self._range_filter).T)

    def over_noise(self, read: Reader, cells: Complexes, shifts_turns: Reals) -> Complexes:
        """The channels of some cells, scaled so that the noise read the same way sums to power 1.

        Axes: cell, rx, ramp in; cell, Tx, rx out.
        """
        empty = self._noise[: ceil(_LOOKS / (len(shifts_turns) * self.radar.rx))]
        channels = read(np.concatenate([cells, empty]), shifts_turns)
        noise_power = power(channels[len(cells) :]).sum(axis=(1, 2)).mean()
        gain = np.sqrt(10 ** (self.snr_db / 10) / noise_power)
        return np.asarray(channels[: len(cells)] * gain)


@lru_cache(maxsize=1)
def _noise_cells(empty: Synthetic) -> Complexes:
    """The range cells of frames with no target, under no window. Axes: cell, rx, ramp."""
    wanted = ceil(min(_LEAST_LOOKS, _MOST_NOISE_VALUES / empty.ramps) / empty.rx)
    silence, rng = np.zeros((1, empty.ramps), np.complex64), np.random.default_rng(0)
    cells: list[Complexes] = []
    while len(cells) < wanted:
        spectra = fft.fft(empty.frame(silence, rng)[0], norm="forward")
        cells += list(spectra.T[1 : empty.range_bins])  # in real samples, bin 0 is real too
    return np.array(cells[:wanted])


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
            snr_db=None,
        )
    assert isinstance(source, Synthetic)
    return source
