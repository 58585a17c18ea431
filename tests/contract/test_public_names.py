"""The public names and their parameters, against the samples of each release."""

import inspect
import json
import tomllib

import pytest

import designer
import simulator
from tests.support.paths import ROOT


def public_api():
    """Each public name with its parameters."""
    items = {f"{p.__name__}.{n}": getattr(p, n) for p in (designer, simulator) for n in p.__all__}
    del items["designer.InputError"]
    return {
        name: [own for own in inspect.signature(item).parameters if not own.startswith("_")]
        for name, item in items.items()
    }


def sample(version):
    return json.loads((ROOT / "tests" / "samples" / f"api-v{version}.json").read_text())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_released_names_keep_their_parameters(version):
    released = sample(version)
    now = public_api()
    assert {name: now[name][: len(own)] for name, own in released.items()} == released


def test_the_latest_sample_holds_every_public_name():
    assert public_api().keys() == sample(3).keys()


def test_both_packages_have_the_version_of_the_distribution():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert designer.__version__ == simulator.__version__ == version


def test_the_manual_names_the_whole_api():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert not [name for name in public_api() if f"`{name.partition('.')[2]}" not in page]
