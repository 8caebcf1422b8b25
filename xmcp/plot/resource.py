"""What a wind is worth: its energy by sector and month, and its daily and yearly cycles."""

import calendar
from typing import TYPE_CHECKING, Any

import numpy as np

from xmcp.core.errors import McpError
from xmcp.plot import canvas, kinds

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def energy(given: Any, ax: Any) -> Any:
    """Bars by sector beside bars by month, from the result of `energy`."""
    result = kinds.result(given, "energy", "energy", "sector", "month")
    if canvas.is_single(ax):
        raise McpError("plot.energy() needs two Axes: one for the sectors, and one for the months.")
    sectors, months = axes = canvas.panels(ax, 2, (10, 3.4))
    widths = (result["sector_end"].values - result["sector_start"].values) % 360
    centres = result["sector"].values
    sectors.bar(centres, result["energy_by_sector"], 0.85 * np.where(widths, widths, 360), color=canvas.BLUE)
    sectors.set(xticks=centres[:: 1 + len(centres) // 13], xlabel="Direction (°)")
    sectors.set_ylabel("Gross energy (MWh a year)")
    months.bar(result["month"], result["energy_by_month"], 0.85, color=canvas.SKY)
    months.set_xticks(result["month"], [calendar.month_abbr[month] for month in result["month"].values])
    months.set(xlabel="Month", ylabel="Gross energy (MWh)")
    for each in axes:
        each.grid(False, axis="x")
    return axes


def cycles(given: Any, ax: Any) -> "Axes":
    """A heat map of the mean speed by month and hour, from the result of `cycles`."""
    result = kinds.result(given, "cycles", "cycles", "month", "hour")
    means = result["mean_speed"].reindex(month=range(1, 13), hour=range(24)).transpose("month", "hour")
    axes = canvas.one(ax, (8, 3.8), grid=False)
    colours = canvas.shades("#F2F7FB", canvas.SKY, canvas.BLUE, "#062A45")
    mesh = axes.pcolormesh(np.arange(25), np.arange(13) + 0.5, means.values, cmap=colours)
    axes.set_yticks(range(1, 13), calendar.month_abbr[1:])
    axes.set(xticks=range(0, 25, 3), ylim=(12.5, 0.5))
    axes.set_xlabel(canvas.with_unit("Hour of the day", result.attrs.get("time_zone")))
    canvas.colour_bar(axes, mesh, "Mean speed (m/s)")
    return axes
