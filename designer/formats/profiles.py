"""Finding a profile by its name or its path."""

import os
import re
from functools import cache
from importlib.resources import files
from pathlib import Path

from designer.formats.toml_profile import parse_toml
from designer.model.profile import Profile
from designer.ti.cfg_reader import parse_cfg
from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import InputError, naming, shown, suggestion, typed

_BUILTIN = ("paper", "awr2944", "radial", "ctsai-a100", "cascade")
_TI_COMMAND = re.compile(r"^[ \t]*(dfeDataOutputMode|channelCfg|profileCfg)[ \t]+[0-9]", re.M)


@cache
def builtin_profiles() -> tuple[Profile, ...]:
    """The profiles that ship with the package."""
    folder = files("designer.formats") / "builtin"
    return tuple(
        parse_toml((folder / f"{name}.toml").read_text(encoding="utf-8"), name) for name in _BUILTIN
    )


def load_profile(name_or_path: PathLike) -> Profile:
    """A built-in profile by its name, or else the TOML profile or TI .cfg file at this path.

    >>> load_profile("paper").mode().ramps
    256
    """
    typed("the profile", name_or_path, str | os.PathLike, "a name or a file's path")
    if isinstance(name_or_path, str):
        if name_or_path.lower() in _BUILTIN:
            return builtin_profiles()[_BUILTIN.index(name_or_path.lower())]
        if not re.search(r"[./\\]", name_or_path) and not os.path.isfile(name_or_path):  # noqa: PTH113
            raise InputError(
                f"the profile {shown(name_or_path)} is neither a file nor built in; "
                f"{suggestion(name_or_path[:60], _BUILTIN)}"
            )
    path = Path(name_or_path)
    suffix, name = path.suffix.lower(), path.stem[:200]
    # TOML is Unicode by its specification; in a .cfg only comments go beyond ASCII.
    text = read_text(path, legacy=suffix != ".toml", limit=2**21)
    from_ti = suffix == ".cfg" or (suffix != ".toml" and _TI_COMMAND.search(text))
    with naming(label(path)):
        return parse_cfg(text, name) if from_ti else parse_toml(text, name)
