"""What was measured: the series, each sensor, and what was removed and why."""

import re
from functools import partial

import numpy as np
import xarray as xr

from xmcp.plot import series
from xmcp.plot.mast import flags
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, facts, figure, joined, notice, number, tag
from xmcp.report.site import MastStudies, was_cleaned
from xmcp.report.table import Table
from xmcp.report.words import period_of, position_of, sensor_of
from xmcp.series.time.steps import MONTH
from xmcp.series.wind import FILLED, MEASURED

_REMOVED = re.compile(r"^clean: removed (.+?\))(?:: (.+))?$", re.MULTILINE)
_OTHERS = re.compile(r"^(?:wind: dropped|profile:(?= of )) (.+)$", re.MULTILINE)


def data(analysis: Analysis) -> list[Html]:
    """The series that was corrected, and how complete it is."""
    site = analysis.site.wind
    known = np.isfinite(site.speed)
    source = site.data.get("source", np.zeros(len(known), int))[known]
    own = series.measured_name(site).lower()
    counts = {own: source <= MEASURED, "filled": source == FILLED, "predicted": source > FILLED}
    grid = site.axis.time_grid
    rows = min((site.axis.span[1] - site.axis.span[0]) / MONTH, 26)
    details = [
        ("Speed", sensor_of(site)),
        ("Anemometers", _shares_of_sensors(analysis, "speed_sensor")),
        ("Direction", sensor_of(site, "wind_direction")),
        ("Vanes", _shares_of_sensors(analysis, "direction_sensor")),
        ("Position", position_of(site)),
        ("Period", period_of(site)),
        ("Step", f"{grid.step}, stamped at the {grid.label} of each interval"),
        ("Speeds", ", ".join(f"{v.sum():,} {name}" for name, v in counts.items() if v.any())),
        ("Availability", number(100 * analysis.resource.summaries[1]["availability"], ".1f", "%")),
    ]
    caption = "The share of each day with a valid speed, after any cleaning and before any filling."
    draw = partial(series.availability, site.measured(), "speed")
    return [facts(details), figure(draw, caption, (10, 1.6 + 0.16 * rows))]


def _shares_of_sensors(analysis: Analysis, record: str) -> str:
    """Which sensors gave the level that the series is taken from, such as 'A+B (88 %), A (12 %)'."""
    mast, wind = analysis.site.mast, analysis.site.wind
    if mast is None or record not in mast.profile:
        return ""
    codes = mast.profile[record]
    if "height" in codes.dims:
        codes = codes.sel(height=wind.attrs.get("extrapolated_from", wind.height), method="nearest")
    names, counts = (
        codes.attrs["flag_meanings"].split()[1:],
        np.bincount(codes.values.ravel().astype(int))[1:],
    )
    used = [i for i in np.argsort(-counts) if counts[i]]
    return ", ".join(f"{names[i]} ({number(100 * counts[i] / counts.sum(), '.1f', '%')})" for i in used)


def sensors(analysis: Analysis) -> list[Html]:
    """The cups, vanes and other instruments of a raw mast."""
    if (mast := analysis.site.mast) is None or mast.sensors is None:
        return []
    table = mast.sensors.to_dataframe()
    table = table[~table["kind"].isin(["other", "speed_std", "direction_std", "gust"])]
    removed = mast.findings.to_dataframe().groupby("sensor")["share"].sum()
    rows = [
        (
            row.Index,
            row.kind.replace("_", " "),
            row.unit,
            number(row.height, "g"),
            number(row.boom, ".0f"),
            number(100 * row.availability, ".1f"),
            number(100 * removed.get(row.Index, 0), ".1f") if row.kind in ("speed", "direction") else "",
        )
        for row in table.itertuples()
    ]
    head = ("Sensor", "Measures", "Unit", "Height (m)", "Boom (°)", "Logged (%)", "Flagged (%)")
    caption = "Logged is a share of the campaign, and flagged of what was logged."
    return [Table.from_rows("sensors", head, rows, caption)]


def cleaning(analysis: Analysis) -> list[Html]:
    """What was removed, and why."""
    if analysis.site.mast is not None:
        return _findings(analysis.site.mast)
    history = analysis.site.wind.history
    if not was_cleaned(analysis.site.wind):
        return [notice("xmcp did not clean this series.")]
    removed = [
        joined(tag("strong", share), f": {causes}" if causes else "")
        for share, causes in _REMOVED.findall(history)
    ]
    lines = [*removed, *_OTHERS.findall(history)]
    blocks = [tag("p", "Cleaning removed:" if lines else "The history holds no count of what was removed.")]
    blocks.append(tag("ul", *(tag("li", line) for line in lines)))
    if "\nprofile(" not in f"\n{history}":
        limit = "These checks see one anemometer and one vane, so mast shadow and slow drift pass them."
        blocks.append(aside(limit, " A report of the whole mast checks each sensor against the others."))
    return blocks


def _findings(mast: MastStudies) -> list[Html]:
    if not mast.findings.sizes["finding"]:
        return [tag("p", "Nothing was removed.")]
    rows = [
        (
            row.sensor,
            row.cause.replace("_", " "),
            f"{row.start:%Y-%m-%d}",
            f"{row.end:%Y-%m-%d}",
            number(row.samples, ",.0f"),
            number(100 * row.share, ".2f"),
            row.detail,
        )
        for row in mast.findings.to_dataframe().itertuples()
    ]
    head = ("Sensor", "Cause", "First", "Last", "Samples", "Share (%)", "Detail")
    caption = "A height's speed is the mean of its good cups. A shadowed one serves only if none is free."
    return [Table.from_rows("findings", head, rows, caption), _timeline(mast.profile)]


def _timeline(profile: xr.Dataset) -> Html:
    count = sum(str(name).endswith("_flag") for name in profile)
    return figure(partial(flags, profile), "When each sensor was flagged.", (10, 1.3 + 0.28 * count))
