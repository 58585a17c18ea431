"""The `ddmcal` command. Each command parses its flags, calls the library and prints the answer."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules
from types import FrameType

import click

from designer.cli import commands
from designer.cli.console import BAD_INPUT, INTERRUPTED
from simulator.base.validation import InputError


@click.group(
    commands=[
        import_module(f"{commands.__name__}.{module.name}").command
        for module in iter_modules(commands.__path__)
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExample:\n  ddmcal design --tx 8",
)
@click.version_option(package_name="ddmcal")
def ddmcal() -> None:
    """Design, prove and confirm online-calibration schedules for Doppler-division radar.

    Exit status: 0 yes, 1 no, 2 bad input, 3 out of time, 130 interrupted.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    try:
        return int(ddmcal.main(arguments, "ddmcal", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
    except MemoryError:
        click.echo("Error: out of memory. Use fewer ramps, Rx or samples.", err=True)
    return BAD_INPUT


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not crash an ASCII console
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGINT, _interrupt)
    try:
        status = run()
    except BaseException:
        # Ctrl-C comes out of click as Abort, and out of a half-done import as anything at all.
        if signal.getsignal(signal.SIGINT) is _interrupt:
            raise
        click.echo("Interrupted.", err=True)
        sys.stdout.flush()
        os._exit(INTERRUPTED)  # a solver thread may still be unwinding
    sys.exit(status)


def _interrupt(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    raise KeyboardInterrupt
