"""Numbers as people read them, and the small HTML cards that notebooks show."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd


def html_card(
    title: str,
    facts: Iterable[tuple[str, object]],
    tables: Mapping[str, pd.Series | pd.DataFrame] = {},
    currency: str | None = None,
) -> str:
    rows = "".join(
        f'<tr><th>{escape(label)}</th><td style="text-align: left">{escape(_text(value))}</td></tr>'
        for label, value in facts
        if value is not None
    )
    parts = [f"<p><strong>{escape(title)}</strong></p><table>{rows}</table>"]
    for name, table in tables.items():
        if table.size:
            unit = f" ({table.attrs['unit']})" if "unit" in table.attrs else ""
            unit = unit.replace("money", currency or "money")
            parts.append(f"<p>{escape(name.replace('_', ' ').capitalize() + unit)}</p>")
            parts.append(pd.DataFrame(table).to_html(max_rows=12, max_cols=12, float_format=number))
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


def chance(probability: float) -> str:
    """A rare event must not read as an impossible one, nor a likely one as certain."""
    if 0 < probability < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= probability < 1 - 1e-9 else f"{probability:.1%}"


def column(values: Iterable[float]) -> list[str]:
    """With the decimals that give the largest four digits, and more where a value needs two."""
    values = [round(float(value), 8) for value in values]
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    shared = _decimals(max(sizes, default=1), 4)
    while shared and all(round(x, shared) == round(x, shared - 1) for x in sizes):
        shared -= 1

    def shown(value: float) -> str:
        if not math.isfinite(value):
            return "" if math.isnan(value) else str(value)
        needed = _decimals(abs(value), 2) if value != round(value, shared) else 0
        return f"{value:z,.{max(shared, needed)}f}"

    return list(map(shown, values))


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(size)), 0)
