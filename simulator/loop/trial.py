"""One run of the closed loop, pass after pass, with the truth noted beside it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from simulator.loop import verdict
from simulator.loop.bench import Bench, Shot
from simulator.loop.deadline import Deadline, OutOfTimeError
from simulator.loop.outlook import Outlook
from simulator.loop.result import Reading
from simulator.model.phases import Complexes, centred, rms
from simulator.model.plan import Step
from simulator.receiver.estimation.result import Estimate

Tick = Callable[[int, int, int], None]
"""Called with the pass, the frames done in it, and their total."""


class Trial:
    """A run and its log. It stops by the receiver's own view; the truth is only noted.

    By Tx, `orders` holds the judged constellation, `shortfalls` the figure of the verdict after
    each frame that gave an estimate, and `hidden` the harmonics that none of those showed.
    `parted` holds the Tx whose amplitude errors some estimate told from their phase errors.
    `energies` and `directions` have an entry for each frame with echoes.
    """

    def __init__(self, bench: Bench, outlook: Outlook) -> None:
        self.bench, self.plan, self.outlook = bench, bench.plan, outlook
        orders = {tx: self.plan.judged_order(tx) for tx in range(len(self.plan.required))}
        self.orders = {tx: order for tx, order in orders.items() if order}
        self.readings = {
            tx: [Reading(0, verdict.residual_deg(bench, tx, order))]
            for tx, order in self.orders.items()
        }
        self.shortfalls: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.hidden: dict[int, set[int]] = {}
        self.parted: set[int] = set()
        self.energies: list[float] = []
        self.directions: list[int] = []
        self.pictured = next((step for step in self.plan.steps if step.calibrates), None)
        self.shot: Shot | None = None  # the first of that step with a target
        self.frames = self.used_frames = self.passes = 0
        self.cut_short = False
        self.before = self.pictured_frame()
        self.spurs_before = verdict.operational_spurs(bench, self.before)

    def run(self, passes: int | None, tick: Tick, deadline: Deadline) -> None:
        """Run so many passes, or each frame until its Tx have settled."""
        most = passes or verdict.MOST_PASSES
        steps = self.plan.steps
        try:
            while self.passes < most and steps:
                self.passes += 1
                for index, step in enumerate(deadline.within(steps)):
                    tick(self.passes, index, len(steps))
                    self._note(step, *self.bench.run_frame(step, last=self.passes == most))
                if passes is None and not self.bench.errors.drift_deg:
                    steps = [step for step in steps if not self._settled(step)]
        except OutOfTimeError:
            self.cut_short = True

    def pictured_frame(self) -> Complexes | None:
        """What is truly sent now for the operational code, or else for the pictured step."""
        code = self.plan.operational or (self.pictured and self.pictured.code)
        return self.bench.sent(code) if code else None

    def _note(self, step: Step, shot: Shot | None, energy: float) -> None:
        self.frames += 1
        self.used_frames += shot is not None
        if energy:
            self.energies.append(energy)
        if shot and shot.directions:
            self.directions.append(shot.directions)
        if self.shot is None and step is self.pictured:
            self.shot = shot
        for tx in step.calibrates:
            self._note_tx(tx, shot.estimates.get(tx) if shot else None)

    def _note_tx(self, tx: int, estimate: Estimate | None) -> None:
        order = self.orders[tx]
        reading = Reading(self.frames, verdict.residual_deg(self.bench, tx, order))
        if estimate is not None and len(estimate.error_deg) % order == 0:
            self.shortfalls[tx].append((self.frames, verdict.shortfall_deg(self.bench, tx, order)))
            self.hidden[tx] = self.hidden.get(tx, set(estimate.hidden)) & set(estimate.hidden)
            if not estimate.bias_deg:
                self.parted.add(tx)
            # The frames of a dithered Tx try out states, and show nothing of its table.
            if tx not in self.bench.dithered and not estimate.hidden:
                judged_deg = estimate.error_deg[:: len(estimate.error_deg) // order]
                reading = replace(
                    reading,
                    estimated_deg=rms(centred(judged_deg)),
                    estimated_points_deg=tuple(centred(judged_deg).tolist()),
                    sigma_deg=estimate.sigma_deg,
                    spur_detected=estimate.spur_detected,
                )
        self.readings[tx].append(reading)

    def _settled(self, step: Step) -> bool:
        return all(
            tx in self.outlook.obstacles or self.bench.loop.learners[tx].settled
            for tx in step.calibrates
        )
