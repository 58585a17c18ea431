"""The lines of a TI .cfg file, as commands with checked numbers."""

import re
from dataclasses import dataclass

from simulator.base.validation import InputError, number, shown, whole

FRAME_MARK = "% ddmcal"
"""Begins the comment that names each exported block of phases, and its ramps if they are known."""

_MARK = re.compile(rf"{FRAME_MARK} (frame-[0-9]{{1,6}}|operational)(?:, ([0-9]{{1,5}}) ramps)?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:e[+-]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Block:
    """One frame of an exported file."""

    name: str
    ramps: int | None


@dataclass(frozen=True)
class Command:
    """A line, and the exported block in which it stands, if any. Arguments count from 0."""

    name: str
    words: tuple[str, ...]
    line: int
    block: Block | None = None

    def real(self, index: int, what: str) -> float:
        """An argument that may have decimals."""
        return number(self._place(what), self._value(index, what), -1e9, 1e9)

    def whole(self, index: int, what: str, low: int, high: int) -> int:
        """An argument that counts something."""
        return whole(self._place(what), self._value(index, what), low, high)

    def _place(self, what: str) -> str:
        return f"line {self.line}: in {self.name}, {what}"

    def _value(self, index: int, what: str) -> object:
        if index >= len(self.words):
            raise InputError(f"{self._place(what)} is missing; give it as argument {index + 1}.")
        word = self.words[index].lower()
        if re.fullmatch(r"0x[0-9a-f]{1,16}", word):
            return int(word, 16)
        if not _NUMBER.fullmatch(word):
            raise InputError(
                f"{self._place(what)} is {shown(self.words[index])}; give a number, with a point "
                "for decimals and spaces between numbers."
            )
        return int(value) if (value := float(word)).is_integer() else value


@dataclass(frozen=True)
class Config:
    """The commands since the last flushCfg."""

    commands: tuple[Command, ...]

    def every(self, *names: str) -> list[Command]:
        """The commands of these names, in the order of the file."""
        wanted = {name.lower() for name in names}
        return [command for command in self.commands if command.name.lower() in wanted]

    def last(self, name: str) -> Command | None:
        """The command that holds, where it is repeated."""
        return next(reversed(self.every(name)), None)

    def last_for(self, name: str, sub_frame: int) -> Command | None:
        """The same for a command whose first argument is a sub-frame, or -1 for all."""
        found = reversed(self.every(name))
        return next(
            (c for c in found if c.whole(0, "the sub-frame", -1, 3) in (-1, sub_frame)), None
        )


def parse_commands(text: str) -> Config:
    """Split a file into commands. Arguments are checked when they are used, as most never are."""
    commands: list[Command] = []
    block = None
    for index, line in enumerate(text.split("\n"), start=1):
        if mark := _MARK.fullmatch(" ".join(line.split())):
            block = Block(mark[1], int(mark[2] or 0) or None)
        # Logs of a session with the chip carry its prompt before each command.
        words = line.partition("%")[0].replace("\ufeff", "").rpartition(":/>")[2].split()
        if words and words[0].lower() == "flushcfg":
            commands.clear()
        elif words:
            commands.append(Command(words[0], tuple(words[1:]), index, block))
    return Config(tuple(commands))
