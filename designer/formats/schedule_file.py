"""The schedule document: what `design` writes, and what users may write by hand."""

import os
import re
import warnings
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any

from designer.formats.json_text import check_depth, dumps, loads
from designer.formats.profiles import BUILTIN_NAMES, looks_like_a_profile
from designer.model.problem import Goal, Problem, Radar
from designer.model.schedule import (
    FORMAT,
    FRAME_KEYS,
    VERSION,
    Frame,
    Remedy,
    Schedule,
    given_schedule,
)
from designer.model.suggestions import COMMAND_BREAK, command_line
from simulator.base.files import PathLike, check_writable, label, read_text, write_atomically
from simulator.base.validation import (
    MAX_RAMPS,
    InputError,
    naming,
    shown,
    suggestion,
    switch,
    typed,
    whole,
)

# What tells the other kinds of file that users give in a schedule's place.
_HEAD_BYTES = 2**16
_CAPTURE_SUFFIXES = (".npy", ".npz", ".bin", ".raw", ".h5", ".hdf5")
_CAPTURE_STARTS = ("\x93NUMPY", "\x89HDF")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_TABLE_HEADER = re.compile(r'^"?tx"? *[,;\t]', re.IGNORECASE | re.MULTILINE)
_USE_A_CAPTURE = "goes to ddmcal estimate, spurs, targets or clean; ddmcal design makes a schedule."
_USE_A_TABLE = (
    "goes to ddmcal export as --corrections, or to ddmcal simulate as --errors, beside a schedule "
    "from ddmcal design."
)


def from_document(document: object) -> Schedule:
    """The schedule in plain JSON data. Derived figures are ignored, and nothing is audited.

    >>> frame = {"orders": [3, 1], "factors": [1, 0], "calibrates": [0]}
    >>> head = {"format": "ddmcal-schedule", "version": 1, "problem": {"tx": 2}}
    >>> from_document({**head, "frames": [frame], "max_order": 99}).max_order
    3
    """
    check_depth(document)
    top = _object("the document", document)
    _check_format(top)
    _require("the document", top, ("problem", "frames"))
    problem = _settings("problem", top["problem"], _names(Problem))
    _require("problem", problem, ("tx",))
    shifts = 'a list of shifts, such as ["0", "1/8"]'
    typed("code", problem.get("code"), str | list | tuple | None, shifts)
    typed("reason", reason := top.get("reason"), str | None, "text")
    frames = _list("frames", top["frames"])
    whole("the number of frames", len(frames), 0, MAX_RAMPS)
    given = {key: value for key, value in top.items() if value is not None}
    radar = _settings("radar", given.get("radar", {}), _names(Radar))
    bounds = _settings("bounds", given.get("bounds", {}), ("max_order", "frames", "period"))
    return Schedule(
        problem=Problem(**problem),
        frames=tuple(_frame(index, entry) for index, entry in enumerate(frames)),
        status=top.get("status"),
        goal=Goal(**_settings("goal", given.get("goal", {}), _names(Goal))),
        radar=Radar(**radar) if radar else None,
        bounds={k: whole(f"the bound on {k}", v, 0, MAX_RAMPS) for k, v in bounds.items()} or None,
        reason=reason,
        remedies=tuple(map(_remedy, _list("remedies", given.get("remedies", [])))),
        simulation=_object("simulation", given["simulation"]) if "simulation" in given else None,
        profile=top.get("profile"),
    )


def load_schedule(path: PathLike) -> Schedule:
    """Read a schedule file.

    Parameters
    ----------
    path : str or path
        A JSON file that `save_schedule` wrote, or one written by hand.

    Returns
    -------
    Schedule
        Well formed, but not audited: that is what `check_schedule` does.

    Raises
    ------
    InputError
        If the file cannot be read, or is no schedule of a known version. If it is a profile, a
        capture or an errors table, the message names the command that takes it.
    """
    try:
        text = read_text(path)
        with naming(label(path)):
            return from_document(loads(text))
    except InputError:
        if isinstance(path, str | os.PathLike) and (kind := _other_kind(Path(path))):
            raise InputError(f"{label(path)} is not a schedule, but {kind}") from None
        raise


def _other_kind(path: Path) -> str | None:
    """What a file is that was given in a schedule's place, and which command takes it."""
    design = command_line("design", profile=path, robust=True, o="schedule.json")
    profile = f"a radar's profile. Design a schedule from it first:{COMMAND_BREAK}{design}"
    if not os.path.isfile(path):  # noqa: PTH113 - it never raises
        return profile if str(path).lower() in BUILTIN_NAMES else None
    try:
        with path.open("rb") as file:
            # Without zero bytes and marks of byte order, text reads alike in UTF-8 and UTF-16.
            head = file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return None
    suffix, text = path.suffix.lower(), head.decode("latin-1").lstrip()
    if text.startswith("{") and suffix not in _CAPTURE_SUFFIXES:
        return None
    if suffix == ".mat":
        return f"a MATLAB file. A capture {_USE_A_CAPTURE} An errors table {_USE_A_TABLE}"
    if suffix in _CAPTURE_SUFFIXES or text.startswith(_CAPTURE_STARTS):
        return f"a capture. It {_USE_A_CAPTURE}"
    if suffix in (".cfg", ".toml") or looks_like_a_profile(text):
        return profile
    if suffix in _TABLE_SUFFIXES or _TABLE_HEADER.search(text):
        return f"a table. An errors table {_USE_A_TABLE}"
    return None


def save_schedule(schedule: Schedule, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a schedule as a JSON file, replacing an older file in one step.

    Parameters
    ----------
    schedule : Schedule
        Any result of a search, or a schedule made by hand.
    path : str or path
        The file to write.
    overwrite : bool
        Let an infeasible or unknown result replace a file that holds a schedule. Without this,
        such a file is kept, with a `UserWarning`.

    Raises
    ------
    InputError
        If the first argument is no Schedule, or the file cannot be written.
    """
    loss = loss_warning(given_schedule(schedule), path)
    if not switch("overwrite", overwrite) and loss:
        warnings.warn(f"{loss} overwrite=True replaces it.", stacklevel=2)
        return
    write_atomically(path, dumps(schedule.to_dict()) + "\n")


def loss_warning(schedule: Schedule, path: PathLike) -> str | None:
    """Why this result must not be saved there; None if that would lose no schedule."""
    check_writable(path)
    if not schedule.failed or not os.path.isfile(path):  # noqa: PTH113 - it never raises
        return None
    text = ""
    try:
        text = read_text(path)
        holds_one = not from_document(loads(text)).failed
    except InputError:  # a schedule with a typing error in it must not be lost either
        holds_one = FORMAT in text
    if not holds_one:
        return None
    return f"{label(path)} holds a schedule, and this result is {schedule.status}, so it is kept."


def _check_format(top: dict[str, Any]) -> None:
    if "format" not in top and "front" in top:
        raise InputError("this is a whole front; give one of the schedules listed under 'front'.")
    if top.get("format") != FORMAT:
        found = f"format is {shown(top['format'])}" if "format" in top else "there is no 'format'"
        raise InputError(f'{found}; a schedule has "format": "{FORMAT}" and "version": {VERSION}.')
    _require("the document", top, ("version",))
    version = top["version"]
    if type(version) is not int or version < VERSION:
        raise InputError(f"version is {shown(version)}; give {VERSION}.")
    if version > VERSION:
        raise InputError(
            f"version is {shown(version)}, but this ddmcal reads up to {VERSION}; upgrade ddmcal."
        )


def _frame(index: int, value: object) -> Frame:
    entry = _object(f"frame {index}", value)
    _require(f"frame {index}", entry, FRAME_KEYS)
    with naming(f"frame {index}"):
        return Frame(*(tuple(_list(key, entry[key])) for key in FRAME_KEYS))


def _remedy(value: object) -> Remedy:
    changes = _object("a remedy", value).get("changes")
    return Remedy(_settings("a remedy's changes", changes, _names(Problem) + _names(Goal)))


def _names(settings: type) -> list[str]:
    return [field.name for field in fields(settings)]


def _settings(name: str, value: object, keys: Collection[str]) -> dict[str, Any]:
    """An object's entries less the null ones. A misspelt key would silently lift a limit."""
    entries = _object(name, value)
    for key in entries:
        if key not in keys:
            raise InputError(f"{name} has the key {shown(key)}; {suggestion(str(key)[:60], keys)}")
    return {key: item for key, item in entries.items() if item is not None}


def _require(name: str, entries: dict[str, Any], keys: Collection[str]) -> None:
    for key in keys:
        if key not in entries:
            raise InputError(f"{name} has no {key!r}; add it, or check its spelling.")


def _object(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} is {shown(value)}; give an object in braces.")
    return value


def _list(name: str, value: object) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} is {shown(value)}; give a list in square brackets.")
    return list(value)
