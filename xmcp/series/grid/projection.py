"""Turning winds that follow a projected grid to true north.

Each projection gives the bearing of the grid's y axis from a cell's own position, so the turn stays right
after a single cell was selected. Without a known projection it is measured from neighbouring cells.

pyproj gives the same bearings, and the tests hold these to it. The five formulas stay because pyproj is an
extra, and WRF, NORA3 and CERRA must open without one. It would not spare the larger part either: knowing
which variables follow the grid, and WRF's and GRIB's keys. It is used for what they cannot do, which is to
place a grid that has only x and y.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, require
from xmcp.series.grid.geometry import find_position, unit_vectors, wrap

_WRF_U = re.compile(r"U(A|\d+M?|_[PZ]L)?(_interp)?", re.IGNORECASE)  # with wrf-python's `ua`
_ALONG_X = ("x_wind", "grid_eastward_wind")
_ALONG_Y = ("y_wind", "grid_northward_wind")
_FROM_GRID = re.compile(r"grid[ _-](relative|north)|relative to (the )?(model )?grid", re.IGNORECASE)
_FROM_EARTH = re.compile(r"earth[ _-]?(relative|rotated|coord)|true north|to earth", re.IGNORECASE)
_UPRIGHT = ("latitude_longitude", "mercator", "lambert_cylindrical_equal_area")
_DESCRIPTIONS = ("long_name", "description", "comment")
_X_NAMES = ("x", "rlon", "west_east", "xc", "projection_x_coordinate", "grid_longitude")
_Y_NAMES = ("y", "rlat", "south_north", "yc", "projection_y_coordinate", "grid_latitude")


def is_wrf(ds: xr.Dataset) -> bool:
    """Whether the data come from the Weather Research and Forecasting model."""
    return "MAP_PROJ" in ds.attrs or any("MemoryOrder" in v.attrs for v in ds.variables.values())


def to_true_north(ds: xr.Dataset) -> xr.Dataset:
    """Turn grid-relative components and directions, and mark them so that it happens once."""
    turned: dict[Hashable, xr.Variable] = {}
    pairs = _grid_relative_pairs(ds)
    if pairs and _grid_mapping(ds, pairs[0][0]).get("grid_mapping_name") not in _UPRIGHT:
        ds = with_position(ds)
    for x, y in pairs:
        u, v = _deferred(ds.variables[x]), _deferred(ds.variables[y])
        angle = np.radians(_bearing(ds, x))
        cos, sin = (f(angle).astype(np.result_type(u.dtype, np.float32)) for f in (np.cos, np.sin))
        turned[x] = _marked_as_turned(u * cos + v * sin, u, "eastward_wind")
        turned[y] = _marked_as_turned(v * cos - u * sin, v, "northward_wind")
    for name, variable in ds.variables.items():
        text = _description(variable)
        if "direction" in text.lower() and _FROM_GRID.search(text) and not _FROM_EARTH.search(text):
            kind = variable.attrs.get("standard_name", "wind_from_direction")
            turned[name] = _marked_as_turned((_deferred(variable) + _bearing(ds, name)) % 360, variable, kind)
    return ds.assign(turned) if turned else ds


def with_position(ds: xr.Dataset) -> xr.Dataset:
    """A grid that has x, y and a CF grid mapping, but no latitude and longitude, gets those."""
    if find_position(ds):
        return ds
    x, y = (next((ds.variables[n] for n in ds.coords if _axis_of(ds, n) == axis), None) for axis in "XY")
    mappings = (_grid_mapping(ds, name) for name in ds.data_vars)
    mapping = next((dict(m) for m in mappings if {"crs_wkt", "grid_mapping_name"} & set(m)), None)
    # WRF's and GRIB's keys give the turn of a grid, and too little to place it.
    if x is None or y is None or mapping is None or "MAP_PROJ" in ds.attrs:
        return ds
    pyproj = require("pyproj", "io", "Placing a grid that has no latitude and longitude")
    scale = 1000.0 if str(x.attrs.get("units")).lower().startswith(("km", "kilom")) else 1.0
    mapping |= {key: mapping[key] * scale for key in ("false_easting", "false_northing") if key in mapping}
    sizes = {**y.sizes, **x.sizes}
    try:
        to_degrees = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(mapping), "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise McpError(
            f"the grid has no latitude and longitude, and its grid mapping cannot be read: {error}. Give "
            "them with .assign_coords(latitude=..., longitude=...)."
        ) from error
    lon, lat = to_degrees.transform(*(v.set_dims(sizes).values.astype(float) * scale for v in (x, y)))
    return ds.assign_coords(latitude=(tuple(sizes), lat), longitude=(tuple(sizes), lon))


def refuse_if_north_unknown(ds: xr.Dataset, name: Hashable) -> None:
    """Refuse a component on a projected grid that does not say whether it follows the grid."""
    attrs = ds.variables[name].attrs
    said = f"{attrs.get('standard_name')} {name} {_description(ds.variables[name])}".lower()
    if "GRIB_uvRelativeToGrid" in attrs or _FROM_EARTH.search(said) or re.search("eastward|zonal", said):
        return
    if _grid_mapping(ds, name).get("grid_mapping_name") in _BEARINGS and find_position(ds):
        try:
            turn = np.nanmax(np.abs(_bearing(ds, name).values))
        except McpError:
            return
        if turn > 2:
            raise McpError(
                f"{name!r} may not point east: it lies on a projected grid that is turned by up to "
                f"{turn:.0f}° from north. If it follows the grid, give the components the standard names "
                "'x_wind' and 'y_wind'; if not, 'eastward_wind' and 'northward_wind'."
            )


def _description(variable: xr.Variable) -> str:
    return " ".join(str(variable.attrs[key]) for key in _DESCRIPTIONS if key in variable.attrs)


def _deferred(variable: xr.Variable) -> xr.Variable:
    """Arithmetic would read a variable that is still in its file, whole, though one cell may be wanted."""
    if variable._in_memory or variable.chunks is not None or variable.nbytes < 2**26:
        return variable
    return variable.chunk({dim: "auto" if dim == "time" else -1 for dim in variable.dims})


def _marked_as_turned(new: xr.Variable, old: xr.Variable, standard_name: str) -> xr.Variable:
    new = new.transpose(*old.dims, ...)
    stale = (*_DESCRIPTIONS, "valid_range", "valid_min", "valid_max", "actual_range")
    new.attrs = {key: value for key, value in old.attrs.items() if key not in stale}
    new.attrs.update(standard_name=standard_name, comment="turned from the grid to true north")
    if heights := re.search(r"\d+(\.\d+)? ?(m|metres?|meters?)\b", _description(old), re.IGNORECASE):
        new.attrs["long_name"] = f"{standard_name.replace('_', ' ')} at {heights[0]}"
    if "GRIB_uvRelativeToGrid" in new.attrs:
        new.attrs["GRIB_uvRelativeToGrid"] = 0
    return new


def _grid_relative_pairs(ds: xr.Dataset) -> list[tuple[Hashable, Hashable]]:
    """The pairs of variables that follow the grid."""
    pairs: list[tuple[Hashable, Hashable]] = []
    for key, variable in ds.variables.items():
        name, standard = str(key), str(variable.attrs.get("standard_name"))
        flagged = variable.attrs.get("GRIB_uvRelativeToGrid") == 1
        # cfgrib calls components eastward whichever way they point, so GRIB's own flag comes first.
        if standard in ("eastward_wind", "northward_wind") and not flagged:
            continue
        declared = standard in _ALONG_X or "x_wind" in name.lower().replace("max_wind", "")
        by_grib = flagged and re.fullmatch(r"u\d*|\d+u", name)
        on_wrf_grid = is_wrf(ds) or ("XLAT" in ds.variables and _has_neighbours(ds.variables["XLAT"]))
        by_wrf = _WRF_U.fullmatch(name) and on_wrf_grid and not _FROM_EARTH.search(_description(variable))
        if (declared or by_grib or by_wrf) and (other := _y_component(ds, name, declared)) is not None:
            pairs.append((key, other))
    return pairs


def _y_component(ds: xr.Dataset, name: str, declared: bool) -> Hashable | None:
    swaps = {"x": "y", "X": "Y", "u": "v", "U": "V"}
    spellings = [name[:i] + swaps[c] + name[i + 1 :] for i, c in enumerate(name) if c in swaps]
    marked = [k for k, v in ds.variables.items() if str(v.attrs.get("standard_name")) in _ALONG_Y]
    partners = [k for k in spellings if k in ds.data_vars] or (
        marked if declared and len(marked) == 1 else []
    )
    if not partners and declared and marked:
        raise McpError(
            f"cannot tell which y component belongs to {name!r}, so it cannot be turned to true north. "
            "Select one pair first, as in ds[['x_wind', 'y_wind']]."
        )
    if partners and set(ds.variables[name].dims) != set(ds.variables[partners[0]].dims):
        raise McpError(
            f"{name!r} and {partners[0]!r} are on different grids, so they cannot be turned to true north. "
            "Interpolate them to the same points first."
        )
    return partners[0] if partners else None


def _bearing(ds: xr.Dataset, name: Hashable) -> xr.Variable:
    """The direction of the grid's y axis at each cell, in degrees clockwise from true north."""
    mapping = _grid_mapping(ds, name)
    kind = mapping.get("grid_mapping_name")
    if kind in _UPRIGHT:
        return xr.Variable((), 0.0)
    if names := find_position(ds):
        lat, lon = (ds.variables[n].to_base_variable().astype(float).compute() for n in names)
        if kind not in _BEARINGS and lat.ndim == lon.ndim == 1 and lat.dims != lon.dims:
            return xr.Variable((), 0.0)
        sizes = {**lat.sizes, **lon.sizes}
        lat, lon = lat.set_dims(sizes), lon.set_dims(sizes)
        if kind in _BEARINGS:
            try:
                return xr.Variable(lat.dims, _BEARINGS[kind](mapping, lat.values, lon.values))
            except KeyError:
                pass  # The mapping lacks a parameter, but the cells may still tell.
    if "SINALPHA" in ds.variables and "COSALPHA" in ds.variables:
        sin, cos = (ds.variables[n].isel(time=0, missing_dims="ignore") for n in ("SINALPHA", "COSALPHA"))
        return xr.Variable(sin.dims, -np.degrees(np.arctan2(sin.values, cos.values)))
    if names and (measured := _bearing_from_neighbours(ds, lat, lon)) is not None:
        return measured
    raise McpError(
        f"{str(name)!r} follows the grid, and the data do not say how the grid is turned from north. "
        "Keep the latitude, longitude and grid mapping (for WRF, the file's attrs), or call .mcp.at() on the "
        "whole grid. If the wind is relative to true north already, give the components the standard names "
        "'eastward_wind' and 'northward_wind'."
    )


def _grid_mapping(ds: xr.Dataset, name: Hashable) -> Mapping[Any, Any]:
    """The projection of a variable in CF's terms, from a CF grid mapping, GRIB keys or WRF's attrs."""
    variable = ds.variables[name]
    attrs = variable.attrs
    pointer = str(attrs.get("grid_mapping", variable.encoding.get("grid_mapping", ""))).split(":")[0]
    if pointer in ds.variables:
        return ds.variables[pointer].attrs
    if "GRIB_gridType" in attrs:
        kind, keys = _GRIB.get(attrs["GRIB_gridType"], (None, {}))
        return _as_cf_mapping(kind, keys, {key.removeprefix("GRIB_"): value for key, value in attrs.items()})
    if "MAP_PROJ" in ds.attrs:
        if ds.attrs["MAP_PROJ"] == 6 and ds.attrs.get("POLE_LAT", 90) != 90:
            return {}
        return _as_cf_mapping(*_WRF.get(ds.attrs["MAP_PROJ"], (None, {})), ds.attrs)
    if spelt := re.match(r"(LambertConformal|PolarStereographic|Mercator)\(", str(attrs.get("projection"))):
        # wrf-python keeps WRF's attrs in one of each variable: LambertConformal(stand_lon=-96.0, ...).
        numbers = re.findall(r"(\w+)=(?:np\.\w+\()?(-?[\d.]+)", str(attrs["projection"]))
        kind, keys = _WRF[1 + "LPM".index(spelt[1][0])]
        return _as_cf_mapping(kind, keys, {key.upper(): float(value) for key, value in numbers})
    mappings = [v.attrs for v in ds.variables.values() if "grid_mapping_name" in v.attrs]
    return mappings[0] if len(mappings) == 1 and not pointer else {}


def _as_cf_mapping(kind: str | None, keys: Mapping[str, str], attrs: Mapping[Any, Any]) -> dict[str, Any]:
    if not all(key in attrs for spelt in keys.values() for key in spelt.split()):
        return {}
    values = {name: np.squeeze([attrs[key] for key in spelt.split()]) for name, spelt in keys.items()}
    return {"grid_mapping_name": kind, **values}


_MERIDIAN, _PARALLELS = "longitude_of_central_meridian", "standard_parallel"
_WRF: dict[int, tuple[str | None, dict[str, str]]] = {
    0: ("latitude_longitude", {}),  # an idealised run, whose y axis is north by definition
    1: ("lambert_conformal_conic", {_MERIDIAN: "STAND_LON", _PARALLELS: "TRUELAT1 TRUELAT2"}),
    2: ("polar_stereographic", {"longitude_of_projection_origin": "STAND_LON", _PARALLELS: "TRUELAT1"}),
    3: ("mercator", {}),
    6: ("latitude_longitude", {}),
}
_GRIB: dict[str, tuple[str | None, dict[str, str]]] = {
    "regular_ll": ("latitude_longitude", {}),
    "regular_gg": ("latitude_longitude", {}),
    "reduced_gg": ("latitude_longitude", {}),
    "mercator": ("mercator", {}),
    "lambert": (
        "lambert_conformal_conic",
        {_MERIDIAN: "LoVInDegrees", _PARALLELS: "Latin1InDegrees Latin2InDegrees"},
    ),
}


def _conic(mapping: Mapping[str, Any], lat: Array, lon: Array) -> Any:
    parallels = np.radians(np.ravel(mapping[_PARALLELS]).astype(float))
    a, b = parallels[0], parallels[-1]
    if abs(a - b) < 1e-6:
        cone = np.sin(a)
    else:
        cone = np.log(np.cos(a) / np.cos(b)) / np.log(np.tan(np.pi / 4 + b / 2) / np.tan(np.pi / 4 + a / 2))
    return cone * wrap(lon - float(mapping[_MERIDIAN]))


def _polar(mapping: Mapping[str, Any], lat: Array, lon: Array) -> Any:
    meridian = mapping.get("straight_vertical_longitude_from_pole")
    meridian = mapping["longitude_of_projection_origin"] if meridian is None else meridian
    pole = mapping.get("latitude_of_projection_origin") or mapping[_PARALLELS]
    return np.sign(float(pole)) * wrap(lon - float(meridian))


def _stereographic(mapping: Mapping[str, Any], lat: Array, lon: Array) -> Any:
    origin, here = np.radians(float(mapping["latitude_of_projection_origin"])), np.radians(lat)
    across = np.radians(wrap(lon - float(mapping["longitude_of_projection_origin"])))
    ratio = np.sin((here + origin) / 2) / np.cos((here - origin) / 2)
    return np.degrees(2 * np.arctan(np.tan(across / 2) * ratio))


def _transverse(mapping: Mapping[str, Any], lat: Array, lon: Array) -> Any:
    across = np.radians(lon - float(mapping[_MERIDIAN]))
    return np.degrees(np.arctan2(np.sin(across) * np.sin(np.radians(lat)), np.cos(across)))


def _rotated(mapping: Mapping[str, Any], lat: Array, lon: Array) -> Any:
    pole = unit_vectors(
        *(np.array(float(mapping[f"grid_north_pole_{c}"])) for c in ("latitude", "longitude"))
    )
    return _azimuth(pole, lat, lon)


_BEARINGS: dict[Any, Callable[[Mapping[str, Any], Array, Array], Any]] = {
    "lambert_conformal_conic": _conic,
    "polar_stereographic": _polar,
    "stereographic": _stereographic,
    "transverse_mercator": _transverse,
    "rotated_latitude_longitude": _rotated,
}


def _azimuth(vector: Array, lat: Array, lon: Array) -> Any:
    """The bearing in degrees of Earth-centred vectors, as seen at each place."""
    east, north = unit_vectors(np.zeros_like(lat), lon + 90), unit_vectors(lat + 90, lon)
    return np.degrees(np.arctan2((vector * east).sum(axis=-1), (vector * north).sum(axis=-1)))


def _axis_of(ds: xr.Dataset, name: Hashable) -> str | None:
    """Which of the grid's own axes a dimension or coordinate is: "X", "Y" or None."""
    attrs = ds.variables[name].attrs if name in ds.variables else {}
    for axis, names in (("X", _X_NAMES), ("Y", _Y_NAMES)):
        if attrs.get("axis") == axis or str(name).lower() in names or attrs.get("standard_name") in names:
            return axis
    return None


def _has_neighbours(lat: xr.Variable) -> bool:
    return lat.ndim == 2 and min(lat.shape) > 1


def _bearing_from_neighbours(ds: xr.Dataset, lat: xr.Variable, lon: xr.Variable) -> xr.Variable | None:
    """The bearing of the y axis from the positions of neighbouring cells."""
    if not _has_neighbours(lat):
        return None
    swapped = _axis_of(ds, lat.dims[0]) == "X" or _axis_of(ds, lat.dims[1]) == "Y"
    y, x = (1, 0) if swapped else (0, 1)
    cells = unit_vectors(lat.values, lon.values)
    up, right = (np.gradient(cells, axis=k, edge_order=2 if lat.shape[k] > 2 else 1) for k in (y, x))
    if lat.dims[y] in ds.variables:
        backwards = bool(np.diff(ds.variables[lat.dims[y]].values[:2].astype(float))[0] < 0)
    else:
        # Rows stored from the top make the axes left-handed.
        backwards = bool(np.nanmean((np.cross(right, up) * cells).sum(axis=-1)) < 0)
    return xr.Variable(lat.dims, _azimuth(-up if backwards else up, lat.values, lon.values))
