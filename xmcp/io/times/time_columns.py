"""A table's time columns to the local time of each row."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import listing
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import DOTTED_CLOCK, TIME_OF_DAY, ZONE, cell_kind, match_stamp, time_part
from xmcp.io.tables.numbers import to_numbers
from xmcp.io.tables.table import Table
from xmcp.io.times import spellings
from xmcp.io.times.spellings import SECONDS_A_DAY, clock_seconds, to_dates, to_span, within
from xmcp.series.time.zones import parse_zone

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
# Beside a date that repeats, a column with such a name, or none, holds the time of day.
_MAY_BE_CLOCK = re.compile(
    r"(?:hora|hour|heure|ora|time|zeit|stunde)(?![a-z]).*|(?-i:[A-Z]{1,3}[SDE]T|MES?Z)"
    r"|UTC.*|GMT.*|min(?:utes?)?|column \d+",
    re.IGNORECASE,
)
_EPOCH_COLUMN = re.compile(r"(?:(?:date)?time[ _]?)?(?:epoch|unix)(?:[ _]?time(?:stamp)?)?|dt", re.IGNORECASE)
_ZONE_COLUMN = re.compile(r"time[ _]?zone|tz(?:_cd)?|zeitzone|aikavyöhyke|utc[ _]offset", re.IGNORECASE)


@dataclass
class TimeReadings:
    """What the clock read at each row, NaT where that cannot be told."""

    columns: list[str]
    readings: dict[str, Array]
    """By the order of day, month and year ("dmy", "mdy", "ymd"), or under "" where there is no doubt."""
    zones: Array | None = None
    """The zone that each stamp spells out, or ""."""
    example: str = ""
    seconds: Array | None = None
    """The time of day as it was written, which may be 24:00."""

    @property
    def has_midnight_as_24(self) -> bool:
        """Whether days run up to 24:00 and none starts at 00:00, as where stamps end their interval."""
        seconds = () if self.seconds is None else self.seconds
        return len(seconds) >= 24 and SECONDS_A_DAY in seconds and 0 not in seconds


def read_stamps(table: Table) -> TimeReadings:
    """The clock's reading at each row: from a column of dates, the parts of a date, or a number."""
    frame = table.frame
    kinds = {name: _column_kind(frame[name]) for name in frame}
    parts = _parts(list(frame))
    if "month" not in parts and "day" in parts and (_floats(table, parts["day"]) > 31).any():
        parts.setdefault("day of year", parts.pop("day"))
    dated = [name for name in frame if kinds[name] == "stamp"]
    second = frame[dated[1]].astype(str) if len(dated) == 2 and time_part(dated[1]) else None
    if second is not None and second.str.fullmatch(f" *{DOTTED_CLOCK} *").all():  # 23.50.00 is no date.
        kinds[dated.pop()] = "clock"
    if dated:
        # Of several, one that is UTC needs no zone; one that seldom changes is not the time.
        counts = {name: frame[name].nunique() if dated[1:] else 1 for name in dated}
        # Local and UTC days differ in number by one, which in a short file is a large share.
        enough = (most := max(counts.values())) * (0.9 if most > 20 else 0.5)
        stamps = from_dates(frame[min(dated, key=lambda name: (counts[name] < enough, _how_local(name)))])
    elif "year" in parts and ("month" in parts or "day of year" in parts):
        stamps = _from_parts(table, parts)
    else:
        named = sorted([n for n in frame if time_part(n) == "stamp"] or list(frame)[:1], key=_how_local)
        attempts = (_from_numbers(table, name) for name in named if kinds[name] == "number")
        if (first := next(filter(None, attempts), None)) is None:
            raise NoDataError(
                f"{table.place(table.labels[0])} has no time column that can be read, among "
                f"{listing(name[:40] for name in frame)}. Write times in full, such as 2024-03-01 00:10."
            )
        stamps = first
    if not any((r[:n].astype("M8[D]") < r[:n]).any() for n in (100, None) for r in stamps.readings.values()):
        _add_clock(table, stamps, kinds, parts)
    if stamps.zones is not None and _are_interval_ends(stamps.zones, next(iter(stamps.readings.values()))):
        stamps.zones = None
    if stamps.zones is None and _how_local(" ".join(stamps.columns)):
        stamps.zones = _zones_beside(table, stamps)
    return stamps


def _are_interval_ends(zones: Array, readings: Array) -> bool:
    """Whether what looks like an offset is the end of each interval, as in 01:00-02:00."""
    ends = [clock_seconds(end) for end in zones[:20] if re.fullmatch(r" ?-\d\d?(:\d\d)?", end)]
    starts = readings[: len(ends)].astype("M8[s]").astype(np.int64)
    return len(set(ends)) > 2 and len(set((ends - starts) % SECONDS_A_DAY)) == 1


def _zones_beside(table: Table, stamps: TimeReadings) -> Array | None:
    """Each row's zone, from a column of zones or one that has the same moments as seconds since 1970."""
    for name in filter(_ZONE_COLUMN.fullmatch, table.frame):
        spelt = list(table.frame[name].dropna().unique())
        texts = [text for text in spelt[:5] if isinstance(text, str) and re.fullmatch(ZONE, text.strip())]
        if 0 < len(spelt) == len(texts) and all(map(parse_zone, texts)):
            return np.asarray(table.frame[name].fillna(""), dtype=object)
    for name in filter(_EPOCH_COLUMN.fullmatch, table.frame if "" in stamps.readings else ()):
        hours = (stamps.readings[""] - to_span(_floats(table, name))).astype("M8[s]").astype(np.int64) / 3600
        if len(set(hours)) <= 2 and hours.any() and (abs(hours) <= 14).all() and not (hours % 0.25).any():
            return hours.astype(str).astype(object)
    return None


def _how_local(name: str) -> int:
    """How far a column's name is from UTC: 0 for UTC, 1 for unsaid, 2 for standard time and 3 for local."""
    kinds = (("utc|gmt|universal", 0), ("standard|lst", 2), ("local", 3))
    return next((rank for pattern, rank in kinds if re.search(pattern, name.lower())), 1)


def _column_kind(column: pd.Series) -> str:
    """The `cell_kind` that most of a column has."""
    if column.dtype.kind in "iufbM":
        return "stamp" if column.dtype.kind == "M" else "number"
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


def _floats(table: Table, name: str) -> Array:
    values = to_numbers(table.frame[name], table.decimal)[0]
    return values if values.dtype.kind == "f" else np.full(len(values), np.nan)


def _add_clock(table: Table, stamps: TimeReadings, kinds: dict[str, str], parts: dict[str, str]) -> None:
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
        varied = [name for name in beside if table.frame[name].nunique() > min(3, max(1, len(days) - 1))]
        named = list(filter(_MAY_BE_CLOCK.fullmatch, varied))
    if parts.get("hour") in named and "minute" in parts and kinds[parts["hour"]] == "number":
        named.insert(0, parts["hour"])
    if used := [name for name in (*named, *others) if kinds[name] == "clock"][:1]:
        codes, cells = pd.factorize(table.frame[used[0]])
        matches = [TIME_OF_DAY.fullmatch(str(cell).strip()) for cell in cells]
        seconds = np.array([*(clock_seconds(m[1]) if m else np.nan for m in matches), np.nan])[codes]
        if any(m and m[2] for m in matches):
            stamps.zones = np.array([*((m and m[2]) or "" for m in matches), ""], dtype=object)[codes]
    elif used := [name for name in named if kinds[name] == "number"][:1]:
        values, is_hour = _floats(table, used[0]), used[0] == parts.get("hour")
        if is_hour and "minute" in parts:
            used = [parts[part] for part in ("hour", "minute", "second") if part in parts]
            seconds = sum(within(_floats(table, name), 60) * 60 ** (2 - k) for k, name in enumerate(used))
        elif time_part(used[0]) == "minute":
            seconds = 60 * values
        else:
            seconds = spellings.numeric_time_of_day(values, days, is_hour)
    else:
        return
    stamps.columns, stamps.seconds = stamps.columns + used, within(seconds, SECONDS_A_DAY)
    stamps.readings = {order: day + to_span(stamps.seconds) for order, day in stamps.readings.items()}


def _from_parts(table: Table, parts: dict[str, str]) -> TimeReadings:
    """The dates in columns for the year and its day, or for the year, the month and perhaps the day."""
    year, one = _floats(table, parts["year"]), np.ones(len(table.frame))
    if "day of year" in parts and not parts.keys() >= {"month", "day"}:
        used = [parts["year"], parts["day of year"]]
        seconds = np.round(within(_floats(table, used[1]) - 1, 366) * SECONDS_A_DAY)
        return TimeReadings(used, {"": to_dates(year, one, one) + to_span(seconds)})
    used = [parts[part] for part in ("year", "month", "day") if part in parts]
    if np.isnan(month := _floats(table, used[1])).all():
        month = np.array([spellings.month_number(str(name).strip()) for name in table.frame[used[1]]])
    return TimeReadings(used, {"": to_dates(year, month, _floats(table, used[2]) if used[2:] else one)})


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
        return _from_digits(name, values * 10 ** (12 - len(short[0])))
    if digits in (8, 10, 12, 14) and 1850 <= typical // 10 ** (digits - 4) < 2100:
        return _from_digits(name, values * 10 ** (14 - digits))
    if 10_000 < typical < 80_000 and np.median(np.abs(np.diff(values)) if values.size > 1 else 0) <= 1:
        # Days with five decimals are up to half a second off.
        seconds = values * SECONDS_A_DAY
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.nanmax(np.abs(seconds - minutes)) < 5 else np.round(seconds)
        return TimeReadings([name], {"": np.datetime64("1899-12-30", "us") + to_span(seconds)})
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < 4e9:
            reading = np.datetime64(0, "us") + to_span(values / per_second)
            if per_second == 1:  # 1503110100 is in 2017 as seconds, and in 2015 as yymmddhhmm.
                spelt_out = _from_digits(name, values * 100)
                options = {"seconds": reading, "digits": spelt_out.readings[""]}
                if np.isnat(options["digits"]).mean() < 0.05 and spellings.steadiest(options) == ["digits"]:
                    return spelt_out
            return TimeReadings([name], {"": reading}, np.full(len(values), "Z", dtype=object))
    return None


def _from_digits(name: str, full: Array) -> TimeReadings:
    """The times of numbers such as 20240301001000, whose year may have two digits."""
    dates = to_dates(full // 1e10, full // 1e8 % 100, full // 1e6 % 100)
    seconds = spellings.from_hhmmss(full % 1e6)
    return TimeReadings([name], {"": dates + to_span(seconds)}, seconds=seconds)


def from_dates(column: pd.Series) -> TimeReadings:
    """The times in a column of dates, or of text such as '01.03.2024 23:50 CET'. NaT stands for the rest."""
    name, example = str(column.name), str(column.iloc[0]).strip()
    if iso := _ISO.fullmatch(example):  # The quick way, which fails on 24:00 and on mixed or damaged stamps.
        layout = f"%Y-%m-%d{example[10]}%H:%M" + ":%S" * bool(iso[1]) + ".%f" * bool(iso[2])
        with suppress(ValueError):
            times = pd.to_datetime(column, format=layout, cache=False)
            if spellings.YEARS[0] <= times.min().year and times.max().year <= spellings.YEARS[1]:
                return TimeReadings([name], {"": times.to_numpy("M8[us]")})
    # Few dates and few times of day make up all the stamps, so each is worked out once.
    pieces = np.full((3, len(column)), "", dtype=object)
    for i, cell in enumerate(column.tolist()):
        if match := match_stamp(str(cell).strip()):
            pieces[:, i] = match.groups("")
    (days, dates), (rows, clocks) = pd.factorize(pieces[0]), pd.factorize(pieces[1])
    seconds = np.array([clock_seconds(text) for text in clocks])[rows]
    orders = ["dmy", "mdy"] + ["ymd"] * any(re.fullmatch(r"\d\d\W\d\d\W\d\d", date) for date in dates)
    numbers = {order: [spellings.year_month_day(date, order) for date in dates] for order in orders}
    options = {order: to_dates(*np.transpose(numbers[order])) for order in orders}
    if all(np.array_equal(option, options["dmy"], equal_nan=True) for option in options.values()):
        options = {"": options["dmy"]}
    readings = {order: option[days] + to_span(seconds) for order, option in options.items()}
    return TimeReadings([name], readings, pieces[2] if pieces[2].any() else None, example, seconds)
