"""Every public name says what it takes and gives, and its examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import pydantic
import pytest

import pyhydro as ph

PACKAGE = Path(ph.__file__).parent
MADE_BY_PYHYDRO = {
    ph.Paths,
    ph.Policy,
    ph.Simulation,
    ph.Decision,
    ph.Training,
    ph.Progress,
    ph.Verdict,
}
"""Users give no arguments, or only the first few, to these constructors."""


def public():
    things = [getattr(ph, name) for name in ph.__all__ if name not in ("plot", "__version__")]
    things += [getattr(ph.plot, name) for name in ph.plot.__all__]
    for owner in filter(inspect.isclass, things.copy()):
        for name in set(dir(owner)) - set(dir(pydantic.BaseModel)):
            member = inspect.getattr_static(owner, name)
            wrapped = (getattr(member, key, None) for key in ("__func__", "fget", "func"))
            member = next(filter(None, wrapped), member)
            if name[0] != "_" and inspect.isfunction(member) and "<" not in member.__qualname__:
                things.append(member)
    return sorted(set(things), key=lambda thing: (thing.__module__, thing.__qualname__))


def parameters(thing):
    if inspect.isfunction(thing):
        return set(inspect.signature(thing).parameters) - {"self", "cls"}
    if dataclasses.is_dataclass(thing) and thing not in MADE_BY_PYHYDRO:
        return {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
    return set(getattr(thing, "model_fields", ()))


@pytest.mark.parametrize("thing", public(), ids=lambda thing: thing.__qualname__)
def test_a_public_name_states_its_parameters_and_result(thing):
    assert thing.__doc__
    assert parameters(thing) <= set(re.findall(r"^ +\**(\w+): \S", thing.__doc__, re.M))
    if inspect.isfunction(thing) and parameters(thing) and thing.__annotations__["return"]:
        assert "Returns:" in thing.__doc__


@pytest.mark.parametrize(
    "file",
    [file for file in sorted(PACKAGE.rglob("*.py")) if ">>> " in file.read_text("utf-8")],
    ids=lambda file: file.stem,
)
def test_the_examples_in_docstrings_run(file):
    name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed
