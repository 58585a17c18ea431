"""Finding a profile by its name or its path, and reading its TOML form."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from designer.model.codes import Code, code_from_slots, parse_code
from designer.model.profile import Mode, Profile
from designer.ti.cfg_reader import parse_cfg
from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import (
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    MAX_TX,
    InputError,
    boolean,
    counted,
    naming,
    one_of,
    optional,
    plain_minus,
    shown,
    suggestion,
    typed,
    whole,
)
from simulator.io.dca1000 import LAYOUTS
from simulator.model.waveform import Waveform

BUILTIN_NAMES = ("paper", "awr2944", "radial", "ctsai-a100", "cascade")
_TI_COMMAND = re.compile(r"^[ \t]*(dfeDataOutputMode|channelCfg|profileCfg)[ \t]+[0-9]", re.M)
_STUDIO_CALL = re.compile(r"^[ \t]*(if[ (]*)?ar1\.\w+ ?\(", re.M)
_TOML_MODES = re.compile(r"^[ \t]*\[\[modes\]\]", re.M)
_MAX_BYTES = 2**21
_INSTEAD = (
    "which is not read as a profile. Give a TI .cfg file, or write its Tx, Rx, samples, ramps and "
    "code into a TOML profile (docs/profiles.md). Flags do as well: --code and --ramps, and for "
    "a .bin capture --layout, --rx and --samples."
)

_KEYS = (
    *("version", "name", "description", "tx", "rx", "bits", "samples", "real"),
    *("layout", "adc_bits", "sample_swap", "notes", "modes"),
    *("sign", "table_ramps", "tx_positions_mm", "rx_positions_mm", "robust"),
)
_WAVEFORM_KEYS = tuple(field.name for field in fields(Waveform))
_MODE_KEYS = ("name", "code", "slots", "ramps", "samples", *_WAVEFORM_KEYS)
LONGEST_NAME = 200
_LONGEST_TEXT = 2000
_FEWEST_SAMPLES = 16  # as the simulated receiver needs
_PLAIN_MARKS = str.maketrans("\u00a0\u202f\u201c\u201d\u201e\u2018\u2019", '  """\'\'')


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
        parse_toml((folder / f"{name}.toml").read_text(encoding="utf-8"), name)
        for name in BUILTIN_NAMES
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
        if (name := plain_minus(name_or_path).strip().lower()) in BUILTIN_NAMES:
            return builtin_profiles()[BUILTIN_NAMES.index(name)]
        if not re.search(r"[./\\]", name_or_path) and not os.path.isfile(name_or_path):  # noqa: PTH113
            raise InputError(
                f"the profile {shown(name_or_path)} is neither a file nor built in; "
                f"{suggestion(name_or_path, BUILTIN_NAMES)}"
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


def looks_like_a_profile(text: str) -> bool:
    """Whether a text has a line that only a TI .cfg file or a TOML profile has."""
    return bool(_TI_COMMAND.search(text) or _TOML_MODES.search(text))


def _other_kind(text: str, suffix: str) -> str | None:
    """What a file is that was given in a profile's place, and what to give instead."""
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


def parse_toml(text: str, default_name: str) -> Profile:
    """The profile in this text."""
    table = _table(text)
    if (version := whole("version", table.get("version", 1), 1, 9999)) != 1:
        raise InputError(f"version is {version}, and this ddmcal reads version 1. Upgrade ddmcal.")
    _check_keys(table, _KEYS, ("tx", "rx", "samples", "modes"), "below a [[modes]] line")
    tx = whole("tx", table["tx"], 1, MAX_TX)
    rx = whole("rx", table["rx"], 1, MAX_RX)
    real, capture = _receiver(table)
    notes = table.get("notes", [])
    notes = notes if isinstance(notes, list) else [notes]
    return Profile(
        name=_name(table.get("name", default_name)),
        description=_text("description", table.get("description", ""), _LONGEST_TEXT),
        tx=tx,
        rx=rx,
        bits=table.get("bits"),
        samples=whole("samples", table["samples"], _FEWEST_SAMPLES, MAX_SAMPLES),
        real=real,
        modes=_modes(table["modes"], tx),
        notes=tuple(_text("a note", note, _LONGEST_TEXT) for note in notes),
        capture=capture,
        adc_bits=table.get("adc_bits", 16),
        sample_swap=table.get("sample_swap", False),
        sign=table.get("sign"),
        table_ramps=table.get("table_ramps"),
        tx_positions_mm=_positions(table, "tx", tx),
        rx_positions_mm=_positions(table, "rx", rx),
        robust=table.get("robust", False),
    )


def _table(text: str) -> dict[str, Any]:
    """The TOML table. Only if the text is invalid are a word processor's marks made plain."""
    if not text.strip():
        raise InputError("it is empty. Check that it is the right file.")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(plain_minus(text).translate(_PLAIN_MARKS))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {_cause(text, error)}. Put text and fractions in quotes, as "
            'in code = "0, 1/4", and write numbers with a decimal point and no unit.'
        ) from None


def _cause(text: str, error: Exception) -> str:
    """The parser's words, and the line that they point at."""
    cause = str(error)[:LONGEST_NAME]
    if place := re.search(r"\(at line ([0-9]+), column [0-9]+\)$", str(error)):
        line = text.split("\n")[int(place[1]) - 1]
        cause += f", in {shown(line)}"
    return cause


def _check_keys(
    table: Mapping[str, Any], known: Collection[str], needed: Collection[str], elsewhere: str
) -> None:
    for key in table:
        if key not in known:
            if key in _KEYS or key in _MODE_KEYS:
                raise InputError(f"the key {key!r} is in the wrong place; move it {elsewhere}.")
            raise InputError(f"the key {shown(key)} is unknown; {suggestion(key, known)}")
    for key in needed:
        if key not in table:
            remedy = "a [[modes]] table with code and ramps" if key == "modes" else f"{key} = ..."
            raise InputError(f"the key {key!r} is missing; add {remedy}")


def _receiver(table: Mapping[str, Any]) -> tuple[bool, str | None]:
    capture = one_of("layout", table["layout"], LAYOUTS) if "layout" in table else None
    implied = capture is not None and capture.startswith("real")
    real = boolean("real", table.get("real", implied))
    if capture is not None and real != implied:
        raise InputError(
            f"real is {str(real).lower()}, but the layout {capture!r} holds "
            f"{'real' if implied else 'complex'} samples. Change one of the two."
        )
    return real, capture


def _modes(tables: object, tx: int) -> tuple[Mode, ...]:
    if not isinstance(tables, list) or not tables or not all(type(t) is dict for t in tables):
        raise InputError(
            "modes must be a list of tables; begin each mode with the line [[modes]], in double "
            "brackets, and give its name, code and ramps below."
        )
    modes: dict[str, Mode] = {}
    for index, table in enumerate(tables):
        with naming(f"mode {shown(table.get('name', index))}"):
            mode = _mode(table, tx, "default" if len(tables) == 1 else None)
        if modes.setdefault(mode.name, mode) is not mode:
            raise InputError(f"two modes are named {shown(mode.name)}; give each its own name.")
    return tuple(modes.values())


def _mode(table: Mapping[str, Any], tx: int, default_name: str | None) -> Mode:
    needed = ("ramps",) if default_name else ("name", "ramps")
    _check_keys(table, _MODE_KEYS, needed, "above the first [[modes]] line")
    samples = optional(whole, "samples", table.get("samples"), _FEWEST_SAMPLES, MAX_SAMPLES)
    ramps = whole("ramps", table["ramps"], 1, MAX_RAMPS)
    name = _name(table.get("name", default_name))
    return Mode(name, _code(table, tx), ramps, samples, waveform=_waveform(table))


def _waveform(table: Mapping[str, Any]) -> Waveform | None:
    given = {key: table[key] for key in _WAVEFORM_KEYS if key in table}
    if not given:
        return None
    if missing := [key for key in _WAVEFORM_KEYS if key not in given]:
        raise InputError(
            f"its waveform lacks {' and '.join(missing)}; give all four figures, or none."
        )
    return Waveform(**given)


def _positions(table: Mapping[str, Any], side: str, count: int) -> tuple[float, ...] | None:
    key = f"{side}_positions_mm"
    if key not in table:
        return None
    typed(key, table[key], list, "a list of numbers, as in [0, 1.95, 3.9]")
    if len(table[key]) != count:
        raise InputError(
            f"{side} is {count}, but {key} has {counted(len(table[key]), 'entry')}; give one per "
            f"{side.title()}, with a decimal point and not a comma."
        )
    return tuple(table[key])


def _code(table: Mapping[str, Any], tx: int) -> Code:
    if ("code" in table) == ("slots" in table):
        raise InputError('give either code, as in code = "0, 1/4", or slots for the code k/slots.')
    if "slots" in table:
        return code_from_slots(tx, table["slots"])
    typed("code", table["code"], str | list, 'text, as in code = "0, 1/4"')
    code = parse_code(table["code"])
    if len(code) != tx:
        raise InputError(f"tx is {tx}, but the code has {len(code)} shifts; give one per Tx.")
    return code


def _name(value: object) -> str:
    if not (name := _text("name", value, LONGEST_NAME)).strip():
        raise InputError("name is empty; give a short text.")
    return name


def _text(key: str, value: object, longest: int) -> str:
    if isinstance(value, str) and len(value) <= longest:
        return value
    raise InputError(f"{key} is {shown(value)}; give quoted text of at most {longest} characters.")
