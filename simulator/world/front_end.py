"""What a real radar adds to its shifters' errors: coupling, phase noise and the ADC's faults."""

from dataclasses import dataclass

import numpy as np

from simulator.base.validation import MAX_SAMPLES, MAX_TX, number, optional, store, whole
from simulator.model.phases import Complexes, Cube

_MOST_ADC_BITS = 24  # single precision holds no more


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """The faults of a radar beyond its phase shifters. Each is off by default.

    Parameters
    ----------
    coupling_dbc : float, optional
        Each Tx k leaks into the oscillator or the supply of each other Tx i, and pulls its phase.
        That gives Tx i lines at `s_i + s_k` and `s_i - s_k`, at this level against its peak.
    phase_noise_deg : float
        The rms of the oscillator's phase, white from ramp to ramp and common to all channels.
    quantise_bits : int, optional
        The ADC rounds I and Q to so many bits of its full scale.
    clip_db : float, optional
        The ADC's full scale over the rms of I or Q in the frame; it clips what lies beyond.
        Without it, the full scale is the frame's largest value.
    amplifier_coupling_dbc : float, optional
        The signal of each Tx k enters the saturated amplifier of each other Tx i. That gives Tx i
        lines at `s_k` and `2 s_i - s_k`, at this level against its peak.
    offset_db : float, optional
        A constant that the ADC of each Rx adds, against one Tx's echo from a target of 0 dB.
    settling_db : float, optional
        The high-pass filter of each Rx settles at the start of each ramp. This is the level of
        that transient in the first sample, against the same echo.
    settling_samples : float
        The time constant of that transient.
    chip_tx : int, optional
        The Tx lie on chips of so many each, and only those of one chip couple in their amplifiers.
        By default all pairs do. All chips share the oscillator.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    coupling_dbc: float | None = None
    phase_noise_deg: float = 0.0
    quantise_bits: int | None = None
    clip_db: float | None = None
    amplifier_coupling_dbc: float | None = None
    offset_db: float | None = None
    settling_db: float | None = None
    settling_samples: float = 6.0
    chip_tx: int | None = None

    def __post_init__(self) -> None:
        store(
            self,
            coupling_dbc=optional(number, "coupling_dbc", self.coupling_dbc, -200, -20),
            phase_noise_deg=number("phase_noise_deg", self.phase_noise_deg, 0, 30),
            quantise_bits=optional(whole, "quantise_bits", self.quantise_bits, 2, _MOST_ADC_BITS),
            clip_db=optional(number, "clip_db", self.clip_db, -20, 100),
            amplifier_coupling_dbc=optional(
                number, "amplifier_coupling_dbc", self.amplifier_coupling_dbc, -200, -20
            ),
            offset_db=optional(number, "offset_db", self.offset_db, -200, 80),
            settling_db=optional(number, "settling_db", self.settling_db, -200, 80),
            settling_samples=number("settling_samples", self.settling_samples, 0.1, MAX_SAMPLES),
            chip_tx=optional(whole, "chip_tx", self.chip_tx, 1, MAX_TX),
        )

    @property
    def coupled(self) -> bool:
        """Whether the Tx pull each other's phase, in either way."""
        return self.coupling_dbc is not None or self.amplifier_coupling_dbc is not None


class FrontEnd:
    """One radar with these impairments. Its couplings, offsets and transients are drawn once.

    A frame goes through `couple`, `jitter`, the scene, and `digitise`. `echo_rms` is the size of
    the echo that the offset and the transient refer to. `distortion` is the highest share of a
    frame's power that clipping and rounding have changed so far.
    """

    def __init__(
        self, impairments: Impairments, tx: int, rng: np.random.Generator, echo_rms: float = 1.0
    ) -> None:
        self.impairments, self._rng, self._echo_rms = impairments, rng, echo_rms
        self.distortion = 0.0
        self._oscillator_pulls_rad = _pulls_rad(impairments.coupling_dbc, tx, rng)
        self._amplifier_pulls_rad = _pulls_rad(impairments.amplifier_coupling_dbc, tx, rng)
        if self._amplifier_pulls_rad is not None and impairments.chip_tx:
            chips = np.arange(tx) // impairments.chip_tx
            self._amplifier_pulls_rad *= chips[:, None] == chips
        self._pattern: Cube | None = None  # drawn with the first frame, which gives its shape

    def couple(self, sent: Complexes) -> Complexes:
        """Phase modulation of each Tx by the others. Axes: Tx, ramp.

        Each other Tx k adds `b cos(phase_k + p)` to the phase of Tx i through the oscillator, and
        `b cos(phase_k - phase_i + p)` through the amplifier. By the Jacobi-Anger expansion, each
        term makes two lines at `J_1(b) / J_0(b)` of the peak, which is about `b / 2`.
        """
        if not self.impairments.coupled:
            return sent
        unit = sent / np.abs(sent)
        pulled_rad = np.zeros(sent.shape)
        if self._oscillator_pulls_rad is not None:
            pulled_rad += (self._oscillator_pulls_rad @ unit).real
        if self._amplifier_pulls_rad is not None:
            pulled_rad += (self._amplifier_pulls_rad @ unit * unit.conj()).real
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
        """The samples plus the offset and the transient, as the ADC clips and rounds them."""
        if self.impairments.offset_db is not None or self.impairments.settling_db is not None:
            if self._pattern is None:
                self._pattern = self._draw_pattern(cube)
            cube = cube + self._pattern
        return self._clip_and_round(cube)

    def _draw_pattern(self, cube: Cube) -> Cube:
        """The offset and the transient, which are the same in every ramp. Axes: rx, sample."""
        _, rx, samples = cube.shape
        decay = np.exp(-np.arange(samples) / self.impairments.settling_samples)
        levels_db = (self.impairments.offset_db, self.impairments.settling_db)
        sizes = [0.0 if level_db is None else 10 ** (level_db / 20) for level_db in levels_db]
        offsets, starts = (sizes * np.exp(2j * np.pi * self._rng.random((rx, 2)))).T[..., None]
        pattern = self._echo_rms * (offsets + starts * decay)
        return np.asarray(pattern if np.iscomplexobj(cube) else 2**0.5 * pattern.real, cube.dtype)

    def _clip_and_round(self, cube: Cube) -> Cube:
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


def _pulls_rad(level_dbc: float | None, tx: int, rng: np.random.Generator) -> Complexes | None:
    """`b exp(j p)` for each pair of Tx, with a random p. Axes: pulled Tx, pulling Tx."""
    if level_dbc is None:
        return None
    pulls_rad = 2 * 10 ** (level_dbc / 20) * np.exp(2j * np.pi * rng.random((tx, tx)))
    np.fill_diagonal(pulls_rad, 0)
    return np.asarray(pulls_rad)
