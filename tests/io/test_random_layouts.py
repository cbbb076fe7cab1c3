"""Any layout gives each value its own hour or day. It may ask only what it truly leaves open."""

import random
import warnings

import numpy as np
import pytest

import pyhydro as ph
from tests.io.random_tables import DAILY, HOURLY, draw


def read_with_answers(path, unstated):
    """As a user would, who knows the right value of each option that is asked for."""
    options = {}
    while True:
        try:
            return ph.read_history(path, **options)
        except ph.InputError as error:
            asked = [key for key in unstated if f"{key}=" in str(error) and key not in options]
            if not asked:
                raise
            options[asked[0]] = unstated[asked[0]]


def check(drawn, folder):
    path = folder / "record.txt"
    path.write_text(drawn.text, encoding=drawn.encoding)
    history = read_with_answers(path, drawn.unstated)
    assert len(history.series) == 1
    read, truth = history.table.iloc[:, 0].dropna(), drawn.truth
    if read.index.tz is None:
        truth = truth.tz_localize(None)
    assert list(read.index) == list(truth.index)
    np.testing.assert_allclose(read, truth)


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 30), marks=pytest.mark.slow)])
@pytest.mark.parametrize("layout", [*HOURLY, *DAILY])
def test_every_value_keeps_its_time(tmp_path, layout, seeds):
    for seed in seeds:
        check(draw(f"{layout.__name__} {seed}", [layout]), tmp_path)


def damaged(text, rng):
    """With a few characters, cells or lines lost, doubled, moved or replaced."""
    pieces = ["", "0", "99", "-", ":", "/", ",", ";", "\t", " ", '"', "\n", "Jan", "2020", "²", "#"]
    lines = text.split("\n")[: rng.choice([3, 30, 120])]
    for _ in range(rng.randint(1, 4)):
        row, other = rng.randrange(min(len(lines), rng.choice([4, 120]))), rng.choice(lines)
        start = rng.randint(0, min(len(lines[row]), 40))
        edited = (
            lines[row][:start] + rng.choice(pieces) + lines[row][start + rng.choice([0, 1, 5]) :]
        )
        lines[row] = rng.choice([edited, edited, edited, "", other])
    return "\n".join(lines)


@pytest.mark.parametrize(
    "seeds", [range(120), pytest.param(range(120, 1000), marks=pytest.mark.slow)]
)
def test_a_damaged_table_is_read_or_refused(tmp_path, seeds):
    outcomes = set()
    for seed in seeds:
        drawn = draw(seed)
        (path := tmp_path / "record.txt").write_text(
            damaged(drawn.text, random.Random(seed)), "utf-8"
        )
        try:
            with warnings.catch_warnings(action="ignore", category=ph.PyhydroWarning):
                outcomes.add(type(ph.read_history(path, **drawn.unstated)))
        except ph.InputError as error:
            outcomes.add(type(error))
    assert outcomes == {ph.History, ph.InputError}
