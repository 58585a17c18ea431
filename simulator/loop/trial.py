"""One run of the closed loop, pass after pass, with the truth noted beside it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from statistics import median

from simulator.base.validation import counted
from simulator.loop import verdict
from simulator.loop.bench import Bench, Shot
from simulator.loop.causes import causes_of
from simulator.loop.deadline import Deadline, OutOfTimeError
from simulator.loop.outlook import Outlook
from simulator.loop.result import Reading, Simulation, Trace, TxResult
from simulator.model.phases import Complexes, centred, points_deg, rms, states_of, wrap_deg
from simulator.model.plan import Step


class Trial:
    """A run in progress. It stops by the receiver's own view, and is judged on the truth."""

    def __init__(self, bench: Bench, outlook: Outlook, recorded: bool) -> None:
        self.bench, self.plan, self.recorded = bench, bench.plan, recorded
        orders = {tx: self.plan.judged_order(tx) for tx in range(len(self.plan.required))}
        self.orders = {tx: order for tx, order in orders.items() if order}
        self.outlook = outlook
        self.readings = {
            tx: [Reading(0, verdict.residual_deg(bench, tx, order))]
            for tx, order in self.orders.items()
        }
        self.shortfalls: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.energies: list[float] = []
        self.pictured = next((step for step in self.plan.steps if step.calibrates), None)
        self.shots: list[Shot] = []
        self.frames = self.passes = 0

    def run(
        self, passes: int | None, tick: Callable[[int, int, int], None], deadline: Deadline
    ) -> Simulation:
        """Run so many passes, or each frame until its Tx have settled.

        `tick` gets the pass, the frames done in it, and their total.
        """
        before = self._operational()
        spurs_before = verdict.operational_spurs_dbc(
            self.bench, verdict.operational_spectra(self.bench, before)
        )
        cut_short = False
        try:
            self._run_passes(passes, tick, deadline)
        except OutOfTimeError:
            cut_short = True

        energy = median(self.energies) if self.energies else 0.0
        bounds = {tx: self.outlook.bound_deg(tx, energy) for tx in self.plan.calibrated}
        threshold_deg = verdict.TOLERANCE_DEG
        if self.recorded:
            threshold_deg = verdict.recording_tolerance_deg(
                max(filter(None, bounds.values()), default=0)
            )
        after = self._operational()
        spectra = verdict.operational_spectra(self.bench, after)
        spurs = verdict.operational_spurs_dbc(self.bench, spectra)
        results = tuple(
            replace(
                self._result(tx, bounds.get(tx), threshold_deg),
                spur_dbc=spurs.get(tx),
                floor_dbc=spectra[tx].floor_dbc if tx in self.bench.dithered else None,
            )
            for tx in range(len(self.plan.required))
        )
        faults = [f"Tx{tx}: {result.fault}" for tx, result in enumerate(results) if result.fault]
        if not self.orders and any(self.plan.required):
            faults = ["No frame calibrates any Tx"]
        if cut_short:
            faults = [f"The time limit came after {counted(self.frames, 'frame')}"]
            results = tuple(replace(result, fault=None) for result in results)
        operational = self.plan.operational
        return Simulation(
            confirmed=not faults,
            reason=faults[0] + f" ({len(faults)} Tx fail)" * (len(faults) > 1) if faults else None,
            passes=self.passes,
            frames_to_converge=None if faults else self._converged_at(threshold_deg),
            threshold_deg=threshold_deg,
            limited_by=() if cut_short else self._limits(results, threshold_deg),
            cut_short=cut_short,
            spur_before_dbc=max(spurs_before.values(), default=None),
            spur_after_dbc=max(spurs.values(), default=None),
            dithered=self.plan.dither,
            ramps=self.bench.source.ramps,
            tx=results,
            _trace=Trace(
                self.bench.source, self.pictured, self.shots, self.readings,
                operational, before, after,
            ),
        )  # fmt: skip

    def _run_passes(
        self, passes: int | None, tick: Callable[[int, int, int], None], deadline: Deadline
    ) -> None:
        most = passes or verdict.MOST_PASSES
        steps = self.plan.steps
        while self.passes < most and steps:
            self.passes += 1
            for index, step in enumerate(deadline.within(steps)):
                tick(self.passes, index, len(steps))
                self._note(step, self.bench.run_frame(step, last=self.passes == most))
            if passes is None and not self.bench.errors.drift_deg:
                steps = [step for step in steps if not self._settled(step)]

    def _note(self, step: Step, shot: Shot) -> None:
        self.frames += 1
        if shot.energy:
            self.energies.append(shot.energy)
        if step is self.pictured and len(shot.reception.range_bins):
            self.shots[1:] = [shot]
        for tx in step.calibrates:
            order, estimate = self.orders[tx], shot.reception.estimates.get(tx)
            residual_deg = verdict.residual_deg(self.bench, tx, order)
            if estimate is None or len(estimate.error_deg) % order:
                self.readings[tx].append(Reading(self.frames, residual_deg))
                continue
            reading = Reading(self.frames, residual_deg)
            if tx not in self.bench.dithered:  # its frames try out states, and show no table
                seen_deg = rms(centred(estimate.error_deg[:: len(estimate.error_deg) // order]))
                reading = Reading(
                    self.frames, residual_deg, seen_deg, estimate.sigma_deg, estimate.spur_detected
                )
            self.readings[tx].append(reading)
            self.shortfalls[tx].append((self.frames, verdict.shortfall_deg(self.bench, tx, order)))

    def _settled(self, step: Step) -> bool:
        return all(
            tx in self.outlook.obstacles
            or self.bench.trackers[tx][step.code[tx].denominator].settled
            for tx in step.calibrates
        )

    def _operational(self) -> Complexes | None:
        code = self.plan.operational or (self.pictured and self.pictured.code)
        return self.bench.sent(code) if code else None

    def _result(self, tx: int, bound: float | None, threshold_deg: float) -> TxResult:
        if tx not in self.orders:
            return TxResult()
        fault = self._fault(tx, threshold_deg)
        if tx not in self.plan.calibrated:
            return TxResult(order=self.orders[tx], fault=fault)
        seen = [reading for reading in self.readings[tx] if reading.estimated_deg is not None]
        result = TxResult(
            order=self.orders[tx],
            initial_deg=self.readings[tx][0].residual_deg,
            residual_deg=verdict.residual_deg(self.bench, tx, self.orders[tx]),
            estimated_deg=seen[-1].estimated_deg if seen else None,
            bound_deg=bound,
            no_spur_frame=_first_without_spur(seen),
            fault=fault,
        )
        if dithered := self.bench.dithered.get(tx):
            table = tuple(dithered.states().tolist())
            return replace(result, order=dithered.shift.denominator, table=table)
        order, bits = self.plan.calibrated[tx].orders[tx], self.plan.bits
        commanded_deg = self.bench.commanded_deg(tx, order)
        return replace(
            result,
            correction_deg=tuple(wrap_deg(commanded_deg - points_deg(order)).tolist()),
            states=tuple(states_of(commanded_deg, bits).tolist()) if bits else None,
        )

    def _fault(self, tx: int, threshold_deg: float) -> str | None:
        order = self.orders[tx]
        if self.bench.tracker(tx, order) is None:
            return f"no frame calibrates it at a multiple of order {order}"
        if not self.shortfalls[tx]:
            cause = self.outlook.obstacles.get(tx, "no frame had a usable target")
            return f"no estimate, because {cause}"
        if (shortfall_deg := verdict.shortfall_deg(self.bench, tx, order)) > threshold_deg:
            what = "its states or their estimate are off by" if self.plan.bits else "its error is"
            return f"{what} {shortfall_deg:.2f} deg, above the threshold of {threshold_deg:.2f}"
        first = next((at for at, deg in self.shortfalls[tx] if deg <= threshold_deg), self.frames)
        if first > verdict.MOST_PASSES * len(self.plan.steps):
            return f"it took more than {verdict.MOST_PASSES} passes"
        return None

    def _converged_at(self, threshold_deg: float) -> int:
        """The frame from which on every Tx stayed within the threshold."""

        def since(shortfalls: list[tuple[int, float]]) -> int:
            last_bad = max((at for at, deg in shortfalls if deg > threshold_deg), default=0)
            return next((at for at, _ in shortfalls if at > last_bad), self.frames)

        return max(map(since, self.shortfalls.values()), default=0)

    def _limits(self, results: tuple[TxResult, ...], threshold_deg: float) -> tuple[str, ...]:
        """What holds up the Tx that got estimates and still fail or have a notable error."""
        found = set()
        for tx, result in enumerate(results):
            tracker = self.bench.tracker(tx, self.orders[tx]) if self.shortfalls.get(tx) else None
            if not tracker or not (
                result.fault or (result.residual_deg or 0) > verdict.TOLERANCE_DEG
            ):
                continue
            found |= causes_of(self.bench, self.outlook, tx, tracker, result, threshold_deg)
        return tuple(sorted(found))


def _first_without_spur(readings: list[Reading]) -> int | None:
    """A frame with a poor scene detects no spur either, so only the keener ones count."""
    keen_deg = 5 * min((reading.sigma_deg or 0 for reading in readings), default=0)
    keen = (reading for reading in readings if (reading.sigma_deg or 0) <= keen_deg)
    return next((reading.frame for reading in keen if not reading.spur_detected), None)
