"""A table's time columns to the local time of each row."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import listing
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import CLOCK, MONTHS, STAMP, ZONE, ZONED_CLOCK, cell_kind, time_part
from xmcp.io.tables.numbers import to_numbers
from xmcp.io.tables.parse import Table

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
_DOTTED_CLOCK = r" *(?:[01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d *"
_CLOCK = re.compile(rf"({CLOCK}|{_DOTTED_CLOCK}|{ZONED_CLOCK}) ?({ZONE})?", re.IGNORECASE)
# Beside a date that repeats, a column with such a name, or none, holds the time of day.
_MAY_BE_CLOCK = re.compile(
    r"(?:hora|hour|heure|ora|time|zeit|stunde)(?![a-z]).*|(?-i:[A-Z]{1,3}[SDE]T|MES?Z)"
    r"|UTC.*|GMT.*|column \d+",
    re.IGNORECASE,
)
_NAT = np.datetime64("NaT", "us")
_YEARS = (1800, 2200)
_DAY = 86400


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
        name = min(dated, key=lambda n: (counts[n] < 0.9 * max(counts.values()), _how_local(n)))
        stamps = _from_text(table.name, frame[name])
    elif "year" in parts and ("month" in parts or "day of year" in parts):
        stamps = _from_parts(table, parts)
    else:
        named = [name for name in frame if time_part(name) == "stamp"] or list(frame)[:1]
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
    return stamps


def _how_local(name: str) -> int:
    """0 for the name of a column in UTC, 2 for that of one in local time, and else 1."""
    return 0 if re.search("utc|gmt", name.lower()) else 2 if re.search("local|lst", name.lower()) else 1


def _ends_days_at_24(seconds: Array) -> bool:
    return len(seconds) >= 24 and bool((seconds == _DAY).any() and not (seconds == 0).any())


def _column_kind(column: pd.Series) -> str:
    if column.dtype.kind in "iufb":
        return "number"
    sample = column.iloc[:: max(1, len(column) // 20)].dropna()
    kinds = [cell_kind(str(cell).strip()) for cell in (sample if len(sample) else column.dropna()[:20])]
    kinds = [kind for kind in kinds if kind != "nothing"]
    return max(sorted(set(kinds)), key=kinds.count, default="nothing")


def _parts(names: list[str]) -> dict[str, str]:
    """The columns that are parts of a date, by part. MM is the minute after an hour, and else the month."""
    parts: dict[str, str] = {}
    for before, name in pairwise(["", *names]):
        part = time_part(name)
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


def _span(seconds: Array) -> Array:
    known = np.abs(seconds) < 1e11
    return np.where(
        known, np.round(np.where(known, seconds, 0) * 1e6).astype("m8[us]"), np.timedelta64("NaT", "us")
    )


def _add_time_of_day(
    table: Table, stamps: TimeReadings, kinds: dict[str, str], parts: dict[str, str]
) -> None:
    """Add the time of day from the columns beside a date."""
    days = next(iter(stamps.readings.values()))
    others = [name for name in table.frame if name not in stamps.columns]
    named = [name for name in others if time_part(name) in ("stamp", "clock", "hour")]
    if len(days) > 1 and pd.Index(days).is_unique:
        # In a daily record, H is a height, and a time of day is that of the gust.
        named = others = [name for name in named if len(name) > 1 and name.upper() != "TS"]
    elif not named:
        names = list(table.frame)
        beside = names[max(map(names.index, stamps.columns)) + 1 :][:1]
        named = [name for name in beside if _MAY_BE_CLOCK.fullmatch(name) and table.frame[name].nunique() > 3]
    if used := [name for name in (*named, *others) if kinds[name] == "clock"][:1]:
        codes, cells = pd.factorize(table.frame[used[0]])
        matches = [_CLOCK.fullmatch(str(cell).strip()) for cell in cells]
        seconds = np.array([*(_seconds(m[1]) if m else np.nan for m in matches), np.nan])[codes]
        if any(m and m[2] for m in matches):
            stamps.zones = np.array([*((m and m[2]) or "" for m in matches), ""], dtype=object)[codes]
    elif used := [name for name in named if kinds[name] == "number"][:1]:
        values, is_hour = _floats(table, used[0]), used[0] == parts.get("hour")
        if is_hour and "minute" in parts:
            used = [parts[part] for part in ("hour", "minute", "second") if part in parts]
            seconds = sum(
                _within(_floats(table, n), 60) * s for n, s in zip(used, (3600, 60, 1), strict=False)
            )
        else:
            seconds = _numeric_time_of_day(values, days, is_hour)
    else:
        return
    stamps.columns += used
    stamps.has_midnight_as_24 = _ends_days_at_24(seconds)
    stamps.readings = {order: day + _span(_within(seconds, _DAY)) for order, day in stamps.readings.items()}


def _numeric_time_of_day(values: Array, days: Array, is_hour: bool) -> Array:
    """Seconds since midnight from 2350, 235000, 23.50, hours or shares of a day: whichever keeps the step."""

    def digits(hhmmss: Array) -> Array:
        hhmmss = np.where(np.abs(hhmmss - np.round(hhmmss)) < 1e-6, np.round(hhmmss), np.nan)
        return np.asarray(
            hhmmss // 10000 * 3600 + _within(hhmmss // 100 % 100, 59) * 60 + _within(hhmmss % 100, 59)
        )

    hours = np.round(values * 3600)
    options = {"hours": hours} if is_hour else {}
    options |= {"hhmm": digits(values * 100), "hhmmss": digits(values), "hh.mm": digits(values * 10000)}
    if not (values % 1 > 0).any():
        options = options if (values % 10 == 0).all() and values.any() else {"hours": hours} | options
    else:
        options = {name: options[name] for name in ("hours", "hh.mm") if name in options}
        options |= {"share": np.round(values * _DAY), "hours": hours}
    options = {name: _within(seconds, _DAY) for name, seconds in options.items()}
    counts = {name: np.isfinite(seconds).sum() for name, seconds in options.items()}
    readings = {name: days + _span(options[name]) for name in options if counts[name] == max(counts.values())}
    return options[steadiest(readings)[0]]


def _within(values: Array, top: float) -> Array:
    return np.where((values >= 0) & (values <= top), values, np.nan)


def _dates(year: Array, month: Array, day: Array) -> Array:
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    valid = (
        (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    )
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int).astype("m8[D]")
    return np.where(valid & (dates.astype("M8[M]") == months), dates.astype("M8[us]"), _NAT)


def _from_parts(table: Table, parts: dict[str, str]) -> TimeReadings:
    year = _floats(table, parts["year"])
    if "month" in parts and ("day" in parts or "day of year" not in parts):
        used = [parts[part] for part in ("year", "month", "day") if part in parts]
        month = _floats(table, used[1])
        if np.isnan(month).all():
            month = table.frame[used[1]].map(lambda name: _month(str(name).strip())).to_numpy(dtype=float)
        dates = _dates(year, month, _floats(table, used[2]) if used[2:] else np.ones_like(year))
    else:
        used, one = [parts["year"], parts["day of year"]], np.ones_like(year)
        dates = _dates(year, one, one) + _span(np.round(_within(_floats(table, used[1]) - 1, 366) * _DAY))
    return TimeReadings(table.name, used, {"": dates})


def _from_numbers(table: Table, name: str) -> TimeReadings | None:
    """Digits such as 202403010010, seconds since 1970, or a spreadsheet's count of days."""
    values = _floats(table, name)
    if np.isnan(values).all():
        return None
    typical = np.nanmedian(values)
    if (digits := len(f"{typical:.0f}")) in (8, 10, 12, 14) and 1850 <= typical // 10 ** (digits - 4) < 2100:
        full = values * 10 ** (14 - digits)
        month, day, hour, minute, second = (full // 10**k % 100 for k in (8, 6, 4, 2, 0))
        seconds = _within(hour * 3600 + _within(minute, 59) * 60 + _within(second, 59), _DAY)
        readings = {"": _dates(full // 1e10, month, day) + _span(seconds)}
        return TimeReadings(table.name, [name], readings, has_midnight_as_24=_ends_days_at_24(seconds))
    if 10_000 < typical < 80_000 and np.median(np.abs(np.diff(values)) if values.size > 1 else 0) <= 1:
        # Days with five decimals are up to half a second off.
        seconds = values * _DAY
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.nanmax(np.abs(seconds - minutes)) < 5 else np.round(seconds)
        return TimeReadings(table.name, [name], {"": np.datetime64("1899-12-30", "us") + _span(seconds)})
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < 4e9:
            reading = np.datetime64(0, "us") + _span(values / per_second)
            return TimeReadings(table.name, [name], {"": reading}, np.full(len(values), "Z", dtype=object))
    return None


def _from_text(source: str, column: pd.Series) -> TimeReadings:
    name, example = str(column.name), str(column.iloc[0]).strip()
    if (reading := _from_iso(column, example)) is not None:
        return TimeReadings(source, [name], {"": reading})
    # Few dates and few times of day make up all the stamps, so each is worked out once.
    pieces = np.full((3, len(column)), "", dtype=object)
    for i, cell in enumerate(column.tolist()):
        if isinstance(cell, str) and (match := STAMP.fullmatch(cell.strip()[:60])):
            pieces[:, i] = match.groups("")
    (days, dates), (times, clocks) = pd.factorize(pieces[0]), pd.factorize(pieces[1])
    seconds = np.array([_seconds(text) for text in clocks])[times]
    clock = _span(seconds)
    orders = ["dmy", "mdy"] + ["ymd"] * any(re.fullmatch(r"\d\d\W\d\d\W\d\d", date) for date in dates)
    options = {
        order: _dates(*np.array([_ymd(date, order) for date in dates], dtype=float).T) for order in orders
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
    first, last = (np.datetime64(str(year)) for year in _YEARS)
    return reading if first <= reading.min() and reading.max() < last else None


def _month(word: str) -> int:
    return MONTHS.get(word[:4].lower()) or MONTHS.get(word[:3].lower(), 0)


def _ymd(date: str, order: str) -> tuple[int, int, int]:
    digits = re.findall(r"\d+", date)
    numbers = [int(number) for number in digits]
    if len(digits) == 1:
        return numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100
    if any(len(text) == 4 and text[0] == "0" for text in digits):
        return 0, 0, 0  # The year 0001 is not 2001.
    if re.fullmatch(r"\d{4}-\d\d", date):
        return numbers[0], numbers[1], 1
    if len(digits) == 2:
        month = max(_month(word) for word in re.findall(r"[^\W\d]+", date))
        year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
        return year, month, day
    if not digits:
        return 0, 0, 0
    order = "ymd" if len(digits[0]) == 4 else order
    return numbers[order.index("y")], numbers[order.index("m")], numbers[order.index("d")]


def _seconds(clock: str) -> float:
    """Seconds since midnight, up to 24:00."""
    digits = re.findall(r"\d+", clock)
    if len(digits) == 1 and len(digits[0]) > 2:
        digits = re.findall(r"\d\d", clock)
    hour, minute, second = (int(text) for text in [*digits, "0", "0", "0"][:3])
    if noon := re.search(r"([ap])\.? ?m", clock.lower()):
        hour = hour % 12 + 12 * (noon[1] == "p") if hour <= 12 else hour
    total = hour * 3600 + minute * 60 + second + (float(f"0.{digits[3]}") if len(digits) > 3 else 0)
    return total if minute < 60 and second <= 60 and total <= _DAY else np.nan


def steadiest(readings: dict[str, Array]) -> list[str]:
    """The orders that leave the fewest breaks in the step. Months of 28 to 31 days count as one step."""
    if len(readings) == 1:
        return list(readings)
    steps = {
        order: np.diff(np.unique(r[~np.isnat(r)])) / np.timedelta64(1, "s") for order, r in readings.items()
    }
    usual = {order: np.quantile(s, 0.5, method="lower") if s.size else _DAY for order, s in steps.items()}
    if min(usual.values()) < _DAY and max(usual.values()) > 27 * _DAY:
        usual = dict.fromkeys(usual, min(usual.values()))  # Monthly values do not come ten minutes apart.
    breaks = {order: (np.abs(steps[order] - step) > 0.12 * step).sum() for order, step in usual.items()}
    return [order for order in breaks if breaks[order] == min(breaks.values())]
