"""What the receiver assumes of any radar, and the thresholds that follow from it."""

import math
from dataclasses import dataclass


def power_ratio(level_db: float) -> float:
    """A level in dB as a ratio of powers."""
    return float(10 ** (level_db / 10))


def spur_power(error_deg: float) -> float:
    """The power of all spurs over that of their peak, for a phase error of this rms."""
    return math.radians(error_deg) ** 2


@dataclass(frozen=True)
class Assumptions:
    """The physical limits of a radar that works. Every property is a ratio of powers.

    Attributes
    ----------
    weakest_tx_db
        The weakest Tx against a typical one of the same radar.
    tx_spread_db
        The strongest Tx against a typical one, as gains and antenna patterns differ.
    fade_db
        How far multipath may lower the echo of one Tx.
    worst_error_deg
        The rms phase error of the worst shifters that have been measured.
    tolerated_error_deg
        The rms phase error up to which a spur is still told from a Tx by its level alone.
    image_rejection_db
        How far an I/Q receiver keeps the mirror image of a target below that target.
    """

    weakest_tx_db: float = -20.0
    tx_spread_db: float = 5.0
    fade_db: float = 15.0
    worst_error_deg: float = 6.0
    tolerated_error_deg: float = 11.5
    image_rejection_db: float = 15.0

    @property
    def weakest_peak(self) -> float:
        """The least peak of a Tx over the median peak of its echo. Noise may halve it."""
        return power_ratio(self.weakest_tx_db) / 2

    @property
    def faintest_peak(self) -> float:
        """The least peak of a Tx over the strongest peak of its echo."""
        return power_ratio(self.weakest_tx_db - self.tx_spread_db)

    @property
    def faded_peak(self) -> float:
        """The peak of the weakest Tx in a fade, over the other peaks of its echo."""
        return power_ratio(self.weakest_tx_db - self.fade_db)

    @property
    def typical_spur(self) -> float:
        """A spur over its peak, if one line takes the whole error of the worst measured shifter."""
        return spur_power(self.worst_error_deg)

    @property
    def strongest_spur(self) -> float:
        """The same for the largest tolerated error. The peaks of healthy Tx lie above it."""
        return spur_power(self.tolerated_error_deg)

    @property
    def sure_peak(self) -> float:
        """The level over an echo's strongest peak from which a line is a peak, and never a spur.

        The strongest Tx is `tx_spread_db` above a typical one, and a weak one as far below.
        """
        return power_ratio(-2 * self.tx_spread_db)

    @property
    def strongest_image(self) -> float:
        """The mirror image that I/Q imbalance makes of a target, over that target."""
        return power_ratio(-self.image_rejection_db)


ASSUMED = Assumptions()
