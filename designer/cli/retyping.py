"""Suggested commands that keep the flags which the user typed."""

import re

import click

from designer.model.suggestions import command_line

_LAST_COMMAND = re.compile(r":\s+ddmcal ([a-z]+)( --.*)\Z")
_OUTPUT_FLAGS = ("output", "json", "full", "plot")
_SCHEDULE_MAKERS = ("design", "code")  # only these mean the same by the output flags


def same_command(**changes: object) -> str:
    """The running command with these flags added or changed; None takes a flag away.

    Flags are named as in `command_line`, by their long form: `same_command(max_frames=3)`.
    """
    context = click.get_current_context()
    arguments = [str(value) for kind, value in _typed(context) if isinstance(kind, click.Argument)]
    return _line([*context.command_path.split()[1:], *arguments], _flags(context) | changes)


def typed_flags(*names: str) -> dict[str, object]:
    """Those of these flags that the user typed, in the form that `command_line` takes."""
    typed = _flags(click.get_current_context())
    return {name: typed[name] for name in names if name in typed}


def with_typed_flags(message: str, without: tuple[str, ...] = ()) -> str:
    """A message of the library, with the user's flags added to the command that ends it.

    The library does not know what was typed. The flags that the suggested command takes too are
    added, except for those in `without`. A message that ends in no command stays as it is.
    """
    context = click.get_current_context()
    root, found = context.find_root().command, _LAST_COMMAND.search(message)
    command = found and isinstance(root, click.Group) and root.get_command(context, found[1])
    if not found or not command:
        return message
    if context.info_name not in _SCHEDULE_MAKERS:
        without += _OUTPUT_FLAGS
    taken = {_name(option) for option in command.params}.difference(without)
    kept = {name: value for name, value in _flags(context).items() if name in taken}
    # The user's value replaces the suggested one, and the user's code has a Tx count of its own.
    suggested = found[2]
    for name in [*kept, *(["tx"] if kept.keys() & {"code", "orders"} else [])]:
        suggested = re.sub(rf" --{name.replace('_', '-')}( [^- ]+)?(?= |$)", "", suggested)
    return message[: found.start(2)] + suggested + _line([], kept).removeprefix("ddmcal")


def _line(words: list[str], flags: dict[str, object]) -> str:
    output = flags.pop("output", None)  # the manual always writes it as -o, and last
    return command_line(*words, **flags, o=output)


def _flags(context: click.Context) -> dict[str, object]:
    """The options on a command line, in the form that `command_line` takes."""
    return {_name(kind): value for kind, value in _typed(context) if isinstance(kind, click.Option)}


def _name(option: click.Parameter) -> str:
    return max(option.opts, key=len).lstrip("-").replace("-", "_")


def _typed(context: click.Context) -> list[tuple[click.Parameter, object]]:
    """The arguments and options on a command line, with their values."""
    return [
        (parameter, context.params[parameter.name])
        for parameter in context.command.params
        if parameter.name
        and context.get_parameter_source(parameter.name) is click.core.ParameterSource.COMMANDLINE
    ]
