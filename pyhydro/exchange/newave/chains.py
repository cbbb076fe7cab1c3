"""NEWAVE's own cascades, along which it sums productivities.

Where a river enters another subsystem, the real plants' chain ends. A fictitious twin, which makes
no power, repeats the lake at the head of the next chain.
"""

from collections.abc import Iterator, Mapping

from pyhydro.exchange.newave import files
from pyhydro.exchange.newave.cascade import SEA, Cascade
from pyhydro.exchange.newave.deck import Deck
from pyhydro.exchange.newave.plant import Plant


class Chains:
    def __init__(self, deck: Deck, cascade: Cascade) -> None:
        self._deck, self._cascade = deck, cascade
        entries = {row.codigo_usina: row for row in deck.records("confhd", "usinas").itertuples()}
        self._links = {code: x.codigo_usina_jusante for code, x in entries.items()}
        registry = files.registry(deck.folder)
        self.plants = cascade.plants | {
            code: Plant(deck, x.nome_usina.strip(), x, registry.loc[code].to_dict())
            for code, x in entries.items()
            if code in cascade.twins
        }
        """With the twins."""
        self._change_twins()

    def real(self, code: int) -> int:
        """The plant that a twin repeats, or else the plant itself."""
        return self._cascade.twins.get(code, code)

    def existing(self) -> dict[int, Plant]:
        """In the first month."""
        return {k: x for k, x in self.plants.items() if self.plants[self.real(k)].exists[0]}

    def accumulated(self, own: Mapping[int, float]) -> dict[int, float]:
        """By plant: the sum of its own figure and of those below it. One that has none adds 0."""
        return {code: sum(own.get(x, 0.0) for x in self.down_from(code)) for code in self.plants}

    def down_from(self, code: int) -> Iterator[int]:
        """The plant, and all below it on its chain."""
        way = [code]
        while (below := self._links[way[-1]]) != SEA:
            if below not in self._links:
                fault = f"plant {way[-1]} flows to plant {below}, which is not listed"
                raise self._deck.damaged("confhd", fault)
            if below in way:
                raise self._deck.damaged("confhd", f"the plants {way} flow in a circle")
            way.append(below)
        return (x for x in way if x in self.plants)

    def _change_twins(self) -> None:
        """A twin's records can give it only a part of the lake."""
        changed = {x for x in self._cascade.twins if self.plants[x].entry.usina_modificada}
        for change in self._cascade.changes:
            if change.plant in changed and change.keyword in ("VOLMIN", "VOLMAX"):
                self.plants[change.plant].change(change.keyword, change.values)
