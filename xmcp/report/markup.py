"""Pieces of HTML. Text is escaped unless it is already `Html`, so users' words cannot become markup."""

import base64
import html
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any


class Html(str):
    """Text that is markup already."""


def joined(*parts: object) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An element. The attribute `class` is spelt ``class_``."""
    spelt = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value
    )
    return Html(f"<{name}{spelt}>{joined(*content)}</{name}>")


def number(value: Any, spec: str, unit: str = "") -> str:
    """A figure with a true minus sign, or a dash for NaN."""
    if not math.isfinite(value := float(value)):
        return "–"
    text = format(value, spec)
    if not text.strip("+-0.,"):
        text = text.lstrip("+-")
    return text.replace("-", "−") + (f"\N{NO-BREAK SPACE}{unit}" if unit else "")


def table(head: Sequence[str], rows: Iterable[Sequence[object]], marked: Iterable[int] = ()) -> Html:
    """Figures in columns, each row headed by its first cell. Rows at `marked` stand out."""
    marked = set(marked)
    body = [
        tag(
            "tr",
            tag("th", first, scope="row"),
            *(tag("td", cell) for cell in rest),
            class_="used" if i in marked else "",
        )
        for i, (first, *rest) in enumerate(rows)
    ]
    top = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in head)))
    return tag("div", tag("table", top, tag("tbody", *body)), class_="scroll")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Names and values; an empty value is left out."""
    return tag("dl", *(joined(tag("dt", name), tag("dd", value)) for name, value in pairs if value))


def figure(
    draw: Callable[[Any], object], caption: str, size: tuple[float, float], shape: tuple[int, int] = (1, 1)
) -> Html:
    """A picture inside the page. It is drawn without pyplot, so no window opens and nothing stays behind."""
    from matplotlib.figure import Figure

    sheet, drawing = Figure(size, layout="constrained"), io.BytesIO()
    draw(sheet.subplots(*shape))
    for unused in [ax for ax in sheet.axes if not ax.has_data()]:
        unused.remove()
    sheet.savefig(
        drawing, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    image = Html(f'<img src="{source}" alt="{html.escape(caption.partition(". ")[0])}">')
    return tag(
        "figure",
        tag("div", image, class_="scroll"),
        tag("figcaption", caption),
        class_="wide" if size[0] > 7 else "",
    )


def side_by_side(*figures: Html) -> Html:
    return tag("div", *figures, class_="pair")
