"""From bins, turns and channels to metres, metres per second and degrees.

The beat signal of an echo with the delay T is `exp(2j pi (f0 + S t) T)`, with the carrier f0 and
the slope S, up to a conjugate that puts it at a positive frequency. So its phase rises with the
path if the ramp rises, and falls with it if the ramp falls.

On a real board each Tx x Rx channel also has a gain and a phase of its own. The echo of one
reflector at a known angle, the *reference*, measures them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.base.validation import InputError, counted, some
from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.waveform import LIGHT_M_PER_S, Waveform
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.geometry import apart_turns
from simulator.receiver.targets.demultiplexer import FrameTargets

STATIC_BINS = 0.25
"""A target is static within this Doppler. At an SNR of 25 dB a static one scatters by a tenth."""

_STEPS_PER_BEAM = 16  # a parabola through such steps finds a beam's top to 0.001 of its width
_GRATING_LOBE = power_ratio(-0.5)  # a lobe this near the top cannot be told from it

_LEAKAGE_BINS = 3
"""Echoes nearer than this are the board's own leakage or its radome, and never the reflector."""

_REFLECTOR_SNR_DB = 25
"""The least SNR of a reflector's channels over all frames. Noise then turns each one by 2.3 deg."""

_REFLECTOR_LEAD_DB = 10
"""A reflector must stand this far above every other target, or it is unknown which one is meant."""

_UNEVEN_DB = 6
"""The most that a channel of one reflector differs from what its Tx and its Rx have elsewhere. Two
echoes in one cell interfere, which makes deeper dips."""

_FRAME_MISMATCH_DB = -20
"""The most that the reflector's channels may change between frames, beyond their noise."""


@dataclass(frozen=True)
class MapScales:
    """The units of a range-Doppler map whose ramps have `samples` samples."""

    waveform: Waveform
    samples: int

    @property
    def wavelength_m(self) -> float:
        """The wavelength at the middle sample, where the window is; negative for a falling ramp."""
        slope = self.waveform.slope_mhz_per_us * 1e12
        middle_s = (self.samples - 1) / 2 / (self.waveform.sample_rate_ksps * 1e3)
        carrier_hz = self.waveform.start_ghz * 1e9 + slope * middle_s
        return float(np.copysign(LIGHT_M_PER_S / carrier_hz, slope))

    def speed_m_per_s(self, doppler_turns: Reals) -> Reals:
        """`v = f lambda / (2 T_ramp)`, positive for a target that moves away."""
        return doppler_turns * self.wavelength_m / (2e-6 * self.waveform.ramp_period_us)

    def range_m(self, range_bins: Reals, doppler_turns: Reals) -> Reals:
        """`R = c (f_beat - f_doppler) / (2 |S|)`, at the middle of the frame."""
        beat_hz = range_bins / self.samples * self.waveform.sample_rate_ksps * 1e3
        doppler_hz = doppler_turns / (self.waveform.ramp_period_us * 1e-6)
        return (beat_hz - doppler_hz) * LIGHT_M_PER_S / (2e12 * abs(self.waveform.slope_mhz_per_us))


@dataclass(frozen=True)
class VirtualArray:
    """The sum of each Tx's and each Rx's position, in wavelengths. Axes: Tx, rx.

    A target at the angle a, towards rising positions x, has the channels `exp(-2j pi x sin a)`.
    """

    places_waves: Reals

    def channels_at(self, angle_deg: float) -> Complexes:
        """The channels of a target at this angle. Axes: Tx, rx."""
        return np.asarray(np.exp(-2j * np.pi * self.places_waves * np.sin(np.radians(angle_deg))))

    def angles_deg(self, channels: Complexes) -> tuple[Reals, Mask]:
        """The top of the Bartlett beamformer, and whether a grating lobe is as high.

        Of lobes of equal height, the one nearest to broadside is taken. Axes in: target, Tx, rx.
        """
        places = self.places_waves.ravel()
        steps = int(np.ceil(_STEPS_PER_BEAM * max(float(np.ptp(places)), 1)))
        sines = np.arange(-steps - 1, steps + 2) / steps
        steering = np.exp(2j * np.pi * np.outer(places, sines))
        beam = power(channels.reshape(len(channels), len(places)) @ steering)
        low, middle, high = beam[:, :-2], beam[:, 1:-1], beam[:, 2:]
        top = middle.max(axis=1, keepdims=True)
        lobes = (middle > low) & (middle >= high) & (middle >= _GRATING_LOBE * top)
        lobes |= middle == top
        at = np.arange(len(beam)), np.where(lobes, np.abs(sines[1:-1]), np.inf).argmin(axis=1)
        bend = np.maximum(2 * middle[at] - low[at] - high[at], np.finfo(float).tiny)
        sine = sines[1:-1][at[1]] + np.clip((high[at] - low[at]) / bend / 2, -1, 1) / steps
        return np.degrees(np.arcsin(np.clip(sine, -1, 1))), lobes.sum(axis=1) > 1

    def has_grating_lobes(self) -> bool:
        """Whether a target at broadside shows as high at another angle."""
        return bool(self.angles_deg(self.channels_at(0)[None])[1][0])


@dataclass(frozen=True)
class Reflector:
    """The one reflector of a reference, as so many `frames` with ramps of `samples` show it.

    The `channels` have a mean power of 1, and the first has the phase 0. Axes: Tx, rx.
    """

    channels: Complexes
    range_bin: float
    snr_db: float
    frames: int
    samples: int


def reflector_in(frames: Mapping[int, FrameTargets], samples: int) -> Reflector:
    """The strongest target of a reference, averaged over the frames in which it is clear.

    Raises
    ------
    InputError
        If most frames have no clear reflector, or the frames do not agree on it.
    """
    strongest = [(found, *_strongest(found, samples)) for found in frames.values()]
    clear = [(found, at) for found, at, fault in strongest if not fault]
    if 2 * len(clear) <= len(frames):
        raise _no_reflector(next(fault for _, _, fault in strongest if fault))
    snr = np.array([found.snr[at] for found, at in clear])
    snr_db = float(10 * np.log10(snr.sum()))
    if snr_db < _REFLECTOR_SNR_DB:
        raise _no_reflector(
            f"its strongest target has an SNR of {snr_db:.0f} dB over "
            f"{counted(len(clear), 'frame')}, where {_REFLECTOR_SNR_DB} dB are needed"
        )
    # Each frame has a phase of its own, so the common part is the first singular vector.
    by_frame = np.array([found.channels[at] for found, at in clear])
    rows = by_frame.reshape(len(clear), -1)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    common = np.linalg.svd(rows * np.sqrt(snr)[:, None], full_matrices=False)[2][0]
    mismatch = np.average(1 - power(rows @ common.conj()) - 1 / snr, weights=snr)
    if mismatch > power_ratio(_FRAME_MISMATCH_DB):
        raise _no_reflector("the direction of its strongest target changes from frame to frame")
    channels = (common * np.exp(-1j * np.angle(common[0]))).reshape(by_frame.shape[1:])
    channels *= np.sqrt(channels.size)
    _check_levels(10 * np.log10(power(channels) + TINY))
    range_bin = float(np.median([found.range_bins[at] for found, at in clear]))
    return Reflector(channels, range_bin, snr_db, len(clear), samples)


def _strongest(found: FrameTargets, samples: int) -> tuple[int, str | None]:
    """The strongest target of a frame, and why it cannot serve as the reflector."""
    far = np.flatnonzero(samples * apart_turns(found.range_bins / samples, 0) >= _LEAKAGE_BINS)
    if not len(far):
        return 0, f"it has no target beyond range bin {_LEAKAGE_BINS}"
    levels_db = 10 * np.log10(power(found.channels).sum(axis=(1, 2)))
    first, *others = far[np.argsort(-levels_db[far])]
    target = f"its strongest target, at range bin {found.range_bins[first]:.1f},"
    if others and (lead_db := levels_db[first] - levels_db[others[0]]) < _REFLECTOR_LEAD_DB:
        return first, (
            f"{target} is only {lead_db:.1f} dB above that at {found.range_bins[others[0]]:.1f}, "
            f"where {_REFLECTOR_LEAD_DB} dB are needed"
        )
    if found.collided[first].any():
        return first, f"{target} shares a peak with another echo"
    moves = apart_turns(found.doppler_turns[first], 0) * found.geometry.ramps > STATIC_BINS
    if moves and found.rivals[first].any():
        return first, f"{target} moves, and it is in doubt which of its peaks is which Tx"
    return first, None


def _check_levels(level_db: Reals) -> None:
    """Refuse channels that one reflector and a working radar do not give. Axes: Tx, rx."""
    by_tx, by_rx = np.median(level_db, axis=1), np.median(level_db, axis=0)
    silent = [
        f"{name}{index}"
        for name, levels in (("Tx", by_tx), ("Rx", by_rx))
        for index in np.flatnonzero(10 ** ((levels - levels.max()) / 10) < ASSUMED.faintest_peak)
    ]
    if silent:
        raise _no_reflector(f"{some(silent)} hardly show its strongest target")
    uneven_db = level_db - level_db.mean(axis=0) - level_db.mean(axis=1)[:, None] + level_db.mean()
    if np.abs(uneven_db).max() > _UNEVEN_DB:
        raise _no_reflector(
            f"the channels of its strongest target differ by {np.ptp(level_db):.0f} dB, as those "
            "of two echoes in one cell do"
        )


def _no_reflector(fault: str) -> InputError:
    return InputError(
        f"the reference does not show one clear reflector: {fault}. Record one strong reflector "
        "that stands still, away from other objects."
    )
