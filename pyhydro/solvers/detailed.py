"""Solves one stage of a detailed program, in which plants switch and head × flow is exact.

Switches are first tried as the LP rounds them, and HiGHS's mixed-integer solver runs only where
that costs more than the LP. Head × flow is replaced by its tangent until the two agree, which finds
a local optimum in the lakes' volumes.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from pyhydro.arrays import Floats
from pyhydro.program.program import Product, StageData
from pyhydro.program.scaling import ScaledStage
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.highs_model import Status, optimize_whole
from pyhydro.solvers.highs_stage import StageModel
from pyhydro.solvers.relaxation import firmness

ON = 1e-8
"""In scaled units, as are the next two."""
GAP = 1e-7
GIVING_WAY = 1e3
"""The least cost of passing a hard limit, where no dispatch meets them all."""
AGREEMENT = 1e-9
MOST_TANGENTS = 300
STEADY_AFTER = 3
"""After so many tangents, the switches stay as they are unless that is infeasible."""
HURRY_AFTER, HURRY = 25, 0.7


class DetailedModel(StageModel):
    """The cuts know the first states only. The others say which plants are running."""

    def __init__(self, scaled: ScaledStage, future: Cuts) -> None:
        structure, states = scaled.stage.structure, future.planes.shape[1] - 1
        stage = replace(
            scaled.stage, structure=replace(structure, closing=structure.closing[:states])
        )
        super().__init__(scaled._replace(stage=stage, tilt=scaled.tilt[:states]), future)
        self._switches, self._watched = (
            np.array(structure.switches, np.int32).reshape(-1, 2).T.copy()
        )
        self._products = structure.products

    def dispatch(self, data: StageData, node: int, opening: Floats) -> bool:
        """Whether it is feasible. If so, the duals are those with all switches fixed."""
        self.load(data, node)
        volumes = opening[[product.state for product in self._products]]
        flows = [np.zeros(len(product.flows)) for product in self._products]
        reach, step, agreed = np.full(len(volumes), np.inf), np.zeros(len(volumes)), 0
        for count in range(MOST_TANGENTS):
            self._set_tangents(volumes, flows, reach)
            if not (count >= STEADY_AFTER and self._is_solved()) and not self._switch():
                if np.isinf(reach).all():
                    return False
                reach = np.where(reach > 1e3 * (1 + np.abs(volumes)), np.inf, 4 * reach)
                continue
            x = self.primal * self.scaled.column
            all_agree = all(self._agrees(product, x) for product in self._products)
            agreed = agreed + 1 if all_agree else 0
            # A tangent that is right at one point may still have the wrong slope there.
            if agreed == 2 or not self._products:
                return True
            last, step = step, x[[product.volume for product in self._products]] - volumes
            reach = np.where(last * step < 0, np.minimum(reach, np.abs(step)) / 2, reach)
            if count >= HURRY_AFTER:
                reach = np.minimum(reach, HURRY * max(np.abs(step).max(), 1e-12))
            volumes, flows = volumes + step, [x[product.flows] for product in self._products]
        return False

    def true_duals(self) -> Floats:
        """Without the tie-breaking."""
        self.solve(tilted=False)
        return self.duals

    def _is_solved(self) -> bool:
        return self.solve(tilted=True) == Status.kOptimal

    def _switch(self) -> bool:
        """Solves with the best setting of the switches, and leaves them fixed."""
        self._fix(None)
        if not self._is_solved():
            return False
        if not len(self._switches):
            return True
        bound = self._highs.getObjectiveValue()
        self._fix((self.primal[self._watched] > ON).astype(float))
        if self._is_solved() and self._highs.getObjectiveValue() <= bound + GAP:
            return True
        while True:  # Until the setting that is best under the cuts so far needs no other cut.
            self._fix(None)
            if (x := optimize_whole(self._highs, self._switches)) is None:
                return False
            self._fix(x[self._switches].round())
            known, is_solved = len(self._cut_rows), self._is_solved()
            if len(self._cut_rows) == known:
                return is_solved

    def _fix(self, setting: Floats | None) -> None:
        count = len(self._switches)
        bounds = (np.zeros(count), np.ones(count)) if setting is None else (setting, setting)
        self._highs.changeColsBounds(count, self._switches, *bounds)

    def _set_tangents(self, volumes: Floats, flows: list[Floats], reach: Floats) -> None:
        """output = head₀ × flow + flow₀ × slope × (volume − volume₀), within reach of volume₀."""
        column, highs = self.scaled.column, self._highs
        for product, volume, flow, radius in zip(
            self._products, volumes, flows, reach, strict=True
        ):
            head, slope = _tangent(product.curve, volume)
            unit = column[product.volume]
            highs.changeColBounds(
                product.volume, (volume - radius) / unit, (volume + radius) / unit
            )
            for row, own, rise in zip(product.rows, product.flows, flow * slope, strict=True):
                size = self.scaled.row[row]
                highs.changeCoeff(row, own, -head * column[own] / size)
                highs.changeCoeff(row, product.volume, -rise * unit / size)
                highs.changeRowBounds(row, -rise * volume / size, -rise * volume / size)

    def _agrees(self, product: Product, x: Floats) -> bool:
        true = np.interp(x[product.volume], *product.curve) * x[product.flows]
        allowed = AGREEMENT * (np.abs(true) + 10 * self.scaled.row[product.rows])
        return bool((np.abs(x[product.outputs] - true) <= allowed).all())


def _tangent(curve: Floats, volume: float) -> tuple[float, float]:
    """The head, and its rise with the volume."""
    volumes, heads = curve
    segment = int(np.clip(volumes.searchsorted(volume, "right") - 1, 0, len(volumes) - 2))
    slope = (heads[segment + 1] - heads[segment]) / (volumes[segment + 1] - volumes[segment])
    return float(heads[segment] + slope * (volume - volumes[segment])), float(slope)


def giving_way(scaled: ScaledStage) -> tuple[ScaledStage, csr_array]:
    """The stage with more columns, by which its hard limits can be passed at a great cost.

    The matrix takes its solution to that of the stage itself.
    """
    stage, structure = scaled.stage, scaled.stage.structure
    row_prices, bound_prices = firmness(structure)
    is_exact = np.isin(np.arange(len(row_prices)), [k for x in structure.products for k in x.rows])
    bounds = np.isfinite(bound_prices) & (stage.lower > 0)
    misses = eye_array(len(row_prices), format="csc")[:, ~is_exact]
    falls = -eye_array(len(bounds), format="csc")[:, bounds]
    prices = GIVING_WAY * np.r_[row_prices[~is_exact], row_prices[~is_exact], bound_prices[bounds]]
    matrix = hstack([structure.matrix, misses, -misses, structure.matrix @ falls])
    loose = replace(
        stage,
        structure=replace(structure, matrix=csr_array(matrix)),
        cost=np.r_[stage.cost, prices],
        lower=np.r_[stage.lower, 0 * prices],
        upper=np.r_[stage.upper, np.full(2 * misses.shape[1], np.inf), stage.lower[bounds]],
    )
    back = hstack([eye_array(len(bounds)), csr_array((len(bounds), 2 * misses.shape[1])), falls])
    column = np.r_[scaled.column, np.ones(len(prices))]
    return scaled._replace(stage=loose, column=column), csr_array(back)
