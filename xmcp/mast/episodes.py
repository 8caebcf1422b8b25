"""Stretches of time in which something holds, and medians by day or direction, on plain arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core.arrays import Array


@dataclass(frozen=True)
class Episodes:
    """The first and last row of each stretch, and how many of its rows hold."""

    first: Array
    last: Array
    count: Array

    @classmethod
    def from_mask(cls, holds: Array, stamps: Array, reach: float) -> Self:
        """Rows that hold belong to one episode while their stamps are at most `reach` apart."""
        rows = np.flatnonzero(holds)
        starts = np.flatnonzero(np.diff(stamps[rows], prepend=stamps[0] - reach - 1) > reach)
        count = np.diff(starts, append=len(rows))
        return cls(rows[starts], rows[starts + count - 1], count)

    def where(self, keep: Array) -> Self:
        """Only some of the episodes."""
        return type(self)(self.first[keep], self.last[keep], self.count[keep])

    def share(self, holds: Array) -> Array:
        """The share of each episode's rows in which something else holds."""
        total = np.r_[0, np.cumsum(holds)]
        return np.asarray((total[self.last + 1] - total[self.first]) / (self.last + 1 - self.first))

    def mask(self, length: int) -> Array:
        """Which of `length` rows lie in an episode."""
        return between(self.first, self.last + 1, length)


def between(starts: Array, stops: Array, length: int) -> Array:
    """Which of `length` rows lie from any start up to its stop. The stretches may overlap."""
    if not len(starts):
        return np.zeros(length, bool)
    marks = np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
    return np.asarray(np.cumsum(marks[:length]) > 0)


def lasting(holds: Array, stamps: Array, step: int, rows: int) -> Array:
    """Where something holds in at least `rows` rows together. One row in which it does not is bridged."""
    episodes = Episodes.from_mask(holds, stamps, 2.5 * step)
    return episodes.where(episodes.count >= rows).mask(len(holds))


def medians(values: Array, group: Array, groups: int, least: int = 1) -> tuple[Array, Array]:
    """The median and count of the finite values in each group; NaN for fewer than `least`.

    Values of group `groups` are left out.
    """
    valid = np.isfinite(values) & (group < groups)
    values, group = values[valid], group[valid]
    count = np.bincount(group, minlength=groups)
    if not len(values):
        return np.full(groups, np.nan), count
    # One sort orders by group and then by value, once the groups are set further apart than the values.
    spacing = 2 * np.abs(values).max() + 1
    ordered = np.sort(values + group * spacing)
    starts = np.cumsum(count) - count
    low, high = (ordered.take(starts + half, mode="clip") for half in ((count - 1) // 2, count // 2))
    return np.where(count >= least, (low + high) / 2 - np.arange(groups) * spacing, np.nan), count


def median(values: Array, default: float = np.nan) -> float:
    """The median of the finite values, or `default` if there are none."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return default
    finite.sort()  # faster than np.median's partition, where NumPy sorts with vector instructions
    return float(finite[(len(finite) - 1) // 2] + finite[len(finite) // 2]) / 2


def running_median(values: Array, window: int) -> Array:
    """The median of the `window` finite values round each finite one. `window` is odd."""
    smooth, known = np.full(len(values), np.nan), np.isfinite(values)
    if known.any():
        padded = np.pad(values[known], window // 2, "reflect")
        smooth[known] = np.median(np.lib.stride_tricks.sliding_window_view(padded, window), axis=1)
    return smooth


@dataclass(frozen=True)
class Departure:
    """Days in which the difference between two sensors is `size` away from the usual."""

    days: slice
    size: float


def departures(daily: Array, limit: float, tolerance: float, window: int) -> tuple[float, list[Departure]]:
    """The usual level of a daily difference, and the stretches that lie over `limit` away from it.

    The usual level is that of the first month, when the sensors were new. If that is more than `tolerance`
    from zero, and a later level or that of the first `window` days is not, it is that one. A stretch lasts at
    least `window` days with data, and reaches out to where the departure is under half the limit.
    """
    days = np.flatnonzero(np.isfinite(daily))
    if len(days) < 2 * window:
        return median(daily, 0), []
    smooth = running_median(daily[days], window)
    usual = median(smooth[: np.clip(len(days) // 4, window, 30)])
    near = np.abs(smooth) <= tolerance
    if abs(usual) > tolerance and (near.sum() >= 2 * window or near[:window].all()):
        usual = median(smooth[near])
    stretches = []
    for sign in (1, -1):
        away = sign * (smooth - usual)
        episodes = Episodes.from_mask(away > limit / 2, np.arange(len(days)), 1)
        episodes = episodes.where(episodes.share(away > limit) * episodes.count >= window - 0.5)
        for first, last in zip(episodes.first, episodes.last, strict=True):
            # A fault begins some time in the day before, and lasts until the sensors are seen to agree.
            stop = days[last + 1] + 1 if last + 1 < len(days) else len(daily)
            start = max(days[first] - 1, 0) if first else 0
            stretches.append(Departure(slice(start, stop), sign * median(away[first : last + 1])))
    return usual, stretches
