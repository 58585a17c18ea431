"""TI's chips and boards, and the limits of their tables."""

from dataclasses import dataclass

from simulator.base.validation import InputError, one_of

TI_BITS = 6
STATES = 1 << TI_BITS
STEP_DEG = 360 / STATES
TI_TX = 4  # of the largest single chip


@dataclass(frozen=True, kw_only=True)
class Chip:
    """A chip, or a board of several, and the argument counts of its version of mmWave Studio."""

    name: str
    title: str
    studio: str
    misc_arguments: int
    frame_arguments: int = 7
    device_tx: int = 3
    devices: int = 1
    advanced_chirps: bool = True

    @property
    def tx(self) -> int:
        """The Tx of all its devices."""
        return self.device_tx * self.devices


CHIPS = {
    chip.name: chip
    for chip in (
        Chip(
            name="awr1843",
            title="AWR1843",
            studio="2",
            misc_arguments=1,
            frame_arguments=8,
            advanced_chirps=False,
        ),
        Chip(name="awr2243", title="AWR2243", studio="3.0", misc_arguments=4),
        Chip(name="awr2944", title="AWR2944", studio="3.1", misc_arguments=10, device_tx=4),
        Chip(name="cascade", title="cascade board", studio="3.0", misc_arguments=4, devices=4),
    )
}
_DEFAULTS = ("awr2243", "awr2944", "cascade")


def chip_for(tx: int, name: str | None = None) -> Chip:
    """The chip of this name; without one, the smallest of the AWR2243, AWR2944 and cascade."""
    if name is not None:
        name = one_of("the chip", name, CHIPS)
    fitting = [own for own in _DEFAULTS if CHIPS[own].tx >= tx]
    if not fitting:
        raise InputError(
            f"the schedule has {tx} Tx, and TI's cascade board has {CHIPS['cascade'].tx}. "
            "Export it as csv or c."
        )
    chip = CHIPS[name or fitting[0]]
    if tx > chip.tx:
        raise InputError(
            f"the schedule has {tx} Tx, and the {chip.title} has {chip.tx}. "
            f"Give --chip {fitting[0]}."
        )
    return chip
