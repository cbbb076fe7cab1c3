"""Runs the code of the README and the manual, and follows their links."""

import json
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


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def first_words(text):
    """Figures differ with the machine, but a page must show the lines that are printed."""
    return {match[1] for line in text.splitlines() if (match := re.match(r"\W*([^\W\d]+)", line))}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page):
    for block, printed in run_page(page):
        shown = first_words(block[3])
        assert shown and len(shown - first_words(printed)) <= 1, "run docs/generate.py"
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
