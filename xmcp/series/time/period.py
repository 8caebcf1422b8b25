"""Reading `period=`, a slice of dates, as a first and a last moment."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.series.time import calendars
from xmcp.series.time.steps import DAY

_YEAR_MONTH_DAY = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?")


def period_ends(period: Any, calendar: str | None, zone: Any) -> tuple[int | None, int | None]:
    """The first and the last microsecond of a slice of dates; None for an open end.

    A year, month or day stands for all of it, as in pandas. Dates without a zone are in `zone`, or UTC.
    """
    if not isinstance(period, slice) or period.step is not None:
        raise McpError(f"period must be a slice of dates, such as slice('2005', '2024'); not {period!r}.")
    first, last = (
        None if given is None else _moment(given, is_end, calendar, zone)
        for given, is_end in ((period.start, False), (period.stop, True))
    )
    return first, last


def _moment(given: Any, is_end: bool, calendar: str | None, zone: Any) -> int:
    try:
        value = _plain(given)
        if isinstance(value, str) and (parts := _YEAR_MONTH_DAY.fullmatch(value.strip())):
            moment = _year_month_or_day([int(part) for part in parts.groups() if part], calendar)[is_end]
        else:
            value = value if hasattr(value, "calendar") else _timestamp(value, is_end)
            if getattr(value, "tzinfo", None) is not None:
                value, zone = value.tz_convert(None), None
            fields = np.array([*value.timetuple()[:6], value.microsecond])
            moment = int(calendars.from_fields(fields, calendar))
    except (TypeError, ValueError) as error:
        raise McpError(
            f"period must be a slice of dates or of whole years, such as slice('2005-07', 2024), and "
            f"{given!r} is not a date."
        ) from error
    if zone is None or calendar is not None:
        return moment
    local = pd.Timestamp(np.datetime64(moment + is_end, "us"))
    placed = local.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return int(placed.to_datetime64().astype("datetime64[us]").astype(np.int64)) - is_end


def _plain(given: Any) -> Any:
    """A year of any numeric type, and NumPy's years and months, as text; a scalar out of its array."""
    value = np.asarray(given)[()] if getattr(given, "shape", None) == () else given
    if isinstance(value, np.datetime64):
        return str(value) if np.datetime_data(value.dtype)[0] in ("Y", "M") else value
    if isinstance(value, Real):
        if isinstance(value, bool) or not float(value).is_integer():
            raise ValueError(value)
        return f"{int(float(value)):04d}"
    return str(value) if isinstance(value, str) else value


def _year_month_or_day(fields: list[int], calendar: str | None) -> tuple[int, int]:
    """Its first and last microsecond. In a model's shorter month, the 31st is the month's end."""
    year, month, day = (*fields, 1, 1)[:3]
    first = (year - 1970) * 12 + month - 1
    start, stop = calendars.month_start(np.array([first, first + (12 if len(fields) == 1 else 1)]), calendar)
    if not 1 <= month <= 12 or not 1 <= day <= ((stop - start) // DAY if calendars.is_real(calendar) else 31):
        raise ValueError(fields)
    if len(fields) == 3:
        start, stop = min(start + (day - 1) * DAY, stop), min(start + day * DAY, stop)
    return int(start), int(stop) - 1


def _timestamp(value: Any, is_end: bool) -> pd.Timestamp:
    if isinstance(value, str) and pd.Timestamp(value).tz is None:
        value = pd.Period(value)
    if isinstance(value, pd.Period):
        return value.end_time if is_end else value.start_time
    if pd.isna(stamp := pd.Timestamp(value)):
        raise ValueError(value)
    return stamp
