"""A record by month and year, with the seasons taken out, and its trend (Sargin 2022, 2.9.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np

from xmcp.core import scores
from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError
from xmcp.core.moments import Moments
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import month_at, month_start
from xmcp.series.time.steps import DAY, TimeGrid

_LEAST_MONTHS = 10


@dataclass(frozen=True, eq=False)
class MonthlyMeans:
    """Mean speeds of shape (years, 12, cells), NaN for a month with too few data."""

    years: Array
    means: Array
    calendar: str | None = None

    @classmethod
    def from_series(
        cls,
        axis: TimeAxis,
        speeds: Mapping[str, Lazy],
        shape: tuple[int, ...],
        min_coverage: float,
        progress: bool,
    ) -> dict[str, Self]:
        """One for each of the speeds, from the steps at which all of them are known."""
        if not cls.holds(axis.time_grid):
            raise McpError(
                f"averages of {axis.time_grid.step} cannot be sorted into months. Give finer data."
            )
        first, last = month_at(np.array([axis[:1].midpoints[0], axis[-1:].midpoints[0]]), axis.calendar)
        years = np.arange(first // 12, last // 12 + 1) + 1970
        starts = month_start(12 * (years[0] - 1970) + np.arange(12 * len(years) + 1), axis.calendar)
        if axis.ticks is None or axis.time_grid.months:
            edges, length = axis.midpoints.searchsorted(starts), axis.durations / DAY
        else:  # all rows are alike, which spares passes over them
            edges = axis.stamps.searchsorted(starts - (axis[:1].midpoints[0] - axis.stamps[0]))
            length = np.broadcast_to(axis.time_grid.length / DAY, len(axis))
        sweep = Sweep(_sums, speeds, (len(axis), *shape), lambda rows: (edges - rows.start, length[rows]))
        sums = {name: v.T.reshape(len(years), 12, -1) for name, v in sweep.totals(progress).items()}
        days = sums.pop("days")
        days = np.where(days >= min_coverage * _days(years, axis.calendar) - 1e-9, days, 0)
        return {name: cls(years, divide(total, days), axis.calendar) for name, total in sums.items()}

    @staticmethod
    def holds(time_grid: TimeGrid) -> bool:
        """Whether intervals of this step can be sorted into months."""
        return time_grid.months == 1 or time_grid.length <= 7 * DAY

    @cached_property
    def normal(self) -> Array:
        """Each calendar month's mean over the years, as (12, cells)."""
        return scores.mean(self.means)

    @property
    def yearly(self) -> Array:
        """(years, cells). A month or two that a year lacks count as windy, for their season, as the rest."""
        known, days = np.isfinite(self.means), _days(self.years, self.calendar)
        usual = days * self.normal
        index = divide(np.nansum(days * self.means, 1), np.where(known, usual, 0).sum(1))
        return np.where(known.sum(1) >= _LEAST_MONTHS, index * usual.sum(1) / days.sum(1), np.nan)


def trend(years: Array, values: Array) -> tuple[Array, Array]:
    """The slope of (years, cells) values over their mean, per year, and its standard error."""
    sums = Moments.of((years - years.mean())[:, None], divide(values, scores.mean(values)))
    slope = np.where(sums.count > 2, divide(sums.cov, sums.var_x), np.nan)
    return slope, np.sqrt(divide(np.maximum(sums.var_y - slope * sums.cov, 0), sums.var_x * (sums.count - 2)))


def _days(years: Array, calendar: str | None) -> Array:
    """In each month, as (years, 12, 1)."""
    months = np.arange(12 * (years[0] - 1970), 12 * (years[-1] - 1969) + 1)
    return np.diff(month_start(months, calendar)).reshape(-1, 12, 1) / DAY


def _sums(arrays: dict[str, Array], rows: tuple[Array, Array], _: None) -> dict[str, Array]:
    """By (cells, months): the days at which all arrays are known, and each one's sum over those days."""
    edges, length = rows[0].clip(0, len(rows[1])), rows[1][:, None]
    known, held = np.isfinite(reduce(np.add, arrays.values())), np.diff(edges) > 0
    sums = {name: np.zeros((known.shape[1], len(held))) for name in ("days", *arrays)}
    for total, values in zip(sums.values(), (np.ones(1), *arrays.values()), strict=True):
        term = np.multiply(length, values, out=np.zeros(known.shape), where=known)
        total[:, held] = np.add.reduceat(term, edges[:-1][held]).T
    return sums
