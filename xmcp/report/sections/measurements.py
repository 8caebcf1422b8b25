"""What was measured: the series, its recovery by month, each sensor, and what the checks found."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xmcp.checks import wording
from xmcp.core.arrays import Array
from xmcp.mast.profile import sensor_flags
from xmcp.mast.readings import Cause
from xmcp.plot import series
from xmcp.plot.mast import flags
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, facts, figure, notice, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import day, period_of, sensor_in, sensor_of
from xmcp.series.standard import standardise
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import month_start
from xmcp.series.wind import FILLED, MEASURED

_HISTORY = {
    "Height (m)": ("height", "g"),
    "Boom (°)": ("boom", ".0f"),
    "Logger's slope": ("logger_slope", ".5g"),
    "Logger's offset": ("logger_offset", ".4g"),
    "Certified slope": ("slope", ".5g"),
    "Certified offset": ("offset", ".4g"),
}


def data(analysis: Analysis) -> list[Html]:
    """The series that was corrected, and how complete each sensor is in each month."""
    site = analysis.wind
    source = site.data.get("source", np.zeros(len(site.axis), int))[np.isfinite(site.speed)]
    own, grid = series.measured_name(site).lower(), site.axis.time_grid
    counts = {own: source <= MEASURED, "filled": source == FILLED, "predicted": source > FILLED}
    stated = series.clock_name(site) == "UTC"
    details = [
        ("Speed", sensor_of(site)),
        ("Anemometers", _shares_of_sensors(analysis, "speed_sensor")),
        ("Direction", sensor_of(site, "wind_direction")),
        ("Vanes", _shares_of_sensors(analysis, "direction_sensor")),
        ("Period", period_of(site)),
        ("Step", f"{grid.step}, stamped at the {grid.label} of each interval"),
        ("Clock", site.attrs.get("clock_zone", site.container.zone) if stated else "its zone is not stated"),
        ("Speeds", ", ".join(f"{v.sum():,} {name}" for name, v in counts.items() if v.any())),
    ]
    axis, logged, kept = _samples(analysis)
    tables = [
        _recovery("recovery_logged", axis, logged, "As logged, in per cent of the time."),
        _recovery("recovery_cleaned", axis, kept, "After cleaning, without shadowed or filled samples."),
    ]
    return [facts(details), tag("h3", "Recovery"), *([side_by_side(*tables)] if len(kept) <= 10 else tables)]


def _shares_of_sensors(analysis: Analysis, record: str) -> str:
    """Which sensors gave the level that the series is taken from, such as 'A+B (88 %), A (12 %)'."""
    if analysis.profile is None or record not in analysis.profile:
        return ""
    codes, wind = analysis.profile[record], analysis.wind
    if "height" in codes.dims:
        codes = codes.sel(height=wind.attrs.get("extrapolated_from", wind.height), method="nearest")
    names = dict(zip(codes.attrs["flag_values"], codes.attrs["flag_meanings"].split(), strict=True))
    shares = pd.Series(codes.values[codes.values > 0]).value_counts(normalize=True)
    return ", ".join(f"{names[code]} ({number(100 * share, '.1f', '%')})" for code, share in shares.items())


def _samples(analysis: Analysis) -> tuple[TimeAxis, dict[str, Array], dict[str, Array]]:
    """Whether each sensor has a value at each time, before and after cleaning."""
    codes = {name: flag.values for name, flag in sensor_flags(analysis.profile).items()}
    logged = {name: causes != Cause.MISSING for name, causes in codes.items()}
    kept = {name: np.isin(causes, (Cause.GOOD, Cause.SHADOW_CORRECTED)) for name, causes in codes.items()}
    if logged:
        return analysis.wind.axis, logged, kept
    after = analysis.wind.measured()
    before = analysis.study("the logged values", lambda: standardise(analysis.site).measured()) or after
    for name in [name for name in ("wind_speed", "wind_direction") if name in after.data]:
        sensor = str(after.variable_attrs.get(name, {}).get("sensor", name))
        sensor += " (direction)" * (sensor in kept)
        logged[sensor], kept[sensor] = (np.isfinite(side.data[name]) for side in (before, after))
    return after.axis, logged, kept


def _recovery(name: str, axis: TimeAxis, present: dict[str, Array], caption: str) -> Table:
    months = axis.months()
    edges = month_start(np.arange(months[0], months[-1] + 2), axis.calendar).clip(*axis.span)
    room = np.append(np.diff(edges), edges[-1] - edges[0])
    sums = [np.bincount(months - months[0], axis.durations * each) for each in present.values()]
    shares = np.minimum(100 * np.array([np.append(each, each.sum()) for each in sums]) / room, 100)
    labels = [*(day(edge)[:7] for edge in edges[:-1]), "All"]
    rows = [(label, *(number(v, ".0f") for v in row)) for label, row in zip(labels, shares.T, strict=True)]
    head = ("Month", *present)
    return Table.from_rows(name, head, rows, caption, [len(rows) - 1], (100, 40), upright=len(present) > 3)


def sensors(analysis: Analysis) -> list[Html]:
    """The instruments of a raw mast, and the history of each where the metadata give one."""
    blocks: list[Html] = []
    raw = analysis.profile is not None and analysis.profile is not analysis.site
    if raw and (result := analysis.study("the sensors", analysis.site.mcp.sensors)):
        table = result.to_dataframe()
        rows = [
            (
                row.Index,
                row.kind.replace("_", " "),
                row.unit,
                number(row.height, "g"),
                number(row.boom, ".0f"),
            )
            for row in table[
                ~table["kind"].isin(["other", "speed_std", "direction_std", "gust"])
            ].itertuples()
        ]
        head = ("Sensor", "Measures", "Unit", "Height (m)", "Boom (°)")
        blocks.append(Table.from_rows("sensors", head, rows))
    if periods := json.loads(analysis.site.attrs.get("sensor_history", "[]")):
        columns = {
            name: key for name, key in _HISTORY.items() if any(p.get(key[0]) is not None for p in periods)
        }
        head_of_history = ("Sensor", "From", "To", *columns, "Instrument")
        history = [_period(period, list(columns.values())) for period in periods]
        caption = "From the mast's description. A row is a period in which nothing changed."
        blocks += [tag("h3", "History"), Table.from_rows("sensor_history", head_of_history, history, caption)]
    return blocks


def _period(period: dict[str, Any], columns: list[tuple[str, str]]) -> list[str]:
    figures = [number(np.nan if pd.isna(period.get(key)) else period[key], spec) for key, spec in columns]
    about = {"": period.get("model"), "no. ": period.get("serial_number")}
    about["calibrated "] = period.get("calibration_date")
    instrument = ", ".join(f"{word}{value}" for word, value in about.items() if value)
    return [
        period["sensor"],
        *(str(period.get(key) or "")[:10] for key in ("start", "end")),
        *figures,
        instrument,
    ]


def findings(analysis: Analysis) -> list[Html]:
    """Each finding, what was done and what that did to the mean; and what the user trusted."""
    blocks: list[Html] = []
    if analysis.trust.pairs:
        trusted = (
            f"{(cause or 'every cause').replace('_', ' ')}{'' if sensor is None else f' of {sensor}'}"
            for cause, sensor in analysis.trust.pairs
        )
        blocks.append(notice(f"On the analyst's word, nothing was done about: {'; '.join(trusted)}."))
    rows = [
        (
            sensor_in(finding),
            wording.detail(finding),
            day(finding.start),
            day(finding.end),
            number(finding.samples or np.nan, ",.0f"),
            number(100 * finding.share or np.nan, ".1f"),
            finding.action.replace("_", " "),
            number(np.nan if finding.effect is None else 100 * finding.effect, "+.2f"),
        )
        for finding in analysis.findings
    ]
    head = ("Sensor", "Finding", "First", "Last", "Samples", "Share (%)", "Action", "Change of mean (%)")
    caption = "The change is that of the sensor's own mean speed."
    blocks.append(
        Table.from_rows("findings", head, rows, caption) if rows else tag("p", "The checks found nothing.")
    )
    if analysis.profile is None:
        return [*blocks, aside("These checks saw one series. A whole mast's sensors also check each other.")]
    count = len(sensor_flags(analysis.profile))
    draw = partial(flags, analysis.profile)
    return (
        [*blocks, figure(draw, "When each sensor was flagged.", (10, 1.3 + 0.28 * count))]
        if count
        else blocks
    )
