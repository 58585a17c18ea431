"""A radar and its modes: plain data, and the problems and layouts that follow from it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from designer.model.codes import Code, parse_code
from designer.model.problem import Problem, Radar
from simulator.base.jsonable import jsonable
from simulator.base.validation import (
    MAX_BITS,
    MAX_RAMPS,
    MAX_RX,
    MAX_TX,
    InputError,
    boolean,
    items_of,
    number,
    one_of,
    optional,
    plain_minus,
    shown,
    store,
    suggestion,
    typed,
    whole,
)
from simulator.io.dca1000 import LAYOUTS, Dca1000, check_adc_bits
from simulator.model.waveform import Waveform

_SIGNS = {"auto": None, "+": "+", "+1": "+", "1": "+", "plus": "+"}
_SIGNS |= {"-": "-", "-1": "-", "minus": "-"}
_MOST_COUNT = 2**40  # a file may state more than ddmcal takes; that is refused where it matters
_FARTHEST_MM = 1e4  # from the array's origin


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
    """An operational code and its frame.

    Parameters
    ----------
    name : str
    code : tuple of Fraction
        One shift per Tx, in turns per ramp.
    ramps : int or None
        Per frame; None if the file does not say.
    samples : int or None
        Per ramp and Rx; None where the profile's count holds.
    states : tuple of tuple of float, or None
        Per Tx and by point, where a file commands other states than the nearest. A point that is
        dithered has the mean of its states.
    samples_before, samples_after : int
        In a capture of sub-frames, the samples per Rx that the others add to each frame.
    waveform : Waveform or None
        The ramps' timing, which turns bins into metres and metres per second.

    Raises
    ------
    InputError
        If a value is of the wrong type, or the code cannot be read.
    """

    name: str
    code: Code
    ramps: int | None
    samples: int | None = None
    states: tuple[tuple[float, ...], ...] | None = None
    samples_before: int = 0
    samples_after: int = 0
    waveform: Waveform | None = None

    def __post_init__(self) -> None:
        typed("a mode's name", self.name, str, "text")
        typed("the waveform", self.waveform, Waveform | None, "a Waveform")
        store(
            self,
            code=parse_code(self.code),
            ramps=optional(whole, "ramps", self.ramps, 1, _MOST_COUNT),
            samples=optional(whole, "samples", self.samples, 1, _MOST_COUNT),
            states=optional(_states, "states", self.states),
            samples_before=whole("samples_before", self.samples_before, 0, _MOST_COUNT),
            samples_after=whole("samples_after", self.samples_after, 0, _MOST_COUNT),
        )


def _states(name: str, value: object) -> tuple[tuple[float, ...], ...]:
    wanted = "for each Tx a list with the state of each point"
    rows = [items_of(name, row, wanted) for row in items_of(name, value, wanted)]
    return tuple(tuple(map(_state, row)) for row in rows)


def _state(value: object) -> float:
    state = number("a state", value, -_MOST_COUNT, _MOST_COUNT)
    return int(state) if state.is_integer() else state


def parse_positions(name: str, value: object) -> tuple[float, ...]:
    """The places of antennas along the array, in millimetres."""
    places = items_of(name, value, "a list of numbers, as in [0, 1.95, 3.9]")
    return tuple(
        number(f"an entry of {name}", place, -_FARTHEST_MM, _FARTHEST_MM) for place in places
    )


@dataclass(frozen=True)
class Profile:
    """A radar, as `load_profile` gives it.

    Parameters
    ----------
    name, description : str
    tx, rx : int
        The counts of channels.
    bits : int or None
        Of the phase shifter; None if any phase can be set, or if they are not known.
    samples : int
        Per ramp and Rx.
    real : bool
        Whether the samples are real, not complex.
    modes : tuple of Mode
        The first is the default.
    notes : tuple of str
        Its author's remarks, and what was assumed in reading it.
    capture : str or None
        The kind of layout that its binary captures have, as `Dca1000` takes it.
    adc_bits : int
    sample_swap, lvds_header : bool
        More on that layout; see `Dca1000`.
    sign : {"+", "-", None}
        "-" if the receiver mirrors the phase; None if that is not known.
    table_ramps : int or None
        The most ramps in the one looped table that all Tx share.
    tx_positions_mm, rx_positions_mm : tuple of float, or None
        Of each antenna along the array's axis.
    robust : bool
        Whether its problems demand the robust rule.

    Raises
    ------
    InputError
        If a value is out of range or of the wrong type.
    """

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
    robust: bool = False

    def __post_init__(self) -> None:
        typed("the name", self.name, str, "text")
        typed("the description", self.description, str, "text")
        store(
            self,
            tx=whole("tx", self.tx, 1, MAX_TX),
            rx=whole("rx", self.rx, 1, MAX_RX),
            bits=optional(whole, "bits", self.bits, 1, MAX_BITS),
            samples=whole("samples", self.samples, 1, _MOST_COUNT),
            real=boolean("real", self.real),
            modes=items_of("modes", self.modes, "a list of Modes"),
            notes=items_of("notes", self.notes, "a list of texts"),
            capture=None if self.capture is None else one_of("the layout", self.capture, LAYOUTS),
            adc_bits=check_adc_bits(self.adc_bits),
            sample_swap=boolean("sample_swap", self.sample_swap),
            lvds_header=boolean("lvds_header", self.lvds_header),
            sign=optional(parse_sign, "sign", self.sign),
            table_ramps=optional(whole, "table_ramps", self.table_ramps, 1, MAX_RAMPS),
            tx_positions_mm=optional(parse_positions, "tx_positions_mm", self.tx_positions_mm),
            rx_positions_mm=optional(parse_positions, "rx_positions_mm", self.rx_positions_mm),
            robust=boolean("robust", self.robust),
        )
        if not self.modes:
            raise InputError("the profile has no mode; give at least one.")
        for mode in self.modes:
            typed("a mode", mode, Mode, "a Mode")
        for note in self.notes:
            typed("a note", note, str, "text")

    def mode(self, name: str | None = None) -> Mode:
        """Find a mode.

        Parameters
        ----------
        name : str, optional
            In any letter case; by default the first mode.

        Returns
        -------
        Mode

        Raises
        ------
        InputError
            If there is no such mode.
        """
        names = [mode.name for mode in self.modes]
        return self.modes[0 if name is None else names.index(one_of("--mode", name, names))]

    def problem(self, mode: str | None = None, **overrides: Any) -> Problem:
        """State the problem of calibrating a mode.

        Parameters
        ----------
        mode : str, optional
            The mode's name; by default the first mode.
        **overrides
            Fields of `Problem`. Each replaces the profile's, also with None.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If there is no such mode, or an override is out of range.

        Examples
        --------
        >>> from designer.formats.profiles import load_profile
        >>> problem = load_profile("awr2944").problem(criterion="exact")
        >>> problem.required_orders, problem.ramps, problem.bits
        ((None, 2, 6, 3), 768, 6)
        """
        chosen, names = self.mode(mode), [field.name for field in fields(Problem)]
        if unknown := next((name for name in overrides if name not in names), None):
            raise InputError(f"a Problem has no {shown(unknown)}; {suggestion(unknown, names)}")
        given = overrides.pop("code", chosen.code)
        code = None if given is None else parse_code(given)
        stated = {"tx": len(code or chosen.code), "ramps": chosen.ramps, "bits": self.bits}
        stated |= {"table_ramps": self.table_ramps, "robust": self.robust}
        return Problem(code=code, **{**stated, **overrides})

    def radar(self, mode: str | None = None) -> Radar:
        """Describe the receiver in a mode.

        Parameters
        ----------
        mode : str, optional
            The mode's name; by default the first mode.

        Returns
        -------
        Radar

        Raises
        ------
        InputError
            If there is no such mode.
        """
        chosen = self.mode(mode)
        samples = chosen.samples or self.samples
        return Radar(name=self.name, mode=chosen.name, rx=self.rx, samples=samples, real=self.real)

    def layout(
        self, mode: str | None = None, codes: Sequence[Code] | None = None
    ) -> Dca1000 | None:
        """Describe a binary capture of a mode.

        Parameters
        ----------
        mode : str, optional
            The mode's name; by default the first mode.
        codes : sequence of codes, optional
            Those of a schedule's frames. If the profile has sub-frames and no mode is named, the
            sub-frames that send these codes are read, each as a frame.

        Returns
        -------
        Dca1000 or None
            None if the profile does not say enough.

        Raises
        ------
        InputError
            If there is no such mode, or no run of sub-frames sends the codes.
        """
        chosen = self.mode(mode)
        given = () if codes is None else items_of("codes", codes, "a list of codes")
        sent = [parse_code(code) for code in given]
        if self.capture is None or chosen.ramps is None:
            return None
        run: tuple[Mode, ...] = (chosen,)
        if sent and mode is None and (chosen.samples_before or chosen.samples_after):
            run = self._sub_frames(sent)
        return Dca1000(
            self.capture,
            run[0].ramps or chosen.ramps,
            self.rx,
            run[0].samples or self.samples,
            self.adc_bits,
            self.sample_swap,
            run[0].samples_before,
            run[-1].samples_after,
            self.lvds_header,
            len(run),
        )

    def _sub_frames(self, codes: list[Code]) -> tuple[Mode, ...]:
        """The modes of one size that send these codes, one directly after another."""
        for first in range(len(self.modes)):
            run = self.modes[first : first + len(codes)]
            ramps, samples = run[0].ramps or 0, run[0].samples or self.samples
            wanted = [
                (code, ramps, samples, run[0].samples_before + index * ramps * samples)
                for index, code in enumerate(codes)
            ]
            if wanted == [
                (m.code, m.ramps, m.samples or self.samples, m.samples_before) for m in run
            ]:
                return run
        raise InputError(
            "the sub-frames of the profile are not the schedule's frames; leave out --schedule "
            "and give --mode subframe-N."
        )

    def to_dict(self) -> dict[str, Any]:
        """The profile as JSON can hold it, under the keys of its TOML form.

        Returns
        -------
        dict
        """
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
            "robust": self.robust,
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
