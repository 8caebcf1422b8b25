"""The long-term wind: its figures, its sectors, its months and hours, and the density of its air."""

import calendar
from functools import partial

import numpy as np
import pandas as pd

from xmcp.plot import distributions, series
from xmcp.report.analysis import Analysis
from xmcp.report.markup import WIDE, Html, facts, figure, notice, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import at_height, sector_names
from xmcp.resource.scan import smoothed_sources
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
    long, resource = analysis.series, analysis.resource
    extrapolated = "extrapolated_from" in analysis.site.wind.attrs
    names = "Long term", "Campaign, extrapolated" if extrapolated else "Measured"
    rows = [
        (name, *(number(scale * each[key], spec) for each in resource.summaries))
        for name, (key, scale, spec) in _SUMMARY.items()
    ]
    known = analysis.request.air_density is not None or analysis.site.density is not None
    density = "the site's air density" if known else "1.225 kg/m³"
    caption = f"The wind{at_height(long)}. The power density is for {density}."
    blocks: list[Html] = [Table.from_rows("wind", ("Figure", *names), rows, caption)]
    if smoothed_sources(long) or long.axis.time_grid.length >= DAY:
        blocks.append(
            notice(
                "The long-term series varies less than the wind does. Its mean holds, but its power density "
                "is too low and its Weibull k too high: do not use it for energy."
            )
        )
    named = list(zip(names, resource.climates, strict=True))
    pictures = [figure(partial(distributions.distribution, named), "The distribution of speed.")]
    if all(each.sizes["sector"] > 1 and each["frequency"].notnull().all() for each in resource.climates):
        pictures.append(figure(partial(distributions.rose, named), "Where the wind comes from."))
    caption = "The long-term series. The strip shows its sources."
    blocks += [side_by_side(*pictures), figure(partial(series.series, long, None, None), caption, WIDE)]
    return [*blocks, *_by_sector(analysis), *_by_month_and_hour(analysis)]


def _by_sector(analysis: Analysis) -> list[Html]:
    climate, produced = analysis.resource.climates[0], analysis.resource.energy
    if climate.sizes["sector"] == 1:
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
    if (cycles := analysis.resource.cycles) is None:
        return []
    means = cycles["mean_speed"].transpose("hour", "month").values
    last = [
        *cycles["mean_speed_by_month"].values,
        np.nansum(means.T * cycles["count"]) / cycles["count"].sum(),
    ]
    grid = np.vstack([np.column_stack([means, cycles["mean_speed_by_hour"].values]), last])
    hours = [*(f"{hour:02d}:00" for hour in cycles["hour"].values), "All"]
    rows = [(hour, *(number(value, ".1f") for value in row)) for hour, row in zip(hours, grid, strict=True)]
    caption = (
        f"The long-term mean speed in m/s, by month and by hour of the day ({cycles.attrs['time_zone']})."
    )
    head = ("Hour", *calendar.month_abbr[1:], "Year")
    return [tag("h3", "By month and hour"), Table.from_rows("month_hour", head, rows, caption, shaded=True)]


def density(analysis: Analysis) -> list[Html]:
    """The air's density from the site's own sensors."""
    if (air := analysis.site.density) is None:
        return []
    values = pd.Series(np.asarray(air.main), air.axis.months() % 12)
    monthly = values.groupby(level=0).mean().reindex(range(12))
    lines = [line for line in air.history.splitlines() if line.startswith("air_density")]
    details = [
        ("From", lines[0].partition(": ")[2]),
        (f"Mean of the campaign{at_height(air)}", number(values.mean(), ".3f", "kg/m³")),
        ("Left out", "; ".join(line.partition(": ")[2] for line in lines[1:])),
    ]
    caption = "Outside the campaign, its mean for each month and time of day stands in."
    row = ("kg/m³", *(number(value, ".3f") for value in monthly))
    return [
        facts(details),
        Table.from_rows("air_density", ("Month", *calendar.month_abbr[1:]), [row], caption),
    ]
