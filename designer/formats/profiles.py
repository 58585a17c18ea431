"""Finding a profile by its name or its path."""

import os
import re
from functools import cache
from importlib.resources import files
from pathlib import Path

from designer.formats.toml_profile import LONGEST_NAME, parse_toml
from designer.model.profile import Profile
from designer.ti.cfg_reader import parse_cfg
from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import InputError, naming, plain_minus, shown, suggestion, typed

_BUILTIN = ("paper", "awr2944", "radial", "ctsai-a100", "cascade")
_TI_COMMAND = re.compile(r"^[ \t]*(dfeDataOutputMode|channelCfg|profileCfg)[ \t]+[0-9]", re.M)
_STUDIO_CALL = re.compile(r"^[ \t]*(if[ (]*)?ar1\.\w+ ?\(", re.M)
_TOML_MODES = re.compile(r"^[ \t]*\[\[modes\]\]", re.M)
_MAX_BYTES = 2**21
_INSTEAD = (
    "which is not read as a profile. Give a TI .cfg file, or write its Tx, Rx, samples, ramps and "
    "code into a TOML profile (docs/profiles.md). Flags do as well: --code and --ramps, and for "
    "a .bin capture --layout, --rx and --samples."
)


@cache
def builtin_profiles() -> tuple[Profile, ...]:
    """List the profiles that ship with the package.

    Returns
    -------
    tuple of Profile
        `load_profile` takes the name of each.
    """
    folder = files("designer.formats") / "builtin"
    return tuple(
        parse_toml((folder / f"{name}.toml").read_text(encoding="utf-8"), name) for name in _BUILTIN
    )


def load_profile(name_or_path: PathLike) -> Profile:
    """Load a radar's profile.

    Parameters
    ----------
    name_or_path : str or path
        The name of a built-in profile, in any letter case, or a TOML profile or TI .cfg file.

    Returns
    -------
    Profile
        Its `notes` say what was assumed in reading it.

    Raises
    ------
    InputError
        If there is no such profile, or the file is of another kind or has a mistake.

    Examples
    --------
    >>> load_profile("paper").mode().ramps
    256
    """
    typed("the profile", name_or_path, str | os.PathLike, "a name or a file's path")
    if isinstance(name_or_path, str):
        if (name := plain_minus(name_or_path).strip().lower()) in _BUILTIN:
            return builtin_profiles()[_BUILTIN.index(name)]
        if not re.search(r"[./\\]", name_or_path) and not os.path.isfile(name_or_path):  # noqa: PTH113
            raise InputError(
                f"the profile {shown(name_or_path)} is neither a file nor built in; "
                f"{suggestion(name_or_path, _BUILTIN)}"
            )
    path = Path(name_or_path)
    suffix, name = path.suffix.lower(), path.stem[:LONGEST_NAME]
    text = read_text(path, legacy=True, limit=_MAX_BYTES)
    with naming(label(path)):
        if suffix == ".cfg" and _TI_COMMAND.search(text):
            return parse_cfg(text, name)
        if other := _other_kind(text, suffix):
            raise InputError(f"it is {other}")
        from_ti = suffix == ".cfg" or (suffix != ".toml" and _TI_COMMAND.search(text))
        return parse_cfg(text, name) if from_ti else parse_toml(text, name)


def _other_kind(text: str, suffix: str) -> str | None:
    """What a file is that users take for a profile, and what to give instead."""
    first = text.lstrip()[:1]  # neither TOML nor a .cfg can begin with { or <
    if first == "{" and '"mmWaveDevices"' in text:
        return f"a .mmwave.json file of mmWave Studio, {_INSTEAD}"
    if first == "{" and '"DCA1000Config"' in text:
        return f"the JSON setup of the DCA1000 card, {_INSTEAD}"
    if first == "{" and '"problem"' in text:
        return "a schedule, not a profile. Give it as --schedule, or as the command's FILE."
    if first in ("{", "<"):
        return f"{'JSON' if first == '{' else 'XML'}, {_INSTEAD}"
    if (suffix == ".lua" or _STUDIO_CALL.search(text)) and not _TOML_MODES.search(text):
        return f"a Lua script for mmWave Studio, {_INSTEAD}"
    if "\0" in text.strip("\0"):
        return f"a binary file, {_INSTEAD}"
    return None
