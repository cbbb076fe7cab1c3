"""REE, CONFHD, EXPH, DSVAGUA and VAZPAST."""

from datetime import datetime
from typing import Any

import numpy as np

from pyhydro.exchange.newave.layouts.lines import (
    Line,
    Lines,
    keyword,
    month,
    real,
    reals,
    records,
    table,
    text,
    whole,
)


def ree(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(3)
    layout = {
        "codigo": whole(1, 4),
        "nome": text(5, 16),
        "submercado": whole(18, 21),
        "mes_fim_individualizado": whole(23, 25),
        "ano_fim_individualizado": whole(26, 30),
    }
    regions = records(lines.until("999"), layout)
    for line in lines.take_while(lambda line: line.text.strip().upper().startswith("FIC")):
        if line.value(whole(21, 25)) > 0:  # 0 drops the twins from the months by plant, as we do.
            lines.ignore(line, "fictitious twins never run as plants")
    return {"rees": regions}


def confhd(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(1, 5),
        "nome_usina": text(6, 18),
        "posto": whole(19, 23),
        "codigo_usina_jusante": whole(25, 29),
        "ree": whole(30, 34),
        "volume_inicial_percentual": real(35, 41),
        "usina_existente": keyword(42, 46),
        "usina_modificada": whole(49, 53),
        "ano_inicio_historico": whole(58, 62),
        "ano_fim_historico": whole(67, 71),
    }
    return {"usinas": records(lines.until_the_end(), layout)}


def exph(lines: Lines) -> dict[str, Any]:
    """Nines close each plant, whose later lines need not repeat its code."""
    lines.skip_heading(3)
    layout = {
        "codigo_usina": whole(0, 4),
        "nome_usina": text(5, 18),
        "data_inicio_enchimento": month(18),
        "duracao_enchimento": whole(31, 33),
        "volume_morto": real(35, 42),
        "data_entrada_operacao": month(44),
        "potencia_instalada": real(52, 58),
        "maquina_entrada": whole(60, 62),
        "conjunto_maquina_entrada": whole(64, 65),
    }
    rows = []
    while lines.has_more:
        code = np.nan
        for row in (line.read(layout) for line in lines.until_the_end()):
            code = row["codigo_usina"] if row["codigo_usina"] > 0 else code
            rows.append(row | {"codigo_usina": code})
    return {"expansoes": table(rows)}


def dsvagua(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(2)
    layout = {
        "codigo_usina": whole(6, 9),
        "considera_desvio_usina_NC": whole(94, 101),
        "comentario": text(101, 200),
    }
    rows, flows, year = [], reals(9, 7, 7), whole(0, 4)
    for line in lines.until("9999"):
        keys = line.read(layout, [year, *flows])
        rows += [
            keys | {"data": _date(line, line.value(year), k), "valor": line.value(field)}
            for k, field in enumerate(flows, 1)
        ]
    return {"desvios": table(rows)}


def _date(line: Line, year: float, number: int) -> datetime:
    if not year >= 1000:
        raise line.fault("lacks its year")
    return datetime(int(year), number, 1)


def vazpast(lines: Lines) -> dict[str, Any]:
    lines.skip_heading(3)
    rows, flows = [], reals(18, 10, 10)
    for line in lines.until_the_end():
        keys = line.read({"codigo_posto": whole(1, 5), "nome_posto": text(5, 18)}, flows)
        rows += [keys | {"mes": k, "valor": line.value(x)} for k, x in enumerate(flows, 1)]
    return {"tendencia": table(rows)}
