"""The sector of each direction of a series that came as components, without working out the directions.

A map of long-term speeds needs no more of the direction than that, and the exact angles would be the larger
part of its work. Single precision and a table settle all but the few in a thousand that lie close to an edge.
Those are worked out in full, so the sectors are the very same.
"""

from functools import lru_cache, partial

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, tiled
from xmcp.core.groups import Sectors
from xmcp.series.grid.lazy import elementwise
from xmcp.series.time import remap
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import Weights
from xmcp.series.wind import Wind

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


def _of_components(u: Array, v: Array, sectors: Sectors) -> Array:
    found = _look_up(np.asarray(u, np.float32), np.asarray(v, np.float32), sectors, _SHORT)
    unsure = np.unravel_index(np.flatnonzero(found == _UNSURE), found.shape)
    found[unsure] = sectors.index(circle.from_components(u[unsure], v[unsure]))
    return found


def _of_means(arrays: dict[int, Array], weights: Weights, _: None, sectors: Sectors) -> dict[str, Array]:
    u, v = (np.asarray(values, np.float32) for values in arrays.values())
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = u * u
        speed += v * v
        np.sqrt(speed, out=speed)
        east, north = weights.total(u / speed), weights.total(np.divide(v, speed, out=speed))
    found = _look_up(east, north, sectors, _SHORT * (weights.count.max(initial=0) + 3))
    found[weights.present[:, 0] < weights.need] = _UNSURE
    targets, cells = np.divmod(np.flatnonzero(found == _UNSURE), found.shape[1])
    if len(targets) > found.size / 10:  # many holes, or long averages
        exact = remap.mean_direction(arrays, weights, None, remap.upwind_vectors)["result"]
        return {"result": sectors.index(exact).astype(found.dtype)}
    few, rows = weights.one_by_one(targets)
    parts = {key: values[rows, cells.repeat(few.count), None] for key, values in arrays.items()}
    exact = remap.mean_direction(parts, few, None, remap.upwind_vectors)["result"]
    found[targets, cells] = sectors.index(exact[:, 0])
    return {"result": found}


def _look_up(east: Array, north: Array, sectors: Sectors, shortest: float) -> Array:
    """The sectors from which float32 vectors blow; `_UNSURE` near an edge, and for a short or unknown one."""
    table = _table(sectors)

    def look_up(east: Array, north: Array) -> tuple[Array]:
        size = np.abs(east) + np.abs(north)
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
