"""The ratio of two speeds, split into what goes with the direction and what goes with time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.groups import Sectors
from xmcp.mast.episodes import median, medians, running_median
from xmcp.mast.record import Record

BINS = Sectors.of(72)
"""The bins of direction: 5° wide, and centred on its multiples."""

_LEAST_SPEED = 3.0  # m/s
_LEAST_IN_A_BIN = 3
_DEEPEST_SHADOW = 0.35
WEEK = 7


@dataclass(frozen=True)
class Ratio:
    """The logarithm of one speed over another is about `by_day` + `by_direction`.

    Attributes
    ----------
    by_direction, count
        For each of `BINS`: how far the median lies from that of most directions, or NaN; and its samples.
    days_seen
        On how many days each bin has a sample.
    by_day
        Each day's median without the part that goes with the direction, or NaN.
    scatter
        The standard deviation of what is left in a sample, from its median size.
    directed
        Whether all the samples have a direction, so that `by_day` is free of shadow.
    """

    by_direction: Array
    count: Array
    days_seen: Array
    by_day: Array
    scatter: float
    directed: bool

    @classmethod
    def from_speeds(cls, record: Record, top: Array, bottom: Array, bins: Array) -> Self:
        """Take medians by direction and by day in turn, so that a drift is no shadow, nor a shadow a drift.

        `bins` are those of each row's direction. Rows without a direction count only if they are nearly all.
        """
        windy = np.fmin(top, bottom) > _LEAST_SPEED
        windy &= np.isfinite(top) & np.isfinite(bottom)
        directed = windy & (bins < len(BINS))
        rows = np.flatnonzero(directed if (by_bins := 4 * directed.sum() >= windy.sum()) else windy)
        logs, bins, days = np.log(top[rows] / bottom[rows]), bins[rows], record.days[rows]
        level = np.zeros(record.day_count)
        for _ in range(3):
            by_direction, count = medians(logs - level[days], bins, len(BINS), _LEAST_IN_A_BIN)
            by_direction -= median(by_direction, 0)
            rest = logs - np.append(np.nan_to_num(by_direction), 0)[bins]
            by_day, _ = medians(rest, days, record.day_count, record.least_in_a_day)
            level = np.nan_to_num(running_median(by_day, WEEK), nan=median(by_day, 0))
        seen = np.zeros((len(BINS) + 1, record.day_count), bool)
        seen[bins, days] = True
        return cls(
            by_direction,
            count,
            seen[:-1].sum(1),
            by_day,
            1.48 * median(np.abs(rest - level[days]), 0),
            bool(by_bins),
        )

    @property
    def level(self) -> float:
        """The logarithm of the ratio on most days, in most directions."""
        return median(self.by_day, 0)

    @property
    def has_directions(self) -> bool:
        """Whether any direction has enough samples."""
        return bool(np.isfinite(self.by_direction).any())

    def lowest(self, bins: Array, share: float, scatters: float) -> Array:
        """The lowest sound ratio in each sample's bin: `share` under the usual, or so many `scatters`."""
        dips = np.minimum(np.nan_to_num(self.by_direction, nan=-_DEEPEST_SHADOW), 0)
        # A shadow's flanks are steep, and its depth varies from one sample to the next.
        dips = 1.5 * np.minimum.reduce([np.roll(dips, shift) for shift in range(-2, 3)])
        margin = max(share, scatters * self.scatter)
        return np.asarray(np.exp(self.level - margin + np.append(dips, dips.min()))[bins])

    def inverse(self) -> Self:
        """The second speed over the first."""
        return type(self)(
            -self.by_direction, self.count, self.days_seen, -self.by_day, self.scatter, self.directed
        )
