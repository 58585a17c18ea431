"""The two refusals of an export that another design can mend."""

from collections.abc import Mapping

from simulator.base.validation import InputError


class InvalidSchedule(InputError):
    """The schedule fails the audit, so nothing of it may reach a chip."""


class DoesNotFit(InputError):
    """A valid schedule that the format or the phase shifter cannot hold.

    Parameters
    ----------
    message : str
        What does not fit. It names no `design` command, which the caller builds from `options`.
    *options : mapping of str to int
        Changes to fields of the problem or the goal, the mildest first. A design with one of them
        may find no schedule. Without any, no design helps, and the message has the remedy.
    """

    def __init__(self, message: str, *options: Mapping[str, int]) -> None:
        super().__init__(message)
        self.options = options
