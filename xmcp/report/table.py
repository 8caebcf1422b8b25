"""A table of the report, which is both HTML and a CSV file."""

import base64
import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Self

from xmcp.report.markup import Html, Number, tag

# A spreadsheet may also start a cell after a semicolon, a tab or a line break, and skips blanks and quotes.
_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


class Table(Html):
    """Its HTML, with a link that saves it. `csv` is the content of that file, and `file_name` its name."""

    file_name: str
    csv: bytes

    @classmethod
    def from_rows(
        cls,
        name: str,
        head: Sequence[str],
        rows: Iterable[Sequence[object]],
        caption: str = "",
        marked: Collection[int] = (),
        shaded: tuple[float, float] | None = None,
        upright: bool = False,
    ) -> Self:
        """Each row is headed by its first cell. Rows at `marked` stand out.

        A cell that is a `Number` goes to the CSV file unrounded. `shaded` gives the values that are
        lightest and darkest. With `upright`, the headings are turned to save width.
        """
        rows = list(rows)
        body = [
            tag(
                "tr",
                tag("th", first, scope="row", class_="short" * (len(str(first)) < 16)),
                *(_cell(cell, shaded) for cell in rest),
                class_="used" if i in marked else "",
            )
            for i, (first, *rest) in enumerate(rows)
        ]
        wordy = [any(_is_words(row[i]) for row in rows) for i in range(len(head))]
        names = (
            tag("th", tag("span", h), scope="col", class_="words" * w)
            for h, w in zip(head, wordy, strict=True)
        )
        content, file_name = _as_csv([head, *rows]), f"{name}.csv"
        address = f"data:text/csv;base64,{base64.b64encode(content).decode()}"
        link = tag("a", "CSV", href=address, download=file_name, class_="csv")
        style = " ".join(["shaded"] * bool(shaded) + ["upright"] * upright + ["compact"] * (len(head) > 7))
        markup = tag("table", tag("thead", tag("tr", *names)), tag("tbody", *body), class_=style)
        table = cls(tag("figure", tag("div", markup, class_="scroll"), tag("figcaption", caption, " ", link)))
        table.file_name, table.csv = file_name, content
        return table


def _is_words(cell: object) -> bool:
    return bool(cell) and not isinstance(cell, Number)


def _cell(cell: object, scale: tuple[float, float] | None) -> Html:
    shade = ""
    if scale and isinstance(cell, Number) and math.isfinite(cell.value):
        depth = min(max((cell.value - scale[0]) / (scale[1] - scale[0] or 1), 0), 1)
        shade = f"background: rgba(0, 114, 178, {0.55 * depth:.2f})"
    kind = ("words long" if len(str(cell)) > 20 else "words") * _is_words(cell)
    return tag("td", cell, class_=kind, style=shade)


def _as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """With the mark by which a spreadsheet knows UTF-8, and no text that it would take for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows([[_field(cell) for cell in row] for row in rows])
    return text.getvalue().encode("utf-8-sig", "replace")


def _field(cell: object) -> str:
    if isinstance(cell, Number):
        return f"{cell.value:.8g}" if math.isfinite(cell.value) else ""
    return _BEFORE_A_FORMULA.sub("'", str(cell))
