"""Where a place lies in a grid: geometry on coordinates, which reads no wind data."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_count, listing

Indexers: TypeAlias = dict[Hashable, xr.DataArray]
_Corners: TypeAlias = tuple[dict[Hashable, Array], Array, Array]
"""Indices by dimension and weights, each (place, corner), and whether each place is inside."""

EARTH_RADIUS_KM = 6371.0088
ROUNDING = 2e-5  # degrees: a float32 longitude near 360 is off by up to 1.5e-5
_LONE_CELL = 0.25  # degrees: an axis of one cell has no spacing, so it is given ERA5's
_LONE_STATION_KM = 100.0
_POLAR = 75.0  # degrees: beyond this, cells are too curved to be interpolated in latitude and longitude

_LATITUDE = ("latitude", "lat", "xlat", "xlat_m", "nav_lat", "lats")
_LONGITUDE = ("longitude", "lon", "xlong", "xlon", "xlong_m", "nav_lon", "lons", "long")


def find_position(ds: xr.Dataset) -> tuple[str, str] | None:
    """The names of the latitude and the longitude, or None."""
    return _position_in(ds.variables)


def _position_in(variables: Mapping[Any, xr.Variable]) -> tuple[str, str] | None:
    lat = _find_coordinate(variables, _LATITUDE, ("degrees_north", "degree_north", "degrees_n", "degree_n"))
    lon = lat and _find_coordinate(
        variables, _LONGITUDE, ("degrees_east", "degree_east", "degrees_e", "degree_e")
    )
    return (lat, lon) if lat and lon else None


def position(ds: xr.Dataset) -> tuple[str, str]:
    """The names of the latitude and the longitude."""
    names = find_position(ds)
    if names is None:
        raise McpError(
            f"the data have no latitude and longitude among {listing(ds.variables)}. "
            "Name them 'latitude' and 'longitude' with .rename() or .assign_coords()."
        )
    return names


def distance(lat1: Any, lon1: Any, lat2: Any, lon2: Any) -> Any:
    """The great-circle distance in km between places in degrees. The arguments broadcast."""
    a, b, across = (np.radians(x * np.float64(1)) for x in (lat1, lat2, lon2 * np.float64(1) - lon1))
    half = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half, 1.0)))


def corners(ds: xr.Dataset, lat: Any, lon: Any, method: str) -> tuple[Indexers, xr.DataArray]:
    """Indexers for `ds.isel`, and weights that sum to 1 along "corner".

    "linear" is bilinear, and reaches the centres of the outer cells. "nearest" reaches half a cell
    further, to their edges. Where `lat` and `lon` are DataArrays the results have their dimensions too.
    """
    check_choice("method", method, ("linear", "nearest"))
    north, east = checked_places(lat, lon)
    indices, weights = _locate(ds, north.values.ravel(), east.values.ravel(), method)
    kept = weights.any(axis=0)

    def shaped(values: Array) -> xr.DataArray:
        return xr.DataArray(values[:, kept].reshape(*north.shape, -1), dims=(*north.dims, "corner"))

    return {dim: shaped(index) for dim, index in indices.items()}, shaped(weights)


def nearest(ds: xr.Dataset, lat: Any, lon: Any, n: int) -> tuple[Indexers, xr.DataArray]:
    """Indexers for the `n` nearest cells, and their distance in km.

    Both have the dimensions of `lat` and `lon`, then "reference", along which the nearest is first.
    """
    check_count("n", n, 1)
    north, east = checked_places(lat, lon)
    if "reference" in north.dims:
        raise McpError("the cells go along a dimension 'reference', which lat and lon have. Rename it there.")
    _locate(ds, north.values.ravel(), east.values.ravel(), "nearest")
    lats, lons = _coordinates(ds)
    if lons.ndim == 1 and lons.dims != lats.dims:
        # Some global grids repeat their first column at 360°.
        first = np.unique(lons.values % 360, return_index=True)[1]
        lons = lons.where(lons.copy(data=np.isin(np.arange(lons.size), first)))
    sizes = {**lats.sizes, **lons.sizes}
    lats, lons = lats.set_dims(sizes).values, lons.set_dims(sizes).values
    if n > (count := int(np.isfinite(lats + lons).sum())):
        raise McpError(f"n={n} cells were asked for, but the grid has only {count}. Use n={count}.")
    # A few more than are wanted, so that the grid's own order settles ties, for one place as for many.
    cells = np.sort(_nearest_cells(lats, lons, north.values.ravel(), east.values.ravel(), min(n + 8, count)))
    km = distance(lats.flat[cells], lons.flat[cells], north.values.reshape(-1, 1), east.values.reshape(-1, 1))
    order = np.argsort(km, kind="stable")[:, :n]

    def shaped(values: Array) -> xr.DataArray:
        chosen = np.take_along_axis(values, order, 1)
        return xr.DataArray(chosen.reshape(*north.shape, n), dims=(*north.dims, "reference"))

    indices = zip(sizes, np.unravel_index(cells, lats.shape) if sizes else (), strict=True)
    return {dim: shaped(index) for dim, index in indices}, shaped(km).assign_attrs(units="km")


def checked_places(lat: Any, lon: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """Latitudes and longitudes on the same dimensions, with their labels.

    Lists and NumPy arrays go along "place", and a pandas Series along its index.
    """
    checked = []
    for name, value, limit in (("lat", lat, 90), ("lon", lon, 360)):
        array = np.asarray(value)
        if isinstance(value, pd.Series):
            value = xr.DataArray(array, [(value.index.name or "place", value.index.to_numpy())])
        if array.dtype.kind not in "iuf" or not array.size or (array.ndim > 1 and not hasattr(value, "dims")):
            raise McpError(
                f"{name} must be a number of degrees, or a list or DataArray of them, not {value!r}."
            )
        if (bad := ~(np.abs(array) <= limit)).any():
            swapped = " Are lat and lon swapped?" if name == "lat" and abs(array[bad].flat[0]) <= 360 else ""
            raise McpError(
                f"{name} must be from -{limit} to {limit} degrees, not {array[bad].flat[0]:g}.{swapped}"
            )
        dims, coords = getattr(value, "dims", ("place",) * array.ndim), getattr(value, "coords", None)
        checked.append(xr.DataArray(array.astype(float), coords if array.ndim else None, dims))
    try:
        north, east = xr.broadcast(*xr.align(*checked, join="left"))
        if np.isnan(east).any() or any(north.sizes[dim] != size for dim, size in checked[1].sizes.items()):
            raise ValueError("their labels differ")
    except ValueError as error:
        raise McpError("lat and lon must be of the same places: their lengths or labels differ.") from error
    return north, east


def is_on_earth(lat: Any, lon: Any) -> Any:
    """Whether these can be a latitude and a longitude in degrees. The arguments broadcast."""
    return (np.abs(lat) <= 90 + ROUNDING) & (np.abs(lon) <= 720)


def refuse_if_off_earth(coords: Mapping[Hashable, xr.Variable], attrs: Mapping[str, Any]) -> None:
    """Refuse a series whose coordinates or attributes put it beyond the poles."""
    stated = [name for name in ("latitude", "longitude") if isinstance(attrs.get(name), Real)]
    known = {name: xr.Variable((), attrs[name]) for name in stated}
    known |= {str(name): v for name, v in coords.items() if v.dtype.kind in "fiu"}
    if (names := _position_in(known)) and (cause := _off_earth(*(known[name].values for name in names))):
        raise McpError(cause)


def wrap(degrees: Any) -> Any:
    """An angle in [-180, 180)."""
    return (degrees + 180) % 360 - 180


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Places as vectors from the Earth's centre, along a new last axis."""
    a, b = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)], axis=-1)


def _find_coordinate(
    variables: Mapping[Any, xr.Variable], names: tuple[str, ...], units: tuple[str, ...]
) -> str | None:
    ranked = []
    for name, variable in variables.items():
        spelt, standard = str(name).lower(), str(variable.attrs.get("standard_name"))
        if standard.startswith(("grid_", "projection_")):
            continue
        if spelt in names:
            ranked.append((names.index(spelt), str(name)))
        elif standard == names[0] or str(variable.attrs.get("units")).lower() in units:
            ranked.append((len(names) + variable.ndim, str(name)))
    return min(ranked)[1] if ranked else None


def _coordinates(ds: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    lat, lon = (ds.variables[name] for name in position(ds))
    if "time" in lat.dims + lon.dims:
        raise McpError("the position changes with time, so the data are not a grid. Use them as they are.")
    lat, lon = (xr.Variable(v.dims, np.asarray(v.values, dtype=float)) for v in (lat, lon))
    if not np.isfinite(lat.values).any() or not np.isfinite(lon.values).any():
        raise McpError("the grid has no cell with a position. Check the selection that made it.")
    if cause := _off_earth(lat.values, lon.values):
        raise McpError(cause)
    return lat.where(is_on_earth(lat, 0)), lon.where(is_on_earth(0, lon))


def _off_earth(lat: Array, lon: Array) -> str | None:
    """What is wrong with the positions, unless it is only that a few have a code for no position."""
    for name, values, wrong in (
        ("latitude", lat, ~is_on_earth(lat, 0)),
        ("longitude", lon, ~is_on_earth(0, lon)),
    ):
        wrong = wrong & ~np.isnan(values)
        if wrong.all() or (wrong & (np.abs(values) < 999)).any():
            return (
                f"a {name} of {values[wrong].flat[0]:g} is no place on Earth. Check that latitude and "
                "longitude are in degrees, and not swapped."
            )
    return None


def _locate(ds: xr.Dataset, north: Array, east: Array, method: str) -> tuple[dict[Hashable, Array], Array]:
    lat, lon = _coordinates(ds)
    if max(lat.ndim, lon.ndim) <= 1 and not set(lat.dims) & set(lon.dims):
        locate = _on_axes
    else:
        sizes = {**lat.sizes, **lon.sizes}
        lat, lon = lat.set_dims(sizes), lon.set_dims(sizes)
        whole = np.isfinite(lat.values + lon.values).all()
        locate = _on_mesh if lat.ndim == 2 and min(lat.shape) > 1 and whole else _on_stations
    indices, weights, inside = locate(lat, lon, north, east, method)
    if inside.all():
        return indices, weights

    first = int(np.argmin(inside))
    place = f"lat={north[first]:g}, lon={east[first]:g}"
    if inside.size > 1:
        place += f" (like {(~inside).sum()} of the {inside.size} places)"
    eastward, _ = _west_to_east(lon.values[np.isfinite(lon.values)])
    west, end = (wrap(x) if np.nanmax(lon.values) <= 180 else x % 360 for x in eastward[[0, -1]])
    extent = f"latitude {np.nanmin(lat.values):g} to {np.nanmax(lat.values):g}, longitude {west:g} to {end:g}"
    if method == "linear" and locate(lat, lon, north, east, "nearest")[2].all():
        if locate is _on_stations:
            raise McpError(
                f"the data are scattered points, not a grid, so {place} cannot be interpolated. "
                "Use method='nearest'."
            )
        way = "It is within half a cell of the edge: method='nearest' takes that cell."
    elif is_on_earth(east, north).all() and locate(lat, lon, east, north, "nearest")[2].all():
        way = "With lat and lon swapped it is inside: check their order."
    else:
        way = "Check the order and signs of lat and lon, or use data that cover the place."
    raise McpError(f"{place} is outside the grid, which spans {extent}. {way}")


def _west_to_east(lon: Array) -> tuple[Array, Array]:
    """Longitudes ascending from the grid's western edge, and their indices. A global grid is closed."""
    values, order = np.unique(lon % 360, return_index=True)
    gaps = np.diff(values, append=values[0] + 360)
    widest = int(np.argmax(gaps))
    if values.size > 2 and gaps[widest] < 1.5 * np.median(gaps):
        return np.append(values, values[0] + 360), np.append(order, order[0])
    values, order = np.roll(values, -widest - 1), np.roll(order, -widest - 1)
    return np.where(values < values[0], values + 360, values), order


def _bracket(axis: Array, order: Array, x: Array, method: str) -> tuple[Array, Array, Array]:
    """Two indices and two weights for each of `x` on an ascending axis, and whether it is on the axis."""
    steps = np.diff(axis) if axis.size > 1 else np.array([_LONE_CELL])
    reach = (0.5 if method == "nearest" else 0.0) * steps[[0, -1]] + ROUNDING
    inside = (x >= axis[0] - reach[0]) & (x <= axis[-1] + reach[1])
    low = np.clip(np.searchsorted(axis, x) - 1, 0, steps.size - 1)
    high = np.minimum(low + 1, axis.size - 1)
    share = _snap((x - axis[low]) / steps[low], ROUNDING / steps[low]) * (high > low)
    if method == "nearest":
        share = np.floor(share + 0.5)
        return order[np.where(share, high, low)][:, None], np.ones((x.size, 1)), inside
    return _two_corners(order[low], order[high], share, inside)


def _two_corners(low: Array, high: Array, share: Array, inside: Array) -> tuple[Array, Array, Array]:
    # A corner of no weight repeats the other, so that a missing neighbour cannot spoil a sum.
    low, high = np.where(share == 1, high, low), np.where(share == 0, low, high)
    return np.stack([low, high], axis=1), np.stack([1 - share, share], axis=1), inside


def _snap(share: Array, tolerance: Array) -> Array:
    return np.where(share <= tolerance, 0.0, np.where(share >= 1 - tolerance, 1.0, share))


def _rows_by_columns(
    dims: list[tuple[Hashable, ...]], rows: tuple[Array, ...], columns: tuple[Array, ...]
) -> _Corners:
    """Every pairing of a row with a column. An axis that is a scalar has no dimension to index."""
    count = rows[0].shape[1]
    indices = (np.repeat(rows[0], count, axis=1), np.tile(columns[0], count))
    weights = np.repeat(rows[1], count, axis=1) * np.tile(columns[1], count)
    return {d[0]: index for d, index in zip(dims, indices, strict=True) if d}, weights, rows[2] & columns[2]


def _on_axes(lat: xr.Variable, lon: xr.Variable, north: Array, east: Array, method: str) -> _Corners:
    lats, rows = np.unique(lat.values, return_index=True)
    lons, columns = _west_to_east(np.ravel(lon.values))
    middle = (lons[0] + lons[-1]) / 2
    east = middle + wrap(east - middle)
    return _rows_by_columns(
        [lat.dims, lon.dims], _bracket(lats, rows, north, method), _bracket(lons, columns, east, method)
    )


def _nearest_cells(lat: Array, lon: Array, north: Array, east: Array, n: int = 1) -> Array:
    """The flat indices of the `n` cells nearest to each place, as (places, n), in no order."""
    known = np.flatnonzero(np.isfinite(lat + lon))
    cells, places = unit_vectors(lat.ravel()[known], lon.ravel()[known]), unit_vectors(north, east)
    if north.size == 1:
        return np.take(known, np.argpartition(((cells - places) ** 2).sum(axis=1), n - 1)[None, :n])
    from scipy.spatial import KDTree

    return np.asarray(known[KDTree(cells).query(places, range(1, n + 1))[1]])


def _on_stations(lat: xr.Variable, lon: xr.Variable, north: Array, east: Array, method: str) -> _Corners:
    flat = _nearest_cells(lat.values, lon.values, north, east)[:, 0]
    lats, lons = lat.values.flat[flat], lon.values.flat[flat]
    if method == "nearest":
        # A network has no edge, but a place further off than the network is wide is a mistake.
        reach = max(np.nanmax(distance(lat.values, lon.values, lats[0], lons[0])), _LONE_STATION_KM)
    else:
        reach = distance(0, 0, ROUNDING, ROUNDING)
    indices = dict(zip(lat.dims, np.unravel_index(flat[:, None], lat.shape), strict=True))
    return indices, np.ones((flat.size, 1)), distance(lats, lons, north, east) <= reach


def _on_flat_map(lat: Array, lon: Array, north: Array, east: Array) -> Array:
    """Cells as complex numbers, in degrees on a flat map whose origin is the place."""
    across, pole = wrap(lon - east), np.where(north < 0, -90, 90)
    polar = (pole - lat) * np.exp(1j * np.radians(across)) - (pole - north)
    flat: Array = np.where(
        np.abs(north) > _POLAR, polar, across * np.cos(np.radians(north)) + 1j * (lat - north)
    )
    return flat


def _on_mesh(lat: xr.Variable, lon: xr.Variable, north: Array, east: Array, method: str) -> _Corners:
    """Invert the bilinear map from indices to places by Newton's method, from the nearest cell."""
    lats, lons = lat.values, lon.values
    start = np.array(np.unravel_index(_nearest_cells(lats, lons, north, east)[:, 0], lat.shape))
    last = np.array(lat.shape)[:, None] - 1
    index = start.astype(float)
    for _ in range(8):
        low = np.clip(np.floor(index).astype(int), 0, last - 1)
        (j, i), (s, t) = low, index - low
        a, b, c, d = (
            _on_flat_map(lats[j + dj, i + di], lons[j + dj, i + di], north, east)
            for dj in (0, 1)
            for di in (0, 1)
        )
        down, along = (c - a) * (1 - t) + (d - b) * t, (b - a) * (1 - s) + (d - c) * s
        miss = a + (b - a) * t + down * s
        area = (down.conj() * along).imag
        area = np.where(area == 0, 1e-30, area)
        move = np.array([(miss.conj() * along).imag, (down.conj() * miss).imag]) / area
        index = np.clip(index - move, -1, last + 1)
    tolerance = ROUNDING / np.maximum(np.abs([down, along]), 1e-30)
    reach = tolerance + (0.5 if method == "nearest" else 0.0)
    inside = ((index >= -reach) & (index <= last + reach)).all(axis=0) & (np.abs(miss) <= ROUNDING)
    if method == "nearest":
        return dict(zip(lat.dims, start[:, :, None], strict=True)), np.ones((north.size, 1)), inside
    share = _snap(index - low, tolerance)
    rows, columns = (_two_corners(low[k], low[k] + 1, share[k], inside) for k in (0, 1))
    return _rows_by_columns([lat.dims[:1], lat.dims[1:]], rows, columns)
