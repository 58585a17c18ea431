"""What holds for every public call: its docstring, its arguments' types, and its result."""

import contextlib
import dataclasses
import inspect
import json
import pickle
import re

import numpy as np
import pytest

import designer
import simulator
from tests.support.public_calls import public_calls

# A Capture comes only from open_capture.
NAMES = sorted({*designer.__all__, *simulator.__all__} - {"InputError", "Capture"})
NAMES += ["Frame.from_code", "Capture.frame", "Estimation.save", "TargetList.save"]
NAMES += [f"Profile.{method}" for method in ("mode", "problem", "radar", "layout")]
NEVER_RIGHT = [object(), [object()], np.array([[1j]]), 1j]
OFTEN_WRONG = ["x", b"x", 1.5, {"a": 1}, np.array(3)]


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("calls")):
        return folder, public_calls()


@pytest.fixture(params=NAMES)
def case(request, prepared):
    folder, calls = prepared
    with contextlib.chdir(folder):
        yield calls[request.param]


def parameters(call):
    return [p.name for p in inspect.signature(call).parameters.values() if p.kind != p.VAR_KEYWORD]


def test_its_docstring_has_the_sections_of_numpydoc(case):
    call, _ = case
    parts = re.split(r"^(\w+)\n-{5,}\n", inspect.getdoc(call), flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    heads = re.findall(r"^\w[\w, ]*", sections.get("Parameters", ""), flags=re.M)
    assert set(parameters(call)) == set(re.findall(r"\w+", " ".join(heads)))
    assert "InputError" in sections.get("Raises", "") or not parameters(call)
    returns = inspect.signature(call).return_annotation
    assert "Returns" in sections or returns is None or inspect.isclass(call)


def test_a_wrong_type_is_an_input_error(case):
    call, given = case
    for name in parameters(call):
        for value in NEVER_RIGHT:
            with pytest.raises(designer.InputError):
                call(**{**given, name: value})
                pytest.fail(f"{name}={value!r} was taken")
        for value in OFTEN_WRONG:
            with contextlib.suppress(designer.InputError):
                call(**{**given, name: value})


def from_numpy(value):
    """The value in numpy's narrowest types, in which a sum or a product soon overflows."""
    if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
        return np.array([from_numpy(item) for item in value])
    kind = {bool: np.bool_, int: np.int8, float: np.float32}.get(type(value))
    return kind(value) if kind else value


def contents(result):
    return json.dumps(result.to_dict()) if hasattr(result, "to_dict") else repr(result)


def test_numpy_numbers_give_the_same_result_which_is_frozen_and_pickles(case):
    call, given = case
    result = call(**{name: from_numpy(value) for name, value in given.items()})
    assert contents(pickle.loads(pickle.dumps(result))) == contents(call(**given))
    if dataclasses.is_dataclass(result):
        assert contents(dataclasses.replace(result)) == contents(result)
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, dataclasses.fields(result)[0].name, None)
