"""The errors of each Tx from the frames of one code, taken one by one in bounded memory.

There are three ways to a Tx's errors, and each Tx gets the best that its frames allow:

- Its column of the regression (`leakage.py`) gives phase and amplitude, and is free of coupling. It
  takes a robust frame, and echoes from as many directions as there are Tx.
- Its clean lines (`clean_lines.py`) give the phase from one target. It takes a calibration frame.
- The joint fit (`joint_fit.py`) gives the phase from any frame, as far as the scene parts the Tx.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import add
from statistics import median, median_low

import numpy as np

from simulator.model.phases import DB_PER_NEPER, TINY, Complexes, Mask, Reals, rms
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.estimation import agreement
from simulator.receiver.estimation.agreement import Batch, Summed
from simulator.receiver.estimation.clean_lines import clean_counts, clean_estimate, is_identifiable
from simulator.receiver.estimation.coupling import (
    TYPICAL_COUPLING,
    WORST_MISFIT,
    ProductLevels,
    coupled_lines,
    foreign_lines,
    product_levels,
)
from simulator.receiver.estimation.echoes import Echoes, find_echoes
from simulator.receiver.estimation.joint_fit import JointFit, fit_jointly, joint_obstacle
from simulator.receiver.estimation.leakage import (
    LeakageSums,
    column_estimate,
    coupling_bound,
    has_spur,
    is_robust,
    leakage_of,
)
from simulator.receiver.estimation.result import Estimate
from simulator.receiver.frames.frame import RadarFrame

TYPICAL_RIPPLE_DB = 0.3
"""The rms amplitude error that a shifter is taken to have until its own is measured."""

MOST_PARTED_TX = 128
"""The most Tx that the regression takes. Its memory grows with their square."""

DISAGREE = (
    "its frames disagree. Check that every frame starts it at point 0, that the ramp count is "
    "right, and that no frame or packet was lost"
)
_MISFIT = (
    "the fit does not explain its data: {}. Check the code, the sign and the layout of the "
    "samples, and lower the receiver's gain"
)

_WORST_RIPPLE_DB = 2.0
"""No shifter has amplitude errors above this rms. Data sheets allow about a quarter of it."""

_LEAST_VISITS = 0.25
"""The share of its ramps that each point must keep. With fewer, sigma is uneven among points."""

_LARGEST_ERROR_IN_GAPS_DEG = 25.0
"""A frame that lacks ramps is dropped if it shows errors above this rms. Gaps that repeat with the
code copy each peak onto other lines, and such a copy has then been taken for a peak."""

_PARTED_SIGMA_DEG = math.degrees(TYPICAL_RIPPLE_DB / DB_PER_NEPER) / 2
"""With a larger sigma, the column of a Tx is no better than an estimate with a typical bias."""

_PARTING_COST = 3.0
"""In a scene with well-spread directions, parting raises sigma by less than this factor."""

_SAME_SCENE = 0.99
"""Two frames show the same scene if the Gram matrices of their peaks correlate this well."""

_PRODUCT_FRAMES = 16  # in which coupling is measured; more would add little but time
_MOST_PRODUCT_TX = 32  # the time to look for their products grows with the square of the Tx count
_PRODUCT_CELLS = 6  # the strongest of a frame, which show the products best
_DEG2 = math.degrees(1) ** 2


@dataclass(frozen=True)
class Reception:
    """Where the range cells of a frame lie that show its code. Axis: cell."""

    range_bins: Reals
    doppler_turns: Reals


@dataclass(frozen=True)
class TxFinding:
    """One Tx: its `estimate`, or the `fault` for which that is withheld.

    `drifts` tells that the frames differ by more than their noise, and `strays` names those that
    were left out. The Tx has `slipped` if its frames differ as they do after lost data.
    `first_frame` is the earliest frame that the estimate rests on.
    """

    estimate: Estimate | None = None
    fault: str | None = None
    frames: int = 0
    drifts: bool = False
    strays: tuple[int, ...] = ()
    slipped: bool = False
    first_frame: int = 0


@dataclass(frozen=True)
class CodeFindings:
    """The Tx of which anything showed, and the foreign lines with their power over a peak.

    `directions` counts the independent directions of the echoes, if any Tx needs several.
    """

    tx: Mapping[int, TxFinding] = field(default_factory=dict)
    foreign: Mapping[Fraction, float] = field(default_factory=dict)
    directions: int | None = None
    joint_fit: JointFit | None = None


class ErrorEstimator:
    """Gathers the frames of one code, and gives the errors of the `wanted` Tx at any time.

    Parameters
    ----------
    geometry
        The code, and the ramps of a frame.
    wanted
        The Tx to estimate; by default all.
    joint
        Whether the joint fit is made for Tx that have too few clean lines.
    ripple_db
        The rms amplitude error that `bias_deg` allows for.

    Attributes
    ----------
    frames
        The number of frames so far that had an echo which shows the code.
    clean, robust
        The wanted Tx that their clean lines identify, each with its clean spurs (axis: h), and
        those for which the frame is robust.
    fits_jointly
        Whether the joint fit is made.
    by_clean_lines
        The estimates of each Tx in `clean`, frame by frame.
    starved
        The Tx that had a point with too few usable ramps in some frame, and that point.
    """

    def __init__(
        self,
        geometry: CodeGeometry,
        wanted: Iterable[int] | None = None,
        joint: bool = True,
        ripple_db: float = TYPICAL_RIPPLE_DB,
    ) -> None:
        geometry.check_size()
        self.geometry, self._ripple_db = geometry, ripple_db
        self._wanted = list(range(geometry.tx) if wanted is None else wanted)
        self.clean: dict[int, Mask] = {}
        for tx in self._wanted:
            if is_identifiable(clean := geometry.clean(tx), geometry.ramps):
                self.clean[tx] = clean & (np.arange(len(clean)) != 1)
        self.robust = [tx for tx in self._wanted if is_robust(geometry, tx)]
        others = [tx for tx in self._wanted if tx not in self.clean]
        self.fits_jointly = (
            joint
            and any(len(geometry.covered(tx)) < len(geometry.of_tx(tx)) // 2 for tx in others)
            and not joint_obstacle(geometry)
        )

        self._columns = self.robust if geometry.tx <= MOST_PARTED_TX else []
        spurs = [np.delete(geometry.of_tx(tx), 1) for tx in self._columns]
        none = np.empty(0, int)
        self._rows = geometry.empty if self.fits_jointly else np.unique(np.hstack([none, *spurs]))
        lines = [geometry.of_tx(tx)[clean] for tx, clean in self.clean.items()]
        self._lines = np.hstack([*lines, self._rows, geometry.peaks if len(self._rows) else none])

        self.frames = 0
        self.by_clean_lines: dict[int, list[Batch[Estimate]]] = {}
        self.starved: dict[int, int] = {}
        self._sums: list[Batch[LeakageSums]] = []
        self._products: list[ProductLevels] = []
        self._distortions: list[float] = []
        self._scene_changes = True
        self._last_scene: Complexes | None = None
        self._findings: CodeFindings | None = None

    def add(self, frame: RadarFrame) -> Reception:
        """Take in a frame of this code. One with a fault or without an echo changes nothing."""
        if frame.fault or not len(frame.cells.range_bins):
            return Reception(np.empty(0), np.empty(0))
        echoes = find_echoes(frame.cells, self.geometry, self._lines, bool(self._columns))
        starved = self._starved_points(frame.usable)
        self.starved |= starved
        if len(echoes.amplitude):
            self._add_echoes(frame, echoes, starved)
        return Reception(echoes.range_bins, echoes.doppler_turns)

    def estimates(self) -> dict[int, Estimate]:
        """By Tx, the errors that all frames so far show. A Tx whose frames are at odds has none."""
        return {tx: found.estimate for tx, found in self._latest().tx.items() if found.estimate}

    @property
    def directions(self) -> int | None:
        """The independent directions of all echoes so far; None if no wanted Tx needs several."""
        return self._latest().directions

    @property
    def needs_directions(self) -> bool:
        """Whether echoes from further directions would give amplitude errors that are missing."""
        found = (self._latest().tx.get(tx, TxFinding()) for tx in self._columns)
        return any(
            not one.fault and (one.estimate is None or one.estimate.gain_db is None)
            for one in found
        )

    def seen_ripples(self) -> list[float]:
        """The mean square amplitude error, in neper, of each Tx whose clean lines can show it."""
        each = ((tx, self._ripple_by_harmonic(tx)) for tx in self.by_clean_lines)
        return [ripple * (len(self.clean[tx]) - 1) for tx, ripple in each if ripple is not None]

    def findings(self, usual_ripple: float = 0.0) -> CodeFindings:
        """Pool the frames, test the fits, and take for each Tx the estimate that knows most.

        `usual_ripple` is the median of the `seen_ripples` of the radar's Tx.
        """
        foreign = foreign_lines(self._products)
        # As much as shows beside the code's lines may also lie on them, where it cannot be seen.
        pollution = max(foreign.values(), default=0.0)
        found = {
            tx: self._from_clean_lines(tx, pollution, usual_ripple) for tx in self.by_clean_lines
        }
        if not self._sums:
            return CodeFindings(found, foreign, 0 if len(self._rows) else None)

        summed, fit = agreement.sum_frames(self._sums), None
        if self.fits_jointly:
            fit, jointly = self._from_joint_fit(summed, pollution)
            for tx, finding in jointly.items():
                if tx not in found or _is_better(finding.estimate, found[tx].estimate):
                    found[tx] = finding
        for tx in self._columns:
            if parted := self._from_column(tx, summed, found.get(tx, TxFinding())):
                found[tx] = parted
        if fit and not self._all_robust:
            foreign |= fit.foreign
        return CodeFindings(found, foreign, summed.seen.directions, fit)

    # Taking in a frame

    def _add_echoes(self, frame: RadarFrame, echoes: Echoes, starved: Mapping[int, int]) -> None:
        each = ((tx, clean_estimate(echoes, tx, spurs)) for tx, spurs in self.clean.items())
        estimates = {tx: estimate for tx, estimate in each if estimate}
        largest_deg = max((rms(estimate.error_deg) for estimate in estimates.values()), default=0)
        if largest_deg > _LARGEST_ERROR_IN_GAPS_DEG and not frame.usable.all():
            return
        self.frames += 1
        self._findings = None
        if self.frames <= _PRODUCT_FRAMES:
            self._distortions.append(echoes.distortion)
        for tx in sorted(estimates.keys() - starved.keys()):
            self.by_clean_lines[tx] = agreement.with_frame(
                self.by_clean_lines.get(tx, ()), estimates[tx], frame.index, agreement.mean_of_two
            )
        if len(self._rows) and not starved:
            sums = leakage_of(echoes, self._rows)
            self._sums = agreement.with_frame(self._sums, sums, frame.index, add)
            self._note_scene(sums.information[0])
        few_enough = self.frames <= _PRODUCT_FRAMES and self.geometry.tx <= _MOST_PRODUCT_TX
        if few_enough and not self._all_robust:
            samples = replace(frame.cells, range_bins=echoes.range_bins[:_PRODUCT_CELLS]).tapered
            doppler_turns = echoes.doppler_turns[:_PRODUCT_CELLS]
            if levels := product_levels(samples, frame.usable, doppler_turns, self.geometry):
                self._products.append(levels)

    @property
    def _all_robust(self) -> bool:
        """Whether no wanted Tx can be misled by coupling, so that it need not be looked for."""
        return len(self.robust) == len(self._wanted)

    @property
    def _distortion(self) -> float:
        return median_low(self._distortions)

    def _note_scene(self, gram: Complexes) -> None:
        scene = gram / (np.linalg.norm(gram) + TINY)
        if self._last_scene is not None and np.vdot(scene, self._last_scene).real > _SAME_SCENE:
            self._scene_changes = False
        self._last_scene = scene

    def _starved_points(self, usable: Mask) -> dict[int, int]:
        starved: dict[int, int] = {}
        for tx in () if usable.all() else self._wanted:
            factor, order = self.geometry.code[tx].as_integer_ratio()
            visits = np.bincount(np.flatnonzero(usable) * factor % order, minlength=order)
            if order > 1 and visits.min() <= _LEAST_VISITS * visits.mean():
                starved[tx] = int(visits.argmin())
        return starved

    # The three ways to the errors

    def _latest(self) -> CodeFindings:
        if self._findings is None:
            self._findings = self.findings()
        return self._findings

    def _ripple_by_harmonic(self, tx: int) -> float | None:
        """The mean square amplitude error in each harmonic that has two clean lines, if any has."""
        pairs = int((clean_counts(self.clean[tx]) == 2).sum())
        ripple_db = median(batch.content.ripple_db for batch in self.by_clean_lines[tx])
        return (ripple_db / DB_PER_NEPER) ** 2 / pairs if pairs else None

    def _coupling_deg(self, tx: int, coupling: float) -> float:
        """The rms phase error that lines of coupling at this level pass for, in a Tx not parted."""
        return math.degrees(math.sqrt(coupling * coupled_lines(self.geometry, tx)))

    def _with_coupling(self, tx: int, estimate: Estimate) -> Estimate:
        """The estimate with the bias from coupling added to that from amplitude errors."""
        seen = coupling_bound(self.geometry, self._distortion) if tx in self.robust else 0.0
        coupling_deg = self._coupling_deg(tx, max(seen, TYPICAL_COUPLING))
        return replace(estimate, bias_deg=math.hypot(estimate.bias_deg, coupling_deg))

    def _from_clean_lines(self, tx: int, pollution: float, usual_ripple: float) -> TxFinding:
        batches, robust = self.by_clean_lines[tx], tx in self.robust
        least_sigma_deg = min(batch.content.sigma_deg for batch in batches)
        if robust:  # coupling through other Tx's channels changes with the direction of the echo
            varying_deg = self._coupling_deg(tx, coupling_bound(self.geometry, self._distortion))
            batches = [replace(one, content=_widened(one.content, varying_deg)) for one in batches]
        each, pooled = [batch.content for batch in batches], agreement.pool_frames(batches)
        first = each[0]
        if pollution > WORST_MISFIT and not robust:
            level_db = 10 * np.log10(pollution)
            return TxFinding(fault=_MISFIT.format(f"lines of no Tx stand at {level_db:.0f} dBc"))
        turned = any(agreement.is_turned(first, later) for later in each[1:])
        outvoted = agreement.outvotes_the_first(first, pooled)
        if pooled.meaningless or outvoted or (turned and pooled.scattered):
            return TxFinding(fault=DISAGREE, slipped=True)
        ripple_db = median(estimate.ripple_db for estimate in each)
        if ripple_db > _WORST_RIPPLE_DB:
            return _too_much_ripple(ripple_db)

        # A harmonic with one clean line is taken to have the amplitude error that the others show,
        # or that the other Tx show, whose shifters are built alike.
        sides = clean_counts(self.clean[tx])
        ripple = max(self._ripple_by_harmonic(tx) or 0.0, usual_ripple / len(sides))
        shares = np.mean([one.variance_deg2 / one.sigma_deg**2 for one in each], axis=0)
        sigma_deg, allowed_db = agreement.sigma_covering(first, pooled), self._ripple_db
        if robust:  # such a frame is meant for amplitude errors and coupling: they count as bias
            sigma_deg = sigma_deg if pooled.scattered else min(sigma_deg, least_sigma_deg)
            allowed_db = max(allowed_db, DB_PER_NEPER * math.sqrt(ripple * len(sides)))
            pollution = ripple = 0.0
        estimate = Estimate(
            pooled.error_deg,
            shares * sigma_deg**2 + np.r_[0, pollution / sides + ripple * (sides == 1)] * _DEG2,
            spur_detected=any(one.spur_detected for one in each),
            ripple_db=ripple_db,
            bias_deg=allowed_db * median(one.bias_deg for one in each),
        )
        used = pooled.agree | pooled.scattered
        return TxFinding(
            self._with_coupling(tx, estimate),
            frames=sum(batch.frames for batch, kept in zip(batches, used, strict=True) if kept),
            drifts=pooled.scattered,
            strays=tuple(batches[at].first_frame for at in np.flatnonzero(~used)),
            slipped=turned,
            first_frame=batches[0].first_frame,
        )

    def _from_joint_fit(
        self, summed: Summed, pollution: float
    ) -> tuple[JointFit, dict[int, TxFinding]]:
        seen = replace(summed.seen, precision=summed.seen.precision / summed.widening)
        least_slack = max(self._drift_variance(summed), pollution)
        fit = fit_jointly(self.geometry, seen, least_slack, self._ripple_db)
        misfit = max(fit.slack, pollution)

        def finding(tx: int, estimate: Estimate) -> TxFinding:
            if summed.meaningless:
                return TxFinding(fault=DISAGREE, slipped=True)
            if misfit > WORST_MISFIT and tx not in self.robust:
                level_db = 10 * np.log10(misfit)
                return TxFinding(fault=_MISFIT.format(f"it leaves lines of {level_db:.0f} dBc"))
            return self._from_sums(self._with_coupling(tx, estimate), summed)

        return fit, {
            tx: finding(tx, fit.estimates[tx]) for tx in self._wanted if tx in fit.estimates
        }

    def _from_column(self, tx: int, summed: Summed, fallback: TxFinding) -> TxFinding | None:
        """The finding from the column of a robust Tx, if it is better than the `fallback`."""
        if fallback.fault or summed.meaningless:
            return None
        rows = np.searchsorted(self._rows, np.delete(self.geometry.of_tx(tx), 1))
        variance = summed.seen.variance[:, tx] * summed.row_widening(self._scene_changes)
        variance = variance[rows] + self._drift_variance(summed)
        parted = column_estimate(
            self.geometry, tx, summed.seen.rows[rows], variance, self._distortion
        )
        noise_deg = fallback.estimate.sigma_deg if fallback.estimate else 0.0
        if not parted or parted.sigma_deg > max(_PARTED_SIGMA_DEG, _PARTING_COST * noise_deg):
            return None
        if parted.ripple_db > _WORST_RIPPLE_DB + agreement.FAR_SIGMAS * (parted.gain_sigma_db or 0):
            return _too_much_ripple(parted.ripple_db)
        return replace(self._from_sums(parted, summed), slipped=fallback.slipped)

    def _drift_variance(self, summed: Summed) -> float:
        """The variance that drift gives each spur. Only the Tx's own spurs carry the scatter."""
        drift = max(summed.drift, summed.first_miss / agreement.FAR_SIGMAS)
        return drift / float(has_spur(self.geometry, self._rows).mean())

    def _from_sums(self, estimate: Estimate, summed: Summed) -> TxFinding:
        return TxFinding(
            estimate,
            frames=summed.frames,
            drifts=summed.drift > 0,
            strays=summed.strays,
            first_frame=self._sums[0].first_frame,
        )


def _widened(estimate: Estimate, by_deg: float) -> Estimate:
    """The estimate with a further standard deviation, shared among its harmonics."""
    factor = 1 + (by_deg / estimate.sigma_deg) ** 2
    return replace(estimate, variance_deg2=estimate.variance_deg2 * factor)


def _is_better(joint: Estimate | None, clean: Estimate | None) -> bool:
    if joint is None or clean is None or joint.hidden:
        return False
    return joint.sigma_deg < clean.sigma_deg


def _too_much_ripple(ripple_db: float) -> TxFinding:
    return TxFinding(fault=_MISFIT.format(f"it takes amplitude errors of {ripple_db:.1f} dB rms"))
