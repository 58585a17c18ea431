"""A catalog's folder: its index file, and which files in it are ours to replace."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from designer.catalog.cases import SCOPES, Case
from designer.formats.json_text import dumps, loads
from designer.formats.schedule_file import from_document
from simulator.base.files import label, read_text, write_atomically
from simulator.base.validation import InputError, one_of, printable, shown

INDEX, SUMMARY = "index.json", "index.md"
_FORMAT, _VERSION = "ddmcal-catalog", 1
_FILE_NAME = re.compile(r"[a-z0-9-]{1,80}\.(json|md)")


@dataclass(frozen=True)
class Recommendation:
    """The entry to use in a mode, why, and the command that exports it."""

    file: str
    reason: str
    command: str


@dataclass
class Index:
    """What a catalog covers and holds. `done` lists the files of each case that was worked on.

    `unconfirmed` and `cut_short` keep what the `CaseResult` of each says, by the case's name.
    `recommended` has a choice for each mode, and is None in a catalog of an older release.
    `digests` has the SHA-256 of every file that the catalog wrote; no other is ever replaced.
    """

    name: str
    command: str
    versions: Mapping[str, str]
    cases: tuple[Case, ...]
    done: dict[str, list[str]] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    unconfirmed: dict[str, dict[str, str]] = field(default_factory=dict)
    cut_short: set[str] = field(default_factory=set)
    recommended: dict[str, Recommendation | None] | None = field(default_factory=dict)

    def left_out(self) -> Iterator[str]:
        """What the catalog lacks, and why."""
        for case in self.cases:
            for lacking, reason in self.unconfirmed.get(case.name, {}).items():
                yield printable(f"{case.name}, {lacking}, is not confirmed: {reason}")
        if self.cut_short:
            yield (
                f"The time limit cut {len(self.cut_short)} of {len(self.cases)} cases short. "
                "Build the catalog again to do them."
            )


def digest(text: str) -> str:
    """The SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def stored_digest(path: Path) -> str | None:
    """The digest of a file; None if it is no text. A checkout's CRLF does not count as an edit."""
    try:
        return digest(read_text(path)) if path.is_file() and not path.is_symlink() else None
    except InputError:
        return None


def claim(folder: Path, name: str, index: Index, content: str | None = None) -> None:
    """Refuse to go on if a file of this name is there that the catalog did not write."""
    ours = {index.digests.get(name), content and digest(content)} - {None}
    if os.path.lexists(folder / name) and stored_digest(folder / name) not in ours:
        what = "has been edited" if name in index.digests else "was not written by this catalog"
        raise InputError(
            f"{label(folder / name)} {what}, so it is not replaced. Move it away, or choose "
            "another folder."
        )


def store(folder: Path, files: Mapping[str, str], index: Index) -> None:
    """Write files, and note them as ours."""
    for name, content in files.items():
        claim(folder, name, index, content)
        write_atomically(folder / name, content)
        index.digests[name] = digest(content)


def write_index(folder: Path, index: Index) -> None:
    """Write the index. Its bytes do not depend on the order in which cases ended."""
    cases: list[dict[str, Any]] = []
    for case in index.cases:
        asked = case.asked.to_dict()
        question: dict[str, Any] = {
            key: asked[key] for key in ("problem", "goal", "radar") if key in asked
        }
        files = index.done.get(case.name)
        cases.append({"name": case.name, "scope": case.scope, **question, "files": files})
        if unconfirmed := index.unconfirmed.get(case.name):
            cases[-1]["unconfirmed"] = unconfirmed
        if case.name in index.cut_short:
            cases[-1]["cut_short"] = True
    choices = (index.recommended or {}).items()
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "name": index.name,
        "command": index.command,
        "versions": dict(index.versions),
        "recommended": {mode: choice and choice.file for mode, choice in choices},
        "recommendations": {mode: asdict(choice) for mode, choice in choices if choice},
        "cases": cases,
        "sha256": dict(sorted(index.digests.items())),
    }
    write_atomically(folder / INDEX, dumps(document) + "\n")


def read_index(folder: Path) -> Index:
    """The index of a catalog."""
    text = read_text(folder / INDEX)
    try:
        return _parsed(loads(text))
    except (InputError, KeyError, TypeError, AttributeError) as error:
        cause = str(error) if isinstance(error, InputError) else "a part is missing or damaged."
        raise InputError(
            f"{label(folder / INDEX)} is no index of a catalog: {cause} Build the catalog into "
            "another folder."
        ) from None


def _parsed(document: Any) -> Index:
    if document["format"] != _FORMAT:
        raise InputError(f"its format is {shown(document['format'])}.")
    if document["version"] != _VERSION:
        raise InputError(
            f"its version is {shown(document['version'])}, and this ddmcal reads {_VERSION}."
        )
    blank = {"format": "ddmcal-schedule", "version": 1, "frames": []}
    entries = document["cases"]
    cases = tuple(
        Case(str(e["name"]), one_of("a scope", e["scope"], SCOPES), from_document(e | blank))
        for e in entries
    )
    done = {str(e["name"]): list(e["files"]) for e in entries if e["files"] is not None}
    digests = {name: str(value) for name, value in document["sha256"].items()}
    for name in (*digests, *(name for names in done.values() for name in names)):
        if not _FILE_NAME.fullmatch(name) or name == INDEX:  # it could point outside the folder
            raise InputError(f"it lists the file {shown(name)}, which no catalog has.")
    versions = dict(document["versions"].items())
    index = Index(str(document["name"]), str(document["command"]), versions, cases, done, digests)
    for entry in entries:
        reasons = entry.get("unconfirmed", {}).items()
        index.unconfirmed[str(entry["name"])] = {lacking: str(why) for lacking, why in reasons}
    index.cut_short = {str(entry["name"]) for entry in entries if entry.get("cut_short")}
    index.recommended = _recommended(document) if "recommended" in document else None
    return index


def _recommended(document: Any) -> dict[str, Recommendation | None]:
    details = document["recommendations"]
    return {
        mode: file and Recommendation(str(file), details[mode]["reason"], details[mode]["command"])
        for mode, file in document["recommended"].items()
    }
