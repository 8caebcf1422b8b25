"""A series through time: its values by source, and its availability."""

import calendar
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice
from xmcp.plot import canvas
from xmcp.series.grid.lazy import compute
from xmcp.series.time import averages
from xmcp.series.time.calendars import real_dates
from xmcp.series.time.steps import DAY, TimeGrid
from xmcp.series.wind import MEASURED, Wind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOURCES = (("Measured", canvas.BLUE), ("Filled", canvas.ORANGE), ("Predicted", "#999999"))
_STEPS = {"10min": "10-minute", "1h": "Hourly", "1D": "Daily", "7D": "Weekly", "1MS": "Monthly"}
_MOST_POINTS = 1100
_MOST_MONTHS = 36


def series(wind: Wind, step: Any, period: slice | None, ax: Any) -> "Axes":
    """Mean speeds at `step` through `period`, in the colour of their source."""
    rows = slice(None) if period is None else wind.axis.rows(period, wind.container.zone)
    axis = wind.axis[rows]
    data = compute({name: values[rows] for name, values in wind.select("wind_speed", "source").data.items()})
    speed, known = data["wind_speed"], np.isfinite(data["wind_speed"])
    if not known.any():
        raise McpError("there is nothing to draw: the series has no valid speed in this period.")
    time_grid = replace(
        _drawn_step(axis.time_grid, axis.span[1] - axis.span[0], step), calendar=axis.calendar
    )
    ticks = time_grid.tick(axis.midpoints)
    edges = time_grid.start(np.arange(ticks[0], ticks[-1] + 2))
    bins, count = (ticks - ticks[0])[known], len(edges) - 1
    source = np.maximum(data.get("source", np.zeros(len(speed), int)), 0)[known]
    weight = (np.ones(len(speed)) if axis.weights is None else axis.weights)[known]
    counts = np.array([np.bincount(bins, weight * (source == flag), count) for flag in range(len(_SOURCES))])
    room = np.maximum(np.diff(edges) / axis.time_grid.length, counts.sum(0))
    mean = divide(np.bincount(bins, weight * speed[known], count), counts.sum(0))
    mean[counts.sum(0) < min(0.5, (counts.sum(0) / room).max()) * room] = np.nan

    axes, entries = canvas.one(ax, canvas.WIDE), []
    times, top = real_dates(edges, axis.calendar), 1.06 * max(np.nanmax(mean), 0.1)
    # The strip under the zero line shows each source's share of the time, which a mean cannot.
    strip = -0.055 * top * (1 - np.pad(counts.cumsum(0) / room, ((1, 0), (0, 1))))
    for flag, (name, colour) in enumerate(_SOURCES):
        if counts[flag].any():
            points = _pieces(times, mean, counts.argmax(0) == flag)
            name = measured_name(wind) if flag == MEASURED else name
            entries.append((axes.plot(*points, color=colour, linewidth=1, zorder=5 - flag)[0], name))
            axes.fill_between(times, strip[flag], strip[flag + 1], step="post", color=colour, linewidth=0)
    what = (
        "Wind speed"
        if time_grid == axis.time_grid
        else f"{_STEPS.get(time_grid.step, time_grid.step)} mean speed"
    )
    axes.set(ylabel=f"{what} (m/s)", xlim=(times[0], times[-1]), ylim=(-0.055 * top, top))
    canvas.date_axis(axes, canvas.with_unit("time", clock_name(wind)))
    canvas.legend(axes, entries, above=3)
    return axes


def spans(times: Array, masks: Mapping[str, Array], ax: Any) -> "Axes":
    """A bar for each name, as high as the share of each month in which its mask holds."""
    axes, shares = canvas.one(ax, canvas.WIDE), pd.DataFrame(masks, times).resample("MS").mean()
    edges = np.append(shares.index, shares.index.shift(1)[-1:])
    for row, name in enumerate(masks):
        half = 0.4 * np.append(shares[name], 0)
        axes.fill_between(edges, row - half, row + half, step="post", color=canvas.BLUE, linewidth=0)
    axes.set_yticks(range(len(masks)), [canvas.plain(name) for name in masks])
    axes.set(xlim=(edges[0], edges[-1]), ylim=(len(masks) - 0.5, -0.5))
    canvas.date_axis(axes, "")
    return axes


def clock_name(wind: Wind) -> str:
    """What the stamps of a `Wind` are on: UTC only if something says so; nothing if that is not known."""
    stated = wind.attrs.get("clock_zone_stated")
    if stated is None:
        return "" if wind.container.zone is None else "UTC"
    return "UTC" if stated else "the logger's clock"


def measured_name(wind: Wind) -> str:
    """What to call the values that are neither filled nor predicted."""
    height = wind.attrs.get("extrapolated_from")
    return "Measured" if height is None else f"Extrapolated from {height:g} m"


def _drawn_step(own: TimeGrid, span: int, step: Any) -> TimeGrid:
    """The step asked for, or the shortest at which a line can still be followed."""
    if step is None:
        longer = [time_grid for name in _STEPS if (time_grid := TimeGrid.from_step(name)).length > own.length]
        return next((c for c in (own, *longer) if span / c.length <= _MOST_POINTS), (own, *longer)[-1])
    time_grid = TimeGrid.from_step(step)
    return time_grid if time_grid.length > own.length else own


def _pieces(edges: Array, values: Array, chosen: Array) -> tuple[Array, Array]:
    """The line through `values`, over the chosen intervals only. A lone value shows as a dash."""
    between = np.r_[np.nan, (values[:-1] + values[1:]) / 2, np.nan]
    left, right = (np.where(np.isnan(side), values, side) for side in (between[:-1], between[1:]))
    times = np.stack([edges[:-1], edges[:-1] + np.diff(edges) // 2, edges[1:]], 1)
    return times.ravel(), np.where(chosen[:, None], np.stack([left, values, right], 1), np.nan).ravel()


def availability(wind: Wind, variable: str, ax: Any) -> "Axes":
    """A row for each month and a cell for each day; for a long record, a row for each year."""
    check_choice(
        "variable", variable, [name for name in ("speed", "direction") if f"wind_{name}" in wind.data]
    )
    daily = wind.axis.time_grid.length <= DAY
    step = "1D" if daily else "MS" if wind.axis.time_grid.length < 32 * DAY else "YS"
    valid = averages.availability(wind, step)
    share = 100 * valid["availability" if variable == "speed" else "direction_availability"].values
    by_month = daily and len(share) <= 30.5 * _MOST_MONTHS
    days = valid.indexes["time"]
    row = 12 * days.year + (days.month - 1 if by_month else 0)
    column = days.day if by_month else days.strftime("%j").astype(int) if daily else days.month
    width = 31 if by_month else 366 if daily else 12
    table = pd.Series(share, [row, column]).unstack().reindex(columns=range(1, width + 1))

    axes = canvas.one(ax, (9, min(1.3 + 0.19 * len(table), 9)), grid=False)
    mesh = axes.pcolormesh(
        np.arange(width + 1) + 0.5,
        np.arange(len(table) + 1) - 0.5,
        table.to_numpy(),
        cmap=canvas.shades("#7F2704", "#F08A3C", "#CFE3F3"),
        vmin=0,
        vmax=100,
        **({"edgecolors": "white", "linewidth": 0.6} if width < 366 else {"rasterized": True}),
    )
    shown = np.arange(0, len(table), 1 + len(table) // 45)
    names = [f"{calendar.month_abbr[i % 12 + 1]} " * by_month + str(i // 12) for i in table.index[shown]]
    axes.set_yticks(shown, names, size="small")
    axes.set_ylim(len(table) - 0.5, -0.5)
    if by_month:
        axes.set(
            xticks=[1, 5, 10, 15, 20, 25, 31], xlabel=canvas.with_unit("day of the month", clock_name(wind))
        )
    else:
        months = np.arange(12) * 30.5 + 15 if daily else np.arange(1, 13)
        axes.set_xticks(months, calendar.month_abbr[1:])
        axes.set_xlabel("Time of year")
    totals = axes.secondary_yaxis("right")
    totals.set_ticks(shown, [f"{value:.0f} %" for value in table.mean(axis=1).iloc[shown]], size="small")
    for each in (axes, totals):
        each.tick_params(length=0)
        each.spines[:].set_visible(False)
    canvas.colour_bar(axes, mesh, f"Valid {variable}s (%)", aspect=max(len(table), 8))
    return axes
