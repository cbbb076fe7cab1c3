import numpy as np
import pandas as pd
import pytest

from pyhydro.errors import InputError
from pyhydro.system.horizon import Horizon
from pyhydro.uncertainty.models.resample import Resample

WINTER = Horizon(stages=3, step="month", start="2030-12-01")


@pytest.fixture
def record():
    """A synthetic record in which 203 is the second year's March."""
    dates = pd.date_range("2001-01-01", "2003-12-01", freq="MS")
    code = np.array((dates.year - 2000) * 100 + dates.month, dtype=float)
    return pd.DataFrame({"a": code, "b": -code}, index=dates)


def outcomes(model, horizon=WINTER):
    return [layer.values.tolist() for layer in model.discretize(horizon).layers]


def test_each_stage_draws_whole_years_and_skips_gaps(record):
    record.loc["2002-01-01", "b"] = np.nan
    model = Resample().fit(record)
    assert outcomes(model)[:2] == [
        [[112, -112], [212, -212], [312, -312]],
        [[101, -101], [301, -301]],
    ]
    assert model.discretize(WINTER).layers[1].probability.tolist() == [0.5, 0.5]


def test_first_fixes_some_or_all_series_in_the_first_stage_alone(record):
    assert outcomes(Resample({"b": 2, "a": 1}).fit(record))[0] == [[1, 2]]
    stages = outcomes(Resample({"b": 2}).fit(record), WINTER.replace(stages=13))
    assert stages[0] == [[112, 2], [212, 2], [312, 2]]
    assert stages[12] == [[112, -112], [212, -212], [312, -312]]


def test_a_daily_horizon_uses_the_months_of_a_monthly_history(record):
    days = Horizon(stages=2, step="day", start="2030-01-31")
    assert outcomes(Resample().fit(record["a"]), days) == [
        [[101], [201], [301]],
        [[102], [202], [302]],
    ]


def test_mistakes(record):
    with pytest.raises(InputError, match=r"fit\(history\)"):
        Resample().discretize(WINTER)
    with pytest.raises(InputError, match=r'first: series "A" does not exist\. Did you mean "a"'):
        Resample(first={"A": 1}).fit(record)
    with pytest.raises(InputError, match='first "a" must be a number, not NaN'):
        Resample(first={"a": np.nan})
    record.loc[record.index.month == 2, "b"] = np.nan
    with pytest.raises(InputError, match='in month 2; "b"'):
        Resample().fit(record).discretize(WINTER)
