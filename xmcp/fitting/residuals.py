"""Scatter added to predictions, so that they vary as much as the site does.

A residual could take a light wind below zero, and clipping it there would raise the mean. So each
clipped draw is scaled by the prediction over the mean of all clipped draws that it might have been.

For empirical residuals a cell keeps ``{"speed": [pool, ...], "direction": [pool, ...]}``. A pool is a
(2, n) array of predicted speeds in rising order and their residuals, or None if it is thin or repeats
another.
"""

from collections.abc import Iterator

import numpy as np

from xmcp.core import circle, random
from xmcp.core.arrays import Array, divide
from xmcp.core.groups import group_sums
from xmcp.fitting.grouping import lookup
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects

_SIMILAR = 50  # pairs that an empirical residual is drawn from


def fit(options: Options, group: Array, predicted: Array, speed: Array, direction: Array) -> dict[str, Array]:
    """The tables for the residuals of speed and direction. All arrays are (time, cells)."""
    if options.scatter == "gaussian":
        return {
            "residual_std": _spread(options, group, speed),
            "direction_residual_std": _spread(options, group, direction),
        }
    cells = [
        {
            name: _pools(options, group[:, cell], predicted[:, cell], values[:, cell])
            for name, values in (("speed", speed), ("direction", direction))
        }
        for cell in range(group.shape[1])
    ]
    return {"residuals": objects(list(cells))}


def add_to_speed(fit: Fit, time: Array, group: Array, predicted: Array) -> Array:
    """Scattered speeds, never negative, from unclipped predictions. Another quantity may be negative."""
    seed = fit.options.seed
    if not fit.options.is_wind:
        return _add(fit, "speed", "residual_std", time, group, predicted, predicted)
    if fit.options.scatter == "gaussian":
        from scipy.special import ndtr

        mean, spread = np.maximum(predicted, 0), lookup(fit["residual_std"], group)
        z = mean / np.maximum(spread, 1e-12)
        expected = mean * ndtr(z) + spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return _rescaled(mean + spread * random.normal(time, seed, "speed")[:, None], mean, expected)
    result = np.maximum(predicted, 0)
    for rows, cell, pool, first, drawn in _similar(fit, "speed", time, group, predicted):
        base, size, totals = predicted[rows, cell], min(_SIMILAR, len(pool)), np.append(0, pool.cumsum())
        mean = np.maximum(base + (totals[first + size] - totals[first]) / size, 0)
        expected, low = mean.copy(), np.flatnonzero(base + pool.min() < 0)
        expected[low] = np.maximum(base[low, None] + pool[first[low, None] + np.arange(size)], 0).mean(1)
        result[rows, cell] = _rescaled(base + drawn, mean, expected)
    return result


def add_to_direction(fit: Fit, time: Array, group: Array, predicted: Array, direction: Array) -> Array:
    """Scattered directions. `predicted` is the unclipped speed; all but `time` are (time, cells)."""
    return circle.wrap(_add(fit, "direction", "direction_residual_std", time, group, predicted, direction))


def _add(
    fit: Fit, name: str, table: str, time: Array, group: Array, predicted: Array, values: Array
) -> Array:
    """`values` plus unclipped residuals: normal with the spread in `table`, or from the pools `name`."""
    if fit.options.scatter == "gaussian":
        normal = random.normal(time, fit.options.seed, name)[:, None]
        return np.asarray(values + lookup(fit[table], group) * normal)
    result = values.copy()
    for rows, cell, _, _, drawn in _similar(fit, name, time, group, predicted):
        result[rows, cell] += drawn
    return result


def _rescaled(drawn: Array, mean: Array, expected: Array) -> Array:
    return np.asarray(np.maximum(drawn, 0) * np.where(expected > 0, divide(mean, expected), 0))


def _spread(options: Options, group: Array, residual: Array) -> Array:
    grouping = options.grouping
    known = np.where(np.isfinite(residual), group, len(grouping))
    count, total, squares = grouping.pooled(group_sums(known, len(grouping), None, residual, residual**2))
    variance = np.nan_to_num(divide(squares, count) - divide(total, count) ** 2)
    return grouping.settle(np.sqrt(np.maximum(variance, 0)), count >= options.min_samples)


def _pools(options: Options, group: Array, predicted: Array, residual: Array) -> list[Array | None]:
    grouping = options.grouping
    rows = np.flatnonzero(np.isfinite(residual) & (group < len(grouping)))
    rows = rows[np.argsort(predicted[rows], kind="stable")]
    both, pools = np.stack([predicted[rows], residual[rows]]), []
    for pool in range(len(grouping)):
        members = grouping.members(pool, group[rows])
        pools.append(both[:, members] if options.min_samples <= members.sum() < len(rows) else None)
    return [*pools, both if len(rows) else None]


def _similar(
    fit: Fit, name: str, time: Array, group: Array, predicted: Array
) -> Iterator[tuple[Array, int, Array, Array, Array]]:
    """For each cell and pool: its rows, the cell, the residuals, each row's first similar one, its draw."""
    tie, draw = (random.uniform(time, fit.options.seed, stream) for stream in ("tie", name))
    for cell, kept in enumerate(fit["residuals"]):
        pools = kept[name]
        if pools[-1] is None:
            continue
        usable = fit.options.grouping.choose(np.array([pool is not None for pool in pools]))
        chosen = np.where(np.isfinite(predicted[:, cell]), usable[group[:, cell]], -1)
        for number in np.unique(chosen[chosen >= 0]):
            rows, (speeds, pool) = np.flatnonzero(chosen == number), pools[number]
            size = min(_SIMILAR, len(pool))
            # Coarse records hold long runs of one speed; any pair of the run is as similar as any other.
            low, high = (speeds.searchsorted(predicted[rows, cell] + nudge) for nudge in (-1e-9, 1e-9))
            first = (low + (tie[rows] * (high - low)).astype(np.intp) - size // 2).clip(0, len(pool) - size)
            yield rows, cell, pool, first, pool[first + (draw[rows] * size).astype(np.intp)]
