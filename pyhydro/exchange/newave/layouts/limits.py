"""RE, GHMIN, PENALID, CURVA and CVAR."""

from collections.abc import Iterator
from typing import Any

from pyhydro.exchange.newave.layouts.lines import (
    Line,
    Lines,
    Row,
    as_month,
    keyword,
    month,
    real,
    reals,
    records,
    table,
    text,
    whole,
)
from pyhydro.exchange.newave.layouts.years import (
    NO_PRE_STUDY,
    POST_STUDY,
    by_month,
    headed,
    year_of,
)


def re(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    members = table(row for line in lines.until("999") for row in _members(line))
    lines.skip_heading(2)
    layout = {
        "conjunto": whole(0, 3),
        "mes_inicio": whole(4, 6),
        "ano_inicio": whole(7, 11),
        "mes_fim": whole(12, 14),
        "ano_fim": whole(15, 19),
        "patamar": whole(20, 21),
        "restricao": real(22, 37),
        "motivo": text(37, 61),
    }
    return {"usinas_conjuntos": members, "restricoes": records(lines.until("999"), layout)}


def _members(line: Line) -> list[Row]:
    plants = [whole(start, start + 3) for start in range(6, 46, 4)]
    keys = line.read({"conjunto": whole(0, 3)}, plants)
    if not (codes := [code for code in map(line.value, plants) if code > 0]):
        raise line.fault("is a set without plants")
    return [keys | {"codigo_usina": code} for code in codes]


def ghmin(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(0, 3),
        "data": month(5)._replace(convert=_as_month_or_post),
        "patamar": whole(14, 15),
        "geracao": real(17, 23),
    }
    rows = []
    for line in lines.until("999"):
        if line.value(keyword(8, 12)) == "PRE":
            lines.ignore(line, NO_PRE_STUDY)
        else:
            rows.append(line.read(layout))
    return {"geracoes": table(rows)}


def _as_month_or_post(word: str) -> Any:
    if not word.upper().endswith("POS"):
        return as_month(word)
    return as_month(f"{word[:-3]} 2000").replace(year=POST_STUDY)


def penalid(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    return {"penalidades": table(row for line in lines.until_the_end() for row in _tiers(line))}


def _tiers(line: Line) -> Iterator[Row]:
    by_energy, by_water = reals(14, 8, 10, 2), reals(46, 8, 10, 2)
    layout = {
        "variavel": keyword(0, 13),
        "codigo_ree_submercado": whole(36, 39),
        "patamar_carga": whole(42, 44),
    }
    keys = line.read(layout, [*by_energy, *by_water])
    for tier, (energy, water) in enumerate(zip(by_energy, by_water, strict=True), 1):
        prices = {"valor_R$_MWh": line.value(energy), "valor_R$_hm3": line.value(water)}
        yield keys | {"patamar_penalidade": tier} | prices


def curva(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(1)
    line, fields = lines.take(), [whole(start, start + 3)._replace(blank=0) for start in (1, 5, 9)]
    line.check_columns(fields)
    lines.skip_heading(2)
    prices = records(lines.until("999"), {"codigo_ree": whole(1, 4), "penalidade": real(11, 18)})
    lines.skip_heading(3)
    curves = table(headed(lines, lines.until("9999"), {"codigo_ree": whole(1, 4)}, reals(6, 5, 6)))
    lines.ignore_the_rest("the curves' penalties are not adjusted by iteration")
    return {
        "configuracoes_penalizacao": [line.value(field) for field in fields],
        "custos_penalidades": prices,
        "curva_seguranca": curves,
    }


def cvar(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    constants = lines.take().read({"alfa": real(7, 12), "lambda": real(14, 19)})
    tables = {"constantes": table([constants])}
    for name in ("alfa_variavel", "lambda_variavel"):
        if lines.has_more:
            lines.skip_heading(2)
        years = list(lines.take_while(lambda line: bool(year_of(line))))
        tables[name] = table(by_month(lines, years, reals(7, 5, 7)))
    return tables
