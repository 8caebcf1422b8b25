"""Figures of a fitted model: site against reference by sector, and their ratio through time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number, listing, unknown
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.plot import canvas, kinds, maps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = tuple[str, xr.Dataset, xr.Dataset]
"""A title, the pairs, and the parameters of its sectors."""

_DENSE = 1500  # pairs in one panel, above which points would hide each other
_COLUMNS = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}  # by the number of panels
_SIDES = ("reference_speed", "wind_speed")
_SEASONS = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class FitView:
    """What is drawn of a model.

    Attributes
    ----------
    scores, params, pairs
        As `Model` gives them, but that the pairs of any quantity have the names of the wind's.
    lines
        Whether the method is a straight line, and is drawn as one.
    quantity
        What was fitted, if that is not the wind.
    """

    scores: xr.Dataset
    params: xr.Dataset
    pairs: xr.Dataset | None
    sectors: Sectors
    lines: bool
    quantity: str | None


def draw_fit(model: FitView, sector: float | str | None, ax: Any, cell: Mapping[str, Any]) -> Any:
    """What `Model.plot` draws: panels of pairs with their fit, or for a grid the map of r."""
    scores = _select(model.scores, cell)
    if sector is None and "reference" not in scores.dims and maps.is_spread(scores):
        return maps.draw(scores, "r", None, None, ax)
    if model.pairs is None:
        raise McpError(
            "a model of more than 16 cells keeps no pairs to draw. Fit the one that you want to see, or draw "
            "model.scores.r.plot()."
        )
    pairs, params = _select(model.pairs, cell), _select(model.params, cell)
    if scores.dims:
        if canvas.is_single(ax):
            first = next(iter(scores.dims))
            raise McpError(
                f"the model has a fit for each {listing(scores.dims)}. Give an ax for each, or choose one, "
                f"as in model.plot({first}={scores[first].values[0].item()!r})."
            )
        places = (dict(zip(scores["r"].dims, where, strict=True)) for where in np.ndindex(scores["r"].shape))
        panels = []
        for at in places:
            ((_, own_pairs, own_params),) = _by_sector(
                model.sectors, pairs.isel(at), params.isel(at), "all" if sector is None else sector
            )
            title = ", ".join(kinds.label_of(scores, dim, i) for dim, i in at.items())
            panels.append((title, own_pairs, own_params))
    else:
        panels = _by_sector(
            model.sectors, pairs, params, "all" if sector is None and canvas.is_single(ax) else sector
        )
    return _draw_panels(panels, model.lines, model.quantity, ax)


def monthly_ratio(named_pairs: Mapping[str, xr.Dataset], ax: Any) -> "Axes":
    """The ratio of the two sides' concurrent monthly means, for each of some models' `pairs`."""
    axes, entries = canvas.one(ax, canvas.WIDE), []
    for i, (name, pairs) in enumerate(named_pairs.items()):
        months = pairs[list(_SIDES)].reset_coords(drop=True).to_dataframe().dropna().resample("MS")
        sums, count = months.sum(), months.size()
        ratio = (sums[_SIDES[1]] / sums[_SIDES[0]]).where(count >= count.max() / 3)
        middles = ratio.index.to_numpy() + np.timedelta64(15, "D")
        entries.append((axes.plot(middles, ratio, linewidth=1.2, **canvas.line_style(i))[0], name))
    axes.set(ylabel="Ratio of monthly means")
    axes.margins(y=0.25)
    canvas.date_axis(axes, "Month")
    canvas.legend(axes, entries, above=3)
    return axes


def _select(dataset: xr.Dataset, cell: Mapping[str, Any]) -> xr.Dataset:
    dims = [dim for dim in dataset.dims if dim not in ("time", "sector", "season")]
    for dim, label in cell.items():
        if dim not in dims:
            raise unknown("argument", dim, ["sector", "ax", *dims])
        near = dataset[dim].dtype.kind == "f" and not isinstance(label, str)
        match = (
            np.isclose(dataset[dim].values, label) if near else dataset[dim].values.astype(str) == str(label)
        )
        if not match.any():
            raise unknown(dim, label, list(dataset[dim].values))
        dataset = dataset.isel({dim: int(match.argmax())})
    return dataset.squeeze([dim for dim in dims if dataset.sizes.get(dim) == 1])


def _by_sector(
    sectors: Sectors, pairs: xr.Dataset, params: xr.Dataset, sector: float | str | None
) -> list[Panel]:
    pairs = pairs.isel(time=np.isfinite(pairs["reference_speed"].values + pairs["wind_speed"].values))
    if sector is not None and sector != "all":
        check_number("sector (if not 'all')", sector, 0, 360)
    if sector == "all" or len(sectors) == 1:
        return [("All directions", pairs, params)]
    index = sectors.index(pairs["reference_direction"].values)
    wanted = range(len(sectors)) if sector is None else sectors.index(circle.wrap(np.array([float(sector)])))
    return [
        (
            f"{float(params['sector_start'][i]):.4g}° to {float(params['sector_end'][i]):.4g}°",
            pairs.isel(time=index == i),
            params.isel(sector=[i]),
        )
        for i in wanted
    ]


def _draw_panels(panels: list[Panel], lines: bool, quantity: str | None, ax: Any) -> Any:
    """`quantity` names what was fitted, if that is not the wind."""
    count = len(panels)
    columns = _COLUMNS.get(count, 4 if count <= 20 else 6)
    side = 4.6 if count == 1 else 3.2 if columns < 4 else 2.15
    axes = canvas.panels(ax, count, (side * columns + 1, side * -(-count // columns) + 0.4), columns)
    sides = [np.concatenate([pairs[name].values for _, pairs, _ in panels]) for name in _SIDES]
    units = [panels[0][1][name].attrs.get("units") for name in _SIDES]
    alike = units[0] == units[1]
    x_range, y_range = (_limits(np.concatenate(sides) if alike else side, quantity) for side in sides)
    dense, meshes = max(pairs.sizes["time"] for _, pairs, _ in panels) > _DENSE, []
    if ax is not None and count > 1:
        columns = max(sum(np.isclose(a.get_position().y0, axes[0].get_position().y0) for a in axes), 1)
    for i, (each, (title, pairs, params)) in enumerate(zip(axes, panels, strict=True)):
        x, y = pairs["reference_speed"].values, pairs["wind_speed"].values
        if dense and len(x):
            shades = canvas.shades("#C9DFF0", canvas.SKY, canvas.BLUE, "#062A45")
            size = 55 if count == 1 else 32
            extent = (*x_range, *y_range)
            meshes.append(each.hexbin(x, y, gridsize=size, extent=extent, mincnt=1, cmap=shades, lw=0.1))
        else:
            each.scatter(x, y, s=7 if len(x) > 200 else 16, color=canvas.BLUE, alpha=0.45, linewidths=0)
        if lines:
            drawn = np.linspace(x_range[0], x.max(initial=x_range[0] + 1), 100)
            entries = _lines(each, params, drawn, -np.inf if quantity else 0)
        else:
            width = (x_range[1] - x_range[0]) / 25 if quantity else 1
            entries = _curve(each, x, pairs["predicted_speed"].values, (x - x_range[0]) // width)
        if alike:
            entries += [(each.plot(x_range, y_range, color=canvas.GREY, lw=0.8, linestyle=":")[0], "1:1")]
        facts = _annotation(x, y, params, lines)
        each.text(
            0.04, 0.97, facts, transform=each.transAxes, va="top", size="small" if columns < 4 else "x-small"
        )
        each.set(xlim=x_range, ylim=y_range)
        each.tick_params(labelbottom=i >= count - columns, labelleft=not i % columns)
        each.locator_params(nbins=6, steps=[1, 2, 5, 10])
        each.set_title(canvas.plain(title), fontsize="medium")
        what = quantity or "speed"
        each.set_xlabel(canvas.with_unit(f"Reference {what}", units[0]) if i >= count - columns else "")
        each.set_ylabel("" if i % columns else canvas.with_unit(f"Site {what}", units[1]))
    canvas.legend(axes[-1], entries, loc="lower right", fontsize="small" if columns < 4 else "x-small")
    if meshes:
        _density_bar(axes, meshes)
    return axes if count > 1 else axes[0]


def _limits(values: Array, quantity: str | None) -> tuple[float, float]:
    """The ends of an axis: from zero for a speed, and else a little beyond the values."""
    if quantity is None or not len(values):
        return 0, float(np.ceil(values.max(initial=1) + 0.5))
    margin = np.ptp(values) / 25 or 1
    return float(values.min() - margin), float(values.max() + margin)


def _density_bar(axes: Any, meshes: list[Any]) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullLocator

    norm = LogNorm(1, max(10, *(mesh.get_array().max() for mesh in meshes)))
    for mesh in meshes:
        mesh.set(norm=norm, rasterized=True)
    shrink = 0.8 if len(axes) < 4 else 0.45
    ticks = LogLocator(subs=(1, 3))
    bar = canvas.colour_bar(list(axes), meshes[0], "Pairs in a cell", shrink=shrink, ticks=ticks, format="%g")
    bar.ax.yaxis.set_minor_locator(NullLocator())


def _lines(ax: "Axes", params: xr.Dataset, speed: Array, floor: float) -> list[tuple[Any, str]]:
    several, entries = params.sizes["sector"] > 1, []
    for i, (season, slopes) in enumerate(kinds.along(params["slope"], "sector")):
        offsets = params["offset"].sel(season=season) if season else params["offset"]
        fitted = np.maximum(speed[:, None] * slopes.values + offsets.values, floor)
        style: dict[str, Any] = {
            "linewidth": 0.8 if several else 1.6,
            "linestyle": _SEASONS[i % len(_SEASONS)],
        }
        line = ax.plot(speed, fitted, color=(canvas.RED, canvas.PURPLE, canvas.GREEN)[i // 4], **style)[0]
        entries.append((line, season or ("Each sector's fit" if several else "Fit")))
    return entries


def _curve(ax: "Axes", x: Array, predicted: Array, bins: Array) -> list[tuple[Any, str]]:
    known = np.isfinite(predicted)
    bins = bins[known].astype(np.intp)
    count = np.bincount(bins)
    means = (
        divide(np.bincount(bins, v[known]), count)[count >= min(3, count.max(initial=0))]
        for v in (x, predicted)
    )
    return [(ax.plot(*means, color=canvas.RED, linewidth=1.6)[0], "Mean prediction")]


def _annotation(x: Array, y: Array, params: xr.Dataset, lines: bool) -> str:
    r = float(Moments.of(x[:, None], y[:, None]).r[0])
    facts = [f"{len(x):,} pair{'s' * (len(x) != 1)}" + (f", r = {r:.2f}" if np.isfinite(r) else "")]
    if lines and params["slope"].size == 1 and params["slope"].notnull().all():
        offset = canvas.signed(params["offset"].item(), ".2f")
        facts.append(f"y = {params['slope'].item():.2f} x {offset[0]} {offset[1:]}")
    if params.sizes["sector"] == 1 and params["fallback"].all():
        facts.append("all-direction fit")
    return "\n".join(facts)
