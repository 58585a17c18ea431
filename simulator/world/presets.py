"""The two worlds that have a name: shifters with phase errors only, and a typical radar."""

from dataclasses import fields, replace
from typing import TypeVar

from simulator.world.front_end import Impairments
from simulator.world.shifter import Errors

# Measured shifters have amplitude errors of about the size of their phase errors, and the
# CTSAI-A100 recording has a line of coupling at -42 dBc. Radar chips have up to four Tx, and larger
# arrays cascade several.
TYPICAL_ERRORS = Errors(rms_deg=3.0, ripple_db=0.3)
TYPICAL_IMPAIRMENTS = Impairments(
    coupling_dbc=-42.0, amplifier_coupling_dbc=-42.0, offset_db=10.0, settling_db=20.0, chip_tx=4
)

_Settings = TypeVar("_Settings", Errors, Impairments)


def filled_from(typical: _Settings, given: _Settings) -> _Settings:
    """The typical settings, but with each value that `given` has changed from its default."""
    values = {field: getattr(given, field.name) for field in fields(given)}
    return replace(typical, **{f.name: value for f, value in values.items() if value != f.default})


def world_name(errors: Errors, impairments: Impairments) -> str:
    """`typical`, `phase-only`, or `custom` for every other radar.

    >>> world_name(Errors(rms_deg=5), Impairments()), world_name(Errors(model="iq"), Impairments())
    ('phase-only', 'custom')
    """
    if (errors, impairments) == (TYPICAL_ERRORS, TYPICAL_IMPAIRMENTS):
        return "typical"
    return "custom" if errors.changes_amplitude or impairments != Impairments() else "phase-only"
