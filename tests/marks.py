"""Marks some of a test's parameters as slow, so that `make test` still runs the others."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_after(count, values):
    return [value if k < count else slow(value) for k, value in enumerate(values)]
