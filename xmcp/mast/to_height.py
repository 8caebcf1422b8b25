"""A series at another height, by a shear that is given or fitted."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_number, listing
from xmcp.mast.checked import checked_wind
from xmcp.mast.laws import roughness_length, speed_ratio
from xmcp.mast.levels import checked_levels
from xmcp.mast.profile import HEIGHT
from xmcp.mast.shear import EXPONENT, ROUGHNESS, Shear, ShearOptions, nearest
from xmcp.series import extrapolation
from xmcp.series.containers import Container
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import elementwise
from xmcp.series.wind import EXTRAPOLATION, Wind

Given: TypeAlias = "float | xr.DataArray | None"

_HIGHEST = 500  # m; above any rotor, and above the layer in which either law holds
_POSSIBLE = (-0.3, 0.8)  # mean exponents; beyond them a sensor, a unit or a height is wrong
_PARAMETERS = {"power": ("shear_exponent", EXPONENT), "log": ("roughness_length", ROUGHNESS)}


def to_height(
    given: Container,
    height: float,
    options: ShearOptions,
    exponent: Given,
    roughness: Given,
    profile: "Container | None",
    speeds: Sequence[Hashable] | None,
    progress: bool,
) -> Wind:
    """The standard series of the level nearest to `height`, scaled to it. See `.mcp.to_height`."""
    check_number("height", height, 0.1, _HIGHEST)
    law = _law(options, exponent, roughness, profile)
    levels = checked_levels(given, speeds if profile is None else None)
    wind = levels[nearest(levels, height)] if levels else checked_wind(given)
    if not (start := wind.height):
        raise McpError("the height of the series is not known. State it with .mcp.wind(height=...).")
    if (stated := exponent if roughness is None else roughness) is not None:
        overall = _given_gradients(law, stated, wind, min(start, height) / 2)
        return _moved(wind, height, law, overall[None], overall, "given")
    if vertical.same_height(start, height):
        line = f"to_height(height={height:g}): the series is at that height"
        return replace(wind, cell_dims=_at(wind, height)).with_history(line)
    fitted = Shear.fit(
        levels if profile is None else checked_levels(profile, speeds), height, options, progress
    )
    if profile is None:  # the nearest level may have proved too thin
        wind = levels[start := nearest(fitted.levels, height)]
    _check_cells(fitted.checked().top.cell_dims, wind)
    exponents = fitted.by_group("power", start, wind.cell_dims)[:, -1]
    if len(odd := exponents[(exponents < _POSSIBLE[0]) | (exponents > _POSSIBLE[1])]):
        raise McpError(
            f"the speeds at {fitted.listed} m give a shear exponent of {odd[0]:.2f}, which no site has. "
            "Check the sensors' heights and units, choose others with speeds=, or give exponent=."
        )
    overall = fitted.by_group(law, start, wind.cell_dims)[:, -1].reshape(wind.cell_dims.shape)
    return _moved(wind, height, law, fitted.by_sample(law, start, wind), overall, str(fitted))


def _law(options: ShearOptions, exponent: Given, roughness: Given, profile: "Container | None") -> str:
    """The law to use. Refuses arguments that contradict each other."""
    ways = {"exponent=": exponent, "roughness_length=": roughness, "profile= to fit it from": profile}
    ways |= {"by= to fit it": options.by if profile is None and options.by != "auto" else None}
    if len(used := [way for way, value in ways.items() if value is not None]) > 1:
        raise McpError(f"give either {used[0]}, or {used[1]}; not both.")
    if exponent is not None and options.law == "log":
        raise McpError(
            "exponent= belongs to the power law. For law='log' give roughness_length=, or neither."
        )
    return options.law if roughness is None else "log"


def _given_gradients(law: str, stated: "float | xr.DataArray", wind: Wind, roughest: float) -> Array:
    """The law's gradient in each cell of the series, from an exponent or a roughness length."""
    name, low, high = ("exponent", -1, 1) if law == "power" else ("roughness_length", 0, roughest)
    if isinstance(stated, xr.DataArray):
        values = np.asarray(stated.values, float)
        cell_dims = CellDims.from_dataset(stated.to_dataset(name="given"), list(stated.dims))
        if len(beyond := values[(values < low) | (values > high)]):
            raise McpError(f"{name} must be from {low:g} to {high:g}, and reaches {beyond[0]:g}.")
    else:
        check_number(name, stated, low, high)
        values, cell_dims = np.array(float(stated)), CellDims()
    _check_cells(cell_dims, wind)
    values = values.ravel()[cell_dims.cells_in(wind.cell_dims)].reshape(wind.cell_dims.shape)
    return values if law == "power" else np.asarray(1 / np.log(wind.height / np.maximum(values, 1e-300)))


def _check_cells(cell_dims: CellDims, wind: Wind) -> None:
    """Refuse a shear on dimensions that do not broadcast to the series."""
    if extra := [dim for dim in cell_dims.dims if dim not in wind.cell_dims.dims]:
        grouped = {"sector", "month", "hour", "time"} & set(extra)
        way_out = "Give by= and the mast as profile= instead." if grouped else "Select one."
        raise McpError(f"the exponent varies along {listing(extra)}, which the series lacks. {way_out}")
    wind.cell_dims.join(cell_dims)  # refuses a shared dimension with other elements


def _at(wind: Wind, height: float) -> CellDims:
    """The series' cells with this height as a coordinate, along which Datasets can be joined."""
    coords = dict(wind.cell_dims.coords)
    for name in vertical.height_coords(coords) or ["height"] * (not wind.container.frame):
        if name not in coords or not coords[name].dims:
            coords[name] = xr.Variable((), float(height), HEIGHT)
    return replace(wind.cell_dims, coords=coords)


def _moved(wind: Wind, height: float, law: str, gradients: Lazy, overall: Array, origin: str) -> Wind:
    """The series scaled by each sample's gradient, and labelled with its height and its `overall` shear."""
    start = wind.height or np.nan
    speed = wind.speed * elementwise(partial(speed_ratio, law, start=start, height=height), gradients)
    data = {**wind.data, "wind_speed": speed}
    # The size of the fluctuations changes little with height, so a gust keeps its distance from the mean.
    if "wind_speed_of_gust" in data:
        data["wind_speed_of_gust"] = data["wind_speed_of_gust"] + (speed - wind.speed)
    variable_attrs = dict(wind.variable_attrs)
    for name in {"wind_speed", "wind_speed_std", "wind_speed_of_gust"} & set(data):
        variable_attrs[name] = {**variable_attrs.get(name, {}), "height": float(height)}
    stale = [*(name for name, _ in _PARAMETERS.values()), *EXTRAPOLATION]
    coords = {name: variable for name, variable in _at(wind, height).coords.items() if name not in stale}
    attrs = {key: value for key, value in wind.attrs.items() if key not in stale}
    attrs |= extrapolation.between(wind.attrs.get("extrapolated_from", start), height)
    name, meaning = _PARAMETERS[law]
    values = overall if law == "power" else roughness_length(overall, start)
    if wind.cell_dims.dims:
        coords[name] = xr.Variable(wind.cell_dims.dims, values.copy(), dict(meaning))
    else:
        attrs[name], origin = float(values), f"{name.replace('_', ' ')} {values:.4g}, {origin}"
    cell_dims = replace(wind.cell_dims, coords=coords)
    moved = wind.with_data(data, variable_attrs=variable_attrs, cell_dims=cell_dims, attrs=attrs)
    return moved.with_history(f"to_height(height={height:g}): from {start:g} m, {origin}")
