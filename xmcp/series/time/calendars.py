"""The calendars of climate models, such as `noleap` and `360_day`, beside the real one.

A time is a count of microseconds since 1 January 1970 *of its own calendar*, so steps are even on every
calendar, and only the months differ. `calendar` is None for NumPy's and pandas' dates, and CF's name for
cftime's. Months are counted from January 1970.
"""

from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError

_DAY = 86_400_000_000
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_YEAR = (31, 29, *_COMMON_YEAR[2:])
# The days of each month from January 1970, until they repeat.
_MONTH_DAYS = {
    "noleap": _COMMON_YEAR,
    "all_leap": _LEAP_YEAR,
    "360_day": (30,) * 12,
    "julian": _COMMON_YEAR * 2 + _LEAP_YEAR + _COMMON_YEAR,
}
_FIELDS = attrgetter("year", "month", "day", "hour", "minute", "second", "microsecond")
_MICROSECONDS = np.array([_DAY, _DAY // 24, 60_000_000, 1_000_000, 1])  # in a day, an hour, ...


def is_real(calendar: str | None) -> bool:
    """Whether its days are those on which measurements are made."""
    return calendar not in _MONTH_DAYS


def calendar_of(index: pd.Index | None) -> str | None:
    """The calendar of a CFTimeIndex; None for any other index."""
    return str(index[0].calendar) if isinstance(index, xr.CFTimeIndex) and len(index) else None


def year_length(calendar: str | None) -> int:
    """The mean length of a year, in microseconds."""
    days = _MONTH_DAYS.get(calendar or "", _MONTH_DAYS["julian"])
    return sum(days) * _DAY * 12 // len(days)


def month_start(months: Any, calendar: str | None) -> Array:
    """The time at which each of these months begins."""
    if is_real(calendar):
        return np.asarray(months).astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)
    starts = _month_starts(calendar)
    cycles, month = np.divmod(months, len(starts) - 1)
    return np.asarray(cycles * starts[-1] + starts[month])


def month_at(times: Any, calendar: str | None) -> Array:
    """The month that holds each of these times."""
    if is_real(calendar):
        return np.asarray(times).astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    starts = _month_starts(calendar)
    cycles, rest = np.divmod(times, starts[-1])
    return np.asarray(cycles * (len(starts) - 1) + starts.searchsorted(rest, "right") - 1)


def real_dates(times: Array, calendar: str | None) -> Array:
    """As datetime64 of the same year, month, day and hour. A day that the real month lacks is its last."""
    if not is_real(calendar):
        months = month_at(times, calendar)
        day, time_of_day = np.divmod(times - month_start(months, calendar), _DAY)
        days = np.minimum(month_start(months, None) + day * _DAY, month_start(months + 1, None) - _DAY)
        times = days + time_of_day
    return times.view("datetime64[us]")


def to_fields(times: Any, calendar: str | None) -> list[Array]:
    """Year, month, day, hour, minute, second and microsecond, as a date is written."""
    months = month_at(times, calendar)
    fields, rest = [months // 12 + 1970, months % 12 + 1], times - month_start(months, calendar) + _DAY
    for size in _MICROSECONDS:
        count, rest = np.divmod(rest, size)
        fields.append(count)
    return fields


def from_fields(fields: Array, calendar: str | None) -> Array:
    """The times of dates of shape (..., 7), from year to microsecond."""
    months = (fields[..., 0] - 1970) * 12 + fields[..., 1] - 1
    return np.asarray(month_start(months, calendar) + fields[..., 2:] @ _MICROSECONDS - _DAY)


def from_cftime(dates: Any) -> Array:
    """The times of a sequence of cftime's dates."""
    fields = np.array(list(map(_FIELDS, dates)), np.int64)
    if dates[0].calendar == "standard" and fields[:, 0].min() < 1583:
        raise McpError(
            "the 'standard' calendar skips ten days in 1582, and these dates start before 1583. Use "
            ".convert_calendar('proleptic_gregorian') first."
        )
    return from_fields(fields, dates[0].calendar)


def to_cftime(times: Array, calendar: str) -> Array:
    """These times as an array of cftime's dates."""
    date_type = type(xr.date_range("2000", periods=1, calendar=calendar, use_cftime=True)[0])
    dates = map(date_type, *(field.tolist() for field in to_fields(times, calendar)))
    return np.fromiter(dates, object, len(times))


@cache
def _month_starts(calendar: str) -> Array:
    return np.cumsum([0, *_MONTH_DAYS[calendar]], dtype=np.int64) * _DAY
