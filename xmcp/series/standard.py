"""The door: any container to a `Wind`. Names, units, impossible values and time are settled here."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, tiled
from xmcp.core.errors import McpError, check_choice, check_number, unknown, warn
from xmcp.series import choose_sensors, containers
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid import vertical
from xmcp.series.grid.lazy import elementwise
from xmcp.series.names import Sensor
from xmcp.series.time import stamp_label, stamps
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import calendar_of
from xmcp.series.time.steps import LABELS
from xmcp.series.units import ANGLE, SPEED, factor
from xmcp.series.wind import FLAGS, MAIN, MISSING, PREDICTED, VARIABLES, UserContainer, Wind

_VARIABLE_OF_ROLE = {
    "speed": "wind_speed",
    "direction": "wind_direction",
    "std": "wind_speed_std",
    "gust": "wind_speed_of_gust",
}
_TRAVELLING = (
    "history",
    "title",
    "latitude",
    "longitude",
    "filled_by",
    "filled_r",
    "extrapolated_from",
    "shear_error",
    "variance_filled",
    "variance_predicted",
)

# No mean wind has reached 99 m/s, and loggers write 99, 99.9 or 9999 for a hole. Vanes and models do use
# -180 to 180 and 0 to 540 degrees.
_FASTEST = 98.999
_DIRECTIONS = (-180.0, 540.0)


def standardise(
    given: "Container | Wind",
    *,
    height: float | None = None,
    units: Any = None,
    tz: Any = None,
    time_label: str | None = None,
    keep: Hashable | Iterable[Hashable] | None = None,
    variable: Hashable | None = None,
    to_unit: str | None = None,
    with_direction: bool = False,
    **named: Any,
) -> Wind:
    """Find the wind in a container. `named` gives columns by role; most of the rest is as in `.mcp.wind`.

    Parameters
    ----------
    variable
        The column of another quantity, to take the speed's place with none of the limits of wind.
    to_unit
        The unit to bring `variable` to, if it is of that kind.
    with_direction
        Whether `variable` comes with the container's wind direction, where it has one.
    """
    if isinstance(given, Wind):
        return given
    if height is not None:
        check_number("height", height, 0)
    table = containers.table(given, height, MAIN if variable is None else variable)
    if variable is None:
        was_named = named.get("speed") or named.get("u")
        sensors = table.sensors if was_named else vertical.prefer_profile(table.sensors, table.variable_attrs)
        chosen = _with_units(choose_sensors.choose(sensors, named, height), units, table)
        flagged = choose_sensors.arguments(chosen).get("speed") == "wind_speed"
    else:
        from xmcp.series import other_quantity

        chosen = other_quantity.choose(table, variable, with_direction)
        flagged = "wind_speed" not in table.variable_attrs or chosen["speed"].name == "wind_speed"
    is_standard = "source" in table.variable_attrs and flagged and _is_flag(table)
    kept = _columns_to_keep(table, chosen, keep, is_standard)
    columns, cell_dims = table.read([*choose_sensors.arguments(chosen).values(), *kept])

    times, zone = stamps.in_utc(table.index, tz)
    label = (
        time_label or table.source.attrs.get("time_label") or stamp_label.usual(table, chosen, times, zone)
    )
    check_choice("time_label", label, LABELS)
    axis, rows = stamps.ordered(
        times, label, {str(name): values for name, values in columns.items()}, calendar_of(table.index)
    )
    if time_label is None:
        axis = stamp_label.checked(axis, table)
    if not isinstance(rows, slice):
        columns = {name: values[rows] for name, values in columns.items()}

    of_wind = {role: sensor for role, sensor in chosen.items() if variable is None or role != "speed"}
    data, components, dropped = _convert(of_wind, columns, axis, named.get("direction") is not False)
    if not is_standard and variable is None:
        _warn_if_calms_are_north(data)
    variable_attrs = {
        name: _sensor_attrs(table, chosen, role) for role, name in _VARIABLE_OF_ROLE.items() if name in data
    }
    if variable is not None:
        sensor = chosen["speed"]
        data[MAIN], variable_attrs[MAIN] = other_quantity.read(table, sensor, columns[sensor.name], to_unit)
    for name in kept:
        convert, dtype = (_flag, np.int8) if name in FLAGS else (_floats, float)
        data[str(name)] = elementwise(convert, columns[name], dtype=dtype)
        if name not in VARIABLES and (unit := choose_sensors.find(table.sensors, name).unit) is not None:
            variable_attrs[str(name)] = {"units": str(unit)}
        if name not in VARIABLES and (keep is not None or "use" in table.variable_attrs[name]):
            variable_attrs.setdefault(str(name), {})["use"] = "predictor"

    attrs = {key: table.source.attrs[key] for key in _TRAVELLING if table.source.attrs.get(key) is not None}
    container = UserContainer(
        isinstance(given, pd.DataFrame | pd.Series), zone, getattr(table.index, "unit", "us")
    )
    wind = Wind(axis, data, cell_dims, variable_attrs, attrs, container, components)
    settled = (
        is_standard
        and wind.history
        and not dropped
        and all(x is None for x in (units, tz, time_label, height))
    )
    line = _history_line(chosen, kept, axis, zone, variable is not None)
    return wind if settled else wind.with_history(line, *dropped)


def _is_flag(table: SensorTable) -> bool:
    """Whether `source` is this package's flag, and not the user's own column of that name."""
    if not isinstance(table.source, pd.DataFrame) and table.source["source"].chunks:
        return bool(
            table.variable_attrs["source"].get("flag_meanings") == VARIABLES["source"]["flag_meanings"]
        )
    flags = table.source["source"]
    return bool(
        flags.dtype.kind in "fi" and not ((flags < MISSING) | (flags > PREDICTED) | (flags % 1 > 0)).any()
    )


def _columns_to_keep(
    table: SensorTable, chosen: choose_sensors.Choice, keep: Any, is_standard: bool
) -> list[Hashable]:
    """Columns to carry along: those asked for, and all numeric ones of a series that came from here."""
    asked = (
        [] if keep is None else [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else keep
    )
    kept = [choose_sensors.find(table.sensors, name).name for name in asked]
    if reserved := [name for name in kept if name in VARIABLES]:
        raise McpError(f"keep= is for extra predictors, and {reserved[0]!r} is a standard name. Rename it.")
    if is_standard:
        used = {*choose_sensors.arguments(chosen).values(), *_VARIABLE_OF_ROLE.values()}
        spare = [
            name
            for name in table.variable_attrs
            if name not in used and table.source[name].dtype.kind in "fiub"
        ]
        kept += [name for name in spare if name in VARIABLES or keep is None]
    return kept


def _with_units(chosen: choose_sensors.Choice, units: Any, table: SensorTable) -> choose_sensors.Choice:
    """Apply `units`: one unit for all speeds, or units by column or by role."""
    given = dict(units) if isinstance(units, Mapping) else {} if units is None else {"speed": units}
    known = [*table.variable_attrs, *_VARIABLE_OF_ROLE, *_VARIABLE_OF_ROLE.values(), "u", "v"]
    if strange := [key for key in given if key not in known]:
        raise unknown("column in units=", strange[0], known)
    settled = {}
    for role, sensor in chosen.items():
        keys = [
            sensor.name,
            role,
            _VARIABLE_OF_ROLE.get(role),
            *(() if role == "direction" else ("speed", "wind_speed")),
        ]
        settled[role] = replace(sensor, unit=next((given[key] for key in keys if key in given), sensor.unit))
    return settled


def _convert(
    chosen: choose_sensors.Choice, columns: Mapping[Hashable, Lazy], axis: TimeAxis, with_direction: bool
) -> tuple[dict[str, Lazy], tuple[Lazy, Lazy] | None, list[str]]:
    """The standard variables, the components if they give the direction, and notes of what was dropped."""
    # A speed's standard deviation, gust or other component is in its unit, unless it has one of its own.
    lead = next(
        (chosen[r].unit for r in ("speed", "u", "v") if r in chosen and chosen[r].unit is not None), SPEED
    )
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
        if isinstance(values, np.ndarray) and not np.may_share_memory(values, arrays[role]):
            dropped += _warn_of_dropped(sensor, values, arrays[role], axis)
    if errors:
        raise McpError("\n".join(errors))
    data = {
        _VARIABLE_OF_ROLE[r]: elementwise(_floats, arrays[r]) for r in ("speed", "std", "gust") if r in arrays
    }
    if "speed" not in chosen and "u" in chosen:
        data["wind_speed"] = elementwise(_speed, arrays["u"], arrays["v"])
    if "direction" in chosen:
        turn = partial(_direction, turn=180 * chosen["direction"].towards)
        data["wind_direction"] = elementwise(turn, arrays["direction"])
    if "u" not in chosen or "direction" in chosen or not with_direction:
        return data, None, dropped
    data["wind_direction"] = elementwise(circle.from_components, arrays["u"], arrays["v"])
    return data, (arrays["u"], arrays["v"]), dropped


def _within_limits(values: Array, scale: float, low: float, high: float) -> Array:
    if scale != 1:
        values = _floats(values) * scale
    if values.size and (np.fmin.reduce(values, None) < low or np.fmax.reduce(values, None) > high):
        return np.where((values < low) | (values > high), np.nan, values)
    return values


def _warn_of_dropped(sensor: Sensor, before: Array, after: Array, axis: TimeAxis) -> list[str]:
    lost = np.argwhere(np.isnan(after) & ~np.isnan(before))
    if not len(lost):
        return []
    note = (
        f"dropped {len(lost):,} impossible value{'s' * (len(lost) > 1)} of {sensor.name!r}, the first "
        f"{before[tuple(lost[0])]:g} at {axis.date(axis.stamps[lost[0, 0]])} UTC"
    )
    warn(f"{note}. Check the unit, and the code that the logger writes for a hole.")
    return [f"wind: {note}"]


def _warn_if_calms_are_north(data: Mapping[str, Lazy]) -> None:
    """Many stations write a calm as direction 0, which would swell the north sector."""
    speed, direction = data["wind_speed"], data.get("wind_direction")
    if isinstance(speed, np.ndarray) and isinstance(direction, np.ndarray):
        calms = direction[speed == 0]
        if len(calms) > max(speed.size / 100, 10) and (calms == 0).all():
            warn(
                f"{len(calms) / speed.size:.0%} of the samples are calms with direction 0, and count as "
                "north wind. If that is a code, set the direction to NaN where the speed is 0."
            )


def _floats(values: Array) -> Array:
    return np.asarray(values, float)


def _flag(values: Array) -> Array:
    return np.asarray(np.nan_to_num(values, nan=MISSING), np.int8)


def _speed(u: Array, v: Array) -> Array:
    return tiled(lambda u, v: (np.sqrt(np.square(u, dtype=float) + np.square(v, dtype=float)),), u, v)[0]


def _direction(degrees: Array, turn: float) -> Array:
    if turn or degrees.dtype != float or ((degrees < 0) | (degrees >= 360)).any():
        return circle.wrap(np.add(degrees, turn, dtype=float), overwrite=True)
    return degrees


def _sensor_attrs(table: SensorTable, chosen: choose_sensors.Choice, role: str) -> dict[str, Any]:
    sensor = chosen.get(role) or chosen["u"]
    name = f"{sensor.name}/{chosen['v'].name}" if role not in chosen else str(sensor.name)
    variable_attrs = {
        "sensor": table.variable_attrs[sensor.name].get("sensor", name),
        "height": sensor.height,
    }
    return {key: value for key, value in variable_attrs.items() if value is not None}


def _history_line(
    chosen: choose_sensors.Choice, kept: list[Hashable], axis: TimeAxis, zone: Any, other: bool
) -> str:
    parts = []
    inherits = any(chosen[role].unit is not None for role in ("speed", "u", "v") if role in chosen)
    for role, sensor in chosen.items():
        assumed = (
            "degrees assumed" if role == "direction" else "the speed's unit" if inherits else "m/s assumed"
        )
        if other and role == "speed":
            role, assumed = "variable", "no unit stated"
        level = "" if sensor.height is None else f" at {sensor.height:g} m"
        parts.append(f"{role} {sensor.name!r}{level} ({assumed if sensor.unit is None else sensor.unit})")
    if predictors := [str(name) for name in kept if name not in VARIABLES]:
        parts.append(f"predictors {json.dumps(predictors, ensure_ascii=False)}")
    time_grid = axis.time_grid
    timing = f"step {time_grid.step}, stamps at the {time_grid.label}, {zone or 'UTC assumed'}"
    return f"wind: {', '.join(parts)}; {timing}"
