"""What is asked for: the radar's constraints, and the goal of the search."""

from dataclasses import dataclass
from math import lcm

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
    whole,
)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a schedule must do, and the rules that each of its frames must keep.

    `code` is the operational code, `calibrate_order` a constellation that every Tx must have
    calibrated, `guard` the least gap in Doppler bins at `ramps` ramps a frame, and `on_grid`
    admits only orders that divide `2 ** bits`.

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

    def __post_init__(self) -> None:
        _settle(self, tx=MAX_TX, guard=MAX_RAMPS)
        _settle(self, optional=True, calibrate_order=MAX_ORDER, ramps=MAX_RAMPS, bits=MAX_BITS)
        one_of("criterion", self.criterion, ("relaxed", "exact"))
        if boolean("on_grid", self.on_grid) and self.bits is None:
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


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the search makes least first, and the limits within which it looks.

    `sequential` asks for the paper's sequence: one Tx a frame, on its operational shift if that
    has the required order and the order is above 2.
    """

    minimize: str = "order"
    max_order: int | None = None
    max_frames: int | None = None
    sequential: bool = False

    def __post_init__(self) -> None:
        one_of("minimize", self.minimize, ("order", "frames"))
        _settle(self, optional=True, max_order=MAX_ORDER, max_frames=MAX_RAMPS)
        boolean("sequential", self.sequential)


@dataclass(frozen=True, kw_only=True)
class Radar:
    """The name and the receiver of a radar. The simulator uses them; the search does not."""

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
        boolean("real", self.real)


def _settle(owner: object, optional: bool = False, **highest: int) -> None:
    """Check counts, and store them as plain integers whatever integer type they came in."""
    for name, high in highest.items():
        value = getattr(owner, name)
        if value is not None or not optional:
            object.__setattr__(owner, name, whole(name, value, 1, high))
