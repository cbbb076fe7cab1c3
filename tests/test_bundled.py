import pytest

import pyhydro as ph
from pyhydro.cases import bundled


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled())
def test_every_bundled_case_reaches_the_optimum_of_its_first_two_stages(name):
    case = ph.read_case(name, stages=2)
    # From low lakes, so that the water left for the second stage has a worth.
    lakes = [x.replace(initial=x.min + (x.initial - x.min) / 30) for x in case.system.reservoirs]
    case = case.replace(
        system=case.system.replace(reservoirs=lakes), horizon=case.horizon.replace(extra_stages=0)
    )
    policy, optimum = ph.SDDP().train(case), ph.Exact().train(case).objective
    assert policy.objective == pytest.approx(optimum, rel=1e-6)
    assert policy.expected_cost() == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_case_labels_its_synthetic_data(name):
    case = ph.read_case(name, stages=3)
    assert ("synthetic" in case.name) == hasattr(case.uncertainty, "history")


def test_the_public_brazilian_folder_is_a_case_and_a_base(shared, tmp_path):
    folder = shared / "data" / "brazil"
    assert ph.Exact().train(ph.read_case(folder, stages=2)).objective == pytest.approx(490_512.1269)
    (tmp_path / "mine.toml").write_text(
        f"format = 1\nbase = '{folder}'\nhorizon.stages = 2\nrisk = {{ weight = 0.25, tail = 0.1 }}"
    )
    assert ph.SDDP().train(ph.read_case(tmp_path / "mine.toml")).objective == pytest.approx(
        491_273.4113
    )


def test_a_damaged_brazilian_folder_names_its_file(tmp_path):
    for name in ("hydro", "hist_0"):
        (tmp_path / f"{name}.csv").write_text(",UB,INITIAL\na,1,x\n")
    with pytest.raises(ph.InputError, match=r"hydro\.csv must hold"):
        ph.read_case(tmp_path)
