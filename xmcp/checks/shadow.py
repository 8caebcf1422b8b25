"""The directions in which a cup stands behind the mast, and the day on which those directions moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xmcp.checks import limits
from xmcp.checks.episodes import median
from xmcp.checks.ratio import BINS, Days, Ratio
from xmcp.core import circle
from xmcp.core.arrays import Array, divide

LEAST_DAYS = 3
"""On fewer days, a dip in one direction cannot be told from a passing fault."""
_WIDEST = 9  # bins on either side of a shadow's deepest
_NARROWEST = 4
_SURROUNDINGS = np.arange(-12, 13)  # bins: over twice as wide as a shadow


def shadow_loss(ratio: Ratio, rise: float) -> Array:
    """What a cup loses in each of `BINS`, as a logarithm, by its `ratio` to one witness; 0 where it is free.

    `rise` is the logarithm of the ratio of their heights. Terrain changes the shear with the direction by as
    much as a mast does, but over wider sectors, so a dip between levels is measured from its own shoulders.
    """
    loss, values = np.zeros(len(BINS)), ratio.by_direction
    # Successive samples are alike: three count as one, and so do all of a day.
    error = 1.25 * ratio.scatter / np.sqrt(np.maximum(np.minimum(ratio.count / 3, ratio.days_seen), 1))
    error *= 1 + 2 * abs(rise)  # the shear of a rare direction is that of a few kinds of weather
    depth = limits.SHADOW_DEPTH + limits.TERRAIN_SHEAR * abs(rise)
    needed = np.where(ratio.days_seen >= LEAST_DAYS, np.maximum(depth, 4 * error), np.inf)
    around = values.take(np.arange(len(BINS))[:, None] + _SURROUNDINGS, mode="wrap")
    usual = np.fmax([median(each) for each in around], 0) if rise else np.zeros(len(BINS))
    done = ~(usual - values > needed)
    while not done.all():
        centre = int(np.where(done, -np.inf, usual - values).argmax())
        bins = (centre + np.arange(-_WIDEST, _WIDEST + 1)) % len(BINS)
        dip = _below_shoulders(values[bins], usual[centre], needed[centre]) if rise else -values[bins]
        for side in (np.arange(_WIDEST, -1, -1), np.arange(_WIDEST, len(bins))):
            # A bin without samples ends no shadow, and takes the loss of the one before.
            side_dip = pd.Series(dip[side]).ffill(limit=2).to_numpy()
            inside = np.logical_and.accumulate(side_dip > limits.SHADOW_EDGE * limits.SHADOW_DEPTH)
            loss[bins[side[inside]]] = side_dip[inside]
        done[bins[_WIDEST - _NARROWEST : _WIDEST + _NARROWEST + 1]] = True
        done |= loss > 0
    return loss


def _below_shoulders(values: Array, usual: float, needed: float) -> Array:
    """A dip in the middle of `values`, under the line between the places where its flanks level off.

    It is zero unless both are `needed` above its foot: a coast or a forest's edge has only one.
    """
    places, heights, foot = [], [], values[_WIDEST]
    for way in (-1, 1):
        flank = values[_WIDEST::way]
        steep = np.diff(flank[_NARROWEST:]) > (usual - foot) / 20
        reach = _NARROWEST + int(np.cumprod(steep).sum())
        places.append(_WIDEST + way * reach)
        heights.append(np.minimum(flank[reach], usual + needed / 2))  # any more is the witness's shadow
    shoulders = np.nan_to_num(heights, nan=median(np.array(heights), usual))
    inside = (np.arange(len(values)) > places[0]) & (np.arange(len(values)) < places[1])
    line = np.interp(np.arange(len(values)), places, shoulders)
    return np.where(inside & (shoulders.min() - foot > needed), line - values, 0)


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
