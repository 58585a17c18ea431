"""The code of a TI frame of advanced chirps, from each Tx's table of phases and its delta."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

from designer.ti.commands import Block, Command, Config
from designer.ti.frames import Timing
from designer.ti.plain_chirps import TI_BITS, Coding, NotDdm, enabled_mask, simultaneous_tx
from simulator.base.validation import MAX_ORDER, MAX_RAMPS, InputError
from simulator.model.states import nearest_state

MASK_PARAMETER = 5
FIRST_PHASE_PARAMETER = 7
STEP_DEG = 360 / 2**TI_BITS
_BPM_PARAMETER = 6
_SLACK_DEG = 30.0  # room for rounding, and for twice the corrections of a bad shifter


@dataclass(frozen=True)
class _Pattern:
    """One parameter from ramp to ramp: a table entry plus a growing delta.

    An update period of 0 never steps, and a reset period of 0 never starts again.
    """

    line: int
    entries: tuple[float, ...]
    update: int
    reset: int
    delta: float
    delta_update: int
    delta_reset: int

    @property
    def period(self) -> int:
        """The ramps after which the table's part repeats."""
        return (self.reset or len(self.entries) * self.update) if self.update else 1

    def entry(self, ramp: int) -> float:
        return self.entries[_steps(ramp, self.update, self.reset) % len(self.entries)]

    def at(self, ramp: int) -> float:
        return self.entry(ramp) + self.delta * _steps(ramp, self.delta_update, self.delta_reset)


def advanced_coding(config: Config, timing: Timing, block: Block | None) -> Coding:
    """The code in the modes 4 and 5. `block` picks one frame of an exported file."""
    lines = _parameter_lines(config, block)

    def pattern(parameter: int, what: str) -> _Pattern:
        if parameter not in lines:
            raise InputError(f"there is no advChirpCfg {parameter}, {what}; add it and its table.")
        return _pattern(*lines[parameter], timing.sub_frame)

    masks = {enabled_mask(config)}
    if MASK_PARAMETER in lines or config.last("channelCfg") is None:
        table = pattern(MASK_PARAMETER, "the Tx mask")
        enabled = masks.pop()
        masks = {int(table.entry(ramp)) & enabled for ramp in range(min(table.period, MAX_ORDER))}
    tx = simultaneous_tx(masks, timing)
    if _BPM_PARAMETER in lines and any((bpm := pattern(_BPM_PARAMETER, "BPM")).entries):
        raise InputError(
            f"line {bpm.line}: parameter 6 adds BPM to the phases, which is not read. Set it to 0 "
            "and put the 180 deg steps into the phases of the parameters 7 to 10."
        )
    phases = [pattern(FIRST_PHASE_PARAMETER + k, f"the phase of Tx{k}") for k in tx]
    code = tuple(_shift(own, k, timing.ramps) for k, own in zip(tx, phases, strict=True))
    for index, shift in enumerate(code):
        if shift in code[:index]:
            raise NotDdm(
                f"Tx{tx[code.index(shift)]} and Tx{tx[index]} both have the shift {shift}, which "
                "is beamforming, not DDM. Give each Tx its own phase step."
            )
    states = tuple(map(_states, phases, code))
    nearest = [[nearest_state(u, len(own), TI_BITS) for u in range(len(own))] for own in states]
    if [list(own) for own in states] == nearest:
        return Coding(tx, code)
    note = (
        "some phases are not at their nearest state: they are corrected or offset, or the chip "
        "truncates them, as it does 60 deg to state 10"
    )
    return Coding(tx, code, (note,), states)


def _parameter_lines(
    config: Config, block: Block | None
) -> dict[int, tuple[Command, Command | None]]:
    """Per parameter, the advChirpCfg that holds and the LUTDataCfg after it."""
    lines: dict[int, tuple[Command, Command | None]] = {}
    for command in config.every("advChirpCfg", "LUTDataCfg"):
        if command.block in (None, block):
            parameter = command.whole(0, "the parameter", 0, 255)
            if command.name.lower() == "advchirpcfg":
                lines[parameter] = (command, None)
            elif parameter in lines:
                lines[parameter] = (lines[parameter][0], command)
            else:
                raise InputError(
                    f"line {command.line}: LUTDataCfg {parameter} comes before its advChirpCfg. "
                    "Put it after that line."
                )
    return lines


def _pattern(setup: Command, table: Command | None, sub_frame: int) -> _Pattern:
    delta_reset, delta_update, reset, update, count = (
        setup.whole(index, what, 0, MAX_RAMPS)
        for index, what in (
            (2, "the delta reset period"),
            (3, "the delta update period"),
            (8, "the LUT reset period"),
            (9, "the LUT update period"),
            (11, "the entry count"),
        )
    )
    given = len(table.words) - 1 if table else 0
    if given != count:
        raise InputError(
            f"line {setup.line}: advChirpCfg announces {count} entries, but {given} follow. "
            "Give as many in a LUTDataCfg after it."
        )
    entries = [table.real(1 + k, "an entry") for k in range(count)] if table else []
    first = sub_frame and sub_frame * setup.whole(12, "the sub-frame offset", 0, MAX_RAMPS)
    if first and first >= count:
        raise InputError(
            f"line {setup.line}: sub-frame {sub_frame} starts at entry {first}, beyond the "
            f"{count} entries. Check the sub-frame offset."
        )
    delta = setup.real(4 + sub_frame, "the delta") if delta_update else 0.0
    own = tuple(entries[first:]) or (0.0,)
    return _Pattern(setup.line, own, update, reset, delta, delta_update, delta_reset)


def _steps(ramp: int, update: int, reset: int) -> int:
    return (ramp % reset if reset else ramp) // update if update else 0


def _shift(pattern: _Pattern, tx: int, ramps: int | None) -> Fraction:
    """The steady step that the phases follow, apart from rounding, corrections and an offset."""
    period = min(pattern.period, MAX_RAMPS)
    steps = [pattern.entry(ramp + 1) - pattern.entry(ramp) for ramp in range(period)]
    # Over one period the table comes back to its start, so its steps add up to whole turns.
    typical = _mean_deg(steps)
    shift = Fraction(round(sum(typical + _wrap(s - typical) for s in steps) / 360), period)
    if pattern.delta:
        turns = Fraction(pattern.delta) / 360 / pattern.delta_update
        simple = turns.limit_denominator(2**TI_BITS)
        shift += simple if abs(simple - turns) * 360 < 0.01 else turns.limit_denominator(MAX_ORDER)
    shift %= 1
    step_deg = 360 * float(shift)
    span = ramps or min(2 * max(period, pattern.delta_reset, shift.denominator), MAX_RAMPS)
    misses = [pattern.at(ramp) - ramp * step_deg for ramp in range(span)]
    offset = _mean_deg(misses)
    if shift.denominator > MAX_ORDER or max(abs(_wrap(m - offset)) for m in misses) > _SLACK_DEG:
        raise NotDdm(
            f"line {pattern.line}: the phase of Tx{tx} does not advance by one step per ramp, so "
            "this is not DDM. Give a table that closes on a whole turn, such as 0 90 180 270."
        )
    return shift


def _states(pattern: _Pattern, shift: Fraction) -> tuple[int, ...]:
    """The state of each point, as the chip truncates it."""
    order = shift.denominator
    ramps = sorted(range(order), key=lambda ramp: ramp * shift.numerator % order)
    return tuple(math.floor(pattern.at(ramp) / STEP_DEG) % 2**TI_BITS for ramp in ramps)


def _wrap(phase_deg: float) -> float:
    return (phase_deg + 180) % 360 - 180


def _mean_deg(phases_deg: list[float]) -> float:
    return math.degrees(cmath.phase(sum(cmath.rect(1, math.radians(p)) for p in phases_deg)))
