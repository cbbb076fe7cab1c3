"""Every public name says what it takes and gives, and its examples run."""

import dataclasses
import doctest
import importlib
import inspect
import pydoc
import re
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic
import pytest

import pyhydro as ph
from pyhydro.system.components.base import Component

PACKAGE = Path(ph.__file__).parent
MADE_BY_PYHYDRO = {
    ph.Paths,
    ph.Policy,
    ph.Simulation,
    ph.Decision,
    ph.Training,
    ph.Progress,
    ph.Verdict,
    ph.NodeCuts,
    *(getattr(ph, name) for name in ph.__all__ if name.endswith("Parameters")),
}
"""Users give no arguments, or only the first few, to these constructors."""
LISTED = {
    getattr(ph, name): set(re.findall(r"\w+", members)) - {"false"}
    for name, members in re.findall(
        r"^::: pyhydro\.(\w+)\n +options:\n +members: (.+)$",
        (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8"),
        re.M,
    )
}
"""Of these classes, only the members that the API page lists are part of the interface."""
CALLED_BY_PYHYDRO = {Component.profiles, ph.Bus.profiles, ph.JuliaBackend.train}
"""Methods by which one layer asks another. No user has what they take, or a use for the result."""


def exported():
    things = [getattr(ph, name) for name in ph.__all__ if name not in ("plot", "__version__")]
    return things + [getattr(ph.plot, name) for name in ph.plot.__all__]


def members_of(owner, names):
    return [name for name in names if name[0] != "_" and name in LISTED.get(owner, names)]


def public():
    things = exported()
    for owner in filter(inspect.isclass, things.copy()):
        for name in members_of(owner, set(dir(owner)) - set(dir(pydantic.BaseModel))):
            member = inspect.getattr_static(owner, name)
            wrapped = (getattr(member, key, None) for key in ("__func__", "fget", "func"))
            member = next(filter(None, wrapped), member)
            if inspect.isfunction(member) and "<" not in member.__qualname__:
                things.append(member)
    return sorted(set(things), key=lambda thing: (thing.__module__, thing.__qualname__))


def parameters(thing):
    if inspect.isfunction(thing):
        return set(inspect.signature(thing).parameters) - {"self", "cls"}
    if dataclasses.is_dataclass(thing) and thing not in MADE_BY_PYHYDRO | LISTED.keys():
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


def types_in(hint):
    yield hint
    for inner in typing.get_args(hint):
        yield from types_in(inner)


def returned_types(thing):
    hints = typing.get_type_hints(thing, localns={"Axes": object, "Figure": object})
    names = members_of(thing, hints) if inspect.isclass(thing) else ["return"]
    found = (x for name in names for x in types_in(hints[name]))
    return {x for x in found if inspect.isclass(x) and x.__module__.startswith("pyhydro.")}


def test_every_returned_type_is_exported():
    """No value is of a protocol's own type, or a bare `Component`."""
    returned = {
        x: thing for thing in set(public()) - CALLED_BY_PYHYDRO for x in returned_types(thing)
    }
    assert {ph.Lattice, ph.Layer, ph.NodeCuts, ph.Miss, ph.DatedProfile} <= returned.keys()
    lacking = returned.keys() - {*exported(), Component}
    assert {x: returned[x] for x in lacking if typing.Protocol not in x.__bases__} == {}


def test_the_api_page_lists_only_members_that_exist():
    assert LISTED[ph.Program] == set()
    for owner, names in LISTED.items():
        assert names <= {*dir(owner), *owner.__annotations__}


def test_signatures_show_keys_and_defaults():
    for thing in filter(parameters, public()):
        assert not re.search(r"\w: |->|<factory>", str(inspect.signature(thing))), thing
    assert (
        str(inspect.signature(ph.JuliaBackend)) == "(solver='HiGHS', attributes={}, threads=None)"
    )
    assert str(inspect.signature(ph.History.of)) == "(data, step=None)"
    assert "_snapshots" not in inspect.signature(ph.Case).parameters
    assert "train(self, case, progress=None, *" in pydoc.plain(pydoc.render_doc(ph.SDDP))


def test_a_subclass_has_its_own_signature():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Own(ph.SDDP):
        extra: int = 0

    assert "extra" in inspect.signature(Own).parameters


def test_displays_by_hand():
    lake = ph.Reservoir("lake", max=9, initial="50%", inflow=[10] * 520)
    shown = (
        "Reservoir(name='lake', max=9.0, initial=4.5, inflow=[" + "10.0, " * 9 + "… 520 in all])"
    )
    assert repr(lake) == str(lake) == shown
    system = ph.System([ph.Bus("a"), ph.Bus("b")], [lake])
    assert repr(system) == "<System of 2 buses, 1 reservoir>"
    assert (repr(system.buses), repr(system.hydros)) == ("<2 buses: a, b>", "()")


@pytest.mark.filterwarnings("ignore::pyhydro.PyhydroWarning")
def test_no_display_is_longer_than_a_few_lines():
    case = ph.read_case("norway", stages=2)
    history, name = case.uncertainty.history, case.uncertainty.series[0]
    models = [ph.PAR, ph.GPAR, ph.PCAAR1, ph.MarkovChain]
    models = [x(warn=False, forecast={name: np.ones((50, 52))}).fit(history) for x in models]
    chains = [ph.MarkovChain(classify=x, warn=False).fit(history) for x in ("kmeans", "quantile")]
    days = pd.Series(1.0, pd.date_range("2027-01-01", periods=999))
    system = ph.System(
        [ph.Bus("a", demand=np.ones((520, 168))), ph.Bus("b", demand=days)],
        changes=[ph.Change(bus="a", from_="2027-01-01", demand=0)],
    )
    many = ph.synthetic_cascade(40)
    things = [case, case.uncertainty, history, case.lattice, *case.lattice.layers, case.sample(99)]
    things += [*models, *(x.parameters for x in (*models, *chains, case.uncertainty.price))]
    things += [*system.components(), *system.changes, *(bus.demand for bus in system.buses)]
    things += [many.system, many.system.reservoirs, many.uncertainty, *case.system.components()]
    things.append(ph.NodeCuts(("lake",), np.ones(999), np.ones((999, 1))))
    assert [text for x in things for text in (repr(x), str(x)) if len(text) > 500] == []
