"""Reading a list of periods to leave out, such as a site log, from a DataFrame or a file."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_count, listing
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import NOTHING, match_stamp
from xmcp.io.tables.decode import decode_file
from xmcp.io.tables.records import read_list
from xmcp.io.times.time_columns import from_dates
from xmcp.io.times.to_utc import by_own_zones, possible_orders, unsettled_order
from xmcp.mast.exclusions import Exclusions, Period
from xmcp.series.names import describe
from xmcp.series.time.steps import DAY
from xmcp.series.time.zones import given_zone, parse_zone
from xmcp.series.wind import FLAGS, MAIN, Wind

ExclusionTable: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"

MAX_PERIODS = 100_000

_NAMES = {
    "sensor": "sensor sensors sensorname column datacolumn channel",
    "start": "start startdate datefrom from begin starttime timefrom startdatetime",
    "stop": "stop end stopdate enddate dateto to until stoptime endtime timeto stopdatetime enddatetime",
    "reason": "reason flag flagname cause comment",
}
_ENDS = ("start", "stop")
_NEEDED = "Exclusions need the columns Sensor, Start and Stop, and may have Reason."
_OPEN = 2**62  # microseconds: the end of a period that has none


def read_exclusions(
    given: "ExclusionTable | None", wind: Wind, tz: Any, dayfirst: bool | None, container: Any = None
) -> Exclusions:
    """The periods of a table, for the series `wind` that was taken from the user's `container`.

    Times without a zone are in `tz`; else on the logger's clock, as a site log is; else in the series' zone.
    """
    check_choice("dayfirst", dayfirst, (None, False, True))
    if given is None:
        return Exclusions()
    table = _standard_columns(given if isinstance(given, pd.DataFrame) else _read_file(given))
    attrs = {**wind.attrs, **getattr(container, "attrs", {})}
    zone = wind.container.zone or "UTC"
    if tz is not None or (str(zone) == "UTC" and "clock_zone" in attrs):
        zone = given_zone(attrs["clock_zone"] if tz is None else tz)
    starts, stops = _bounds(table, zone, dayfirst) if len(table) else np.zeros((2, 0), int)
    for wrong, what in (
        ((starts == -_OPEN) & (stops == _OPEN), "has neither a start nor a stop. Give either."),
        (stops < starts, "stops before it starts. Correct it, or check dayfirst=."),
    ):
        if wrong.any():
            raise McpError(f"the exclusion {' '.join(table[wrong].iloc[0])[:100]!r} {what}")
    periods = tuple(map(Period, table["sensor"], starts.tolist(), stops.tolist(), table["reason"]))
    _refuse_unknown_sensors(periods, wind, container)
    name = "a table" if isinstance(given, pd.DataFrame) else repr(Path(given).name)
    return Exclusions(periods, f"{name} of {len(periods)} periods in {zone}")


def _read_file(given: Any) -> pd.DataFrame:
    """The list in a text file, or those of all sheets of a workbook that have one."""
    if not isinstance(given, str | os.PathLike):
        raise McpError(f"exclude= takes a DataFrame or a file, not a {type(given).__name__}. {_NEEDED}")
    frames, refusals = [], []
    for text in decode_file(given):
        try:
            frames.append(read_list(text, lambda names: all(_matching(names, end) for end in _ENDS)))
        except NoDataError as error:
            refusals.append(error)
    if not frames:
        raise McpError(f"{refusals[0]} {_NEEDED}")
    return pd.concat(map(_standard_columns, frames))


def _matching(names: Iterable[object], role: str) -> list[int]:
    """The positions of the columns for a key of `_NAMES`, with a date before its time of day."""
    folded = [re.sub(r"[(\[].*|[\W_]", "", str(name)[:100]).lower() for name in names]
    return [folded.index(word) for word in _NAMES[role].split() if word in folded]


def _standard_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The columns sensor, start, stop and reason, as text, without empty rows or a closing remark."""
    table = table.reset_index(drop=not any(table.index.names))
    where = {role: _matching(table.columns, role) for role in _NAMES}
    used = {i for positions in where.values() for i in positions}
    # Without a sensor column every row is for all sensors, which must not happen by a misspelling.
    spare = [name for i, name in enumerate(table.columns) if str(name).strip() and i not in used]
    if not (where["start"] and where["stop"]) or (spare and not where["sensor"]):
        raise McpError(f"{_NEEDED} These have {listing((str(name)[:40] for name in table.columns), 10)}.")
    check_count("the number of exclusions", len(table), 0, MAX_PERIODS)
    stated = re.search(r"[(\[](.*)[)\]]", str(table.columns[where["start"][0]])[:100])
    zone = f" {stated[1]}" if stated and stated[1][:1].isalpha() and parse_zone(stated[1]) else ""
    rows = []
    for cells in table.to_numpy(object).tolist():
        texts = ["" if pd.isna(cell) else " ".join(str(cell).split()) for cell in cells]
        filled = [text for text in texts if text]
        if not filled or (filled == texts[:1] and " " in texts[0] and not match_stamp(texts[0])):
            continue
        row = {role: " ".join(texts[i] for i in where[role][: 1 + (role in _ENDS)]).strip() for role in where}
        if where["sensor"] and not row["sensor"]:
            raise McpError(f"the exclusion from {row['start'][:40]} names no sensor. Name one, or 'All'.")
        row |= {end: row[end] + zone for end in _ENDS if re.search(r"\d$", row[end])}
        rows.append(row | {"sensor": row["sensor"] or "All"})
    return pd.DataFrame(rows, columns=list(_NAMES), dtype=object)


def _bounds(table: pd.DataFrame, zone: Any, dayfirst: bool | None) -> tuple[Array, Array]:
    """The starts and stops in microseconds of UTC. A stop with no time of day includes its whole day."""
    cells = pd.concat([table["start"], table["stop"]], ignore_index=True)
    days = pd.to_numeric(cells, errors="coerce")  # A spreadsheet's dates may have lost their format.
    counted = pd.to_datetime(days[days.between(10_000, 80_000)], unit="D", origin="1899-12-30")
    cells.update(counted.dt.round("s").dt.strftime("%Y-%m-%d %H:%M:%S"))
    is_stop, is_open = cells.index >= len(table), cells.str.lower().isin(NOTHING).to_numpy()
    stamps = from_dates(cells)
    orders = possible_orders(stamps, dayfirst)
    orders = [order for order in orders if order != "ymd"] or orders
    local = stamps.readings[orders[0]]
    if (unread := np.isnat(local) & ~is_open).any():
        raise McpError(f"cannot read {cells[unread].iloc[0][:60]!r} as a time, such as 2024-03-01 00:10.")
    if len(orders) > 1 and (unclear := (local != stamps.readings[orders[1]]) & ~is_open).any():
        raise unsettled_order(cells[unclear].iloc[0])
    is_day = np.array([bool(match and not match[2]) for match in map(match_stamp, cells)])
    local = local + (is_day & is_stop) * np.timedelta64(DAY, "us")
    # An hour that autumn repeats is read so as to widen the period.
    zoned = pd.DatetimeIndex(local).tz_localize(zone, ambiguous=~is_stop, nonexistent="shift_forward")
    own = by_own_zones(stamps.zones, local, np.arange(len(local)))
    utc = np.where(np.isnat(own), zoned.tz_convert(None).to_numpy("M8[us]"), own)
    moments = np.where(is_open, np.where(is_stop, _OPEN, -_OPEN), utc.astype(np.int64))
    return moments[~is_stop], moments[is_stop]


def _refuse_unknown_sensors(periods: tuple[Period, ...], wind: Wind, container: Any) -> None:
    """Refuse a name that matches no column, since the user believes that its rows are gone."""
    variables = [name for name in wind.data if name not in FLAGS]
    own = [str(wind.variable_attrs.get(name, {}).get("sensor", name)) for name in variables]
    columns = [*getattr(container, "columns", ()), *getattr(container, "data_vars", ())]
    as_read = getattr(container, "attrs", {}).get("units")  # It still names columns that were not selected.
    known = [*own, *wind.data, *map(str, [*columns, *(as_read if isinstance(as_read, Mapping) else ())])]
    by_sensor = {period.sensor: period for period in periods}
    unknown = [sensor for sensor, period in by_sensor.items() if not any(map(period.is_for, known))]
    is_one_series = not columns or MAIN in columns
    if is_one_series and len(unknown) < len(by_sensor):
        # One series does not know its mast's other sensors: only a near miss with no height is a sure slip.
        near = [name for name in unknown if difflib.get_close_matches(name, own, 1, 0.85)]
        unknown = [name for name in near if not describe(name, {}).height]
    if unknown:
        raise McpError(
            f"the exclusions name {listing((name[:40] for name in unknown), 5)}, which begins no sensor's "
            f"name: they are {listing(own if is_one_series else columns)}. "
            "Correct those rows, or remove them if they are for other sensors."
        )
