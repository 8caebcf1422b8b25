"""The long-term wind: its figures, its sectors, and its months and hours."""

import calendar
from functools import partial

import numpy as np
import xarray as xr

from xmcp.plot import distributions, series
from xmcp.report.analysis import Analysis
from xmcp.report.markup import WIDE, Html, figure, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import at_height, sector_names
from xmcp.series.time.steps import DAY

_SUMMARY = {
    "Mean speed (m/s)": ("mean_speed", 1, ".2f"),
    "Mean of monthly means (m/s)": ("mean_of_monthly_means", 1, ".2f"),
    "Weibull A (m/s)": ("weibull_A", 1, ".2f"),
    "Weibull k": ("weibull_k", 1, ".2f"),
    "Calms, outside the Weibull fit (%)": ("calm_share", 100, ".1f"),
    "Power density (W/m²)": ("power_density", 1, ".0f"),
}
_BY_SECTOR = {"Time (%)": ("frequency", 100, ".1f")} | {
    name: column
    for name, column in _SUMMARY.items()
    if column[0] not in ("mean_of_monthly_means", "calm_share")
}


def wind(analysis: Analysis) -> list[Html]:
    """The long-term series beside the campaign."""
    long, density = analysis.series, analysis.request.among("air_density")
    campaign = "Campaign, extrapolated" if "extrapolated_from" in analysis.wind.attrs else "Campaign"
    sides = {"Long term": analysis.long_term, campaign: analysis.table}
    summaries, climates = {}, {}
    for name, table in sides.items():
        if summary := analysis.study(f"the summary: {name}", partial(table.mcp.summary, **density)):
            summaries[name] = summary
        if climate := analysis.study(f"the climate: {name}", partial(table.mcp.climate, **density)):
            climates[name] = climate
    rows = [
        (name, *(number(scale * each[key], spec) for each in summaries.values()))
        for name, (key, scale, spec) in _SUMMARY.items()
    ]
    blocks: list[Html] = [
        Table.from_rows("wind", ("Figure", *summaries), rows, f"The wind{at_height(long)}.")
    ]
    if named := list(climates.items()):
        pictures = [figure(partial(distributions.distribution, named), "The distribution of speed.")]
        if all(each.sizes["sector"] > 1 and each["frequency"].notnull().all() for each in climates.values()):
            pictures.append(figure(partial(distributions.rose, named), "Where the wind comes from."))
        blocks.append(side_by_side(*pictures))
    caption = "The long-term series. The strip shows its sources."
    blocks.append(figure(partial(series.series, long, None, None), caption, WIDE))
    return [*blocks, *_by_sector(climates.get("Long term"), analysis.energy), *_by_month_and_hour(analysis)]


def _by_sector(climate: xr.Dataset | None, produced: xr.Dataset | None) -> list[Html]:
    if climate is None or climate.sizes["sector"] == 1:
        return []
    columns = {
        name: [
            number(scale * value, spec) for value in (*climate[key].values, climate.get(f"overall_{key}", 1))
        ]
        for name, (key, scale, spec) in _BY_SECTOR.items()
    }
    if produced is not None:
        values = (*produced["energy_by_sector"].values, produced["energy"])
        columns["Gross energy (MWh)"] = [number(value, ",.0f") for value in values]
    rows = zip([*sector_names(climate), "All"], *columns.values(), strict=True)
    caption = "The long-term wind by the sector that it comes from."
    table = Table.from_rows("sectors", ("Sector", *columns), rows, caption, [climate.sizes["sector"]])
    return [tag("h3", "By sector"), table]


def _by_month_and_hour(analysis: Analysis) -> list[Html]:
    hourly = analysis.series.axis.time_grid.length < DAY
    if not (hourly and (cycles := analysis.study("the daily cycle", analysis.long_term.mcp.cycles))):
        return []
    means = cycles["mean_speed"].transpose("hour", "month").values
    last = [
        *cycles["mean_speed_by_month"].values,
        np.nansum(means.T * cycles["count"]) / cycles["count"].sum(),
    ]
    grid = np.vstack([np.column_stack([means, cycles["mean_speed_by_hour"].values]), last])
    hours = [*(f"{hour:02d}:00" for hour in cycles["hour"].values), "All"]
    rows = [(hour, *(number(value, ".1f") for value in row)) for hour, row in zip(hours, grid, strict=True)]
    clock = cycles.attrs["time_zone"] if series.clock_name(analysis.wind) == "UTC" else "the site's own clock"
    caption = f"The long-term mean speed in m/s, by month and by hour of the day ({clock})."
    head, scale = ("Hour", *calendar.month_abbr[1:], "Year"), (np.nanmin(grid), np.nanmax(grid))
    return [tag("h3", "By month and hour"), Table.from_rows("month_hour", head, rows, caption, shaded=scale)]
