"""Finding the wind in a user's DataFrame or Dataset, and settling its names, units, flags and time."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_choice, check_number
from xmcp.core.history import without_folders
from xmcp.series import (
    averaged,
    cf,
    choose_sensors,
    containers,
    extrapolation,
    other_quantity,
    provenance,
    quantities,
    wind_values,
)
from xmcp.series.choose_sensors import Choice
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid import geometry, projection, vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import elementwise
from xmcp.series.names import Sensor
from xmcp.series.time import stamp_label, stamps
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import calendar_of
from xmcp.series.time.steps import LABELS
from xmcp.series.wind import EXTRAPOLATION, FLAGS, MAIN, OF_THE_SERIES, VARIABLES, UserContainer, Wind
from xmcp.series.wind_values import VARIABLE_OF_ROLE

_SENSOR_RECORDS = ("speed_sensor", "direction_sensor")


def standardise(
    given: "Container | Wind",
    *,
    height: float | None = None,
    units: Any = None,
    tz: Any = None,
    time_label: str | None = None,
    keep: Hashable | Iterable[Hashable] | None = None,
    source: Hashable | None = None,
    variable: Hashable | None = None,
    to_unit: str | None = None,
    with_direction: bool = False,
    table: SensorTable | None = None,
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
    table
        The container's table at `height`, if several series are read from it. They share one time axis.
    """
    if isinstance(given, Wind):
        return given
    if height is not None:
        check_number("height", height, 0)
    table = table or containers.table(given, height, MAIN if variable is None else variable)
    if variable is None:
        chosen = _choose_wind(table, named, height, units)
    else:
        chosen = other_quantity.choose(table, variable, with_direction)
    chosen = _without_text(table, chosen, named)
    lead = choose_sensors.lead_of(chosen)
    flags = provenance.flag_columns(table, lead.name, source, variable is None)
    is_standard = bool(flags) and (lead.name == MAIN or variable is not None)
    extras = _extra_columns(table, chosen, flags, keep, is_standard)
    columns, cell_dims = table.read(
        [*choose_sensors.arguments(chosen).values(), *extras, *flags.values()],
        optional=[chosen[role].name for role in ("direction", "std", "gust") if role in chosen],
    )
    axis, zone, columns = _in_time_order(table, chosen, columns, tz, time_label)
    if lead.name in table.speed_unless_negative and named.get("speed") is None and variable is None:
        columns[lead.name] = wind_values.unless_component(columns[lead.name], lead.name)

    of_wind = {role: sensor for role, sensor in chosen.items() if variable is None or role != "speed"}
    data, components, dropped = wind_values.convert(
        of_wind, columns, axis, named.get("direction") is not False
    )
    variable_attrs = {
        name: _sensor_attrs(table, chosen, role) for role, name in VARIABLE_OF_ROLE.items() if name in data
    }
    attrs = _series_attrs(table)
    geometry.refuse_if_off_earth(cell_dims.coords, attrs)
    if "u" in chosen and "direction" not in chosen and isinstance(table.source, xr.Dataset):
        projection.refuse_if_north_unknown(table.source, chosen["u"].name)
    if variable is None:
        attrs |= extrapolation.read(table, lead)
        averaged.refuse_mean_components(table, chosen, axis.time_grid)
        choose_sensors.check_unit_known(chosen, table.sensors, table.source.attrs)
        if units is None:
            wind_values.refuse_doubtful_unit(table, lead)
        if not is_standard:
            choose_sensors.check_degrees(chosen, columns)
    else:
        data[MAIN], variable_attrs[MAIN] = other_quantity.read(table, lead, columns[lead.name], to_unit)
        dropped += wind_values.dropped_from(lead.name, columns[lead.name], data[MAIN], axis)
    flag_values = {flag: columns[name] for flag, name in flags.items()}
    codes, predicted_attrs = provenance.read(table, lead.name, flag_values, data, variable is None)
    attrs |= {} if source is False else predicted_attrs
    data |= codes
    if averaged.are_instants(table, lead, axis.time_grid):
        for name in variable_attrs.keys() & {MAIN, "wind_direction"}:
            variable_attrs[name]["instants_at"] = axis.time_grid.step
    for extra in extras:
        data[str(extra)] = elementwise(wind_values.floats, columns[extra])
        if extra not in VARIABLES:
            variable_attrs[str(extra)] = _predictor_attrs(table, extra, keep is not None)

    attrs = {key: value for key, value in attrs.items() if value is not None}
    frame = isinstance(given, pd.DataFrame | pd.Series)
    bounded = isinstance(given, xr.Dataset) and cf.BOUNDS in given.coords and "time_step" in given.attrs
    container = UserContainer(frame, zone, getattr(table.index, "unit", "us"), bounded)
    cell_dims = _without_other_heights(cell_dims, lead.height)
    wind = Wind(axis, data, cell_dims, variable_attrs, attrs, container, components, tuple(dropped))
    if is_standard and wind.history and all(x is None for x in (units, tz, time_label, height)):
        return wind
    return wind.with_history(_history_line(chosen, extras, axis, zone, variable is not None))


def _in_time_order(
    table: SensorTable, chosen: Choice, columns: dict[Hashable, Lazy], tz: Any, time_label: str | None
) -> tuple[TimeAxis, Any, dict[Hashable, Lazy]]:
    """The table's time axis, the zone to give results back in, and `columns` sorted and without repeats."""
    if (tz, time_label) == (None, None) and table.settled_time:
        return *table.settled_time[0], columns
    axis, zone, rows = time_axis(table, chosen, columns, tz, time_label)
    if not isinstance(rows, slice):  # each series must check that its own repeats agree
        return axis, zone, {name: values[rows] for name, values in columns.items()}
    if (tz, time_label) == (None, None):
        table.settled_time.append((axis, zone))
    return axis, zone, columns


def time_axis(
    table: SensorTable, chosen: Choice, columns: Mapping[Hashable, Lazy], tz: Any, time_label: str | None
) -> tuple[TimeAxis, Any, Array | slice]:
    """The table's time axis, its zone, and the rows that make the axis. Repeats must agree in `columns`."""
    times, zone = stamps.in_utc(table.index, tz)
    label = (
        time_label or table.source.attrs.get("time_label") or stamp_label.usual(table, chosen, times, zone)
    )
    check_choice("time_label", label, LABELS)
    by_name = {str(name): values for name, values in columns.items()}
    axis, rows = stamps.ordered(times, label, by_name, calendar_of(table.index), table.source)
    if time_label is None:
        axis = stamp_label.checked(axis, table)
    return axis, zone, rows


def _series_attrs(table: SensorTable) -> dict[str, Any]:
    """The container's attributes that travel with a series; None for those that it lacks."""
    attrs = {key: table.source.attrs.get(key) for key in OF_THE_SERIES}
    attrs["history"] = without_folders(str(attrs["history"] or "")) or None
    attrs["title"] = None if attrs["title"] == cf.TITLE else attrs["title"]
    return attrs


def _choose_wind(table: SensorTable, named: Mapping[str, Any], height: float | None, units: Any) -> Choice:
    was_named = named.get("speed") or named.get("u")
    if table.one_variable and table.sensors and not was_named:
        name = table.sensors[0].name
        if quantity := quantities.quantity_of(name, table.variable_attrs[name]):
            raise McpError(
                f"{name!r} seems to be the air's {quantity.replace('_', ' ')}, and no wind speed. Give "
                f"variable={name!r} to correct that, or rename it if it is the wind."
            )
    sensors = table.sensors if was_named else vertical.prefer_profile(table.sensors, table.variable_attrs)
    chosen = choose_sensors.choose(sensors, named, height)
    return wind_values.with_units(_with_companions(chosen, sensors, named), units, table)


def _with_companions(chosen: Choice, sensors: Sequence[Sensor], named: Mapping[str, Any]) -> Choice:
    """With the speed's standard deviation and gust, also where only the speed was given a (new) height."""
    if (speed := chosen.get("speed")) is None:
        return chosen
    own, found = choose_sensors.find(sensors, speed.name), {}
    if own.height != speed.height:
        found = choose_sensors.choose(sensors, {**named, "speed": speed.name, "direction": False}, None)
    if speed.name == MAIN:
        found |= {s.role: s for s in sensors if s.name == VARIABLE_OF_ROLE.get(s.role)}
    return chosen | {
        role: replace(found[role], height=speed.height)
        for role in ("std", "gust")
        if role in found and role not in chosen and named.get(role) is None
    }


def _without_text(table: SensorTable, chosen: Choice, named: Mapping[str, Any]) -> Choice:
    """Without a standard deviation or gust that nobody asked for, and that holds words."""
    for role in ("std", "gust"):
        if role in chosen and named.get(role) is None:
            name = chosen[role].name
            try:
                if getattr(table.column(name), "dtype", np.dtype(float)).kind in "OSUT":
                    table.read([name], optional=[name])
            except McpError:
                chosen = {key: sensor for key, sensor in chosen.items() if key != role}
    return chosen


def _extra_columns(
    table: SensorTable, chosen: Choice, flags: Mapping[str, Hashable], keep: Any, is_standard: bool
) -> list[Hashable]:
    """Columns to carry along: those asked for, and the other numeric ones of a series that came from here."""
    if keep is not None and (isinstance(keep, str) or not isinstance(keep, Iterable)):
        keep = [keep]
    extras = [choose_sensors.find(table.sensors, name).name for name in (() if keep is None else keep)]
    if reserved := [name for name in extras if name in VARIABLES]:
        raise McpError(f"keep= is for extra predictors, and {reserved[0]!r} is a standard name. Rename it.")
    if is_standard:
        used = {
            *choose_sensors.arguments(chosen).values(),
            *VARIABLE_OF_ROLE.values(),
            *FLAGS,
            *EXTRAPOLATION,
            *flags.values(),
        }
        extras += [
            name
            for name in table.variable_attrs
            if name not in used
            and (name in VARIABLES or (keep is None and not _is_sensor_record(table, name)))
            and table.column(name).dtype.kind in "fiub"
        ]
    return extras


def _is_sensor_record(table: SensorTable, name: Hashable) -> bool:
    """Whether it is `profile`'s record of which sensor a sample came from, or of why one was removed."""
    described = "flag_meanings" in table.variable_attrs[name] or _SENSOR_RECORDS[0] in table.variable_attrs
    return name in _SENSOR_RECORDS or (str(name).endswith("_flag") and described)


def _predictor_attrs(table: SensorTable, name: Hashable, named: bool) -> dict[str, Any]:
    unit = choose_sensors.find(table.sensors, name).unit
    attrs = {} if unit is None else {"units": str(unit)}
    return attrs | {"use": "predictor"} if named or "use" in table.variable_attrs[name] else attrs


def _without_other_heights(cell_dims: CellDims, height: float | None) -> CellDims:
    """Without a scalar height that is another variable's, or that `height=` has overruled."""
    if height is None:
        return cell_dims
    others = [
        name
        for name in vertical.height_coords(cell_dims.coords)
        if not cell_dims.coords[name].ndim and not vertical.same_height(cell_dims.coords[name].values, height)
    ]
    return replace(cell_dims, coords={name: v for name, v in cell_dims.coords.items() if name not in others})


def _sensor_attrs(table: SensorTable, chosen: Choice, role: str) -> dict[str, Any]:
    sensor = chosen.get(role) or chosen["u"]
    name = f"{sensor.name}/{chosen['v'].name}" if role not in chosen else str(sensor.name)
    variable_attrs = {
        "sensor": table.variable_attrs[sensor.name].get("sensor", name),
        "height": sensor.height,
    }
    return {key: value for key, value in variable_attrs.items() if value is not None}


def _history_line(chosen: Choice, extras: list[Hashable], axis: TimeAxis, zone: Any, other: bool) -> str:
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
    if predictors := [str(name) for name in extras if name not in VARIABLES]:
        parts.append(f"predictors {json.dumps(predictors, ensure_ascii=False)}")
    time_grid = axis.time_grid
    timing = f"step {time_grid.step}, stamps at the {time_grid.label}, {zone or 'UTC assumed'}"
    return f"wind: {', '.join(parts)}; {timing}"
