"""Ice: a sensor that stops or drags while it is cold. Cold alone is no fault."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, between, median, repeats, rows_in
from xmcp.core.arrays import Array, divide
from xmcp.series.time.steps import DAY, HOUR


def long_rests(speed: Array, step: int) -> Array:
    """Where a cup has not turned for longer than a winter's calm lasts. In whole m/s, light air is a rest."""
    runs = repeats(speed)
    long = (runs.count >= rows_in(limits.FROZEN_REST, step, 6)) & (speed[runs.first] <= limits.CALM)
    is_coarse = long.any() and not ((changes := np.abs(np.diff(speed))) < 0.25)[changes > 0].any()
    return runs.where(long & (not is_coarse)).mask(len(speed))


def frozen(faulty: Array, celsius: Array, stamps: Array, step: int) -> Array:
    """Of the times at which one sensor stands still or drags, those that ice explains.

    They lie mostly in the cold. One of over three days must lie almost wholly in it, and end within a month:
    a sensor that dies in winter is not iced.
    """
    episodes = Episodes.from_mask(faulty, stamps, max(HOUR, 2.5 * step))
    cold = divide(episodes.share(celsius < limits.COLD), episodes.share(np.isfinite(celsius)))
    length = stamps[episodes.last] - stamps[episodes.first]
    recovers = (length <= 30 * DAY) & (episodes.last < len(stamps) - 1)
    icy = np.where(length <= 3 * DAY, (cold >= 0.5) & (episodes.count >= 3), (cold >= 0.9) & recovers)
    return episodes.where(icy).mask(len(stamps))


def slowed_with(frozen_vanes: Array, speeds: Array, stamps: Array, step: int) -> Array:
    """Of the times at which the vanes are frozen, those in which a level's cups are slowed.

    `speeds` has the shape (cups, time). Either the cups part, or the fastest falls as the vanes freeze or
    rises as they thaw: ice that slows all alike shows in no ratio between them.
    """
    slowed, hour = np.zeros(len(stamps), bool), rows_in(1, step, 1)
    episodes = Episodes.from_mask(frozen_vanes, stamps, max(HOUR, 2.5 * step))
    fastest, slowest = np.fmax.reduce(speeds), np.fmin.reduce(speeds)
    for rows in episodes.where(episodes.count >= 3 * hour).slices():
        start, stop = rows.start, rows.stop
        edges = ((max(start - 2 * hour, 0), start + hour), (stop + hour, stop - 2 * hour))
        outside, inside = np.array([[median(fastest[i : i + hour]) for i in edge] for edge in edges]).T
        parted = median(slowest[rows]) < (1 - limits.TWIN_SLOW) * median(fastest[rows])
        slowed[rows] = parted or (inside < (1 - limits.ICE_SLOWS) * outside).any()
    return slowed


def icing(frozen_rows: Array, celsius: Array, stamps: Array) -> Array:
    """Those times and the cold hours round them: ice slows a cup before it stops one, and after."""
    episodes, margin = Episodes.from_mask(frozen_rows), limits.ICE_MARGIN * HOUR
    starts = stamps.searchsorted(stamps[episodes.first] - margin)
    stops = stamps.searchsorted(stamps[episodes.last] + margin, "right")
    return np.asarray(frozen_rows | (between(starts, stops, len(stamps)) & (celsius < limits.COLD)))
