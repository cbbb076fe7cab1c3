import re

import matplotlib
import pytest

import pyhydro as ph
from pyhydro.report import canvas, facts, html, static
from pyhydro.report.html import render_report
from tests.cases import example
from tests.report.drawn import text_of


@pytest.fixture(scope="module")
def page(awkward):
    return render_report(awkward.policy, awkward)


def test_the_page_stands_alone(page):
    own = re.sub("<script>.*?</script>", "", page, flags=re.S)
    assert not re.search("<link|href=|src=|https?:|url\\(", own)
    assert "Penalties paid" in page
    assert f"pyhydro {ph.__version__}" in page


def test_it_leads_with_the_known_optimum():
    case = example("tutorial")
    policy = ph.SDDP().train(case)
    text = text_of(render_report(policy, ph.simulate(policy, case.lattice.enumerate())))
    order = [
        "Converged.",
        "Today's water values",
        "Simulated cost 463.5 ",
        "Shortage risk",
        "Mean power by source",
    ]
    order += ["Lower bound on cost 463.5 ", "Expected cost 463.5 ", "Gap 0.00%"]
    assert sorted(order, key=text.index) == order


@pytest.mark.parametrize(
    "method",
    [ph.Hull, ph.QuadraticADP, ph.RollingIntrinsic, ph.STRO, ph.Myopic, ph.Foresight, ph.Exact],
)
def test_every_method_has_a_report(method):
    policy = method().train(example("producer"))
    simulation = ph.simulate(policy, 6, detail=2)
    text = text_of(render_report(policy, simulation))
    assert f"Simulated profit {-simulation.mean:.6g} " in text
    assert "cover the first 2" in text
    assert "Shortage" not in text


def test_without_a_simulation_or_its_tables(valley):
    text = text_of(render_report(valley.policy, None))
    assert (
        "not simulated" in text
        and "bound on risk-adjusted cost" in text
        and "Simulated" not in text
    )
    text = text_of(render_report(valley.policy, ph.simulate(valley.policy, 1, detail=0)))
    assert "No tables were kept" in text and "95% interval of the mean" not in text


@pytest.mark.parametrize(
    ("system", "absent"),
    [
        (ph.System([ph.Bus("b", demand=1)], thermals=[ph.Thermal("t", max=2, cost=3)]), "Water"),
        (ph.System(reservoirs=[ph.Reservoir("lake", max=2, initial=1, end_value=3)]), "Power"),
    ],
)
def test_a_case_without_reservoirs_or_buses(system, absent):
    policy = ph.SDDP(iterations=2).train(ph.Case(system, ph.Horizon(stages=1, units="stage")))
    text = text_of(render_report(policy, ph.simulate(policy, 2)))
    assert re.search("Expected (cost|profit) 3 ", text) and absent not in text


def test_a_policy_without_a_case(tmp_path):
    ph.write_sof(example("tutorial"), tmp_path / "tutorial.sof.json")
    policy = ph.SDDP(iterations=30).train(ph.read_sof(tmp_path / "tutorial.sof.json"))
    assert "Lower bound on cost 463.5" in text_of(render_report(policy, ph.simulate(policy, 9)))


def test_many_reservoirs_make_no_more_plots():
    lakes = [ph.Reservoir(f"lake {k}", max=k + 1, initial=1, end_value=k) for k in range(150)]
    case = ph.Case(ph.System(reservoirs=lakes), ph.Horizon(stages=2, units="stage"))
    policy = ph.SDDP(iterations=2).train(case)
    page = render_report(policy, ph.simulate(policy, 2))
    assert page.count("<figure>") <= 10
    assert f"{150 - html.OPEN_ROWS} more rows" in page
    assert "lake 149 1 1 149 1 0" in text_of(page)


def test_true_energy_follows_the_head_curve():
    hydro = ph.Hydro("dam", reservoir="lake", max_flow=10, efficiency=1, head=[[0, 50], [10, 150]])
    system = ph.System(
        buses=[ph.Bus("plant")],
        reservoirs=[ph.Reservoir("lake", max=10, initial=10)],
        hydros=[hydro],
        markets=[ph.Market("spot", price=1, max_sell=99)],
    )
    policy = ph.Myopic().train(ph.Case(system, ph.Horizon(1, "day", "2027-01-01", blocks=2)))
    # A day at full flow draws 0.864 hm³, so the mean head is 145.68 m. The relaxation is exact.
    energy = f"{0.00981 * 145.68 * 10 * 24:.0f}"
    assert facts.head_energy(ph.simulate(policy, 1)).rows == [("dam", energy, energy, "+0.00%")]


def test_another_policys_simulation_is_refused(valley, awkward):
    with pytest.raises(ph.InputError, match="of this policy"):
        render_report(valley.policy, awkward)


def test_a_picture_neither_follows_nor_changes_matplotlibs_settings(valley):
    def picture():
        return canvas.png(lambda ax: ph.plot.dispatch(valley, ax=ax), (4, 3), 20)

    usual = picture()
    own = {"text.usetex": True, "font.family": ["Absent", "serif"], "savefig.bbox": "tight"}
    with matplotlib.rc_context(own):
        before = matplotlib.rcParams.copy()
        assert picture() == usual
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_the_users_font_draws_what_ours_lacks():
    def title(ax):
        titles.append(static.plain("\N{SCRIPT SMALL G}"))

    titles = []
    for family in ("serif", "STIXGeneral"):
        with matplotlib.rc_context({"font.family": family}):
            canvas.png(title, (4, 3), 10)
    assert titles == ["<210A>", "\N{SCRIPT SMALL G}"]
