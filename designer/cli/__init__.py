"""The `ddmcal` command. Each command parses its flags, calls the library and prints the answer."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pkgutil import iter_modules
from types import FrameType

import click

from designer.cli import commands
from designer.cli.console import BAD_INPUT, INTERRUPTED, READER_LEFT
from designer.cli.streams import OutputError, drop_unwritten, guarded_streams, prepare_streams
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
        with guarded_streams():
            return _run(arguments)
    except OutputError as error:
        if error.reader_left:  # as `head` does, which is no fault
            return READER_LEFT
        with suppress(OSError):
            click.echo(f"Error: {error}", err=True)
        return BAD_INPUT


def _run(arguments: Sequence[str] | None) -> int:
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
    prepare_streams()
    signal.signal(signal.SIGINT, _interrupt)
    try:
        status = run()
    except BaseException:
        # Ctrl-C comes out of click as Abort, and out of a half-done import as anything at all.
        if signal.getsignal(signal.SIGINT) is _interrupt:
            raise
        with suppress(OSError):
            click.echo("Interrupted.", err=True)
        drop_unwritten()
        os._exit(INTERRUPTED)  # a solver thread may still be unwinding
    drop_unwritten()
    sys.exit(status)


def _interrupt(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    raise KeyboardInterrupt
