"""Synthetic weather of a few years, as a case and written out for the oracle."""

import numpy as np
import pandas as pd

import pyhydro as ph

YEARS = [2001, 2002, 2003]


class Past:
    """Days of 6 blocks. Wind and demand are tables, and the sun and the river are resampled."""

    def __init__(self, seed, stages=3):
        rng, self.stages = np.random.default_rng(seed), stages
        hours = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31 23:00", freq="h")
        daylight = np.maximum(np.sin((hours.hour.to_numpy() - 6) / 12 * np.pi), 0).round(9)

        def spells(low, high):
            return rng.uniform(low, high, len(hours) // 4).repeat(4)

        columns = {"wind": spells(0, 50), "load": spells(40, 100), "river": spells(0, 60)}
        self.table = pd.DataFrame(columns | {"sun": daylight * spells(10, 60)}, hours)
        self.start = pd.Timestamp(2027, int(rng.integers(3, 12)), int(rng.integers(1, 25)))
        self.parts = {
            "bus": [{"name": "grid", "demand": "load", "deficit": [{"cost": 500}]}],
            "reservoir": [{"name": "lake", "max": 2, "initial": 1, "inflow": "river"}],
            "hydro": [{"name": "dam", "reservoir": "lake", "max_flow": 45, "productivity": 1}],
            "thermal": [{"name": "gas", "max": 25, "cost": 60}],
            "renewable": [{"name": x, "available": x} for x in ("wind", "sun")],
        }

    def case(self):
        parts, table = self.parts, self.table
        system = ph.System(
            buses=[parts["bus"][0] | {"demand": ph.WeatherYears(table["load"])}],
            reservoirs=parts["reservoir"],
            hydros=parts["hydro"],
            thermals=parts["thermal"],
            renewables=[
                ph.Renewable("wind", available=ph.WeatherYears(table["wind"])),
                ph.Renewable("sun", available="sun"),
            ],
        )
        horizon = ph.Horizon(self.stages, "day", self.start.date(), blocks=6, warn=False)
        return ph.Case(system, horizon, ph.Resample(warn=False).fit(table[["river", "sun"]]))

    def blocks(self, year, stage):
        """A row for each block of that stage's day."""
        day = (self.start + pd.Timedelta(days=stage)).replace(year=year)
        return self.table.loc[f"{day:%Y-%m-%d}"].resample("4h").mean()

    def written_out(self, years=YEARS):
        stages = [
            {"outcomes": [[self.blocks(year, t).to_numpy().T.tolist() for year in years]]}
            for t in range(self.stages)
        ]
        horizon = {"stages": self.stages, "step": "day", "blocks": 6}
        uncertainty = {"series": list(self.table), "stage": stages}
        return self.parts | {"horizon": horizon, "uncertainty": uncertainty}
