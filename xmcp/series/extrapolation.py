"""The height from which a series was extrapolated, and the error that this adds to its mean speed."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.containers import SensorTable
from xmcp.series.grid import vertical
from xmcp.series.names import Sensor
from xmcp.series.wind import EXTRAPOLATED_FROM, Wind

ATTRS = (EXTRAPOLATED_FROM, "shear_error")
"""Attributes of an extrapolated series. At one place they are columns too, which outlast files and joins."""

EXPONENT_ERROR = 0.05
"""The root mean square by which the exponent misses the upper levels of real masts (benchmarks/shear.py)."""


def relative_error(start: float, height: "float | Array") -> Array:
    """The relative standard error of a mean speed that was brought from `start` to `height`."""
    return np.asarray(EXPONENT_ERROR * np.abs(np.log(height / start)))


def same_height(one: float, other: float) -> bool:
    """Whether two heights in metres differ by no more than the rounding of one given in feet."""
    return abs(one - other) < 0.005


def between(start: float, height: float) -> dict[str, float]:
    """The `ATTRS` of a speed that was measured at `start`, and is now at `height`."""
    if same_height(start, height):
        return {}
    return {EXTRAPOLATED_FROM: float(start), "shear_error": float(relative_error(start, height))}


def read(table: SensorTable, speed: Sensor, attrs: Mapping[Any, Any]) -> dict[str, float]:
    """The `ATTRS` of a container's speed. Its columns and its height outrank its `attrs`."""
    stated = {}
    for name in ATTRS:
        value = attrs.get(name)
        if name in table.variable_attrs:
            if (column := table.values(name)) is None and value is None:
                column = np.asarray(table.source[name])  # lazy, and read only where nothing else tells
            if column is not None and column.dtype.kind in "fiu":
                value = np.fmax.reduce(column, None, initial=0)
        if isinstance(value, Real) and 0 < float(value) < np.inf:
            stated[name] = float(value)
    return between(stated[ATTRS[0]], speed.height) if speed.height and ATTRS[0] in stated else stated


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
