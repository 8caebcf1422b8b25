"""A table of periods to leave out, by sensor."""

import io
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, listing, require, warn
from xmcp.series.time.steps import DAY, date
from xmcp.series.time.zones import given_zone
from xmcp.series.wind import FLAGS, Wind

ExclusionTable: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"

_COLUMNS = {
    "sensor": "sensor sensors sensorname column datacolumn channel",
    "start": "start starttime startdate from datefrom begin",
    "stop": "stop stoptime stopdate end endtime enddate to dateto until",
    "reason": "reason flag flagname cause comment",
}
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d),?(.*)")
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(?!\d)(.*)")
_NAMED_MONTH = re.compile(r"(?:\d\d?[- ][a-z]{3,9}[- ]|[a-z]{3,9} \d\d?,? )\d{4},?(.*)", re.IGNORECASE)
_OPEN = 2**62


@dataclass(frozen=True)
class Period:
    """From `start` up to `stop`, in microseconds UTC, for the sensors whose names begin with `sensor`."""

    sensor: str
    start: int
    stop: int
    reason: str

    def is_for(self, name: str) -> bool:
        """Whether the period is for the column of this name."""
        prefix = self.sensor.casefold()
        # 'Ch1' is no prefix of 'Ch10', nor 'Spd10' of 'Spd100m'.
        pattern = re.escape(prefix) + (r"(?!\d)" if prefix[-1].isdigit() else "")
        return prefix == "all" or bool(re.match(pattern, name.strip().casefold()))

    def covers(self, wind: Wind, variable: str) -> bool:
        """Whether the period is for this variable, going by its name or that of its sensor."""
        sensor = str(wind.variable_attrs.get(variable, {}).get("sensor", variable))
        return self.sensor.casefold() == variable or self.is_for(sensor)


@dataclass(frozen=True)
class Exclusions:
    """The periods, and where they came from."""

    periods: tuple[Period, ...] = ()
    origin: str = ""

    @classmethod
    def from_table(cls, given: "ExclusionTable | None", wind: Wind, tz: Any, dayfirst: bool | None) -> Self:
        """Read a table for this series. Times without a zone are in `tz`, or else in the series' own."""
        check_choice("dayfirst", dayfirst, (None, False, True))
        if given is None:
            return cls()
        table = _with_standard_columns(given if isinstance(given, pd.DataFrame) else _read_file(given))
        zone = given_zone(tz) if tz is not None else wind.container.zone or "UTC"
        cells = [*table["start"], *table["stop"]]
        dayfirst = _day_first(cells) if dayfirst is None else dayfirst
        periods, naive = [], False
        for row in table.itertuples():
            (start, _), (stop, whole_day) = (_timestamp(cell, dayfirst) for cell in (row.start, row.stop))
            if start is None and stop is None:
                raise McpError(
                    f"the exclusion of {row.sensor!r} has neither a start nor a stop. Give either."
                )
            naive |= any(moment is not None and moment.tz is None for moment in (start, stop))
            stop = stop + pd.Timedelta(DAY, "us") if whole_day else stop
            period = Period(row.sensor, _utc(start, zone, -1), _utc(stop, zone, 1), row.reason)
            if period.stop < period.start:
                raise McpError(
                    f"the exclusion of {row.sensor!r} stops ({row.stop}) before it starts ({row.start}). "
                    "Correct it, or check dayfirst=."
                )
            periods.append(period)
        name = "a table" if isinstance(given, pd.DataFrame) else repr(Path(given).name)
        exclusions = cls(
            tuple(periods), f"{name} of {len(periods)} periods" + (f" in {zone}" if naive else "")
        )
        exclusions._warn_if_unmatched(wind, str(zone) if naive and tz is None else None)
        return exclusions

    @property
    def reasons(self) -> list[str]:
        """The distinct reasons, in the order of the table."""
        return list(dict.fromkeys(period.reason for period in self.periods))

    def rows(self, wind: Wind, variable: str, reason: str | None = None) -> Array:
        """Which rows of a variable have an interval that overlaps a period, of one reason or any."""
        excluded = np.zeros(len(wind.axis), bool)
        for period in self.periods:
            if reason in (None, period.reason) and period.covers(wind, variable):
                excluded[_rows_within(wind, period)] = True
        return excluded

    def __str__(self) -> str:
        return f", exclude={self.origin}" if self.origin else ""

    def _warn_if_unmatched(self, wind: Wind, assumed_zone: str | None) -> None:
        """Warn of a table that names none of the sensors or times, or may be in another zone."""
        if not self.periods:
            return
        names = [name for name in wind.data if name not in FLAGS]
        if not any(period.covers(wind, name) for period in self.periods for name in names):
            sensors = (wind.variable_attrs.get(name, {}).get("sensor", name) for name in names)
            listed = dict.fromkeys(period.sensor for period in self.periods)
            warn(
                f"nothing was excluded: the table names {listing(listed)}, and the series' sensors are "
                f"{listing(sensors)}. Write the start of a sensor's name, or 'All'."
            )
        elif not any(len(wind.axis.stamps[_rows_within(wind, period)]) for period in self.periods):
            first, last = map(date, wind.axis.span)
            warn(f"nothing was excluded: no period of the table holds any of the series ({first} to {last}).")
        logger = re.search(r"^read_mast: the clock is in (.+)$", wind.history, re.MULTILINE)
        if logger and assumed_zone == "UTC" and logger[1] != "UTC":
            warn(
                f"the exclusions' times have no zone and were read as UTC, but the logger's clock was in "
                f"{logger[1]}. Say which they are in, with tz={logger[1].removeprefix('UTC')!r} or tz='UTC'."
            )


def _rows_within(wind: Wind, period: Period) -> slice:
    if period.start == period.stop:
        stamps = wind.axis.stamps
        return slice(stamps.searchsorted(period.start), stamps.searchsorted(period.start, "right"))
    starts, ends = wind.axis.bounds
    return slice(ends.searchsorted(period.start, "right"), starts.searchsorted(period.stop))


def _read_file(given: Any) -> pd.DataFrame:
    if not isinstance(given, str | os.PathLike):
        raise McpError(
            f"exclude= takes a DataFrame or a file with the columns Sensor, Start and Stop, not a "
            f"{type(given).__name__}."
        )
    path = Path(given).expanduser()
    if not path.is_file():
        raise McpError(f"cannot read the exclusions: there is no file {str(given)!r}.")
    content = path.read_bytes()
    if content.startswith(b"PK"):
        require("openpyxl", "io", "Reading a workbook")
    try:
        if content.startswith(b"PK"):
            return pd.read_excel(io.BytesIO(content), engine="openpyxl")
        try:
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
        separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, skipinitialspace=True, header=None)
        return table.iloc[1:].set_axis(table.iloc[0].fillna(""), axis=1)
    except Exception as error:  # parsers of text, zip and XML, each with errors of its own
        raise McpError(
            f"cannot read the exclusions in {path.name!r}: {str(error).strip()}. Give a CSV or Excel table "
            "with the columns Sensor, Start and Stop."
        ) from error


def _with_standard_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table under our own names, without empty rows."""
    table = table.reset_index(drop=not any(table.index.names)).dropna(how="all")
    folded = [re.sub(r"[\W_]", "", str(name)).lower() for name in table.columns]
    where = {
        role: next((folded.index(word) for word in words.split() if word in folded), None)
        for role, words in _COLUMNS.items()
    }
    # Without a sensor column every row is for all sensors, which must not happen by a misspelling.
    spare = [name for i, name in enumerate(folded) if name and i not in where.values()]
    if where["start"] is None or where["stop"] is None or (where["sensor"] is None and spare):
        raise McpError(
            "the exclusions need the columns Sensor, Start and Stop, and may have Reason; they have "
            f"{listing(table.columns)}. Rename them."
        )
    renamed = pd.DataFrame({role: table.iloc[:, i] for role, i in where.items() if i is not None})
    for role, default in (("sensor", "All"), ("reason", "")):
        cells = renamed.get(role, [default] * len(renamed))
        renamed[role] = ["" if pd.isna(cell) else " ".join(str(cell).split()) for cell in cells]
    if (blank := renamed["sensor"] == "").any():
        raise McpError(
            f"the exclusion from {renamed['start'][blank].iloc[0]} names no sensor. Write the start of a "
            "sensor's name, or 'All'."
        )
    return renamed


def _day_first(cells: list[Any]) -> bool:
    """Settle the order of day and month from all the table's dates."""
    dates = [m for cell in cells if isinstance(cell, str) and (m := _YEAR_LAST.fullmatch(cell.strip()))]
    day, month = (next((m[0] for m in dates if int(m[i]) > 12), None) for i in (1, 2))
    if day and month:
        raise McpError(
            f"the exclusions mix day-first dates ({day!r}) with month-first ones ({month!r}). Write them as "
            "2024-03-01 00:10."
        )
    if not day and not month and (unclear := [m[0] for m in dates if int(m[1]) != int(m[2])]):
        raise McpError(
            f"the order of day and month in the exclusions cannot be told from dates such as {unclear[0]!r}. "
            "Pass dayfirst=True or dayfirst=False."
        )
    return not month


def _timestamp(cell: Any, dayfirst: bool) -> tuple[Any, bool]:
    """A cell as a Timestamp, or None if it is empty; and whether it gives a day without a time."""
    if pd.isna(cell) or not (text := str(cell).strip()):
        return None, False
    if parts := _YEAR_LAST.fullmatch(text):
        day, month = (parts[1], parts[2]) if dayfirst else (parts[2], parts[1])
        year = int(parts[3]) + (0 if len(parts[3]) == 4 else 1900 if int(parts[3]) >= 70 else 2000)
        text = f"{year}-{month:0>2}-{day:0>2}{parts[4]}"
    try:
        # Anything looser would let pandas guess, and read '10:30' as today.
        if parts := _YEAR_FIRST.fullmatch(text) or _NAMED_MONTH.fullmatch(text):
            text, late = re.subn(r"(?<=[ T])24(?=:00(:00)?(?![:\d]))", "00", text)
            # After 'UTC', dateutil would turn the sign of an offset round.
            stamp = pd.Timestamp(re.sub(r"(UTC|GMT) ?(?=[+-])", "", text))
            return stamp + pd.Timedelta(late, "D"), not parts.groups()[-1].strip()
    except ValueError:
        pass
    raise McpError(
        f"cannot read {cell!r} in the exclusions as a time. Write it as 2024-03-01 00:10, or check dayfirst=."
    )


def _utc(moment: Any, zone: Any, side: int) -> int:
    """Microseconds UTC of a start (side -1) or stop (1). A repeated hour is read to widen the period."""
    if moment is None:
        return side * _OPEN
    if moment.tz is None:
        moment = moment.tz_localize(zone, ambiguous=side < 0, nonexistent="shift_forward")
    return int(moment.to_datetime64().astype("datetime64[us]").astype(np.int64))
