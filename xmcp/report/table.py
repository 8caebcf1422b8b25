"""A table of the report, which is both HTML and a CSV file."""

import base64
import csv
import io
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Self

from xmcp.report.markup import Html, Number, tag

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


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
        shaded: bool = False,
    ) -> Self:
        """Each row is headed by its first cell. Rows at `marked` stand out.

        A cell that is a `Number` goes to the CSV file unrounded. With `shaded`, larger ones are darker.
        """
        rows = list(rows)
        values = [cell.value for row in rows for cell in row if isinstance(cell, Number)]
        known = [value for value in values if math.isfinite(value)]
        scale = (min(known), max(known)) if shaded and known else None
        body = [
            tag(
                "tr",
                tag("th", first, scope="row", class_="short" * (len(str(first)) < 16)),
                *(_cell(cell, scale) for cell in rest),
                class_="used" if i in marked else "",
            )
            for i, (first, *rest) in enumerate(rows)
        ]
        wordy = [any(_is_words(row[i]) for row in rows) for i in range(len(head))]
        names = (tag("th", h, scope="col", class_="words" * w) for h, w in zip(head, wordy, strict=True))
        content, file_name = _as_csv([head, *rows]), f"{name}.csv"
        address = f"data:text/csv;base64,{base64.b64encode(content).decode()}"
        link = tag("a", "CSV", href=address, download=file_name, class_="csv")
        markup = tag("table", tag("thead", tag("tr", *names)), tag("tbody", *body), class_="shaded" * shaded)
        table = cls(tag("figure", tag("div", markup, class_="scroll"), tag("figcaption", caption, " ", link)))
        table.file_name, table.csv = file_name, content
        return table


def _is_words(cell: object) -> bool:
    return bool(cell) and not isinstance(cell, Number)


def _cell(cell: object, scale: tuple[float, float] | None) -> Html:
    shade = ""
    if scale and isinstance(cell, Number) and math.isfinite(cell.value):
        depth = (cell.value - scale[0]) / (scale[1] - scale[0] or 1)
        shade = f"background: rgba(0, 114, 178, {0.55 * depth:.2f})"
    return tag("td", cell, class_="words" * _is_words(cell), style=shade)


def _as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """With the mark by which a spreadsheet knows UTF-8, and no text that it would take for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows([[_field(cell) for cell in row] for row in rows])
    return text.getvalue().encode("utf-8-sig", "replace")


def _field(cell: object) -> str:
    if isinstance(cell, Number):
        return f"{cell.value:.8g}" if math.isfinite(cell.value) else ""
    return f"'{cell}" if str(cell).lstrip(" ").startswith(_FORMULA) else str(cell)
