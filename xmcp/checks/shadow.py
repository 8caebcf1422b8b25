"""The directions in which a cup stands behind the mast, and the day on which those directions moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xmcp.checks import sensor_limits as limits
from xmcp.checks.episodes import median
from xmcp.checks.ratio import BINS, Days, Ratio
from xmcp.core import circle
from xmcp.core.arrays import Array, divide

LEAST_DAYS = 3
"""On fewer days, a dip in one direction cannot be told from a passing fault."""
_WIDEST = 9  # bins on either side of a shadow's deepest
_SURROUNDINGS = np.arange(-12, 13)  # bins: over twice as wide as a shadow


def shadow_loss(ratio: Ratio, rise: float) -> Array:
    """What a cup loses in each of `BINS`, as a logarithm, by its `ratio` to one witness; 0 where it is free.

    `rise` is the logarithm of the ratio of their heights. Terrain changes the shear with the direction by as
    much as a mast does, but over wider sectors, so a dip between levels is measured from its surroundings.
    """
    known = np.isfinite(ratio.by_direction)
    if not known.any():
        return np.zeros(len(BINS))
    # Successive samples are alike: three count as one, and so do all of a day.
    error = 1.25 * ratio.scatter / np.sqrt(np.maximum(np.minimum(ratio.count / 3, ratio.days_seen), 1))
    depth = limits.SHADOW_DEPTH + limits.TERRAIN_SHEAR * abs(rise)
    needed = np.where(ratio.days_seen >= LEAST_DAYS, np.maximum(depth, 4 * error), np.inf)
    edge = depth * limits.SHADOW_EDGE
    if not rise:
        return _dips(-ratio.by_direction, needed, edge)
    loss = _dips(_surroundings(ratio.by_direction) - ratio.by_direction, needed, edge)
    # A wide shadow lowers its own surroundings, so its depth is measured again without it.
    free = _surroundings(np.where(loss > 0, np.nan, ratio.by_direction))
    return _dips(free - ratio.by_direction, np.where(loss > 0, needed, np.inf), edge)


def _surroundings(by_direction: Array) -> Array:
    """The median of the bins round each one."""
    around = by_direction.take(np.arange(len(BINS))[:, None] + _SURROUNDINGS, mode="wrap")
    return np.array([median(values) for values in around])


def _dips(depths: Array, needed: Array, edge: float) -> Array:
    """The `depths` round each bin that has what is `needed`, out to where they fall to `edge`; else 0."""
    loss, known, deep = np.zeros(len(BINS)), np.isfinite(depths), depths > needed
    if deep.any():
        depths = np.interp(BINS.centres, BINS.centres[known], depths[known], period=360)
    while (left := deep & (loss == 0)).any():
        for way in (1, -1):
            side = (np.where(left, depths, 0).argmax() + way * np.arange(_WIDEST + 1)) % len(BINS)
            inside = side[np.logical_and.accumulate(depths[side] >= min(edge, depths[side[0]]))]
            loss[inside] = depths[inside]
    return loss


def shadow_centre(loss: Array) -> float:
    """The direction of the main shadow, weighted by the loss; NaN without one."""
    if not loss.any():
        return np.nan
    deepest = BINS.centres[loss.argmax()]
    offsets = circle.difference(BINS.centres, deepest)
    return float((deepest + np.average(offsets, weights=loss**2 * (np.abs(offsets) <= 5 * _WIDEST))) % 360)


class MovedShadows(NamedTuple):
    """From `day` on, the shadows lie `angle` degrees further clockwise.

    `swapped` is whether cups that changed places explain that as well. `first` is the direction in which
    the first cup of the first pair lost most before.
    """

    day: int
    angle: float
    swapped: bool
    first: float


def moved_shadows(pairs: Sequence[tuple[Array, Array]], bins: Array, days: Days) -> MovedShadows | None:
    """Where the ratios of all these pairs of speeds keep their shape by direction, but turn on one day."""
    sums = np.array([_sums_by_day(*pair, bins, days) for pair in pairs]).cumsum(2)
    # Up to each day and after it: shape (2, pairs, days, bins).
    counts, totals = (np.array([each, each[:, -1:] - each]) for each in (sums[:, 0], sums[:, 1]))
    patterns = divide(totals, np.where(counts >= 5, counts, 0))
    change = np.nan_to_num(patterns[1] - patterns[0])
    weights = np.where(change != 0, divide(counts.prod(0), counts.sum(0)), 0)
    change -= (change * weights).sum(2, keepdims=True) / np.maximum(weights.sum(2, keepdims=True), 1)
    day = int((weights * change**2).sum((0, 2)).argmax())
    before, after = (np.array([row - median(row, 0) for row in side]) for side in patterns[:, :, day])
    if min(np.isfinite(before).mean(), np.isfinite(after).mean()) < 0.6:
        return None
    misfits = np.array([np.nanmean((after - np.roll(before, shift, 1)) ** 2) for shift in range(len(BINS))])
    angle = float(circle.difference(BINS.centres[misfits.argmin()], np.array(0)))
    if abs(angle) <= limits.VANE_TURNED or misfits[0] < max(4 * misfits.min(), limits.SHADOW_DEPTH**2 / 4):
        return None
    swapped = bool(np.nanmean((after + before) ** 2) < 2 * misfits.min())
    return MovedShadows(day + 1, angle, swapped, float(BINS.centres[np.nan_to_num(before[0]).argmin()]))


def _sums_by_day(one: Array, other: Array, bins: Array, days: Days) -> list[Array]:
    """The count and the sum of a pair's log ratios, each of shape (days, bins)."""
    rows = np.flatnonzero((np.minimum(one, other) > limits.WINDY) & (bins < len(BINS)))
    logs = np.clip(np.log(one[rows] / other[rows]), -0.5, 0.5)
    cells, size = days.index[rows] * len(BINS) + bins[rows], len(days) * len(BINS)
    return [np.bincount(cells, weights, size).reshape(-1, len(BINS)) for weights in (None, logs)]
