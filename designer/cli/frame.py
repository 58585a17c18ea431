"""What every command gets without asking for it.

- Its outputs are checked before it runs, so that none replaces an input or another output.
- A shell can complete its paths and its choices.
- Its `--help` lists the options in sections.

All three follow from how a parameter is declared. Every argument is a path, and so is an option
whose metavar has the word FILE or DIR. `-o` and `--plot` are outputs, and all other paths are
inputs. A metavar such as `order|frames` lists choices. `group(..., title=...)` makes a section.
"""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from designer.cli.flags.basic import SECTIONS
from simulator.base.files import check_writable, label, same_file
from simulator.base.validation import InputError
from simulator.io.dca1000 import recording_files

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

_OUTPUT_FLAGS = {"--output", "--plot"}
_OUTPUT_SECTION = {*_OUTPUT_FLAGS, "--full", "--json", "--help"}
_SHORT_LIST = 10  # options; no more than these need no sections
_COMMAND_SECTIONS = {
    "Design a schedule": ("design", "code", "tradeoff", "table", "catalog"),
    "Prove it": ("check", "simulate", "report"),
    "Calibrate a radar": ("export", "estimate"),
    "Work on a raw capture": ("spurs", "clean", "targets"),
}


class FramedCommand(click.Command):
    """A command that checks its outputs before it runs, and whose help has sections."""

    def invoke(self, context: click.Context) -> Any:
        _check_outputs(context)
        return super().invoke(context)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        options = [item for item in self.get_params(context) if isinstance(item, click.Option)]
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in options:
            title = "Output" if _OUTPUT_SECTION & {*option.opts} else SECTIONS.get(option)
            if record := option.get_help_record(context):
                long = len(options) > _SHORT_LIST
                sections.setdefault(title if title and long else "Options", []).append(record)
        sections["Output"] = sections.pop("Output", [])
        _write_sections(formatter, sections)


class FramedGroup(click.Group):
    """A group whose help lists its commands by their purpose, each with its whole summary."""

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            name: (name, command.get_short_help_str(limit=1000))
            for name, command in self.commands.items()
        }
        sections = {
            title: [rows.pop(name) for name in names if name in rows]
            for title, names in _COMMAND_SECTIONS.items()
        }
        _write_sections(formatter, sections | {"Commands": list(rows.values())})


def framed(command: click.Command) -> click.Command:
    """A plain click command, or a group with all its commands, as one of the classes above."""
    for parameter in command.params:
        if _is_path(parameter) or _choices(parameter):
            parameter.type = _Completed()
    parts: dict[str, Any] = {
        name: getattr(command, name) for name in ("name", "callback", "params", "help", "epilog")
    }
    if isinstance(command, click.Group):
        return FramedGroup(commands=list(map(framed, command.commands.values())), **parts)
    return FramedCommand(**parts)


class _Completed(click.types.StringParamType):
    """Text that a shell can complete. The library, not click, judges it and words the message."""

    def shell_complete(
        self, context: click.Context, parameter: click.Parameter, incomplete: str
    ) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        words = _choices(parameter)
        if parameter.name == "profile" and os.sep not in incomplete:
            from designer import builtin_profiles

            words = [profile.name for profile in builtin_profiles()]
        words = [word for word in words if word.startswith(incomplete)]
        if not _is_path(parameter):
            return list(map(CompletionItem, words))
        if not (words and incomplete):
            return [CompletionItem(incomplete, "dir" if parameter.metavar == "DIR" else "file")]
        # A shell completes either words or files, so the files join the built-in names here.
        files = sorted(path.name for path in Path().iterdir() if path.name.startswith(incomplete))
        return list(map(CompletionItem, words + files))


def _is_path(parameter: click.Parameter) -> bool:
    named = re.search(r"\b(FILE|DIR|CAPTURE|SCHEDULE)\b", parameter.metavar or "")
    return isinstance(parameter, click.Argument) or named is not None


def _choices(parameter: click.Parameter) -> list[str]:
    words = (parameter.metavar or "").split("|")
    return words if len(words) > 1 and not _is_path(parameter) else []


def _check_outputs(context: click.Context) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    paths = {
        parameter: path
        for parameter in context.command.params
        if _is_path(parameter) and (path := context.params.get(parameter.name or "")) is not None
    }
    outputs = [p for p in paths if _OUTPUT_FLAGS & {*p.opts} and p.metavar != "DIR"]
    for index, output in enumerate(outputs):
        for parameter, path in paths.items():
            if parameter not in outputs and not _updates_its_table(context, parameter, path):
                check_writable(paths[output], *recording_files(path))
        check_writable(paths[output])
        for earlier in outputs[:index]:
            if same_file(paths[earlier], paths[output]):
                raise InputError(
                    f"{earlier.opts[0]} and {output.opts[0]} would both write "
                    f"{label(paths[output])}. Give each a name of its own."
                )


def _updates_its_table(context: click.Context, parameter: click.Parameter, path: str) -> bool:
    """Whether this is the one input that may be replaced: the CSV table of earlier rounds.

    `estimate --corrections errors.csv -o errors.csv` adds a round to it.
    """
    if (context.command.name, parameter.name) != ("estimate", "corrections"):
        return False
    from simulator.io.error_tables.sheets import file_kind

    return file_kind(path) == "text"


def _write_sections(
    formatter: click.HelpFormatter, sections: dict[str, list[tuple[str, str]]]
) -> None:
    # All sections share one width of their first column, but a long name takes a line of its own.
    widths = [len(name) for rows in sections.values() for name, _ in rows]
    width = max((width for width in widths if width <= 24), default=0)
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in rows], width)
