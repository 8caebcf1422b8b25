"""Attributes that a user's own pandas or xarray has outdated: units, and the step of averaged vectors."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, warn
from xmcp.series import cf, choose_sensors, digits, names, units
from xmcp.series.containers import SensorTable
from xmcp.series.names import Sensor
from xmcp.series.time import label_evidence
from xmcp.series.time.steps import DAY, HOUR, TimeGrid

_CANCELLED = (
    "If they are averages, winds from opposite sides have cancelled in them, and the speed and its mean are "
    "too low. Take the speed before averaging, as .mcp.resample() does on the original data, or use the "
    "product's own mean speed."
)
_CONVERTED_BY_HAND = {"K": ("°C", -90, 60), "Pa": ("hPa", 500, 1100)}


def warn_of_stale_unit(table: SensorTable, sensor: Sensor, values: Lazy | None) -> None:
    """Warn where a speed's name, its values or the table's attributes contradict the unit that is taken."""
    stated = table.variable_attrs[sensor.name].get("units")
    remedy = "Say which holds with .mcp.wind(units=...)."
    if sensor.unit is None:
        if unit := _unit_of_absent_speed(table):
            warn(
                f"{sensor.name!r} has no unit and is taken as m/s, but the attributes give {unit[1]!r} for "
                f"{unit[0]!r}. A unit stays behind when a column is renamed or made from others. {remedy}"
            )
        return
    scale = _scale(sensor.unit)
    if not isinstance(stated, str) or scale is None:
        return
    named = names.describe(sensor.name, {}).unit
    # A frame's attributes are by column name, so there a new name never inherits an old unit.
    if isinstance(table.source, xr.Dataset) and (other := _scale(named)) and not np.isclose(other, scale):
        warn(
            f"the name {sensor.name!r} says {named}, but its attributes say {stated!r}, and are followed. "
            + remedy
        )
    elif isinstance(values, np.ndarray) and (now := digits.converted_to(values, scale)):
        warn(
            f"{sensor.name!r} is taken to be in {stated!r}, as its attributes say, but the spacing of its "
            f"values shows that they were converted to {now}. Arithmetic keeps the old attrs. {remedy}"
        )


def averaged_vectors(
    table: SensorTable, chosen: choose_sensors.Choice, time_grid: TimeGrid
) -> dict[str, Any]:
    """Warn where others' averages have spoilt the speed or direction. The result records it as attributes."""
    lead = chosen.get("speed") or chosen["u"]
    coarsened = _was_coarsened(table, time_grid)
    if "speed" in chosen and time_grid.length >= DAY and _is_length_of_mean_wind(table, lead, time_grid):
        warn(f"{lead.name!r} seems to come from components at a step of {time_grid.step}. {_CANCELLED}")
        return {"vector_averaged": 1}
    if "speed" in chosen:
        if not (coarsened and "direction" in chosen and _holds_averages(table)):
            return {}
        warn(
            f"{chosen['direction'].name!r} has gone from a step of {table.source.attrs['time_step']} to "
            f"{time_grid.step} outside xmcp. pandas and xarray average 359° and 1° to 180°, which empties "
            "the northern sectors. Average with .mcp.resample(), or leave the direction out."
        )
        return {"direction_averaged": 1}
    if time_grid.length < 3 * HOUR or not (coarsened or _are_mean_components(table, lead, time_grid)):
        return {}
    warn(
        f"the speed comes from the components {lead.name!r} and {chosen['v'].name!r} at a step of "
        f"{time_grid.step}. {_CANCELLED}"
    )
    return {"vector_averaged": 1}


def _is_length_of_mean_wind(table: SensorTable, speed: Sensor, time_grid: TimeGrid) -> bool:
    """Whether a speed of days or months was taken after its components had been averaged, and not before."""
    components = [next((s for s in table.sensors if s.role == role), None) for role in ("u", "v")]
    if not (all(components) or speed.name in table.speed_unless_negative):
        return False
    if not _are_mean_components(table, speed, time_grid):
        return False
    if (values := table.values(speed.name)) is None:  # dask names an array after the last step that made it
        return str(table.column(speed.name).data.name).startswith(("hypot", "sqrt", "pow"))
    if values.dtype.kind != "f" or len(known := values[np.isfinite(values)]) < 12:
        return False
    u, v = (table.values(sensor.name) if sensor else None for sensor in components)
    if u is not None and v is not None and u.shape == v.shape == values.shape:
        return u.dtype.kind == v.dtype.kind == "f" and np.allclose(
            np.hypot(u, v), values, 1e-5, equal_nan=True
        )
    # A mean of speeds hardly ever comes near zero, as opposite winds that cancel do.
    lowest, share = (0.12, 0.003) if time_grid.length < 7 * DAY else (0.35, 0.02)
    return bool(np.mean(known < lowest * known.mean()) > share)


def warn_of_stale_air_unit(sensor: Sensor, values: Lazy) -> None:
    """Warn of a temperature or pressure that was converted by hand, and kept its old unit."""
    if not isinstance(values, np.ndarray) or sensor.unit is None:
        return
    other, low, high = _CONVERTED_BY_HAND.get(cf.spelling(sensor.unit), ("", 0, 0))
    if other and low < np.fmin.reduce(values, None) <= np.fmax.reduce(values, None) < high:
        warn(
            f"{sensor.name!r} is taken to be in {sensor.unit!r}, as its attributes say, but its values are "
            f"those of the air in {other}. Arithmetic keeps the old attrs: set attrs['units'] to match."
        )


def _are_mean_components(table: SensorTable, sensor: Sensor, time_grid: TimeGrid) -> bool:
    """Whether u and v at a step of some hours are averages. At half a day or more they nearly always are."""
    attrs = {**table.source.attrs, **table.variable_attrs[sensor.name]}
    methods, resampled = str(attrs.get("cell_methods")), getattr(table.index, "freqstr", None) is not None
    if label_evidence.was_thinned(table.index) and not methods.endswith("time: mean"):
        return False
    if time_grid.length >= 12 * HOUR:
        return resampled or "time: point" not in methods
    if label_evidence.are_instants(sensor.name, attrs):
        # A model's own instants are centred, and fall on multiples of their step.
        return time_grid.label == "start" or label_evidence.at_midpoints(table.index, time_grid.length, HOUR)
    return "time: mean" in methods or (resampled and label_evidence.is_merra(sensor.name, attrs))


def are_instants(table: SensorTable, sensor: Sensor, time_grid: TimeGrid) -> bool:
    """Whether a column holds a model's values of the moment, and nobody has averaged them."""
    if time_grid.label != "center" or time_grid.length > 6 * HOUR or _was_coarsened(table, time_grid):
        return False
    return label_evidence.are_instants(
        sensor.name, {**table.source.attrs, **table.variable_attrs[sensor.name]}
    )


def _was_coarsened(table: SensorTable, time_grid: TimeGrid) -> bool:
    """Whether the step is longer than the attributes say, and not just by taking every nth row."""
    try:
        recorded = TimeGrid.from_step(table.source.attrs.get("time_step")).length
    except McpError:
        return False
    return time_grid.length > 1.5 * recorded and not label_evidence.was_thinned(table.index)


def _holds_averages(table: SensorTable) -> bool:
    """An average turns the int8 flag to floats. Without a flag, `resample` has left a frequency."""
    if "source" in table.variable_attrs:
        return bool(table.column("source").dtype.kind == "f")
    return getattr(table.index, "freqstr", None) is not None


def _scale(unit: object) -> float | None:
    """The m/s in one of a unit that is a known spelling of a speed."""
    if not isinstance(unit, str) or not units.is_spelling(unit):
        return None
    try:
        return units.factor(unit, units.SPEED, "")
    except McpError:
        return None


def _unit_of_absent_speed(table: SensorTable) -> tuple[Hashable, str] | None:
    """A speed that a frame's attributes give in another unit than m/s, and that is no longer there."""
    by_column, roles = table.source.attrs.get("units"), table.source.attrs.get("roles")
    for name, unit in by_column.items() if isinstance(by_column, Mapping) else ():
        if name in table.variable_attrs:
            continue
        role = roles.get(name) if isinstance(roles, Mapping) else None
        if _scale(unit) not in (None, 1) and (role or names.describe(name, {}).role) not in ("std", "gust"):
            return name, unit
    return None
