"""What a real radar adds to its shifters' errors: coupling, phase noise and a finite ADC."""

from dataclasses import dataclass

import numpy as np

from simulator.base.validation import number, optional, store, whole
from simulator.model.phases import Complexes, Cube

_MOST_ADC_BITS = 24  # single precision holds no more


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """The faults of a radar beyond its phase shifters. Each is off by default.

    Parameters
    ----------
    coupling_dbc : float, optional
        Each Tx i pulls the phase of each other Tx k, which gives Tx k lines at `s_k + h s_i`.
        This is the level of those with h = 1 and h = -1, against the peak of Tx k.
    phase_noise_deg : float
        The rms of the oscillator's phase, white from ramp to ramp and common to all channels.
    quantise_bits : int, optional
        The ADC rounds I and Q to so many bits of its full scale.
    clip_db : float, optional
        The ADC's full scale over the rms of I or Q in the frame; it clips what lies beyond.
        Without it, the full scale is the frame's largest value.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    coupling_dbc: float | None = None
    phase_noise_deg: float = 0.0
    quantise_bits: int | None = None
    clip_db: float | None = None

    def __post_init__(self) -> None:
        store(
            self,
            coupling_dbc=optional(number, "coupling_dbc", self.coupling_dbc, -200, -20),
            phase_noise_deg=number("phase_noise_deg", self.phase_noise_deg, 0, 30),
            quantise_bits=optional(whole, "quantise_bits", self.quantise_bits, 2, _MOST_ADC_BITS),
            clip_db=optional(number, "clip_db", self.clip_db, -20, 100),
        )


class FrontEnd:
    """One radar with these impairments. The phase of each pull is drawn once, and stays.

    A frame goes through `couple`, `jitter`, the scene, and `digitise`. `distortion` is the
    highest share of a frame's power that the ADC has changed so far.
    """

    def __init__(self, impairments: Impairments, tx: int, rng: np.random.Generator) -> None:
        self.impairments, self._rng = impairments, rng
        self.distortion = 0.0
        self._pulls_rad: Complexes | None = None  # axes: pulled Tx, pulling Tx
        if impairments.coupling_dbc is not None:
            depth_rad = 2 * 10 ** (impairments.coupling_dbc / 20)
            self._pulls_rad = depth_rad * np.exp(2j * np.pi * rng.random((tx, tx)))
            np.fill_diagonal(self._pulls_rad, 0)

    def couple(self, sent: Complexes) -> Complexes:
        """Phase modulation of each Tx by the others. Axes: Tx, ramp.

        Tx k gains the phase `sum(b cos(phase_i + p_ki))`. By the Jacobi-Anger expansion, its line
        `s_k + h s_i` then stands at `J_h(b) / J_0(b)` of its peak, which is `b / 2` for h = 1.
        """
        if self._pulls_rad is None:
            return sent
        pulled_rad = (self._pulls_rad @ (sent / np.abs(sent))).real
        return np.asarray(sent * np.exp(1j * pulled_rad), sent.dtype)

    def jitter(self, sent: Complexes) -> Complexes:
        """White phase noise, new on each call. Axes: Tx, ramp.

        Over M ramps, an rms of s radians lays a floor of `(exp(s^2) - 1) / M` a bin under a peak.
        """
        if not self.impairments.phase_noise_deg:
            return sent
        noise_deg = self._rng.normal(0, self.impairments.phase_noise_deg, sent.shape[1])
        return np.asarray(sent * np.exp(1j * np.radians(noise_deg)), sent.dtype)

    def digitise(self, cube: Cube) -> Cube:
        """Hard clipping and uniform mid-tread quantisation, of I and Q each on its own.

        With B bits the values are `k * step` for k from `-2^(B-1)` to `2^(B-1) - 1`, of which the
        highest is the full scale. Rounding adds noise of the power `step^2 / 12` to each.
        """
        bits, clip_db = self.impairments.quantise_bits, self.impairments.clip_db
        if (bits is None and clip_db is None) or not cube.any():
            return cube
        analogue = np.ascontiguousarray(cube).view(cube.real.dtype)
        mean_square = float(np.mean(np.square(analogue), dtype=float))
        if clip_db is None:
            full_scale = float(np.abs(analogue).max())
        else:
            full_scale = float(mean_square**0.5 * 10 ** (clip_db / 20))
        if bits is None:
            digital = np.clip(analogue, -full_scale, full_scale)
        else:
            top = (1 << (bits - 1)) - 1
            step = full_scale / top
            digital = np.clip(np.rint(analogue / step), -top - 1, top) * step
        changed = float(np.mean(np.square(digital - analogue), dtype=float))
        self.distortion = max(self.distortion, changed / mean_square)
        return np.asarray(digital.view(cube.dtype))
