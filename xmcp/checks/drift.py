"""Sensors that leave the others for weeks: a cup that drifts or steps, and a vane that was turned."""

from dataclasses import dataclass

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, median, medians, running_median
from xmcp.checks.level_steps import level_steps
from xmcp.checks.ratio import WEEK
from xmcp.core.arrays import Array

SEASONAL_SHEAR = 0.04
"""How far the seasons move the shear exponent."""

_MOST_BLOCKS = 200  # the search for steps grows with their square


@dataclass(frozen=True)
class Departure:
    """Days in which the difference between two sensors is `size` away from the usual."""

    days: slice
    size: float


@dataclass(frozen=True)
class Drift:
    """The `usual` level of a daily difference, its `departures` from that, and which days are `sound`."""

    usual: float
    departures: list[Departure]
    sound: Array

    def change(self, daily: Array, departure: Departure) -> float:
        """How far another daily difference moved in the same days; NaN if it was not measured."""
        return median(daily[departure.days]) - median(daily[self.sound])


def drift(daily: Array, limit: float, tolerance: float, window: int) -> Drift:
    """The stretches of `window` days or more in which a daily difference lies over `limit` from its usual.

    The usual level is that of the first month, when the sensors were new. If that is more than `tolerance`
    from zero, and another level is not, it is that one. A stretch reaches out to half the limit.
    """
    sound = np.isfinite(daily)
    days = np.flatnonzero(sound)
    if len(days) < 2 * window:
        return Drift(median(daily, 0), [], sound)
    smooth = running_median(daily[days], window)
    usual = median(smooth[: np.clip(len(days) // 4, window, 30)])
    near = np.abs(smooth) <= tolerance
    if abs(usual) > tolerance and (near.sum() >= 2 * window or near[:window].all()):
        usual = median(smooth[near])
    departures = []
    for sign in (1, -1):
        away = sign * (smooth - usual)
        episodes = Episodes.from_mask(away > limit / 2)
        for rows in episodes.where(episodes.share(away > limit) * episodes.count >= window - 0.5).slices():
            # A fault begins some time in the day before, and lasts until the sensors are seen to agree.
            start = days[rows.start - 1] if rows.start else 0
            stop = days[rows.stop] + 1 if rows.stop < len(days) else len(daily)
            departures.append(Departure(slice(int(start), int(stop)), sign * median(away[rows])))
            sound[start:stop] = False
    return Drift(usual, departures, sound)


def sharp_steps(daily: Array, rise: float, limit: float) -> list[tuple[int, float]]:
    """The day and size of each step over `limit` in the daily log ratio of two levels.

    The seasons move it too, but smoothly, and in proportion to `rise`, the log ratio of the heights.
    """
    days = WEEK * (len(daily) // (WEEK * _MOST_BLOCKS) + 1)
    weekly = medians(daily, np.arange(len(daily)) // days, len(daily) // days + 1, 2)[0]
    if not np.fmax.reduce(weekly) - np.fmin.reduce(weekly) > limit:
        return []
    angle = 2 * np.pi * np.arange(len(weekly)) * days / 365.25
    waves = [wave(n * angle) * SEASONAL_SHEAR * rise / n for n in (1, 2) for wave in (np.cos, np.sin)]
    steps = level_steps(weekly, limits.SHORTEST_LEVEL_WEEKS, limits.LEVEL_STEP_SCORE, np.column_stack(waves))
    found = zip((steps.rows * days).tolist(), steps.sizes.tolist(), strict=True)
    return [(day, size) for day, size in found if abs(size) > limit]


def odds_that_it_rose(rise: float, size: float, error: float) -> float:
    """Twins parted by `size`: the log odds that the faster rose, and not that the slower fell.

    `rise` is the faster's change against the rest of the mast, with a normal `error`. Before that is known,
    the odds are 1 to 5, as worn bearings slow a cup.
    """
    return float(np.nan_to_num(size * (rise - size / 2) / error**2) - np.log(5))
