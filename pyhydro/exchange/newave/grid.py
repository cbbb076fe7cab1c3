"""Subsystems, their demand net of small plants, load blocks, and interchange."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Bools, Floats
from pyhydro.exchange.newave.deck import Deck, Table, profile
from pyhydro.exchange.newave.layouts.lines import LINE

TOLL = 0.001
"""In R$/MWh, so that power takes no needless loop."""
NO_LIMIT = -1


class Grid:
    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._tiers = deck.records(
            "sistema", "custo_deficit", "codigo_submercado", "nome_submercado"
        )
        deck.refuse_repeats("sistema", self._tiers, "codigo_submercado")
        codes, names = self._tiers["codigo_submercado"], self._tiers["nome_submercado"]
        self.names: dict[int, str] = dict(zip(codes, names.str.strip(), strict=True))
        self._real = sorted(set(codes[self._tiers["ficticio"] != 1]))
        if not self._real:
            raise deck.damaged("sistema", "it has no subsystem")
        self.deficit_cost = float(self._tiers["custo"].max())
        self.shares = self._block_shares()
        self.capacities = dict(self._read_capacities())
        """By the codes of a direction that is ever open, indexed [month, block]."""

    def name(self, kind: str, code: int) -> str:
        if code not in self.names:
            raise self._deck.damaged(
                kind, f"subsystem {code} is not in {self._deck.folder.name('sistema')}"
            )
        return self.names[code]

    def line_name(self, kind: str, *codes: int) -> str:
        return " → ".join(self.name(kind, code) for code in codes)

    def buses(self, must_run: Mapping[str, Floats]) -> Table:
        """With what takes up a surplus: of small plants, or of thermal plants that must run."""
        parts: Table = {"bus": [], "renewable": [], "market": []}
        for code, name in self.names.items():
            if code not in self._real:
                parts["bus"].append({"name": name})
                continue
            net = self._load(code) - self._small_plants(code)
            demand = np.maximum(net, 0.0)
            parts["bus"].append(
                {"name": name, "demand": profile(demand), "deficit": self._deficit(code)}
            )
            if net.min() < 0:
                available = profile(demand - net)
                surplus = ((demand - net) * self.shares).sum(axis=1)
                self._deck.note(
                    "sistema",
                    f"the small plants of {name} exceed its load at times. Its demand is then 0, "
                    f'and the rest is the renewable "{name} surplus", which may be curtailed: '
                    f"{surplus[: self._deck.stages].mean():,.0f} MW on average.",
                )
                parts["renewable"].append(
                    {"name": f"{name} surplus", "bus": name, "available": available}
                )
            if (excess := np.maximum(must_run.get(name, 0.0) - demand, 0.0)).any():
                self._deck.note(
                    "term",
                    f'the least thermal output of {name} can exceed its demand. "{name} excess" '
                    f"takes what cannot be sent out: up to {excess.max():,.0f} MW.",
                )
                market = {"name": f"{name} excess", "bus": name, "price": -10 * TOLL}
                parts["market"].append(market | {"max_sell": profile(excess + 1e-3 * (excess > 0))})
        return parts

    def lines(self) -> list[Table]:
        losses = self._losses()
        return [
            {
                "from": self.names[a],
                "to": self.names[b],
                "capacity": profile(capacity),
                "cost": TOLL,
            }
            | ({"loss": losses[a, b]} if losses.get((a, b)) else {})
            for (a, b), capacity in self.capacities.items()
        ]

    def grouped_limits(self) -> Iterator[Table]:
        deck, key = self._deck, "agrupamento_livre"
        ends = "submercado_de", "submercado_para"
        groups = deck.switched_on(
            key, "agrint", "agrupamentos", "agrupamento", *ends, "coeficiente"
        )
        limits = deck.switched_on(key, "agrint", "limites_agrupamentos", "agrupamento", "valor")
        is_idle = ~groups["agrupamento"].isin(limits["agrupamento"])
        deck.ignore("agrint", groups[LINE][is_idle], "the group has no limit")
        for number, own in limits.groupby("agrupamento"):
            if not len(members := groups[groups["agrupamento"] == number]):
                raise deck.damaged("agrint", f"group {number} has limits, but no lines")
            if weights := self._weights(members):
                name = f"group {number} {own['comentario'].iloc[0]}".strip()
                terms = {self.line_name("agrint", *pair): x for pair, x in weights.items()}
                most = profile(self._group_limit(own, weights))
                yield {"name": name, "terms": {"transfers": terms}, "max": most}
            else:
                deck.ignore("agrint", own[LINE], "all of the group's lines are shut")

    def _weights(self, members: pd.DataFrame) -> dict[tuple[int, int], float]:
        deck, weights = self._deck, {}
        is_replaced = members.duplicated(["submercado_de", "submercado_para"], keep="last")
        deck.ignore("agrint", members[LINE][is_replaced], "a later one has the same group and pair")
        for row in members[~is_replaced].itertuples():
            name = self.line_name("agrint", *(pair := (row.submercado_de, row.submercado_para)))
            if pair in self.capacities:
                weights[pair] = row.coeficiente
            else:
                deck.ignore("agrint", [row.line], f"{name} is always shut")
        return weights

    def _group_limit(self, rows: pd.DataFrame, weights: Mapping[tuple[int, int], float]) -> Floats:
        """Where there is none, it is more than the lines can carry."""
        most = np.ones(self.shares.shape)
        for pair, weight in weights.items():
            most += abs(weight) * self.capacities[pair]
        for row in rows.itertuples():
            if row.valor >= 0:
                most[self._months_of_limit(row), row.patamar - 1] = row.valor
            elif row.valor != NO_LIMIT:
                fault = f"line {row.line} has a negative limit other than -1, which stands for none"
                raise self._deck.damaged("agrint", fault)
        return self._deck.holding_the_last_month(most)

    def _months_of_limit(self, row: Any) -> Bools:
        """Either date may be blank, for the study's own."""
        deck = self._deck
        if pd.notna(row.data_inicio):
            return deck.spell("agrint", row.data_inicio, row.data_fim)
        if pd.isna(row.data_fim):
            raise deck.damaged("agrint", f"line {row.line} has neither a first month nor a last")
        return deck.between(deck.months[0], row.data_fim)

    def _block_shares(self) -> Floats:
        deck = self._deck
        if deck.blocks == 1:
            return deck.constant(1.0)[:, None]
        rows = deck.records("patamar", "duracao_mensal_patamares", "data", "patamar")
        shares = deck.by_block("patamar", rows, "a block's duration")
        if np.abs(shares.sum(axis=1) - 1).max() > 0.01:
            raise deck.damaged("patamar", "the blocks' durations of some month do not sum to 1")
        return shares

    def _factors(self, table: str, what: str, **keys: int) -> Floats | float:
        """A block's value, as a multiple of its month's."""
        deck = self._deck
        if deck.blocks == 1:
            return 1.0
        rows = deck.records("patamar", table, *keys, "data", "patamar")
        return deck.by_block(
            "patamar", rows[(rows[list(keys)] == pd.Series(keys)).all(axis=1)], what
        )

    def _of_subsystem(self, kind: str, rows: pd.DataFrame, code: int) -> pd.DataFrame:
        """A code that is no subsystem's is refused, since its power would be lost."""
        for other in set(rows["codigo_submercado"]):
            self.name(kind, other)
        return rows[rows["codigo_submercado"] == code]

    def _load(self, code: int) -> Floats:
        deck, what = self._deck, f"the load of {self.names[code]}"
        rows = deck.records("sistema", "mercado_energia", "codigo_submercado", "data")
        load = deck.monthly("sistema", self._of_subsystem("sistema", rows, code), what)
        added = deck.switched_on(
            "considera_carga_adicional", "c_adic", "cargas", "codigo_submercado", "data"
        )
        for own in _tables(self._of_subsystem("c_adic", added, code)):
            reason = f'{what}, entry "{own["razao"].iloc[0]}",'
            load = load + deck.monthly("c_adic", own, reason)
        return load[:, None] * self._factors("carga_patamares", what, codigo_submercado=code)

    def _small_plants(self, code: int) -> Floats:
        """Newer decks list them by source, each with its own shape by block."""
        deck, what = self._deck, f"the small plants of {self.names[code]}"
        rows = deck.records("sistema", "geracao_usinas_nao_simuladas", "codigo_submercado", "data")
        total = np.zeros(self.shares.shape)
        for own in _tables(self._of_subsystem("sistema", rows, code)):
            output = deck.monthly("sistema", own, what)[:, None]
            source = own["indice_bloco"].iloc[0]
            if pd.notna(source):
                keys = {"codigo_submercado": code, "indice_bloco": int(source)}
                output = output * self._factors("usinas_nao_simuladas", what, **keys)
            total += output
        return total

    def _deficit(self, code: int) -> list[Table]:
        tiers = self._tiers[(self._tiers["codigo_submercado"] == code) & (self._tiers["corte"] > 0)]
        if abs(tiers["corte"].sum() - 1) > 0.01 or not (tiers["custo"] > 0).all():
            raise self._deck.damaged(
                "sistema", f"the deficit tiers of {self.names[code]} do not cover its load"
            )
        return [{"cost": float(x.custo), "depth": float(x.corte)} for x in tiers.itertuples()]

    def _read_capacities(self) -> Iterator[tuple[tuple[int, int], Floats]]:
        deck, keys = self._deck, ["submercado_de", "submercado_para", "sentido"]
        rows = deck.records("sistema", "limites_intercambio", *keys, "data")
        for (a, b, is_back), own in rows.groupby(keys, sort=False):
            a, b = (b, a) if is_back else (a, b)
            what = f"the interchange from {self.name('sistema', a)} to {self.name('sistema', b)}"
            if (is_least := own["flag"] == 1).any():
                most = own["valor"][is_least].max()
                why = f"a least flow on {what}, of up to {most:,.0f} MW, is not modelled"
                deck.ignore("sistema", own[LINE][is_least], why)
            if is_least.all():
                continue
            limit = deck.monthly("sistema", own[~is_least], what)
            if limit.any():
                factors = self._factors(
                    "intercambio_patamares", what, submercado_de=a, submercado_para=b
                )
                yield (a, b), limit[:, None] * factors

    def _losses(self) -> dict[tuple[int, int], float]:
        deck = self._deck
        if not deck.flag("perdas_rede_transmissao"):
            return {}
        if not deck.folder.has("loss"):
            deck.note(
                "loss", "the file is missing, though the deck asks for losses. None are applied."
            )
            return {}
        rows, losses = deck.records("loss", "intercambios", "submercado_de", "submercado_para"), {}
        for pair, own in rows.groupby(["submercado_de", "submercado_para"]):
            if pair in self.capacities:
                losses[pair] = round(float(own["valor"].mean()), 5)
            else:
                deck.ignore("loss", own[LINE], "the direction is always shut")
        if not len(rows):
            deck.note("loss", "the deck asks for losses, but the file has none for interchange.")
        if losses:
            deck.note(
                "loss",
                f"each line has its mean loss in all months: up to {max(losses.values()):.1%}.",
            )
        return losses


def _tables(rows: pd.DataFrame) -> list[pd.DataFrame]:
    return [own for _, own in rows.groupby("table")] if len(rows) else []
