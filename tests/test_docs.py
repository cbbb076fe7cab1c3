"""Runs the code of the README and the manual.

A page's blocks run in order, in one folder and one namespace. Python is executed, pyhydro commands
are run, a TOML block with a title is saved under it, and any other TOML block is parsed.
"""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from tests.newave.deck import write_deck

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(python|sh|toml)(?: title="(.*?)")?[ \t]*\n(.*?)^```', re.M | re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_blocks(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, title, code = block.groups()
        if language == "python":
            # The padding makes a traceback point at the page's own line.
            padding = "\n" * text.count("\n", 0, block.start(3))
            exec(compile(padding + code, str(page), "exec"), namespace)
        elif language == "sh":
            run_commands(code)
        elif "format" in tomllib.loads(code):
            Path(title or "case.toml").write_text(code, encoding="utf-8")
            assert title or ph.SDDP().train(ph.read_case("case.toml")).training.stop == "optimal"


def run_commands(code):
    """Those that need Julia or a cluster have tests of their own."""
    for line in code.splitlines():
        if line.startswith("pyhydro ") and not re.search("julia|--scheduler", line):
            line = re.sub(r"--time-limit \d+", "--time-limit 1", line)
            result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
            assert result.exit_code == 0 and result.stdout, (line, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    write_deck(tmp_path / "NW201801")  # A small one stands in for the download.
    run_blocks(page)
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_is_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["reference"]()
    assert (ROOT / "docs/reference.md").read_text("utf-8") == generated, "run docs/generate.py"


def test_a_broken_example_fails_at_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n```sh\nmake demo\n```\n```python\n1 / x\n```\n")
    with pytest.raises(ZeroDivisionError) as caught:
        run_blocks(page)
    assert caught.traceback[-1].lineno + 1 == 8
