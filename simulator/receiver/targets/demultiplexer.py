"""The targets of one DDM frame: range-Doppler map, CFAR, assignment of peaks to Tx, and fit."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Cube, Mask, Reals, power
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.spectra import frame_spectra
from simulator.receiver.targets.ambiguity import judge
from simulator.receiver.targets.cfar import cfar, independent_rx
from simulator.receiver.targets.detection import detect
from simulator.receiver.targets.footprints import spread_of
from simulator.receiver.targets.peak_pattern import PeakPattern
from simulator.receiver.targets.scan import Scan, SpurLimit
from simulator.receiver.targets.target_fit import fit_targets

_STRONGEST_COPY = 1 / 16
"""Against its peak, of the copies that gaps make. Those of four Tx can then add up to a peak."""


@dataclass(frozen=True)
class FrameTargets:
    """The targets of a frame, as its samples show them. Axis of each array: target, then these.

    `channels` (Tx, rx) holds amplitudes at ramp 0 and sample 0. `rivals` (the pattern's rival)
    marks other Dopplers that fit too, `collided` (Tx) the peaks on which another echo may lie, and
    `lacking` (Tx) those that are missing. `strays` counts clear echoes without the code. A frame
    that is not `readable` has lost most of its ramps, or many in a pattern.
    """

    range_bins: Reals = field(default_factory=lambda: np.empty(0))
    doppler_turns: Reals = field(default_factory=lambda: np.empty(0))
    snr: Reals = field(default_factory=lambda: np.empty(0))
    channels: Complexes = field(default_factory=lambda: np.empty((0, 0, 0), complex))
    rivals: Mask = field(default_factory=lambda: np.empty((0, 0), bool))
    collided: Mask = field(default_factory=lambda: np.empty((0, 0), bool))
    lacking: Mask = field(default_factory=lambda: np.empty((0, 0), bool))
    clear: Mask = field(default_factory=lambda: np.empty(0, bool))
    strays: int = 0
    unusable_ramps: int = 0
    fits_code: bool = True
    readable: bool = True


def demultiplex(
    cube: Cube, pattern: PeakPattern, false_alarm_rate: float, spur_dbc: SpurLimit
) -> FrameTargets:
    """Find each target of a frame once. Axes of `cube`: ramp, rx, sample.

    The SNR is the mean power of a target's channels over the noise in one cell of one Rx.
    """
    _, rx, samples = cube.shape
    spectra = frame_spectra(cube)
    cube, real, size, usable = spectra.cube, spectra.real, spectra.scale, spectra.usable
    if not usable.all() and _gaps_rival_the_peaks(spectra.doppler_window):
        return FrameTargets(readable=False)
    spectrum, level = spectra.range_doppler, np.ascontiguousarray(spectra.level.T)

    noise = cfar(level, independent_rx(spectrum, level), pattern, false_alarm_rate)
    spread = spread_of(samples, real, usable, pattern)
    scan = Scan(spectrum, np.sqrt(level), noise, pattern, spread, spur_dbc)
    unusable, detected = int((~usable).sum()), detect(scan)
    if detected is None:
        return FrameTargets(unusable_ramps=unusable)
    judged = judge(scan, detected)
    echoes = judged.echoes
    if not len(echoes.row):
        return FrameTargets(
            strays=judged.strays, unusable_ramps=unusable, fits_code=judged.fits_code
        )

    floor = noise.floor[echoes.row]
    fit = fit_targets(cube, usable, pattern, judged, floor)
    return FrameTargets(
        echoes.range_bin,
        fit.doppler_turns,
        power(fit.channels).mean(axis=(1, 2)) * rx / floor,
        fit.channels * size * (2 if real else 1),  # a cosine is two tones of half its amplitude
        judged.rivals,
        judged.collided | fit.merged,
        judged.lacking,
        judged.clear,
        judged.strays,
        unusable,
        judged.fits_code,
    )


def _gaps_rival_the_peaks(window: Reals) -> bool:
    """Whether a Doppler window has lost too much of its weight, or has lost it in a pattern."""
    if window.sum() < thresholds.LEAST_USABLE_RAMPS * len(window) / 2:
        return True
    spectrum = power(fft.rfft(window))
    copies = spectrum[HANN_MAIN_LOBE_BINS:].max(initial=0)
    return bool(copies > _STRONGEST_COPY * spectrum[0])
