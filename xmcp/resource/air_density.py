"""The density of the air in a table: from its thermometer and barometer, its own column, or its elevation."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.checks import gate
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, listing
from xmcp.resource import atmosphere
from xmcp.resource.air_readings import KINDS, SCREEN, AirSensor, air_sensors, read_best
from xmcp.resource.move_density import AIR, SOURCE, at_heights_of, density_series, heights_of
from xmcp.series import containers
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.standard import standardise
from xmcp.series.wind import MAIN, Wind


def air_density(
    given: Container, height: float | None, elevation: float | None, named: Mapping[str, Any]
) -> Wind:
    """A series of the density alone, as `.mcp.air_density` gives it. `named` is as in `air_sensors`."""
    if height is not None:
        check_number("height", height, 0, 1000)
    table = containers.table(given)
    density = _density(table, height, _elevation(table) if elevation is None else elevation, named, True)
    if density is None:
        raise McpError(
            "air density needs the temperature and the pressure at the site, with values that air can have, "
            f"and they are not among {listing(table.variable_attrs)}. Name the columns with temperature= and "
            "pressure=, or give elevation= in metres above sea level: that brings a sea-level pressure to "
            "the site, and lets the standard atmosphere stand in for what is missing."
        )
    frame = not hasattr(given, "dims")
    return replace(density, container=replace(density.container, frame=frame)).with_history(
        f"air_density(height={height}): {density.attrs[SOURCE]}"
    )


def measured_density(table: SensorTable, wind: Wind, site_elevation: float | None) -> Wind | None:
    """The density that a table holds or measures, at the top height of its wind. See `with_air`."""
    heights, elevation = heights_of(wind), _elevation(table)
    height = None if heights is None else float(heights.max())
    if elevation is not None or site_elevation is None:
        return _density(table, height, elevation, {}, False)
    with gate.aside():  # a barometer that stands elsewhere is not at fault
        return _density(table, height, site_elevation, {}, False)


def _density(
    table: SensorTable, height: float | None, elevation: float | None, named: Mapping[str, Any], asked: bool
) -> Wind | None:
    """None where the table says too little.

    What is `asked` for by name needs an elevation, or both a thermometer and a barometer. A wind's own air
    needs a barometer, or an elevation and a sensor: with less, a reference's air does better.
    """
    if elevation is not None:
        check_number("elevation", elevation, -500, 6000)
    found = air_sensors(table, named)
    densities = found.pop("density", [])
    densities = [] if any(name is not None for name in named.values()) else densities
    ours = [sensor for sensor in densities if sensor.name == AIR]
    measured = found.keys() >= {"temperature", "pressure"}
    if (
        densities
        and (ours or not measured)
        and (best := read_best(table, ours or densities, height or 0, None))
    ):
        return _from_column(table, *best, height)
    if elevation is None and "pressure" not in found:
        return None
    sensors, read = list[AirSensor](), list[Wind]()
    for candidates in found.values():
        near = (sensors[0].height or SCREEN) if sensors else height or 0
        if best := read_best(table, candidates, near, elevation):
            sensors.append(best[0])
            read.append(best[1])
    levels = {sensor.quantity: SCREEN if sensor.height is None else sensor.height for sensor in sensors}
    if elevation is None:
        enough = "pressure" in levels and ("temperature" in levels or not asked)
    else:
        enough = asked or bool(levels.keys() - set(KINDS["humidity"]))
    if not enough:
        return None
    base = read[0] if read else _any_series(table)
    cell_dims = base.cell_dims
    for series in read:
        cell_dims = cell_dims.join(series.cell_dims)
    target = next(iter(levels.values()), 0.0) if height is None else float(height)
    physics = partial(_broadcast_density, levels, target, np.asarray(elevation or 0.0))
    values = elementwise(physics, *(one.cell_dims.align(one.main, cell_dims) for one in read or [base]))
    used = [f"{s.quantity.replace('_', ' ')} {s.name!r} at {levels[s.quantity]:g} m" for s in sensors]
    if not levels.keys() >= {"temperature", "pressure"}:
        used.append(
            "standard atmosphere" + ("" if elevation is None else f" at an elevation of {elevation:g} m")
        )
    return density_series(replace(base, cell_dims=cell_dims), values, target, ", ".join(used))


def _elevation(table: SensorTable) -> float | None:
    stated: Any = getattr(table.source, "coords", {}).get("elevation", table.source.attrs.get("elevation"))
    return float(stated) if np.ndim(stated) == 0 and np.asarray(stated).dtype.kind in "fiu" else None


def _from_column(table: SensorTable, sensor: AirSensor, series: Wind, height: float | None) -> Wind:
    """A column of densities. Unless it has a height, an `air_density` is at that of its `wind_speed`."""
    speeds = [column.height for column in table.sensors if column.name == MAIN and sensor.name == AIR]
    level = next(iter(speeds), None) if sensor.height is None else sensor.height
    source = table.source.attrs.get(SOURCE) if sensor.name == AIR else None
    density = density_series(series, series.main, level, source or f"column {sensor.name!r}")
    return (
        density if height is None else at_heights_of(density_series(series, series.main, height, ""), density)
    )


def _any_series(table: SensorTable) -> Wind:
    """One that lends its times and cells to a density of the standard atmosphere."""
    columns = [sensor.name for sensor in table.sensors if sensor.role in ("speed", "u")]
    if not columns:
        raise McpError(f"no wind, temperature or pressure is among {listing(table.variable_attrs)}.")
    return standardise(table.source, variable=columns[0])


def _broadcast_density(levels: Any, height: float, elevation: Array, *arrays: Array) -> Array:
    values = atmosphere.density(levels, height, elevation, *arrays[: len(levels)])
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return values if values.shape == shape else values + np.zeros(shape)
