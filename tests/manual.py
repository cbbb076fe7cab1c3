"""Runs the code of a page of the manual, for the tests and for docs/generate.py.

A page's blocks run in order, in the current folder and one namespace. Python is executed, pyhydro
commands are run, a TOML block with a title is saved under it, and any other TOML block is parsed.
A text block with the title Output shows what the last command or code before it printed.
"""

import io
import re
import shlex
import tomllib
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

from typer.testing import CliRunner

import pyhydro as ph
from pyhydro.cli import app
from pyhydro.exchange.pypsa.library import using_pypsa
from tests.newave.deck import write_deck

BLOCK = re.compile(r'^```(python|sh|toml|text)(?: title="(.*?)")?[ \t]*\n(.*?)^```', re.M | re.S)


def run_page(page):
    """Returns each Output block's match, with what was really printed."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if "NW201801" in text:
        write_deck(Path("NW201801"))  # A small one stands in for the download.
    with using_pypsa() if "import pypsa" in text else nullcontext():
        return run_blocks(page, text, namespace)


def run_blocks(page, text, namespace):
    outputs, printed = [], ""
    for block in BLOCK.finditer(text):
        language, title, code = block.groups()
        if language == "python":
            # The padding makes a traceback point at the page's own line.
            padding = "\n" * text.count("\n", 0, block.start(3))
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile(padding + code, str(page), "exec"), namespace)
            printed = stream.getvalue()
        elif language == "sh":
            printed = run_commands(code)
        elif title == "Output":
            outputs.append((block, printed))
        elif language == "toml" and "format" in tomllib.loads(code):
            Path(title or "case.toml").write_text(code, encoding="utf-8")
            assert title or ph.SDDP().train(ph.read_case("case.toml")).training.stop == "optimal"
    return outputs


def run_commands(code):
    """Those that need Julia or a cluster have tests of their own."""
    printed = ""
    for line in code.splitlines():
        if line.startswith("pyhydro ") and not re.search("julia|--scheduler", line):
            line = re.sub(r"--time-limit \d+", "--time-limit 1", line)
            result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
            assert result.exit_code == 0 and result.stdout, (line, result.stderr)
            printed = result.stdout
    return printed


def run_notebook(path):
    """In the current folder. Returns the notebook with its new outputs."""
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, record_timing=False).execute()
    return notebook
