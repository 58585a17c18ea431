"""The import rules that keep the witnesses independent, and the public names."""

import ast
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import designer
import simulator

ROOT = Path(__file__).parents[1]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which these rules cannot see"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
        imports_of(path)
    )
    for package in ("designer", "simulator")
    for path in (ROOT / package).rglob("*.py")
}


def within(module, package):
    return f"{module}.".startswith(f"{package}.")


def reached_from(package):
    found = {module for module in IMPORTS if within(module, package)}
    assert found
    while more := {name for module in found for name in IMPORTS.get(module, ())} - found:
        found |= more
    return found


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("simulator", "designer"),
        ("simulator.receiver", "simulator.world"),
        ("simulator.receiver", "simulator.loop"),
        ("simulator.world", "simulator.receiver"),
        ("simulator.loop.trackers", "simulator.world"),
        ("simulator.loop.descent", "simulator.world"),
        ("designer.confirm", "designer.criteria"),
        ("designer.confirm", "designer.audit"),
        ("designer.audit", "designer.search"),
        ("designer.audit", "designer.criteria"),
        ("designer.audit", "ortools"),
    ],
)
def test_no_chain_of_imports_leads_there(package, forbidden):
    assert not [module for module in reached_from(package) if within(module, forbidden)]


@pytest.mark.parametrize(
    ("library", "home"), [("ortools", "designer.search"), ("click", "designer.cli")]
)
def test_a_library_stays_in_its_home(library, home):
    users = [m for m, names in IMPORTS.items() if any(within(name, library) for name in names)]
    assert users and all(within(module, home) for module in users)


def test_help_imports_no_heavy_library():
    program = "import sys, designer.cli; designer.cli.run(['-h']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert not {"numpy", "ortools", "sympy", "networkx", "matplotlib", "rich"} & set(loaded)


def public_api():
    """Each public name with its parameters."""
    items = {f"{p.__name__}.{n}": getattr(p, n) for p in (designer, simulator) for n in p.__all__}
    del items["designer.InputError"]
    return {name: list(inspect.signature(item).parameters) for name, item in items.items()}


def test_released_names_keep_their_parameters():
    released = json.loads((ROOT / "tests" / "samples" / "api-v1.json").read_text())
    now = public_api()
    assert {name: now[name][: len(own)] for name, own in released.items()} == released


def test_the_manual_names_the_whole_api():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert not [name for name in public_api() if f"`{name.partition('.')[2]}" not in page]
