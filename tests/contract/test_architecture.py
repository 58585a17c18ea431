"""The import rules that keep the witnesses independent."""

import ast
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest

from tests.support.paths import ROOT


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which these rules cannot see"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


SOURCES = [path for name in ("designer", "simulator") for path in (ROOT / name).rglob("*.py")]
IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
        imports_of(path)
    )
    for path in SOURCES
}


# Each part imports only the parts before it.
LAYERS = [
    "designer.startup",
    *(f"simulator.{name}" for name in ("base", "model", "io")),
    *(f"simulator.receiver.{name}" for name in ("dsp", "frames", "estimation", "cleaning")),
    *(
        f"simulator.{name}"
        for name in ("receiver.targets", "calibration", "world", "loop", "plots")
    ),
    *(f"designer.{name}" for name in ("model", "audit", "search", "ti", "formats", "tasks")),
    *(f"designer.{name}" for name in ("report", "catalog", "cli", "strategies", "__main__")),
]


def within(module, package):
    return f"{module}.".startswith(f"{package}.")


def reached_from(package):
    found = {module for module in IMPORTS if within(module, package)}
    assert found
    while more := {name for module in found for name in IMPORTS.get(module, ())} - found:
        found |= more
    return found


def layer(module):
    (index,) = (index for index, name in enumerate(LAYERS) if within(module, name))
    return index


def test_each_folder_imports_only_those_before_it():
    modules = {module for module in IMPORTS if "." in module} - {"simulator.receiver"}
    upward = [(m, n) for m in modules for n in IMPORTS[m] & modules if layer(n) > layer(m)]
    assert not upward


def repeated(names):
    return sorted(name for name, count in Counter(names).items() if count > 1)


def assigned_names(source):
    """The names that a module assigns at its top level, once for each assignment."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                parts = ast.walk(target)
                yield from (
                    n.id
                    for n in parts
                    if isinstance(getattr(n, "ctx", 0), ast.Store) and isinstance(n, ast.Name)
                )


def test_no_module_defines_a_constant_twice():
    assert repeated(assigned_names("A = 1\nB, C = 2, A\nA: int = 3\nB[C] = 4")) == ["A"]
    twice = {path: repeated(assigned_names(path.read_text("utf-8"))) for path in SOURCES}
    assert not {path: names for path, names in twice.items() if names}


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    assert not repeated(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))


def test_only_the_command_line_goes_through_the_public_names():
    users = [module for module, names in IMPORTS.items() if names & {"designer", "simulator"}]
    assert users and all(within(module, "designer.cli") for module in users)


def test_there_is_no_circle_of_imports():
    graph = nx.DiGraph((m, n) for m, names in IMPORTS.items() for n in names & IMPORTS.keys())
    graph.remove_edge("designer.cli", "designer.cli")  # it imports its own folder of commands
    assert not list(nx.simple_cycles(graph))


def test_a_folder_imports_nothing_by_itself():
    folders = {m for m in IMPORTS if (ROOT / m.replace(".", "/")).is_dir() and "." in m}
    assert {m for m in folders if IMPORTS[m]} == {"designer.cli"}


@pytest.mark.parametrize("own", ["simulator.py", "simulator/__init__.py"])
def test_a_users_own_simulator_is_named_as_the_cause(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("speed = 3")
    program = f"import sys; sys.path.insert(1, {str(ROOT)!r}); import designer"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    said = done.stderr.decode().splitlines()[-1]
    assert own in said and "Rename" in said


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("simulator", "designer"),
        ("simulator.world", "simulator.receiver"),
        ("simulator.world", "simulator.calibration"),
        ("simulator.calibration", "simulator.world"),
        ("designer.tasks.simulation", "designer.model.criteria"),
        ("designer.tasks.simulation", "designer.audit"),
        ("designer.audit", "designer.search"),
        ("designer.audit", "designer.model.criteria"),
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
