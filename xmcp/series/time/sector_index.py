"""The sector of each direction of a series that came as components, without working out the directions.

A map of long-term speeds needs no more of the direction than that, and the exact angles would be the larger
part of its work. Single precision and a table settle all but the few in a thousand that lie close to an edge.
Those are worked out in full, so the sectors are the very same. Where the series is brought half a step over,
the speeds come from the same pass over the components.
"""

from functools import lru_cache, partial

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import TILE, Array, Lazy, tiled
from xmcp.core.groups import Sectors
from xmcp.series.grid.lazy import elementwise, is_lazy
from xmcp.series.time import remap
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import Weights
from xmcp.series.wind import Wind
from xmcp.series.wind_values import speed_of

_BINS = 4096  # in the table, for each quarter of the circle
_UNSURE = -1
# Each term of a sum in single precision may turn a vector of this length by a quarter of a bin.
_SHORT = 0.002


def sector_index(wind: Wind, target: TimeAxis, min_coverage: float, sectors: Sectors) -> Lazy:
    """What `sectors.index` gives for the directions of `remap(wind, ...)`. `wind` must have `components`."""
    assert wind.components is not None
    dtype = _table(sectors).dtype
    if (rows := remap.same_intervals(wind.axis, target)) is not None:
        u, v = (values[rows] for values in wind.components)
        return elementwise(partial(_of_components, sectors=sectors), u, v, dtype=dtype)
    weights = Weights.between(wind.axis, target, min_coverage)
    return remap.apply(partial(_of_means, sectors=sectors), weights, [*wind.components], dtype)


def speed_and_sector(wind: Wind, target: TimeAxis, min_coverage: float, sectors: Sectors) -> dict[str, Lazy]:
    """The `wind_speed` of `remap(wind, ...)`, and its `sector_index` as `sector`."""
    assert wind.components is not None
    if remap.same_intervals(wind.axis, target) is not None or not _speed_is_of_components(wind):
        speed = remap.remap(wind.select("wind_speed"), target, min_coverage).speed
        return {"wind_speed": speed, "sector": sector_index(wind, target, min_coverage, sectors)}
    weights = Weights.between(wind.axis, target, min_coverage)
    sweep = remap.sweep(partial(_both_of_means, sectors=sectors), weights, [*wind.components])
    return sweep.series({"wind_speed": float, "sector": _table(sectors).dtype})


def _speed_is_of_components(wind: Wind) -> bool:
    """Whether a lazy speed is just the length of the components. dask names equal computations alike."""
    parts = wind.components or ()
    return all(map(is_lazy, (wind.speed, *parts))) and elementwise(speed_of, *parts).name == wind.speed.name


def _both_of_means(arrays: dict[int, Array], weights: Weights, _: None, sectors: Sectors) -> dict[str, Array]:
    u, v = arrays.values()
    # Where a mean needs both rows of its pair, a hole in either may simply spread to it.
    if not (weights.are_pairs and weights.need.min() > 0.5 + 1e-9):
        sector = _of_means(arrays, weights, None, sectors)["result"]
        return {"wind_speed": weights.means(speed_of(u, v))[0], "sector": sector}
    shape, step = (len(u) - 1, u.shape[1]), max(TILE // u.shape[1] - 1, 8)
    means, found = np.empty(shape), np.empty(shape, _table(sectors).dtype)
    for start in range(0, len(means), step):
        rows, window = slice(start, start + step), slice(start, start + step + 1)
        speed = speed_of(u[window], v[window])
        np.add(speed[:-1], speed[1:], out=means[rows])
        means[rows] *= 0.5
        found[rows] = _rough(u[window], v[window], speed.astype(np.float32), weights, sectors)
    return {"wind_speed": means, "sector": _settled(found, arrays, weights, sectors)}


def _of_components(u: Array, v: Array, sectors: Sectors) -> Array:
    found = _look_up(np.asarray(u, np.float32), np.asarray(v, np.float32), sectors, _SHORT)
    unsure = np.unravel_index(np.flatnonzero(found == _UNSURE), found.shape)
    found[unsure] = sectors.index(circle.from_components(u[unsure], v[unsure]))
    return found


def _of_means(arrays: dict[int, Array], weights: Weights, _: None, sectors: Sectors) -> dict[str, Array]:
    u, v = (np.asarray(values, np.float32) for values in arrays.values())
    speed = u * u
    speed += v * v
    found = _rough(u, v, np.sqrt(speed, out=speed), weights, sectors)
    return {"result": _settled(found, arrays, weights, sectors)}


def _rough(u: Array, v: Array, speed: Array, weights: Weights, sectors: Sectors) -> Array:
    """What the table gives for the means of unit vectors. The float32 `speed` is overwritten."""
    with np.errstate(divide="ignore", invalid="ignore"):
        east = weights.total(np.divide(u, speed, dtype=np.float32))
        north = weights.total(np.divide(v, speed, out=speed, dtype=np.float32))
    return _look_up(east, north, sectors, _SHORT * (int(weights.count.max(initial=0)) + 3))


def _settled(found: Array, arrays: dict[int, Array], weights: Weights, sectors: Sectors) -> Array:
    """Rough sectors, with those that are in doubt worked out in full."""
    found[weights.present[:, 0] < weights.need] = _UNSURE
    targets, cells = np.divmod(np.flatnonzero(found == _UNSURE), found.shape[1])
    if len(targets) > found.size / 10:  # many holes, or long averages
        exact = remap.mean_direction(arrays, weights, None, remap.upwind_vectors)["result"]
        return sectors.index(exact).astype(found.dtype)
    few, rows = weights.one_by_one(targets)
    parts = {key: values[rows, cells.repeat(few.count), None] for key, values in arrays.items()}
    exact = remap.mean_direction(parts, few, None, remap.upwind_vectors)["result"]
    found[targets, cells] = sectors.index(exact[:, 0])
    return found


def _look_up(east: Array, north: Array, sectors: Sectors, shortest: float) -> Array:
    """The sectors from which float32 vectors blow; `_UNSURE` near an edge, and for a short or unknown one."""
    table = _table(sectors)

    def look_up(east: Array, north: Array) -> tuple[Array]:
        size = np.abs(east)
        size += np.abs(north)
        usable = size >= shortest
        with np.errstate(divide="ignore", invalid="ignore"):
            position = np.divide(east, size, out=size)
            position += 1
            position *= _BINS
            entry = position.astype(np.int16)
        entry += entry
        entry += north < 0
        entry *= usable
        return (table.take(entry, mode="clip"),)

    return tiled(look_up, east, north)[0]


@lru_cache(maxsize=8)
def _table(sectors: Sectors) -> Array:
    """Sectors by bin of east / (|east| + |north|), from -1 to 1, and then by whether north is negative."""
    east = (np.arange(2 * _BINS + 1)[:, None] + [0.5, 0.5]) / _BINS - 1
    table = sectors.index(circle.from_components(east, (1 - np.abs(east)) * [1, -1]))
    u, v = circle.components(np.ones(len(sectors)), np.array(sectors.edges))
    edges = np.append((u / (np.abs(u) + np.abs(v)) + 1) * _BINS, 0).astype(int)  # 0 takes unusable vectors
    table[(edges[:, None] + [-1, 0, 1]).clip(0, 2 * _BINS)] = _UNSURE
    return table.ravel().astype(np.min_scalar_type(-len(sectors) - 1))
