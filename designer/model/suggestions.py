"""The commands that messages suggest. Each is built here, so that it runs as printed."""

import os
import shlex
import subprocess

COMMAND_BREAK = "\n  "
"""Stands between a message and the command that ends it, which so has a line of its own."""


def command_line(*words: str, **flags: object) -> str:
    """A `ddmcal` command, quoted for the user's shell.

    A flag that is True stands alone, one that is False becomes `--no-flag`, and one that is None
    is left out.

    >>> command_line("design", tx=4, on_grid=True, robust=False, mode=None, o="new.json")
    'ddmcal design --tx 4 --on-grid --no-robust -o new.json'
    """
    every = ["ddmcal", *words, *flag_words(**flags)]
    return subprocess.list2cmdline(every) if os.name == "nt" else shlex.join(every)


def flag_words(**flags: object) -> list[str]:
    """The words of flags, by the rules of `command_line`."""
    words = []
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"-{flag}" if len(flag) == 1 else f"--{flag}", str(value)]
    return words
