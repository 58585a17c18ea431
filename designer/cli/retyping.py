"""The command that the user typed, for messages that suggest it again with a change."""

import click

from designer.model.suggestions import command_line


def same_command(**changes: object) -> str:
    """The running command with these flags added or changed; None takes a flag away.

    Flags are named as in `command_line`, by their long form: `same_command(max_frames=3)`.
    """
    context = click.get_current_context()
    arguments = [str(value) for kind, value in _typed() if isinstance(kind, click.Argument)]
    flags = typed_flags() | changes
    flags["o"] = flags.pop("output", None)  # the manual always writes it so, and last
    return command_line(*context.command_path.split()[1:], *arguments, **flags)


def typed_flags(*names: str) -> dict[str, object]:
    """The flags that the user typed, for `command_line`: all of them, or those of these names."""
    flags = {
        max(option.opts, key=len).lstrip("-").replace("-", "_"): value
        for option, value in _typed()
        if isinstance(option, click.Option)
    }
    return {name: value for name, value in flags.items() if not names or name in names}


def _typed() -> list[tuple[click.Parameter, object]]:
    """The arguments and options on the command line, with their values."""
    context = click.get_current_context()
    return [
        (parameter, context.params[parameter.name])
        for parameter in context.command.params
        if parameter.name
        and context.get_parameter_source(parameter.name) is click.core.ParameterSource.COMMANDLINE
    ]
