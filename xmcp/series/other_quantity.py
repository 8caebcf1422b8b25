"""Reading a temperature, a wave height or any other column in the wind speed's place, for `variable=`."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, unknown
from xmcp.series import cf, choose_sensors, quantities
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.names import Sensor
from xmcp.series.units import is_angle
from xmcp.series.wind import FLAGS

_HOLE_CODES = (-9999, -999.9, -999, 9999)
_AIR_IN_OTHER_UNIT = {"K": ("°C", -90, 60), "Pa": ("hPa", 500, 1100)}


def choose(table: SensorTable, variable: Hashable, with_direction: bool) -> choose_sensors.Choice:
    """The column `variable` under the role 'speed', and if wanted those that give the wind's direction."""
    sensor = _find(table, variable)
    unit = quantities.unit_of(sensor.name, table.variable_attrs[sensor.name])
    if sensor.role == "direction" or is_angle(unit) or sensor.name in FLAGS:
        kind = "a flag" if sensor.name in FLAGS else "a direction, where 359° lies next to 0°"
        raise McpError(
            f"variable= is for a quantity on a straight scale, and {sensor.name!r} is {kind}. Leave "
            "variable= out to predict the wind's direction with its speed."
        )
    chosen = {"speed": replace(sensor, unit=unit)}
    if not with_direction:
        return chosen
    alone = {"std": False, "gust": False}
    try:
        wind = choose_sensors.choose(table.sensors, alone, None)
    except McpError:  # no speed or several, so the quantity's own height picks the vane
        wind = choose_sensors.choose(table.sensors, {**alone, "speed": sensor.name}, None)
    return wind | chosen


def read(
    table: SensorTable, sensor: Sensor, values: Lazy, to_unit: str | None
) -> tuple[Lazy, dict[str, Any]]:
    """The values as floats, in `to_unit` if they are of its kind, and the attributes that describe them."""
    given, unit = table.variable_attrs[sensor.name], sensor.unit
    values = elementwise(_without_codes, values)
    _refuse_unit_of_other_values(sensor, values, given)
    kind = quantities.quantity_of(sensor.name, given) if to_unit and not unit else None
    if kind and quantities.convertible(quantities.SI_UNITS[kind], to_unit):
        values, unit = quantities.to_si(values, kind, None, sensor.name), quantities.SI_UNITS[kind]
    if to_unit and unit and quantities.convertible(unit, to_unit):
        values, unit = quantities.convert(values, unit, to_unit, sensor.name), to_unit
    attrs: dict[str, Any] = {
        key: str(given[key]) for key in ("standard_name", "long_name", "sensor") if key in given
    }
    attrs |= {"quantity": str(sensor.name), "units": unit, "height": sensor.height}
    return values, {key: value for key, value in attrs.items() if value is not None}


def _find(table: SensorTable, variable: Hashable) -> Sensor:
    """The column of that name. A Series or DataArray is the variable, whatever it is called."""
    with suppress(McpError):
        return choose_sensors.find(table.sensors, variable)
    if table.one_variable and table.sensors:
        return table.sensors[0]
    error = unknown("variable", variable, [sensor.name for sensor in table.sensors])
    raise McpError(
        f"{error} Where site and reference name it differently, give variable=(site's, reference's)."
    )


def _without_codes(values: Array) -> Array:
    """No limits are known for the quantity, so only infinities and the loggers' usual codes are dropped."""
    coded = np.isinf(values) | np.isin(values, np.array(_HOLE_CODES, np.result_type(values, np.float32)))
    return np.where(coded, np.nan, np.asarray(values, float)) if coded.any() else np.asarray(values, float)


def _refuse_unit_of_other_values(sensor: Sensor, values: Lazy, attrs: Mapping[Any, Any]) -> None:
    """Refuse an air temperature in °C that is labelled K, or a pressure in hPa that is labelled Pa."""
    if not (isinstance(values, np.ndarray) and sensor.unit and quantities.quantity_of(sensor.name, attrs)):
        return
    other, low, high = _AIR_IN_OTHER_UNIT.get(cf.spelling(sensor.unit), ("", 0, 0))
    if other and low < np.fmin.reduce(values, None) <= np.fmax.reduce(values, None) < high:
        raise McpError(
            f"{sensor.name!r} is in {sensor.unit!r} by its attributes, but its values are those of the air "
            f"in {other}. Arithmetic keeps the old attributes: set attrs['units'] to match."
        )
