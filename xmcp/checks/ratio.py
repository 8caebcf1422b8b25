"""The ratio of two cups' speeds, by direction and over time. Every comparison of cups starts from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import median, medians, running_median
from xmcp.core.arrays import Array
from xmcp.core.groups import Sectors
from xmcp.series.time.steps import DAY

BINS = Sectors.of(72)
"""The bins of direction: 5° wide, and centred on its multiples. A row without a direction has bin 72."""

WEEK = 7


@dataclass(frozen=True)
class Days:
    """Each row's day from the first, and how many samples a day's median needs."""

    index: Array
    least: int

    @classmethod
    def from_stamps(cls, stamps: Array, step: int) -> Self:
        """From stamps and their step in microseconds."""
        return cls((stamps - stamps[0]) // DAY, int(np.clip(DAY // step // 8, 1, 12)))

    def __len__(self) -> int:
        return int(self.index[-1]) + 1

    def medians(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """Each day's median of the values of these rows, or NaN."""
        return medians(values, self.index[rows], len(self), self.least)[0]

    def rows(self, days: slice) -> Array:
        """Which rows lie in these days."""
        return np.asarray((self.index >= days.start) & (self.index < days.stop))


@dataclass(frozen=True)
class Ratio:
    """The logarithm of one speed over another is about `by_day` + `by_direction`.

    Attributes
    ----------
    by_direction, count, days_seen
        For each of `BINS`: how far its median lies from that of most directions, or NaN; its samples; and
        the days on which it has one.
    by_day
        Each day's median without the part that goes with the direction, or NaN.
    scatter
        The standard deviation of what is left in a sample, from its median size.
    directed
        Whether the samples had directions, so that `by_day` is free of shadow.
    """

    by_direction: Array
    count: Array
    days_seen: Array
    by_day: Array
    scatter: float
    directed: bool

    @classmethod
    def from_speeds(cls, top: Array, bottom: Array, bins: Array, days: Days) -> Self:
        """Take medians by direction and by day in turn, so that a drift is no shadow, nor a shadow a drift.

        `bins` are those of each row's direction. Rows without one count only if they are nearly all.
        """
        windy = np.minimum(top, bottom) > limits.WINDY
        directed = windy & (bins < len(BINS))
        by_bins = 4 * np.count_nonzero(directed) >= np.count_nonzero(windy)
        rows = np.flatnonzero(directed if by_bins else windy)
        logs, bins, day = np.log(top[rows] / bottom[rows]), bins[rows], days.index[rows]
        level = _by_week(days.medians(logs, rows), 3 * WEEK)
        for _ in range(2):
            by_direction, count = medians(logs - level[day], bins, len(BINS), 3)
            by_direction -= median(by_direction, 0)
            rest = logs - np.append(np.nan_to_num(by_direction), 0)[bins]
            by_day = days.medians(rest, rows)
            level = _by_week(by_day, WEEK)
        seen = np.zeros((len(BINS) + 1, len(days)), bool)
        seen[bins, day] = True
        scatter = 1.48 * median(np.abs(rest - level[day]), 0)
        return cls(by_direction, count, seen[:-1].sum(1), by_day, scatter, bool(by_bins))

    @property
    def level(self) -> float:
        """The logarithm of the ratio on most days, in most directions."""
        return median(self.by_day, 0)

    def inverse(self) -> Self:
        """The second speed over the first."""
        return type(self)(
            -self.by_direction, self.count, self.days_seen, -self.by_day, self.scatter, self.directed
        )


def _by_week(by_day: Array, window: int) -> Array:
    """The running median over so many days, with the usual level on days without data."""
    return np.asarray(np.nan_to_num(running_median(by_day, window), nan=median(by_day, 0)))
