"""The report: one HTML page that needs no other file and no network."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cache, partial
from html import escape
from importlib import resources

from pyhydro.errors import InputError
from pyhydro.policy.labels import count
from pyhydro.policy.policy import Policy
from pyhydro.policy.summary import Figure, Notice, Summary
from pyhydro.report import facts, interactive, monthly, operation, river
from pyhydro.report.gallery import Picture, sections
from pyhydro.simulation.simulation import Simulation
from pyhydro.simulation.summary import summary_of

OPEN_ROWS, MOST_DRAWN_LAKES = 12, 200


def render_report(policy: Policy, simulation: Simulation | None = None) -> str:
    """The report as one self-contained page.

    Args:
        policy: A trained policy.
        simulation: That policy's simulation, if there is one.

    Returns:
        HTML, to be saved as UTF-8.
    """
    if not isinstance(policy, Policy):
        raise InputError("the report needs a trained policy, such as SDDP().train(case).")
    if simulation is not None and getattr(simulation, "policy", None) is not policy:
        raise InputError("the report needs a simulation of this policy. Use simulate(policy).")
    summary, title = summary_of(policy, simulation), escape(policy._scope.title)
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_content_security()}">',
        f"<title>{title}</title>\n<style>{_file('report.css')}</style>\n</head>\n<body>\n<main>",
        f"<h1>{title}</h1>\n<p>{escape(facts.subtitle(policy, simulation))}</p>",
        *map(_notice, summary.notices()),
        *map(_listing, monthly.leading(simulation)),
        *map(_listing, operation.this_stage(policy, simulation)),
        _outlook(summary, [*summary.outlook(), *operation.risks(simulation)]),
        _listing(monthly.years(simulation)),
        _listing(facts.buses(summary)),
        *map(_listing, operation.totals(simulation)),
        _listing(facts.limits(simulation)),
        _listing(facts.penalties(simulation)),
        _rivers(summary),
        "<noscript><p>The plots need JavaScript. Open this file in a browser.</p></noscript>",
        *(_plots(name, pictures) for name, pictures in sections(policy, simulation).items()),
        _quality(summary),
        _listing(facts.scores(policy)),
        _listing(facts.head_energy(simulation)),
        _notes(policy),
        _run(facts.run(policy, simulation)),
        "</main>",
        *(f"<script>{script}</script>" for script in _scripts()),
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


@cache
def _scripts() -> tuple[str, str]:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs(), _file("report.js")


def _content_security() -> str:
    """The browser then runs those two scripts and no other, and fetches nothing."""
    digests = (hashlib.sha256(script.encode()).digest() for script in _scripts())
    scripts = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return (
        f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {scripts}"
    )


def _cards(summary: Summary, figures: Iterable[Figure]) -> str:
    case, cards = summary.policy.case, ""
    currency = f" <small>{escape(case.currency)}</small>" if case and case.currency else ""
    for x in figures:
        note = x.note[1:-1] if x.note.startswith("(") else x.note
        cards += (
            f'<div><dt>{escape(x.label)}</dt><dd class="value">{escape(x.text)}'
            f'{currency * x.is_money}</dd><dd class="note">{escape(note)}</dd>'
            f'<dd class="note">{escape(x.remark)}</dd></div>'
        )
    return cards and f'<dl class="cards">{cards}</dl>'


def _outlook(summary: Summary, figures: Sequence[Figure]) -> str:
    heading = summary.headings[1] if summary.headings else "The whole horizon"
    return f"<h2>{heading}</h2>\n{_cards(summary, figures)}" if figures else ""


def _rivers(summary: Summary) -> str:
    case = summary.policy.case
    if case is None or not 0 < len(case.system.reservoirs) <= MOST_DRAWN_LAKES:
        return ""
    found, lakes = river.rivers(case, summary.opening_volumes), len(case.system.reservoirs)
    kinds = {kind for each in found for kind, _ in each.lines}
    key = " ".join(
        f'<span class="key"><svg width="28" height="10"><path d="M0 5h24" {river.stroke(kind)}/>'
        f"</svg>{kind}</span>"
        for kind in river.ROUTES
        if kind in kinds
    )
    boxes = "".join(f"<div>{river.svg(each)}</div>\n" for each in found)
    drawn = (
        "<p>Water runs down the page. A triangle is a lake, as blue as it is full, and a circle "
        f'an intake.</p><p>{key}</p>\n<div class="rivers">{boxes}</div>'
    )
    if lakes > OPEN_ROWS:
        drawn = f"<details><summary>All {lakes} reservoirs</summary>{drawn}</details>"
    return f"<h2>The {'river' if len(found) == 1 else f'{len(found)} rivers'}</h2>\n{drawn}"


def _notice(notice: Notice) -> str:
    return f'<p class="verdict{" doubt" * notice.is_doubt}">{escape(notice.text)}</p>'


def _quality(summary: Summary) -> str:
    cards = _cards(summary, [*summary.quality(), *facts.lack_of_a_gap(summary)])
    scope = escape(facts.quality_scope(summary))
    return cards and f"<h2>How good is the policy?</h2>\n<p>{scope}</p>\n{cards}"


def _listing(listing: facts.Listing | None) -> str:
    if listing is None or not listing.rows:
        return ""
    heading, note, header, rows, to_fill = listing
    table = partial(_table, header, to_fill=to_fill)
    text = f"<h2>{escape(heading)}</h2>\n<p>{escape(note)}</p>\n{table(rows[:OPEN_ROWS])}"
    if rest := rows[OPEN_ROWS:]:
        text += (
            f"\n<details><summary>{count(len(rest), 'more row')}</summary>{table(rest)}</details>"
        )
    return text


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], to_fill: str) -> str:
    def line(tag: str, cells: Sequence[str], end: str = "") -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + f"{end}</tr>\n"
        )

    header = [*header, to_fill] if to_fill else header
    body = "".join(line("td", row, to_fill and "<td contenteditable></td>") for row in rows)
    table = f'<table class="numbers"><thead>{line("th", header)}</thead>\n{body}</table>'
    return f'<div class="{"wide" if len(header) > 4 else "narrow"}">{table}</div>'


def _notes(policy: Policy) -> str:
    items = "".join(
        f"<li>{escape(note)}</li>\n" for note in (policy.case.notes if policy.case else ())
    )
    return items and f'<h2>Notes on the case</h2>\n<ul class="note">{items}</ul>'


def _run(rows: Iterable[tuple[str, str]]) -> str:
    lines = "".join(
        f'<tr><th scope="row">{escape(label)}</th><td>{escape(value)}</td></tr>\n'
        for label, value in rows
    )
    return f"<h2>This run</h2>\n<table>{lines}</table>"


def _plots(heading: str, pictures: Iterable[Picture]) -> str:
    figures = "\n".join(map(_figure, pictures))
    return figures and f'<h2>{escape(heading)}</h2>\n<div class="plots">{figures}</div>'


def _figure(picture: Picture) -> str:
    try:
        made = picture.make()
    except InputError as error:  # Such as a history with no whole year. The rest still stands.
        return f"<p>A plot is left out: {escape(str(error))}</p>"
    charts = made if isinstance(made, list) else [made]
    options = "".join(f"<option>{escape(choice)}</option>" for choice in picture.choices)
    data = json.dumps(list(map(interactive.figure, charts)), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")  # Or a name could end the element.
    return (
        f"<figure><h3>{escape(charts[0].title)}</h3>"
        + (options and f'<select aria-label="The time to show">{options}</select>')
        + f'<div class="plot"></div><figcaption>{escape(picture.caption)}</figcaption>'
        + f'<script type="application/json">{data}</script></figure>'
    )
