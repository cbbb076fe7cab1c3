"""A network while it is being read: its assets on one side, and the case's parts on the other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.display import number, some_names
from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.library import Network
from pyhydro.exchange.pypsa.timeline import Timeline

Table = dict[str, Any]
NOMINAL = {"p_nom": "MW", "s_nom": "MVA", "e_nom": "MWh"}


class Asset:
    """A row of one of PyPSA's tables, such as a generator."""

    def __init__(self, network: Network, component: str, name: str, static: Table) -> None:
        self.component, self.name, self.static = component, name, static
        self._network = network

    def __getitem__(self, attribute: str) -> Any:
        return self.static[attribute]

    @property
    def label(self) -> str:
        return f'{self.component} "{self.name}"'

    def given(self, attribute: str) -> Floats:
        """By snapshot, with NaN where it is not set."""
        table = self._network.components[self.component].dynamic.get(attribute, ())
        if self.name in table:
            return table[self.name].reindex(self._network.snapshots).to_numpy(dtype=float)
        return np.full(len(self._network.snapshots), self.static.get(attribute, np.nan), float)

    def series(self, attribute: str) -> Floats:
        """By snapshot."""
        if not (is_known := np.isfinite(values := self.given(attribute))).all():
            snapshot = self._network.snapshots[is_known.argmin()]
            raise InputError(f"{self.label}: {attribute} is not a number at {snapshot}. Give one.")
        return values

    def limit(self, per_unit: str, nominal: str) -> Floats:
        """By snapshot. None of an unlimited capacity is none."""
        shares = self.series(per_unit)
        if np.isnan(self[nominal]):
            raise InputError(f"{self.label}: {nominal} is not a number. Give one.")
        return shares * np.where(shares == 0, 0.0, self[nominal])

    def power_range(self) -> tuple[Floats, Floats]:
        """Of a generator or link. One that is committable may also be anywhere down to off."""
        low, high = self.limit("p_min_pu", "p_nom"), self.limit("p_max_pu", "p_nom")
        if self["committable"]:
            low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
        return self.narrowed(low, high, "p_set")

    def narrowed(self, low: Floats, high: Floats, setting: str) -> tuple[Floats, Floats]:
        """To the values that an attribute such as p_set fixes."""
        least, most = np.fmax(low, self.given(setting)), np.fmin(high, self.given(setting))
        if (excess := least - most > 1e-9 * np.abs(most)).any():
            raise InputError(
                f"{self.label}: at {self._network.snapshots[excess.argmax()]}, its limits and "
                f"{setting} ask for at least {number(least[excess][0])} and at most "
                f"{number(most[excess][0])}. Correct one of them."
            )
        return np.minimum(least, most), most


def assets_of(network: Network, component: str) -> list[Asset]:
    """The active ones."""
    static = network.components[component].static
    active = static[static["active"]] if "active" in static else static
    rows = zip(active.index, active.to_dict("records"), strict=True)
    return [Asset(network, component, name, row) for name, row in rows]


def with_size(assets: Sequence[Asset]) -> str:
    """As in: 2 of Generator, 900 MW (coal, gas)."""
    keys = [key for key in NOMINAL if key in assets[0].static][:1]
    sizes = [f", {number(sum(x[key] for x in assets), 4)} {NOMINAL[key]}" for key in keys]
    names = some_names([x.name for x in assets], 4)
    return f"{len(assets):,} of {assets[0].component}{''.join(sizes)} ({names})"


class Reading:
    def __init__(self, network: Network, time: Timeline) -> None:
        self.network, self.time = network, time
        self.parts: dict[str, list[Table]] = defaultdict(list)
        """By kind, with the keys of a case file."""
        self._doubts: dict[tuple[str, str], list[Asset]] = defaultdict(list)

    def assets(self, component: str) -> list[Asset]:
        return assets_of(self.network, component)

    def add(self, kind: str, **keys: Any) -> None:
        """Arrays are by snapshot, or by stage and block. A key of None is left out."""
        self.parts[kind].append(
            {
                key: self.time.profile(value) if isinstance(value, np.ndarray) else value
                for key, value in keys.items()
                if value is not None
            }
        )

    def add_injection(self, name: str, bus: str, low: Floats, high: Floats, cost: Floats) -> None:
        """Power that may also be negative, which is what a market has."""
        limits = {"max_buy": np.maximum(high, 0.0), "max_sell": np.maximum(-low, 0.0)}
        self.add("market", name=name, bus=bus, price=self.time.cost(cost), **limits)
        least, most = low if (low > 0).any() else None, high if (high < 0).any() else None
        self.add_bounds("purchases", name, least, most)

    def add_bounds(self, table: str, name: str, low: Floats | None, high: Floats | None) -> None:
        """On a result table's column, where no key of its component can state them."""
        if low is not None or high is not None:
            terms = {table: {name: 1.0}}
            self.add("constraint", name=f"{name}: {table}", terms=terms, min=low, max=high)

    def add_cost(self, table: str, name: str, cost: Floats, most: float) -> None:
        """The same for a cost an hour, on a quantity from 0 to `most`."""
        if cost.any():
            own = f"{name}: cost of {table}"
            self.add("variable", name=own, cost=cost, max=2 * most)  # So that it never binds.
            terms = {table: {name: 1.0}, "variable": {own: -1.0}}
            self.add("constraint", name=own, terms=terms, min=0.0, max=0.0)

    def doubt(self, asset: Asset, what: str) -> None:
        """Notes a way in which the case differs from the network."""
        self._doubts[asset.component, what].append(asset)

    def doubts(self) -> Iterator[str]:
        for (_, what), assets in self._doubts.items():
            yield f"{with_size(assets)}: {what}"


def varies(values: Floats) -> bool:
    return bool((values != values.flat[0]).any())
