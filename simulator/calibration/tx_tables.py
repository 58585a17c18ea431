"""What each Tx commands, ramp by ramp. Both `export` and the Calibrator hand out these tables."""

import cmath
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from simulator.calibration.correction import Correction, flat_gains
from simulator.calibration.dither import DitherSpectrum, dither_spectrum, dither_states
from simulator.model.error_table import TxErrors, commanded_deg
from simulator.model.phases import Complexes, Integers, Reals, points_deg, states_of

_LEAST_GAIN_DB = 1.0  # of the worst line; less does not pay for a floor and a long table


@dataclass(frozen=True)
class TxTable:
    """One Tx in one frame, whose shift is `factor / order`.

    `correction` holds what to command, by point. `dither`, if there is one, takes its place: a
    state for each ramp, repeated through the frame, and with gain control a `dither_gain_db` for
    each. `spectra` are those of the undithered and of the dithered table, where dither was tried.
    `turn_deg` is how far the table is predicted to turn the channel's phase from that of the
    nearest states.
    """

    factor: int
    correction: Correction
    calibrated: bool = False
    dither: tuple[int, ...] | None = None
    dither_gain_db: tuple[float, ...] | None = None
    spectra: tuple[DitherSpectrum, DitherSpectrum] | None = None
    turn_deg: float = 0.0

    @property
    def phase_deg(self) -> tuple[float, ...]:
        """What to command without dither, by point."""
        return self.correction.phase_deg

    @property
    def corrected(self) -> bool:
        """Whether measured errors are folded in."""
        return self.correction.applied

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.phase_deg)

    def states(self, bits: int) -> list[int]:
        """The phases in steps of a turn over `2 ** bits`, by point."""
        return [int(state) for state in states_of(np.array(self.phase_deg), bits)]

    def ramp_states(self, bits: int) -> list[int]:
        """One repeat of the states in the order of the ramps: a period, or the dither table."""
        return [int(state) for state in states_of(self.ramp_phases_deg(bits), bits)]

    def ramp_phases_deg(self, bits: int | None) -> Reals:
        """One repeat of the phases in the order of the ramps."""
        if self.dither and bits:
            return points_deg(1 << bits)[list(self.dither)]
        return self._by_ramp(self.phase_deg)

    def ramp_gains_db(self) -> Reals:
        """One repeat of the gains in the order of the ramps. Without gain control they are 0."""
        if self.dither:
            return np.array(self.dither_gain_db or np.zeros(len(self.dither)))
        return self._by_ramp(self.correction.gain_db or (0.0,) * self.order)

    def _by_ramp(self, by_point: tuple[float, ...]) -> Reals:
        return np.array(by_point)[self.factor * np.arange(self.order) % self.order]


@dataclass(frozen=True)
class RampTable:
    """What a radar is to command in one frame.

    Attributes
    ----------
    frame : int or None
        The frame's number in the schedule, from 0. None is the operational code.
    ramps : int
        The length of the frame.
    bits : int or None
        Bits of the phase shifter.
    """

    frame: int | None
    ramps: int
    bits: int | None
    tx: tuple[TxTable, ...]

    @cached_property
    def phases_deg(self) -> Reals:
        """The phases, from 0 up to 360. Axes: Tx, ramp."""
        return np.array([np.resize(tx.ramp_phases_deg(self.bits), self.ramps) for tx in self.tx])

    @cached_property
    def gains_db(self) -> Reals:
        """The gains, which are all 0 without gain control. Axes: Tx, ramp."""
        return np.array([np.resize(tx.ramp_gains_db(), self.ramps) for tx in self.tx])

    @property
    def states(self) -> Integers | None:
        """The phases as states of the shifter; None if it has no bits. Axes: Tx, ramp."""
        return states_of(self.phases_deg, self.bits) if self.bits else None

    def __repr__(self) -> str:
        return f"RampTable(frame={self.frame}, tx={len(self.tx)}, ramps={self.ramps})"


def tx_table(
    shift: Fraction,
    correction: Correction,
    errors: TxErrors | None,
    bits: int | None,
    dither_ramps: int | None = None,
    ramps: int | None = None,
) -> TxTable:
    """One Tx's table, under the errors that its correction was made from.

    It has a dither table of `dither_ramps` if that lowers the worst line in a frame of `ramps`.
    """
    errors = errors if correction.applied else None
    if errors and correction.gain_db:
        gains_db, errors = errors.at(points_deg(1 << (bits or 0)))[1], flat_gains(errors)
    table = TxTable(shift.numerator, correction)
    rounded = TxTable(shift.numerator, Correction(tuple(commanded_deg(table.order, bits))))

    def sent(commands: TxTable) -> Complexes:
        phase_deg = commands.ramp_phases_deg(bits)
        return errors.transmit(phase_deg) if errors else np.exp(1j * np.radians(phase_deg))

    def turned(commands: TxTable) -> TxTable:
        ratio = _peak(shift, sent(commands)) * np.conj(_peak(shift, sent(rounded)))
        return replace(commands, turn_deg=float(np.degrees(np.angle(ratio))))

    if dither_ramps is None or bits is None or ramps is None:
        return turned(table)
    states = dither_states(
        shift, dither_ramps, bits, state_phases_deg(errors, bits), looped=dither_ramps < ramps
    )
    dithered = replace(table, dither=tuple(states.tolist()))
    if errors and correction.gain_db:
        # Each state gets the gain that brings it to the level of the undithered table.
        level_db = correction.gain_db[0] + gains_db[table.states(bits)[0]]
        dithered = replace(dithered, dither_gain_db=tuple((level_db - gains_db[states]).tolist()))
    before, after = (dither_spectrum(shift, sent(one), ramps) for one in (table, dithered))
    helps = after.worst_line_dbc <= before.worst_line_dbc - _LEAST_GAIN_DB
    if errors and correction.hidden:
        before, after = (
            dither_spectrum(shift, sent(one), ramps, correction.hidden) for one in (table, dithered)
        )
    if not helps:
        return replace(turned(table), spectra=(before, before))
    return replace(turned(dithered), spectra=(before, after))


def iq_of(phase_deg: float, gain_db: float) -> complex:
    """A command as I + jQ, where 0 dB has the magnitude 1."""
    return cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))


def state_phases_deg(errors: TxErrors | None, bits: int) -> Reals:
    """The phase that each state transmits, as far as the errors tell. Axis: state."""
    grid_deg = points_deg(1 << bits)
    return grid_deg + errors.at(grid_deg)[0] if errors else grid_deg


def _peak(shift: Fraction, sent: Complexes) -> complex:
    return complex(np.mean(sent * np.exp(-2j * np.pi * float(shift) * np.arange(len(sent)))))
