"""DGER, whose entries inewave knows by the number of their line."""

from pyhydro.exchange.newave.layouts.lines import Line, Lines, real

KNOWN_LINES = 106
_SOME_VERSIONS = "SEMENTE FORWARD", "SEMENTE BAC", "COMP. COR"
"""They are about NEWAVE's own inflow series, of which a note says that they are not used."""
_LANDMARKS = {
    "ANO INICIO DO ESTUDO": 7,
    "TAXA DE DESCONTO": 26,
    "CVAR": 61,
    "REST. EMISSAO GEE": 82,
    "REST. TURBINAMENTO": 87,
    "REST.ELETRI": 95,
    "CANAL DE DESVIO": 99,
}
"""The places of some entries, which show whether a line was added or lost above them."""


def entries(lines: Lines) -> str:
    """The file, without the lines of some versions that would shift all after them."""
    kept = [lines.take(), lines.take()]
    while lines.has_more and len(kept) < KNOWN_LINES:
        if not (line := lines.take()).text.upper().startswith(_SOME_VERSIONS):
            kept.append(line)
    lines.ignore_the_rest("no such entry is known")
    for place, line in enumerate(kept[1:], 2):
        _check(line, place)
    return "".join(f"{line.text}\n" for line in kept)


def _check(line: Line, place: int) -> None:
    label = line.text[:21].strip().upper()
    for start, usual in _LANDMARKS.items():
        if label.startswith(start) and place != usual:
            raise line.fault(
                f"has {label}, which must be entry {usual} and is entry {place}. A line above it "
                f"is {'missing' if place < usual else 'one too many'}"
            )
    if not label.startswith("VOLUME INICIAL"):
        line.value(real(21, 25))
