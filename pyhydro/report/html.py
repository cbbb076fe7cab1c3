"""The report: one HTML page that needs no other file, no script and no network."""

import base64
from collections.abc import Iterable, Sequence
from functools import partial
from html import escape

from pyhydro.errors import InputError
from pyhydro.policy.doubts import first_few
from pyhydro.policy.labels import count
from pyhydro.policy.policy import Policy
from pyhydro.report import facts, monthly, operation
from pyhydro.report.canvas import png
from pyhydro.report.gallery import Picture, sections
from pyhydro.report.river import river, river_inches
from pyhydro.simulation.simulation import Simulation

FIGURE_INCHES, DOTS_AN_INCH = (5.2, 3.5), 160
"""Small figures have large lettering, which stays legible on a phone."""
OPEN_ROWS, MOST_DRAWN_LAKES = 12, 200

_CONTENT_SECURITY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1f23; background: #fff;
  max-width: 68rem; margin: 0 auto; padding: 1.25rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; line-height: 1.2; margin: 0; }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; padding-top: .75rem; border-top: 1px solid #d8dee4; }
p, figcaption, .note { color: #525a63; font-size: .9rem; margin: .3rem 0; }
.cards, .plots { display: grid; gap: 1rem; margin: 1rem 0 0; }
.cards { grid-template-columns: repeat(auto-fit, minmax(min(14rem, 100%), 1fr)); gap: .6rem; }
.cards div { background: #f1f6fa; border-radius: .4rem; padding: .7rem 1rem; }
.cards dd { margin: 0; }
.verdict { color: #1b1f23; font-size: 1rem; margin-top: .8rem; padding: .5rem 1rem;
  border-left: .3rem solid #009e73; background: #edf8f4; }
.doubt { border-color: #d55e00; background: #fdf1e8; }
.value { font-size: 1.6rem; font-weight: 600; }
.plots { grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1.5rem; }
figure { margin: 0; break-inside: avoid; }
img { width: 100%; height: auto; }
table { border-collapse: collapse; width: 100%; max-width: 42rem; font-size: .95rem; }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0;
  border-bottom: 1px solid #e8ecef; }
th { overflow-wrap: normal; }
.numbers :is(td, th) + :is(td, th) { text-align: right; font-variant-numeric: tabular-nums; }
.numbers td + td { white-space: nowrap; }
.narrow td:first-child { min-width: 7.5rem; }
.wide, .narrow { overflow-x: auto; }
.wide table { max-width: 52rem; overflow-wrap: normal; }
@media (max-width: 30rem) { table { font-size: .85rem; } th, td { padding-right: .5rem; } }
td[contenteditable] { background: #f1f6fa; min-width: 4rem; }
summary { cursor: pointer; padding: .5rem 0; color: #0063a0; }
"""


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
    title = escape(policy._scope.title)
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
        f"<h1>{title}</h1>\n<p>{escape(facts.subtitle(policy, simulation))}</p>",
        _verdict(policy),
        _model_verdict(policy),
        *(_notice(x[0].upper() + x[1:], True) for x in first_few(policy._doubts)),
        *map(_listing, monthly.leading(simulation)),
        *map(_listing, operation.this_stage(policy, simulation)),
        _outlook([*facts.headlines(policy, simulation), *operation.risks(simulation)]),
        _listing(monthly.years(simulation)),
        _listing(facts.buses(policy, simulation)),
        *map(_listing, operation.totals(simulation)),
        _listing(facts.limits(simulation)),
        _listing(facts.penalties(simulation)),
        _river(policy),
        *(_plots(name, pictures) for name, pictures in sections(policy, simulation).items()),
        _quality(policy, simulation),
        _listing(facts.scores(policy)),
        _listing(facts.head_energy(simulation)),
        _notes(policy),
        _run(facts.run(policy, simulation)),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _cards(headlines: Iterable[facts.Headline]) -> str:
    cards = "".join(
        f'<div><dt>{escape(label)}</dt><dd class="value">{escape(value)}</dd>'
        f'<dd class="note">{escape(note)}</dd></div>'
        for label, value, note in headlines
    )
    return cards and f'<dl class="cards">{cards}</dl>'


def _outlook(headlines: Sequence[facts.Headline]) -> str:
    return f"<h2>The whole horizon</h2>\n{_cards(headlines)}" if headlines else ""


def _river(policy: Policy) -> str:
    if (case := policy.case) is None or not 0 < len(case.system.reservoirs) <= MOST_DRAWN_LAKES:
        return ""
    caption = "Water runs down the page. A triangle is a lake, and a circle an intake."
    size, lakes = (FIGURE_INCHES[0], river_inches(case)), len(case.system.reservoirs)
    figure = f'<div class="plots">{_figure(Picture(partial(river, case), caption), size)}</div>'
    if lakes > OPEN_ROWS:
        figure = f"<details><summary>All {lakes} reservoirs</summary>{figure}</details>"
    return f"<h2>The river</h2>\n{figure}"


def _verdict(policy: Policy) -> str:
    if (verdict := policy.verdict) is None:
        return ""
    return _notice(verdict.text, not verdict.converged)


def _model_verdict(policy: Policy) -> str:
    if policy.case is None or (scores := policy.case._scores) is None:
        return ""
    return _notice(f"Inflows: {scores.verdict}", bool(scores.misses))


def _notice(text: str, is_doubt: bool) -> str:
    return f'<p class="verdict{" doubt" * is_doubt}">{escape(text)}</p>'


def _quality(policy: Policy, simulation: Simulation | None) -> str:
    cards = _cards(facts.quality(policy, simulation))
    scope = escape(facts.quality_scope(policy, simulation))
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


def _figure(picture: Picture, inches: tuple[float, float] = FIGURE_INCHES) -> str:
    try:
        image = png(picture.draw, inches, DOTS_AN_INCH)
    except InputError as error:  # Such as a history with no whole year. The rest still stands.
        return f"<p>A plot is left out: {escape(str(error))}</p>"
    source, caption = base64.b64encode(image).decode(), escape(picture.caption)
    return (
        f'<figure><img alt="Plot: {caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
