"""The words of tables in English, Spanish and Portuguese, and a few of their neighbours."""

import re
import unicodedata
from functools import lru_cache

_MONTHS = (
    "january enero janeiro januar",
    "february febrero fevereiro februar",
    "march marzo marco mars",
    "april abril",
    "may mayo maio",
    "june junio junho juni",
    "july julio julho juli",
    "august agosto",
    "september septiembre setiembre setembro",
    "october octubre outubro oktober",
    "november noviembre novembro",
    "december diciembre dezembro desember",
)
_MONTH_OF = {
    name[:letters]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for letters in (3, 4, len(name))
}
_ROLES = {
    "date": "date dates datetime timestamp fecha data dato datum tidspunkt",
    "year": "year years yr yyyy ano anos anio cronica ar aar jahr annee wy",
    "month": "month mon mo mm mes maned monat mois",
    "week": "week wk semana sem uke woche semaine",
    "day": "day dd dia dag tag jour doy",
    "hour": "hour hr hh he hora time stunde heure",
    "minute": "minute minuto",
    "period": "period periodo paso step stage etapa",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# Words that may stand beside a role's: "day of year", "hour ending", "month no".
_QUALIFIER = re.compile(
    "of|the|de|del|do|no|nr|nu|num|number|name|iso|utc|local|ending|beginning|water|calendar"
    "|hydrological|hidrologico"
)
_FLAG = re.compile(
    "[a-z]?flags?|quality|qual|qualifiers?|qc|qa|qf|cd|code|codigo|cod|status|estado|calidad|qualidade"
    "|bandera|consistencia|nivelconsistencia|korrigert|kontrollert|kvalitet|grade|approval|symbol"
    "|comments?|remarks?|notes?|notas?|observaciones|observacoes|id"
)
_LABEL = re.compile(
    "(site|station|gauge|gage|estacion|estacao|posto)( (no|nr|number|name))?"
    "|lat|latitude|lon|longitude|index"
)
_SUMMARY = re.compile(
    "mean|average|avg|totals?|totales|sum|suma|soma|media|medias|promedio|prom|median|mediana|mlt"
    "|min|max|minimum|maximum|minim[oa]|maxim[oa]|std|stdev|sd|desvio|annual|anual|count"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|\d+[sdn]|[-=_ ]+|%|units?|unidad(e|es)?|[ymdah]{2,4}([-/.: ][ymdahs]{2,4})+"
    r"|(h?m\^?3|mm|m|l|ft3|cfs|cms|cumecs?|[kmg]wh?(med|mes|month)?|eur|usd|nok|r?\$|€)"
    r"( ?[/ ] ?\S+)?"
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"[(\[].*?[)\]]", " ", fold(text)))


def month_number(text: str) -> int | None:
    """The month, from 1, that a name or its abbreviation stands for."""
    return _MONTH_OF.get(fold(text).rstrip("."))


def month_heading(text: str) -> int | None:
    """As `month_number`, for a heading that may carry a unit."""
    words = _words(text)
    return month_number(words[0]) if len(words) == 1 else None


def role(heading: str) -> str | None:
    """The part of a date that a heading names, if it names nothing else."""
    words = [word for word in _words(heading) if not _QUALIFIER.fullmatch(word)]
    return _ROLE_OF[words[0]] if words and all(word in _ROLE_OF for word in words) else None


def is_annotation(heading: str) -> bool:
    """Whether a heading names a quality flag, a remark or a station's identity."""
    words = _words(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))
    return any(map(_FLAG.fullmatch, words)) or bool(_LABEL.fullmatch(" ".join(words)))


def is_summary(text: str) -> bool:
    return any(map(_SUMMARY.fullmatch, _words(text)[:2]))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(fold(text)))
