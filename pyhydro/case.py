"""The case: a system, a horizon, its uncertainty and an attitude to risk, checked together."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Protocol, get_args

import numpy as np

from pyhydro.display import html_card, some_names
from pyhydro.errors import InputError, InputWarning, ModelWarning, suggest, warn
from pyhydro.options import check_count
from pyhydro.system.declaration import Declaration, located
from pyhydro.system.end_cuts import EndCuts
from pyhydro.system.energy import energy_of_series
from pyhydro.system.equivalents import Equivalents, Grouping, check_groups, grouping
from pyhydro.system.horizon import Horizon
from pyhydro.system.limits import (
    check_limits,
    check_risk,
    warn_of_amounts,
    warn_of_flat_blocks,
    warn_of_mixed_clocks,
    warn_of_needless_end_values,
    warn_of_reused_tables,
)
from pyhydro.system.merging import changed_system, refuse_files, table_of
from pyhydro.system.moving import Move, moved_lists, moved_system
from pyhydro.system.odd_changes import warn_of_odd_changes
from pyhydro.system.risk import Risk
from pyhydro.system.snapshots import Snapshots
from pyhydro.system.system import GROUPS, System
from pyhydro.system.values import is_list, looks_like_number, show
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.lattices.checks import checked
from pyhydro.uncertainty.lattices.endless import looped
from pyhydro.uncertainty.lattices.lattice import Lattice
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.lattices.sources import history_windows, kept, sample_process
from pyhydro.uncertainty.lattices.weather import WeatherLattice
from pyhydro.uncertainty.models.changing import changed_model
from pyhydro.uncertainty.models.explicit import Explicit
from pyhydro.uncertainty.models.fitted import HistoryModel
from pyhydro.uncertainty.models.inflow_process import InflowProcess
from pyhydro.uncertainty.models.markov import MarkovChain
from pyhydro.uncertainty.models.moving import moved_model
from pyhydro.uncertainty.models.own_process import LostProcess
from pyhydro.uncertainty.models.par.model import PAR
from pyhydro.uncertainty.models.price.joint import Joint, inflow_model
from pyhydro.uncertainty.models.price.model import SchwartzSmith
from pyhydro.uncertainty.models.quantized import Quantized
from pyhydro.uncertainty.scores.sampling import with_lattice
from pyhydro.uncertainty.scores.verdict import Scores
from pyhydro.uncertainty.weather.attach import own_years, with_weather
from pyhydro.uncertainty.weather.sources import shapes_of, tables_of

_DECLARED: dict[str, type[Declaration]] = {
    "horizon": Horizon,
    "risk": Risk,
    "equivalents": Equivalents,
}
PathSource = Literal["lattice", "process", "history"]
RANKED_PATHS = 1000
"""So many tell how wet a path of the process is, and so which weather years it takes."""


class UncertaintyModel(Protocol):
    """Anything that names its series and can lay them out on a lattice."""

    @property
    def series(self) -> tuple[str, ...]: ...

    def discretize(self, horizon: Horizon) -> Lattice: ...


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Case:
    """All that a method needs to train a policy. `changed` makes a checked variant.

    Args:
        system: The plants, lakes and network.
        horizon: The stages.
        uncertainty: A model of the series that the system names. Without one the case is
            deterministic.
        risk: The aversion to costly outcomes; by default none.
        name: A title.
        end_value: The cost after the last stage, from `Policy.end_value` of a longer study.
        source: The file's name, for messages.
        notes: What its readers should know.
        currency: The name of the money, such as "EUR". Nothing is converted.
        equivalents: Joins groups of lakes into stores of energy in the later stages.

    Examples:
        >>> import pyhydro as ph
        >>> system = ph.System(
        ...     buses=[ph.Bus("grid", demand=10)],
        ...     thermals=[ph.Thermal("gas", max=20, cost=50)],
        ... )
        >>> case = ph.Case(system, ph.Horizon(2, "day", "2027-01-01"))
        >>> round(ph.Exact().train(case).objective)
        24000
    """

    system: System
    horizon: Horizon
    uncertainty: UncertaintyModel | Lattice | None
    risk: Risk
    name: str
    end_value: EndCuts | None
    source: str | None
    notes: Sequence[str]
    currency: str | None
    equivalents: Equivalents | None
    _snapshots: Snapshots | None

    def __init__(
        self,
        system: System,
        horizon: Horizon,
        uncertainty: UncertaintyModel | Lattice | None = None,
        risk: Risk | None = None,
        name: str = "",
        *,
        end_value: EndCuts | None = None,
        source: str | None = None,
        notes: Sequence[str] = (),
        currency: str | None = None,
        equivalents: Equivalents | None = None,
        _snapshots: Snapshots | None = None,
    ) -> None:
        risk = Risk() if risk is None else risk
        vars(self).update(system=system, horizon=horizon, uncertainty=uncertainty)
        vars(self).update(risk=risk, name=name, end_value=end_value, source=source)
        vars(self).update(currency=currency, equivalents=equivalents, _snapshots=_snapshots)
        with located(source):
            vars(self)["notes"] = _read_notes(notes)
            self._check_types()
            self._check_series()
            check_limits(system, horizon.extended(), {})
            check_risk(risk, horizon.extended())
            if end_value is not None:
                end_value.check(system, horizon, currency)
            if equivalents is not None:
                check_groups(equivalents, system)
            self._weigh_by_energy()
        warn_of_mixed_clocks(system, risk)
        warn_of_reused_tables(system, risk, horizon.extended()._written)
        warn_of_amounts(system, horizon)
        warn_of_odd_changes(system, horizon.extended()._written)
        warn_of_needless_end_values(system, horizon)
        warn_of_flat_blocks(system, horizon)
        for doubt in end_value.doubts(system, horizon.extended()) if end_value else ():
            warn(f"{source or 'case'}: end_value: {doubt}", InputWarning)
        if isinstance(uncertainty, Lattice | Explicit) or (
            uncertainty is None and tables_of(system)
        ):
            _ = self.lattice  # There is nothing to fit, so its faults can be reported now.

    def replace(self, **changes: Any) -> "Case":
        """A checked copy in which some of the constructor's arguments are changed.

        Where the horizon gets another start or step, the lists by stage that are as before keep
        their dates, and so does a model that is not given anew.

        Args:
            **changes: New values, by the constructor's keywords.

        Returns:
            The copy.

        Examples:
            >>> from pyhydro import Risk, read_case
            >>> read_case("tutorial").replace(risk=Risk(weight=0.5, tail=0.1)).risk.weight
            0.5
        """
        known = [field.name for field in fields(self)]
        for key in changes.keys() - set(known):
            raise InputError(f'case: unknown key "{key}". {suggest(key, known)}')
        horizon = changes.get("horizon")
        if isinstance(horizon, Horizon) and (move := Move.between(self.horizon, horizon)):
            with located(self.source):
                changes = changes | self._moved(move, changes)
            move.warn_of_what_stays(self.source)
        return replace(self, **changes)

    def changed(self, **tables: Any) -> "Case":
        """A variant, merged as a case file is over its `base`.

        Args:
            **tables: By the case file's names. A kind of component, such as `reservoir`, takes the
                keys that change, by name; `{"remove": True}` drops one, and a new name adds one.
                `horizon`, `risk`, `uncertainty` and `equivalents` take their keys, and `change` a
                list of dated changes to add. Where a case file names a file, give a pandas table,
                or `read_history(file, ...)` with the reader's options.

        Returns:
            The variant. This case stays as it is.

        Examples:
            >>> from pyhydro import read_case
            >>> variant = read_case("tutorial").changed(reservoir={"lake": {"max": 120}})
            >>> variant.system.reservoirs["lake"].max
            120.0
        """
        _check_tables(tables)
        source = self.source or "case"
        keys = {key: x for key, x in tables.items() if key not in (*GROUPS, "change")}
        with located(source):
            for key in keys.keys() & _DECLARED.keys():
                keys[key] = _merged(_DECLARED[key], getattr(self, key), keys[key])
        own = {kind: x for kind, x in tables.items() if kind not in keys}
        horizon = keys.get("horizon")
        move = Move.between(self.horizon, horizon) if isinstance(horizon, Horizon) else None
        if own:
            keys["system"] = changed_system(self.system, own, source, move is not None)
        if isinstance(table := keys.get("uncertainty"), Mapping):
            with located(source):
                keys["uncertainty"] = changed_model(self.uncertainty, table_of(table), move)
        return self.replace(**keys)

    def _moved(self, move: Move, changes: dict[str, Any]) -> dict[str, Any]:
        moved: dict[str, Any] = {"horizon": moved_lists(changes["horizon"], [self.horizon], move)}
        if isinstance(system := changes.get("system", self.system), System):
            moved["system"] = moved_system(system, self.system, move)
        if isinstance(risk := changes.get("risk", self.risk), Risk):
            moved["risk"] = moved_lists(risk, [self.risk], move)
        if "uncertainty" not in changes:
            moved["uncertainty"] = moved_model(self.uncertainty, move)
        return moved

    @cached_property
    def _trained_horizon(self) -> Horizon:
        return self.horizon.extended()

    def __repr__(self) -> str:
        parts = sum(1 for _ in self.system.components())
        return f"<Case {self.name!r}: {parts} components, {self.horizon.stages} stages>"

    def _repr_html_(self) -> str:
        return html_card(self.name or "Case", self._facts().items())

    def _facts(self) -> dict[str, str]:
        horizon, history = self.horizon, getattr(self.uncertainty, "history", None)
        dates = f" of a {horizon.step} from {horizon.start}" if horizon.start else ""
        blocks = f", {horizon.blocks} blocks each" if horizon.blocks > 1 else ""
        if horizon.repeat:
            blocks += f", of which the last {horizon.repeat:,} repeat for ever"
        sizes = {group: len(getattr(self.system, group)) for group in GROUPS.values()}
        facts = {
            "Stages": f"{horizon.stages:,}{dates}{blocks}, in {horizon.units} units",
            "System": ", ".join(f"{group} {size}" for group, size in sizes.items() if size),
            "Uncertain series": some_names(self.uncertainty.series) if self.uncertainty else "none",
        }
        if tables := tables_of(self.system):
            facts["Weather years"] = some_names([table.label for table in tables], 4)
        if history is not None:
            facts["History"] = repr(history).strip("<>").removeprefix("History of ")
        if isinstance(model := inflow_model(self.uncertainty), PAR) and horizon.start:
            facts["Starts from"] = model._start(horizon)
        return facts

    @cached_property
    def lattice(self) -> Lattice:
        """The uncertainty over the horizon, in the form that the methods train on."""
        horizon = self._trained_horizon
        with located(self.source):
            with located("uncertainty"):
                lattice = Lattice.certain(horizon.stages)
                if self.uncertainty is not None:
                    lattice = checked(self._discretize(self._model)._plain, horizon.stages)
            lattice = with_weather(lattice, self.system, horizon, self._history)
            outcomes = {
                name: [layer.values[:, lattice._blocks_of(name) or [k]] for layer in lattice.layers]
                for k, name in enumerate(lattice.series[: lattice._stage_series])
            }
            if outcomes:
                check_limits(self.system, horizon, outcomes)
        vars(self)["lattice"] = lattice  # The scores ask for it.
        if isinstance(model := inflow_model(self._model), HistoryModel) and model.warn:
            model._tell(self._scores, source=self.source)
        elif isinstance(model, Quantized) and model.warn and self._scores and self._scores.misses:
            warn(self._scores.verdict, ModelWarning)
        return lattice

    @cached_property
    def _grouping(self) -> Grouping:
        return grouping(self.equivalents, self.system, self._trained_horizon)

    @property
    def _stages_by_plant(self) -> int:
        if self.equivalents is None or not self._grouping.joined:
            return self._trained_horizon.stages
        return self.equivalents.after

    @cached_property
    def _model(self) -> Any:
        """The uncertainty as it was when first used. A later fit changes no lattice or policy."""
        return kept(self.uncertainty)

    @property
    def _history(self) -> History | None:
        return getattr(inflow_model(self._model), "history", None)

    @cached_property
    def _scores(self) -> Scores | None:
        model = inflow_model(self._model)
        if not isinstance(model, HistoryModel | Quantized) or self._history is None:
            return None
        scores = model._scores(self.horizon.step)
        if not isinstance(model, InflowProcess | Quantized):  # The others are their own lattices.
            return scores
        return with_lattice(scores, model, self.lattice._plain, self._trained_horizon)

    @cached_property
    def _spans(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each series, on the lattice and in the history."""
        lows, highs = self.lattice._spans()
        least, most = dict[str, float](), dict[str, float]()
        for k, name in enumerate(self.lattice.series[: self.lattice._stage_series]):
            columns = [k, *self.lattice._blocks_of(name)]
            least[name], most[name] = lows[columns].min(), highs[columns].max()
        if (history := self._history) is not None:
            least |= {name: np.fmin(least[name], x) for name, x in history.table.min().items()}
            most |= {name: np.fmax(most[name], x) for name, x in history.table.max().items()}
        if isinstance(self.lattice, WeatherLattice):  # The history takes years that it may not.
            for source in tables_of(self.system):
                least[source.name], most[source.name] = source.dated.extremes
        return {name: (least[name], most[name]) for name in least}

    def sample(self, paths: int, on: PathSource = "lattice", seed: int = 0) -> Paths:
        """Paths on which to simulate, which several policies can share.

        Args:
            paths: Their number. The history gives one overlapping window for each starting year,
                and at most so many, times a price model's `draws`.
            on: Where paths are drawn: on the "lattice", the "process" or the "history".
            seed: The same seed gives the same result, on any number of threads.

        Returns:
            `Paths`, in the units of the series.
        """
        if on not in get_args(PathSource):
            raise InputError(f'on cannot be "{on}". {suggest(str(on), get_args(PathSource))}')
        check_count("paths", paths)
        check_count("seed", seed, least=0)
        if on == "lattice":
            return self.lattice.sample(paths, seed)
        with located(self.source):
            if on == "history":
                return self._windows(paths, seed)
            if is_lost := isinstance(self._model, LostProcess):
                self._model.warn("these paths are drawn")
            if (
                is_lost
                or self.uncertainty is None
                or isinstance(self.uncertainty, Lattice | Explicit)
            ):
                return replace(
                    self.lattice.sample(paths, seed), source="lattice" if is_lost else on
                )
            sample = sample_process(self._model, self._trained_horizon, paths, seed)
            if self._has_weather:
                large = sample if paths >= RANKED_PATHS else self._sample_of_the_process
                sample = self.lattice._own(sample, seed, large)
            return replace(sample, model=self._model)

    @cached_property
    def _sample_of_the_process(self) -> Paths:
        return sample_process(self._model, self._trained_horizon, RANKED_PATHS, 0)

    @property
    def _has_weather(self) -> bool:
        """Only a case that may have any builds its lattice to find out."""
        shapes = self.horizon.blocks > 1 and shapes_of(self.system, self.horizon, self._history)
        return bool(tables_of(self.system) or shapes) and isinstance(self.lattice, WeatherLattice)

    def _windows(self, most: int, seed: int) -> Paths:
        horizon = self._trained_horizon
        if not self._has_weather:
            return history_windows(self._model, horizon, most, seed)
        assert isinstance(self.lattice, WeatherLattice)
        windows = None
        if self.uncertainty is not None:
            windows = history_windows(self._model, horizon, sys.maxsize, seed)
        paths = own_years(self.lattice, windows, horizon)
        assert paths.years is not None
        return paths._take(np.isin(paths.years, np.unique(paths.years)[-most:]))

    def _discretize(self, model: UncertaintyModel | Lattice) -> Lattice:
        horizon = self._trained_horizon
        lattice = model if isinstance(model, Lattice) else model.discretize(horizon)
        if not isinstance(lattice, Lattice) or not set(model.series) <= set(lattice.series):
            raise InputError("discretize must return a Lattice with all of the model's series.")
        knows_seasons = isinstance(
            model, HistoryModel | Joint | SchwartzSmith | Quantized | LostProcess
        )
        return lattice if knows_seasons else looped(lattice, horizon)

    def _weigh_by_energy(self) -> None:
        chain, model = inflow_model(self.uncertainty), self.uncertainty
        if isinstance(chain, MarkovChain) and chain.classify == "energy":
            chain = chain._weighted_by(energy_of_series(self.system, self._trained_horizon))
            vars(self)["uncertainty"] = (
                Joint(chain, model.price) if isinstance(model, Joint) else chain
            )

    def _check_types(self) -> None:
        expected = {"system": System, "horizon": Horizon, "risk": Risk}
        for key, declared in expected.items():
            if not isinstance(value := getattr(self, key), declared):
                raise InputError(f"{key} must be a {declared.__name__}, not {show(value)}.")
        if not isinstance(self.name, str):
            raise InputError(f"name must be text in quotes, not {show(self.name)}.")
        if self.currency is not None and not (isinstance(self.currency, str) and self.currency):
            raise InputError(f'currency must be text, like "EUR", not {show(self.currency)}.')
        if self.uncertainty is not None and not _is_uncertainty(self.uncertainty):
            raise InputError(
                f"uncertainty must be a model or a Lattice, not {show(self.uncertainty)}. "
                "To use a history, fit a model to it, as in Resample().fit(history). "
                "To use a process of your own, wrap it in Quantized(process)."
            )
        if not isinstance(self.end_value, EndCuts | None):
            raise InputError("end_value must come from a policy, as in policy.end_value(stage).")
        if not isinstance(self.equivalents, Equivalents | None):
            raise InputError(f"equivalents must be an Equivalents, not {show(self.equivalents)}.")
        if not self.system.buses and not self.system.reservoirs:
            raise InputError("the system is empty. Add a bus, and the plants that serve it.")

    def _check_series(self) -> None:
        known, named = self.uncertainty.series if self.uncertainty else (), set(self.system.series)
        for part in self.system.components():
            for key, name, _ in part.profiles():
                if not isinstance(name, str) or name in known or name not in named:
                    continue
                advice = suggest(name, known)
                if looks_like_number(name):
                    advice = "For a number, leave out the quotes and use a point for decimals."
                elif self.uncertainty is None:
                    advice = "The case has no uncertainty: add it, or give numbers."
                raise InputError(f'{part.label}: {key}: series "{name}" does not exist. {advice}')


def _check_tables(tables: Mapping[str, Any]) -> None:
    known = [*GROUPS, "change", *_DECLARED, "uncertainty", "end_value", "name", "notes", "currency"]
    singular = {group: kind for kind, group in GROUPS.items()}
    for key in tables.keys() - set(known):
        raise InputError(f'case: unknown key "{key}". {suggest(singular.get(key, key), known)}')
    refuse_files(tables)


def _merged(declared: type[Declaration], old: Any, new: Any) -> Any:
    """Keys change the old table. Anything else takes its place."""
    return (old.replace if old else declared)(**new) if isinstance(new, Mapping) else new


def _read_notes(notes: Any) -> tuple[str, ...]:
    if not is_list(notes) or not all(isinstance(note, str) for note in notes):
        raise InputError(f'notes must be a list of texts, like ["..."], not {show(notes)}.')
    return tuple(notes)


def _is_uncertainty(model: Any) -> bool:
    return isinstance(model, Lattice) or (hasattr(model, "discretize") and hasattr(model, "series"))
