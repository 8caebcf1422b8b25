"""The air density that a figure uses: the user's `air_density=`, or else the wind's own."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_number, listing
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource.air_density import air_density
from xmcp.resource.air_readings import POSSIBLE
from xmcp.resource.atmosphere import standard_density
from xmcp.resource.move_density import (
    AIR,
    SOURCE,
    at_heights_of,
    filled,
    heights_of,
    on_axis,
    own_density,
    usual_density,
)
from xmcp.resource.year import DAY_PARTS, covered_months, slots_of
from xmcp.series.containers import Container
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.wind import Wind

AnyDensity: TypeAlias = "float | Container | Wind | None"

_SERIES = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | Wind


def density_on(given: AnyDensity, wind: Wind, default: float = AIR_DENSITY) -> "Lazy":
    """A number, or kg/m³ of shape (time, *cells) that broadcast against the wind's speeds.

    With nothing `given` it is the wind's own `air_density`, else the standard atmosphere's at its elevation,
    else `default`. A series is brought to the wind's height and intervals. At the times that it lacks, its
    mean for that month and time of day stands in, so that two measured years serve twenty of wind.
    """
    if given is None and (own := own_density(wind)) is not None:
        if not own.lazy and not np.isnan(own.main).any():
            return own.main
        usual = np.nan_to_num(_usual(own, wind), nan=default)
        return filled(own.main, wind.axis, usual, wind.lazy)
    if given is None:
        elevation, heights = _elevation(wind), heights_of(wind)
        if elevation is None:
            return default
        return _constant(standard_density(elevation + (0 if heights is None else heights)), wind)
    given = _without_times(given, wind)
    if not isinstance(given, _SERIES):
        check_number("air_density (in kg/m³, unless it is a series with times)", given, *POSSIBLE["density"])
        return float(given)
    if isinstance(given, xr.DataArray) and set(given.dims) <= set(wind.cell_dims.dims):
        for extreme in given.min().item(), given.max().item():
            check_number("air_density (in kg/m³)", extreme, *POSSIBLE["density"])
        cell_dims = CellDims.from_dataset(given.to_dataset(name=AIR), list(given.dims))
        return _constant(cell_dims.align(given.values[None], wind.cell_dims), wind)
    return _from_series(at_heights_of(wind, _series(given, wind)), wind)


def density_source(given: AnyDensity, wind: Wind, default: str = "standard air") -> str:
    """Where the result of `density_on` comes from, in words."""
    if given is not None:
        return "given"
    if AIR in wind.data:
        return str(wind.attrs.get(SOURCE, f"column {AIR!r}"))
    return default if _elevation(wind) is None else "standard atmosphere at the site's elevation"


def _elevation(wind: Wind) -> Array | None:
    """Metres above sea level, from a coordinate or an attribute, to broadcast against the wind's values."""
    coordinate = wind.cell_dims.coords.get("elevation")
    if coordinate is None:
        values = np.asarray(wind.attrs.get("elevation", np.nan))
    else:
        sizes = {"time": 1} | {dim: coordinate.sizes.get(dim, 1) for dim in wind.cell_dims.dims}
        values = coordinate.set_dims(sizes).values
    return values if values.dtype.kind in "fiu" and ((values > -500) & (values < 6000)).all() else None


def _constant(values: Array, wind: Wind) -> "Array | float":
    return np.broadcast_to(values, (len(wind.axis), *values.shape[1:])) if values.ndim else float(values)


def _without_times(given: Any, wind: Wind) -> Any:
    """A mean over time as a number, or as a DataArray by cell, whichever container it is in."""
    if isinstance(given, pd.Series) and given.index.name in wind.cell_dims.dims:
        return given.to_xarray()
    if isinstance(given, pd.Series) and given.index.dtype.kind == "O" and AIR in list(given.index):
        return given[AIR]
    if isinstance(given, xr.Dataset) and AIR in given and "time" not in given[AIR].dims:
        given = given[AIR]
    return float(given) if isinstance(given, xr.DataArray | np.ndarray) and not given.ndim else given


def _series(given: "Container | Wind", wind: Wind) -> Wind:
    """A lone variable is the density, whatever name and unit arithmetic has left it. A table is searched."""
    if isinstance(given, Wind):
        return own_density(given) or replace(given, attrs={SOURCE: "given", **given.attrs})
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series | xr.DataArray):
        height = given.attrs.get("height", given.attrs.get("heights", {}).get(given.name))
        attrs = {key: given.attrs[key] for key in ("time_label", "time_step") if key in given.attrs}
        given = (
            given.to_frame(AIR)
            if isinstance(given, pd.Series)
            else given.drop_attrs(deep=False).to_dataset(name=AIR)
        )
        given.attrs = attrs | ({} if height is None else {"heights": {AIR: height}})
    heights = heights_of(wind)
    try:
        return air_density(given, None if heights is None else float(heights.max()), None, {})
    except McpError as error:
        low, high = POSSIBLE["density"]
        raise McpError(f"air_density= has no values from {low} to {high} kg/m³, and {error}") from error


def _from_series(density: Wind, wind: Wind) -> Lazy:
    if extra := [dim for dim in density.cell_dims.dims if dim not in wind.cell_dims.dims]:
        raise McpError(
            f"air_density= has the dimensions {listing(extra)}, which the wind has not. Select one place."
        )
    values = filled(on_axis(density, wind.axis), wind.axis, _usual(density, wind), wind.lazy)
    return density.cell_dims.align(values, wind.cell_dims)


def _usual(density: Wind, wind: Wind) -> Array:
    """The `usual_density`, doubted if it lacks the months of over a quarter of the wind's rows."""
    usual, days = usual_density(density)
    held, needed = covered_months(days).any(0), np.bincount(slots_of(wind.axis) // DAY_PARTS, minlength=12)
    if density.axis.step <= np.timedelta64(31, "D") and needed[~held].sum() > needed.sum() / 4:
        finding = Finding(AIR, "missing_seasons", "doubted", size=float(held.sum()))
        gate.admit([finding], Trust.from_attrs(wind.attrs))
    return usual
