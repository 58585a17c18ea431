"""What reading the phases of a TI frame gives: a DDM code, or the reason why there is none."""

from dataclasses import dataclass

from designer.model.codes import Code
from designer.ti.chips import TI_BITS
from designer.ti.chirps import Chirps
from simulator.base.validation import InputError
from simulator.model.states import nearest_state

States = tuple[tuple[float, ...], ...]


class NotDdm(InputError):
    """A frame that is well formed, but has no DDM code."""


@dataclass(frozen=True)
class Coding:
    """The chip's numbers of the Tx in use, their code, and their states if not the nearest."""

    tx: tuple[int, ...]
    code: Code
    notes: tuple[str, ...] = ()
    states: States | None = None


def unless_nearest(states: States) -> States | None:
    """The states, per Tx and by point, or None if each is the nearest to its point."""
    for own in states:
        if any(state != nearest_state(u, len(own), TI_BITS) for u, state in enumerate(own)):
            return states
    return None


def design_hint(tx: int, ramps: int | None) -> str:
    """The end of a message about a frame without a code."""
    frame = f" --ramps {ramps}" if ramps else ""
    return (
        f"To plan DDM on this chip, run ddmcal design --tx {max(tx, 2)} --bits {TI_BITS}{frame}. "
        "To read its capture, give --layout, --ramps, --rx and --samples in place of the profile."
    )


def simultaneous_tx(chirps: Chirps, ramps: int | None) -> tuple[int, ...]:
    """The Tx that transmit, if there are several and the same ones do in every chirp."""
    if not chirps.tx:
        raise NotDdm("no chirp uses a Tx that channelCfg enables. Check the Tx masks.")
    if len(chirps.tx) == 1:
        kind = "TDM with a single Tx"
    elif len(chirps.masks) > 1:
        kind = "TDM: its Tx take turns"
    else:
        return chirps.tx
    raise NotDdm(
        f"the frame is {kind}, so it has no DDM code to calibrate. "
        + design_hint(len(chirps.tx), ramps)
    )
