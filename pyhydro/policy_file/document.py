"""The document of a policy file: its format, its parts, and the migration of earlier formats."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from pyhydro._version import __version__
from pyhydro.case import Case
from pyhydro.display import some_names
from pyhydro.errors import InputError, InputWarning, warn
from pyhydro.files import FilePath
from pyhydro.policy_file.cases import (
    decode_case,
    decode_lattice,
    encode_case,
    encode_lattice,
    is_storable,
    subclass_names,
)
from pyhydro.policy_file.container import DamageError, as_read, read_archive, write_archive
from pyhydro.policy_file.futures import Data, decode_futures, encode_futures
from pyhydro.program.formulation import formulate
from pyhydro.program.likeness import is_same_problem
from pyhydro.program.program import Program
from pyhydro.system.declaration import located
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.models.own_process import LostProcess
from pyhydro.uncertainty.weather.attach import sources_of

FORMAT = 5
"""Format 2 adds feasibility cuts, and what training measured. Both may be absent. From format 3,
water balances by block unless the case says otherwise. Format 4 adds fitted parameters, and lags
with a longer memory. It may have changes, forecasts and an endless horizon. Format 5 adds the
training's plan and its simulated cost, and may have a risk that varies by stage. It may hold the
tables that training audited, equivalent reservoirs and a lake's energy by bus. It may hold weather
years, and names a process that it lacks. Its case says whether it keeps the earlier formats'
reading of dates."""

SofReader = Callable[[Data, str], Program]


class Stored(NamedTuple):
    case: Case | None
    program: Program
    training: Data
    rule: Data
    """Its "kind", and whatever that kind of policy needs. Any "stages" are their costs-to-go."""


def write_policy(path: FilePath, stored: Stored) -> None:
    case, program, training, rule = stored
    if "stages" in rule:
        rule = rule | {"stages": encode_futures(program, rule["stages"])}
    document: Data = {"format": FORMAT, "version": __version__, "training": training}
    document |= {"states": _states(program), "rule": rule}
    if case is None:
        assert program.graph is not None
        document |= {"sof": program.graph.document, "source": program.source}
    else:
        document |= {"case": encode_case(case), "lattice": encode_lattice(program.lattice)}
        _check_subclasses(case, program, document["case"])
    write_archive(path, document)
    if (
        case is not None
        and not is_storable(model := case.uncertainty)
        and not isinstance(model, LostProcess)
    ):
        warn(
            "a policy file holds no code, so it has the lattice of your own process but not the "
            "process. To simulate the loaded policy on that, give it to load_policy.",
            InputWarning,
        )


def _check_subclasses(case: Case, program: Program, data: Data) -> None:
    """One that only adds keys can be saved without them. Its own code cannot be saved."""
    if not (names := subclass_names(case)):
        return
    with suppress(InputError):
        if is_same_problem(formulate(decode_case(as_read(data), program.lattice)), program):
            return
    raise InputError(
        f"this policy cannot be saved: a file holds no code, and {some_names(names)} changes what "
        "its base class does. Give the same values to the base class, and train again."
    )


@contextmanager
def reading_policy(path: FilePath, read_sof: SofReader, process: Any = None) -> Iterator[Stored]:
    """Whatever then fails to fit, also in the caller's use of it, is reported as damage."""
    document = read_archive(path)
    with located(str(path)):
        try:
            yield _decoded(document, read_sof, process)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, DamageError, LookupError, TypeError, ValueError):
            raise InputError(
                "its parts do not fit together, so it was edited or damaged."
            ) from None


def _decoded(document: Data, read_sof: SofReader, process: Any) -> Stored:
    if document["format"] > FORMAT:
        raise InputError(
            f"format {document['format']} is newer than this pyhydro, which reads format "
            f"{FORMAT}. Upgrade pyhydro to read it."
        )
    case = None if "sof" in document else _case(document, process)
    program = formulate(case) if case else read_sof(document["sof"], document["source"])
    if document["states"] != _states(program):
        raise DamageError
    if "stages" in (rule := document["rule"]):
        rule["stages"] = decode_futures(program, rule["stages"])
    return Stored(case, program, _training(document, program), rule)


def _training(document: Data, program: Program) -> Data:
    """Before format 5, a cost was lifted to the bound, left out an endless horizon's late rounds,
    and was only a guide under risk aversion. Such a cost is measured again."""
    training = document["training"]
    if document["format"] >= 5 or not training.get("_cost"):
        return training
    is_lifted = training["_cost"][0] == training["lower_bound"]
    is_doubtful = is_lifted or program.repeat or program.risk_averse
    return training | {"_cost": None} if is_doubtful else training


def _case(document: Data, process: Any) -> Case:
    if document["format"] < 3 and document["case"]["horizon"].get("blocks", 1) > 1:
        document["case"]["horizon"]["water_balance"] = "stage"  # It was trained on that model.
    data, lattice = document["case"], decode_lattice(document["lattice"])
    case = decode_case({"legacy_dates": True} | data, lattice, process)
    if len(lattice.layers) != case.horizon.extended().stages:
        raise DamageError
    if "weather" not in document["lattice"]:
        _warn_of_flat_series(case)
    if not case.horizon._is_legacy:
        return case
    if "legacy_dates" not in data and (same := _by_todays_rules(case, data, lattice, process)):
        return same
    warn(
        f"{case.source or 'case'}: this policy was trained by an earlier release, which read its "
        "dates, heads or forecast less exactly. It runs as it was trained. For the corrected "
        "results, train it again from its case file: the manual's page on upgrading lists them.",
        InputWarning,
    )
    return case


def _warn_of_flat_series(case: Case) -> None:
    sources = sources_of(case.lattice, case.system, case.horizon, case._history)
    if sources and case.horizon.blocks > 1:
        warn(
            f"{case.source or 'case'}: this policy was trained by an earlier release, in which "
            f"{some_names([x.name for x in sources])} was even over each stage. It runs as it was "
            "trained. For the shape that its history has, train it again.",
            InputWarning,
        )


def _by_todays_rules(legacy: Case, data: Data, lattice: Lattice, process: Any) -> Case | None:
    """The same case without the earlier reading of dates, unless that changes its program."""
    try:
        case = decode_case(data | {"legacy_dates": False}, lattice, process)
        forecast = (data["uncertainty"] or {}).get("forecast") or {}
        if any(len(members) > 1 for members in forecast.values()):  # Its nodes are others now.
            return None
        return case if is_same_problem(formulate(legacy), formulate(case)) else None
    except InputError:
        return None


def _states(program: Program) -> list[list[Any]]:
    return [[state.kind, state.name] for state in program.states]
