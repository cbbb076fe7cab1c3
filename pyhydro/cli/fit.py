"""`pyhydro fit`: fit every inflow model that applies, and recommend one."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pyhydro.case import Case
from pyhydro.cases import bundled
from pyhydro.cli import options
from pyhydro.cli.output import notify, print_json, print_lines, tabulated
from pyhydro.cli.problems import reporting_problems
from pyhydro.cli.progress import waiting_bar
from pyhydro.cli.reader_flags import read_with_flags, with_reader_flags
from pyhydro.errors import InputError
from pyhydro.fitting import compare_models, score
from pyhydro.io import model_scores
from pyhydro.io.case_file import read_case
from pyhydro.uncertainty.histories.history import History
from pyhydro.uncertainty.models.price.joint import Joint
from pyhydro.uncertainty.scores.statistics import STATISTICS
from pyhydro.uncertainty.scores.verdict import HEADINGS, shown_error

NOTE = (
    "Each figure is the error of the series that is furthest off. A positive one under Driest is a "
    "drought that is too mild, as a share of the mean flow."
)


class StepName(StrEnum):
    WEEK = "week"
    MONTH = "month"


@with_reader_flags
def fit(
    source: Annotated[
        str, typer.Argument(metavar="FILE_OR_CASE", help="A history file, or a case that has one.")
    ],
    step: Annotated[
        StepName | None,
        typer.Option(help="The stages' length; by default the case's, or the finest."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write all the scores, and a plot, here.")
    ] = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Fit every inflow model that applies, score each against the history, and recommend one.

    The flags from --column on say how to read a history file.
    """
    with reporting_problems():
        subject = _read(source, flags)
        if out is not None:
            model_scores.prepare_folder(out)
        with waiting_bar("Fitting"):
            table = compare_models(subject, step and step.value)  # type: ignore[arg-type]
            price = _price_fit(subject)
        try:
            if out is not None:
                model_scores.write_model_scores(out, table)
        finally:  # As in `finish`.
            if as_json:
                summary = model_scores.summarize_models(table)
                print_json(summary | ({"price": price} if price else {}))
            else:
                print_lines([*_describe(table), *_describe_price(price)])
        if out is not None:
            notify(f"Wrote the plot {out / model_scores.PLOT}, with the table beside it.")


def _read(source: str, flags: dict[str, Any]) -> Case | History:
    path = Path(source)
    is_bundled = source in bundled() and not path.is_file()
    if not (is_bundled or path.suffix.lower() in (".toml", ".zip") or path.is_dir()):
        return read_with_flags(path, flags)
    for key in flags:
        flag = "--" + key.replace("_", "-")
        raise InputError(f"{flag} applies to a history file, not to a case. Leave it out.")
    return read_case(source)


def _describe(table: pd.DataFrame) -> list[str]:
    rows = [["Model", *HEADINGS, "Misses"]]
    for name, row in table.iterrows():
        errors = [shown_error(statistic, row[statistic]) for statistic in STATISTICS]
        rows.append([str(name), *errors, f"{row['misses']:.0f}"])
    best, attrs = table.index[0], table.attrs
    scores, keys = attrs["scores"][best], attrs["keys"][best]
    lines = [f"Models against the history, by {scores.step}", "", *tabulated(rows), "", NOTE]
    lines += [f"Left out: {name}: {reason}" for name, reason in attrs["left_out"].items()]
    lines += ["", f"Recommended: {best}. {scores._findings()}"]
    if keys:
        lines += ["", "[uncertainty]", *(f"{key} = {json.dumps(x)}" for key, x in keys.items())]
    return lines


def _price_fit(subject: Case | History) -> dict[str, Any]:
    """For a case that has spot prices: the verdict, and the keys that were found or given."""
    model = subject._model if isinstance(subject, Case) else None
    if not isinstance(model, Joint) or model.price.spot is None:
        return {}
    fit = model.price.parameters
    keys = {key: getattr(fit, key) for key in ("kappa", "sigma_chi", "sigma_xi", "floor")}
    keys |= {"level": fit.floor + math.exp(fit.xi), "correlation": model.correlation}
    return {"verdict": score(model.price).verdict, **keys, "seasonality": fit.seasonality}


def _describe_price(fit: dict[str, Any]) -> list[str]:
    numbers = (f"{key} {x:z.3g}" for key, x in fit.items() if isinstance(x, float))
    return ["", f"Price: {', '.join(numbers)}.", fit["verdict"]] if fit else []
