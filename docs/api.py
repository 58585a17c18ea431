"""Writes the API pages in docs/api from the docstrings: `python docs/api.py`.

Each page lists some public names, followed by the classes that their results are made of. A test
fails if a page is out of date, or if a public name stands on no page.
"""

import dataclasses
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

import designer
import designer.strategies
import simulator

FOLDER = Path(__file__).parent / "api"

# By file name: the page's title, and its public names in reading order.
PAGES = {
    "design": (
        "Designing and checking",
        "design tradeoff design_code check_schedule check_code minimum_orders Problem Goal Radar "
        "Schedule Frame parse_code load_schedule save_schedule load_profile builtin_profiles "
        "Profile Mode build_catalog verify_catalog InputError",
    ),
    "simulation": (
        "Simulating and reporting",
        "confirm simulate Errors Impairments Scene Target plot save_plot render_report",
    ),
    "calibration": ("Calibrating a radar", "Calibrator estimate export export_report read_errors"),
    "captures": (
        "Working on captures",
        "open_capture Capture Dca1000 Waveform find_spurs clean find_targets",
    ),
    "strategies": ("Hypothesis strategies", "codes problems valid_frames self_calibrating_codes"),
}

# Members that only the package itself uses. They may change, so the pages leave them out.
INTERNAL = re.compile(
    r"RampTable\.tx|Problem\.table_(loops|holds)|Errors\.changes_amplitude|Impairments\.coupled"
    r"|Scene\.lone_targets|Dca1000\.\w+|TxErrors\.(away_deg|covers|hidden_in|rows)"
)

# By name: the module from which it is imported.
PUBLIC = {
    name: module for module in (designer, simulator, designer.strategies) for name in module.__all__
}


def docstring(item: object) -> str:
    """The docstring. The one that `dataclass` makes up from the signature does not count."""
    text = inspect.getdoc(item) or ""
    if not text or (dataclasses.is_dataclass(item) and text.startswith(f"{item.__name__}(")):
        raise ValueError(f"{item!r} has no docstring")
    return text


def prose(text: str) -> str:
    """Paragraphs as they are, but for doctests, which become code blocks."""
    text = re.sub(r"^>>>.*(\n.+)*", r"```pycon\n\g<0>\n```", text.strip(), flags=re.M)
    return text.replace("::\n", ":\n")


def entries(text: str, section: str) -> str:
    """A numpydoc list, of `name : type` above an indented description, as bullets."""
    bullets = []
    for head, body in re.findall(r"^(\S.*)((?:\n +.*)*)", text, flags=re.M):
        names, _, kind = head.partition(" : ")
        if section != "Returns":
            names = ", ".join(f"`{name}`" for name in names.split(", "))
        label = f"{names} ({kind})" if kind else names
        bullets.append(f"- {label}: {' '.join(body.split())}".removesuffix(": "))
    return "\n".join(bullets)


def markdown(text: str) -> Iterator[str]:
    """The blocks of a numpydoc docstring."""
    summary, *rest = re.split(r"^(\w+)\n-{3,}\n", text, flags=re.M)
    yield prose(summary)
    for section, body in zip(rest[::2], rest[1::2], strict=True):
        yield f"**{section}**"
        listed = section in ("Parameters", "Attributes", "Returns", "Raises")
        yield entries(body, section) if listed else prose(body)


def shown_default(value: object) -> str:
    if dataclasses.is_dataclass(value):
        return f"{type(value).__name__}()"
    if callable(value) or repr(value) == "<factory>":
        return "..."
    return repr(value).replace("'", '"')


def parameters(call: typing.Callable[..., object]) -> str:
    """The parameters and their defaults. The docstring gives their types."""
    words: list[str] = []
    for name, parameter in inspect.signature(call).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        word = f"**{name}" if parameter.kind == parameter.VAR_KEYWORD else name
        optional = parameter.default is not parameter.empty
        words.append(f"{word}={shown_default(parameter.default)}" if optional else word)
    return ", ".join(words)


def members(cls: type) -> dict[str, typing.Any]:
    """The documented methods and properties of a class, inherited ones included."""
    return {
        name: member
        for name, member in inspect.getmembers(cls)
        if not name.startswith("_") and not INTERNAL.fullmatch(f"{cls.__name__}.{name}")
        if name not in getattr(cls, "__dataclass_fields__", ())
        if inspect.isdatadescriptor(member) or inspect.isroutine(member)
        if not hasattr(Exception, name)
    }


def fields(cls: type) -> dict[str, object]:
    """The documented fields of a class, with their types."""
    return {
        name: kind
        for name, kind in typing.get_type_hints(cls).items()
        if not name.startswith("_") and not INTERNAL.fullmatch(f"{cls.__name__}.{name}")
    }


def classes_in(annotation: object) -> Iterator[type]:
    """This project's classes in a type annotation."""
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)
    if inspect.isclass(annotation) and annotation.__module__.startswith(("designer", "simulator")):
        yield annotation


def results(item: typing.Any, seen: set[str]) -> Iterator[type]:
    """The classes that can be reached from `item` and are not yet in `seen`, which grows."""
    is_class = inspect.isclass(item)
    annotations = list(fields(item).values()) if is_class else []
    for member in members(item).values() if is_class else [item]:
        call = getattr(member, "fget", getattr(member, "func", member))  # of a property
        annotations.append(call.__annotations__.get("return"))
    for cls in (cls for annotation in annotations for cls in classes_in(annotation)):
        if cls.__name__ not in seen:
            seen.add(cls.__name__)
            yield cls
            yield from results(cls, seen)


def class_blocks(cls: type) -> Iterator[str]:
    """What follows a class's docstring: the fields that it does not list, and the members."""
    if fields(cls) and not re.search(r"^(Parameters|Attributes)$", docstring(cls), flags=re.M):
        yield f"Fields: {', '.join(f'`{name}`' for name in fields(cls))}."
    short, long = [], []
    for name, member in members(cls).items():
        label = f"{name}({parameters(member)})" if callable(member) else name
        if "\n---" in (text := docstring(member)):  # it has sections
            long += [f"#### `{cls.__name__}.{label}`", *markdown(text)]
        else:
            short.append(f"- `{label}`: {' '.join(text.split())}")
    if short:
        yield from ("**Members**", "\n".join(short))
    yield from long


def item_blocks(item: typing.Any) -> Iterator[str]:
    name, text = item.__name__, docstring(item)
    yield f"### {name}"
    if name in PUBLIC:
        call = f"({parameters(item)})" if "Parameters" in text or inspect.isroutine(item) else ""
        signature = textwrap.fill(
            f"{PUBLIC[name].__name__}.{name}{call}", 96, subsequent_indent="    "
        )
        yield f"```text\n{signature}\n```"
    yield from markdown(text)
    if inspect.isclass(item):
        yield from class_blocks(item)


def pages() -> dict[Path, str]:
    """The text of each page."""
    texts, seen = {}, set(PUBLIC)
    for file, (title, names) in PAGES.items():
        items = [getattr(PUBLIC[name], name) for name in names.split()]
        groups = {
            "Functions and classes": items,
            "What they return": [cls for item in items for cls in results(item, seen)],
        }
        blocks = [
            "<!-- Made by `python docs/api.py`. Edit the docstrings, not this page. -->",
            f"# API: {title}",
            "[The Python page](../python.md) has worked examples, and lists the other API pages.",
            ", ".join(f"[`{name}`](#{name.lower()})" for name in names.split()),
        ]
        for heading, group in groups.items():
            if group:
                blocks += [f"## {heading}", *(b for item in group for b in item_blocks(item))]
        texts[FOLDER / f"{file}.md"] = "\n\n".join(blocks) + "\n"
    return texts


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, page in pages().items():
        path.write_text(page, encoding="utf-8", newline="\n")
