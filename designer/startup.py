"""Ctrl-C while the `ddmcal` command is still importing its modules.

`designer` imports this module before any other. It does nothing in a user's own program.
"""

import os
import signal
import sys

TYPE_CHECKING = False  # the module typing takes too long to import here
if TYPE_CHECKING:
    from typing import NoReturn

INTERRUPTED = 130  # the exit status by which a shell reports Ctrl-C


def exit_interrupted(*_: object) -> "NoReturn":
    """End the process at once and without a traceback, even if a solver's thread still runs."""
    try:
        os.write(2, b"Interrupted.\n")
    finally:
        os._exit(INTERRUPTED)


def _is_the_command() -> bool:
    """Whether Python was started as `ddmcal` or as `python -m designer`."""
    program = "".join(sys.orig_argv[-len(sys.argv) :][:1])
    return program == "designer" or os.path.basename(program) in ("ddmcal", "ddmcal.exe")  # noqa: PTH119


if _is_the_command():
    signal.signal(signal.SIGINT, exit_interrupted)
