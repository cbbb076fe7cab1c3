"""Reads back what a plot shows."""

import json
import re
from html import unescape

import numpy as np


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def extent(area, x):
    """The bottom and top of a stepped area, at a position on the axis."""
    corners = area.get_paths()[0].vertices
    starts, ends = corners[:-1], corners[1:]
    crossing = (starts[:, 0] - x) * (ends[:, 0] - x) < 0
    return np.sort(starts[crossing, 1])


def middles(ax, steps):
    edges = ax.lines[0].get_xydata()[:, 0]
    assert len(edges) == steps + 1
    return (edges[:-1] + edges[1:]) / 2


def text_of(page):
    page = re.sub("<(script|style)[^>]*>.*?</(script|style)>", "", page, flags=re.S)
    assert "left out" not in page
    return unescape(re.sub(r"(<[^>]*>|\s)+", " ", page))


def figures_of(page):
    """By title, the Plotly figures of each of a report's plots."""
    found = re.findall(
        '<h3>(.*?)</h3>.*?<script type="application/json">(.*?)</script>', page, re.S
    )
    return {unescape(title): json.loads(data) for title, data in found}


def traces_of(figure):
    return {trace.get("name"): {"x": figure["x"]} | trace for trace in figure["data"]}
