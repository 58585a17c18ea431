"""The `advChirpCfg` and `LUTDataCfg` lines that make given states, in one or more sub-frames.

On ramp n of sub-frame s the chip sends the state

    table[s * offset + n mod L] + n * delta[s]   (mod 64),

where only the delta is each sub-frame's own: they share the length L and one line of entries.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, lcm

from designer.ti.chips import STATES, STEP_DEG
from designer.ti.limits import LINE_CHARACTERS, LINE_ENTRIES, SUB_FRAMES
from designer.ti.patterns import VARIATIONS, Parameter, ResetMode

Cycle = Sequence[int]
"""The states of one Tx on the first ramps of a frame, which then repeat."""

_TABLE_SPACING = 16  # bytes, as in TI's example; a phase takes one, and other entries at most four


@dataclass(frozen=True)
class Phases:
    """The phase of one Tx: per sub-frame, a segment of the table and a delta, both in states."""

    segments: tuple[tuple[int, ...], ...]
    deltas: tuple[int, ...]

    @property
    def entries(self) -> list[int]:
        """The table: all segments in turn, or just one if they are equal."""
        if len(set(self.segments)) == 1:
            return list(self.segments[0])
        return [state for segment in self.segments for state in segment]


def phases_for(cycles: Sequence[Cycle]) -> Phases | None:
    """Segments and deltas that give these cycles exactly; None if no line holds them.

    A delta alone, or else a table alone, is the best documented form and so comes first. Their sum
    is shorter: any uncorrected order needs only as many entries as its largest odd divisor.
    """
    alone = [_exact_delta(cycle, 1) for cycle in cycles]
    tabled = [len(cycle) for cycle, delta in zip(cycles, alone, strict=True) if delta is None]
    candidates = [(lcm(*tabled), [delta or 0 for delta in alone])]
    for length in range(1, LINE_ENTRIES + 1):
        found = [_exact_delta(cycle, length) for cycle in cycles]
        deltas = [delta for delta in found if delta is not None]
        if len(deltas) == len(cycles):
            candidates.append((length, deltas))
            break
    for length, deltas in candidates:
        if length <= LINE_ENTRIES:
            pairs = zip(cycles, deltas, strict=True)
            phases = Phases(tuple(_segment(*pair, length) for pair in pairs), tuple(deltas))
            if len(phases.entries) <= LINE_ENTRIES:
                return phases
    return None


def _exact_delta(cycle: Cycle, length: int) -> int | None:
    """The least delta d with `state[n + length] - state[n] = length * d` for all n, if any."""
    advances = {(cycle[(n + length) % len(cycle)] - own) % STATES for n, own in enumerate(cycle)}
    return next((d for d in range(STATES) if advances == {length * d % STATES}), None)


def _segment(cycle: Cycle, delta: int, length: int) -> tuple[int, ...]:
    return tuple((cycle[n % len(cycle)] - n * delta) % STATES for n in range(length))


def parameter_lines(
    phases: Mapping[int, Phases], profile: int = 0, variations: Sequence[float] = (0, 0, 0, 0)
) -> list[str]:
    """The lines of all eleven parameters, which the chip wants also where they are unused.

    `phases` is keyed by the chip's number of each Tx that transmits.
    """
    sub_frames = max(len(own.deltas) for own in phases.values())
    reset_mode = ResetMode.SUB_FRAME if sub_frames > 1 else ResetMode.FRAME
    constants: dict[int, float] = dict(zip(VARIATIONS, variations, strict=True))
    constants[Parameter.PROFILE] = profile
    constants[Parameter.TX_MASK] = sum(1 << tx for tx in phases)
    lines = []
    address = 0
    for parameter in Parameter:
        own = phases.get(parameter - Parameter.TX0_PHASE)
        if own is None:
            own, data = Phases(((0,),), (0,)), plain_number(constants.get(parameter, 0))
        else:
            data = _degrees(own.entries, LINE_CHARACTERS - len(f"LUTDataCfg {parameter:d} "))
        lines += [_setup(parameter, reset_mode, own, address), f"LUTDataCfg {parameter:d} {data}"]
        address += ceil(len(own.entries) / _TABLE_SPACING) * _TABLE_SPACING
    return lines


def _setup(parameter: Parameter, reset_mode: ResetMode, phases: Phases, address: int) -> str:
    length, count = len(phases.segments[0]), len(phases.entries)
    deltas = [*phases.deltas, *[0] * (SUB_FRAMES - len(phases.deltas))]
    arguments = (
        parameter,
        reset_mode,
        0,  # the delta's reset period: only with the frame
        int(any(deltas)),  # its update period
        *(delta * STEP_DEG for delta in deltas),
        length,  # the table's reset period
        int(length > 1),  # its update period
        address,
        count,
        length if count > length else 0,  # from one sub-frame's segment to the next
        0,  # the entries' size and scale, and the chip's own dither: the defaults
        0,
        0,
    )
    return f"advChirpCfg {' '.join(map(plain_number, arguments))}"


def _degrees(states: Sequence[int], room: int) -> str:
    """Entries in the fullest spelling that has room.

    The chip truncates degrees to states, so a phase may be rounded up to a whole degree, but
    never down.
    """
    if not any(states):
        return " ".join("0" for _ in states)
    for spelling in ("{:.3f}".format, plain_number):
        text = " ".join(spelling(state * STEP_DEG) for state in states)
        if len(text) <= room:
            return text
    return " ".join(str(ceil(state * STEP_DEG)) for state in states)


def plain_number(value: float) -> str:
    """A number as the chip's command line reads it: decimal, and without needless zeros.

    >>> plain_number(180.0), plain_number(11.25), plain_number(1e7)
    ('180', '11.25', '10000000')
    """
    return f"{float(value):z.6f}".rstrip("0").rstrip(".")
