"""What each Tx truly sends according to an errors table, and whether a capture agrees with it.

A *constellation* is the set of phasors that a Tx of order n sends, one for each of its n points.
`targets` demodulates with them and `clean` predicts spurs from them. A table that is stale, or that
is another chip's, predicts spurs that are not there, which `TableCheck` detects.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Reals, power
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.line_fit import fit_lines
from simulator.receiver.frames.frame import RadarFrame
from simulator.receiver.frames.stream import FrameStream

_CHECKED_CELLS = 6  # the strongest of a frame; the spurs of weaker ones are mostly noise
_SIGN_FRAMES = 4  # from which the receiver's sign is chosen

_NEGLIGIBLE_SPUR = power_ratio(-60)
"""Against the peaks. It is added to the noise, so that all strong cells have the same weight."""

_CLEAR_RISE = power_ratio(1)
"""The spurs must rise by this factor for a table to count as harmful."""

_SIGMAS = 4.0
"""The rise must also be this many standard deviations, which noise reaches once in 30,000 tests."""

_LEFT_ON_EXACT_LINE = power_ratio(-15)
"""A wrong table leaves so little of a predicted spur on about one line in a hundred."""

_MOST_FROM_ELSEWHERE = 0.1
"""What a wrong table leaves comes from the target's direction, but for this share of its power."""

_LEFT_BY_TRUE_TABLE = power_ratio(-6)
"""A table tells the sign only if it leaves less than this share of the spurs' power."""


@dataclass(frozen=True, eq=False)
class Constellations:
    """The phasors that leave the antennas, by Tx and order. Axis of each array: point.

    An ideal Tx of order n sends `exp(2j pi p / n)` at point p. `notes` say what was assumed.
    """

    phasors: Mapping[tuple[int, int], Complexes]
    notes: tuple[str, ...] = ()

    def by_ramp(self, geometry: CodeGeometry, sign: str = "+") -> Complexes:
        """What a frame of this commanded code sends, as a receiver of this sign records it.

        Axes: Tx, ramp.
        """
        ramp = np.arange(geometry.ramps)
        sent = np.array(
            [
                self.phasors[tx, shift.denominator][shift.numerator * ramp % shift.denominator]
                for tx, shift in enumerate(geometry.code)
            ]
        )
        return sent if sign == "+" else sent.conj()

    def by_line(self, geometry: CodeGeometry, sign: str = "+") -> Complexes:
        """The amplitude that each Tx puts on each line: the matrix C of `Y = C G`. Axes: line, Tx.

        Y holds a target's lines and G its channels. With the sign "-" the lines are those of
        `geometry.mirrored`, which is what such a receiver shows.
        """
        spectra = np.zeros((len(geometry.turns), geometry.tx), complex)
        seen = geometry if sign == "+" else geometry.mirrored
        for tx, shift in enumerate(geometry.code):
            spectra[seen.of_tx(tx), tx] = fft.fft(
                self.phasors[tx, shift.denominator], norm="forward"
            )
        return spectra if sign == "+" else spectra.conj()

    def leakage(self, geometry: CodeGeometry) -> Complexes:
        """Each line of a target as a mix of its peaks: `C C_peaks^-1`. Axes: line, Tx."""
        spectra = self.by_line(geometry)
        return np.asarray(spectra @ np.linalg.pinv(spectra[geometry.peaks]))


@dataclass
class TableCheck:
    """Whether subtracting the spurs that a table predicts would raise a capture's empty lines.

    Give it each frame as it was recorded. `before` and `after` are the power that the spurs have
    without and with the table, summed over the strongest cells in units of each cell's noise.
    `variance` is what that noise gives to their difference. A `lenient` check leaves out one cell
    of each frame, if that cell seems to hold a second target.
    """

    WARNING: ClassVar[str] = (
        "The errors table makes this capture worse: subtracting the spurs that it predicts raises "
        "those of the strongest targets. The table may be stale, or be that of another chip or "
        "temperature; if so, measure it again. If the radar was predistorted, give the table that "
        "it used with --corrections."
    )

    constellations: Constellations
    lenient: bool = True
    before: float = 0.0
    after: float = 0.0
    variance: float = 0.0

    def add(self, frame: RadarFrame) -> None:
        """Compare the table's prediction with the empty lines of a frame's strongest echoes."""
        geometry = frame.geometry
        empty = geometry.empty[geometry.apart[geometry.empty]]
        range_bins = np.rint(frame.cells.range_bins[:_CHECKED_CELLS]).astype(int)
        if frame.fault or not len(range_bins) or not len(empty):
            return
        samples = frame.cells.tapered_at(range_bins % len(frame.spectra.profile))
        # A symmetric code fits several Dopplers. Every command takes the one nearest to zero.
        span = 1 / geometry.repeats
        doppler = (coarse_doppler(samples, geometry.peak_turns) + span / 2) % span - span / 2
        fit = fit_lines(samples, frame.usable, geometry, doppler, True)

        peaks, lines = fit.amplitude[:, :, geometry.peaks], fit.amplitude[:, :, empty]
        predicted = peaks @ self.constellations.leakage(geometry)[empty].T
        by_tx = power(peaks).mean(axis=1)  # axes: cell, Tx
        top = by_tx.max(axis=1, keepdims=True)
        # The residual also holds the other targets of a range bin, which then count as its noise.
        white = power(fit.residual).mean(axis=(1, 2)) / (fit.design.leftover.mean() + TINY)
        noise = np.outer(white, fit.design.gain[empty])
        before, after, change = (
            power(values).mean(axis=1) for values in (lines, lines - predicted, predicted)
        )
        # An ADC's offset has no code, and a line that is too strong for a spur is another target.
        shows_code = by_tx.min(axis=1, keepdims=True) > ASSUMED.faded_peak * top
        counts = shows_code & (before < ASSUMED.strongest_spur * top)
        weight = counts * samples.shape[1] / (noise + _NEGLIGIBLE_SPUR * top + TINY)
        harm = (weight * (after - before)).sum(axis=1)
        suspect = int(harm.argmax())
        cell = peaks[suspect], lines[suspect], predicted[suspect], noise[suspect]
        if self.lenient and harm[suspect] > 0 and _hides_a_target(*cell):
            weight[suspect] = 0
        self.before += float((weight * (before - noise)).sum())
        self.after += float((weight * (after - noise)).sum())
        self.variance += float((weight * 2 * change).sum())

    @property
    def worse(self) -> bool:
        """Whether the table raises the spurs clearly, and by more than noise explains."""
        significant = self.after - self.before > _SIGMAS * self.variance**0.5
        return bool(significant and self.after > _CLEAR_RISE * self.before)

    def notes(self) -> tuple[str, ...]:
        """A warning if the table makes the capture worse."""
        return (self.WARNING,) if self.worse else ()


def _hides_a_target(peaks: Complexes, lines: Complexes, predicted: Complexes, noise: Reals) -> bool:
    """Whether a cell that speaks against a table more likely holds a weak second target.

    Such a target in antiphase hides a spur, and then a true table raises that line. But the table
    is still exact on the cell's other lines, or what it leaves comes from another direction.
    Axes: rx, and Tx or line; `noise` has only the line.
    """
    left = lines - predicted
    left_power, expected = power(left).mean(axis=0), power(predicted).mean(axis=0)
    beam = peaks[:, power(peaks).sum(axis=0).argmax()]
    along_beam = power(beam.conj() @ left).sum() / (power(beam).sum() * len(beam) + TINY)
    from_elsewhere = left_power.sum() - along_beam - noise.sum()
    exact = left_power < _LEFT_ON_EXACT_LINE * expected
    return bool(exact.any() or from_elsewhere > _MOST_FROM_ELSEWHERE * left_power.sum())


def with_sign_of_table(stream: FrameStream, constellations: Constellations) -> FrameStream:
    """The stream with the sign under which the table predicts the spurs, if the sign was in doubt.

    Some codes, such as TI's stock one, have the same peaks when they are mirrored. Their spurs
    differ, so a true table fits only one sign.
    """
    if stream.sign_known:
        return stream
    checks = {sign: TableCheck(constellations, lenient=False) for sign in "+-"}
    for frame in islice(stream.frames(), _SIGN_FRAMES):
        checks[frame.sign].add(frame)
        mirrored = replace(frame, cells=frame.cells.mirrored())
        checks[mirrored.sign].add(mirrored)
    sign, other = sorted(checks, key=lambda sign: checks[sign].after)
    best = checks[sign]
    # Under the wrong sign a table is like another chip's, which seldom removes so much by chance.
    explains = best.after < _LEFT_BY_TRUE_TABLE * best.before
    clear = checks[other].after - best.after > _SIGMAS * (2 * best.variance) ** 0.5
    if not (explains and clear):
        return stream
    notes = tuple(note for note in stream.notes if "--sign" not in note)  # it is in doubt no more
    if sign == "-":
        notes += (
            "The errors table fits only a receiver that mirrors the phase, as with --sign -.",
        )
    return replace(stream, sign=sign, sign_known=True, notes=notes)
