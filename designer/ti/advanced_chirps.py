"""The code of a TI frame of advanced chirps, from each Tx's table of phases and its delta."""

import cmath
import math
from fractions import Fraction

from designer.model.codes import format_tx
from designer.ti.chips import STATES, STEP_DEG
from designer.ti.chirps import Chirps
from designer.ti.coding import Coding, NotDdm, simultaneous_tx, unless_nearest
from designer.ti.commands import Config
from designer.ti.frames import Timing, timings
from designer.ti.patterns import Parameter, Pattern, ResetMode, patterns
from simulator.base.validation import MAX_ORDER, MAX_RAMPS, InputError

_SLACK_DEG = 30.0  # room for rounding, and for twice the corrections of a bad shifter
_TYPED_DEG = 0.01  # a delta this near to a simple fraction of a turn is that, with few decimals
_DELTA_UNITS = 2**16  # per turn, in the chip's sum of deltas


def advanced_coding(config: Config, timing: Timing, chirps: Chirps) -> Coding:
    """The code in the modes 4 and 5."""
    tx = simultaneous_tx(chirps, timing.ramps)
    phases = _phase_patterns(patterns(config, timing), tx)
    code = tuple(_shift(own, k, timing.ramps) for k, own in zip(tx, phases, strict=True))
    for index, shift in enumerate(code):
        if shift in code[:index]:
            raise NotDdm(
                f"Tx{tx[code.index(shift)]} and Tx{tx[index]} both have the shift {shift}, which "
                "is beamforming, not DDM. Give each Tx its own phase step."
            )
    sent = [_sent_states(own, shift, timing.ramps) for own, shift in zip(phases, code, strict=True)]
    states = unless_nearest(tuple(tuple(map(_mean_state, points)) for points in sent))
    notes = []
    unsteady = [k for k, points in enumerate(sent) if any(len(set(own)) > 1 for own in points)]
    if unsteady:
        notes.append(
            f"the states of {format_tx(unsteady)} change from period to period, by dither or by "
            "a delta between two states; each point is taken at its mean phase"
        )
    elif states is not None:
        notes.append(
            "some phases are not at their nearest state: they are corrected or offset, or the "
            "chip truncates them, as it does 60 deg to state 10"
        )
    if timing.sub_frame and _runs_on(config, timing, phases):
        notes.append(
            f"with the reset mode 0 the phases of {timing.name} may run on from the sub-frame "
            "before; they were read as starting anew, as they do with the reset mode 1"
        )
    return Coding(tx, code, tuple(notes), states)


def _phase_patterns(found: dict[int, Pattern], tx: tuple[int, ...]) -> list[Pattern]:
    bpm = found.get(Parameter.BPM)
    if bpm is not None and any(bpm.values(None)):
        raise InputError(
            f"line {bpm.line}: parameter 6 adds BPM to the phases, which is not read. Set it to 0 "
            "and put the 180 deg steps into the phases of the parameters 7 to 10."
        )
    for k in tx:
        if Parameter.TX0_PHASE + k not in found:
            raise InputError(
                f"there is no advChirpCfg {Parameter.TX0_PHASE + k}, the phase of Tx{k}; "
                "add it and its table."
            )
    return [found[Parameter.TX0_PHASE + k] for k in tx]


def _shift(pattern: Pattern, tx: int, ramps: int | None) -> Fraction:
    """The steady step that the phases follow, apart from rounding, corrections and an offset.

    Over the pattern's period P the phase advances by the deltas D, in turns, and by w whole
    turns, which unwrapping the steps counts. The shift is `(D + w) / P`.
    """
    period = min(pattern.period, MAX_RAMPS)
    steps_deg = [pattern.at(ramp + 1) - pattern.at(ramp) for ramp in range(period)]
    typical_deg = _circular_mean_deg(steps_deg)
    turns = sum(typical_deg + _wrap_deg(step - typical_deg) for step in steps_deg) / 360
    by_deltas = _delta_turns(pattern.delta) * pattern.parts(period)[1]
    shift = (by_deltas + round(turns - by_deltas)) / period % 1
    span = ramps or min(2 * max(period, shift.denominator), MAX_RAMPS)
    step_deg = 360 * float(shift)
    misses_deg = [pattern.at(ramp) - ramp * step_deg for ramp in range(span)]
    offset_deg = _circular_mean_deg(misses_deg)
    worst_deg = max(abs(_wrap_deg(miss - offset_deg)) for miss in misses_deg)
    if shift.denominator > MAX_ORDER or worst_deg > _SLACK_DEG:
        raise NotDdm(
            f"line {pattern.line}: the phase of Tx{tx} does not advance by one step per ramp, so "
            "this is not DDM. Give a table that closes on a whole turn, such as 0 90 180 270."
        )
    return shift


def _delta_turns(delta_deg: float) -> Fraction:
    """The fraction of a turn that a delta stands for, such as 1/7 for 51.429 deg."""
    turns = Fraction(delta_deg) / 360
    simple = turns.limit_denominator(STATES)
    if abs(simple - turns) * 360 < _TYPED_DEG:
        return simple
    return turns.limit_denominator(MAX_ORDER)


def _state(pattern: Pattern, ramp: int) -> int:
    """The state on a ramp. The firmware cuts each entry and each delta down to its unit."""
    entry_deg, steps = pattern.parts(ramp)
    delta_units = steps * int(pattern.delta * _DELTA_UNITS / 360)
    return (int(entry_deg / STEP_DEG) + delta_units * STATES // _DELTA_UNITS) % STATES


def _sent_states(pattern: Pattern, shift: Fraction, ramps: int | None) -> list[list[int]]:
    """By point, the states of the ramps that use it, as far as they can differ."""
    order = shift.denominator
    span = math.lcm(pattern.period, order)
    if pattern.delta % STEP_DEG:  # its remainders add up over the frame
        span = ramps or 2 * span
    sent: list[list[int]] = [[] for _ in range(order)]
    for ramp in range(max(order, min(span, ramps or MAX_RAMPS))):
        sent[ramp * shift.numerator % order].append(_state(pattern, ramp))
    return sent


def _mean_state(states: list[int]) -> float:
    """The state at the mean phase; the state itself if there is only one."""
    if len(set(states)) == 1:
        return states[0]
    return _circular_mean_deg([state * STEP_DEG for state in states]) / STEP_DEG % STATES


def _runs_on(config: Config, timing: Timing, phases: list[Pattern]) -> bool:
    """Whether a pattern that only the frame's end resets is under way when a sub-frame begins."""
    before = sum(own.ramps or 0 for own in timings(config)[: timing.sub_frame])
    return any(
        own.reset_mode is ResetMode.FRAME and _state(own, before) != _state(own, 0)
        for own in phases
    )


def _wrap_deg(phase_deg: float) -> float:
    return (phase_deg + 180) % 360 - 180


def _circular_mean_deg(phases_deg: list[float]) -> float:
    return math.degrees(cmath.phase(sum(cmath.rect(1, math.radians(p)) for p in phases_deg)))
