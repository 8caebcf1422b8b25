"""What every figure shares: its axes, colours and labels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xmcp.core.errors import McpError, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, PALE = "#777777", "#A9CCE3"
SIZE, WIDE = (6.4, 4.0), (9.0, 3.4)

_UNITS = {
    "m s-1": "m/s",
    "W m-2": "W/m²",
    "kg m-3": "kg/m³",
    "MW h year-1": "MWh a year",
    "degree": "°",
    "degC": "°C",
    "percent": "%",
    "year-1": "per year",
    "1": "",
}


def one(ax: Any, size: tuple[float, float] = SIZE, *, grid: bool = True) -> "Axes":
    """The user's axes, or those of a new figure."""
    first: Axes = panels(ax, 1, size, grid=grid)[0]
    return first


def panels(
    ax: Any,
    count: int,
    size: tuple[float, float],
    columns: int | None = None,
    *,
    grid: bool = True,
    polar: bool = False,
) -> Any:
    """A flat array of `count` axes: the user's, or those of a new figure of `size` inches."""
    kind = require("matplotlib.axes", "plot", "Plotting").Axes
    if ax is None:
        figure = require("matplotlib.pyplot", "plot", "Plotting").figure(figsize=size, layout="constrained")
        columns = columns or count
        ax = [figure.add_subplot(-(-count // columns), columns, i + 1, polar=polar) for i in range(count)]
    axes = np.ravel(np.array(ax, object))
    if len(axes) < count or not all(isinstance(each, kind) for each in axes):
        wanted = "matplotlib Axes" if count == 1 else f"{count} matplotlib Axes, one for each panel"
        raise McpError(
            f"ax= takes {wanted}, as from plt.subplots(); not {len(axes)} {type(axes[0]).__name__}."
        )
    for each in axes[:count]:
        if grid and each.name != "polar":
            each.spines[["top", "right"]].set_visible(False)
            each.grid(True, color=GREY, alpha=0.2, linewidth=0.6)
            each.set_axisbelow(True)
    return axes[:count]


def is_single(ax: Any) -> bool:
    """Whether the user gave exactly one Axes."""
    return ax is not None and np.size(np.array(ax, object)) == 1


def ink() -> Any:
    """The colour of text in the user's style, for lines that must show on any background."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def line_style(i: int) -> dict[str, Any]:
    """The i-th of several lines, told apart by marker as well as colour."""
    return {
        "color": (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)[i % 6],
        "marker": "os^Dv"[i % 5],
        "markersize": 4.5,
    }


def shades(*colours: str) -> "Colormap":
    """A colour map that runs through these colours."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("xmcp", colours)


def plain(text: object) -> str:
    """Users' text such that matplotlib shows it as it is, and does not read mathematics in it."""
    from matplotlib import rcParams

    line = "".join(c if c.isprintable() else " " for c in str(text))
    if rcParams["text.usetex"]:
        return "".join(f"\\symbol{{{ord(c)}}}" if c in "\\{}$&#^_%~" else c for c in line)
    return line.replace("$", r"\$") if rcParams["text.parse_math"] else line


def with_unit(text: str, unit: object) -> str:
    """An axis label: the text with a capital, and its unit as people write it."""
    spelt = _UNITS.get(str(unit or ""), unit)
    return plain(text[:1].upper() + text[1:] + (f" ({spelt})" if spelt else ""))


def titled(name: str, text: str) -> str:
    """A legend's text, after the name of its line if that has one."""
    return f"{name}: {text}" if name else text


def signed(value: float, spec: str) -> str:
    """A number with its sign, and a true minus."""
    return format(value, f"+{spec}").replace("-", "−")


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]], *, above: int = 0, **settings: Any) -> None:
    """A legend of (artist, text), over the axes in so many columns if `above`."""
    if above:
        settings |= {"loc": "lower left", "bbox_to_anchor": (0, 1.01), "ncols": above, "borderaxespad": 0}
    settings = {"frameon": False, "fontsize": "small", "columnspacing": 1.4, **settings}
    # Texts are set afterwards, since older versions drop an entry that starts with an underscore.
    box = ax.legend([artist for artist, _ in entries], ["."] * len(entries), **settings)
    for label, (_, text) in zip(box.get_texts(), entries, strict=True):
        label.set_text(plain(text))


def colour_bar(ax: Any, mappable: Any, label: str, **settings: Any) -> Any:
    """A colour bar without a frame, beside `ax`."""
    bar = mappable.axes.figure.colorbar(mappable, ax=ax, label=label, **{"pad": 0.02, **settings})
    bar.outline.set_visible(False)
    return bar


def date_axis(ax: "Axes", label: str) -> None:
    """Short dates along the x axis."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=4, maxticks=9, tz="UTC")  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    ax.set_xlabel(label)
