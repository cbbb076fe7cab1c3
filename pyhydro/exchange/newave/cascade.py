"""The hydro plants of a study, and where the water of each goes."""

from collections import Counter
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pyhydro.display import some_names
from pyhydro.exchange.newave import files
from pyhydro.exchange.newave.deck import OUTSIDE, Deck, distinct_names
from pyhydro.exchange.newave.layouts.lines import LINE
from pyhydro.exchange.newave.layouts.modif import DATED, Change
from pyhydro.exchange.newave.plant import SETS, Plant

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
        self.changes = self._read_changes()
        """The records of MODIF.DAT, with those of twins."""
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

    def _read_changes(self) -> list[Change]:
        is_changed = any(each.entry.usina_modificada for each in self.plants.values())
        if not is_changed and not self._deck.folder.has("modif"):
            return []
        return self._deck.file("modif", ", and some plants are marked as changed").changes

    def _apply_changes(self) -> None:
        deck, ignored = self._deck, Counter[str]()
        for change in self.changes:
            plant = self.plants.get(change.plant)
            if plant is None or not plant.entry.usina_modificada:
                ignored[f"of plant {change.plant}"] += change.plant not in self.twins
            elif not self._is_in_the_study(change):
                deck.ignore("modif", [change.line.number], OUTSIDE)
            elif plant.change(change.keyword, change.values):
                self._check_further_numbers(change)
            else:
                ignored[f"of the kind {change.keyword}"] += 1
        for which, count in (+ignored).items():
            is_of_plant = which.startswith("of plant")
            why = ", which the study lacks or does not mark as changed" if is_of_plant else ""
            deck.note("modif", f"{count} records are ignored {which}{why}.")

    def _is_in_the_study(self, change: Change) -> bool:
        """A change from before the study holds until the next."""
        if change.keyword not in DATED:
            return True
        if (year := change.values[1]) in ("PRE", "POS"):
            return year == "POS" and bool(self._deck.is_post.any())
        return year <= self._deck.last_year

    def _check_further_numbers(self, change: Change) -> None:
        if change.keyword in ("VAZMIN", "VAZMINT") and change.further:
            self._deck.note(
                "modif",
                f"the least outflow of {self._names[change.plant]} has a second value, down to "
                "which NEWAVE may relax it. That is ignored, and the first holds at one penalty.",
            )
        elif any(number != change.values[-1] for number in change.further):
            raise change.line.fault(
                f"has more numbers than {change.keyword} takes. A limit must be the same in all "
                "blocks, and a comment must start with a word"
            )

    def _apply_expansion(self) -> None:
        deck = self._deck
        grows = [x for x in self.plants.values() if x.entry.usina_existente in ("EE", "NE")]
        if not grows and not deck.folder.has("exph"):
            return
        rows = deck.records("exph", "expansoes", "codigo_usina", why=", and some plants expand")
        for code, own in self.own("exph", rows).groupby("codigo_usina"):
            self._check_expansion(own)
            if (plant := self.plants[code]) not in grows:
                deck.ignore("exph", own[LINE], f"{plant.name} is marked as complete")
                continue
            plant.expand(own)
            fillings = own[LINE][own["data_inicio_enchimento"].notna()]
            spare = fillings.iloc[1:] if plant.entry.usina_existente == "NE" else fillings
            if len(spare):
                text = (
                    f"the filling on line {spare.iloc[0]} is ignored: {plant.name} is full by then."
                )
                deck.note("exph", text)
        if never := [x.name for x in grows if not x.exists.any()]:
            deck.note(
                "exph",
                f"{some_names(never)} never fill their dead storage, and only pass water on.",
            )

    def _check_expansion(self, rows: Any) -> None:
        """A unit names its set. In older decks its power shows the set."""
        is_filling = rows[["data_inicio_enchimento", "duracao_enchimento"]].notna().all(axis=1)
        sets, enters = rows["conjunto_maquina_entrada"], rows["data_entrada_operacao"].notna()
        has_set = sets.between(1, SETS) | (sets.isna() & rows["potencia_instalada"].notna())
        is_whole = (is_filling | enters) & (has_set | ~enters)
        is_whole &= is_filling | rows["data_inicio_enchimento"].isna()
        for line in rows[LINE][~is_whole][:1]:
            raise self._deck.damaged(
                "exph",
                f"line {line} is incomplete. A filling needs its start and its months, and a unit "
                f"its date and its set, from 1 to {SETS}",
            )

    def _note(self) -> None:
        deck = self._deck
        if self.twins:
            names = some_names([self._names[code] for code in self.twins])
            deck.note(
                "confhd",
                f"{len(self.twins)} fictitious twins only join the cascades and split the stored "
                f"energy: {names}. Of their own records, only VOLMIN and VOLMAX are used.",
            )
        unused = [self._names[k] for k, x in self._entries.items() if x.usina_existente == "NC"]
        if unused:
            deck.note(
                "confhd", f"plants marked NC are left out, as in NEWAVE: {some_names(unused)}."
            )
