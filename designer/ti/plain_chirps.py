"""The code of a TI frame of plain chirps: the DDM demo's, or BPM."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from designer.model.codes import Code, format_tx
from designer.ti.commands import Config
from designer.ti.frames import Timing, chirp_commands
from simulator.base.validation import InputError

TI_BITS = 6
TI_TX = 4
_BANDS = {2: 3, 3: 4, 4: 6}  # by the count of enabled Tx
_USUAL_ORDER = (0, 2, 3, 1)


class NotDdm(InputError):
    """A frame that is well formed, but has no DDM code."""


@dataclass(frozen=True)
class Coding:
    """The chip's numbers of the Tx in use, their code, and their states if not the nearest."""

    tx: tuple[int, ...]
    code: Code
    notes: tuple[str, ...] = ()
    states: tuple[tuple[int, ...], ...] | None = None


def enabled_mask(config: Config) -> int:
    """The Tx that channelCfg switches on; all of them without that line."""
    command = config.last("channelCfg")
    return command.whole(1, "the Tx mask", 1, 2**TI_TX - 1) if command else 2**TI_TX - 1


def simultaneous_tx(masks: Collection[int], timing: Timing) -> tuple[int, ...]:
    """The Tx that transmit, if the same ones do in every chirp."""
    used = tuple(tx for tx in range(TI_TX) if any(mask >> tx & 1 for mask in masks))
    if not used:
        raise NotDdm("no chirp uses a Tx that channelCfg enables. Check the Tx masks.")
    if len(set(masks)) == 1 and len(used) > 1:
        return used
    kind = "TDM: its Tx take turns" if len(used) > 1 else "TDM with a single Tx"
    ramps = f" --ramps {timing.ramps}" if timing.ramps else ""
    raise NotDdm(
        f"the frame is {kind}, so it has no DDM code to calibrate. To plan DDM on this chip, run "
        f"ddmcal design --tx {max(len(used), 2)} --bits {TI_BITS}{ramps}. To read its capture, "
        "give --layout, --ramps, --rx and --samples in place of the profile."
    )


def plain_coding(config: Config, timing: Timing) -> Coding:
    """The code in the modes 1 and 3, where the firmware sets the phases."""
    enabled = enabled_mask(config)
    chirps = chirp_commands(config, timing.chirps)
    tx = simultaneous_tx({c.whole(7, "the Tx mask", 0, 15) & enabled for c in chirps}, timing)
    bpm = config.last_for("bpmCfg", timing.sub_frame)
    if bpm is not None and bpm.whole(1, "the switch", 0, 1):
        if len(tx) != 2:
            raise InputError(
                f"line {bpm.line}: BPM takes two Tx, but the chirps use {format_tx(tx)}. "
                "Change their Tx mask, or switch bpmCfg off."
            )
        note = "this is BPM; calibrating it takes a chip with a 6-bit shifter, which was assumed"
        return Coding(tx, (Fraction(0), Fraction(1, 2)), (note,))
    order, notes = _rank_order(config, tx)
    return Coding(tx, tuple(Fraction(-order.index(k), _BANDS[len(tx)]) % 1 for k in tx), notes)


def _rank_order(config: Config, tx: tuple[int, ...]) -> tuple[list[int], tuple[str, ...]]:
    command = config.last("ddmPhaseShiftAntOrder")
    if command is None:
        note = (
            "several Tx transmit at once without a ddmPhaseShiftAntOrder line; older DDM firmware "
            "with the order 0 2 3 1 was assumed, not beamforming, which has no code"
        )
        return [k for k in _USUAL_ORDER if k in tx], (note,)
    listed = [command.whole(k, "a Tx", 0, TI_TX - 1) for k in range(len(command.words))]
    order = [k for k in listed if k in tx]
    if sorted(order) != list(tx):
        raise InputError(
            f"line {command.line}: ddmPhaseShiftAntOrder must name each of {format_tx(tx)} once, "
            "as in 0 2 3 1."
        )
    return order, ()
