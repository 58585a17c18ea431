"""TI's chips and boards, and the limits of their tables."""

from collections.abc import Mapping
from dataclasses import dataclass

from simulator.base.validation import InputError, one_of

TI_BITS = 6
STATES = 2**TI_BITS
STEP_DEG = 360 / STATES
TI_TX = 4  # of the largest single chip
TABLE_CHIRPS = 512
MAX_LOOPS = 255


class DoesNotFit(InputError):
    """A valid schedule that a TI format cannot hold.

    Parameters
    ----------
    message : str
        What does not fit. It names no `design` command, which the caller builds from `options`.
    *options : mapping of str to int
        Changes to the problem or the goal, the mildest first, under the keys `table_ramps`,
        `ramps`, `bits`, `max_order` and `max_frames`. The format takes any schedule that is
        designed with one of them, but one may have no schedule.
    """

    def __init__(self, message: str, *options: Mapping[str, int]) -> None:
        super().__init__(message)
        self.options = options


@dataclass(frozen=True)
class Chip:
    """A chip, or a board of several, and the argument counts of its mmWave Studio."""

    name: str
    studio: str
    device_tx: int
    devices: int
    misc_arguments: int
    frame_arguments: int

    @property
    def tx(self) -> int:
        """The Tx of all its devices."""
        return self.device_tx * self.devices


CHIPS = {
    chip.name: chip
    for chip in (
        Chip("awr1843", "2", device_tx=3, devices=1, misc_arguments=1, frame_arguments=8),
        Chip("awr2243", "3.0", device_tx=3, devices=1, misc_arguments=4, frame_arguments=7),
        Chip("awr2944", "3.1", device_tx=4, devices=1, misc_arguments=10, frame_arguments=7),
        Chip("cascade", "3.0", device_tx=3, devices=4, misc_arguments=4, frame_arguments=7),
    )
}
_DEFAULTS = ("awr2243", "awr2944", "cascade")


def chip_for(tx: int, name: str | None = None) -> Chip:
    """The chip of this name; without one, the smallest of the AWR2243, AWR2944 and cascade."""
    if name is not None:
        name = one_of("the chip", name.lower() if isinstance(name, str) else name, CHIPS)
    fitting = [own for own in _DEFAULTS if CHIPS[own].tx >= tx]
    if not fitting:
        raise InputError(
            f"the schedule has {tx} Tx, and TI's cascade board has {CHIPS['cascade'].tx}. "
            "Export it as csv or c."
        )
    chip = CHIPS[name or fitting[0]]
    if tx > chip.tx:
        raise InputError(
            f"the schedule has {tx} Tx, and the {chip.name} has {chip.tx}. "
            f"Give --chip {fitting[0]}."
        )
    return chip
