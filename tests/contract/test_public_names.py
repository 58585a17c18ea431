"""The public names and their parameters, against the samples of each release."""

import dataclasses
import inspect
import json
import tomllib

import pytest

import designer
import designer.strategies
import simulator
from docs import api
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
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_api_pages_are_up_to_date():
    stored = {path: path.read_text("utf-8") for path in api.FOLDER.glob("*.md")}
    assert stored == api.pages(), "run `python docs/api.py`"


def test_every_public_name_stands_on_one_api_page():
    listed = [name for _, names in api.PAGES.values() for name in names.split()]
    assert sorted(listed) == sorted(
        [*designer.__all__, *simulator.__all__, *designer.strategies.__all__]
    )


@pytest.mark.parametrize("bare", [lambda: 0, dataclasses.make_dataclass("Bare", ["field"])])
def test_no_api_page_is_made_without_a_docstring(bare):
    with pytest.raises(ValueError, match="no docstring"):
        list(api.item_blocks(bare))
