"""Phases as advanced chirp commands: the `advChirpCfg` and `LUTDataCfg` lines of a .cfg file.

On ramp n of sub-frame s, a Tx sends the state

    table[s * offset + n mod L] + n * delta[s]   (mod 64).

Each sub-frame has a delta and a segment of the table to itself. But all segments of a Tx have the
same length L, and together they must fit on one line of the file.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import permutations, product
from math import ceil, lcm

from designer.model.codes import Code
from designer.model.phase_tables import FrameTable, PhaseTables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Frame, Schedule
from designer.ti.cfg_chirps import VARIATIONS, ChirpParameter, ResetMode
from designer.ti.cfg_codes import nearest_states
from designer.ti.cfg_commands import FRAME_MARK, OutputMode
from designer.ti.chips import (
    ADVANCED_FRAME_RULE,
    LEAST_ADVANCED_RAMP_US,
    LINE_CHARACTERS,
    LINE_ENTRIES,
    STATES,
    STEP_DEG,
    SUB_FRAMES,
    TI_BITS,
    TI_TX,
    Chip,
    cfg_options,
    next_advanced_frame,
)

StateCycle = Sequence[int]
"""The states of one Tx on the first ramps of a frame, which then repeat."""

_TABLE_SPACING = 16  # bytes, as in TI's example; a phase takes one, and other entries at most four

_HEAD = """\
% DDM phases for a TI radar, written by ddmcal. Not tried on hardware.
% {radar}
% Tx k of the schedule is set on the chip's Tx k, by parameter 7 + k.
% Put ONE block below into your own .cfg: its first line in place of your
% dfeDataOutputMode, the rest in place of your chirpCfg lines. The flag --cfg
% of the export does that for you. Capture raw samples: the demo's own
% detector expects its stock code.
% Set argument 7 of profileCfg to 0, or the chip adds it to these phases.
% On the AWR2243, and perhaps on other chips, the idle time and the ramp end
% time must add up to at least {ramp_us} us.
% The loop count of your frameCfg must be {loops}.
"""


def blocks_text(tables: PhaseTables, chip: Chip, radar_line: str) -> str:
    """A block of commands for each frame, under a comment that says where it goes."""
    schedule = tables.schedule
    ramps = schedule.problem.ramps
    least = next_advanced_frame(schedule.min_ramps or 1)
    loops = ramps or f"at least {least},\n% and {ADVANCED_FRAME_RULE}"
    lines = _HEAD.format(radar=radar_line, ramp_us=LEAST_ADVANCED_RAMP_US, loops=loops).splitlines()
    for frame in tables.frames:
        name = "operational" if frame.index is None else f"frame-{frame.index}"
        lines += [
            "",
            f"{FRAME_MARK} {name}, {ramps} ramps" if ramps else f"{FRAME_MARK} {name}",
            f"% {frame.summary}",
            f"dfeDataOutputMode {OutputMode.ADVANCED_CHIRP_LEGACY_FRAME:d}",
            *parameter_lines(dict(enumerate(frame_luts(frame, schedule))), chip),
        ]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class PhaseLut:
    """The phase of one Tx: for each sub-frame a segment of the table and a delta, in states."""

    segments: tuple[tuple[int, ...], ...]
    deltas: tuple[int, ...]

    @property
    def entries(self) -> list[int]:
        """The table: all segments in turn, or just one if they are equal."""
        if len(set(self.segments)) == 1:
            return list(self.segments[0])
        return [state for segment in self.segments for state in segment]


def frame_luts(frame: FrameTable, schedule: Schedule) -> list[PhaseLut]:
    """For each Tx, the table and the delta of a frame that runs alone."""
    luts = []
    for tx, table in enumerate(frame.tx):
        cycle = table.ramp_states(TI_BITS)
        lut = lut_for([cycle])
        if lut is None:
            options = cfg_options(schedule)[:1]  # only lower orders shorten a table
            if len(cycle) == table.order and frame.index is None:
                options = ()  # no design changes the operational code
            raise DoesNotFit(
                f"Tx{tx} needs a table of {len(cycle)} entries in {frame.title}, and a line of a "
                f".cfg holds {LINE_ENTRIES}. The format ti-lua has a longer table.",
                *options,
            )
        luts.append(lut)
    return luts


def lut_for(cycles: Sequence[StateCycle]) -> PhaseLut | None:
    """The table and the deltas that send one cycle in each sub-frame; None if no line holds them.

    A delta alone or a table alone is easiest to read, and is tried first. Both together are
    shorter: an uncorrected order then needs only as many entries as its largest odd divisor.
    """
    delta_alone = [_exact_delta(cycle, 1) for cycle in cycles]
    tabled = [len(c) for c, delta in zip(cycles, delta_alone, strict=True) if delta is None]
    candidates = [(lcm(*tabled), [delta or 0 for delta in delta_alone])]
    for length in range(1, LINE_ENTRIES + 1):
        found = [_exact_delta(cycle, length) for cycle in cycles]
        deltas = [delta for delta in found if delta is not None]
        if len(deltas) == len(cycles):
            candidates.append((length, deltas))
            break
    for length, deltas in candidates:
        if length <= LINE_ENTRIES:
            pairs = zip(cycles, deltas, strict=True)
            lut = PhaseLut(tuple(_segment(*pair, length) for pair in pairs), tuple(deltas))
            if len(lut.entries) <= LINE_ENTRIES:
                return lut
    return None


def _exact_delta(cycle: StateCycle, length: int) -> int | None:
    """The least delta d with `state[n + length] - state[n] = length * d` for all n, if any."""
    steps = {(cycle[(n + length) % len(cycle)] - state) % STATES for n, state in enumerate(cycle)}
    return next((d for d in range(STATES) if steps == {length * d % STATES}), None)


def _segment(cycle: StateCycle, delta: int, length: int) -> tuple[int, ...]:
    return tuple((cycle[n % len(cycle)] - n * delta) % STATES for n in range(length))


def cycle_of(shift: Fraction, point_states: Sequence[float]) -> StateCycle:
    """The states of a Tx ramp by ramp, from those of its points."""
    points = (ramp * shift.numerator % shift.denominator for ramp in range(shift.denominator))
    return [round(point_states[point]) % STATES for point in points]


def arranged_for_cfg(schedule: Schedule) -> Schedule:
    """The schedule, with its shifts so arranged that all frames fit into one .cfg if they can.

    Within a frame, the Tx that are not calibrated may swap their shifts, which moves no line. The
    swap matters because the sub-frames of a Tx share one table: the orders 6 and 5 on the same Tx
    take 15 entries for each sub-frame, and on different Tx only 3 and 5. Of the arrangements that
    fit, the one is taken that moves the fewest Tx off their operational shift.
    """
    code = schedule.problem.code
    if code is None or len(code) > TI_TX or len(schedule.frames) >= SUB_FRAMES:
        return schedule

    @cache
    def share_a_line(shifts: Code) -> bool:
        return lut_for(list(map(cycle_of, shifts, nearest_states(shifts)))) is not None

    def fit(frames: tuple[Frame, ...]) -> bool:
        return all(map(share_a_line, zip(code, *(frame.shifts for frame in frames), strict=True)))

    if fit(schedule.frames):
        return schedule
    frames = min(
        filter(fit, product(*map(_arrangements, schedule.frames))),
        key=lambda frames: sum(len(frame.moved(code)) for frame in frames),
        default=schedule.frames,
    )
    return replace(schedule, frames=frames)


def _arrangements(frame: Frame) -> Iterator[Frame]:
    """The frame with the shifts of its uncalibrated Tx in every order."""
    every_tx = range(len(frame.shifts))
    free = [tx for tx in every_tx if tx not in frame.calibrates]
    for sources in permutations(free):
        source = dict(zip(free, sources, strict=True))
        shifts = tuple(frame.shifts[source.get(tx, tx)] for tx in every_tx)
        yield Frame.from_code(shifts, frame.calibrates)


def parameter_lines(
    luts: Mapping[int, PhaseLut],
    chip: Chip,
    profile: int = 0,
    variations: Sequence[float] = (0, 0, 0, 0),
) -> list[str]:
    """The lines of all the chip's parameters, since it wants the unused ones too.

    `luts` is keyed by the chip's number of each Tx that transmits.
    """
    sub_frames = max(len(lut.deltas) for lut in luts.values())
    reset_mode = ResetMode.SUB_FRAME if sub_frames > 1 else ResetMode.FRAME
    constants: dict[int, float] = dict(zip(VARIATIONS, variations, strict=True))
    constants[ChirpParameter.PROFILE] = profile
    constants[ChirpParameter.TX_MASK] = sum(1 << tx for tx in luts)
    lines = []
    address = 0
    for parameter in range(ChirpParameter.TX0_PHASE + chip.device_tx):
        start = f"LUTDataCfg {parameter} "
        lut = luts.get(parameter - ChirpParameter.TX0_PHASE)
        if lut is None:
            lut, data = PhaseLut(((0,),), (0,)), plain_number(constants.get(parameter, 0))
        else:
            data = _degrees(lut.entries, LINE_CHARACTERS - len(start))
        lines += [_setup_line(parameter, reset_mode, lut, address), start + data]
        address += ceil(len(lut.entries) / _TABLE_SPACING) * _TABLE_SPACING
    return lines


def _setup_line(parameter: int, reset_mode: ResetMode, lut: PhaseLut, address: int) -> str:
    length, count = len(lut.segments[0]), len(lut.entries)
    deltas = [*lut.deltas, *[0] * (SUB_FRAMES - len(lut.deltas))]
    arguments = (
        parameter,
        reset_mode,
        0,  # the delta's reset period: it starts again only with the frame
        int(any(deltas)),  # the delta's update period
        *(delta * STEP_DEG for delta in deltas),
        length,  # the table's reset period
        int(length > 1),  # the table's update period
        address,
        count,
        length if count > length else 0,  # the offset from one sub-frame's segment to the next
        0,  # the size of an entry: the default
        0,  # the scale of an entry: none
        0,  # the chip's own dither: off, so that we know every state
    )
    return f"advChirpCfg {' '.join(map(plain_number, arguments))}"


def _degrees(states: Sequence[int], room: int) -> str:
    """A table's entries in degrees, in the fullest spelling that takes at most `room` characters.

    The chip rounds degrees down to a state. So a phase may be rounded up to a whole degree, but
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
