"""Helpers of the detectors, on plain arrays: runs of true values in a mask, and medians by group."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.time.steps import HOUR

_HOLE = 6  # missing rows that a run of one value may bridge


@dataclass(frozen=True)
class Episodes:
    """The first and last row of each stretch, and how many of its rows hold."""

    first: Array
    last: Array
    count: Array

    @classmethod
    def from_mask(cls, holds: Array, stamps: Array | None = None, reach: float = 1) -> Self:
        """Rows that hold make one episode while their stamps, or else their numbers, are within `reach`."""
        rows = np.flatnonzero(holds)
        apart = np.diff(rows if stamps is None else stamps[rows]) > reach
        starts = np.append(0, np.flatnonzero(apart) + 1)[: len(rows)]
        count = np.diff(starts, append=len(rows))
        return cls(rows[starts], rows[starts + count - 1], count)

    def where(self, keep: Array) -> Self:
        """Only some of the episodes."""
        return type(self)(self.first[keep], self.last[keep], self.count[keep])

    def share(self, holds: Array) -> Array:
        """The share of each episode's rows in which something else holds."""
        if not len(self.first):
            return np.zeros(0)
        total = np.append(0, np.cumsum(holds))
        return np.asarray((total[self.last + 1] - total[self.first]) / (self.last + 1 - self.first))

    def mask(self, length: int) -> Array:
        """Which of `length` rows lie in an episode."""
        return between(self.first, self.last + 1, length)

    def slices(self) -> list[slice]:
        """The rows of each episode."""
        return [slice(int(first), int(last) + 1) for first, last in zip(self.first, self.last, strict=True)]


def between(starts: Array, stops: Array, length: int) -> Array:
    """Which of `length` rows lie from any start up to its stop. The stretches may overlap."""
    inside = np.zeros(length, bool)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        inside[start:stop] = True
    return inside


def lasting(holds: Array, stamps: Array, step: int, rows: int) -> Array:
    """Where something holds in at least `rows` rows together. One row in which it does not is bridged."""
    episodes = Episodes.from_mask(holds, stamps, 2.5 * step)
    return episodes.where(episodes.count >= rows).mask(len(holds))


def rows_in(hours: float, step: int, least: int) -> int:
    """The rows of `step` microseconds in so many hours, and at least `least`."""
    return max(int(-(-hours * HOUR // step)), least)


def repeats(values: Array) -> Episodes:
    """The runs of one value. They bridge short holes."""
    finite = np.isfinite(values)
    rows = None if finite.all() else np.flatnonzero(finite)
    present = values if rows is None else values[rows]
    same = present[1:] == present[:-1]
    runs = Episodes.from_mask(same if rows is None else same & (np.diff(rows) <= _HOLE + 1))
    first, last = (runs.first, runs.last + 1) if rows is None else (rows[runs.first], rows[runs.last + 1])
    return Episodes(first, last, runs.count + 1)


def extent(samples: Array, stamps: Array, logged: int) -> dict[str, Any]:
    """The fields of a `Finding` that say when and how much, for some of a sensor's `logged` samples."""
    rows = np.flatnonzero(samples)
    apart = (np.diff(rows) > 1) & (np.diff(stamps[rows]) > HOUR)
    span = {"start": int(stamps[rows[0]]), "end": int(stamps[rows[-1]])}
    return span | {"samples": len(rows), "share": len(rows) / max(logged, 1), "periods": int(apart.sum()) + 1}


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
        smooth[known] = np.sort(np.lib.stride_tricks.sliding_window_view(padded, window))[:, window // 2]
    return smooth
