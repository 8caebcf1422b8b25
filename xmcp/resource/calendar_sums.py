"""A record's sums by month and time of day, which add across chunks of time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.mast.stuck import StuckLimits, dead_speeds
from xmcp.series.time import calendars
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR

DAY_PARTS = 8
"""Parts of the day, in UTC. Three hours follow a daily cycle, and three-hourly data fill them all."""

SLOTS = 12 * DAY_PARTS
"""A slot is one part of the day in one calendar month."""


@dataclass(frozen=True, eq=False)
class RowCalendar:
    """Where the rows of a series lie in the calendar. Slicing it gives that of a block of rows.

    Attributes
    ----------
    first_year
        The months are counted from its January, and fill whole years.
    edges
        The first row of each month, and one past the last row.
    step
        In microseconds.
    day_part
        Of each row; None where the rows are a day or longer, or the time of day is not wanted.
    weight
        Each row's duration in steps; None where all count alike.
    """

    first_year: int
    edges: Array
    step: int
    day_part: Array | None = None
    weight: Array | None = None

    @classmethod
    def from_axis(cls, axis: TimeAxis, by_hour: bool = True) -> Self:
        """Rows belong where their middles are."""
        step, even = axis.time_grid.length, isinstance(axis.ticks, range) and not axis.time_grid.months
        if even:
            ends = np.array([axis.span[0], axis.span[1] - step]) + step // 2
        else:
            ends = np.concatenate([axis[:1].midpoints, axis[-1:].midpoints])
        first, last = calendars.month_at(ends, axis.calendar) // 12
        starts = calendars.month_start(np.arange(12 * first, 12 * last + 13), axis.calendar)
        if even:
            edges = np.minimum(np.maximum(-((ends[0] - starts) // step), 0), len(axis))
        elif axis.ticks is None or axis.time_grid.months:
            edges = axis.midpoints.searchsorted(starts)
        else:  # every stamp lies as far from its middle, and the middles take long to make
            edges = axis.stamps.searchsorted(starts + (axis.stamps[0] - ends[0]))
        # Among finer rows, a long one would put all its weight on one part of the day.
        by_hour &= step < DAY if axis.row_steps is None else axis.row_steps.max() <= DAY // DAY_PARTS
        return cls(
            int(first) + 1970, edges, step, _day_part(axis.midpoints) if by_hour else None, axis.weights
        )

    @classmethod
    def from_times(cls, time: Array, step: np.timedelta64, by_hour: bool = True) -> Self:
        """From the rising middles of the rows, as datetime64."""
        first, last = time[[0, -1]].astype("datetime64[Y]").astype(int)
        months = np.arange(12 * first, 12 * last + 13).astype("datetime64[M]")
        length = int(step // np.timedelta64(1, "us"))
        part = _day_part(time.astype("datetime64[us]").view(np.int64)) if by_hour and length < DAY else None
        return cls(int(first) + 1970, time.searchsorted(months.astype(time.dtype)), length, part)

    def __getitem__(self, rows: slice) -> Self:
        start, stop, _ = rows.indices(int(self.edges[-1]))
        part, weight = (None if array is None else array[rows] for array in (self.day_part, self.weight))
        return replace(self, edges=self.edges.clip(start, stop) - start, day_part=part, weight=weight)

    @property
    def sorts_into_months(self) -> bool:
        """Whether a row is short enough to belong to one month."""
        return self.step <= 31 * DAY

    @property
    def least_block(self) -> int:
        """The rows that a block needs for a dead stretch to show in it."""
        return 4 * StuckLimits.for_step(self.step, None).calm

    @cached_property
    def slot(self) -> Array:
        """Each row's slot: `DAY_PARTS` × its calendar month + its part of the day."""
        months = np.arange(len(self.edges) - 1) % 12
        slots = np.repeat(months * DAY_PARTS, np.diff(self.edges))
        return slots if self.day_part is None else slots + self.day_part

    def month_name(self, month: int) -> str:
        """Such as '2009-01'."""
        return f"{self.first_year + month // 12:04d}-{month % 12 + 1:02d}"

    def by_month(self, values: Array) -> Array:
        """(rows, cells) values times their rows' days, summed into (cells, months)."""
        values = values if self.weight is None else values * self.weight[:, None]
        held = (self.edges[1:] > self.edges[:-1]).nonzero()[0]
        sums = np.zeros((values.shape[1], len(self.edges) - 1))
        sums[:, held] = np.add.reduceat(values, self.edges[held], dtype=float).T
        return sums * (self.step / DAY)

    def by_slot(self, values: Array) -> Array:
        """The same into (cells, 12, `DAY_PARTS`)."""
        return np.asarray(self._slot_matrix @ np.asarray(values, float)).T.reshape(-1, 12, DAY_PARTS)

    @cached_property
    def _slot_matrix(self) -> Any:
        from scipy.sparse import csc_array

        rows = len(self.slot)
        days = (np.ones(rows) if self.weight is None else self.weight) * (self.step / DAY)
        return csc_array((days, self.slot, np.arange(rows + 1)), (SLOTS, rows))


def calendar_sums(speed: Array, calendar: RowCalendar, by_slot: bool = False) -> dict[str, Array]:
    """What `record_checks` needs of a block of (rows, cells) speeds.

    The days with a speed, and the sum of speed × days: `month_days` and `month_speed` of shape
    (cells, months); `dead_days` and `dead_speed`, the part of those from a dead sensor; and, if the calendar
    has the time of day or `by_slot` asks, `slot_days` and `slot_speed` of shape (cells, 12, `DAY_PARTS`).
    """
    values, by_month = speed, calendar.by_month(speed)
    if np.isnan(by_month).any():
        known = ~np.isnan(speed)
        values = np.where(known, speed, 0.0)
        days, by_month = calendar.by_month(known), calendar.by_month(values)
    else:
        known = np.ones((len(speed), 1), bool)
        whole = calendar.step / DAY * (calendar.edges[1:] - calendar.edges[:-1])
        days = np.zeros(by_month.shape) + (whole if calendar.weight is None else calendar.by_month(known))
    sums = {"month_days": days, "month_speed": by_month}
    sums["dead_days"], sums["dead_speed"] = np.zeros((2, *days.shape))
    stride = max(4 * HOUR // calendar.step, 1)
    sample, mean = np.ascontiguousarray(speed[::stride]), divide(by_month.sum(1), days.sum(1))
    still = _still_for_days(sample, stride * calendar.step, mean)
    if len(cells := np.flatnonzero(_flat_for_half_a_day(sample) | still.any(0))):
        dead = dead_speeds(speed[:, cells], calendar.step)
        dead = dead | (still[:, cells].repeat(stride, 0)[: len(speed)] & np.isfinite(speed[:, cells]))
        if dead.any():
            sums["dead_days"][cells] = calendar.by_month(dead)
            sums["dead_speed"][cells] = calendar.by_month(dead * values[:, cells])
    if by_slot or calendar.day_part is not None:
        sums["slot_speed"] = calendar.by_slot(values)
        sums["slot_days"] = np.zeros(sums["slot_speed"].shape) + calendar.by_slot(known)
    return sums


def _day_part(times: Array) -> Array:
    return np.asarray(times // (DAY // DAY_PARTS) & (DAY_PARTS - 1), np.int8)


def _flat_for_half_a_day(sample: Array) -> Array:
    """By cell, whether four-hourly speeds repeat a value for 12 hours, so that a search is worth its time."""
    same = sample[1:] == sample[:-1]
    return np.asarray((same[2:] & same[1:-1] & same[:-2]).any(0))


def _still_for_days(sample: Array, step: int, mean: Array) -> Array:
    """The (rows, cells) speeds in three days or more of next to no wind: a dead sensor that jitters."""
    low, run = sample < np.minimum(0.15 * mean, 0.5), max(3 * DAY // step, 1)
    still = np.zeros(low.shape, bool)
    starts = low[: max(len(low) - run + 1, 0)]
    for later in range(1, run):
        if not (starts := starts & low[later : later + len(starts)]).any():
            return still
    for later in range(run):
        still[later : later + len(starts)] |= starts
    return still
