"""The TOML form of a profile."""

import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from designer.model.codes import Code, code_from_slots, parse_code
from designer.model.profile import Mode, Profile
from simulator.base.validation import (
    MAX_BITS,
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    MAX_TX,
    InputError,
    boolean,
    naming,
    one_of,
    shown,
    suggestion,
    typed,
    whole,
)
from simulator.io.dca1000 import ADC_BITS, LAYOUTS

_KEYS = (
    *("version", "name", "description", "tx", "rx", "bits", "samples", "real"),
    *("layout", "adc_bits", "sample_swap", "notes", "modes"),
)
_MODE_KEYS = ("name", "code", "slots", "ramps", "samples")


def parse_toml(text: str, default_name: str) -> Profile:
    """The profile in this text."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {str(error)[:200]}{_quoted_line(text, error)}. Put text and "
            'fractions in straight quotes, as in code = "0, 1/4", and use plain spaces.'
        ) from None
    if (version := whole("version", table.get("version", 1), 1, 9999)) != 1:
        raise InputError(f"version is {version}, and this ddmcal reads version 1. Upgrade ddmcal.")
    _check_keys(table, _KEYS, ("tx", "rx", "samples", "modes"), "below a [[modes]] line")
    tx = whole("tx", table["tx"], 1, MAX_TX)
    real, capture = _receiver(table)
    notes = table.get("notes", [])
    profile = Profile(
        name=_name(table.get("name", default_name)),
        description=_text("description", table.get("description", ""), 2000),
        tx=tx,
        rx=whole("rx", table["rx"], 1, MAX_RX),
        bits=whole("bits", table["bits"], 1, MAX_BITS) if "bits" in table else None,
        samples=whole("samples", table["samples"], 16, MAX_SAMPLES),
        real=real,
        modes=_modes(table["modes"], tx),
        notes=tuple(_text("a note", n, 2000) for n in (notes if type(notes) is list else [notes])),
        capture=capture,
        adc_bits=whole("adc_bits", table.get("adc_bits", 16), 12, 16),
        sample_swap=boolean("sample_swap", table.get("sample_swap", False)),
    )
    if profile.adc_bits not in ADC_BITS:
        raise InputError(f"adc_bits is {profile.adc_bits}; give 12, 14 or 16.")
    return profile


def _quoted_line(text: str, error: Exception) -> str:
    place = re.search(r"\(at line ([0-9]+), column [0-9]+\)$", str(error))
    lines = text.split("\n")
    return f", in {shown(lines[int(place[1]) - 1])}" if place else ""


def _check_keys(
    table: Mapping[str, Any], known: Collection[str], needed: Collection[str], elsewhere: str
) -> None:
    for key in table:
        if key not in known:
            if key in _KEYS or key in _MODE_KEYS:
                raise InputError(f"the key {key!r} is in the wrong place; move it {elsewhere}.")
            raise InputError(f"the key {shown(key)} is unknown; {suggestion(key[:60], known)}")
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
    samples = whole("samples", table["samples"], 16, MAX_SAMPLES) if "samples" in table else None
    ramps = whole("ramps", table["ramps"], 1, MAX_RAMPS)
    return Mode(_name(table.get("name", default_name)), _code(table, tx), ramps, samples)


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
    if not (name := _text("name", value, 200)).strip():
        raise InputError("name is empty; give a short text.")
    return name


def _text(key: str, value: object, longest: int) -> str:
    if isinstance(value, str) and len(value) <= longest:
        return value
    raise InputError(f"{key} is {shown(value)}; give quoted text of at most {longest} characters.")
