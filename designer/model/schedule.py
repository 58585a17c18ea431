"""Frames and schedules: plain data, and the figures that follow from them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from html import escape
from itertools import pairwise
from math import ceil, lcm
from typing import Any

from designer.model.codes import Code
from designer.model.problem import Goal, Problem, Radar
from designer.model.rounding import rounding_spur_dbc
from designer.model.suggestions import flag_words
from simulator.base.jsonable import jsonable
from simulator.base.validation import (
    MAX_ORDER,
    MAX_TX,
    InputError,
    counted,
    items_of,
    one_of,
    shown,
    store,
    typed,
    whole,
)

FORMAT = "ddmcal-schedule"
VERSION = 1
FRAME_KEYS = ("orders", "factors", "calibrates")
_NOTEBOOK_ROWS, _NOTEBOOK_COLUMNS = 32, 32  # the most frames and Tx that a notebook shows
STATUSES = ("optimal", "feasible", "infeasible", "unknown")

# Frames of many Tx repeat the same few shifts, and making a Fraction is slow.
_shift = lru_cache(maxsize=2**16)(lambda factor, order: Fraction(factor % order, order))


@dataclass(frozen=True)
class Frame:
    """A code, in which Tx k has the shift `factors[k] / orders[k]`, and the Tx it calibrates.

    Parameters
    ----------
    orders, factors : sequence of int
        One of each per Tx. They need not be in lowest terms.
    calibrates : sequence of int
        The Tx that this frame is meant to calibrate.

    Raises
    ------
    InputError
        If a number is out of range, the lengths differ, or a Tx is named twice.

    Examples
    --------
    >>> [str(shift) for shift in Frame((4, 4, 3, 3), (1, 0, 1, 2), (0,)).shifts]
    ['1/4', '0', '1/3', '2/3']
    """

    orders: tuple[int, ...]
    factors: tuple[int, ...]
    calibrates: tuple[int, ...]

    def __post_init__(self) -> None:
        for name in FRAME_KEYS:
            given = items_of(name, getattr(self, name), "a tuple of whole numbers, such as (3,)")
            object.__setattr__(self, name, given)
        tx = whole("the number of orders", len(self.orders), 1, MAX_TX)
        for name, item, low, high in (
            ("orders", "an order", 1, MAX_ORDER),
            ("factors", "a factor", -MAX_ORDER, MAX_ORDER),
            ("calibrates", "a calibrated Tx", 0, tx - 1),
        ):
            values = tuple(
                value if type(value) is int and low <= value <= high
                else whole(item, value, low, high)
                for value in getattr(self, name)
            )  # fmt: skip
            object.__setattr__(self, name, values)
        if len(self.factors) != tx:
            raise InputError(
                f"there are {tx} orders and {len(self.factors)} factors; give one of each per Tx."
            )
        if len(set(self.calibrates)) < len(self.calibrates):
            raise InputError("calibrates names a Tx twice; name each once.")

    @classmethod
    def from_code(cls, code: Code, calibrates: Iterable[int] = ()) -> "Frame":
        """Make the frame of a code, in lowest terms.

        Parameters
        ----------
        code : sequence of Fraction
            One shift per Tx.
        calibrates : sequence of int
            The Tx that the frame is meant to calibrate.

        Returns
        -------
        Frame

        Raises
        ------
        InputError
            If a shift is no fraction, or a number is out of range.
        """
        wanted = "fractions, as parse_code gives them"
        code = items_of("the code", code, wanted)
        if not all(hasattr(shift, "denominator") for shift in code):
            raise InputError(f"the code is {shown(code)}; give {wanted}.")
        orders = tuple(shift.denominator for shift in code)
        factors = tuple(shift.numerator for shift in code)
        return cls(orders, factors, items_of("calibrates", calibrates, "Tx, such as (0,)"))

    @cached_property
    def shifts(self) -> Code:
        """The code in lowest terms. Every rule uses these denominators as the orders."""
        return tuple(map(_shift, self.factors, self.orders))

    @cached_property
    def period(self) -> int:
        """The ramps after which the phases of all Tx repeat: the lcm of the orders."""
        return lcm(*self._distinct_orders)

    @cached_property
    def _distinct_orders(self) -> frozenset[int]:
        return frozenset(shift.denominator for shift in self.shifts)

    @cached_property
    def robust(self) -> bool:
        """Whether no other Tx's order divides the order of a Tx that this frame calibrates."""
        counts = Counter(shift.denominator for shift in self.shifts)
        return all(  # a Tx's order divides itself, which makes one
            sum(count for other, count in counts.items() if order % other == 0) == 1
            for order in {self.shifts[tx].denominator for tx in self.calibrates}
        )

    @cached_property
    def gap_turns(self) -> Fraction:
        """The narrowest gap: between two peaks, or from a calibrated Tx's line to another line."""
        calibrated = {self.shifts[tx].denominator for tx in self.calibrates}
        finest = max(
            (lcm(order, other) for order in calibrated for other in self._distinct_orders),
            default=1,
        )
        return min(
            Fraction(1, finest),
            _peak_gap_turns(tuple(sorted(zip(self.factors, self.orders, strict=True)))),
        )

    def moved(self, code: Code) -> tuple[int, ...]:
        """The Tx that this frame takes off their shift in `code`."""
        return tuple(tx for tx, shift in enumerate(self.shifts) if shift != code[tx])


# The frames of many Tx mostly hold the same shifts, given to other Tx, so the result is cached.
@lru_cache(maxsize=64)
def _peak_gap_turns(terms: tuple[tuple[int, int], ...]) -> Fraction:
    # Floats order these small fractions exactly, and far faster than Fractions do.
    ring = sorted((factor % order / order, _shift(factor, order)) for factor, order in terms)
    ring.append((ring[0][0] + 1, ring[0][1] + 1))
    low, high = min(pairwise(ring), key=lambda pair: pair[1][0] - pair[0][0])
    return high[1] - low[1]


@dataclass(frozen=True)
class Remedy:
    """Changes to fields of the Problem or the Goal with which a schedule exists."""

    changes: Mapping[str, Any]

    @property
    def flags(self) -> tuple[str, ...]:
        """The same changes as flags to append to the command."""
        return tuple(flag_words(**self.changes))

    def to_dict(self) -> dict[str, Any]:
        """The remedy as plain JSON data."""
        return {"changes": dict(self.changes), "flags": list(self.flags)}


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Frames that together calibrate a radar, or the reason why there are none.

    Parameters
    ----------
    problem : Problem
        What the frames must do. Under the criterion "diverse" there is one frame, the
        operational code; if the problem names no code, it gets that of the frame.
    frames : sequence of Frame
        Empty if there is no schedule, or if no Tx needs one.
    status : {"optimal", "feasible", "infeasible", "unknown"}, optional
        What the search has proven; None for a schedule written by hand.
    goal : Goal
        What the search made least, and within which limits.
    radar : Radar, optional
        The receiver that the simulator uses.
    bounds : mapping, optional
        Where time ran out, the proven lower bounds on "max_order" and "frames", or on the
        "period" of a self-calibrating code.
    reason : str, optional
        Why there are no frames.
    remedies : sequence of Remedy
        Changes with which there is a schedule.
    simulation : mapping, optional
        The summary of a confirming run.
    profile : str, optional
        The profile file as it was typed, so that a suggested command can name it again.

    Raises
    ------
    InputError
        If an argument has the wrong type, or a frame has not one shift per Tx.
    """

    problem: Problem
    frames: tuple[Frame, ...] = ()
    status: str | None = None
    goal: Goal = field(default_factory=Goal)
    radar: Radar | None = None
    bounds: Mapping[str, int] | None = None
    reason: str | None = None
    remedies: tuple[Remedy, ...] = ()
    simulation: Mapping[str, Any] | None = None
    profile: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        typed("the problem", self.problem, Problem, "a Problem, or a profile's problem()")
        typed("the goal", self.goal, Goal, "a Goal")
        typed("the radar", self.radar, Radar | None, "a Radar")
        typed("bounds", self.bounds, Mapping | None, 'a dict, such as {"frames": 2}')
        typed("the reason", self.reason, str | None, "text")
        typed("the profile", self.profile, str | None, "a file's path, as text")
        typed("the simulation", self.simulation, Mapping | None, "a run's to_dict()")
        store(
            self,
            frames=items_of("frames", self.frames, "a list of Frames"),
            remedies=items_of("remedies", self.remedies, "those of another schedule"),
            bounds=self.bounds and jsonable(self.bounds),
        )
        for remedy in self.remedies:
            typed("a remedy", remedy, Remedy, "one of another schedule")
        if self.status is not None:
            object.__setattr__(self, "status", one_of("status", self.status, STATUSES))
        for index, frame in enumerate(self.frames):
            typed(f"frame {index}", frame, Frame, "a Frame")
            if len(frame.orders) != self.problem.tx:
                raise InputError(
                    f"frame {index} has {len(frame.orders)} orders, but tx is {self.problem.tx}; "
                    "all Tx transmit in every frame, so give one order and one factor for each."
                )
        if self.self_calibrating and self.problem.code is None:
            shifts = self.frames[0].shifts
            if len(set(shifts)) == len(shifts):  # otherwise it is no code, as the audit will say
                object.__setattr__(self, "problem", replace(self.problem, code=shifts))

    @property
    def failed(self) -> bool:
        """Whether this is only a search's answer that there is no schedule, or none yet."""
        return not self.frames and self.status in ("infeasible", "unknown")

    @property
    def robust(self) -> bool:
        """Whether every calibration meets the robust rule, whether or not the problem demands it.

        It is false if the search found no schedule.
        """
        return not self.failed and all(frame.robust for frame in self.frames)

    @property
    def self_calibrating(self) -> bool:
        """Whether it claims that ordinary frames suffice: one frame, under "diverse"."""
        return self.problem.criterion == "diverse" and len(self.frames) == 1

    def gap_turns(self, frame: Frame) -> Fraction:
        """The narrowest gap that matters in a frame. Under "diverse" all lines matter."""
        if self.problem.criterion == "diverse":
            return min(frame.gap_turns, Fraction(1, frame.period))
        return frame.gap_turns

    @cached_property
    def max_order(self) -> int | None:
        """The highest order in any frame; None without frames."""
        return max((max(frame._distinct_orders) for frame in self.frames), default=None)

    @property
    def min_ramps(self) -> int | None:
        """The least ramp count that keeps every guard; None without frames or if peaks coincide."""
        gap_turns = min(map(self.gap_turns, self.frames), default=0)
        return ceil(self.problem.guard / gap_turns) if gap_turns else None

    def to_dict(self) -> dict[str, Any]:
        """The schedule as `ddmcal design --json` prints it.

        A frame's `gap_bins` counts at the problem's ramps or, without them, at `min_ramps`.
        """
        min_ramps = self.min_ramps
        code_frame = self.frames[0] if self.self_calibrating else None
        document = {
            "format": FORMAT,
            "version": VERSION,
            "problem": self.problem.to_dict(),
            "goal": asdict(self.goal),
            "radar": self.radar and asdict(self.radar),
            **({"profile": self.profile} if self.profile else {}),
            "status": self.status,
            "robust": self.robust,
            "reason": self.reason,
            "remedies": [remedy.to_dict() for remedy in self.remedies] or None,
            "bounds": self.bounds and dict(self.bounds),
            "code": code_frame and [str(shift) for shift in code_frame.shifts],
            "period": code_frame and code_frame.period,
            "max_order": self.max_order,
            "min_ramps": min_ramps,
            "frames": [_frame_entry(self, f, self.problem.ramps or min_ramps) for f in self.frames],
            "simulation": self.simulation and dict(self.simulation),
        }
        optional = ("radar", "reason", "remedies", "bounds", "code", "period", "simulation")
        return {k: value for k, value in document.items() if value is not None or k not in optional}

    def _repr_html_(self) -> str:
        """The table that a notebook shows: a row for each frame, with calibrated Tx in bold."""
        if not self.frames:
            return f"<p>{escape(self.reason or 'No Tx needs a calibration frame.')}</p>"
        shown_tx = range(min(self.problem.tx, _NOTEBOOK_COLUMNS))
        rows = ["<th>Frame</th>" + "".join(f"<th>Tx{tx}</th>" for tx in shown_tx)]
        for index, frame in enumerate(self.frames[:_NOTEBOOK_ROWS]):
            cells = (
                f"<b>[{frame.shifts[tx]}]</b>" if tx in frame.calibrates else frame.shifts[tx]
                for tx in shown_tx
            )
            rows.append(f"<th>{index}</th>" + "".join(f"<td>{cell}</td>" for cell in cells))
        caption = (
            f"{(self.status or 'hand-written').capitalize()} schedule: {self.problem.tx} Tx, "
            f"{counted(len(self.frames), 'frame')}, highest order {self.max_order}, "
            f"{'robust' if self.robust else 'for phase errors only'}. "
            "Shifts are in turns per ramp; [brackets] mark the calibrated Tx."
        )
        if len(self.frames) > _NOTEBOOK_ROWS or self.problem.tx > _NOTEBOOK_COLUMNS:
            caption += " The table is cut short; .frames has it all."
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><caption>{caption}</caption>{body}</table>"


def _frame_entry(schedule: Schedule, frame: Frame, ramps: int | None) -> dict[str, Any]:
    problem = schedule.problem
    entry: dict[str, Any] = {key: list(getattr(frame, key)) for key in FRAME_KEYS}
    entry["gap_bins"] = ramps and round(float(schedule.gap_turns(frame) * ramps), 3)
    if problem.code:
        entry["moved"] = list(frame.moved(problem.code))
    if problem.bits:
        spur_dbc = rounding_spur_dbc((shift.denominator for shift in frame.shifts), problem.bits)
        entry["rounding_spur_dbc"] = spur_dbc and round(spur_dbc, 2)
    return entry


def given_schedule(schedule: Schedule) -> Schedule:
    """A caller's argument, if it is a schedule."""
    typed("the schedule", schedule, Schedule, "what design or load_schedule returns")
    return schedule
