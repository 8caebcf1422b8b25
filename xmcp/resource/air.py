"""The air density that travels with a wind series, as its variable `air_density`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError, check_number, listing
from xmcp.resource import atmosphere
from xmcp.resource.air_readings import SCREEN, AirSensor, air_sensors, read_best
from xmcp.resource.year import DAY_PARTS, SLOTS, covered_months, row_days, slot_sums, slots_of
from xmcp.series import containers
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.grid.vertical import height_dim
from xmcp.series.standard import standardise
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.wind import MAIN, VARIABLES, Wind

AIR = "air_density"

SOURCE = "air_density_source"
"""The attribute of a series or result that says in words where its air density came from."""


def with_air(wind: Wind, table: "Container | Wind") -> Wind:
    """`wind` with the density at its own height, if the container or series that it came from has the air.

    Air that cannot be read is no error here: the wind stays without it.
    """
    if table is wind or wind.quantity:
        return wind
    if isinstance(table, Wind):
        density = own_density(table)
    else:
        try:
            density = _from_table(containers.table(table), wind)
        except McpError:
            density = None
    if density is None or not set(density.cell_dims.dims) <= {*wind.cell_dims.dims, *_height_dims(density)}:
        return wind
    density = at_heights_of(wind, density)
    # Rows of one table stay together, whatever has been learnt of their stamps since.
    same_rows = len(density.axis) == len(wind.axis) and density.axis.step == wind.axis.step
    values = density.main if same_rows else on_axis(density, wind.axis)
    return _carrying(wind, density.cell_dims.align(values, wind.cell_dims), density.attrs[SOURCE])


def with_long_term_air(series: Wind, site: Wind, references: Sequence[Wind]) -> Wind:
    """A predicted or filled `series` with the density of the site's air, or else of its references'.

    The site's mean for each month and time of day stands in where it has none. If it lacks whole months, a
    reference's air supplies the seasons, scaled to the site's. Only the axis and place of `series` are read.
    """
    own, theirs = own_density(site), next(filter(None, map(own_density, references)), None)
    if own is not None:
        own = at_heights_of(series, own)
        usual, days = usual_density(own)
        if theirs is None or covered_months(days).all():
            values = filled(on_axis(own, series.axis), series.axis, usual, series.lazy)
            return _carrying(series, own.cell_dims.align(values, series.cell_dims), own.attrs[SOURCE])
    if theirs is None or not set(theirs.cell_dims.dims) <= {*series.cell_dims.dims, *_height_dims(theirs)}:
        return series
    rise = site.attrs.get("elevation", np.nan) - theirs.attrs.get("elevation", np.nan)
    theirs = at_heights_of(series, theirs, float(np.nan_to_num(rise)))
    values = theirs.cell_dims.align(on_axis(theirs, series.axis), series.cell_dims)
    source = f"the reference's {theirs.attrs[SOURCE]}"
    if own is not None:
        beside = theirs.cell_dims.align(on_axis(theirs, own.axis), series.cell_dims)
        ratios = own.cell_dims.align(own.main, series.cell_dims) / beside
        count = np.isfinite(ratios).sum(0, keepdims=True)
        values = values * ((np.nansum(ratios, 0, keepdims=True) + (count == 0)) / np.maximum(count, 1))
        source += f", scaled to the site's {own.attrs[SOURCE]}"
    return _carrying(series, values, source)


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
            "pressure=, or give elevation= in metres above sea level: that brings a sea-level pressure to the "
            "site, and lets the standard atmosphere stand in for what is missing."
        )
    frame = not hasattr(given, "dims")
    return replace(density, container=replace(density.container, frame=frame)).with_history(
        f"air_density(height={height}): {density.attrs[SOURCE]}"
    )


def own_density(wind: Wind) -> Wind | None:
    """The density that a wind carries, as a series of its own."""
    if AIR not in wind.data:
        return None
    height = wind.variable_attrs.get(AIR, {}).get("height", wind.height)
    return _series(wind, wind.data[AIR], height, wind.attrs.get(SOURCE, f"column {AIR!r}"))


def at_heights_of(wind: Wind, density: Wind, rise: float = 0) -> Wind:
    """A density series at a wind's height or heights, over ground that is `rise` metres higher."""
    cell_dims, values, start = density.cell_dims, density.main, heights_of(density)
    end = heights_of(wind)
    if end is None or (start is None and not rise):
        return density
    for dim in _height_dims(density):
        if not np.array_equal(np.ravel(start), np.ravel(end)) or dim not in wind.cell_dims.dims:
            nearest = int(np.abs(np.ravel(start) - end.mean()).argmin())
            values, cell_dims = density.split(str(dim))[nearest].main, cell_dims.without(dim)
            start = np.ravel(start)[nearest]
        elif not rise:
            return density
    levels = next((wind.cell_dims.only(dim) for dim in _height_dims(wind)), CellDims())
    ends, starts = np.ravel(end), np.ravel(end if start is None else start)
    ratio = atmosphere.standard_density(ends + rise) / atmosphere.standard_density(starts)
    joined = cell_dims.join(levels)
    values = cell_dims.align(values, joined)
    if levels.dims or ratio[0] != 1:
        values = values * levels.align(ratio.reshape(1, *levels.shape), joined)
    return _series(replace(density, cell_dims=joined), values, wind.height, density.attrs[SOURCE])


def heights_of(wind: Wind) -> Array | None:
    """The series' height or heights in metres, in a shape that broadcasts against its values."""
    for dim in _height_dims(wind):
        return np.asarray(wind.cell_dims.only(dim).align(wind.cell_dims.coords[dim].values[None], wind.cell_dims))
    return None if wind.height is None else np.asarray(wind.height)


def on_axis(density: Wind, axis: TimeAxis) -> Lazy:
    """A density series averaged or interpolated to other intervals; NaN at times that it lacks."""
    overlap = max(axis.span[0], density.axis.span[0]) < min(axis.span[1], density.axis.span[1])
    if overlap and axis.calendar == density.axis.calendar:
        return remap(density, axis, 0.5).main
    return np.broadcast_to(np.nan, (len(axis), *density.cell_dims.shape))


def usual_density(density: Wind) -> tuple[Array, Array]:
    """The mean in each (cells, slot) of a year, else of its month or of all; and the (cells, 12) days held."""
    slot, days = slots_of(density.axis), row_days(density.axis)
    sums = Sweep(_slot_totals, density.data, density.main.shape, lambda rows: (slot[rows], days[rows]))
    total, held = (values.reshape(-1, 12, DAY_PARTS) for values in sums.totals(False).values())
    usual = divide(total, held)
    for axes in ((2,), (1, 2)):
        wider = divide(total.sum(axes, keepdims=True), held.sum(axes, keepdims=True))
        usual = np.where(np.isnan(usual), wider, usual)
    return usual, held.sum(2)


def filled(values: Lazy, axis: TimeAxis, usual: Array, lazy: bool = False) -> Lazy:
    """Densities on an axis with the `usual_density` in their holes. With `lazy`, a grid's are lazy."""
    slot = slots_of(axis)
    if not (slot % DAY_PARTS).any():  # rows of a day or more have no time of day
        usual = np.broadcast_to(usual.mean(2, keepdims=True), usual.shape)
    sweep = Sweep(_filled, {MAIN: values}, values.shape, slot.__getitem__, usual.reshape(-1, SLOTS).__getitem__)
    return sweep.series({MAIN: float}, lazy and len(usual) > 1)[MAIN]


def _height_dims(wind: Wind) -> list[Any]:
    return [dim] if (dim := height_dim(wind.cell_dims.coords)) else []


def _elevation(table: SensorTable) -> float | None:
    stated = getattr(table.source, "coords", {}).get("elevation", table.source.attrs.get("elevation"))
    return float(stated) if np.ndim(stated) == 0 and np.asarray(stated).dtype.kind in "fiu" else None


def _from_table(table: SensorTable, wind: Wind) -> Wind | None:
    """The density that a container holds or measures, at or near the wind's height."""
    heights = heights_of(wind)
    return _density(table, None if heights is None else float(heights.max()), _elevation(table), {}, False)


def _density(
    table: SensorTable, height: float | None, elevation: float | None, named: Mapping[str, Any], asked: bool
) -> Wind | None:
    """None where the table says too little. Unless `asked`, an elevation alone is too little."""
    if elevation is not None:
        check_number("elevation", elevation, -500, 6000)
    found = air_sensors(table, named)
    densities = found.pop("density", [])
    densities = [] if any(name is not None for name in named.values()) else densities
    ours = [sensor for sensor in densities if sensor.name == AIR]
    measured = found.keys() >= {"temperature", "pressure"}
    if densities and (ours or not measured) and (best := read_best(table, ours or densities, height or 0, None)):
        return _from_column(table, *best, height)
    if not (measured or (elevation is not None and (asked or found.keys() - {"humidity"}))):
        return None
    sensors, read = list[AirSensor](), list[Wind]()
    for candidates in found.values():
        near = (sensors[0].height or SCREEN) if sensors else height or 0
        if best := read_best(table, candidates, near, elevation):
            sensors.append(best[0])
            read.append(best[1])
    levels = {sensor.quantity: SCREEN if sensor.height is None else sensor.height for sensor in sensors}
    if (elevation is None and not levels.keys() >= {"temperature", "pressure"}) or not (read or asked):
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
        used.append(f"standard atmosphere at an elevation of {elevation:g} m")
    return _series(replace(base, cell_dims=cell_dims), values, target, ", ".join(used))


def _from_column(table: SensorTable, sensor: AirSensor, series: Wind, height: float | None) -> Wind:
    """A column of densities. One that xmcp wrote, and that has lost its attributes, is at the speed's height."""
    speeds = [column.height for column in table.sensors if column.name == MAIN and sensor.name == AIR]
    level = sensor.height or next(iter(speeds), None)
    source = table.source.attrs.get(SOURCE) if sensor.name == AIR else None
    density = _series(series, series.main, level, source or f"column {sensor.name!r}")
    return density if height is None else at_heights_of(_series(series, series.main, height, ""), density)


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


def _series(like: Wind, values: Lazy, height: float | None, source: str) -> Wind:
    """Densities as a series of their own, on the times and cells of another."""
    about = VARIABLES[AIR] | {"quantity": AIR} | ({} if height is None else {"height": height})
    kept = ("history", "title", "latitude", "longitude", "elevation")
    attrs = {key: like.attrs[key] for key in kept if key in like.attrs} | {SOURCE: source}
    return Wind(like.axis, {MAIN: values}, like.cell_dims, {MAIN: about}, attrs, like.container)


def _carrying(wind: Wind, values: Lazy, source: str) -> Wind:
    """`wind` with these densities, which broadcast against its own values and are lazy if those are."""
    shape = (len(wind.axis), *wind.cell_dims.shape)
    if wind.lazy and isinstance(values, np.ndarray) and MAIN in wind.data and hasattr(wind.main, "chunks"):
        from dask.array import from_array

        chunks = [own if size > 1 else 1 for own, size in zip(wind.main.chunks, values.shape, strict=True)]
        values = from_array(values, tuple(chunks), name=False)
    values = values if values.shape == shape else np.broadcast_to(values, shape)
    about = {AIR: {} if wind.height is None else {"height": wind.height}}
    return replace(
        wind,
        data={**wind.data, AIR: values},
        variable_attrs={**wind.variable_attrs, **about},
        attrs={**wind.attrs, SOURCE: source},
    )


def _slot_totals(arrays: dict[str, Array], of_rows: tuple[Array, Array], _: None) -> dict[str, Array]:
    slot, days = of_rows
    held = np.isfinite(arrays[MAIN]) * days[:, None]
    return {"total": slot_sums(slot, np.nan_to_num(arrays[MAIN]) * held), "days": slot_sums(slot, held)}


def _filled(arrays: dict[str, Array], slot: Array, usual: Array) -> dict[str, Array]:
    return {MAIN: np.where(np.isnan(arrays[MAIN]), usual.T[slot], arrays[MAIN])}
