"""The `ddmcal` command. Each command parses its flags, calls the library and prints the answer."""

import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pkgutil import iter_modules
from types import FrameType

import click

from designer.cli import commands
from designer.cli.console import (
    BAD_INPUT,
    READER_LEFT,
    OutputError,
    drop_unwritten,
    example,
    guarded_streams,
    prepare_streams,
)
from designer.cli.frame import FramedGroup, framed
from designer.startup import exit_interrupted
from simulator.base.validation import InputError


@click.group(
    cls=FramedGroup,
    commands=[
        framed(import_module(f"{commands.__name__}.{module.name}").command)
        for module in iter_modules(commands.__path__)
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=example("ddmcal design --profile awr2944 --robust -o schedule.json"),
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
    sys.unraisablehook = _unraisable
    try:
        status = run()
    except BaseException:
        # Ctrl-C comes out of click as Abort, and out of a half-done import as anything at all.
        if signal.getsignal(signal.SIGINT) is _interrupt:
            raise
        drop_unwritten()
        exit_interrupted()
    signal.signal(signal.SIGINT, exit_interrupted)
    drop_unwritten()
    sys.exit(status)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Unwind the command, so that it removes its scratch files. A second Ctrl-C ends it at once."""
    signal.signal(signal.SIGINT, exit_interrupted)
    raise KeyboardInterrupt


def _unraisable(failure: "sys.UnraisableHookArgs") -> None:
    """Python prints and then ignores a Ctrl-C that falls into a finaliser, as imports have many."""
    if failure.exc_type is KeyboardInterrupt:
        exit_interrupted()
    sys.__unraisablehook__(failure)
