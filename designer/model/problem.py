"""What is asked for: the radar's constraints, and the goal of the search."""

from dataclasses import asdict, dataclass
from math import lcm
from typing import Any

from designer.model.codes import Code, parse_code
from simulator.base.validation import (
    MAX_BITS,
    MAX_ORDER,
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    MAX_TX,
    InputError,
    boolean,
    one_of,
    shown,
    store,
    whole,
)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a schedule must do, and the rules that each of its frames must keep.

    Parameters
    ----------
    tx : int
        The number of Tx.
    code : str or sequence of shifts, optional
        The operational code, whose constellations must be calibrated.
    calibrate_order : int, optional
        Every Tx must be calibrated at a multiple of this order.
    criterion : {"relaxed", "exact", "diverse"}
        When a frame calibrates a Tx. Under "diverse" the operational code is the only frame.
    ramps : int, optional
        Ramps a frame. Without it, a frame may be as long as its gaps need.
    guard : int
        The least gap between two lines, in Doppler bins.
    bits : int, optional
        Bits of the phase shifter. No order may exceed `2 ** bits`.
    on_grid : bool
        Admit only orders that divide `2 ** bits`.
    table_ramps : int, optional
        All Tx share one looped table of at most so many ramps. A longer frame must be a
        whole number of such tables.
    robust : bool
        Demand the robust rule besides the criterion: no other Tx's order may divide that of a
        calibrated Tx. Use it for a real phase shifter, which has amplitude errors and coupling.

    Raises
    ------
    InputError
        If a value is out of range or of the wrong type, or the code has not `tx` shifts.

    Examples
    --------
    >>> Problem(tx=4, code=parse_code("0,1/8,1/4,1/2"), ramps=256).required_orders
    (None, 8, 4, 2)
    """

    tx: int
    code: Code | None = None
    calibrate_order: int | None = None
    criterion: str = "relaxed"
    ramps: int | None = None
    guard: int = 2
    bits: int | None = None
    on_grid: bool = False
    table_ramps: int | None = None
    robust: bool = False

    def __post_init__(self) -> None:
        _settle(self, tx=MAX_TX, guard=MAX_RAMPS)
        _settle(self, optional=True, calibrate_order=MAX_ORDER, ramps=MAX_RAMPS, bits=MAX_BITS)
        _settle(self, optional=True, table_ramps=MAX_RAMPS)
        criterion = one_of("criterion", self.criterion, ("relaxed", "exact", "diverse"))
        store(self, criterion=criterion, on_grid=boolean("on_grid", self.on_grid))
        store(self, robust=boolean("robust", self.robust))
        if self.on_grid and self.bits is None:
            raise InputError("on_grid needs the grid of the phase shifter; give bits as well.")
        if self.code is not None:
            object.__setattr__(self, "code", code := parse_code(self.code))
            if len(code) != self.tx:
                raise InputError(
                    f"tx is {self.tx}, but the code has {len(code)} shifts; give one shift per Tx."
                )

    @property
    def required_orders(self) -> tuple[int | None, ...]:
        """Per Tx, the order at a multiple of which it must be calibrated; None for no need."""
        if self.code is None:
            return (self.calibrate_order or 1,) * self.tx
        orders = [shift.denominator for shift in self.code]
        if self.calibrate_order is not None:
            return tuple(lcm(order, self.calibrate_order) for order in orders)
        return tuple(order if order > 1 else None for order in orders)

    @property
    def table_loops(self) -> bool:
        """Whether a frame can be longer than the table, which must then repeat."""
        if self.table_ramps is None:
            return False
        return self.ramps is None or self.ramps > self.table_ramps

    def table_holds(self, period: int) -> bool:
        """Whether the table can play a frame whose phases repeat after `period` ramps.

        A table that loops holds whole periods and fits into the frame a whole number of times.
        Without `ramps` it is enough that it holds one period.

        >>> [Problem(tx=4, ramps=768, table_ramps=512).table_holds(n) for n in (12, 30, 768)]
        [True, False, False]
        """
        if self.table_ramps is None or not self.table_loops:
            return True
        return period <= self.table_ramps and (self.ramps is None or self.ramps % period == 0)

    def to_dict(self) -> dict[str, Any]:
        """The problem as a schedule file holds it. `table_ramps` and `robust` stand only if set."""
        entries = asdict(self)
        entries["code"] = [str(shift) for shift in self.code] if self.code else None
        for name in ("table_ramps", "robust"):
            if not entries[name]:
                del entries[name]
        return entries


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the search makes least first, and the limits within which it looks.

    Parameters
    ----------
    minimize : {"order", "frames"}
        Which is made least first: the highest order in any frame, or the number of frames.
    max_order, max_frames : int, optional
        Limits on the two.
    sequential : bool
        The paper's sequence: one Tx a frame, on its operational shift if that has the required
        order and the order is above 2.

    Raises
    ------
    InputError
        If a value is out of range or of the wrong type.
    """

    minimize: str = "order"
    max_order: int | None = None
    max_frames: int | None = None
    sequential: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "minimize", one_of("minimize", self.minimize, ("order", "frames")))
        _settle(self, optional=True, max_order=MAX_ORDER, max_frames=MAX_RAMPS)
        store(self, sequential=boolean("sequential", self.sequential))


@dataclass(frozen=True, kw_only=True)
class Radar:
    """The name and the receiver of a radar. The simulator uses them; the search does not.

    Parameters
    ----------
    name, mode : str
        Shown in reports and exports.
    rx : int
        The number of receive channels.
    samples : int
        ADC samples a ramp.
    real : bool
        Whether the samples are real, not complex.

    Raises
    ------
    InputError
        If a value is out of range or of the wrong type.
    """

    name: str = ""
    mode: str = ""
    rx: int = 4
    samples: int = 64
    real: bool = False

    def __post_init__(self) -> None:
        for field in ("name", "mode"):
            text = getattr(self, field)
            if not isinstance(text, str) or len(text) > 200:
                raise InputError(f"{field} is {shown(text)}; give text of at most 200 characters.")
        _settle(self, rx=MAX_RX)
        object.__setattr__(self, "samples", whole("samples", self.samples, 16, MAX_SAMPLES))
        store(self, real=boolean("real", self.real))


def _settle(owner: object, optional: bool = False, **highest: int) -> None:
    """Check counts, and store them as plain integers whatever integer type they came in."""
    for name, high in highest.items():
        value = getattr(owner, name)
        if value is not None or not optional:
            object.__setattr__(owner, name, whole(name, value, 1, high))
