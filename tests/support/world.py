"""Captures from the simulator's world, together with the truth about them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.model.error_table import ErrorTable, TxErrors, commanded_deg
from simulator.model.phases import errors_deg
from simulator.world.echo import Synthetic, modulation
from simulator.world.front_end import FrontEnd, Impairments
from simulator.world.presets import TYPICAL_ERRORS, TYPICAL_IMPAIRMENTS, filled_from
from simulator.world.scene import Scene, draw_scatterers
from simulator.world.shifter import Errors, Shifter


def codes_of(sent):
    """The codes of a schedule, of a list of codes, or of one code such as "0,1/4,1/2"."""
    if hasattr(sent, "frames"):
        return [list(frame.shifts) for frame in sent.frames]
    if isinstance(sent, str):
        return [[Fraction(shift) for shift in sent.split(",")]]
    return [list(sent)] if np.isscalar(sent[0]) else [list(code) for code in sent]


@dataclass
class TrueRadar:
    """A radar that sends the codes of `sent`. The same seed gives the same shifters.

    `typical` fills what `errors` and `impairments` leave at its default. `scatterers` gains an
    entry for each frame recorded; point targets come first in it, and clutter after them.

    >>> radar = TrueRadar("1/4,1/3,2/3", typical=True, scene=Scene(targets=6))
    >>> radar.capture(passes=2).shape, radar.error_deg(0, 4).shape
    ((2, 256, 4, 64), (4,))
    """

    sent: object
    errors: Errors = Errors()  # noqa: RUF009
    impairments: Impairments = Impairments()  # noqa: RUF009
    scene: Scene = Scene()  # noqa: RUF009
    typical: bool = False
    shape: tuple = (256, 4, 64)  # ramps, Rx, samples
    real: bool = False
    snr_db: float | None = 20.0
    bits: int | None = None
    seed: int = 0

    def __post_init__(self):
        if self.typical:
            self.errors = filled_from(TYPICAL_ERRORS, self.errors)
            self.impairments = filled_from(TYPICAL_IMPAIRMENTS, self.impairments)
        self.codes, self.scatterers = codes_of(self.sent), []
        operational = getattr(getattr(self.sent, "problem", None), "code", None)
        by_tx = zip(*self.codes, *([operational] if operational else []), strict=True)
        orders = [{Fraction(shift).denominator for shift in shifts} for shifts in by_tx]
        self._rng, front_rng, *rngs = np.random.default_rng(self.seed).spawn(2 + len(orders))
        self.front_end = FrontEnd(self.impairments, len(orders), front_rng)
        self.shifters = [
            Shifter(self.errors, tx, self.bits, orders[tx], max(orders[tx]), rng)
            for tx, rng in enumerate(rngs)
        ]

    def phasors(self, tx, order):
        """What a Tx truly sends without correction, before coupling. Axis: point."""
        return self.shifters[tx].transmit(commanded_deg(order, self.bits))

    def error_deg(self, tx, order):
        """The true phase errors, with zero mean. Axis: point."""
        return errors_deg(self.phasors(tx, order))

    def gain_db(self, tx, order):
        """The true amplitude errors, with zero mean. Axis: point."""
        gain_db = 20 * np.log10(np.abs(self.phasors(tx, order)))
        return gain_db - gain_db.mean()

    def transmitted(self, code, phases_deg=None, gains_db=None):
        """What leaves the antennas, for a table of commands if given. All axes: Tx, ramp."""
        code, ramps = [Fraction(shift) for shift in code], self.shape[0]
        if phases_deg is None:
            phasors = [self.phasors(tx, shift.denominator) for tx, shift in enumerate(code)]
            return self.front_end.couple(modulation(code, phasors, ramps))
        gains_db = np.zeros(np.shape(phases_deg)) if gains_db is None else gains_db
        rows = []
        for shifter, shift, phase, gain in zip(
            self.shifters, code, phases_deg, gains_db, strict=True
        ):
            if self.bits:
                rows.append(np.resize(shifter.transmit(phase, gain), ramps))
            else:  # an error belongs to a point, so the first period is put in the points' order
                first = np.argsort(
                    np.arange(shift.denominator) * shift.numerator % shift.denominator
                )
                rows += [*modulation([shift], [shifter.transmit(phase[first], gain[first])], ramps)]
        return self.front_end.couple(np.array(rows, np.complex64))

    def record(self, code, phases_deg=None, gains_db=None):
        """One frame of a newly drawn scene. Axes: ramp, rx, sample."""
        ramps, rx, samples = self.shape
        source = Synthetic(
            scene=self.scene,
            ramps=ramps,
            rx=rx,
            samples=samples,
            real=self.real,
            snr_db=self.snr_db,
        )
        self.scatterers.append(draw_scatterers(self.scene, ramps, source.range_bins, self._rng))
        sent = self.front_end.jitter(self.transmitted(code, phases_deg, gains_db))
        return self.front_end.digitise(source.samples_of(self.scatterers[-1], sent, self._rng))

    def capture(self, passes=1):
        """Each code in turn, so many times over. Axes: frame, ramp, rx, sample."""
        return np.array([self.record(code) for _ in range(passes) for code in self.codes])

    def channels(self, frame=0):
        """The true virtual array of each scatterer of a frame. Axes: scatterer, Tx, rx."""
        seen, places = self.scatterers[frame], np.arange(len(self.shifters) * self.shape[1])
        rows = seen.amplitudes[:, None] * np.exp(1j * np.pi * np.outer(seen.sines, places))
        return rows.reshape(len(rows), len(self.shifters), self.shape[1])


def table_of(radar):
    """The truth at each point of the radar's code, or at each state of its shifters."""
    rows = {}
    for tx, shift in enumerate(radar.codes[0]):
        order = 2**radar.bits if radar.bits else shift.denominator
        phase_deg = 360 * np.arange(order) / order
        error = radar.shifters[tx].transmit(phase_deg) * np.exp(-1j * np.radians(phase_deg))
        rows[tx] = TxErrors(phase_deg, np.angle(error, deg=True), 20 * np.log10(abs(error)))
    return ErrorTable(rows)
