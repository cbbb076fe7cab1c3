import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import matplotlib
import pytest

import pyhydro as ph
from pyhydro.report import canvas, facts, html, style
from pyhydro.report.html import render_report
from tests.cases import example

# The frame has the width under test, which may be narrower than Chromium's least window.
MEASURE = """<!doctype html><meta charset="utf-8"><pre></pre><script>
function measure(frame) {
  const page = frame.contentDocument, root = page.documentElement;
  page.querySelectorAll("details").forEach(details => details.open = true);
  document.querySelector("pre").textContent = JSON.stringify({
    overflow: root.scrollWidth - root.clientWidth,
    images: [...page.images].map(image => [image.naturalWidth, image.width, image.alt]),
    scripts: page.scripts.length,
    title: page.querySelector("h1").textContent,
    leadEnd: page.querySelector("table").getBoundingClientRect().bottom,
  });
}
</script><iframe onload="measure(this)" style="width: %dpx; height: 700px" srcdoc="%s"></iframe>"""


@pytest.fixture(scope="module")
def page(awkward):
    return render_report(awkward.policy, awkward)


@pytest.fixture
def quick(monkeypatch):
    """Draws every plot, but skips the slow step of turning it into pixels."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def text_of(page):
    assert "left out" not in page
    return unescape(re.sub(r"(<[^>]*>|\s)+", " ", page))


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_fits_in_a_browser(page, awkward, width, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    file = tmp_path / "frame.html"
    file.write_text(MEASURE % (width, escape(page)), encoding="utf-8")
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    unused = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags += [f"--disable-{feature}" for feature in unused]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium has no sandbox for root.
    command = [browser, *flags, "--dump-dom", file.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom.stdout)[1]))
    assert seen["overflow"] == 0
    assert seen["leadEnd"] < 700
    assert (seen["scripts"], seen["title"]) == (0, awkward.policy.case.name)
    assert len(seen["images"]) == page.count("<figure>") > 5
    assert all(pixels > 0 and shown >= 300 and alt for pixels, shown, alt in seen["images"])


def test_the_page_stands_alone(page):
    assert not re.search("<script|<link|href=|https?:|url\\(", page)
    assert all(source.startswith("data:") for source in re.findall('src="([^"]*)', page))
    assert "Penalties paid" in page
    assert f"pyhydro {ph.__version__}" in page


def test_it_leads_with_the_known_optimum(quick):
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
def test_every_method_has_a_report(method, quick):
    policy = method().train(example("producer"))
    simulation = ph.simulate(policy, 6, detail=2)
    text = text_of(render_report(policy, simulation))
    assert f"Simulated profit {-simulation.mean:.5g} " in text
    assert "cover the first 2" in text
    assert "Shortage" not in text


def test_without_a_simulation_or_its_tables(valley, quick):
    text = text_of(render_report(valley.policy, None))
    assert (
        "not simulated" in text
        and "bound on risk-adjusted cost" in text
        and "Simulated" not in text
    )
    text = text_of(render_report(valley.policy, ph.simulate(valley.policy, 1, detail=0)))
    assert "No tables were kept" in text and "One path gives no interval" in text


@pytest.mark.parametrize(
    ("system", "absent"),
    [
        (ph.System([ph.Bus("b", demand=1)], thermals=[ph.Thermal("t", max=2, cost=3)]), "Water"),
        (ph.System(reservoirs=[ph.Reservoir("lake", max=2, initial=1, end_value=3)]), "Power"),
    ],
)
def test_a_case_without_reservoirs_or_buses(system, absent, quick):
    policy = ph.SDDP(iterations=2).train(ph.Case(system, ph.Horizon(stages=1, units="stage")))
    text = text_of(render_report(policy, ph.simulate(policy, 2)))
    assert re.search("Expected (cost|profit) 3 ", text) and absent not in text


def test_a_policy_without_a_case(tmp_path, quick):
    ph.write_sof(example("tutorial"), tmp_path / "tutorial.sof.json")
    policy = ph.SDDP(iterations=30).train(ph.read_sof(tmp_path / "tutorial.sof.json"))
    assert "Lower bound on cost 463.5" in text_of(render_report(policy, ph.simulate(policy, 9)))


def test_many_reservoirs_make_no_more_plots(quick):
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
    energy = f"{0.00981 * 145.68 * 10 * 24:.5g}"
    assert facts.head_energy(ph.simulate(policy, 1)).rows == [("dam", energy, energy, "+0.00%")]


def test_another_policys_simulation_is_refused(valley, awkward):
    with pytest.raises(ph.InputError, match="of this policy"):
        render_report(valley.policy, awkward)


def test_the_report_neither_follows_nor_changes_matplotlibs_settings():
    policy = ph.SDDP().train(example("tutorial"))
    usual = render_report(policy)
    own = {"text.usetex": True, "font.family": ["Absent", "serif"], "savefig.bbox": "tight"}
    with matplotlib.rc_context(own):
        before = matplotlib.rcParams.copy()
        assert render_report(policy) == usual
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_the_users_font_draws_what_ours_lacks():
    def title(ax):
        titles.append(style.plain("\N{SCRIPT SMALL G}"))

    titles = []
    for family in ("serif", "STIXGeneral"):
        with matplotlib.rc_context({"font.family": family}):
            canvas.png(title, (4, 3), 10)
    assert titles == ["<210A>", "\N{SCRIPT SMALL G}"]
