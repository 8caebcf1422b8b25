"""A table's time columns to the local time of each row."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import listing
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import CLOCK, ZONE, ZONED_CLOCK, cell_kind, match_stamp, time_part
from xmcp.io.tables.numbers import to_numbers
from xmcp.io.tables.table import Table
from xmcp.io.times.spellings import (
    SECONDS_A_DAY,
    YEARS,
    clock_seconds,
    month_number,
    numeric_time_of_day,
    steadiest,
    to_dates,
    to_span,
    within,
    year_month_day,
)
from xmcp.series.time.zones import parse_zone

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
_DOTTED_CLOCK = r" *(?:[01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d *"
_CLOCK = re.compile(rf"({CLOCK}|{_DOTTED_CLOCK}|{ZONED_CLOCK}) ?({ZONE})?", re.IGNORECASE)
# Beside a date that repeats, a column with such a name, or none, holds the time of day.
_MAY_BE_CLOCK = re.compile(
    r"(?:hora|hour|heure|ora|time|zeit|stunde)(?![a-z]).*|(?-i:[A-Z]{1,3}[SDE]T|MES?Z)"
    r"|UTC.*|GMT.*|min(?:utes?)?|column \d+",
    re.IGNORECASE,
)
_EPOCH_COLUMN = re.compile(r"(?:(?:date)?time[ _]?)?(?:epoch|unix)(?:[ _]?time(?:stamp)?)?|dt", re.IGNORECASE)
_SECOND = np.timedelta64(1, "s")
_ZONE_COLUMN = re.compile(r"time[ _]?zone|tz(?:_cd)?|zeitzone|aikavyöhyke|utc[ _]offset", re.IGNORECASE)


@dataclass
class TimeReadings:
    """What the clock read at each row, NaT where that cannot be told."""

    source: str
    columns: list[str]
    readings: dict[str, Array]
    """By the order of day, month and year ("dmy", "mdy", "ymd"), or under "" where there is no doubt."""
    zones: Array | None = None
    """The zone that each stamp spells out, or ""."""
    example: str = ""
    has_midnight_as_24: bool = False
    """Whether each day runs up to 24:00 and none starts at 00:00, as where stamps end their interval."""


def read_stamps(table: Table) -> TimeReadings:
    """Find the time among a table's columns."""
    frame = table.frame
    kinds = {name: _column_kind(frame[name]) for name in frame}
    parts = _parts(list(frame))
    if "month" not in parts and "day" in parts and (_floats(table, parts["day"]) > 31).any():
        parts.setdefault("day of year", parts.pop("day"))
    dated = [name for name in frame if kinds[name] == "stamp"]
    if len(dated) == 2 and time_part(dated[1]) and frame[dated[1]].str.fullmatch(_DOTTED_CLOCK).all():
        kinds[dated.pop()] = "clock"
    if dated:
        # Of several, one that is UTC needs no zone; one that seldom changes is not the time.
        counts = {name: frame[name].nunique() if dated[1:] else 1 for name in dated}
        # Local and UTC days differ in number by one, which in a short file is a large share.
        most = max(counts.values())
        share = 0.9 if most > 20 else 0.5
        name = min(dated, key=lambda n: (counts[n] < share * most, _how_local(n)))
        stamps = from_text(table.name, frame[name])
    elif "year" in parts and ("month" in parts or "day of year" in parts):
        stamps = _from_parts(table, parts)
    else:
        named = [name for name in frame if time_part(name) == "stamp"] or list(frame)[:1]
        named.sort(key=_how_local)
        attempts = (_from_numbers(table, name) for name in named if kinds[name] == "number")
        if (first := next(filter(None, attempts), None)) is None:
            raise NoDataError(
                f"{table.name} has no time column that can be read: {named[0][:60]!r} starts with "
                f"{str(frame[named[0]].iloc[0])[:60]!r}, among {listing(n[:40] for n in frame)}. "
                "Write the date and time in full, such as 2024-03-01 00:10."
            )
        stamps = first
    if all(_at_midnight(reading) for reading in stamps.readings.values()):
        _add_time_of_day(table, stamps, kinds, parts)
    if stamps.zones is not None and _are_interval_ends(stamps.zones, next(iter(stamps.readings.values()))):
        stamps.zones = None
    if stamps.zones is None and _how_local(" ".join(stamps.columns)):
        stamps.zones = _zone_column(frame)
    if stamps.zones is None and "" in stamps.readings:
        stamps.zones = _zones_by_epoch(table, stamps.readings[""])
    return stamps


def _are_interval_ends(zones: Array, readings: Array) -> bool:
    """Whether what looks like an offset is the end of each interval, as in 01:00-02:00."""
    ends, starts = zones[:20], readings[:20]
    if len(set(ends)) < 3 or not all(re.fullmatch(r" ?-\d\d?(:\d\d)?", end) for end in ends):
        return False
    lengths = np.array([clock_seconds(end) for end in ends]) - (starts - starts.astype("M8[D]")) / _SECOND
    return len(set(lengths % SECONDS_A_DAY)) == 1


def _zones_by_epoch(table: Table, readings: Array) -> Array | None:
    """Each row's offset from UTC, where another column has the same moments as seconds since 1970."""
    for name in filter(_EPOCH_COLUMN.fullmatch, table.frame):
        minutes = (readings - np.datetime64(0, "us") - to_span(_floats(table, name))) / np.timedelta64(1, "m")
        offsets, rows = np.unique(minutes, return_inverse=True)
        if (
            len(offsets) <= 2
            and offsets.any()
            and (abs(offsets) <= 14 * 60).all()
            and not (offsets % 15).any()
        ):
            spelt = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02.0f}:{abs(m) % 60:02.0f}" for m in offsets]
            return np.array(spelt, dtype=object)[rows]
    return None


def _zone_column(frame: pd.DataFrame) -> Array | None:
    """Each row's zone, where a column of its own has it as an abbreviation or an offset."""
    for name in filter(_ZONE_COLUMN.fullmatch, frame):
        spellings = frame[name].dropna().unique()
        spelt = [s for s in spellings[:5] if isinstance(s, str) and re.fullmatch(ZONE, s.strip())]
        if 0 < len(spellings) == len(spelt) and all(map(parse_zone, spelt)):
            return np.asarray(frame[name].fillna(""), dtype=object)
    return None


def _how_local(name: str) -> int:
    """How far a column's name is from UTC: 0 for UTC, 1 for unsaid, 2 for standard time and 3 for local."""
    kinds = (("utc|gmt|universal", 0), ("standard|lst", 2), ("local", 3))
    return next((rank for pattern, rank in kinds if re.search(pattern, name.lower())), 1)


def _ends_days_at_24(seconds: Array) -> bool:
    return len(seconds) >= 24 and bool((seconds == SECONDS_A_DAY).any() and not (seconds == 0).any())


def _column_kind(column: pd.Series) -> str:
    if column.dtype.kind in "iufb":
        return "number"
    sample = column.iloc[:: max(1, len(column) // 20)].dropna()
    kinds = [cell_kind(str(cell).strip()) for cell in (sample if len(sample) else column.dropna()[:20])]
    kinds = [kind for kind in kinds if kind != "nothing"]
    return max(sorted(set(kinds)), key=kinds.count, default="nothing")


def _parts(names: list[str]) -> dict[str, str]:
    """The columns that are parts of a date, by part. Of two whole sets, the one nearer to UTC counts."""
    years = [i for i, name in enumerate(names) if time_part(name) == "year"][:5]
    sets = [_set_of_parts(names[start:stop]) for start, stop in pairwise([*years, len(names)])]
    whole = [parts for parts in sets if parts.keys() >= {"month", "day", "hour"}]
    if len(whole) < 2:
        return _set_of_parts(names)
    return min(whole, key=lambda parts: _how_local(" ".join(parts.values())))


def _set_of_parts(names: list[str]) -> dict[str, str]:
    """The first column of each part. MM is the minute after an hour, and else the month."""
    parts: dict[str, str] = {}
    for before, name in pairwise(["", *names]):
        part = time_part(name)
        if before == parts.get({"m": "year", "d": "month"}.get(name.lower(), "")):
            part = "month" if name.lower() == "m" else "day"
        if part == "minute" and before.lower() in ("hora", "heure", "ora"):
            parts.setdefault("hour", before)
        if part == "mm":
            part = "minute" if before == parts.get("hour") else "month"
        # "Min" far from the hour is a minimum, and "Sec" far from the minute a sector.
        larger = {"minute": "hour", "second": "minute"}.get(part or "")
        if part and (larger is None or before == parts.get(larger)):
            parts.setdefault(part, name)
    return parts


def _at_midnight(reading: Array) -> bool:
    return not any((part.astype("M8[D]") < part).any() for part in (reading[:100], reading))


def _floats(table: Table, name: str) -> Array:
    values = to_numbers(table.frame[name], table.decimal)[0]
    return values if values.dtype.kind == "f" else np.full(len(values), np.nan)


def _add_time_of_day(
    table: Table, stamps: TimeReadings, kinds: dict[str, str], parts: dict[str, str]
) -> None:
    """Add the time of day from the columns beside a date."""
    days = next(iter(stamps.readings.values()))
    others = [name for name in table.frame if name not in stamps.columns]
    named = [name for name in others if time_part(name) in ("stamp", "clock", "hour")]
    named.sort(key=lambda name: (_how_local(name) == 0) != (_how_local(stamps.columns[0]) == 0))
    if len(days) > 1 and pd.Index(days).is_unique:
        # In a daily record, H is a height, and a time of day is that of the gust.
        named = others = [name for name in named if len(name) > 1 and name.upper() != "TS"]
    elif not named:
        names = list(table.frame)
        beside = names[max(map(names.index, stamps.columns)) + 1 :][:1]
        named = [name for name in beside if _MAY_BE_CLOCK.fullmatch(name) and table.frame[name].nunique() > 3]
    if parts.get("hour") in named and "minute" in parts and kinds[parts["hour"]] == "number":
        named.insert(0, parts["hour"])
    if used := [name for name in (*named, *others) if kinds[name] == "clock"][:1]:
        codes, cells = pd.factorize(table.frame[used[0]])
        matches = [_CLOCK.fullmatch(str(cell).strip()) for cell in cells]
        seconds = np.array([*(clock_seconds(m[1]) if m else np.nan for m in matches), np.nan])[codes]
        if any(m and m[2] for m in matches):
            stamps.zones = np.array([*((m and m[2]) or "" for m in matches), ""], dtype=object)[codes]
    elif used := [name for name in named if kinds[name] == "number"][:1]:
        values, is_hour = _floats(table, used[0]), used[0] == parts.get("hour")
        if is_hour and "minute" in parts:
            used = [parts[part] for part in ("hour", "minute", "second") if part in parts]
            seconds = sum(
                within(_floats(table, n), 60) * s for n, s in zip(used, (3600, 60, 1), strict=False)
            )
        elif time_part(used[0]) == "minute":
            seconds = 60 * values
        else:
            seconds = numeric_time_of_day(values, days, is_hour)
    else:
        return
    stamps.columns += used
    stamps.has_midnight_as_24 = _ends_days_at_24(seconds)
    stamps.readings = {
        order: day + to_span(within(seconds, SECONDS_A_DAY)) for order, day in stamps.readings.items()
    }


def _from_parts(table: Table, parts: dict[str, str]) -> TimeReadings:
    year = _floats(table, parts["year"])
    if "month" in parts and ("day" in parts or "day of year" not in parts):
        used = [parts[part] for part in ("year", "month", "day") if part in parts]
        month = _floats(table, used[1])
        if np.isnan(month).all():
            month = (
                table.frame[used[1]].map(lambda name: month_number(str(name).strip())).to_numpy(dtype=float)
            )
        dates = to_dates(year, month, _floats(table, used[2]) if used[2:] else np.ones_like(year))
    else:
        used, one = [parts["year"], parts["day of year"]], np.ones_like(year)
        dates = to_dates(year, one, one) + to_span(
            np.round(within(_floats(table, used[1]) - 1, 366) * SECONDS_A_DAY)
        )
    return TimeReadings(table.name, used, {"": dates})


def _from_numbers(table: Table, name: str) -> TimeReadings | None:
    """Digits such as 202403010010, seconds since 1970, or a spreadsheet's count of days."""
    values = _floats(table, name)
    if np.isnan(values).all():
        return None
    typical = np.nanmedian(values)
    digits = len(f"{typical:.0f}")
    about = " ".join([name, *(row.get(name, "") for row in table.rows)])
    short = re.search(r"(?<!y)yymmdd(?:hh(?:m[mn])?)?", about, re.IGNORECASE)
    if short and digits <= len(short[0]):
        return _from_digits(table, name, values * 10 ** (12 - len(short[0])))
    if digits in (8, 10, 12, 14) and 1850 <= typical // 10 ** (digits - 4) < 2100:
        return _from_digits(table, name, values * 10 ** (14 - digits))
    if 10_000 < typical < 80_000 and np.median(np.abs(np.diff(values)) if values.size > 1 else 0) <= 1:
        # Days with five decimals are up to half a second off.
        seconds = values * SECONDS_A_DAY
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.nanmax(np.abs(seconds - minutes)) < 5 else np.round(seconds)
        return TimeReadings(table.name, [name], {"": np.datetime64("1899-12-30", "us") + to_span(seconds)})
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < 4e9:
            reading = np.datetime64(0, "us") + to_span(values / per_second)
            if per_second == 1:  # 1503110100 is in 2017 as seconds, and in 2015 as yymmddhhmm.
                spelt_out = _from_digits(table, name, values * 100)
                options = {"seconds": reading, "digits": spelt_out.readings[""]}
                if np.isnat(options["digits"]).mean() < 0.05 and steadiest(options) == ["digits"]:
                    return spelt_out
            return TimeReadings(table.name, [name], {"": reading}, np.full(len(values), "Z", dtype=object))
    return None


def _from_digits(table: Table, name: str, full: Array) -> TimeReadings:
    """The times of numbers such as 20240301001000, whose year may have two digits."""
    month, day, hour, minute, second = (full // 10**k % 100 for k in (8, 6, 4, 2, 0))
    seconds = within(hour * 3600 + within(minute, 59) * 60 + within(second, 59), SECONDS_A_DAY)
    readings = {"": to_dates(full // 1e10, month, day) + to_span(seconds)}
    return TimeReadings(table.name, [name], readings, has_midnight_as_24=_ends_days_at_24(seconds))


def from_text(source: str, column: pd.Series) -> TimeReadings:
    """The times in a column of text, such as '01.03.2024 23:50 CET'. NaT stands for any other text."""
    name, example = str(column.name), str(column.iloc[0]).strip()
    if (reading := _from_iso(column, example)) is not None:
        return TimeReadings(source, [name], {"": reading})
    # Few dates and few times of day make up all the stamps, so each is worked out once.
    pieces = np.full((3, len(column)), "", dtype=object)
    for i, cell in enumerate(column.tolist()):
        if isinstance(cell, str) and (match := match_stamp(cell.strip())):
            pieces[:, i] = match.groups("")
    (days, dates), (times, clocks) = pd.factorize(pieces[0]), pd.factorize(pieces[1])
    seconds = np.array([clock_seconds(text) for text in clocks])[times]
    clock = to_span(seconds)
    orders = ["dmy", "mdy"] + ["ymd"] * any(re.fullmatch(r"\d\d\W\d\d\W\d\d", date) for date in dates)
    options = {
        order: to_dates(*np.array([year_month_day(date, order) for date in dates], dtype=float).T)
        for order in orders
    }
    if all(np.array_equal(option, options["dmy"], equal_nan=True) for option in options.values()):
        options = {"": options["dmy"]}
    readings = {order: option[days] + clock for order, option in options.items()}
    zones = pieces[2] if pieces[2].any() else None
    return TimeReadings(source, [name], readings, zones, example, _ends_days_at_24(seconds))


def _from_iso(column: pd.Series, example: str) -> Array | None:
    """The quick way, where every stamp is spelt as the ISO `example` is."""
    if not (match := _ISO.fullmatch(example)):
        return None
    seconds, fraction = match.groups()
    layout = f"%Y-%m-%d{example[10]}%H:%M" + (":%S" if seconds else "") + (".%f" if fraction else "")
    try:
        reading: Array = pd.to_datetime(column, format=layout, cache=False).to_numpy(dtype="M8[us]")
    except ValueError:
        return None  # 24:00, mixed spellings and damaged stamps take the long way.
    first, last = (np.datetime64(str(year)) for year in YEARS)
    return reading if first <= reading.min() and reading.max() < last else None
