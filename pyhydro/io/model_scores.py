"""A comparison of inflow models, as plain data and as files."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pyhydro.errors import InputError
from pyhydro.files import atomic_file, check_replaceable, check_writable, starts_like, write_text
from pyhydro.io.tidy import to_csv
from pyhydro.report import plot
from pyhydro.report.canvas import png

TABLE, PLOT = "model_scores.csv", "model_scores.png"


def summarize_models(table: pd.DataFrame) -> dict[str, Any]:
    rows, attrs = json.loads(table.to_json(orient="index")), table.attrs
    for name, row in rows.items():
        row |= {"keys": attrs["keys"][name], "verdict": attrs["scores"][name].verdict}
    return {"recommended": table.index[0], "models": rows, "left_out": attrs["left_out"]}


def prepare_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to --out.")
    check_replaceable(
        folder / TABLE, "a table of scores", lambda x: starts_like(x, "\ufeff?model,")
    )
    check_replaceable(folder / PLOT, "a plot of scores", lambda _: (folder / TABLE).exists())
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / TABLE)


def write_model_scores(folder: Path, table: pd.DataFrame) -> None:
    """Every statistic of every series and model, and the plot."""
    scores = {name: table.attrs["scores"][name].table for name in table.index}
    whole = pd.concat(scores, names=["model"]).rename(columns={"model": "process"})
    write_text(folder / TABLE, to_csv(whole.reset_index()))
    image = png(partial(plot.model_scores, table), (7.5, 1.4 + 0.32 * len(table)), 130)
    with atomic_file(folder / PLOT) as file:
        file.write(image)
