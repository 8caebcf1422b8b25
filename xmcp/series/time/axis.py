"""The time axis of a series: its stamps, and the interval that each one stands for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, warn
from xmcp.series.time.steps import DAY, HOUR, LABELS, MONTH, SECOND, TimeGrid, date, format_step

_JITTER = 0.01  # of a step: loggers stamp a second late, and float32 time axes round
_MOST_STEPS = 200_000_000


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Rising stamps, in microseconds since 1970 UTC, on or near the intervals of a `TimeGrid`.

    `ticks` numbers each stamp's interval: a range where no row is absent, and None where the stamps
    keep to no one grid, so that each stands for a step from wherever it is.
    """

    stamps: Array
    time_grid: TimeGrid
    ticks: range | Array | None

    @classmethod
    def from_stamps(cls, stamps: Array, label: str, gaps: Array | None = None) -> Self:
        """Find the step of rising `stamps`, whose differences are `gaps`. A lone stamp is an hour."""
        gaps = np.diff(stamps) if gaps is None else gaps
        length = _usual_gap(gaps) if len(gaps) else HOUR
        months = round(length / MONTH)
        if (
            months
            and abs(length - months * MONTH) < 3 * DAY
            and (axis := cls._with_monthly_step(stamps, label, months))
        ):
            return axis
        return cls._with_fixed_step(stamps, label, length, gaps)

    @classmethod
    def spanning(cls, time_grid: TimeGrid, ticks: range) -> Self:
        """Every interval of a time grid over a range of ticks."""
        _check_size(time_grid, ticks)
        return cls(time_grid.stamps(ticks), time_grid, ticks)

    @classmethod
    def _with_fixed_step(cls, stamps: Array, label: str, length: int, gaps: Array) -> Self:
        lead = length * LABELS.index(label) // 2
        uneven = gaps[gaps != length]
        if not (uneven % length).any():
            time_grid = TimeGrid(length, int(stamps[0] - lead) % length, label)
            first = time_grid.tick(int(stamps[0] - lead))
            return cls(
                stamps,
                time_grid,
                time_grid.tick(stamps - lead) if len(uneven) else range(first, first + len(stamps)),
            )
        phases, counts = np.unique((stamps - lead) % length, return_counts=True)
        time_grid = TimeGrid(length, int(phases[counts.argmax()]), label)
        ticks = time_grid.tick(stamps - lead + length // 2)
        late = stamps - lead - time_grid.start(ticks)
        if length >= DAY and np.ptp(late) == HOUR and np.diff(ticks).all():
            # Local days across a clock change. Winter's midnight is on the right date all year.
            return cls(stamps, time_grid.shifted(int(late.max())), ticks)
        near = np.abs(late).max() <= _JITTER * length and np.diff(ticks).all()
        return cls(stamps, time_grid, ticks if near else None)

    @classmethod
    def _with_monthly_step(cls, stamps: Array, label: str, months: int) -> Self | None:
        """Calendar months, whether they are stamped on their first, middle or last day."""
        month = TimeGrid(MONTH, months=1)
        nearest = month.tick(stamps + 15 * DAY)
        offsets = stamps - month.start(nearest)
        if np.abs(offsets).max() <= 14 * HOUR:  # midnight on the first, in some zone
            first, offset = nearest - months * (label == "end"), int(offsets[0])
        elif np.abs(offsets).max() <= DAY + 14 * HOUR:
            first, offset = nearest - months, 0
        elif months == 1 and np.ptp(stamps - month.start(month.tick(stamps))) < 3 * DAY:
            first, offset = month.tick(stamps), 0
        else:
            return None
        if (np.diff(first) % months).any() or not np.diff(first).all():
            return None
        return cls(
            stamps, TimeGrid(months * MONTH, offset, label, months, int(first[0] % months)), first // months
        )

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self.stamps[rows], self.time_grid, None if self.ticks is None else self.ticks[rows])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The start and end of each interval. They never overlap."""
        if isinstance(self.ticks, range):
            edges = replace(self.time_grid, label="start").stamps(
                range(self.ticks.start, self.ticks.stop + 1)
            )
            return edges[:-1], edges[1:]
        if self.ticks is not None:
            starts = self.time_grid.start(self.ticks)
            return starts, self.time_grid.start(
                self.ticks + 1
            ) if self.time_grid.months else starts + self.time_grid.length
        lead, length = LABELS.index(self.time_grid.label), self.time_grid.length
        meeting = self.stamps[1:] - np.diff(self.stamps) * lead // 2
        starts = self.stamps - length * lead // 2
        ends = starts + length
        return np.maximum(starts, np.r_[starts[:1], meeting]), np.minimum(ends, np.r_[meeting, ends[-1:]])

    @property
    def centres(self) -> Array:
        """The middle of each interval, as datetime64."""
        if isinstance(self.ticks, range):
            return replace(self.time_grid, label="center").stamps(self.ticks).view("datetime64[us]")
        starts, ends = self.bounds
        return np.asarray(starts + (ends - starts) // 2).view("datetime64[us]")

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

    def shifted(self, by: int) -> Self:
        """The same rows, so many microseconds later."""
        return type(self)(self.stamps + by, self.time_grid.shifted(by), self.ticks) if by else self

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
        length = self.time_grid.length
        _check_size(
            self.time_grid, range(self.time_grid.tick(self.span[0]), self.time_grid.tick(self.span[1]))
        )
        steps = np.append(np.maximum((np.diff(self.stamps) / length + _JITTER).astype(np.intp), 1), 1)
        rows = np.cumsum(steps) - steps
        stamps = np.repeat(self.stamps - rows * length, steps) + np.arange(steps.sum()) * length
        return type(self)(stamps, self.time_grid, None), rows

    def rows(self, period: Any) -> slice:
        """The rows whose stamps lie in `period`, a slice of dates that includes both ends, as in pandas."""
        if not isinstance(period, slice) or period.step is not None:
            raise McpError(f"period must be a slice of dates, such as slice('2005', '2024'); not {period!r}.")
        first, last = _period_end(period.start, "start_time"), _period_end(period.stop, "end_time")
        start = 0 if first is None else int(self.stamps.searchsorted(first))
        stop = len(self) if last is None else int(self.stamps.searchsorted(last, "right"))
        covers = f"the data cover {date(self.stamps[0])} to {date(self.stamps[-1])}"
        if stop <= start:
            raise McpError(f"the period {period.start} to {period.stop} holds no data: {covers}.")
        slack = self.time_grid.length + DAY
        if (first or self.span[0]) < self.span[0] - slack or (last or self.span[1]) > self.span[1] + slack:
            warn(f"the period {period.start} to {period.stop} was cut short: {covers}.")
        return slice(start, stop)


def _check_size(time_grid: TimeGrid, ticks: range) -> None:
    if len(ticks) > _MOST_STEPS:
        raise McpError(
            f"{date(time_grid.start(ticks.start))} to {date(time_grid.start(ticks.stop))} is {len(ticks):,} "
            f"steps of {time_grid.step}, too many to hold. Check the stamps, or average to a longer step."
        )


def _period_end(given: Any, end: str) -> int | None:
    """One end of a period. A string stands for all of its year, month or day."""
    if given is None:
        return None
    try:
        stamp = pd.Timestamp(str(given) if isinstance(given, int) else given)
        if isinstance(given, str | int) and stamp.tz is None:
            stamp = getattr(pd.Period(str(given)), end)
        return int(stamp.to_datetime64().astype("datetime64[us]").astype(np.int64))
    except (TypeError, ValueError) as error:
        raise McpError(f"period must be a slice of dates, and {given!r} is not a date.") from error


def _usual_gap(gaps: Array) -> int:
    """The commonest gap between stamps."""
    guess = int(gaps[len(gaps) // 2])
    others = gaps[gaps != guess]
    if 2 * len(others) < len(gaps) and (guess % (60 * SECOND) == 0 or not len(others)):
        length = guess
    else:
        grain = 60 * SECOND if guess > 290 * SECOND else SECOND if guess > 5 * SECOND else 1
        values, counts = np.unique((gaps + grain // 2) // grain * grain, return_counts=True)
        length = int(values[counts.argmax()]) or int(gaps.min())
        others = gaps[np.abs(gaps - length) > grain]
    if len(others) >= 100 and length < DAY:
        _warn_of_longer_step(gaps, length)
    return length


def _warn_of_longer_step(gaps: Array, length: int) -> None:
    """A long run of one longer gap is a logger that was set to another step, not a row of holes."""
    starts = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = np.where(gaps[starts] > 1.5 * length, np.diff(starts, append=len(gaps)), 0)
    if runs.max() >= 100:
        warn(
            f"the step changes: it is mostly {format_step(length)}, but "
            f"{format_step(int(gaps[starts[runs.argmax()]]))} for {runs.max()} rows in a run. Those rows "
            f"count as {format_step(length)} each, with holes between them. Resample the parts to one step "
            "before joining them."
        )
