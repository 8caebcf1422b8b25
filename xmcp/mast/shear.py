"""A series at another height, by the power law (Klinkert, 2012, eq. 2-55)."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number, listing, warn
from xmcp.series import choose_sensors
from xmcp.series.containers import HEIGHT_DIMS, Container, SensorTable, table
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind

Levels = dict[float, dict[str, Any]]
"""For each height, the arguments of `standardise` that give its wind."""

_USUAL = (-0.1, 0.6)  # mean exponents beyond these point to a bad sensor or a wrong height


def to_height(
    given: Container,
    height: float,
    exponent: "float | xr.DataArray | None",
    profile: "Container | None",
    speeds: Sequence[Hashable] | None,
    min_speed: float,
    progress: bool,
) -> Wind:
    """The standard series of the level nearest to `height`, scaled to it. See `.mcp.to_height`."""
    check_number("height", height, 0.1)
    check_number("min_speed", min_speed, 0)
    if exponent is not None and profile is not None:
        raise McpError("give either exponent=, or profile= to fit it from; not both.")
    wind = _nearest_level(given, height, speeds if profile is None else None)
    if not wind.height:
        raise McpError("the height of the series is not known. State it with .mcp.wind(height=...).")
    if exponent is not None:
        exponents, cell_dims = _given_exponent(exponent)
        origin = "given"
    elif abs(wind.height - height) < 1e-3:
        return wind.with_history(f"to_height(height={height:g}): the series is at that height")
    else:
        source = given if profile is None else profile
        levels = _levels(table(source), speeds, wind.variable_attrs["wind_speed"].get("sensor"))
        exponents, cell_dims = _fit(source, levels, min_speed, progress)
        origin = f"fitted to {', '.join(f'{h:g}' for h in levels)} m where all exceed {min_speed:g} m/s"
    if extra := [dim for dim in cell_dims.dims if dim not in wind.cell_dims.dims]:
        raise McpError(f"the exponent varies along {listing(extra)}, which the series lacks. Select one.")
    wind.cell_dims.join(cell_dims)  # refuses a shared dimension with other elements
    exponents = np.broadcast_to(cell_dims.align(exponents[None], wind.cell_dims)[0], wind.cell_dims.shape)
    return _scaled(wind, wind.height, height, exponents, origin)


def _nearest_level(given: Container, height: float, speeds: Sequence[Hashable] | None) -> Wind:
    """The series to scale: the standard one if it is there, else the level nearest by ratio."""
    columns = table(given)
    if speeds is not None or _height_dim(columns):
        levels = _levels(columns, speeds, None)
    elif "wind_speed" in columns.variable_attrs:
        levels = {}
    else:
        levels = {
            h: {"height": h}
            for h in map(choose_sensors.height_of, choose_sensors.speeds(columns.sensors))
            if h
        }
    if not levels:
        return standardise(given)
    return standardise(given, **levels[min(levels, key=lambda level: (abs(np.log(level / height)), -level))])


def _height_dim(columns: SensorTable) -> str | None:
    indexes = columns.source.indexes if isinstance(columns.source, xr.Dataset) else ()
    return next((dim for dim in HEIGHT_DIMS if dim in indexes), None)


def _levels(columns: SensorTable, speeds: Sequence[Hashable] | None, sensor: Hashable | None) -> Levels:
    """One speed for each height. Of two at a height, the one on the boom of `sensor` is taken."""
    names = [speeds] if isinstance(speeds, str) else speeds
    named = [{"speed": choose_sensors.find(columns.sensors, name)} for name in names or ()]
    if dim := _height_dim(columns):
        arguments = choose_sensors.arguments(named[0]) if named else {}
        return {float(h): {"height": float(h), **arguments} for h in columns.source[dim].values if h > 0}
    if unplaced := [choice["speed"].name for choice in named if not choose_sensors.height_of(choice)]:
        raise McpError(
            f"the height of {listing(unplaced)} is not known. State it in the data's attributes: "
            f"data.attrs['heights'] = {{{unplaced[0]!r}: 80}}, or a Dataset variable's attrs['height']."
        )
    at: dict[float, list[choose_sensors.Choice]] = {}
    for choice in named or choose_sensors.speeds(columns.sensors):
        if level := choose_sensors.height_of(choice):
            at.setdefault(level, []).append(choice)
    boom = next((own.family for own in columns.sensors if own.name == sensor), None)
    levels = {}
    for level, choices in sorted(at.items()):
        leads = [next(iter(choice.values())) for choice in choices]
        same = [choice for choice, lead in zip(choices, leads, strict=True) if lead.family == boom]
        if len(choices) > 1 and len(same) != 1:
            example = [next(iter(options[0].values())).name for options in at.values()]
            raise McpError(
                f"several wind speeds at {level:g} m: {listing(lead.name for lead in leads)}. Choose one for "
                f"each height, on the same side of the mast, with speeds={example!r}."
            )
        levels[level] = choose_sensors.arguments((same or choices)[0])
    return levels


def _given_exponent(exponent: "float | xr.DataArray") -> tuple[Array, CellDims]:
    if not isinstance(exponent, xr.DataArray):
        check_number("exponent", exponent, -1, 1)
        return np.array(float(exponent)), CellDims()
    values = np.asarray(exponent.values, float)
    if (np.abs(values) > 1).any():
        raise McpError(f"exponent must be from -1 to 1, and reaches {np.nanmax(np.abs(values)):g} in size.")
    return values, CellDims.from_dataset(exponent.to_dataset(name="exponent"), list(exponent.dims))


def _fit(source: Container, levels: Levels, min_speed: float, progress: bool) -> tuple[Array, CellDims]:
    """The slope of ln(mean speed) on ln(height), over the times when every height has wind."""
    if len(levels) < 2:
        there = f"is only {next(iter(levels)):g} m" if levels else "are none of known height"
        raise McpError(
            f"the shear cannot be fitted: it needs speeds at two heights or more, and there {there}. Give "
            "exponent=, or the table with all heights as profile=."
        )
    alone: dict[str, Any] = {"direction": False, "std": False, "gust": False}
    winds = [standardise(source, **alone, **arguments).measured() for arguments in levels.values()]
    cell_dims = winds[0].cell_dims
    inputs = {i: wind.cell_dims.align(wind.speed, cell_dims) for i, wind in enumerate(winds)}
    sums = Sweep(partial(_windy_sums, min_speed), inputs, winds[0].speed.shape).totals(progress)
    means = divide(sums["speeds"], sums["count"][:, None])
    x = np.log(list(levels)) - np.log(list(levels)).mean()
    exponents = np.log(means) @ x / (x @ x)
    failed, odd = np.isnan(exponents), (exponents < _USUAL[0]) | (exponents > _USUAL[1])
    cause = f"no time has over {min_speed:g} m/s at all of {', '.join(f'{h:g}' for h in levels)} m"
    if failed.all():
        raise McpError(f"the shear cannot be fitted: {cause}. Choose others with speeds=, or give exponent=.")
    if failed.any():
        warn(f"{failed.sum()} of {len(exponents)} cells have no shear and are NaN: {cause}.")
    if odd.any():
        where = f" in {odd.sum()} of {len(exponents)} cells" if cell_dims.dims else ""
        warn(
            f"the fitted shear exponent is unusual{where}: {exponents[odd][0]:.2f}. Check the sensors "
            "and their heights, choose others with speeds=, or give exponent=."
        )
    return exponents.reshape(cell_dims.shape), cell_dims


def _windy_sums(min_speed: float, arrays: dict[int, Array], *_: None) -> dict[str, Array]:
    speeds = np.stack([arrays[i] for i in range(len(arrays))], -1)
    windy = np.asarray((speeds > min_speed).all(-1))
    return {"speeds": speeds.sum(0, where=windy[..., None]), "count": windy.sum(0)}


def _scaled(wind: Wind, start: float, height: float, exponents: Array, origin: str) -> Wind:
    speed = wind.speed * (height / start) ** exponents
    data = {**wind.data, "wind_speed": speed}
    # The size of the fluctuations changes little with height, so a gust keeps its distance from the mean.
    if "wind_speed_of_gust" in data:
        data["wind_speed_of_gust"] = data["wind_speed_of_gust"] + (speed - wind.speed)
    moved = [name for name in ("wind_speed", "wind_speed_std", "wind_speed_of_gust") if name in data]
    variable_attrs = dict(wind.variable_attrs)
    for name in moved:
        variable_attrs[name] = {**variable_attrs.get(name, {}), "height": float(height)}
    coords = {
        name: variable.copy(data=np.array(float(height)))
        if name in HEIGHT_DIMS and not variable.dims
        else variable
        for name, variable in wind.cell_dims.coords.items()
    }
    attrs = {}
    if wind.cell_dims.dims:
        meaning = {"units": "1", "long_name": "exponent of the power law of wind shear"}
        coords["shear_exponent"] = xr.Variable(wind.cell_dims.dims, exponents.copy(), meaning)
    else:
        coords.pop("shear_exponent", None)
        attrs["shear_exponent"] = float(exponents)
    low, high = np.fmin.reduce(exponents, None), np.fmax.reduce(exponents, None)
    value = f"{low:.4f}" if low == high else f"{low:.4f} to {high:.4f}"
    scaled = wind.with_data(
        data, variable_attrs=variable_attrs, cell_dims=replace(wind.cell_dims, coords=coords)
    )
    return scaled.with_history(
        f"to_height(height={height:g}): from {start:g} m, exponent {value}, {origin}", **attrs
    )
