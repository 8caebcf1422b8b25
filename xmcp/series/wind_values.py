"""Converting the chosen columns to m/s and degrees, and dropping values that no wind has."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, tiled
from xmcp.core.errors import McpError, unknown
from xmcp.series import choose_sensors, names
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.names import Sensor
from xmcp.series.time.axis import TimeAxis
from xmcp.series.units import ANGLE, SPEED, factor, is_speed, same
from xmcp.series.wind import Dropped

VARIABLE_OF_ROLE = {
    "speed": "wind_speed",
    "direction": "wind_direction",
    "std": "wind_speed_std",
    "gust": "wind_speed_of_gust",
}

# No mean wind has reached 99 m/s, and loggers write 99, 99.9 or 9999 for a hole. Vanes and models do use
# -180 to 180 and 0 to 540 degrees.
_FASTEST = 98.999
_DIRECTIONS = (-180.0, 540.0)


def with_units(chosen: choose_sensors.Choice, units: Any, table: SensorTable) -> choose_sensors.Choice:
    """Apply `units`: one unit for all speeds, or units by column or by role."""
    given = dict(units) if isinstance(units, Mapping) else {} if units is None else {"speed": units}
    if not given:
        return chosen
    known = [*table.variable_attrs, *VARIABLE_OF_ROLE, *VARIABLE_OF_ROLE.values(), "u", "v"]
    if strange := [key for key in given if key not in known]:
        raise unknown("column in units=", strange[0], known)
    settled, in_file = {}, table.source.attrs.get("file_units")
    in_file = in_file if isinstance(in_file, Mapping) else {}
    for role, sensor in chosen.items():
        keys = [sensor.name, role, VARIABLE_OF_ROLE.get(role)]
        keys += [] if role == "direction" else ["speed", "wind_speed"]
        unit = next((given[key] for key in keys if key in given), None)
        if unit is not None and is_speed(unit) and not same(unit, SPEED) and sensor.name in in_file:
            # `read_mast` has converted this column, and the user speaks of the numbers in its file.
            unit = f"{factor(unit, SPEED, role) / factor(in_file[sensor.name], SPEED, role)!r} m/s"
        elif unit is not None and same(str(unit), in_file.get(sensor.name, "")):
            unit = None
        settled[role] = sensor if unit is None else replace(sensor, unit=unit)
    return settled


def convert(
    chosen: choose_sensors.Choice, columns: Mapping[Hashable, Lazy], axis: TimeAxis, with_direction: bool
) -> tuple[dict[str, Lazy], tuple[Lazy, Lazy] | None, list[Dropped]]:
    """The standard variables, the components if they give the direction, and what was dropped."""
    # A speed's standard deviation, gust or other component is in its unit, unless it has one of its own.
    stated = (chosen[r].unit for r in ("speed", "u", "v") if r in chosen)
    lead = next((unit for unit in stated if unit is not None), SPEED)
    arrays, errors, dropped = {}, [], []
    for role, sensor in chosen.items():
        target, default = (ANGLE, ANGLE) if role == "direction" else (SPEED, lead)
        try:
            scale = factor(default if sensor.unit is None else sensor.unit, target, str(sensor.name))
        except McpError as error:
            errors += [str(error)] if sensor.unit is not None else []
            continue
        low, high = _DIRECTIONS if role == "direction" else (-_FASTEST if role in ("u", "v") else 0, _FASTEST)
        values = columns[sensor.name]
        arrays[role] = elementwise(partial(_within_limits, scale=scale, low=low, high=high), values)
        dropped += dropped_from(sensor.name, values, arrays[role], axis)
    if errors:
        raise McpError("\n".join(errors))
    data = {
        VARIABLE_OF_ROLE[r]: elementwise(floats, arrays[r]) for r in ("speed", "std", "gust") if r in arrays
    }
    if "speed" not in chosen and "u" in chosen:
        data["wind_speed"] = elementwise(speed_of, arrays["u"], arrays["v"])
    if "direction" in chosen:
        turn = partial(_direction, turn=180 * chosen["direction"].towards)
        data["wind_direction"] = elementwise(turn, arrays["direction"])
        if "wind_speed" in data:
            data["wind_direction"] = elementwise(_unless_calm, data["wind_direction"], data["wind_speed"])
    if "u" not in chosen or "direction" in chosen or not with_direction:
        return data, None, dropped
    data["wind_direction"] = elementwise(circle.from_components, arrays["u"], arrays["v"])
    return data, (arrays["u"], arrays["v"]), dropped


def _within_limits(values: Array, scale: float, low: float, high: float) -> Array:
    if scale != 1:
        values = floats(values) * scale
    if values.size and (np.fmin.reduce(values, None) < low or np.fmax.reduce(values, None) > high):
        return np.where((values < low) | (values > high), np.nan, values)
    return values


def dropped_from(name: Hashable, before: Lazy, after: Lazy, axis: TimeAxis) -> list[Dropped]:
    """The values of a column in memory that are NaN `after` its conversion, and were not `before`."""
    if not isinstance(before, np.ndarray) or np.may_share_memory(before, after):
        return []
    known = ~np.isnan(before)
    rows = np.nonzero(np.isnan(after) & known)[0]
    if not len(rows):
        return []
    first, last = axis.stamps[rows[[0, -1]]].tolist()
    return [Dropped(str(name), first, last, len(rows), len(rows) / int(np.count_nonzero(known)))]


def _unless_calm(direction: Array, speed: Array) -> Array:
    """Stations write a calm as speed 0 from direction 0, which is no north wind."""
    if speed.all() or not (coded := (speed == 0) & (direction == 0)).any():
        return direction
    return np.where(coded, np.nan, direction)


def refuse_doubtful_unit(table: SensorTable, sensor: Sensor) -> None:
    """Refuse a speed whose name and attributes give two units, or that was renamed away from its unit."""
    stated, by_column = table.variable_attrs[sensor.name].get("units"), table.source.attrs.get("units")
    named, doubt = names.describe(sensor.name, {}).unit, None
    if sensor.unit is None and isinstance(by_column, Mapping):
        for name, unit in by_column.items():
            is_gone = name not in table.variable_attrs and is_speed(unit) and not same(unit, SPEED)
            if is_gone and names.describe(name, {}).role not in ("std", "gust"):
                doubt = f"has no unit, but the attributes give {unit!r} for {name!r}, a column that has gone"
    # A frame's attributes are by column name, so there a new name never inherits an old unit.
    elif isinstance(table.source, xr.Dataset) and is_speed(named) and is_speed(stated):
        agree = same(str(named), str(stated))
        doubt = None if agree else f"is in {named} by its name, and in {stated} by its attributes"
    if doubt:
        raise McpError(f"{sensor.name!r} {doubt}. Say which unit holds, with .mcp.wind(units=...).")


def floats(values: Array) -> Array:
    """As float64, without a copy where they are that already."""
    return np.asarray(values, float)


def speed_of(u: Array, v: Array) -> Array:
    """The speed of eastward and northward components, as float64."""
    return tiled(lambda u, v: (np.sqrt(np.square(u, dtype=float) + np.square(v, dtype=float)),), u, v)[0]


def _direction(degrees: Array, turn: float) -> Array:
    if turn or degrees.dtype != float:
        return circle.wrap(np.add(degrees, turn, dtype=float) if turn else floats(degrees), overwrite=True)
    if (outside := (degrees < 0) | (degrees >= 360)).any():
        degrees = degrees.copy()
        degrees[outside] = circle.wrap(degrees[outside], overwrite=True)
    return degrees


def unless_component(values: Lazy, name: Hashable) -> Lazy:
    """The values of a speed that has a component's name. Negative ones, once read, show that it is one."""
    return elementwise(partial(_not_negative, name=name), values, dtype=values.dtype)


def _not_negative(values: Array, name: Hashable) -> Array:
    if ((values < 0) & (values > -_FASTEST)).any():
        raise McpError(
            f"no wind speed found: {name!r} has negative values, so it is one component of the wind. Give "
            "both components in one DataFrame or Dataset, or the speed np.hypot(u, v)."
        )
    return values
