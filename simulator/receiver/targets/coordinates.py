"""From bins, turns and channels to metres, metres per second and degrees.

The beat signal of an echo with the delay T is `exp(2j pi (f0 + S t) T)`: the carrier f0 and the
slope S, up to a conjugate that puts it at a positive frequency. So its phase rises with the path
if the ramp rises, and falls with it if the ramp falls.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Mask, Reals, power
from simulator.model.waveform import LIGHT_M_PER_S, Waveform

_STEPS_PER_BEAM = 16  # a parabola through such steps finds a beam's top to 0.001 of its width
_GRATING_LOBE = 10 ** (-0.5 / 10)  # a lobe this near the top cannot be told from it


@dataclass(frozen=True)
class Scales:
    """The units of a map whose ramps have `samples` samples."""

    waveform: Waveform
    samples: int

    @property
    def wavelength_m(self) -> float:
        """At the middle of the samples, where the window is; negative for a falling ramp."""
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


def angles_deg(channels: Complexes, places_waves: Reals, used: Mask) -> tuple[Reals, Mask]:
    """The top of the Bartlett beamformer, and whether a grating lobe is as high.

    A target at the angle a, towards rising positions, has the channels `exp(-2j pi x sin a)`,
    with x the sum of the Tx's and the Rx's position in wavelengths. Of lobes of equal height the
    one nearest to broadside is taken. Axes: `channels` target, Tx, rx; `places_waves` Tx, rx;
    `used` target, Tx.
    """
    places = places_waves.ravel()
    steps = int(np.ceil(_STEPS_PER_BEAM * max(float(np.ptp(places)), 1)))
    sines = np.arange(-steps - 1, steps + 2) / steps
    weighted = (channels * used[:, :, None]).reshape(len(channels), len(places))
    beam = power(weighted @ np.exp(2j * np.pi * np.outer(places, sines)))
    low, middle, high = beam[:, :-2], beam[:, 1:-1], beam[:, 2:]
    top = middle.max(axis=1, keepdims=True)
    lobes = ((middle > low) & (middle >= high) & (middle >= _GRATING_LOBE * top)) | (middle == top)
    at = np.arange(len(beam)), np.where(lobes, np.abs(sines[1:-1]), np.inf).argmin(axis=1)
    bend = np.maximum(2 * middle[at] - low[at] - high[at], np.finfo(float).tiny)
    sine = sines[1:-1][at[1]] + np.clip((high[at] - low[at]) / bend / 2, -1, 1) / steps
    return np.degrees(np.arcsin(np.clip(sine, -1, 1))), lobes.sum(axis=1) > 1
