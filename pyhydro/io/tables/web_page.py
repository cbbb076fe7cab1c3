"""Read the tables of a web page, which many publishers hand out under the name of a workbook."""

import re
from html.parser import HTMLParser

from pyhydro.io.tables.cells import Row, Sheet, check_size

_START = re.compile(r"\s*<[!?a-z]", re.I)
_CHARSET = re.compile(rb"""<meta[^>]{0,200}charset=["']?([\w-]{1,30})""", re.I)
_WIDEST = 1000  # of a cell that spans columns, as in browsers


def is_web_page(text: str) -> bool:
    return bool(_START.match(text) and re.search(r"<tr\b", text, re.I))


def stated_encoding(data: bytes) -> str | None:
    """That which a page names for itself, unless it has been saved again as UTF-8."""
    match = _CHARSET.search(data[:2000])
    return match[1].decode() if match and "\ufffd" in data.decode("utf-8", "replace") else None


def read_page(text: str) -> Sheet:
    """A row for each of its tables' rows, and for each caption or line of text between them."""
    parser = _Tables()
    parser.feed(text)
    parser.close()
    parser.end_row()
    return Sheet(parser.rows)


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._cells: dict[int, str] = {}
        self._column = self._next = self._line = self._count = 0
        self._spanned: dict[int, int] = {}  # by column, the rows that a cell above still covers
        self._headed: dict[int, int] = {}  # by column, where the heading that spans it starts
        self._hidden = ""  # the tag inside which text is passed over

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        # A raised figure after a number is a footnote's, unlike the 3 of m3.
        is_footnote = tag == "sup" and self._cells.get(self._column, "").rstrip()[-1:].isdigit()
        self._hidden = self._hidden or (tag if tag in ("script", "style") or is_footnote else "")
        if tag in ("tr", "table", "caption"):
            self.end_row()
            self._spanned = {k: n - 1 for k, n in self._spanned.items() if n > 1 and tag == "tr"}
        elif tag in ("td", "th"):
            while self._next in self._spanned:
                self._next += 1
            self._column, self._next = self._next, self._next + _span(attrs, "colspan")
            self._spanned |= dict.fromkeys(range(self._column, self._next), _span(attrs, "rowspan"))
            if tag == "th":
                self._headed |= dict.fromkeys(range(self._column, self._next), self._column)
            self._count += self._next - self._column + 1
            check_size(self._count)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._hidden = "" if tag in (self._hidden, "td", "tr") else self._hidden
        if tag in ("tr", "table", "caption", "title", "h1", "h2", "h3"):
            self.end_row()

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self._line = self._line or (self.getpos()[0] if data.strip() else 0)
            self._cells[self._column] = self._cells.get(self._column, "") + data

    def end_row(self) -> None:
        cells = {k: " ".join(text.split()) for k, text in self._cells.items() if text.strip()}
        if len(cells) > 1:
            cells |= {k: cells[first] for k, first in self._headed.items() if first in cells}
        if cells:
            # A page may be one long line, and then its rows are counted instead.
            line = max(self._line, self.rows[-1].line + 1 if self.rows else 1)
            self.rows.append(Row(line, [cells.get(k, "") for k in range(max(cells) + 1)]))
        self._cells, self._headed = {}, {}
        self._column = self._next = self._line = 0


def _span(attrs: list[tuple[str, str | None]], name: str) -> int:
    written = dict(attrs).get(name) or ""
    return min(max(int(written[:5]), 1), _WIDEST) if written.isdecimal() else 1
