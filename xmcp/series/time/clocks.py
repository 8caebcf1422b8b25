"""`lag="auto"`: the shift of a site's stamps, and that of each of its masts where their clocks differ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.vertical import height_dim
from xmcp.series.references import References
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.lag import MAX_LAG, correlations, highest
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import HOUR, format_step
from xmcp.series.wind import FLAGS, MISSING, Wind

_WORTH = 0.002  # of r: an hour's error costs more than this even against a reanalysis


@dataclass(frozen=True)
class Clocks:
    """How much more than the common lag each mast is shifted. Without `dims`, all share one clock.

    Attributes
    ----------
    dims
        The site's dimension of masts, if they differ.
    offsets
        One for each of its elements, in microseconds: whole steps of the reference.
    """

    dims: tuple[str, ...] = ()
    offsets: tuple[int, ...] = ()

    def element(self, dim: Hashable, position: int) -> tuple[Self, int]:
        """The clocks that are left when one element of `dim` is chosen, and what that adds to the lag."""
        return (type(self)(), self.offsets[position]) if dim in self.dims else (self, 0)

    def applied(self, reference: Wind, site: CellDims) -> Wind:
        """The reference with the dimension of masts, moved for each by its offset. `site` labels them."""
        if not self.dims:
            return reference
        (dim,), grid = self.dims, reference.axis.time_grid
        masts = CellDims({dim: site.sizes[dim]}, {name: v for name, v in site.coords.items() if name == dim})
        cell_dims = reference.cell_dims.join(masts)
        first, last = (int(grid.tick(time)) for time in np.add(reference.axis.span, [0, -1]))
        whole = remap(reference, TimeAxis.spanning(grid, range(first, last + 1)), 0.5)
        steps = masts.align(np.rint(np.divide([self.offsets], grid.length)).astype(int), cell_dims)
        data = {}
        for name, values in whole.data.items():
            given, hole = reference.cell_dims.align(values, cell_dims), MISSING if name in FLAGS else np.nan
            data[name] = np.array(hole, values.dtype)
            for step in np.unique(steps).tolist():
                data[name] = np.where(steps == step, _moved(given, step, hole), data[name])
        return whole.with_data(data, cell_dims=cell_dims)


def best_lag(site: Wind, reference: Wind, min_coverage: float) -> tuple[int, Clocks]:
    """The shift with the highest r, and the masts' own where one of them is clearly on another clock.

    The heights of a mast share a clock, and so do the cells of a grid, so those are averaged first.
    """
    places = [dim for dim in site.cell_dims.dims if dim != height_dim(site.cell_dims.coords)]
    kept = places if len(places) == 1 and site.cell_dims.sizes[places[0]] > 1 else []
    means = (_mean_of_cells(wind, kept) for wind in (site, reference))
    shifts, r, _ = correlations(next(means), next(means), MAX_LAG, min_coverage)
    if np.isnan(r).all():
        raise McpError("lag='auto' found no correlation at any shift: a series is constant or all missing.")
    common = int(np.nansum(r, 0).argmax()) if kept else int(np.nanargmax(r[0]))
    own, best = highest(shifts, r)
    apart = (np.abs(own - shifts[common]) >= HOUR) & (best - r[:, common] >= _WORTH) & (best > 0.5)
    step = reference.axis.time_grid.length
    if not apart.any():
        return int(shifts[common]), Clocks()
    lag = int(own[np.nanargmax(best)])
    offsets = np.rint((np.where(best > 0.5, own, shifts[common]) - lag) / step).astype(int) * step
    return lag, Clocks((str(kept[0]),), tuple(offsets.tolist()))


def on_clocks(references: References, clocks: Sequence[Clocks], site: CellDims) -> References:
    """Each reference, moved for each mast that has a clock of its own."""
    moved = (own.applied(member, site) for member, own in zip(references.members, clocks, strict=True))
    return replace(references, members=tuple(moved))


def describe_lags(lags: Sequence[int], clocks: Sequence[Clocks]) -> str:
    """Such as '-2h, 1h' for two references, or '0h / -8h by mast'."""
    return ", ".join(
        " / ".join(format_step(lag + offset) for offset in own.offsets or (0,))
        + "".join(f" by {dim}" for dim in own.dims)
        for lag, own in zip(lags, clocks, strict=True)
    )


def _mean_of_cells(wind: Wind, kept: list[Hashable]) -> Wind:
    """The measured speed, averaged over all dimensions but those `kept`."""
    others = [dim for dim in wind.cell_dims.dims if dim not in kept]
    speed, axes = wind.measured().speed, tuple(1 + wind.cell_dims.dims.index(dim) for dim in others)
    known = np.isfinite(speed)
    count = known.sum(axes)
    mean = np.where(known, speed, 0).sum(axes) / np.where(count, count, np.nan)
    return Wind(wind.axis, {"wind_speed": mean}, wind.cell_dims.without(*others))


def _moved(values: Lazy, steps: int, hole: float) -> Lazy:
    """Row i holds what row i + `steps` did."""
    count = min(abs(steps), len(values))
    holes: Array = np.full((count, *values.shape[1:]), hole, values.dtype)
    return np.concatenate([values[count:], holes] if steps >= 0 else [holes, values[: len(values) - count]])
