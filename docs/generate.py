"""Renews what the manual takes from the code: python docs/generate.py [FILE ...]

That is the reference, the pages' outputs and pictures, and the notebook. FILE picks some by name.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pyhydro as ph
from pyhydro.system.profiles import Varies
from pyhydro.system.system import GROUPS
from pyhydro.uncertainty.models.catalogue import MODELS

HERE = Path(__file__).resolve().parent
IMAGES = HERE / "images"
INTRODUCTION = """# Every key

Every key of a [case file](case-file.md), which is also the keyword in Python. Keys marked * are
[profiles](case-file.md#profiles). Units are the physical ones. This page is generated from the
declarations by `python docs/generate.py`.
"""


HEADING = ["| Key | Meaning | Unit | Default |", "| --- | --- | --- | --- |"]
FILE = "a file's name, or `{ file = ... }` with the [reader's options](history-files.md#options)"
# Keys that only the reader of case files knows. In Python they are arguments of Case or of fit.
TOP_LEVEL = [
    "| `format` | the version of the case format, which is 1 |  | required |",
    "| `name` | a title |  | the file's name |",
    "| `base` | a case to start from: a path, a bundled name, a NEWAVE deck or a PyPSA network"
    " |  |  |",
    '| `currency` | the name of the money, such as "EUR" |  |  |',
    "| `notes` | a list of texts for the case's readers |  |  |",
]
END_VALUE = [
    "| `policy` | the policy file or result folder of a longer study |  | required |",
    "| `stage` | its stage whose cuts are taken |  | the one that ends with this horizon |",
    "| `node` | that stage's node, from 1, where it has several |  |  |",
]
HISTORY = (
    f"| `history` | the inflows to fit: {FILE}; or a table of those by series | m³/s | required |"
)
FUTURES = f"| `futures` | the quotes to fit, with a column a maturity: {FILE} | money/MWh |  |"


def sections():
    yield "[horizon]", ph.Horizon
    yield "[risk]", ph.Risk
    yield "[equivalents]", ph.Equivalents
    for kind in GROUPS:
        yield f"[[{kind}]]", getattr(ph, kind.capitalize())
        if kind == "bus":
            yield "deficit = [{ ... }]", ph.Deficit
    yield "[[change]]", ph.Change
    for name, model in MODELS.items():
        yield f'[uncertainty] model = "{name}"', model
    yield "[uncertainty.price]", ph.SchwartzSmith


def default_of(field) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if value is None or value == ():
        return ""
    if isinstance(value, str):
        return f'`"{value}"`'
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def reference() -> str:
    lines = [INTRODUCTION, "## Top level\n", *HEADING, *TOP_LEVEL, ""]
    for heading, declared in sections():
        summary = declared.__doc__.strip().splitlines()[0]
        lines += [f"## `{heading}`\n", f"`{declared.__name__}`. {summary}\n"]
        lines += HEADING
        if hasattr(declared, "fit"):
            lines.append(FUTURES if declared is ph.SchwartzSmith else HISTORY)
        for name, field in declared.model_fields.items():
            mark = "*" * any(isinstance(rule, Varies) for rule in field.metadata)
            meaning, unit = field.description, field.json_schema_extra["unit"]
            lines.append(
                f"| `{field.alias or name}`{mark} | {meaning} | {unit} | {default_of(field)} |"
            )
        lines.append("")
    return "\n".join([*lines, "## `[end_value]`\n", *HEADING, *END_VALUE, ""])


def renew_page(page: Path) -> None:
    from tests.manual import run_page

    text = page.read_text("utf-8")
    for block, printed in reversed(run_page(page)):
        text = text[: block.start(3)] + printed + text[block.end(3) :]
    page.write_text(text, "utf-8")
    for picture in Path().glob("*.png"):
        if f"images/{picture.name}" in text:
            shutil.copy(picture, IMAGES)


def renew_notebook(path: Path) -> None:
    import nbformat

    from tests.manual import run_notebook

    nbformat.write(run_notebook(path), path)


def renew_reference(path: Path) -> None:
    path.write_text(reference(), encoding="utf-8")


def draw_cuts(path: Path) -> None:
    ax = Figure(figsize=(7, 3), layout="constrained").subplots()
    volumes, points = np.linspace(0, 100), np.array([12.0, 40, 78])
    heights = 100 * np.exp(-points / 30)
    cuts = heights * (1 - (volumes[:, None] - points) / 30)
    ax.plot(volumes, 100 * np.exp(-volumes / 30), color="black", label="True cost-to-go")
    ax.plot(volumes, cuts, "--", color="grey", linewidth=1, label=["Cuts", "_", "_"])
    ax.plot(volumes, cuts.max(axis=1), color="C0", linewidth=2.5, label="The highest cut")
    ax.plot(points, heights, "o", color="C1", label="Trial states")
    ax.set(xlabel="Storage", ylabel="Cost of later stages", ylim=(0, 100), xticks=[], yticks=[])
    ax.legend(frameon=False)
    ax.figure.savefig(path, dpi=100, metadata={"Software": None})


def photograph_report(path: Path) -> None:
    """It needs Chromium."""
    policy = ph.SDDP().train(ph.read_case("valley"))
    page = ph.write_results("study", policy, ph.simulate(policy)).resolve()
    unused = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--hide-scrollbars", "--user-data-dir=profile"]
    flags += [f"--disable-{feature}" for feature in unused] + ["--no-sandbox"] * (os.getuid() == 0)
    flags += ["--window-size=1000,720", f"--screenshot={path}"]
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)


def main(names: list[str]) -> None:
    sys.path.insert(0, str(HERE.parent))
    pages = [
        page
        for page in HERE.glob("*.md")
        if "savefig(" in (text := page.read_text("utf-8")) or 'title="Output"' in text
    ]
    jobs = dict.fromkeys(pages, renew_page)
    jobs |= {HERE / "reference.md": renew_reference, HERE / "decision.ipynb": renew_notebook}
    jobs |= {IMAGES / "cuts.png": draw_cuts, IMAGES / "report.png": photograph_report}
    for path, job in jobs.items():
        if path.name in names or not names:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                job(path)


if __name__ == "__main__":
    main(sys.argv[1:])
