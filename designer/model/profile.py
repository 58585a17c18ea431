"""A radar and its modes: plain data, and the problems and layouts that follow from it."""

from dataclasses import asdict, dataclass
from typing import Any

from designer.model.codes import Code, parse_code
from designer.model.problem import Problem, Radar
from simulator.base.jsonable import jsonable
from simulator.base.validation import InputError, one_of, plain_minus, shown
from simulator.io.dca1000 import Dca1000
from simulator.model.waveform import Waveform

_SIGNS = {"auto": None, "+": "+", "+1": "+", "1": "+", "plus": "+"}
_SIGNS |= {"-": "-", "-1": "-", "minus": "-"}


def parse_sign(name: str, value: object) -> str | None:
    """A receiver's sign as "+" or "-", or None for "auto".

    >>> parse_sign("sign", -1), parse_sign("sign", "Auto")
    ('-', None)
    """
    if (word := plain_minus(str(value)).strip().lower()) in _SIGNS:
        return _SIGNS[word]
    raise InputError(
        f"{name} is {shown(value)}; give '-' if the receiver mirrors the phase, '+' if it does "
        "not, or 'auto'."
    )


@dataclass(frozen=True)
class Mode:
    """An operational code and its frame. `samples` is None where the profile's count holds.

    `states` is set where a file commands other states than the nearest; per Tx, by point. In a
    capture of sub-frames, the others add `samples_before` and `samples_after` per Rx and frame.
    """

    name: str
    code: Code
    ramps: int | None
    samples: int | None = None
    states: tuple[tuple[int, ...], ...] | None = None
    samples_before: int = 0
    samples_after: int = 0
    waveform: Waveform | None = None


@dataclass(frozen=True)
class Profile:
    """A radar. `notes` says what was assumed, and `capture` is its DCA1000 layout, if known."""

    name: str
    description: str
    tx: int
    rx: int
    bits: int | None
    samples: int
    real: bool
    modes: tuple[Mode, ...]
    notes: tuple[str, ...] = ()
    capture: str | None = None
    adc_bits: int = 16
    sample_swap: bool = False
    lvds_header: bool = False
    sign: str | None = None
    table_ramps: int | None = None
    tx_positions_mm: tuple[float, ...] | None = None
    rx_positions_mm: tuple[float, ...] | None = None

    def mode(self, name: str | None = None) -> Mode:
        """The mode of this name; without one, the first."""
        names = [mode.name for mode in self.modes]
        return self.modes[0 if name is None else names.index(one_of("--mode", name, names))]

    def problem(self, mode: str | None = None, **overrides: Any) -> Problem:
        """The problem of calibrating a mode. An override replaces a field, also with None.

        >>> from designer.formats.profiles import load_profile
        >>> problem = load_profile("awr2944").problem(criterion="exact")
        >>> problem.required_orders, problem.ramps, problem.bits
        ((None, 2, 6, 3), 768, 6)
        """
        chosen = self.mode(mode)
        given = overrides.pop("code", chosen.code)
        code = None if given is None else parse_code(given)
        own = {"tx": len(code or chosen.code), "ramps": chosen.ramps, "bits": self.bits}
        own["table_ramps"] = self.table_ramps
        return Problem(code=code, **{**own, **overrides})

    def radar(self, mode: str | None = None) -> Radar:
        """The receiver in a mode."""
        chosen = self.mode(mode)
        samples = chosen.samples or self.samples
        return Radar(name=self.name, mode=chosen.name, rx=self.rx, samples=samples, real=self.real)

    def layout(self, mode: str | None = None) -> Dca1000 | None:
        """What a DCA1000 capture of a mode holds; None if the profile does not say enough."""
        chosen = self.mode(mode)
        if self.capture is None or chosen.ramps is None:
            return None
        return Dca1000(
            self.capture,
            chosen.ramps,
            self.rx,
            chosen.samples or self.samples,
            self.adc_bits,
            self.sample_swap,
            chosen.samples_before,
            chosen.samples_after,
            self.lvds_header,
        )

    def to_dict(self) -> dict[str, Any]:
        """The profile as JSON can hold it, under the keys of its TOML form."""
        return {
            "name": self.name,
            "description": self.description,
            "tx": self.tx,
            "rx": self.rx,
            "bits": self.bits,
            "samples": self.samples,
            "real": self.real,
            "layout": self.capture,
            "adc_bits": self.adc_bits,
            "sample_swap": self.sample_swap,
            "sign": self.sign,
            "table_ramps": self.table_ramps,
            "tx_positions_mm": jsonable(self.tx_positions_mm),
            "rx_positions_mm": jsonable(self.rx_positions_mm),
            "modes": [
                {
                    "name": mode.name,
                    "code": [str(shift) for shift in mode.code],
                    "ramps": mode.ramps,
                    "samples": mode.samples or self.samples,
                    **(asdict(mode.waveform) if mode.waveform else {}),
                }
                for mode in self.modes
            ],
            "notes": list(self.notes),
        }
