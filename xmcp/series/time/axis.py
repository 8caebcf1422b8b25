"""The time axis of a series: its stamps, and the interval that each one stands for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, warn
from xmcp.series.time import calendars
from xmcp.series.time.find_step import changing_steps, usual_step
from xmcp.series.time.period import period_ends
from xmcp.series.time.steps import DAY, HOUR, LABELS, MONTH, TimeGrid, date

_JITTER = 0.01  # of a step: loggers stamp a second late, and float32 time axes round
_MOST_STEPS = 200_000_000


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Rising stamps, in microseconds since 1970 UTC, on or near the intervals of a `TimeGrid`.

    Attributes
    ----------
    ticks
        The number of each stamp's interval: a range where no row is absent, and None where the stamps
        keep to no one grid, so that each stands for a step from wherever it is.
    row_steps
        Each row's own step, where the step changes within the record. `time_grid` has the commonest.
    """

    stamps: Array
    time_grid: TimeGrid
    ticks: range | Array | None
    row_steps: Array | None = None

    @classmethod
    def from_stamps(
        cls, stamps: Array, label: str, gaps: Array | None = None, calendar: str | None = None
    ) -> Self:
        """Find the step of rising `stamps`, whose differences are `gaps`. A lone stamp is an hour.

        Where all gaps are the same, one will do.
        """
        gaps = np.diff(stamps) if gaps is None else gaps
        length = usual_step(gaps) if len(gaps) else HOUR
        month = calendars.year_length(calendar) // 12
        months = round(length / month)
        if months and abs(length - months * month) < 3 * DAY:
            axis = cls._with_monthly_step(stamps, TimeGrid(months * MONTH, 0, label, months, 0, calendar))
            if axis is not None:
                return axis
        axis = cls._with_fixed_step(stamps, TimeGrid(length, label=label, calendar=calendar), gaps)
        if isinstance(axis.ticks, range) or (steps := changing_steps(gaps, length)) is None:
            return axis
        before, after = np.r_[steps[0], steps], np.r_[steps, steps[-1]]
        row_steps = {"start": after, "center": np.maximum(before, after), "end": before}[label]
        return cls(stamps, axis.time_grid, None, row_steps)

    @classmethod
    def spanning(cls, time_grid: TimeGrid, ticks: range) -> Self:
        """Every interval of a time grid over a range of ticks."""
        _check_size(time_grid, ticks)
        return cls(time_grid.stamps(ticks), time_grid, ticks)

    @classmethod
    def _with_fixed_step(cls, stamps: Array, time_grid: TimeGrid, gaps: Array) -> Self:
        """`time_grid` has all but its offset."""
        length = time_grid.length
        lead = length * LABELS.index(time_grid.label) // 2
        holes = (gaps != length).nonzero()[0]
        if not len(holes) or not (gaps[holes] % length).any():
            time_grid = time_grid.shifted(int(stamps[0] - lead) % length)
            first = time_grid.tick(int(stamps[0] - lead))
            if not len(holes):
                return cls(stamps, time_grid, range(first, first + len(stamps)))
            ticks = stamps - (lead + time_grid.offset)
            ticks //= length
            axis = cls(stamps, time_grid, ticks)
            vars(axis)["before_holes"] = holes  # known already
            return axis
        phases, counts = np.unique((stamps - lead) % length, return_counts=True)
        time_grid = time_grid.shifted(int(phases[counts.argmax()]))
        ticks = time_grid.tick(stamps - lead + length // 2)
        late = stamps - lead - time_grid.start(ticks)
        if length >= DAY and np.ptp(late) == HOUR and np.diff(ticks).all():
            # Local days across a clock change. Winter's midnight is on the right date all year.
            return cls(stamps, time_grid.shifted(int(late.max())), ticks)
        near = np.abs(late).max() <= _JITTER * length and np.diff(ticks).all()
        return cls(stamps, time_grid, ticks if near else None)

    @classmethod
    def _with_monthly_step(cls, stamps: Array, time_grid: TimeGrid) -> Self | None:
        """Calendar months, whether they are stamped on their first, middle or last day."""
        months, month = time_grid.months, TimeGrid(MONTH, months=1, calendar=time_grid.calendar)
        nearest = month.tick(stamps + 15 * DAY)
        offsets = stamps - month.start(nearest)
        starts = stamps - months * (calendars.year_length(time_grid.calendar) // 24)
        opening = month.tick(starts + 15 * DAY)
        if time_grid.label == "center" and np.abs(starts - month.start(opening)).max() < 3 * DAY:
            first, offset = opening, 0
        elif np.abs(offsets).max() <= 14 * HOUR:  # midnight on the first, in some zone
            first, offset = nearest - months * (time_grid.label == "end"), int(offsets[0])
        elif offsets.max() < 0 and offsets.min() >= -DAY - 14 * HOUR:
            first, offset = nearest - months, 0
        elif months == 1 and np.ptp(stamps - month.start(month.tick(stamps))) < 3 * DAY:
            first, offset = month.tick(stamps), 0
        else:
            return None
        if (np.diff(first) % months).any() or not np.diff(first).all():
            return None
        time_grid = replace(time_grid, offset=offset, first_month=int(first[0] % months))
        return cls(stamps, time_grid, first // months)

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice) -> Self:
        ticks = None if self.ticks is None else self.ticks[rows]
        row_steps = None if self.row_steps is None else self.row_steps[rows]
        return type(self)(self.stamps[rows], self.time_grid, ticks, row_steps)

    @property
    def calendar(self) -> str | None:
        """None for NumPy's and pandas' dates; else CF's name of the calendar of cftime's."""
        return self.time_grid.calendar

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The start and end of each interval. They never overlap."""
        time_grid = self.time_grid
        if isinstance(self.ticks, range):
            edges = replace(time_grid, label="start").stamps(range(self.ticks.start, self.ticks.stop + 1))
            return edges[:-1], edges[1:]
        if self.ticks is not None:
            starts = time_grid.start(self.ticks)
            return starts, time_grid.start(self.ticks + 1) if time_grid.months else starts + time_grid.length
        lead = LABELS.index(time_grid.label)
        length = time_grid.length if self.row_steps is None else self.row_steps
        meeting = self.stamps[1:] - np.diff(self.stamps) * lead // 2
        starts = self.stamps - length * lead // 2
        ends = starts + length
        return np.maximum(starts, np.r_[starts[:1], meeting]), np.minimum(ends, np.r_[meeting, ends[-1:]])

    @cached_property
    def before_holes(self) -> Array:
        """The rows whose next stamp is more than a step and a half away."""
        if isinstance(self.ticks, range):
            return np.empty(0, np.intp)
        return np.flatnonzero(self.stamps[1:] - self.stamps[:-1] > 3 * self.time_grid.length // 2)

    def rows_before(self, ticks: Array) -> Array:
        """How many rows lie before each of these rising ticks, on an axis that has `ticks`."""
        if isinstance(self.ticks, range):
            return np.asarray((ticks - self.ticks.start).clip(0, len(self)))
        own, starts = np.asarray(self.ticks), np.append(0, self.before_holes + 1)
        if not len(own) or len(starts) > len(ticks) / 100:
            return own.searchsorted(ticks)
        # Within an unbroken run, rows count up as ticks do.
        rows, firsts = ticks - own[0], ticks.searchsorted(own[starts]).tolist()
        rows[: firsts[0]] = 0
        runs = zip(starts, [*starts[1:], len(own)], firsts, [*firsts[1:], len(ticks)], strict=True)
        for start, stop, first, last in runs:
            np.minimum(ticks[first:last] - (own[start] - start), stop, out=rows[first:last])
        return np.asarray(rows)

    @property
    def durations(self) -> Array:
        """The length of each row's interval, in microseconds."""
        starts, ends = self.bounds
        return np.asarray(ends - starts)

    @property
    def weights(self) -> Array | None:
        """What each row counts for in a mean, in steps of `time_grid`; None where all rows have one step."""
        return None if self.row_steps is None else self.durations / self.time_grid.length

    @property
    def midpoints(self) -> Array:
        """The middle of each interval, in microseconds like `stamps`."""
        if isinstance(self.ticks, range):
            return replace(self.time_grid, label="center").stamps(self.ticks)
        starts, ends = self.bounds
        return np.asarray(starts + (ends - starts) // 2)

    @property
    def centres(self) -> Array:
        """The middle of each interval as datetime64, to tell its season and hour.

        On a model's calendar these are the real dates of the same name, which may skip or repeat a day.
        """
        return calendars.real_dates(self.midpoints, self.calendar)

    def months(self, zone: Any = None) -> Array:
        """The month of each interval's middle in `zone` or UTC, from 0 for January 1970."""
        times = self._local_midpoints(zone)
        first, last = calendars.month_at(times[[0, -1]], self.calendar)
        months = np.arange(first, last + 1)
        edges = times.searchsorted(calendars.month_start(months[1:], self.calendar))
        return months.repeat(np.diff(edges, prepend=0, append=len(times)))

    def hours(self, zone: Any = None) -> Array:
        """The hour of the day of each interval's middle in `zone` or UTC, from 0 to 23."""
        hours = self._local_midpoints(zone) // HOUR
        return np.asarray(hours - hours // 24 * 24)  # NumPy divides far faster than it takes a remainder

    def _local_midpoints(self, zone: Any) -> Array:
        if zone is None or self.calendar is not None:
            return self.midpoints
        return np.asarray(pd.DatetimeIndex(self.centres, tz="UTC").tz_convert(zone).tz_localize(None).asi8)

    def date(self, time: Any) -> str:
        """A time on this axis' calendar, for a message."""
        return date(time, self.calendar)

    @property
    def step(self) -> np.timedelta64:
        """The length of an interval; of months, their mean length."""
        return np.timedelta64(self.time_grid.length, "us")

    @cached_property
    def span(self) -> tuple[int, int]:
        """From the start of the first interval to the end of the last."""
        if self.ticks is not None:
            return int(self.time_grid.start(self.ticks[0])), int(self.time_grid.start(self.ticks[-1] + 1))
        return int(self[:1].bounds[0][0]), int(self[-1:].bounds[1][0])

    def grid_within(self, start: int, end: int) -> TimeGrid:
        """The grid to pair at: where the step changes, the longest that fills 2 % of these times."""
        rows = slice(*self.stamps.searchsorted([start, end]))
        if self.row_steps is None or rows.start >= rows.stop:
            return self.time_grid
        steps, counts = np.unique(self.row_steps[rows], return_counts=True)
        step = int(steps[steps * counts >= min(steps @ counts / 50, (steps * counts).max())][-1])
        stamps = self.stamps[rows][self.row_steps[rows] == step]
        time_grid = replace(self.time_grid, length=step, offset=0)
        return self._with_fixed_step(stamps, time_grid, np.diff(stamps)).time_grid

    def shifted(self, by: int) -> Self:
        """The same rows, so many microseconds later."""
        return replace(self, stamps=self.stamps + by, time_grid=self.time_grid.shifted(by)) if by else self

    def widened(self, steps: int) -> Self:
        """An unbroken axis with so many more intervals at each end."""
        if not steps:
            return self
        first = int(self.time_grid.tick(self.span[0]))
        return self.spanning(self.time_grid, range(first - steps, first + len(self) + steps))

    def completed(self) -> tuple[Self, Array]:
        """The axis with its absent rows put in, and where the present ones are in it."""
        if self.ticks is not None:
            full = self.spanning(self.time_grid, range(self.ticks[0], self.ticks[-1] + 1))
            rows = np.asarray(self.ticks) - self.ticks[0]
            full.stamps[rows] = self.stamps
            return full, rows
        _check_size(self.time_grid, range(*(self.time_grid.tick(time) for time in self.span)))
        steps = np.full(len(self), self.time_grid.length) if self.row_steps is None else self.row_steps
        # A hole takes the step of the row before it; but a stamp at the end speaks of the time before it.
        across = np.r_[steps[1:], steps[-1]] if self.time_grid.label == "end" else steps
        counts = np.append(np.maximum((np.diff(self.stamps) / across[:-1] + _JITTER).astype(np.intp), 1), 1)
        rows = np.cumsum(counts) - counts
        row_steps = across.repeat(counts)
        stamps = self.stamps.repeat(counts) + (np.arange(len(row_steps)) - rows.repeat(counts)) * row_steps
        row_steps[rows] = steps
        return type(self)(stamps, self.time_grid, None, None if self.row_steps is None else row_steps), rows

    def rows(self, period: Any, zone: Any = None) -> slice:
        """The rows whose stamps lie in `period`, a slice of dates that includes both ends, as in pandas.

        Its dates are those of `zone`, or of UTC.
        """
        # Averages of UTC's days and months keep their names, though a zone may show them on the eve.
        days_of_utc = self.time_grid.length >= DAY and self.time_grid.offset % DAY == 0
        first, last = period_ends(period, self.calendar, None if days_of_utc else zone)
        start = 0 if first is None else int(self.stamps.searchsorted(first))
        stop = len(self) if last is None else int(self.stamps.searchsorted(last, "right"))
        covers = f"the data cover {self.date(self.stamps[0])} to {self.date(self.stamps[-1])}"
        if stop <= start:
            raise McpError(f"the period {period.start} to {period.stop} holds no data: {covers}.")
        slack = self.time_grid.length + DAY
        if (first or self.span[0]) < self.span[0] - slack or (last or self.span[1]) > self.span[1] + slack:
            warn(f"the period {period.start} to {period.stop} was cut short: {covers}.")
        return slice(start, stop)


def _check_size(time_grid: TimeGrid, ticks: range) -> None:
    if len(ticks) > _MOST_STEPS:
        start, end = (date(time_grid.start(tick), time_grid.calendar) for tick in (ticks.start, ticks.stop))
        raise McpError(
            f"{start} to {end} is {len(ticks):,} steps of {time_grid.step}, too many to hold. Check the "
            "stamps, or average to a longer step."
        )
