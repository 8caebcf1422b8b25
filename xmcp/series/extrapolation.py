"""Whether a series was brought from another height, and with what error, after a user's own steps.

The attributes say both, but CSV files and joins drop them, and `xr.concat` gives every height those of the
first. The column `extrapolated_from` is left to show that.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xmcp.series.containers import SensorTable
from xmcp.series.names import Sensor
from xmcp.series.wind import EXTRAPOLATED_FROM

ATTRS = (EXTRAPOLATED_FROM, "shear_error", "shear_error_lost")
_LOST = {"shear_error_lost": 1}
_SAME_HEIGHT = 0.005  # m


def read(table: SensorTable, speed: Sensor, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of `ATTRS` that hold for a speed, given the `attrs` that came with it."""
    stated = {key: attrs[key] for key in ATTRS if attrs.get(key) is not None}
    has_column = EXTRAPOLATED_FROM in table.variable_attrs
    if not stated and not has_column:
        return {}
    start, moved_to = stated.get(EXTRAPOLATED_FROM), _outdated_height(table, speed)
    if start is not None and moved_to is None:
        return stated
    column = table.values(EXTRAPOLATED_FROM) if has_column else None
    if column is not None and column.dtype.kind in "fiu":
        if not (column > 0).any():
            return {}
        start = float(np.nanmax(column))
    if not isinstance(start, Real):
        return _LOST
    if speed.height is not None and abs(speed.height - float(start)) < _SAME_HEIGHT:
        return {}
    error = stated.get("shear_error")
    if not (moved_to and speed.height and isinstance(error, Real) and start == stated.get(EXTRAPOLATED_FROM)):
        return {EXTRAPOLATED_FROM: start} | _LOST
    # The error of an exponent acts on the logarithm of the ratio of heights.
    ratio = np.log(speed.height / float(start)) / np.log(moved_to / float(start))
    return stated | {"shear_error": float(error) * abs(float(ratio))}


def _outdated_height(table: SensorTable, speed: Sensor) -> float | None:
    """The height in a variable's attributes, where a coordinate has overruled it."""
    if not isinstance(table.source, xr.Dataset):
        return None
    recorded = table.source.variables[speed.name].attrs.get("height")
    if not isinstance(recorded, Real) or abs(float(recorded) - (speed.height or np.inf)) < _SAME_HEIGHT:
        return None
    return float(recorded)
