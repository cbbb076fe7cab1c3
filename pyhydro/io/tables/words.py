"""The words of tables in English, Spanish and Portuguese, and a few of their neighbours."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_MONTHS = (
    "january enero janeiro januar janvier gennaio januari janner",
    "february febrero fevereiro februar fevrier febbraio februari",
    "march marzo marco mars marz maerz maart marts mrz mrt",
    "april abril avril aprile",
    "may mayo maio maggio maj mei",
    "june junio junho juni giugno",
    "july julio julho juli luglio",
    "august agosto aout augusti augustus",
    "september septiembre setiembre setembro septembre settembre",
    "october octubre outubro oktober octobre ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro desember dezember decembre dicembre",
)
_MONTH_OF = {
    name[:letters]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for letters in (3, 4, 5, len(name))
} | {"juin": 6, "juil": 7, "juillet": 7}  # "jui" would be either
_MONTH_OF |= {f"{number}月": number for number in range(1, 13)}  # in Chinese and Japanese
_ROLES = {
    "date": "date dates datetime timestamp fecha data dato datum tidspunkt",
    "year": "year years yr yyyy ano anos anio cronica ar aar jahr annee wy",
    "month": "month months meses mon mo mm mnth mth mes maned monat mois",
    "week": "week weeks wk semana sem uke woche semaine",
    "day": "day dd dy dia dag tag jour doy",
    "hour": "hour hours hr hh he hhmm hora horas time stunde uhrzeit heure 時刻",
    "minute": "minute minuto",
    "period": "period periodo paso step stage etapa interval",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# Words that may stand beside a role's: "day of year", "hour ending", "month no".
_QUALIFIER = re.compile(
    "of|the|de|del|do|no|nr|nu|num|number|name|iso|utc|local|ending|beginning|water|calendar"
    "|hydrological|hidrologico|end|start|final|inicial|gmt|settlement|trading|delivery"
)
_FLAG = re.compile(
    "[a-z]?flags?|quality|qual|qualifiers?|qc|qa|qf|cd|code|codigo|cod|status|estado|calidad|qualidade"
    "|bandera|consistencia|nivelconsistencia|korrigert|kontrollert|kvalitet|grade|approval|symbol"
    "|comments?|remarks?|notes?|notas?|observaciones|observacoes|id|interpolation|type"
)
_STATION = re.compile(
    "((id|code|cod|codigo|name|nombre|nome) )?"
    "(site|station|gauge|gage|estacion|estacao|posto|stasjon|messstelle|pegel)"
    "( (no|nr|number|name|id|code|cod|codigo))?"
)
_GAUGE_HEIGHT = re.compile("gauge|gage|pegel")  # a station, or what it measures
_IDENTITY = re.compile("number|no|nr|num|numero|nummer|serial|id|logger|sensor|version|param")
_OF_THE_FILE = re.compile(
    "(creat|export|generat|generad|print|updat|download|retriev|issu|publi|revis|emis|erstell"
    "|proces|check|actualiz|atualiz|copyright|©).*"
)
_PHYSICAL = re.compile(r"[(\[] ?(s|sec|ft|[cmk]?m|%|°.|\w*/s|cfs|[kmg]wh?) ?[)\]]")
_WEEKDAY = re.compile(
    "(mon|tue|wed|thu|fri|sat|sun)[a-z]{0,2}|[a-z]{2,7}(day|tag|dag|-feira)|mittwoch|sabado|domingo"
    "|lunes|martes|miercoles|jueves|viernes|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_PLACE = re.compile("lat|latitude?|lon|longitude?|index")
_NAMES = re.compile("name|names|series|catchment|reservoir|river|lake|nombre|nome|usina|navn")
_END = re.compile("end|ending|ended|he|until|till|to|final|ende|fin|fim|hasta|bis|til|slutt")
_SUMMARY = re.compile(
    "mean|average|avg|totals?|totales|sum|suma|soma|media|medias|promedio|prom|median|mediana|mlt"
    "|min|max|minimum|maximum|minim[oa]|maxim[oa]|std|stdev|sd|desvio|annual|anual|count"
    "|highest|lowest|extremes"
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
    """The month, from 1, that a name or its abbreviation stands for, in one or two languages."""
    months = {_MONTH_OF.get(name.strip(" .")) for name in fold(text).split("/", 2)}
    return months.pop() if len(months) == 1 else None


def month_heading(text: str) -> int | None:
    """As `month_number`, for a heading that may carry a unit."""
    return month_number("/".join(_words(text)))


def role(heading: str) -> str | None:
    """The part of a date that a heading names, if it names nothing else."""
    words = [word for word in _words(heading) if not _QUALIFIER.fullmatch(word)]
    return _ROLE_OF[words[0]] if words and all(word in _ROLE_OF for word in words) else None


def _split_words(heading: str) -> list[str]:
    """Those in brackets too, and the parts of QualityCode."""
    return re.findall(r"[^\W_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)))


def mentions(heading: str, pattern: str | re.Pattern[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in _split_words(heading))


def is_station(heading: str) -> bool:
    return bool(_STATION.fullmatch(" ".join(_split_words(heading))))


def is_label(heading: str) -> bool:
    """Whether a heading names a station's identity or place, and nothing else."""
    return is_station(heading) or bool(_PLACE.fullmatch(" ".join(_words(heading))))


def may_be_height(heading: str) -> bool:
    return bool(_GAUGE_HEIGHT.fullmatch(" ".join(_words(heading))))


def names_a_number(heading: str) -> bool:
    """Such as "Logger number", but not "Unit no 1" or the bidding zone "NO"."""
    return heading != "NO" and not re.search(r"\d", heading) and mentions(heading, _IDENTITY)


def station_in(cells: list[str]) -> str | None:
    """The name in a line such as "Station: Alder"."""
    label, _, name = ":".join(cells[:3]).partition(":")
    return name.strip(": ").partition(":")[0] or None if is_station(label) else None


def dates_the_file(word: str) -> bool:
    """Whether a date after it, as after "Exported", is not that of the values."""
    return bool(_OF_THE_FILE.fullmatch(fold(word)))


def has_unit(heading: str) -> bool:
    """Such as "Stage (ft)", which is no part of a date."""
    return bool(_PHYSICAL.search(fold(heading)))


def is_annotation(heading: str) -> bool:
    """Whether a heading could name a flag or a remark. "Cod Lake" could."""
    return mentions(heading, _FLAG) or is_label(heading)


def is_only_flag(heading: str, others: Iterable[str]) -> bool:
    """Whether its words are a flag's, but for any that name another column, as in flow_cd."""
    known = {word for other in others for word in _split_words(other)} | {"data", "nivel"}
    return all(_FLAG.fullmatch(word) or word in known for word in _split_words(heading))


def introduces_names(cell: str) -> bool:
    return is_station(cell) or bool(_NAMES.fullmatch(" ".join(_words(cell))))


def names_an_end(heading: str) -> bool:
    """Such as "Hour ending", but not "From - To"."""
    return mentions(heading, _END) and not mentions(heading, "from|start|von|fra|desde")


def is_summary(text: str) -> bool:
    """Whether a label could be that of a total or a mean. "Min River" could."""
    return any(map(_SUMMARY.fullmatch, _words(text)[:3]))


def is_only_summary(text: str) -> bool:
    words = [word for word in _words(text) if not word.isdigit() and word not in _ROLE_OF]
    return bool(words) and all(map(_SUMMARY.fullmatch, words))


def is_weekday(text: str) -> bool:
    return bool(_WEEKDAY.fullmatch(fold(text)))


def numbers_a_plant(word: str) -> bool:
    """Whether a number after it tells one plant or gauge from another."""
    return is_station(word) or names_a_number(word) or fold(word) in ("unit", "plant", "unidad")


def says_times_are_ends(text: str) -> bool:
    return bool(re.search(r"\b(hour|interval|period)s?[ -]ending\b", fold(text)))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(fold(text)))
