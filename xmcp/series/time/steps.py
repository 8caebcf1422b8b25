"""Time steps, and the grids of intervals that they make. Times are microseconds since 1970, UTC."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.series.time import calendars

Duration: TypeAlias = "str | datetime.timedelta | np.timedelta64"
"""A length of time as pandas writes it, such as '10min', '1h' or '30D'."""

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
YEAR = 36525 * DAY // 100
MONTH = YEAR // 12
PER_SECOND = {"s": 1, "ms": 1000, "us": SECOND, "ns": 1000 * SECOND}
LABELS = ("start", "center", "end")

_CALENDAR = re.compile(r"(\d*)\s*([MQYA])[SE]?(?:-JAN|-DEC)?")
_OLD_UNITS = {"H": "h", "T": "min", "S": "s", "d": "D", "w": "W"}


def duration(given: Any, name: str) -> int:
    """A fixed length of time, of either sign, in microseconds."""
    value = given.freqstr if isinstance(given, pd.offsets.BaseOffset) else given
    if getattr(value, "shape", None) == ():  # such as the `lag` that `find_lag` gives
        value = np.asarray(value)[()]
    if isinstance(value, str):
        # Without a unit pandas would read nanoseconds, and it would read 'M' and 'MS' as under a minute.
        parts = re.fullmatch(r"\s*([+-]?)([\d.]*)\s*([A-Za-z]+)\s*", value)
        if _CALENDAR.fullmatch(value.strip("+- ")) or not re.search("[A-Za-z:]", value):
            value = None
        elif parts:
            value = f"{parts[1]}{parts[2] or 1}{_OLD_UNITS.get(parts[3], parts[3])}"
    try:
        if isinstance(value, str | datetime.timedelta | np.timedelta64) and pd.notna(pd.Timedelta(value)):
            return int(pd.Timedelta(value) // pd.Timedelta(1, "us"))
    except ValueError:
        pass
    raise McpError(f"{name} must be a fixed length of time, such as '10min', '2h' or '30D'; not {given!r}.")


def format_step(length: int) -> str:
    """A length of time as a user would type it."""
    units = (("D", DAY), ("h", HOUR), ("min", 60 * SECOND), ("s", SECOND), ("ms", 1000), ("us", 1))
    return next(f"{length // size}{unit}" for unit, size in units if length % size == 0) if length else "0h"


def date(time: Any, calendar: str | None = None) -> str:
    """A stamp for a message."""
    fields = map(int, calendars.to_fields(int(time), calendar)[:6])
    return "{:04d}-{:02d}-{:02d} {:02d}:{:02d}:{:02d}".format(*fields).removesuffix(":00")


@dataclass(frozen=True)
class TimeGrid:
    """Intervals that follow each other without end, numbered by integer ticks.

    Tick 0 starts `offset` after 1970, or after the month `first_month` where the step is in `months`;
    `length` is then their mean length. `label` says which point of an interval its stamp marks.
    `calendar` is None for NumPy's dates, else as in `calendars`.
    """

    length: int
    offset: int = 0
    label: str = "start"
    months: int = 0
    first_month: int = 0
    calendar: str | None = None

    @classmethod
    def from_step(cls, step: Any, name: str = "step") -> Self:
        """Intervals that start at midnight UTC: weeks on Monday, months and years on their first day."""
        text = step.freqstr if isinstance(step, pd.offsets.BaseOffset) else step
        if isinstance(text, str) and (parts := _CALENDAR.fullmatch(text.strip())):
            months = int(parts[1] or 1) * {"M": 1, "Q": 3}.get(parts[2], 12)
            time_grid = cls(months * MONTH, months=months)
        else:
            length = duration(step, name)
            time_grid = cls(length, 4 * DAY if length % (7 * DAY) == 0 else 0)
        if time_grid.length <= 0:
            raise McpError(f"{name} must be longer than zero, not {step!r}.")
        return time_grid

    @property
    def step(self) -> str:
        """The step as pandas spells it, such as '10min' or '1MS'."""
        return f"{self.months}MS" if self.months else format_step(self.length)

    def start(self, tick: Any) -> Any:
        """When these intervals start."""
        if not self.months:
            return tick * self.length + self.offset
        return calendars.month_start(tick * self.months + self.first_month, self.calendar) + self.offset

    def tick(self, time: Any) -> Any:
        """The intervals that hold these moments."""
        if not self.months:
            return (time - self.offset) // self.length
        return (calendars.month_at(time - self.offset, self.calendar) - self.first_month) // self.months

    def stamps(self, ticks: range) -> Array:
        """The stamp of each of these intervals, at the point that `label` names."""
        if not self.months:
            first = self.start(ticks.start) + self.length * LABELS.index(self.label) // 2
            return np.arange(first, first + len(ticks) * self.length, self.length, dtype=np.int64)
        edges: Array = self.start(np.arange(ticks.start, ticks.start + len(ticks) + 1))
        return np.asarray(edges[:-1] + np.diff(edges) * LABELS.index(self.label) // 2)

    def shifted(self, by: int) -> Self:
        """The same intervals, so many microseconds later."""
        return replace(self, offset=self.offset + by)
