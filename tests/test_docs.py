"""Runs the code of the README and the manual, and follows their links."""

import json
import math
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pyhydro as ph
from tests.manual import run_notebook, run_page
from tests.marks import slow

ROOT = Path(__file__).parents[1]
SLOW_PAGES = {"README", "cascade", "index", "market", "newave", "pypsa", "tutorial", "weekly"}
PAGES = [
    slow(page) if page.stem in SLOW_PAGES else page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
]

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
# Times and iteration counts follow the machine and the seed, and a gap under 1% is mostly noise.
SKIPPED = re.compile(rf"\b{NUMBER} (s|iterations?)\b|(?<=Gap) +(under )?0\.\d.*")
# How many steps a bid curve has depends on the cuts, so it is compared as a curve.
BID_STEP = re.compile(rf"^ {{20,}}({NUMBER}) +({NUMBER})\n", re.M)
# Over eleven seeds, the examples' water values span 4%, and the prices of their bids 8%.
WATER, BID = 0.08, 0.15
# Figures in these patterns' groups rest on training or sampling.
TOLERANCES = {
    rf"^[^\W\d].*?(?: +{NUMBER}){{2}}((?: +{NUMBER}){{2}})(?: +{NUMBER}){{2}}$": {"rel": WATER},
    r"^Water values at the start.*\n((?:  .*\n)+)": {"rel": WATER},
    rf"\(demand\) +{NUMBER} +({NUMBER})": {"rel": WATER},  # Water may set a bus's price.
    # Converged runs differ by no more than their gaps, which are far smaller here.
    r"(?:bound on|Expected) (?:cost|profit)(.*)": {"rel": 0.01},
    # Equally good policies move up to 6% of the cost between reported and extra stages.
    r"Simulated (?:cost|profit)([^(\n]*)": {"rel": 0.15},
    r"Shortage risk(.*)": {"abs": 1.0},  # In per cent. Seeds move it by 5 paths of 1,000.
}
EXACT = {"rel": 2e-5}  # Rounding can turn the last of six digits.


def value(number):
    return float(number.replace(",", ""))


def tokens(text, is_expected=False):
    """Words, line ends and numbers. Expected numbers carry their tolerances."""
    text = SKIPPED.sub("", BID_STEP.sub("", text))
    loose = [
        (x.span(1), own) for key, own in TOLERANCES.items() for x in re.finditer(key, text, re.M)
    ]
    for token in re.finditer(rf"({NUMBER})|[^\W\d]+|[^ ]", text):
        if not token[1]:
            yield token[0]
        elif is_expected:
            near = (own for (start, end), own in loose if start <= token.start() < end)
            yield pytest.approx(value(token[1]), **next(near, EXACT))
        else:
            yield value(token[1])


def bids_lie_on(text, other):
    """Whether each step of one curve is on the other, at a price within the tolerance."""
    steps, curve = ([tuple(map(value, x)) for x in BID_STEP.findall(own)] for own in (text, other))

    def sold(price):
        return max((power for start, power in curve if start <= price), default=-math.inf)

    return all(
        sold(price - BID * abs(price)) <= power <= sold(price + BID * abs(price))
        for price, power in steps
    )


def check_output(shown, printed):
    stale = f"run docs/generate.py. The page shows\n{shown}\nbut its code prints\n{printed}"
    assert shown and list(tokens(printed)) == list(tokens(shown, is_expected=True)), stale
    assert bids_lie_on(shown, printed) and bids_lie_on(printed, shown), stale


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page):
    for block, printed in run_page(page):
        check_output(block[3], printed)
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_notebook_runs_and_is_stored_with_its_outputs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    path = ROOT / "docs/decision.ipynb"
    stored, fresh = json.loads(path.read_text("utf-8"))["cells"], run_notebook(path).cells
    for old, new in zip(stored, fresh, strict=True):
        assert bool(old.get("outputs")) == bool(new.get("outputs")), "run docs/generate.py"
        assert all(output.get("name") != "stderr" for output in old.get("outputs", ()))


def test_the_reference_is_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["reference"]()
    assert (ROOT / "docs/reference.md").read_text("utf-8") == generated, "run docs/generate.py"


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^::: pyhydro\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted([*listed, "__version__"]) == sorted(ph.__all__)


def test_a_broken_example_fails_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n```sh\nmake demo\n```\n```python\n1 / x\n```\n")
    with pytest.raises(ZeroDivisionError) as caught:
        run_page(page)
    assert caught.traceback[-1].lineno + 1 == 8


OUTPUT = """\
Trained by sddp in 1.78 s, from 2027-01-04.
  Lower bound on cost  9,328,876
  Gap                  under 0.01% (estimated on 198 paths)
  Simulated cost       5,482,593 ± 200,000 (95% interval of the mean, 1,000 paths)
  Shortage risk        0.8% of paths shed some demand
lake    110    69    55,550.7    44.4405    92.7632    0
                              26.92          0
                              35.53      178.8
"""


@pytest.mark.parametrize(
    ("figure", "by_chance", "stale"),
    [
        ("1.78 s, from 2027-01-04", "25 s, from 2027-01-04", "1.78 s, from 2027-01-05"),
        ("9,328,876", "9,328,868", "9,528,876"),
        ("under 0.01% (estimated on 198", "0.02% (estimated on 240", "4% (estimated on 198"),
        ("5,482,593", "5,230,627", "7,482,593"),
        ("1,000 paths", "1,000  paths", "1,001 paths"),
        ("0.8%", "0.7%", "2.8%"),
        ("55,550.7", "56,361.2", "65,550.7"),
        ("92.7632", "92.7633", "92.8632"),
        ("35.53      178.8", f"35.3 175.5\n{'':30}36.39 178.8", "45.53 178.8"),
        ("178.8", "178.80", "170.4"),
        ("demand\n", "demand \n", "demand\nConverged.\n"),
    ],
)
def test_a_stale_output_fails_but_another_seeds_does_not(figure, by_chance, stale):
    check_output(OUTPUT.replace(figure, by_chance), OUTPUT)
    with pytest.raises(AssertionError, match="run docs/generate"):
        check_output(OUTPUT.replace(figure, stale), OUTPUT)
