"""A whole deck as the content of a case file."""

from pathlib import Path

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.exchange.newave import limits
from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import Deck, Table, profile
from pyhydro.exchange.newave.electrical import SpecialLimits
from pyhydro.exchange.newave.equivalents import read_equivalents
from pyhydro.exchange.newave.folder import Folder
from pyhydro.exchange.newave.grid import Grid
from pyhydro.exchange.newave.hydro import Rivers
from pyhydro.exchange.newave.inflows import read_inflows
from pyhydro.exchange.newave.layouts.lines import LINE
from pyhydro.exchange.newave.thermal import read_thermals
from pyhydro.exchange.newave.unused import note_unused
from pyhydro.system.declaration import located

_NOT_MODELLED = {
    "num_anos_pre_estudo": "pre-study years",
    "racionamento_preventivo": "preventive rationing in the simulation",
    "restricao_itaipu": "Itaipu's limits",
    "bid": "demand-side bidding",
    "el_nino": "El Niño",
    "sar": "the risk-aversion surface",
    "restricoes_emissao_gee": "limits on emissions",
    "restricoes_fornecimento_gas": "limits on gas",
    "considera_geracao_eolica": "uncertain wind, whose power is then missing",
    "restricao_lpp_turbinamento_maximo_ree": "piecewise limits on a reservoir's turbined flow",
    "restricao_lpp_defluencia_maxima_ree": "piecewise limits on a reservoir's outflow",
    "restricao_lpp_turbinamento_maximo_uhe": "piecewise limits on a plant's turbined flow",
    "restricao_lpp_defluencia_maxima_uhe": "piecewise limits on a plant's outflow",
    "fcf_pos_estudo": "outside cuts after the study",
    "estacoes_bombeamento": "pumping stations",
    "restricoes_rhq": "joint limits on flows",
    "restricoes_rhv": "joint limits on volumes",
    "sazonaliza_gtmin_gtmax": "seasonal thermal limits after the study",
}
BY_MONTH = 2


def deck_document(path: Path) -> Table:
    """Its `notes` list all that is ignored or approximated."""
    with located(str(path)):
        deck = Deck(Folder(path))
        grid, cascade = Grid(deck), Cascade(deck)
        rivers = Rivers(deck, grid, cascade)
        uncertainty, inflows = read_inflows(deck, cascade)
        thermals, must_run = read_thermals(deck, grid)
        document = {
            "name": " ".join((deck.general.nome_caso or "").split()) or path.stem,
            "currency": "R$",
            "horizon": _horizon(deck, grid),
            "risk": _risk(deck),
            "equivalents": read_equivalents(deck, cascade),
            "uncertainty": uncertainty,
            **grid.buses(must_run),
            "line": grid.lines(),
            **rivers.parts(inflows),
            "thermal": list(thermals.values()),
            "constraint": [
                *grid.grouped_limits(),
                *limits.electrical_limits(deck, cascade),
                *SpecialLimits(deck, grid, cascade, rivers, thermals).constraints(),
                *limits.least_generation(deck, cascade, rivers),
                *limits.greatest_turbine_flows(cascade, rivers),
                *limits.security_curves(deck, cascade, rivers),
            ],
        }
        note_unused(deck, cascade)
    notes = sorted({*deck.notes, *deck.notes_on_lines()})
    return document | {"notes": [*notes, *_left_out(deck)]}


def _horizon(deck: Deck, grid: Grid) -> Table:
    rate = deck.number("taxa_de_desconto", 0, 100)
    horizon = {"stages": deck.stages, "extra_stages": len(deck.months) - deck.stages}
    return horizon | {
        "step": "month",
        "start": deck.months[0].date(),
        "discount": (1 + rate / 100) ** (-1 / 12),
        "blocks": int(deck.blocks),
        "block_shares": grid.shares.tolist(),
        "water_balance": "stage",
        "block_kind": "load",
        "warn": False,  # A deck's months and load levels are the operator's own.
    }


def _risk(deck: Deck) -> Table:
    """NEWAVE's α is the tail, and its λ the weight."""
    if not deck.flag("cvar"):
        return {}
    constants = deck.switched_on("cvar", "cvar", "constantes")
    if deck.flag("cvar") == BY_MONTH:
        deck.ignore("cvar", constants[LINE], "the deck asks for values by month")
        tails, weights = _risk_by_month(deck)
        return {"weight": profile(weights / 100), "tail": profile(tails / 100)}
    for table in ("alfa_variavel", "lambda_variavel"):
        deck.ignore("cvar", deck.records("cvar", table)[LINE], "the deck asks for constant values")
    tail, weight = (float(constants[key].iloc[0]) for key in ("alfa", "lambda"))
    if not (0 < tail <= 100 and 0 <= weight <= 100):
        raise deck.damaged("cvar", "α and λ must be percentages")
    return {"weight": weight / 100, "tail": tail / 100}


def _risk_by_month(deck: Deck) -> tuple[Floats, Floats]:
    """α and λ in percent. A month's are those of the step into it."""
    tails, weights = (
        deck.monthly("cvar", deck.records("cvar", table, "data"), letter)
        for table, letter in (("alfa_variavel", "α"), ("lambda_variavel", "λ"))
    )
    tails[(tails == 0) & (weights == 0)] = 100  # A neutral month needs no α.
    is_valid = (tails > 0) & (tails <= 100) & (weights >= 0) & (weights <= 100)
    for stage in np.flatnonzero(~is_valid)[:1]:
        raise deck.damaged(
            "cvar",
            f"α and λ must be percentages, with α above 0, but are {tails[stage]:g} and "
            f"{weights[stage]:g} in {deck.months[stage]:%m/%Y}",
        )
    return tails, weights


def _left_out(deck: Deck) -> list[str]:
    notes = []
    if asked := [what for key, what in _NOT_MODELLED.items() if deck.flag(key)]:
        notes.append(
            f"{deck.folder.name('dger')}: these are asked for, and ignored: {'; '.join(asked)}."
        )
    if unopened := deck.folder.unopened:
        notes.append(f"Files that are switched off, or not used: {', '.join(unopened)}.")
    return notes
