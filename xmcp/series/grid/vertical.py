"""Vertical coordinates: which are heights above the ground, and each variable's height in metres."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError
from xmcp.series import names
from xmcp.series.names import Sensor

_HEIGHT_NAME = re.compile(r"heights?|z|height_?\d+|height_?above_?ground\w*", re.IGNORECASE)
_LEVEL_NAME = re.compile(
    r"[pmz]?lev(el)?s?(_?\d+)?|\w+_levels?|isobaric\w*|pressure\d*|hybrid\d*|bottom_top\w*|altitude|alt|sigma"
    r"|range(_?gates?)?|gates?",
    re.IGNORECASE,
)
_ABOVE_GROUND = re.compile(r"above (the )?(ground|surface|terrain)|\bagl\b", re.IGNORECASE)
_NOT_ABOVE_GROUND = re.compile(r"altitude|depth|sea.level|geopotential|ellipsoid|generalized", re.IGNORECASE)
_METRES = {
    spelling: metres
    for metres, spellings in {
        1.0: "m meter meters metre metres",
        0.01: "cm",
        0.3048: "ft foot feet",
        1000.0: "km kilometer kilometers kilometre kilometres",
    }.items()
    for spelling in spellings.split()
}
_WIND = ("speed", "u", "v")


def same_height(one: Any, other: Any) -> Any:
    """Whether heights in metres, or arrays of them, differ by no more than the rounding of one in feet."""
    return abs(one - other) <= 0.005


def height_coords(coords: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    """The coordinates that are heights above the ground, by their CF attributes or else their name."""
    return [name for name, variable in coords.items() if _metres_per_unit(name, variable)]


def height_dim(coords: Mapping[Hashable, xr.Variable]) -> Hashable | None:
    """The dimension that is labelled by heights, if there is one."""
    return next((name for name in height_coords(coords) if coords[name].dims == (name,)), None)


def at_height(ds: xr.Dataset, height: float | None) -> xr.Dataset:
    """The Dataset with its heights in metres, and at `height` along each dimension of heights.

    A variable that lacks that level is left at its nearest, which its attribute `height` then gives.
    """
    listed = [n for n in ds.data_vars if ds.variables[n].ndim == 1 and _metres_per_unit(n, ds.variables[n])]
    ds = _in_metres(ds.set_coords(listed) if listed else ds)
    if height is None:
        return ds
    _check_level_exists(ds, height)
    for name in height_coords(ds.coords.variables):
        if (levels := ds.variables[name]).ndim:
            (dim,), nearest = levels.dims, int(np.nanargmin(np.abs(levels.values - height)))
            level = float(levels.values[nearest])
            along = [key for key in ds.data_vars if dim in ds.variables[key].dims]
            ds = ds.isel({dim: nearest}, drop=not same_height(level, height)).copy()
            for key in along:
                ds.variables[key].attrs["height"] = level
                if same_height(level, height):
                    ds.variables[key].attrs["top_height"] = np.inf  # it goes before any of one level
    return ds


def correct_heights(ds: xr.Dataset, variable_attrs: Mapping[Hashable, dict[Any, Any]]) -> None:
    """Correct the attributes of each variable by the coordinates, which outrank them.

    One on a dimension of heights gets `top_height` in place of `height`. `ds` comes from `at_height`.
    """
    coords = [ds.variables[name] for name in height_coords(ds.coords.variables)]
    if not coords:
        return
    flat = {}
    for name, attrs in variable_attrs.items():
        dims = ds.variables[name].dims
        levels = next((levels for levels in coords if levels.ndim and levels.dims[0] in dims), None)
        if levels is None:
            flat[name] = names.describe(name, attrs)
        else:
            attrs.pop("height", None)
            attrs["top_height" if levels.size > 1 else "height"] = float(np.nanmax(levels.values))
    # A scalar coordinate is on every variable, whichever it came with. Of several, some belong to variables
    # that have them in their names.
    named = {name: _height_in_name(name, attrs) for name, attrs in variable_attrs.items()}
    scalars = {float(levels.values) for levels in coords if not levels.ndim}
    scalars = scalars if len(scalars) == 1 else scalars - {0.0, *named.values()}
    if len(scalars) != 1:
        return
    level, wind_heights = scalars.pop(), {sensor.height for sensor in flat.values() if sensor.role in _WIND}
    claimed = {sensor.height for sensor in flat.values()}
    for name, sensor in flat.items():
        if sensor.height is None:
            applies = sensor.role not in _WIND or level not in wind_heights
        else:
            applies = named[name] is None and None not in wind_heights and level not in claimed
        if applies:
            variable_attrs[name]["height"] = level


def prefer_profile(
    sensors: Sequence[Sensor], variable_attrs: Mapping[Hashable, Mapping[Any, Any]]
) -> Sequence[Sensor]:
    """Without the winds of one level, where one on a dimension of heights reaches at least as high."""
    winds = [sensor for sensor in sensors if sensor.role in _WIND]
    tops = {s.name: top for s in winds if (top := variable_attrs[s.name].get("top_height")) is not None}
    if not tops or max(tops.values()) < max(sensor.height or 0 for sensor in winds):
        return sensors
    profile = [s for s in sensors if variable_attrs[s.name].get("top_height") == max(tops.values())]
    replaced = {*_WIND, *(sensor.role for sensor in profile)} - {"other"}
    return [sensor for sensor in sensors if sensor in profile or sensor.role not in replaced]


def _metres_per_unit(name: Hashable, variable: xr.Variable) -> float | None:
    """What takes a coordinate to metres above the ground; None if it is no such height."""
    if variable.ndim > 1 or variable.dtype.kind not in "fiu" or "time" in variable.dims:
        return None
    attrs = variable.attrs
    if _NOT_ABOVE_GROUND.search(f"{attrs.get('standard_name')} {attrs.get('long_name')}"):
        return None
    unit = str(getattr(variable.data, "units", attrs.get("units", ""))).lower().strip()
    metres = _METRES.get(re.sub(r"[ _(].*", "", unit))
    if metres and variable.dims == (name,) and _ABOVE_GROUND.search(str(attrs.get("long_name"))):
        return metres
    if attrs.get("standard_name") == "height" or _HEIGHT_NAME.fullmatch(str(name)):
        # Along stations, a coordinate called `height` or `z` may well be that of the ground.
        labels = variable.dims in ((), (name,)) or attrs.get("standard_name") == "height"
        labels = labels or _is_vertical(variable.dims[0], None)
        return (metres if unit else 1.0) if labels else None
    upward = _is_vertical(name, variable) and str(attrs.get("positive")).lower() != "down"
    return metres if upward and not str(name).lower().startswith("alt") else None


def _is_vertical(name: Hashable, variable: xr.Variable | None) -> bool:
    attrs = {} if variable is None else variable.attrs
    if _LEVEL_NAME.fullmatch(str(name)) or _HEIGHT_NAME.fullmatch(str(name)):
        return True
    return "positive" in attrs or attrs.get("axis") == "Z" or attrs.get("units") in ("Pa", "hPa", "millibars")


def _in_metres(ds: xr.Dataset) -> xr.Dataset:
    converted = {}
    for name, variable in ds.coords.variables.items():
        if (metres := _metres_per_unit(name, variable)) not in (None, 1.0):
            values = np.asarray(getattr(variable.data, "magnitude", variable.data)) * metres
            converted[name] = xr.Variable(variable.dims, values.round(3), {**variable.attrs, "units": "m"})
    return ds.assign_coords(converted) if converted else ds


def _height_in_name(name: Hashable, attrs: Mapping[Any, Any]) -> float | None:
    return names.describe(name, {key: value for key, value in attrs.items() if key != "height"}).height


def _dim_of_moving_levels(ds: xr.Dataset, dims: Sequence[Hashable]) -> Hashable | None:
    """The dimension of a model's levels, whose heights change with time."""
    for variable in ds.variables.values():
        if variable.attrs.get("standard_name") == "height" and set(variable.dims) == set(dims):
            return next((dim for dim in variable.dims if dim != "time"), None)
    return None


def _check_level_exists(ds: xr.Dataset, height: float) -> None:
    """Refuse a height that the wind's levels lack, and levels that are no heights."""
    coords = {ds.variables[n].dims: ds.variables[n].values for n in height_coords(ds.coords.variables)}
    sensors = [names.describe(name, ds.variables[name].attrs) for name in ds.data_vars]
    winds = [sensor for sensor in sensors if sensor.role in _WIND] or sensors
    heights, on_levels, other_dim = set[Any](), False, None
    for sensor in winds:
        dims = ds.variables[sensor.name].dims
        levels = [level for dim in dims for level in coords.get((dim,), ())]
        on_levels |= bool(levels)
        heights |= set(levels) or {sensor.height} - {None}
        if not levels and sensor.height is None:
            vertical = (d for d in dims if ds.sizes[d] > 1 and _is_vertical(d, ds.variables.get(d)))
            other_dim = next(vertical, other_dim or _dim_of_moving_levels(ds, dims))
    if any(same_height(level, height) for level in heights):
        return
    if on_levels:
        raise McpError(
            f"no wind at {height:g} m: the heights are {', '.join(f'{h:g}' for h in sorted(heights))} m. "
            "Choose one of those, or extrapolate with .mcp.to_height()."
        )
    if other_dim is not None and not heights:
        raise McpError(
            f"height={height:g} cannot be chosen: the wind lies along {other_dim!r}, which is not known to "
            f"be height above the ground. Choose a level with .sel({other_dim}=...), or if these are heights "
            f"in metres, say so with .assign_coords({other_dim}=ds[{other_dim!r}].drop_attrs())"
            f".rename({other_dim}='height')."
        )
