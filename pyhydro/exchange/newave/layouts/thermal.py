"""CONFT, TERM, CLAST, EXPT, MANUTT and ADTERM."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd

from pyhydro.exchange.newave.layouts.lines import (
    Field,
    Line,
    Lines,
    Row,
    keyword,
    month,
    real,
    reals,
    records,
    table,
    text,
    whole,
)


def conft(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(1, 5),
        "nome_usina": text(6, 21),
        "submercado": whole(21, 25),
        "usina_existente": keyword(30, 32),
        "classe": whole(35, 39),
    }
    return {"usinas": records(lines.until_the_end(), layout)}


def term(lines: Lines) -> dict[str, Any]:
    """A plant has a row for each month of the first year, and a 13th for the later years."""
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(1, 4),
        "nome_usina": text(5, 18),
        "potencia_instalada": real(19, 24),
        "fator_capacidade_maximo": real(25, 29),
        "teif": real(31, 37),
        "indisponibilidade_programada": real(38, 44),
    }
    rows, least = [], reals(45, 6, 7, 13)
    for line in lines.until_the_end():
        keys = line.read(layout, least)
        rows += [keys | {"mes": k, "geracao_minima": line.value(x)} for k, x in enumerate(least, 1)]
    return {"usinas": table(rows)}


def clast(lines: Lines, years: int) -> dict[str, Any]:
    lines.skip_heading(2)
    costs = table(row for line in lines.until("9999") for row in _costs_by_year(line, years))
    if lines.has_more:
        lines.skip_heading(2)
    change = {
        "codigo_usina": whole(1, 5),
        "custo": real(8, 15),
        "data_inicio": month(17),
        "data_fim": month(26),
    }
    return {"usinas": costs, "modificacoes": records(lines.until_the_end(), change)}


def _costs_by_year(line: Line, years: int) -> Iterator[Row]:
    costs = reals(30, 7, 8, years)
    keys = line.read({"codigo_usina": whole(1, 5), "nome_usina": text(6, 29)}, costs)
    for year, field in enumerate(costs, 1):
        yield keys | {"indice_ano_estudo": year, "valor": line.value(field)}


def expt(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(0, 4),
        "tipo": keyword(5, 11),
        "modificacao": real(11, 19),
        "data_inicio": month(20),
        "data_fim": month(28),
    }
    return {"expansoes": records(lines.until_the_end(), layout)}


def manutt(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "empresa": text(0, 17),
        "codigo_usina": whole(17, 20),
        "unidade": text(20, 40),
        "data_inicio": Field(40, 48, _as_day, pd.NaT, "a date like 31012030 belongs"),
        "duracao": whole(49, 52),
        "potencia": real(55, 62),
    }
    return {"manutencoes": records(lines.until_the_end(), layout)}


def _as_day(word: str) -> datetime:
    return datetime(int(word[-4:]), int(word[-6:-4]), int(word[:-6]))


def adterm(lines: Lines, blocks: int) -> dict[str, Any]:
    """A plant's line is followed by one for each month that has been ordered."""
    lines.skip_heading(2)
    layout = {"codigo_usina": whole(1, 5), "nome_usina": text(7, 21), "lag": whole(21, 22)}
    rows, plant, lag, orders = [], None, 0, reals(22, 12, 12, blocks)
    for line in lines.until("9999"):
        if line.text[:22].strip():
            plant, lag = line.read(layout), 0
            continue
        lag += 1
        if plant is None:
            raise line.fault("has an order, but no plant above it")
        if lag > plant["lag"]:
            raise line.fault(f"is an order for month {lag}, but its plant's lag is {plant['lag']}")
        keys = line.read({}, orders) | {"codigo_usina": plant["codigo_usina"], "lag": lag}
        rows += [keys | {"patamar": k, "valor": line.value(x)} for k, x in enumerate(orders, 1)]
    return {"despachos": table(rows)}
