"""The code of a TI frame of plain chirps, whose phases the firmware sets: DDM demo, or BPM."""

from fractions import Fraction

from designer.model.codes import format_tx
from designer.ti.chips import STATES, TI_TX
from designer.ti.chirps import Chirps, enabled_mask, tx_of
from designer.ti.coding import Coding, NotDdm, design_hint, simultaneous_tx, unless_nearest
from designer.ti.commands import Command, Config
from designer.ti.frames import Timing
from simulator.base.validation import InputError, counted

_BANDS = {2: 3, 3: 4, 4: 6}  # of the DDM demo, by the count of enabled Tx
_OLDER_ORDER = (0, 2, 3, 1)


def plain_coding(config: Config, timing: Timing, chirps: Chirps) -> Coding:
    """The code in the modes 1 and 3.

    The demo ranks the Tx that channelCfg enables, whether or not a chirp uses them, and gives
    rank m the shift `-m / bands`.
    """
    tx = simultaneous_tx(chirps, timing.ramps)
    bpm = config.last_for("bpmCfg", timing.sub_frame)
    if bpm is not None and bpm.whole(1, "the switch", 0, 1):
        return _bpm_coding(bpm, tx)
    enabled = tx_of(enabled_mask(config) or 0) or tx
    bands = _BANDS[len(enabled)]
    order_line = config.last("ddmPhaseShiftAntOrder")
    ranked = _ranked(order_line, enabled)
    if timing.loop != bands:
        raise _no_code(order_line, timing, len(tx), len(enabled))
    code = tuple(Fraction(-ranked.index(k), bands) % 1 for k in tx)
    if order_line is not None:
        return Coding(tx, code)
    note = (
        "several Tx transmit at once without a ddmPhaseShiftAntOrder line; older DDM firmware, "
        "which truncates its states, with the order 0 2 3 1 was assumed, not beamforming, which "
        "has no code"
    )
    orders = [shift.denominator for shift in code]
    truncated = tuple(tuple(STATES * u // order for u in range(order)) for order in orders)
    return Coding(tx, code, (note,), unless_nearest(truncated))


def _bpm_coding(bpm: Command, tx: tuple[int, ...]) -> Coding:
    if len(tx) != 2:
        raise InputError(
            f"line {bpm.line}: BPM takes two Tx, but the chirps use {format_tx(tx)}. "
            "Change their Tx mask, or switch bpmCfg off."
        )
    note = "this is BPM; calibrating it takes a chip with a 6-bit shifter, which was assumed"
    return Coding(tx, (Fraction(0), Fraction(1, 2)), (note,))


def _ranked(order_line: Command | None, enabled: tuple[int, ...]) -> list[int]:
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


def _no_code(order_line: Command | None, timing: Timing, tx: int, enabled: int) -> NotDdm:
    bands = _BANDS[enabled]
    cause = (
        f"a loop of {counted(timing.loop, 'chirp')} holds no DDM code: with {enabled} Tx enabled "
        f"in channelCfg, TI's demo needs exactly {bands}"
    )
    if order_line is None:
        return NotDdm(f"the frame is beamforming, as {cause}. {design_hint(tx, timing.ramps)}")
    return NotDdm(f"{cause}. Give chirpCfg and the frame {bands} chirps, such as 0 to {bands - 1}.")
