"""Numbers as people read them, and the small HTML cards that notebooks show."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd


def html_card(
    title: str, facts: Mapping[str, object], tables: Mapping[str, pd.Series | pd.DataFrame] = {}
) -> str:
    rows = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(_text(value))}</td></tr>"
        for label, value in facts.items()
        if value is not None
    )
    parts = [f"<p><strong>{escape(title)}</strong></p><table>{rows}</table>"]
    for name, table in tables.items():
        if table.size:
            unit = f" ({table.attrs['unit']})" if "unit" in table.attrs else ""
            parts.append(f"<p>{escape(name.replace('_', ' ').capitalize() + unit)}</p>")
            parts.append(pd.DataFrame(table).to_html(max_rows=12, max_cols=12))
    # These classes keep notebooks from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def some_names(names: Sequence[str], most: int = 8) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most // 2])} and {len(names) - most // 2:,} more"


def _text(value: object) -> str:
    return number(value) if isinstance(value, float) else str(value)


def number(value: float, digits: int = 6) -> str:
    """So many significant digits. With six, a longer whole number is given in full."""
    value = value if digits == 6 else float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:z,.6g}"
