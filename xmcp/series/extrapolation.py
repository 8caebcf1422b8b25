"""The height from which a series was extrapolated, and the error that this adds to its mean speed."""

from numbers import Real

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.containers import SensorTable
from xmcp.series.grid import vertical
from xmcp.series.names import Sensor
from xmcp.series.wind import EXTRAPOLATED_FROM, EXTRAPOLATION, Wind

EXPONENT_ERROR = 0.05
"""The root mean square by which the exponent misses the upper levels of real masts (benchmarks/shear.py)."""


def relative_error(start: float, height: "float | Array") -> Array:
    """The relative standard error of a mean speed that was brought from `start` to `height`."""
    return np.asarray(EXPONENT_ERROR * np.abs(np.log(height / start)))


def between(start: float, height: float) -> dict[str, float]:
    """The `EXTRAPOLATION` attributes of a speed that was measured at `start`, and is now at `height`."""
    if vertical.same_height(start, height):
        return {}
    return {EXTRAPOLATED_FROM: float(start), "shear_error": float(relative_error(start, height))}


def read(table: SensorTable, speed: Sensor) -> dict[str, float]:
    """The `EXTRAPOLATION` attributes of a container's speed. Its columns and height outrank `attrs`."""
    stated, attrs = {}, {**table.variable_attrs[speed.name], **table.source.attrs}
    for name in EXTRAPOLATION:
        value = attrs.get(name)
        if name in table.variable_attrs:
            if (column := table.values(name)) is None and value is None:
                column = np.asarray(table.source[name])  # lazy, and read only where nothing else tells
            if column is not None and column.dtype.kind in "fiu":
                value = np.fmax.reduce(column, None, initial=0)
        if isinstance(value, Real) and 0 < float(value) < np.inf:
            stated[name] = float(value)
    start = stated.get(EXTRAPOLATED_FROM)
    return between(start, speed.height) if start and speed.height else stated


def shear_error(wind: Wind) -> "float | Array | None":
    """The relative standard error that `to_height` added to the mean; by cell, along a height dimension.

    It is None for a series that was not extrapolated.
    """
    cells = wind.cell_dims
    if EXTRAPOLATED_FROM in wind.attrs and (dim := vertical.height_dim(cells.coords)) is not None:
        heights = cells.coords[dim].values[cells.only(dim).cells_in(cells)]
        return relative_error(wind.attrs[EXTRAPOLATED_FROM], heights)
    error: float | None = wind.attrs.get("shear_error")
    return error
