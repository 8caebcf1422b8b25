"""Moving series in time to undo clock errors: a lag for each mast, or a clock that was reset."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import References
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import format_step
from xmcp.series.wind import FLAGS, MISSING, Wind


@dataclass(frozen=True)
class Clocks:
    """The clocks of several masts: how much more than the common lag each is shifted. By default, none.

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


def restamped(wind: Wind, late: Callable[[Array], Array], cells: Sequence[int]) -> Wind:
    """The series with the values of these flat `cells` put at their true times.

    `late` gives, for true times, how late the clock's stamps were then, in microseconds.
    """
    axis, present = wind.axis.completed()
    stamped, tolerance = axis.stamps + late(axis.stamps), axis.time_grid.length // 2
    moved = wind.axis.stamps.searchsorted(stamped - tolerance).clip(max=len(wind.axis) - 1)
    # A clock that is set back gives two times one stamp, whose value is then the earlier one's.
    first_use = stamped > np.maximum.accumulate(np.append(stamped[0] - 1, stamped[:-1]))
    found = first_use & (np.abs(wind.axis.stamps[moved] - stamped) <= tolerance)
    unmoved = present.searchsorted(np.arange(len(axis))).clip(max=len(present) - 1)
    chosen = np.isin(np.arange(wind.cell_dims.cells), cells).reshape(wind.cell_dims.shape)

    def taken(name: str, rows: Array, known: Array) -> Lazy:
        hole = np.int8(MISSING) if name in FLAGS else np.nan
        return np.where(known.reshape(-1, *(1,) * chosen.ndim), wind.data[name][rows], hole)

    kept = present[unmoved] == np.arange(len(axis))
    data = {
        name: np.where(chosen, taken(name, moved, found), taken(name, unmoved, kept)) for name in wind.data
    }
    return wind.with_data(data, axis=axis)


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


def _moved(values: Lazy, steps: int, hole: float) -> Lazy:
    """Row i holds what row i + `steps` did."""
    count = min(abs(steps), len(values))
    holes: Array = np.full((count, *values.shape[1:]), hole, values.dtype)
    return np.concatenate([values[count:], holes] if steps >= 0 else [holes, values[: len(values) - count]])
