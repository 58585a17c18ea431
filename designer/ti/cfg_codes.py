"""The DDM code that a frame of a TI .cfg file sends, and the shifter state of each of its points.

With plain chirps the firmware sets the phases, for its DDM demo or for BPM. With advanced chirps
the file lists them, and the code is the steady step that they follow.
"""

import cmath
import math
from dataclasses import dataclass, replace
from fractions import Fraction

from designer.model.codes import Code, format_tx
from designer.model.suggestions import command_line
from designer.ti.cfg_chirps import (
    ChirpParameter,
    ChirpPattern,
    FrameChirps,
    added_states,
    enabled_tx,
    patterns_of,
)
from designer.ti.cfg_commands import CfgCommand, CfgFile, CfgFrame
from designer.ti.chips import STATES, STEP_DEG, TI_BITS, TI_TX
from simulator.base.validation import MAX_ORDER, MAX_RAMPS, InputError, counted
from simulator.model.states import nearest_state

_DEMO_BANDS = {2: 3, 3: 4, 4: 6}  # the Doppler bands of the DDM demo, by the count of enabled Tx
_OLDER_ORDER = (0, 2, 3, 1)  # of firmware that has no ddmPhaseShiftAntOrder
# A phase may lie this far from the steady step. That leaves room for rounding, and for twice the
# corrections of a bad shifter.
_SLACK_DEG = 30.0
_TYPED_DEG = 0.01  # a delta this near to a simple fraction of a turn means that fraction
_DELTA_UNITS = 2**16  # the chip adds up deltas in this many units per turn

PointStates = tuple[tuple[float, ...], ...]
"""For each Tx, the state of each point. A point that takes several states has their mean."""


class NotDdm(InputError):
    """A frame that is well formed, but has no DDM code. `cause` is the message without advice."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}".strip())
        self.cause = cause


@dataclass(frozen=True)
class CfgCode:
    """The chip's numbers of the Tx in use, their code and states, and what was assumed."""

    tx: tuple[int, ...]
    code: Code
    states: PointStates
    notes: tuple[str, ...] = ()

    @property
    def is_nearest(self) -> bool:
        """Whether every point has the state that is nearest to its ideal phase."""
        return self.states == nearest_states(self.code)


def nearest_states(code: Code) -> PointStates:
    """The states of an uncorrected code."""
    orders = [shift.denominator for shift in code]
    return tuple(tuple(nearest_state(point, n, TI_BITS) for point in range(n)) for n in orders)


def code_of(cfg: CfgFile, frame: CfgFrame, chirps: FrameChirps) -> CfgCode:
    """The code of one frame. Raises NotDdm if it has none."""
    read = _plain_code if frame.chirps else _advanced_code
    return _with_phase_word(read(cfg, frame, _simultaneous_tx(chirps, frame)), chirps)


def _simultaneous_tx(chirps: FrameChirps, frame: CfgFrame) -> tuple[int, ...]:
    """The Tx that transmit, if there are several and the same ones do in every chirp."""
    if not chirps.tx:
        raise NotDdm("no chirp uses a Tx that channelCfg enables. Check the Tx masks.")
    if len(chirps.tx) == 1:
        kind = "TDM with a single Tx"
    elif len(chirps.masks) > 1:
        kind = "TDM: its Tx take turns"
    else:
        return chirps.tx
    cause = f"the frame is {kind}, so it has no DDM code to calibrate."
    raise NotDdm(cause, _advice_without_code(len(chirps.tx), frame))


def _advice_without_code(tx: int, frame: CfgFrame) -> str:
    command = command_line("design", tx=max(tx, 2), bits=TI_BITS, ramps=frame.ramps)
    return (
        "To read its capture, give --layout, --ramps, --rx and --samples in place of the profile. "
        f"To plan DDM on this chip, run: {command}"
    )


def _with_phase_word(found: CfgCode, chirps: FrameChirps) -> CfgCode:
    """The code with its states moved by the phase word of profileCfg, as the chip moves them."""
    words = {tuple(added_states(profile)[tx] for tx in found.tx) for profile in chirps.profiles}
    if len(words) > 1:
        raise NotDdm(
            "the chirps use profiles with different phase words, and a code made in that way is "
            "not read. Give argument 7 of profileCfg the same value in each."
        )
    added = words.pop() if words else ()
    if not any(added):
        return found
    states = tuple(
        tuple((state + steps) % STATES for state in points)
        for points, steps in zip(found.states, added, strict=True)
    )
    moved = format_tx([tx for tx, steps in enumerate(added) if steps])
    note = f"the phase word of profileCfg moves every state of {moved}; this is taken into account"
    return replace(found, states=states, notes=(*found.notes, note))


def _plain_code(cfg: CfgFile, frame: CfgFrame, tx: tuple[int, ...]) -> CfgCode:
    """The code under dfeDataOutputMode 1 and 3.

    The demo ranks the Tx that channelCfg enables, whether or not a chirp uses them, and gives
    rank m the shift `-m / bands`.
    """
    bpm = cfg.last_for("bpmCfg", frame.sub_frame)
    if bpm is not None and bpm.whole(1, "the switch", 0, 1):
        return _bpm_code(bpm, tx)
    enabled = enabled_tx(cfg) or tx
    bands = _DEMO_BANDS[len(enabled)]
    order_line = cfg.last("ddmPhaseShiftAntOrder")
    ranked = _ranked(order_line, enabled)
    if frame.loop != bands:
        cause = (
            f"a loop of {counted(frame.loop, 'chirp')} holds no DDM code: with {len(enabled)} Tx "
            f"enabled in channelCfg, TI's demo needs exactly {bands}."
        )
        if order_line is None:
            advice = _advice_without_code(len(tx), frame)
            raise NotDdm(f"the frame is beamforming, as {cause}", advice)
        advice = f"Give chirpCfg and the frame {bands} chirps, such as 0 to {bands - 1}."
        raise NotDdm(cause, advice)
    code = tuple(Fraction(-ranked.index(k), bands) % 1 for k in tx)
    if order_line is not None:
        return CfgCode(tx, code, nearest_states(code))
    note = (
        "several Tx transmit at once, but there is no ddmPhaseShiftAntOrder line. Older DDM "
        "firmware with the order 0 2 3 1 was assumed, not beamforming, which has no code. That "
        "firmware rounds its phases down to a state"
    )
    orders = [shift.denominator for shift in code]
    truncated = tuple(tuple(STATES * point // n for point in range(n)) for n in orders)
    return CfgCode(tx, code, truncated, (note,))


def _bpm_code(bpm: CfgCommand, tx: tuple[int, ...]) -> CfgCode:
    if len(tx) != 2:
        raise InputError(
            f"line {bpm.line}: BPM takes two Tx, but the chirps use {format_tx(tx)}. "
            "Change their Tx mask, or switch bpmCfg off."
        )
    code = (Fraction(0), Fraction(1, 2))
    note = "this is BPM; calibrating it takes a chip with a 6-bit shifter, which was assumed"
    return CfgCode(tx, code, nearest_states(code), (note,))


def _ranked(order_line: CfgCommand | None, enabled: tuple[int, ...]) -> list[int]:
    """The enabled Tx in the order of their ranks."""
    if order_line is None:
        return [k for k in _OLDER_ORDER if k in enabled]
    listed = [order_line.whole(k, "a Tx", 0, TI_TX - 1) for k in range(len(order_line.words))]
    ranked = [k for k in listed if k in enabled]
    if sorted(ranked) != list(enabled):
        raise InputError(
            f"line {order_line.line}: ddmPhaseShiftAntOrder must name each of "
            f"{format_tx(enabled)} once, as in 0 2 3 1."
        )
    return ranked


def _advanced_code(cfg: CfgFile, frame: CfgFrame, tx: tuple[int, ...]) -> CfgCode:
    """The code under dfeDataOutputMode 4 and 5."""
    phases = _phase_patterns(patterns_of(cfg, frame), tx)
    code = tuple(_shift(pattern, k, frame.ramps) for k, pattern in zip(tx, phases, strict=True))
    for index, shift in enumerate(code):
        if shift in code[:index]:
            raise NotDdm(
                f"Tx{tx[code.index(shift)]} and Tx{tx[index]} both have the shift {shift}, which "
                "is beamforming, not DDM. Give each Tx its own phase step."
            )
    sent = [_sent_states(*pair, frame.ramps) for pair in zip(phases, code, strict=True)]
    states = tuple(tuple(map(_mean_state, points)) for points in sent)
    notes = []
    if unsteady := [k for k, points in enumerate(sent) if any(len(set(p)) > 1 for p in points)]:
        notes.append(
            f"the states of {format_tx(unsteady)} change from period to period, by dither or by "
            "a delta between two states; each point is taken at its mean phase"
        )
    elif states != nearest_states(code):
        notes.append(
            "some phases are not at their nearest state: they are corrected or offset, or the "
            "chip rounds them down, as it does 60 deg to state 10"
        )
    if dithered := [k for k, pattern in enumerate(phases) if pattern.chip_dither]:
        notes.append(
            f"the chip's own dither is on for {format_tx(dithered)}, so the states that it sends "
            "are not known. To measure the shifter, set the last argument of advChirpCfg to 0"
        )
    return CfgCode(tx, code, states, tuple(notes))


def _phase_patterns(patterns: dict[int, ChirpPattern], tx: tuple[int, ...]) -> list[ChirpPattern]:
    bpm = patterns.get(ChirpParameter.BPM)
    if bpm is not None and any(bpm.values(None)):
        raise InputError(
            f"line {bpm.line}: parameter 6 adds BPM to the phases, which is not read. Set it to 0 "
            "and put the 180 deg steps into the phases of the parameters 7 to 10."
        )
    for k in tx:
        if ChirpParameter.TX0_PHASE + k not in patterns:
            raise InputError(
                f"there is no advChirpCfg {ChirpParameter.TX0_PHASE + k}, the phase of Tx{k}; "
                "add it and its table."
            )
    return [patterns[ChirpParameter.TX0_PHASE + k] for k in tx]


def _shift(pattern: ChirpPattern, tx: int, ramps: int | None) -> Fraction:
    """The steady step that the phases follow, apart from rounding, corrections and an offset.

    In one period of P ramps the deltas add D turns, and the table adds a whole number w of turns,
    which is found by unwrapping the steps. The shift is `(D + w) / P`.
    """

    def summed_turns(ramp: int) -> Fraction:
        return sum((_delta_turns(deg) * times for deg, times in pattern.added(ramp)), Fraction())

    period = min(pattern.period, MAX_RAMPS)
    steps_deg = [pattern.at(ramp + 1) - pattern.at(ramp) for ramp in range(period)]
    typical_deg = _circular_mean_deg(steps_deg)
    turns = sum(typical_deg + _wrap_deg(step - typical_deg) for step in steps_deg) / 360
    by_deltas = summed_turns(period) - summed_turns(0)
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


def _state(pattern: ChirpPattern, ramp: int) -> int:
    """The state on a ramp. The firmware rounds each entry and each delta down to its unit."""
    units = sum(times * int(deg * _DELTA_UNITS / 360) for deg, times in pattern.added(ramp))
    return (int(pattern.entry(ramp) / STEP_DEG) + units * STATES // _DELTA_UNITS) % STATES


def _sent_states(pattern: ChirpPattern, shift: Fraction, ramps: int | None) -> list[list[int]]:
    """For each point, the states of the ramps that use it, until those states repeat."""
    order = shift.denominator
    span = math.lcm(pattern.period, order)
    if pattern.deltas[-1] % STEP_DEG:  # the remainders of such a delta add up over the frame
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


def _wrap_deg(phase_deg: float) -> float:
    return (phase_deg + 180) % 360 - 180


def _circular_mean_deg(phases_deg: list[float]) -> float:
    return math.degrees(cmath.phase(sum(cmath.rect(1, math.radians(p)) for p in phases_deg)))
