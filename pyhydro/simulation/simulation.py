"""The results of a simulation, as labelled tables."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.case import Case
from pyhydro.errors import InputError, suggest
from pyhydro.policy.labels import Scope, count
from pyhydro.policy.policy import Policy
from pyhydro.policy.relaxations import those_that_matter
from pyhydro.program.opening import Opening
from pyhydro.program.rounding import NEGLIGIBLE, ROUNDING, clean_costs, cost_noise
from pyhydro.simulation import balances, dating
from pyhydro.simulation import revenue as revenues
from pyhydro.simulation.breaches import Breach
from pyhydro.simulation.planning import plan
from pyhydro.simulation.recording import Recording
from pyhydro.simulation.summary import summary_of
from pyhydro.simulation.true_head import true_generation, true_heads
from pyhydro.system.calendar import PERIODS
from pyhydro.system.horizon import Horizon
from pyhydro.training.evaluation import discounted
from pyhydro.training.statistics import Estimate, by_year, estimate, relative_gap
from pyhydro.uncertainty.lattices.paths import Paths
from pyhydro.uncertainty.models.price.joint import past_prices

_DERIVED = "sales", "head", "true_generation"
_BY_STAGE = {"cost": "cost", "stage_costs": "cost", "profit": "profit", "stage_profits": "profit"}


def _table(name: str, meaning: str) -> Any:
    return property(lambda simulation: simulation.table(name), doc=meaning)


class Simulation:
    """A policy's operation along many paths.

    Tables have a row for each path (from 0), stage (from 1) and, where there are several, block
    (from 1); a column for each component; and their unit in `.attrs["unit"]`.
    """

    storage = _table("storage", "The closing volume of each reservoir.")
    inflow = _table("inflow", "The natural inflow of each reservoir.")
    spill = _table("spill", "The volume that each reservoir spills.")
    water_values = _table("water_values", "What one more unit of opening volume would save.")
    flow = _table("flow", "The flow through each hydro plant.")
    pumping = _table("pumping", "The flow through each pump.")
    unserved = _table("unserved", "The energy shed at each bus.")
    violations = _table("violations", "By how much each soft limit is passed.")
    penalties = _table("penalties", "What is paid for passing each soft limit.")
    generation = _table("generation", "The output of each hydro, thermal and renewable plant.")
    curtailment = _table("curtailment", "The renewable power left unused.")
    demand = _table("demand", "The demand at each bus.")
    deficit = _table("deficit", "The demand shed at each bus.")
    prices = _table("prices", "The marginal cost of energy at each bus.")
    transfers = _table("transfers", "The power sent on each line; what is sent back is negative.")
    purchases = _table("purchases", "The power bought from each market; sales are negative.")
    battery_level = _table("battery_level", "The energy in each battery after each block.")
    charge = _table("charge", "The power that each battery takes.")
    discharge = _table("discharge", "The power that each battery gives.")
    level = _table("level", "The volume of each reservoir after each block.")
    block_spill = _table("block_spill", "The volume that each reservoir spills in each block.")
    canal_flow = _table("canal_flow", "The flow through each canal.")
    evaporation = _table("evaporation", "The volume that each reservoir with an area loses.")
    withdrawal = _table("withdrawal", "The mean flow that each withdrawal gets.")
    in_transit = _table("in_transit", "The volume on its way to each reservoir, at the close.")
    stored_energy = _table("stored_energy", "The energy in each bus's lakes, at the close.")
    energy_inflow = _table("energy_inflow", "The natural inflow to each bus's lakes, as power.")
    losses = _table("losses", "The power lost on each line, if any line has losses.")
    congestion = _table("congestion", "What one more MW of each line's capacity would save.")
    market_prices = _table("market_prices", "The price of each market.")
    consumption = _table("consumption", "The power that each pump takes.")
    variable = _table("variable", "The value of each variable.")
    stock = _table("stock", "The closing amount of each stock.")
    stock_use = _table("stock_use", "What is taken from each stock.")
    stock_values = _table("stock_values", "What one more unit of opening stock would save.")
    reserve = _table("reserve", "The part of each reserve's demand that is kept free.")
    reserve_prices = _table("reserve_prices", "What one more MW of each reserve would cost.")
    running = _table("running", "In a detailed simulation, 1 where a plant is on.")
    starts = _table(
        "starts", "In a detailed simulation, the starts of each plant that pays for them."
    )

    def __init__(
        self,
        policy: Policy,
        paths: Paths,
        stage_costs: Floats,
        recording: Recording,
        seed: int,
        opening: Opening | None = None,
    ) -> None:
        self.policy, self.seed = policy, seed
        self._opening = opening or Opening.of(policy._program)
        self.paths = len(paths)
        """The number of paths."""
        self.detail = recording.detail
        """The number of paths, counted from the first, that the tables cover."""
        self.on = paths.source
        self.years = paths.years
        """On the history, the year in which each path starts. With `draws`, a year has several."""
        self.convex: Simulation | None = None
        """For a detailed simulation: the ordinary one of the same paths, without tables."""
        self._program, self._weights = recording._program, paths.weights
        stage_costs = clean_costs(self._program, stage_costs)
        self._stage_costs = stage_costs[:, : len(self._stages)]
        self._recording, self._whole_costs = recording, discounted(self._program, stage_costs)
        self.mean, self.half_width = self._estimate(self.cost.to_numpy())
        last = self._program.discount ** (stage_costs.shape[1] - 1) * stage_costs[:, -1]
        self.truncation_error = abs(float(self._mean_of(last))) if self._program.repeat else None
        """For an endless horizon: the money in `mean` that is extrapolated, and not simulated."""

    def __repr__(self) -> str:
        noun, sign = self._scope.objective
        interval = f" ± {self.half_width:.2g}" if np.isfinite(self.half_width) else ""
        return (
            f"<Simulation of {count(self.paths, 'path')}: {noun} {sign * self.mean:z.6g}{interval}>"
        )

    @property
    def _scope(self) -> Scope:
        return Scope.of(self.policy.case, self._program, self._opening.stage)

    def _repr_html_(self) -> str:
        tables = ", ".join(name for name, table in self._program.tables.items() if table.names)
        title = f"Simulation of {count(self.paths, 'path')} ({self._source})"
        return summary_of(self.policy, self).card(title, {"Tables": tables})

    @cached_property
    def cost(self) -> pd.Series:
        """The discounted cost of each path, net of revenue and of the end value.

        With `repeat` it is the whole endless sum.
        """
        program = self._program
        costs = self._whole_costs if program.repeat else discounted(program, self._stage_costs)
        return _with_unit(pd.Series(costs, name="cost").rename_axis("path"), "money")

    @property
    def stage_costs(self) -> pd.DataFrame:
        """The undiscounted cost of each path (rows) and stage. The last is net of the end value."""
        costs = pd.DataFrame(self._stage_costs, columns=self._stages, copy=True)
        return _with_unit(costs.rename_axis("path"), "money")

    @property
    def probability(self) -> pd.Series:
        """That of each path. They are equal, unless the paths are a whole tree."""
        weights = np.full(self.paths, 1 / self.paths) if self._weights is None else self._weights
        return pd.Series(weights, name="probability", copy=True).rename_axis("path")

    @property
    def profit(self) -> pd.Series:
        """The discounted profit of each path: its `cost`, with the sign turned."""
        return _turned(self.cost).rename("profit")

    @property
    def stage_profits(self) -> pd.DataFrame:
        """The undiscounted profit of each path (rows) and stage. The last has the end value too."""
        return _turned(self.stage_costs)

    @property
    def profit_by_source(self) -> pd.DataFrame:
        """By `kind` and `name`: the mean discounted `profit`. Costs are negative."""
        return _turned(self.cost_by_source).rename(columns={"cost": "profit"})

    @property
    def sales(self) -> pd.DataFrame:
        """The power sold to each market; purchases are negative."""
        return _turned(self.purchases)

    @property
    def steady_state_cost(self) -> pd.Series | None:
        """The undiscounted cost of each path's middle year, which neither end distorts.

        It is None for a horizon of under three years.
        """
        horizon = self.policy.case and self._horizon
        if not horizon or horizon.step is None or horizon.stages < 3 * PERIODS[horizon.step]:
            return None
        year = PERIODS[horizon.step]
        first = (horizon.stages - year) // 2
        costs = self._stage_costs[:, first : first + year].sum(axis=1)
        return _with_unit(pd.Series(costs, name="cost").rename_axis("path"), "money/year")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean cost."""
        return self.mean - self.half_width, self.mean + self.half_width

    @property
    def gap(self) -> float | None:
        """The relative distance from the lower bound to the policy's expected cost.

        For SDDP it is that of the policy's `verdict`, which is far more precise than these paths'
        mean. It is None off the lattice or under risk aversion, where bound and mean measure
        different things. Like the bound, it covers any extra stages.
        """
        sampled = self._gap_to(self.policy.training.lower_bound)
        if sampled is None or self._weights is not None:
            return sampled
        verdict = self.policy.verdict
        return sampled if verdict is None or verdict.gap is None else verdict.gap

    @property
    def _source(self) -> str:
        """In words, where its paths come from."""
        case = self.policy.case
        if case is None or self.years is None:
            return self.on
        prices = past_prices(case._model, case.horizon.extended(), self.years)
        return f"{self.on}, on {prices}" if prices else self.on

    @property
    def _stages(self) -> pd.RangeIndex:
        return pd.RangeIndex(
            self._opening.stage + 1, self._program.reported_stages + 1, name="stage"
        )

    @property
    def _is_moved(self) -> bool:
        """Whether it has another start than the policy's own."""
        return not self._opening.is_that_of(self.policy._program)

    @cached_property
    def _horizon(self) -> Horizon:
        """Of the stages that its tables cover."""
        return self._case.horizon._from(self._opening.stage)

    def _opened_with(self, kind: str = "reservoir") -> dict[str, float]:
        return self._program.levels_in(self._opening.state, kind)

    @property
    def _detail_weights(self) -> Floats | None:
        """Of the paths that the tables cover. They need not sum to 1."""
        return None if self._weights is None else self._weights[: self.detail]

    @property
    def _whole(self) -> Estimate:
        """The mean cost with any extra stages, which is what a bound compares with."""
        return self._estimate(self._whole_costs)

    @property
    def _misses_rare_paths(self) -> bool:
        """Whether the mean is so far below the proven bound that its interval cannot be right."""
        bound, (mean, half_width) = self.policy.training.lower_bound, self._whole
        if bound is None or self._gap_to(bound) is None:
            return False
        return mean + 1.5 * half_width < bound - 1e-6 * abs(bound) - cost_noise(self._program)

    def _estimate(self, costs: Floats) -> Estimate:
        mean, half_width = estimate(
            by_year(costs, self.years), self._weights, self.policy._draws_samples
        )
        if half_width < ROUNDING * abs(mean):
            half_width = 0.0
        return Estimate(*clean_costs(self._program, np.array([mean, half_width])).tolist())

    def _gap_to(self, bound: float | None, cost: float | None = None) -> float | None:
        """From the paths' mean, unless another cost is given."""
        is_unlike = self.on != "lattice" or self._program.risk_averse or self._recording.breaches
        if bound is None or is_unlike or self.convex is not None or self._is_moved:
            return None
        cost = self._whole.mean if cost is None else cost
        if abs(cost - bound) <= cost_noise(self._program, bound):
            return 0.0
        return relative_gap(cost, bound)

    @property
    def broken_limits(self) -> pd.DataFrame:
        """A row for each path, stage and hard limit that could not be met. Extra stages count.

        `amount` is by how much, in the limit's own unit. Costs have no penalty for it.
        """
        return pd.DataFrame(sorted(self._recording.breaches), columns=list(Breach._fields))

    def _chance_of_breaking(self, limit: str | None = None) -> float:
        """The probability of passing a hard limit: this one, or any."""
        paths = [each.path for each in self._recording.breaches if limit in (None, each.limit)]
        return float(self._mean_of(np.isin(np.arange(self.paths), paths)))

    @property
    def _broken_chances(self) -> dict[str, float]:
        limits = sorted({breach.limit for breach in self._recording.breaches})
        return {limit: self._chance_of_breaking(limit) for limit in limits}

    @property
    def shortage_risk(self) -> float:
        """The probability that some demand is shed, at any time."""
        return float(self._mean_of((self._recording.unserved > NEGLIGIBLE).any(axis=1)))

    @property
    def shortage(self) -> pd.DataFrame:
        """By stage, over all paths: the probability of shedding demand, and the mean energy."""
        shed = self._recording.unserved
        columns = {"probability": self._mean_of(shed > NEGLIGIBLE), "energy": self._mean_of(shed)}
        return pd.DataFrame(columns, self._stages)

    @cached_property
    def by_month(self) -> pd.DataFrame:
        """For monthly stages: by `date` and `bus`, and in "total", means over the `detail` paths.

        The columns are `marginal_cost` (money/MWh), the closing `stored_energy` (MWmonth of 730.5
        hours) and `stored_percent`, `energy_inflow`, `thermal` and `deficit` (MW), and
        `deficit_risk`, the probability of shedding any demand.
        """
        return plan(self, by_year=False)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """The same as `by_month`, by calendar `year`. Stored energy is that at the year's end."""
        return plan(self, by_year=True)

    @cached_property
    def energy_balance(self) -> pd.DataFrame:
        """By `kind` and `name`: the mean `energy` (MWh) over the `detail` paths. Uses are negative.

        Supply, deficit, demand, sales, charging, pumping and losses together come to zero.
        """
        return balances.energy_balance(self)

    @cached_property
    def cost_by_source(self) -> pd.DataFrame:
        """By `kind` and `name`: the mean discounted `cost` over the `detail` paths.

        Revenue and end value are negative. It covers the reported stages.
        """
        return balances.cost_by_source(self)

    @cached_property
    def revenue(self) -> pd.DataFrame:
        """By `path` and calendar `year`, for the `detail` paths: the net sales, undiscounted.

        The columns are `without_contracts`, what the `contracts` earn, `with_contracts`, and the
        `days` of that year that the horizon covers.
        """
        return revenues.revenue(self)

    @cached_property
    def hedging(self) -> pd.DataFrame:
        """By the `share` of expected sales that is sold ahead: the first year's revenue.

        The columns are its `mean`, its `spread`, and a `bad_year`, than which one in 20 is worse.
        That share is sold at the paths' mean prices, in place of any contracts.
        """
        return revenues.hedging(self)

    @property
    def penalties_paid(self) -> pd.DataFrame:
        """By soft limit, over all paths: the probability of paying, and the undiscounted mean."""
        paid, tables = self._recording.penalties, self._program.tables
        columns = {"probability": self._mean_of(paid > NEGLIGIBLE), "mean": self._mean_of(paid)}
        names = tables["penalties"].names if "penalties" in tables else ()
        return pd.DataFrame(columns, pd.Index(names, name="limit"))

    @property
    def limits(self) -> pd.DataFrame:
        """Each limit that binds on the first `detail` paths, the most frequent first.

        `share` is the share of the time in which it binds. `price` is what one more unit of it
        would then save, on average, in `unit`. Under risk aversion that is NaN for a closing level.
        """
        if self._recording.limits is None:
            raise InputError("this simulation kept no tables. Simulate with detail above 0.")
        time, worth = np.average(self._recording.binding, 0, self._detail_weights)
        return self._recording.limits.table(time, worth, len(self._stages))

    @property
    def _unreal(self) -> list[str]:
        """In words, the relaxations that matter."""
        if not self._recording.relaxations:
            return []
        sums = np.average(self._recording.unreal, 0, self._weights)
        return those_that_matter(self._recording.relaxations, sums)

    @property
    def _extra_cost(self) -> Estimate:
        """Of a detailed simulation over the convex one, path by path."""
        assert self.convex is not None
        return self._estimate((self.cost - self.convex.cost).to_numpy())

    @property
    def head(self) -> pd.DataFrame:
        """The head of each plant that has a curve, at the stage's mean volume."""
        return _with_unit(true_heads(self._case, self._mean_volumes), "m")

    @property
    def true_generation(self) -> pd.DataFrame:
        """Each hydro plant's output from its true curve. `generation` has the relaxed one."""
        output = true_generation(self._case, self._mean_volumes, self.flow, self.generation)
        return _with_unit(output, self._program.tables["generation"].unit)

    @property
    def _mean_volumes(self) -> pd.DataFrame:
        storage = self.storage
        return (storage.groupby("path").shift(1).fillna(self._opened_with()) + storage) / 2

    @property
    def _case(self) -> Case:
        if self.policy.case is None:
            raise InputError("this policy has no case, and so no plants.")
        return self.policy.case

    def _mean_of(self, by_path: Any) -> Floats:
        return by_path.mean(axis=0) if self._weights is None else self._weights @ by_path

    def table(self, name: str) -> pd.DataFrame:
        """A result table by its name.

        Args:
            name: Such as "storage".

        Returns:
            The same as the attribute of that name.
        """
        tables = self._program.tables
        if name not in tables:
            raise InputError(f'table "{name}" does not exist. {suggest(name, tables)}')
        if self.detail == 0:
            raise InputError("this simulation kept no tables. Simulate with detail above 0.")
        if name in ("level", "block_spill") and tables["storage"].names and not tables[name].names:
            raise InputError(
                f'table "{name}" needs water_balance = "block", on chronological blocks. Or use '
                "storage and spill."
            )
        return self._frame(self._recording.table(name), tables[name].names, tables[name].unit)

    def by_date(self, name: str, mean: bool = False) -> pd.DataFrame:
        """A result table with a `date` in place of its stages and blocks.

        What holds at a close, as `storage` does, has that instant, and all else its opening. Load
        levels keep their `block`.

        Args:
            name: Such as "storage" or "sales"; or "cost", "profit" or "revenue" for each
                stage's undiscounted money.
            mean: Whether to average over the paths by their probabilities, and over load levels by
                their hours.

        Returns:
            A row for each path and date, or each date. `.attrs["dated_by"]` is "start" or "end".

        Examples:
            >>> import pyhydro as ph
            >>> result = ph.simulate(ph.Myopic().train(ph.read_case("uruguay", stages=2)), 5)
            >>> len(result.by_date("prices", mean=True))
            2
        """
        if name == "revenue":
            table = revenues.by_stage(self)
        elif name in _BY_STAGE:
            noun = _BY_STAGE[name]
            table = _with_unit(getattr(self, f"stage_{noun}s").stack().to_frame(noun), "money")
        else:
            table = self._any_table(name)
        if mean:
            table = dating.averaged(table, self._horizon, self.probability.to_numpy())
        return dating.by_date(table, self._horizon, name in dating.CLOSING)

    def _any_table(self, name: str) -> pd.DataFrame:
        """Also one that is derived from the others."""
        return getattr(self, name) if name in _DERIVED else self.table(name)

    def _frame(self, values: Floats, names: tuple[str, ...], unit: str) -> pd.DataFrame:
        paths, _, blocks, _ = values.shape
        levels = {"path": np.arange(paths), "stage": self._stages.to_numpy()}
        if blocks > 1:
            levels["block"] = np.arange(blocks) + 1
        index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        rows = values.reshape(len(index), len(names))
        return _with_unit(pd.DataFrame(rows, index, list(names), copy=False), unit)


def _turned(table: Any) -> Any:
    turned = 0.0 - table  # which, unlike a minus sign, makes no −0
    turned.attrs = dict(table.attrs)
    return turned


def _with_unit(table: Any, unit: str) -> Any:
    table.attrs["unit"] = unit
    return table
