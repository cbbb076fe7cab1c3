"""The hydro plants of a study, and where the water of each goes."""

from collections import Counter
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pyhydro.display import some_names
from pyhydro.io.newave import files
from pyhydro.io.newave.deck import Deck, distinct_names
from pyhydro.io.newave.plant import Plant

SEA = 0
_NEEDED = (
    "codigo_usina",
    "posto",
    "codigo_usina_jusante",
    "ree",
    "volume_inicial_percentual",
    "usina_existente",
    "usina_modificada",
)


class Cascade:
    """A fictitious twin repeats a plant in another subsystem, and shows where its water goes."""

    def __init__(self, deck: Deck) -> None:
        self._deck, rows = deck, deck.records("confhd", "usinas", *_NEEDED)
        if not len(rows) or rows["codigo_usina"].duplicated().any():
            raise deck.damaged("confhd", "it must list each plant once")
        for status in set(rows["usina_existente"]) - {"EX", "EE", "NE", "NC"}:
            raise deck.damaged("confhd", f'the status "{status}" is not EX, EE, NE or NC')
        self._entries = {row.codigo_usina: row for row in rows.itertuples()}
        self._names, registry = distinct_names(rows), files.registry(deck.folder)
        for code in self._entries:
            if code not in registry.index or not registry.loc[code, "nome_usina"].strip():
                raise deck.damaged("hidr", f"plant {code}, {self._names[code]}, is not in it")
        self.twins = dict(self._twins(registry))
        self.plants = {
            code: Plant(deck, self._names[code], entry, registry.loc[code].to_dict())
            for code, entry in self._entries.items()
            if code not in self.twins and entry.usina_existente != "NC"
        }
        self.below = {code: self._below(code) for code in self.plants}
        try:
            graph = {code: {below} - {SEA} for code, below in self.below.items()}
            self.downstream_first = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            raise deck.damaged("confhd", f"the plants {error.args[1]} flow in a circle") from None
        self._apply_changes()
        self._apply_expansion()
        self._note()

    def own(self, kind: str, rows: Any) -> Any:
        """The rows whose `codigo_usina` is a plant. A twin's repeat those of its plant."""
        codes = set(rows["codigo_usina"]) - self.plants.keys() - self.twins.keys()
        if codes:
            listed = some_names([f"{code:.0f}" for code in sorted(codes)])
            self._deck.note(
                kind, f"the records of plants {listed} are ignored: they are not in the study."
            )
        return rows[rows["codigo_usina"].isin(self.plants)]

    def _twins(self, registry: Any) -> Iterator[tuple[int, int]]:
        used = {code: x for code, x in self._entries.items() if x.usina_existente != "NC"}
        fictitious = {code for code in used if self._names[code].upper().startswith("FIC")}
        real = {x.posto: code for code, x in used.items() if code not in fictitious}
        for code in sorted(fictitious):
            if used[code].posto in real and not registry.loc[code, "produtibilidade_especifica"]:
                yield code, real[used[code].posto]

    def _below(self, code: int) -> int:
        ways = [code, *(twin for twin, real in self.twins.items() if real == code)]
        return next(filter(None, map(self._next_plant, ways)), SEA)

    def _next_plant(self, code: int) -> int:
        """Water passes through one that is not in the study."""
        for _ in self._entries:
            above, code = code, self._entries[code].codigo_usina_jusante
            if code != SEA and code not in self._entries:
                raise self._deck.damaged(
                    "confhd", f"{self._names[above]} flows to plant {code}, which is not listed"
                )
            if code == SEA or self.twins.get(code, code) in self.plants:
                return self.twins.get(code, code)
        return code

    def _apply_changes(self) -> None:
        deck, plant, ignored = self._deck, None, Counter[str]()
        is_changed = any(each.entry.usina_modificada for each in self.plants.values())
        if not is_changed and not deck.folder.has("modif"):
            return
        for keyword, values in self._changes():
            if keyword == "USINA":
                code, plant = values[0], self.plants.get(values[0])
            elif plant is None or not plant.entry.usina_modificada:
                ignored[f"of plant {code}"] += code not in self.twins
            elif not plant.change(keyword, values):
                ignored[f"of the kind {keyword}"] += 1
        for which, count in (+ignored).items():
            is_of_plant = which.startswith("of plant")
            why = ", which the study lacks or does not mark as changed" if is_of_plant else ""
            deck.note("modif", f"{count} records are ignored {which}{why}.")

    def _changes(self) -> Iterator[tuple[str, list[Any]]]:
        """inewave keeps a line that it does not know as text."""
        deck, plant = self._deck, None
        for record in deck.file("modif", ", and some plants are marked as changed").data:
            if isinstance(record.data, str) or record.data is None:
                keyword, values = (record.data or "").strip().partition(" ")[0].upper(), []
                if keyword in ("", "P.CHAVE") or set(keyword) == {"X"}:
                    continue
                keyword = f'"{keyword}"'
            else:
                keyword, values = record.IDENTIFIER.strip(), list(record.data)
            plant = values[0] if keyword == "USINA" else plant
            if plant is None or None in (values[:1] if keyword == "USINA" else values):
                known = " ".join(str(x) for x in values if x is not None)
                fault = "has no plant" if plant is None else f"of plant {plant} lacks a number"
                raise deck.damaged("modif", f'the record "{keyword} {known}" {fault}')
            yield keyword, values

    def _apply_expansion(self) -> None:
        deck = self._deck
        grows = [x for x in self.plants.values() if x.entry.usina_existente in ("EE", "NE")]
        if not grows and not deck.folder.has("exph"):
            return
        rows = deck.records("exph", "expansoes", "codigo_usina", why=", and some plants expand")
        for code, own in self.own("exph", rows).groupby("codigo_usina"):
            is_filling = own[["data_inicio_enchimento", "duracao_enchimento"]].notna().all(axis=1)
            is_entry = own[["data_entrada_operacao", "potencia_instalada"]].notna().all(axis=1)
            if not (is_filling | is_entry).all() or (own["conjunto_maquina_entrada"] > 5).any():
                raise deck.damaged("exph", f"a record of {self._names[code]} is incomplete")
            if self.plants[code] in grows:
                self.plants[code].expand(own)
            else:
                deck.note(
                    "exph",
                    f"{self._names[code]} is marked as complete, so its "
                    f"{own['potencia_instalada'].sum():,.0f} MW are not added.",
                )
        if never := [x.name for x in grows if not x.exists.any()]:
            deck.note(
                "exph",
                f"{some_names(never)} never fill their dead storage, and only pass water on.",
            )

    def _note(self) -> None:
        deck = self._deck
        if self.twins:
            names = some_names([self._names[code] for code in self.twins])
            deck.note(
                "confhd",
                f"{len(self.twins)} fictitious twins only join the cascades, and their own records "
                f"are ignored: {names}. A lake's energy counts for its own subsystem alone.",
            )
        unused = [self._names[k] for k, x in self._entries.items() if x.usina_existente == "NC"]
        if unused:
            deck.note(
                "confhd", f"plants marked NC are left out, as in NEWAVE: {some_names(unused)}."
            )
