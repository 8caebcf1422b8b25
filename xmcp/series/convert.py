"""Converting a whole DataFrame to a CF Dataset and back, keeping units, heights and coordinates."""

import json
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, listing
from xmcp.core.history import without_folders
from xmcp.series import (
    averaged,
    cf,
    choose_sensors,
    containers,
    export,
    names,
    provenance,
    quantities,
    wind_values,
)
from xmcp.series.containers import FRAME_ATTRS, OTHER_ATTRS, Container, SensorTable
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute
from xmcp.series.names import Sensor
from xmcp.series.standard import standardise, time_axis
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.zones import stored_zone, zone_name
from xmcp.series.units import ANGLE, SPEED
from xmcp.series.wind import FLAGS, MAIN, OF_THE_VALUES, VARIABLES, UserContainer

_STANDARD_NAMES = {
    "speed": "wind_speed",
    "direction": "wind_from_direction",
    "gust": "wind_speed_of_gust",
    "temperature": "air_temperature",
    "dew_point": "dew_point_temperature",
    "pressure": "air_pressure",
    "humidity": "relative_humidity",
    "density": "air_density",
}
_POSITION = ("latitude", "longitude")
_SCALARS = "scalar_coordinates"  # as columns they would be taken for predictors


def to_dataset(given: Container) -> xr.Dataset:
    """Every column as a variable of a CF Dataset, in time order, with the bounds of each stamp."""
    dataset, axis, container = _described(given)
    if unwritable := {name: new for name in dataset.data_vars if (new := _writable_name(name)) != name}:
        if len({*dataset.variables, *unwritable.values()}) < len(dataset.variables) + len(unwritable):
            raise McpError(f"netCDF cannot hold the names {listing(unwritable)}. Rename those columns.")
        dataset = dataset.rename_vars(unwritable)
    if container.zone is not None:
        dataset.attrs["time_zone"] = zone_name(container.zone)
    return cf.describe(export.with_bounds(dataset, axis, container))


def to_dataframe(given: Container) -> pd.DataFrame:
    """Every variable along time as a column, in memory. Each other dimension is a level of the index."""
    dataset, _, container = _described(given)
    dims = list(dict.fromkeys(["time", *(dim for v in dataset.data_vars.values() for dim in v.dims)]))
    coords = {name: v for name, v in dataset.coords.variables.items() if set(v.dims) <= set(dims)}
    heights = vertical.height_coords(coords)
    scalars = {name: v.values.item() for name, v in coords.items() if not v.ndim and v.dtype.kind in "fiubU"}
    beside = [name for name in coords if name not in (*dims, *scalars)]
    position = {name: scalars.pop(name) for name in _POSITION if name in scalars}
    scalars = {name: value for name, value in scalars.items() if name not in heights}
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    variables = {name: dataset.variables[name] for name in (*dataset.data_vars, *beside)}
    arrays = compute({name: variable.set_dims(sizes).data for name, variable in variables.items()})
    index = _time_index(dataset, container.zone)
    if dims[1:]:
        index = pd.MultiIndex.from_product([index, *(dataset.get_index(dim) for dim in dims[1:])], names=dims)
    frame = pd.DataFrame({name: np.ravel(values) for name, values in arrays.items()}, index, copy=True)

    variable_attrs = {name: variable.attrs for name, variable in variables.items()}
    frame.attrs = containers.attrs_by_column(variable_attrs)
    variable_attrs |= {dim: coords[dim].attrs for dim in (*dims[1:], *scalars) if dim in coords}
    others = {name: _other_attrs(name, attrs, name in frame) for name, attrs in variable_attrs.items()}
    if any(others.values()):
        frame.attrs[OTHER_ATTRS] = {name: attrs for name, attrs in others.items() if attrs}
    if beside:
        frame.attrs["coordinates"] = {name: list(coords[name].dims) for name in beside}
    dropped = ("Conventions", "time_zone", *(["title"] if dataset.attrs.get("title") == cf.TITLE else []))
    frame.attrs |= {key: _plain(value) for key, value in dataset.attrs.items() if key not in dropped}
    frame.attrs |= position | ({_SCALARS: scalars} if scalars else {})
    return frame


def _described(given: Container) -> tuple[xr.Dataset, TimeAxis, UserContainer]:
    """The data as a Dataset in time order, whose attributes say all that was found out about them."""
    table = containers.table(given)
    if not table.sensors:
        raise McpError("there is no column or variable along time to convert.")
    chosen = {"speed": next((s for s in table.sensors if s.name not in FLAGS), table.sensors[0])}
    with suppress(McpError):
        chosen = choose_sensors.choose(table.sensors, {}, None)
    variables = _variables(table)
    numbers = {name: v.data for name, v in variables.items() if v.dtype.kind == "f" and v.dims[0] == "time"}
    # A standard series goes through `standardise` as well, which finds the same of its stamps.
    axis, zone, rows = time_axis(table, chosen, numbers, None, None)
    container = UserContainer(zone=zone, unit=getattr(table.index, "unit", "us"))
    standard = export.to_dataset(standardise(given, keep=())) if _is_standard(table) else None
    described = _variable_attrs(table, chosen, axis)

    dataset = xr.Dataset(variables, _coordinates(table)).isel(time=rows).copy(deep=True)
    dataset = dataset.assign_coords(time=export.time_coordinate(axis, container))
    for name, attrs in described.items():
        if name in variables:
            dataset.variables[name].attrs = attrs
    lead = choose_sensors.lead_of(chosen)
    dataset.attrs = {key: value for key, value in described[lead.name].items() if key in OF_THE_VALUES}
    dataset.attrs |= _global_attrs(table)
    if standard is not None:
        dataset = _with_standard(dataset, standard, table)
    dataset.attrs |= {"time_label": axis.time_grid.label, "time_step": axis.time_grid.step}
    dataset.attrs["history"] = without_folders(str(dataset.attrs.get("history", ""))) or "converted by xmcp"
    measured = [s for s in table.sensors if s.role in ("speed", "u", "v")] or [lead]
    if len(heights := {sensor.height for sensor in measured}) == 1:
        dataset = _with_height(dataset, heights.pop())
    return dataset, axis, container


def _with_height(dataset: xr.Dataset, height: float | None) -> xr.Dataset:
    """With the scalar coordinate `height` in metres, if that is known and no coordinate says it yet."""
    if height is None or "height" in (*dataset.variables, *dataset.dims):
        return dataset
    if vertical.height_coords(dataset.coords.variables):
        return dataset
    return dataset.assign_coords(height=((), float(height), cf.HEIGHT))


def _is_standard(table: SensorTable) -> bool:
    return any(sensor.name == MAIN and sensor.role == "speed" for sensor in table.sensors)


def _with_standard(dataset: xr.Dataset, standard: xr.Dataset, table: SensorTable) -> xr.Dataset:
    """With the standard variables as `standardise` gives them. A user's own `source` stays theirs."""
    flags = provenance.flag_columns(table, MAIN)
    # Beside other columns a new flag would make predictors of them.
    alone = set(dataset.data_vars) <= set(VARIABLES) - {"source"}
    taken = {
        name: standard.variables[name]
        for name in standard.data_vars
        if (name in dataset and (name not in FLAGS or name in flags)) or (name == "source" and alone)
    }
    for name, variable in taken.items():
        if name in dataset and set(dataset.variables[name].dims) != set(variable.dims):
            lacking = set(variable.dims) - set(dataset.variables[name].dims)
            taken[name] = variable.isel(dict.fromkeys(lacking, 0))
    title = {"title": dataset.attrs["title"]} if "title" in dataset.attrs else {}
    return dataset.assign(taken).assign_attrs(standard.attrs | title)


def _variables(table: SensorTable) -> dict[Hashable, xr.Variable]:
    """The columns as plain arrays, with time first and without attributes."""
    source = table.source
    if isinstance(source, xr.Dataset):
        variables = {
            name: source.variables[name].transpose("time", ..., missing_dims="ignore") for name in source
        }
        return {
            name: xr.Variable(v.dims, getattr(v.data, "magnitude", v.data), v.attrs)
            for name, v in variables.items()
            if "time" in v.dims
        }
    variables = {}
    for sensor in table.sensors:
        name, column = sensor.name, source[sensor.name]
        if isinstance(column, pd.Series) and pd.api.types.is_datetime64_any_dtype(column.dtype):
            if not (dates := pd.DatetimeIndex(column)).equals(table.index):
                variables[name] = xr.Variable("time", dates.tz_convert(None) if dates.tz else dates)
            continue
        variables[name] = xr.Variable("time", _column(table, sensor))
    return {name: v.to_base_variable() for name, v in variables.items()}


def _column(table: SensorTable, sensor: Sensor) -> Lazy:
    """A frame's column as numbers, or as text. Digits in text are numbers only in a column of the wind."""
    column = table.source[sensor.name]
    is_text = (
        column.ndim == 1 and column.dtype.kind == "O" and any(isinstance(value, str) for value in column)
    )
    if not is_text or sensor.role != "other":
        try:
            return table.read([sensor.name], optional=[sensor.name])[0][sensor.name]
        except McpError:
            if column.ndim > 1:
                raise
    return np.where(column.isna(), "", column.astype(object)).astype(str)


def _coordinates(table: SensorTable) -> dict[Hashable, xr.Variable]:
    """All but the time itself: the place, other dimensions' labels, and what does not change with time."""
    source = table.source
    coords: dict[Hashable, xr.Variable] = {}
    if all(isinstance(source.attrs.get(name), Real) for name in _POSITION):
        coords |= {name: xr.Variable((), float(source.attrs[name])) for name in _POSITION}
    if isinstance(scalars := source.attrs.get(_SCALARS), Mapping):
        described = containers.attrs_of_columns(source.attrs, scalars)
        coords |= {name: xr.Variable((), value, described[name]) for name, value in scalars.items()}
    coords = {name: variable for name, variable in coords.items() if name not in table.variable_attrs}
    if isinstance(source, xr.Dataset):
        fixed = [name for name in source.data_vars if "time" not in source.variables[name].dims]
        source = source.set_coords(fixed)
        coords |= CellDims.from_dataset(source, [dim for dim in source.dims if dim != "time"]).coords
        along_time = {name: v for name, v in source.coords.variables.items() if "time" in v.dims}
        coords |= {name: v.to_base_variable() for name, v in along_time.items() if name != "time"}
    return coords


def _variable_attrs(
    table: SensorTable, chosen: choose_sensors.Choice, axis: TimeAxis
) -> dict[Hashable, dict[str, Any]]:
    """Each column's attributes, with what its name says and the unit that `standardise` would take."""
    sensors = names.in_context(table.sensors)
    speeds = [sensor for sensor in sensors if sensor.role == "speed"]
    for sensor in [sensor for sensor in speeds if sensor.unit is None][:1]:
        choose_sensors.check_unit_known({"speed": sensor}, table.sensors, table.source.attrs)
        wind_values.refuse_doubtful_unit(table, sensor)
    shared = {SPEED if sensor.unit is None else cf.spelling(sensor.unit) for sensor in speeds}
    inherited = shared.pop() if len(shared) == 1 else None
    assumed = {"speed": SPEED, "direction": ANGLE, "std": inherited, "gust": inherited}
    described = {}
    for sensor in sensors:
        given = table.variable_attrs[sensor.name]
        is_wind = sensor.role != "other"
        unit = (
            (sensor.unit or assumed.get(sensor.role)) if is_wind else quantities.unit_of(sensor.name, given)
        )
        attrs = {"long_name": str(sensor.name), "standard_name": _standard_name(sensor, given, unit)}
        if sensor.name in table.speed_unless_negative:
            del attrs["standard_name"]  # only its values can say, and they are not read here
        if sensor.name in FLAGS and table.source[sensor.name].dtype == np.int8:
            attrs = export.flag_attrs(str(sensor.name), table.source.attrs)
        elif sensor.role in ("speed", "direction", "gust") or sensor == chosen.get("speed"):
            instants = averaged.are_instants(table, sensor, axis.time_grid)
            attrs["cell_methods"] = export.cell_methods(sensor.role == "gust", instants)
        attrs |= {key: _attribute(value) for key, value in given.items() if key != "top_height"}
        if attrs.get("standard_name") == "unknown":  # as ECMWF writes
            del attrs["standard_name"]
        attrs |= {"units": None if unit is None else cf.spelling(unit), "height": sensor.height}
        if "flag_values" in attrs:
            attrs["flag_values"] = np.array(attrs["flag_values"], table.source[sensor.name].dtype)
            attrs["units"] = attrs["units"] or "1"
        if is_wind and "standard_name" not in given and _writable_name(sensor.name) != sensor.name:
            attrs["role"] = sensor.role
        stale = ("height_units", "height_unit", "coordinates")
        described[sensor.name] = {k: v for k, v in attrs.items() if v is not None and k not in stale}
    return described


def _standard_name(sensor: Sensor, attrs: Mapping[Any, Any], unit: object) -> Any:
    if unit is None or sensor.towards:
        return None
    if sensor.role != "other":
        return _STANDARD_NAMES.get(sensor.role)
    quantity = quantities.quantity_of(sensor.name, attrs)
    fits = quantity is not None and quantities.convertible(unit, quantities.SI_UNITS[quantity])
    return _STANDARD_NAMES.get(str(quantity)) if fits else None


def _global_attrs(table: SensorTable) -> dict[str, Any]:
    """The container's own attributes. Those that are about its columns have gone to the variables."""
    about_columns = {*FRAME_ATTRS, OTHER_ATTRS, _SCALARS, "coordinates"}
    if table.one_variable:
        about_columns |= {*FRAME_ATTRS.values(), *VARIABLES[MAIN], "cell_methods", "ancillary_variables"}
    return {
        str(key): _attribute(value)
        for key, value in table.source.attrs.items()
        if key not in about_columns and value is not None
    }


def _attribute(value: Any) -> Any:
    """A value as netCDF holds it: text, a number or a row of numbers. Anything else becomes JSON."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, Real | np.ndarray):
        return value
    if isinstance(value, list | tuple) and value and all(isinstance(item, Real) for item in value):
        return np.array(value)
    if isinstance(value, Mapping):
        value = {str(key): item for key, item in value.items()}
    return (
        json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, dict | list) else str(value)
    )


def _writable_name(name: Hashable) -> str:
    """A name without what netCDF forbids: slashes, a sign at its start, a blank at its end, great length."""
    text = "_".join(map(str, name)) if isinstance(name, tuple) else str(name)
    text = text.encode()[:250].decode(errors="ignore").strip()
    return re.sub(r"^\W|[/\x00-\x1f\x7f]", "_", text) or "_"


def _other_attrs(name: Hashable, attrs: Mapping[Any, Any], is_column: bool) -> dict[Any, Any]:
    """The attributes that a frame has no usual place for, and that the standard name does not imply."""
    implied = {*(FRAME_ATTRS.values() if is_column else ()), *OF_THE_VALUES, "ancillary_variables"}
    if name in VARIABLES and (name not in FLAGS or "flag_values" in attrs):
        implied |= {*VARIABLES[str(name)], "flag_values", "flag_meanings"}
    return {
        key: _plain(value)
        for key, value in attrs.items()
        if key not in implied
        and (key, str(value)) != ("long_name", str(name))
        and (key != "cell_methods" or value not in ("time: mean", "time: maximum"))
    }


def _plain(value: Any) -> Any:
    """Arrays as lists, because pandas compares attributes with == when it joins frames."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _time_index(dataset: xr.Dataset, zone: Any) -> pd.Index:
    index = dataset.indexes["time"]
    if zone is None and "time_zone" in dataset.attrs:
        zone = stored_zone(dataset.attrs["time_zone"])
    if zone is None or not isinstance(index, pd.DatetimeIndex):
        return index
    return index.tz_localize("UTC").tz_convert(zone)
