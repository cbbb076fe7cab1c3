"""One hydro plant: its entry in the registry, as its changes and its expansion leave it."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from pyhydro.arrays import Floats
from pyhydro.exchange.newave.deck import Deck

HM3_AN_HOUR, HM3_A_DAY = 0.0036, 0.0864
"""Of 1 m³/s."""
SETS = 5
PER_CENT_LOSS = 1
KAPLAN = 2
"""The type of turbine whose flow varies least with the head."""
TYPICAL_SHARE = 0.65
"""NEWAVE rates a lake's turbines at its mean level from empty to this share."""
GRID = 20
"""So many flows, and as many volumes, stand for all."""
_MONTHS = ["JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ"]
_SCALARS = {
    "VAZMIN": "vazao_minima_historica",
    "NUMCNJ": "numero_conjuntos_maquinas",
    "PRODESP": "produtibilidade_especifica",
    "TEIF": "teif",
    "IP": "ip",
    "PERDHIDR": "perdas",
}
_BY_SET = {"NUMMAQ": "maquinas_conjunto", "POTEFE": "potencia_nominal_conjunto"}
_POLYNOMIALS = {"VOLCOTA": "volume_cota", "COTAREA": "cota_area"}
_SEASONAL = {
    "VMAXT": "sazonaliza_vmaxt",
    "VMINT": "sazonaliza_vmint",
    "CFUGA": "sazonaliza_cfuga_cmont",
    "CMONT": "sazonaliza_cfuga_cmont",
}
_DATED = (*_SEASONAL, "VAZMINT", "VAZMAXT", "TURBMINT", "TURBMAXT")
_VOLUMES = {"VOLMIN": "volume_minimo", "VOLMAX": "volume_maximo"}


class Plant:
    """Volumes are useful ones, above the dead storage. Arrays are by month."""

    def __init__(self, deck: Deck, name: str, entry: Any, data: dict[str, Any]) -> None:
        self._deck, self.name, self.entry, self.data = deck, name, entry, dict(data)
        self._registered = data
        self._dated: dict[str, list[list[Any]]] = defaultdict(list)
        self._expansion = pd.DataFrame()
        self.canal: tuple[int, float] | None = None
        """The plant to which a diversion leads, and its greatest flow."""

    def change(self, keyword: str, values: list[Any]) -> bool:
        """Applies a record of MODIF.DAT. It is False for a kind that has no meaning here."""
        if keyword in _SCALARS:
            self.data[_SCALARS[keyword]] = values[0]
        elif keyword in _BY_SET:
            self.data[f"{_BY_SET[keyword]}_{values[1]}"] = values[0]
        elif keyword in _POLYNOMIALS:
            self.data |= {f"a{k}_{_POLYNOMIALS[keyword]}": x for k, x in enumerate(values)}
        elif keyword in _VOLUMES:
            self.data[_VOLUMES[keyword]] = self._volume(values[0], values[1], self._registered)
        elif keyword == "COEFEVAP":
            months = _MONTHS if values[1] == 0 else [_MONTHS[values[1] - 1]]
            self.data |= {f"evaporacao_{month}": values[0] for month in months}
        elif keyword == "CDESVIO":
            self.canal = int(values[0]), float(values[1])
        elif keyword in _DATED:
            self._dated[keyword].append(values)
        else:
            return False
        return True

    def expand(self, rows: pd.DataFrame) -> None:
        self._expansion = rows

    @property
    def stores(self) -> bool:
        """NEWAVE runs a plant with daily or weekly regulation as run-of-river."""
        return self.data["tipo_regulacao"] == "M" and self.pondage > 0

    @property
    def pondage(self) -> float:
        return self.data["volume_maximo"] - self.data["volume_minimo"]

    @property
    def useful(self) -> float:
        return self.pondage if self.stores else 0.0

    @property
    def exists(self) -> Floats:
        """1 from the month in which its dead storage is full."""
        if self.entry.usina_existente != "NE":
            return self._deck.constant(1)
        if (filling := self._filling) is None:
            return self._deck.constant(0)
        full = filling.data_inicio_enchimento + pd.DateOffset(
            months=int(filling.duracao_enchimento)
        )
        return self._deck.holding_the_last_month(self._deck.between(full).astype(float))

    def filling_flow(self) -> Floats:
        """What the dead storage takes, evenly over the months that are left."""
        deck, filling = self._deck, self._filling
        if filling is None or self.entry.usina_existente != "NE":
            return deck.constant(0)
        is_filling = deck.between(filling.data_inicio_enchimento) & (self.exists == 0)
        volume = self.data["volume_minimo"] * (1 - np.nan_to_num(filling.volume_morto) / 100)
        days = deck.months.days_in_month.to_numpy() @ is_filling
        return is_filling * volume / (HM3_A_DAY * max(days, 1))

    def dated(self, keyword: str, usual: float) -> Floats:
        """A value holds from its month until the next record."""
        deck, values = self._deck, self._deck.constant(usual)
        records = [(x[1], x[0], self._value(keyword, x[2:])) for x in self._dated[keyword]]
        for year, month, value in sorted(
            (x for x in records if isinstance(x[0], int)), key=lambda x: x[:2]
        ):
            if month not in range(1, 13) or not 1800 < year < 2200:
                raise deck.damaged("modif", f"a {keyword} record has the date {month}/{year}")
            values[deck.between(pd.Timestamp(year, month, 1))] = value
        is_seasonal = keyword in _SEASONAL and deck.flag(_SEASONAL[keyword])
        values = (
            deck.repeating_the_last_year(values)
            if is_seasonal
            else deck.holding_the_last_month(values)
        )
        post = sorted(x[1:] for x in records if x[0] == "POS")
        for month, value in [(1, post[-1][1]), *post] if post else ():
            values[deck.is_post & (deck.months.month >= month)] = value
        return values

    def has(self, keyword: str) -> bool:
        return bool(self._dated[keyword])

    def productivity(self, share: float = 1.0) -> Floats:
        """MW from a m³/s, at the mean level from empty to this share of the useful volume."""
        return self.data["produtibilidade_especifica"] * self._head(self._mean_level(share))

    def productivity_at(self, share: float) -> Floats:
        """The same at the level of that share itself."""
        return self.data["produtibilidade_especifica"] * self._head(self._level_at(share))

    def swing(self) -> float:
        """The MW by which its greatest power varies from an empty lake to a full one, at most."""
        rise = self.productivity_at(1.0) - self.productivity_at(0.0)
        return float((self.max_flow() * rise).max())

    def falling_productivity(self) -> tuple[Floats, Floats]:
        """That of a full lake, and the share of it that an empty one lacks.

        Like NEWAVE's planes, they fit the true power by least squares, over all flows and volumes.
        """
        shares = (np.arange(GRID) + 0.5) / GRID
        flow, filling = (x.ravel() for x in np.meshgrid(shares, shares))
        true = flow[:, None] * np.repeat([self.productivity_at(x) for x in shares], GRID, axis=0)
        low, gain = np.linalg.lstsq(np.c_[flow, np.minimum(flow, filling)], true, rcond=None)[0]
        return low + gain, gain / (low + gain)

    def installed(self) -> Floats:
        """In MW."""
        return self._machines() @ self._by_set("potencia_nominal_conjunto")

    def availability(self) -> float:
        return (1 - self.data["teif"] / 100) * (1 - self.data["ip"] / 100)

    def max_flow(self) -> Floats:
        """What the turbines take and the generators can use, less outages.

        The generators' limit is at the case's own productivity, so power never passes their rating.
        """
        taken = (self._machines() * self._turbine_flows()).sum(axis=1)
        usable = self.installed() / np.maximum(self.productivity(), 1e-9)
        return np.minimum(taken, usable) * self.availability()

    def lacks_nominal_head(self) -> bool:
        return bool(self._machines()[:, self._by_set("queda_nominal_conjunto") <= 0].any())

    def evaporation(self) -> Floats:
        """In mm a day."""
        months = self._deck.months
        by_month = np.array([self.data[f"evaporacao_{month}"] for month in _MONTHS])
        return by_month[months.month - 1] / months.days_in_month.to_numpy() * self.exists

    def area(self) -> float | list[list[float]]:
        """In km². For a lake, it is the straight line that fits its polynomials best."""
        data, surface = self.data, self._polynomial("cota_area")
        if not self.stores:
            return round(max(float(surface(self._fixed_level())), 0.0), 3)
        volumes = np.linspace(0, self.useful, 21)
        line = Polynomial.fit(volumes, surface(self._level()(data["volume_minimo"] + volumes)), 1)
        low, high = np.maximum.accumulate(np.maximum(line(volumes[[0, -1]]), 0.0)).round(3).tolist()
        return [[0.0, low], [round(self.useful, 6), high]]

    @property
    def _filling(self) -> Any:
        rows = self._expansion
        if not len(rows):
            return None
        return next(rows.dropna(subset="data_inicio_enchimento").itertuples(), None)

    def _machines(self) -> Floats:
        """Indexed [month, set]. The registry has the final count, and a change the first."""
        deck, rows, powers = self._deck, self._expansion, self._by_set("potencia_nominal_conjunto")
        entered, entering = np.zeros((len(deck.months), SETS)), np.zeros(SETS)
        for row in rows.dropna(subset="data_entrada_operacao").itertuples() if len(rows) else ():
            own = row.conjunto_maquina_entrada
            own = int(np.abs(powers - row.potencia_instalada).argmin() if pd.isna(own) else own - 1)
            entered[:, own] += deck.between(row.data_entrada_operacao)
            entering[own] += 1
        first = self._by_set("maquinas_conjunto") * (
            np.arange(SETS) < self.data["numero_conjuntos_maquinas"]
        )
        final = np.array([self._registered[f"maquinas_conjunto_{k + 1}"] for k in range(SETS)])
        first = np.where(first == final, np.maximum(final - entering, 0), first)
        is_new = self.entry.usina_existente == "NE"
        return deck.holding_the_last_month(entered + (0 if is_new else first))

    def _turbine_flows(self) -> Floats:
        """Of one machine, indexed [month, set]. A turbine takes less under a lower head."""
        head, nominal = (
            self._head(self._mean_level(TYPICAL_SHARE)),
            self._by_set("queda_nominal_conjunto"),
        )
        ratios = np.where(nominal > 0, head[:, None] / np.maximum(nominal, 1e-9), 1.0)
        exponent = 0.2 if self.data["tipo_turbina"] == KAPLAN else 0.5
        return self._by_set("vazao_nominal_conjunto") * ratios**exponent

    def _head(self, level: float) -> Floats:
        """The net one, in m."""
        data = self.data
        head = self.dated("CMONT", level) - self.dated("CFUGA", data["canal_fuga_medio"])
        is_share = data["tipo_perda"] == PER_CENT_LOSS
        return np.maximum(head - (head * data["perdas"] / 100 if is_share else data["perdas"]), 0.0)

    def _level_at(self, share: float) -> float:
        if not self.stores:
            return self._fixed_level()
        return self._level()(self.data["volume_minimo"] + share * self.useful)

    def _mean_level(self, share: float) -> float:
        least, volume = self.data["volume_minimo"], share * self.useful
        if volume == 0:
            return self._level_at(0.0)
        return self._level().integ(lbnd=least)(least + volume) / volume

    def _by_set(self, key: str) -> Floats:
        return np.array([self.data[f"{key}_{k + 1}"] for k in range(SETS)], dtype=float)

    def _polynomial(self, name: str) -> Polynomial:
        return Polynomial([self.data[f"a{k}_{name}"] for k in range(5)])

    def _level(self) -> Polynomial:
        return self._polynomial("volume_cota")

    def _fixed_level(self) -> Any:
        """That of a plant that stores nothing."""
        return self._level()(self.data["volume_referencia"] or self.data["volume_maximo"])

    def _value(self, keyword: str, values: list[Any]) -> float:
        if keyword not in ("VMAXT", "VMINT"):
            return float(values[0])
        volume = self._volume(values[0], values[1], self.data) - self.data["volume_minimo"]
        return float(np.clip(volume, 0.0, self.useful))

    def _volume(self, amount: float, unit: str, data: dict[str, Any]) -> float:
        """The whole volume, from hm³ or from a percentage of the useful one."""
        if (unit := unit.strip("'\" ").upper()) not in ("%", "H", "HM3"):
            raise self._deck.damaged(
                "modif", f"a volume of {self.name} has the unit {unit}, not '%' or 'h'"
            )
        least, most = data["volume_minimo"], data["volume_maximo"]
        return least + amount / 100 * (most - least) if unit == "%" else amount
