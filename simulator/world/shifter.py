"""The phase shifter of one Tx: what it really sends when a phase is commanded."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simulator.base.validation import number, one_of, store, typed
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Complexes, Integers, Reals, centred, points_deg, rms, states_of

MODELS = ("random", "harmonic", "iq")

# Amplitudes of harmonics 1 to 4 on the worst Tx of a public table of twelve TI shifters.
_MEASURED_DEG = np.array([1.2, 4.3, 0.6, 5.8])
_HARMONICS = np.arange(1, 5)


@dataclass(frozen=True, kw_only=True)
class Errors:
    """The errors of the phase shifters. Each Tx draws its own.

    Parameters
    ----------
    rms_deg : float
        The rms phase error that the model gives.
    model : {"random", "harmonic", "iq"}
        Independent at each point or state; smooth, like measured errors; or from the offsets, gain
        error and quadrature error of a modulator.
    table : ErrorTable, optional
        Measured errors from `read_errors`. They replace the model for the Tx that they list.
    ripple_db : float
        The rms of random amplitude errors.
    drift_deg : float
        The rms of a smooth random step from each frame to the next.

    Raises
    ------
    InputError
        If a value is out of its range, or the model is unknown.
    """

    rms_deg: float = 3.0
    model: str = "random"
    table: ErrorTable | None = None
    ripple_db: float = 0.0
    drift_deg: float = 0.0

    def __post_init__(self) -> None:
        store(
            self,
            rms_deg=number("the rms error in degrees", self.rms_deg, 0, 30),
            model=one_of("the error model", self.model, MODELS),
            ripple_db=number("ripple_db", self.ripple_db, 0, 6),
            drift_deg=number("drift_deg", self.drift_deg, 0, 10),
        )
        typed("table", self.table, ErrorTable | None, "what read_errors returns")

    @property
    def changes_amplitude(self) -> bool:
        """Whether the shifters have amplitude errors too."""
        measured = self.table.tx.values() if self.table else ()
        return bool(
            self.ripple_db or self.model == "iq" or any(np.ptp(t.gain_db) for t in measured)
        )


class Shifter:
    """One Tx. Random errors belong to its states or, without bits, to the points it is set to.

    Either way a point has the same error in every constellation that holds it. The random errors
    of the constellation of order `judged` are scaled to exactly the rms asked for.
    """

    def __init__(
        self,
        errors: Errors,
        tx: int,
        bits: int | None,
        orders: Iterable[int],
        judged: int,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._bits, self._drift_deg = rng, bits, errors.drift_deg
        self._table = errors.table.tx.get(tx) if errors.table else None
        model = None if self._table else errors.model
        grids = [1 << bits] if bits else {judged, *orders}
        self._sites = np.unique(np.concatenate([np.arange(n) / n for n in grids]))
        self._gain_db = rng.normal(0, errors.ripple_db, len(self._sites))
        self._random_deg = np.zeros(len(self._sites))
        self._smooth_deg = np.zeros(len(_HARMONICS), complex)
        self._iq = np.zeros(4)
        if model == "random":
            self._random_deg = rng.normal(0, errors.rms_deg, len(self._sites))
            sites = self._site(points_deg(judged))
            if spread := rms(drawn_deg := centred(self._random_deg[sites])):
                self._random_deg[sites] = drawn_deg * errors.rms_deg / spread
        elif model == "harmonic":
            shape = _MEASURED_DEG * np.exp(2j * np.pi * rng.random(len(_HARMONICS)))
            self._smooth_deg = shape * errors.rms_deg * np.sqrt(2) / np.linalg.norm(shape)
        elif model == "iq":
            # An offset makes a phase error of 1 / sqrt(2) of its size, an imbalance half of that.
            draw = rng.normal(size=4)
            self._iq = draw / np.linalg.norm(draw) * np.radians(errors.rms_deg) * np.sqrt(2)
            self._iq[2:] *= 2

    def transmit(self, commanded_deg: Reals, commanded_db: Reals | float = 0.0) -> Complexes:
        """The constellation that leaves the antenna for these phases and gains. Axis: point."""
        site = self._site(commanded_deg)
        angle = np.radians(commanded_deg)
        error_deg = self._random_deg[site]
        error_deg = error_deg + (np.exp(1j * np.outer(angle, _HARMONICS)) @ self._smooth_deg).real
        gain_db = self._gain_db[site]
        if self._table:
            measured_deg, measured_db = self._table.at(commanded_deg)
            error_deg, gain_db = error_deg + measured_deg, gain_db + measured_db
        offset_i, offset_q, gain, skew = self._iq
        wanted = 10 ** (commanded_db / 20) * (
            (1 + gain) * np.cos(angle) + 1j * np.sin(angle + skew)
        )
        modulated = wanted + offset_i + 1j * offset_q
        return np.asarray(modulated * 10 ** (gain_db / 20) * np.exp(1j * np.radians(error_deg)))

    def drift(self) -> None:
        """Move on by one frame: a random walk of the smooth harmonics, with `drift_deg` a step."""
        real, imaginary = self._rng.normal(0, self._drift_deg / 2, (2, len(_HARMONICS)))
        self._smooth_deg = self._smooth_deg + real + 1j * imaginary

    def _site(self, commanded_deg: Reals) -> Integers:
        """The index of each phase's random error: its state or, without bits, its point."""
        if self._bits:
            return states_of(commanded_deg, self._bits)
        return np.searchsorted(self._sites, np.arange(len(commanded_deg)) / len(commanded_deg))
