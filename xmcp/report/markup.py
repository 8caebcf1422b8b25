"""Pieces of HTML. Text is escaped unless it is already `Html`, so users' words cannot become markup."""

import base64
import html
import io
import math
from collections.abc import Callable, Iterable
from typing import Any

HALF, WIDE = (5.2, 3.7), (10.0, 3.3)
"""The sizes in inches of a picture across half the page, and across all of it."""


class Html(str):
    """Text that is markup already."""


class Pair(Html):
    """Blocks side by side, which it holds as its `parts`."""

    parts: tuple[Html, ...]


class Number(str):
    """A figure as it is written, which remembers its unrounded `value`."""

    value: float


def joined(*parts: object) -> Html:
    """The parts in a row, with those that are not `Html` escaped."""
    return Html("".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An element. The attribute `class` is spelt ``class_``."""
    spelt = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value
    )
    return Html(f"<{name}{spelt}>{joined(*content)}</{name}>")


def number(value: Any, spec: str, unit: str = "") -> Number:
    """A figure with a true minus sign, or a dash for NaN."""
    text = format(value := float(value), spec)
    if not text.strip("+-0.,"):
        text = text.lstrip("+-")
    text = text.replace("-", "−") + (f"\N{NO-BREAK SPACE}{unit}" if unit else "")
    written = Number(text if math.isfinite(value) else "–")
    written.value = value
    return written


def aside(*content: object) -> Html:
    """A paragraph in small print."""
    return tag("p", *content, class_="aside")


def notice(*content: object) -> Html:
    """A paragraph that must not be missed."""
    return tag("p", *content, class_="notice")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Names and values; an empty value is left out."""
    return tag("dl", *(joined(tag("dt", name), tag("dd", value)) for name, value in pairs if value))


def figure(
    draw: Callable[[Any], object],
    caption: str,
    size: tuple[float, float] = HALF,
    shape: tuple[int, int] = (1, 1),
) -> Html:
    """A picture inside the page. `draw` gets axes in `shape`, on a sheet of `size` inches."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(_svg(draw, size, shape)).decode()}"
    image = Html(f'<img src="{source}" alt="{html.escape(caption.partition(". ")[0])}">')
    return tag(
        "figure",
        tag("div", image, class_="scroll"),
        tag("figcaption", caption),
        class_="wide" if size[0] > 7 else "",
    )


def side_by_side(*figures: Html) -> Html:
    """Two to a row, where the page is wide enough."""
    pair = Pair(tag("div", *figures, class_="pair"))
    pair.parts = figures
    return pair


def _svg(draw: Callable[[Any], object], size: tuple[float, float], shape: tuple[int, int]) -> bytes:
    """It is drawn without pyplot, so no window opens and nothing stays behind."""
    from matplotlib.figure import Figure

    sheet, drawing = Figure(size, layout="constrained"), io.BytesIO()
    draw(sheet.subplots(*shape))
    for unused in [ax for ax in sheet.axes if not ax.has_data()]:
        unused.remove()
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    sheet.savefig(drawing, format="svg", dpi=150, metadata=metadata)
    return drawing.getvalue()
