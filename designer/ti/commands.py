"""The lines of a TI .cfg file, as commands with checked numbers."""

import re
from dataclasses import dataclass

from designer.ti.limits import SUB_FRAMES
from simulator.base.files import PathLike, read_text
from simulator.base.validation import InputError, number, shown, whole

FRAME_MARK = "% ddmcal"
"""Begins the comment that names each exported block of phases, and its ramps if they are known."""

ALL_SUB_FRAMES = -1

_MAX_BYTES = 2**21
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

    def named(self, *names: str) -> bool:
        """Whether the command has one of these names, in any letter case."""
        return self.name.lower() in map(str.lower, names)

    def real(self, index: int, what: str) -> float:
        """An argument that may have decimals."""
        return number(self._place(what), self._value(index, what), -1e10, 1e10)

    def whole(self, index: int, what: str, low: int, high: int) -> int:
        """An argument that counts something."""
        return whole(self._place(what), self._value(index, what), low, high)

    def applies_to(self, sub_frame: int) -> bool:
        """Whether the first argument is this sub-frame, or stands for all."""
        own = self.whole(0, "the sub-frame", ALL_SUB_FRAMES, SUB_FRAMES - 1)
        return own in (ALL_SUB_FRAMES, sub_frame)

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
        value = float(word)
        return int(value) if value.is_integer() else value


@dataclass(frozen=True)
class Config:
    """The commands since the last flushCfg, those before it, and the comments by line."""

    commands: tuple[Command, ...]
    flushed: tuple[Command, ...]
    comments: tuple[tuple[int, str], ...]

    def every(self, *names: str) -> list[Command]:
        """The commands of these names, in the order of the file."""
        return [command for command in self.commands if command.named(*names)]

    def last(self, name: str) -> Command | None:
        """The last command of this name, which is the one that holds."""
        return next(reversed(self.every(name)), None)

    def last_for(self, name: str, sub_frame: int) -> Command | None:
        """The last command of this name that applies to a sub-frame."""
        return next((c for c in reversed(self.every(name)) if c.applies_to(sub_frame)), None)


def read_cfg_text(path: PathLike) -> str:
    """The text of a .cfg file. Only its comments go beyond ASCII, so any code page will do."""
    return read_text(path, legacy=True, limit=_MAX_BYTES)


def parse_commands(text: str) -> Config:
    """Split a file into commands. Arguments are checked when they are used, as most never are."""
    commands: list[Command] = []
    flushed: list[Command] = []
    comments = []
    block = None
    for index, line in enumerate(text.split("\n"), start=1):
        if mark := _MARK.fullmatch(" ".join(line.split())):
            block = Block(mark[1], int(mark[2] or 0) or None)
        code, percent, comment = line.replace("\ufeff", "").partition("%")
        if percent:
            comments.append((index, percent + comment.rstrip()))
        # Logs of the chip's console carry its prompt before each command.
        words = code.rpartition(":/>")[2].split()
        if not words:
            continue
        command = Command(words[0], tuple(words[1:]), index, block)
        if command.named("flushCfg"):
            flushed += commands
            commands.clear()
        else:
            commands.append(command)
    config = Config(tuple(commands), tuple(flushed), tuple(comments))
    if not config.every("channelCfg", "profileCfg", "frameCfg", "advChirpCfg"):
        raise InputError(
            "it has no channelCfg, profileCfg or frameCfg line after its last flushCfg. "
            "Give the .cfg file that the radar is sent."
        )
    return config
