"""Straight lines for all groups and cells at once, from running sums."""

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.methods import Line, Method


def fits_from_sums(method: Method) -> bool:
    """Whether the method is a plain `Line`, and not a subclass that changes how it is driven."""
    hooks = ("fit", "predict", "prepare", "features", "usable", "sectors", "by_sector", "joint")
    return isinstance(method, Line) and all(getattr(type(method), h) is getattr(Line, h) for h in hooks)


def fit_rows(aligned: AlignedArrays, options: Options) -> Array:
    """Which samples are fitted, as (time, cells)."""
    rows = (aligned if options.use_filled else aligned.measured()).paired(options.method)
    return rows & ~(aligned.x < options.min_speed) if options.min_speed else rows


def good_pools(pools: Moments, options: Options, step: np.timedelta64) -> Array:
    """Which pools (the last axis) have enough pairs and spread. None has, unless the last one does."""
    least = np.array([options.min_samples] * len(options.grouping) + [options.least_pairs(step)])
    good = (pools.count >= least) & pools.x_varies & pools.y_varies
    return np.asarray(good & good[..., -1:])


def solve(line: Line, sums: Array, options: Options, step: np.timedelta64) -> tuple[Array, Array, Array]:
    """Slope, offset and pool by group, from `Moments.sums` of shape (7, ..., groups). NaN without a fit."""
    pools = Moments(options.grouping.pooled(sums))
    slope = line.slope(pools)
    good = good_pools(pools, options, step) & np.isfinite(slope)
    slope = np.where(good & good[..., -1:], slope, np.nan)
    offset = np.where(np.isnan(slope), np.nan, line.offset(pools, slope))
    pool = options.grouping.choose(good)
    return np.take_along_axis(slope, pool, -1), np.take_along_axis(offset, pool, -1), pool
