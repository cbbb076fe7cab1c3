"""Writes the parts of the manual that come from the code: python docs/generate.py"""

from pathlib import Path

import pyhydro as ph
from pyhydro.system.profiles import Varies
from pyhydro.system.system import GROUPS
from pyhydro.uncertainty.models.catalogue import MODELS

HERE = Path(__file__).parent
INTRODUCTION = """# Reference

Every key of a [case file](case-file.md), which is also the keyword in Python. Keys marked * are
[profiles](case-file.md#profiles). Units are the physical ones. This page is generated from the
declarations by `python docs/generate.py`.
"""


def sections():
    yield "[horizon]", ph.Horizon
    yield "[risk]", ph.Risk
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
    lines = [INTRODUCTION]
    for heading, declared in sections():
        summary = declared.__doc__.strip().splitlines()[0]
        lines += [f"## `{heading}`\n", f"`{declared.__name__}`. {summary}\n"]
        lines += ["| Key | Meaning | Unit | Default |", "| --- | --- | --- | --- |"]
        for name, field in declared.model_fields.items():
            mark = "*" * any(isinstance(rule, Varies) for rule in field.metadata)
            meaning, unit = field.description, field.json_schema_extra["unit"]
            lines.append(
                f"| `{field.alias or name}`{mark} | {meaning} | {unit} | {default_of(field)} |"
            )
        lines.append("")
    return "\n".join(lines)


def draw_overview() -> None:
    from matplotlib.figure import Figure

    policy = ph.SDDP().train(ph.read_case("uruguay"))
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    ph.plot.fan(ph.simulate(policy), "storage", "Bonete", ax=left)
    ph.plot.water_values(policy, "Bonete", ax=right)
    figure.suptitle("The bundled case uruguay, on synthetic inflows")
    figure.savefig(HERE / "overview.png", dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    (HERE / "reference.md").write_text(reference(), encoding="utf-8")
    draw_overview()
