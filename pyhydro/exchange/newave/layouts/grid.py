"""SISTEMA, PATAMAR, C_ADIC, AGRINT and LOSS."""

import re
from collections.abc import Iterator
from typing import Any

from pyhydro.exchange.newave.layouts.lines import (
    LINE,
    Line,
    Lines,
    Row,
    month,
    real,
    reals,
    records,
    table,
    text,
    whole,
)
from pyhydro.exchange.newave.layouts.years import (
    by_month,
    headed,
    is_of_a_year,
    under_headings,
    year_of,
)

MAX_BLOCKS, MAX_TIERS = 5, 4
_MEAN_MW, _DURATIONS, _FACTORS = reals(7, 7, 8), reals(6, 6, 8), reals(8, 6, 7)
_SUBSYSTEM = {"codigo_submercado": whole(1, 4)}
_PAIR = {"submercado_de": whole(1, 4), "submercado_para": whole(5, 8)}


def sistema(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(3)
    tiers = _count(lines.take(), 4, MAX_TIERS, "deficit tiers")
    lines.skip_heading(3)
    deficit = [row for line in lines.until("999") for row in _deficit(line, tiers)]
    lines.skip_heading(3)
    interchange = table(_interchange(lines))
    lines.skip_heading(3)
    load = table(_load(lines, {x["codigo_submercado"]: x["nome_submercado"] for x in deficit}))
    lines.skip_heading(3)
    source = _SUBSYSTEM | {"indice_bloco": whole(6, 9), "fonte": text(11, 31)}
    return {
        "custo_deficit": table(deficit),
        "limites_intercambio": interchange,
        "mercado_energia": load,
        "geracao_usinas_nao_simuladas": table(headed(lines, lines.until("999"), source, _MEAN_MW)),
    }


def _count(line: Line, stop: int, most: int, what: str) -> int:
    count = line.read({"count": whole(1, stop)})["count"]
    if count not in range(1, most + 1):
        raise line.fault(f"must have the number of {what}, from 1 to {most}")
    return int(count)


def _deficit(line: Line, tiers: int) -> Iterator[Row]:
    costs, depths = reals(19, 7, 8, MAX_TIERS), reals(51, 5, 6, MAX_TIERS)
    layout = _SUBSYSTEM | {"nome_submercado": text(5, 17), "ficticio": whole(17, 18)}
    keys = line.read(layout, [*costs, *depths])
    for cost, depth in zip(costs[:tiers], depths, strict=False):
        yield keys | {"custo": line.value(cost), "corte": line.value(depth)}


def _interchange(lines: Lines) -> Iterator[Row]:
    """Under a pair come the years one way, and then the same years back."""
    tables = iter(under_headings(lines.until("999")))
    for heading, years in tables:
        keys = heading.read(_PAIR | {"flag": whole(23, 24)})
        forth, back = _split_where_years_restart(years)
        if not back:  # In place of a blank line, some decks repeat the pair, in either order.
            again, back = next(tables, (heading, []))
            if not back or set(map(again.value, _PAIR.values())) != {keys[key] for key in _PAIR}:
                raise heading.fault("starts an interchange that has no limits for the way back")
        for is_back, own in enumerate((forth, back)):
            yield from (keys | {"sentido": is_back} | x for x in by_month(lines, own, _MEAN_MW))


def _split_where_years_restart(records: list[Line]) -> tuple[list[Line], list[Line]]:
    years = list(map(year_of, records))
    restart = next((k for k, year in enumerate(years) if year in years[:k]), len(years))
    return records[:restart], records[restart:]


def _load(lines: Lines, names: dict[int, str]) -> Iterator[Row]:
    for heading, years in under_headings(lines.until("999")):
        keys = heading.read(_SUBSYSTEM)
        what = f"the load of {names.get(keys['codigo_submercado'], 'its subsystem')}"
        yield from (keys | row for row in by_month(lines, years, _MEAN_MW, what=what))


def block_count(lines: Lines) -> int:
    """The start of PATAMAR.DAT."""
    lines.skip_heading(2)
    return _count(lines.take(), 3, MAX_BLOCKS, "load blocks")


def patamar(lines: Lines) -> dict[str, Any]:
    if (blocks := block_count(lines)) == 1:
        lines.ignore_the_rest("there is only one load block")
        return {}
    lines.skip_heading(3)
    durations = by_month(lines, list(lines.take_while(is_of_a_year)), _DURATIONS, blocks)
    tables = {"duracao_mensal_patamares": table(durations)}
    for name, heading, keys in (
        ("carga_patamares", 4, _SUBSYSTEM),
        ("intercambio_patamares", 5, _PAIR),
        ("usinas_nao_simuladas", 4, _SUBSYSTEM | {"indice_bloco": whole(5, 8)}),
    ):
        if lines.has_more:  # Older decks lack the last table.
            lines.skip_heading(heading)
        tables[name] = table(headed(lines, lines.until_the_end(), keys, _FACTORS, blocks))
    return tables


def c_adic(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    heading = _SUBSYSTEM | {"nome_submercado": text(4, 19), "razao": text(19, 200)}
    return {"cargas": table(headed(lines, lines.until("999"), heading, _MEAN_MW))}


def agrint(lines: Lines, blocks: int) -> dict[str, Any]:
    lines.skip_heading(3)
    member = {
        "agrupamento": whole(1, 4),
        "submercado_de": whole(5, 8),
        "submercado_para": whole(9, 12),
        "coeficiente": real(13, 20),
    }
    groups = records(lines.until("999"), member)
    lines.skip_heading(3)
    limits = (row for line in lines.until("999") for row in _group_limits(line, blocks))
    return {"agrupamentos": groups, "limites_agrupamentos": table(limits)}


def _group_limits(line: Line, blocks: int) -> Iterator[Row]:
    limits = reals(22, 7, 8, blocks)
    layout = {"agrupamento": whole(1, 4), "data_inicio": month(6), "data_fim": month(14)}
    keys = line.read(layout, limits)
    # A deck that was cut down to fewer blocks still has the others' limits before its comment.
    comment = re.sub(r"^(\s*-?\d+\.\d*)*", "", line.text[limits[-1].stop :]).strip()
    for block, field in enumerate(limits, 1):
        yield keys | {"comentario": comment, "patamar": block, "valor": line.value(field)}


def loss(lines: Lines) -> dict[str, Any]:
    """Its part on interchange lists a pair, and then its factors. Other parts list no pairs."""
    rows, pair = [], None
    for line in lines.take_while(lambda _: True):
        if match := re.fullmatch(r"\s*(\d+)\s+(\d+)\s*", line.text):
            pair = {"submercado_de": int(match[1]), "submercado_para": int(match[2])}
        elif line.closes("9999") or not re.search(r"\.\d", line.text):
            pair = None
        elif pair is None:
            lines.ignore(line, "the losses of plants and of demand are not modelled")
        else:
            rows += [pair | {"valor": x, LINE: line.number} for x in _loss_factors(line)]
    return {"intercambios": table(rows)}


def _loss_factors(line: Line) -> list[float]:
    """They follow a year and a block."""
    if odd := [x for x in line.text.split() if not re.fullmatch(r"\d*\.?\d+|PRE|POS", x)]:
        raise line.fault(f'has "{odd[0]}" where numbers belong')
    return [float(word) for word in line.text.split() if "." in word]
