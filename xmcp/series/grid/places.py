"""The series of a grid at a place, or in the cells round it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core import circle
from xmcp.core.arrays import Array, Lazy, tiled
from xmcp.core.errors import McpError
from xmcp.series.containers import Container, table
from xmcp.series.grid import geometry
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.grid.projection import with_position
from xmcp.series.grid.sweep import BLOCK
from xmcp.series.wind import FLAGS, Wind

Read: TypeAlias = Callable[[xr.Dataset], Wind]
"""Makes the standard series of the few cells that are needed."""


def at(given: Container, lat: Any, lon: Any, method: str, read: Read) -> Wind:
    """The grid's series at a place, or on the dimensions of `lat` and `lon` where those are arrays."""
    dataset = _gridded(given)
    north, east = geometry.checked_places(lat, lon)
    indexers, weights = geometry.corners(dataset, north, east, method)
    places = _dims_of(north, east)
    if not (north.ndim and isinstance(lat, xr.DataArray)):
        position = zip(geometry.position(dataset), _position(north, east), strict=True)
        places = CellDims(places.sizes, {**dict(position), **places.coords})
    wind = _gather(dataset, indexers, weights.values, places, read)
    container = replace(wind.container, frame=isinstance(given, pd.DataFrame | pd.Series))
    return replace(wind, container=container).with_history(f"at({_named(north, east)}, method={method!r})")


def around(given: Container, lat: Any, lon: Any, n: int, read: Read) -> Wind:
    """The series of the `n` cells nearest to each place, along `reference`, nearest first."""
    dataset = _gridded(given)
    north, east = geometry.checked_places(lat, lon)
    indexers, distance = geometry.nearest(dataset, north, east, n)
    places, sizes = _dims_of(north, east), dict(distance.sizes)
    coords = dict(places.coords)
    for name, variable in _coordinates(dataset, indexers).items():
        coords[f"cell_{name}" if name in sizes else name] = variable.set_dims(sizes).copy()
    coords["reference"] = xr.Variable("reference", np.arange(n))
    coords["distance"] = xr.Variable(distance.dims, distance.values, {"units": "km", "long_name": "distance"})
    corners = {dim: index.expand_dims("corner", -1) for dim, index in indexers.items()}
    wind = _gather(dataset, corners, np.ones((*distance.shape, 1)), CellDims(sizes, coords), read)
    return wind.with_history(f"around({_named(north, east)}, n={n})")


def _gridded(given: Container) -> xr.Dataset:
    source = table(given).source
    if isinstance(source, pd.DataFrame):
        raise McpError(
            f"a {type(given).__name__} is one place already. Call this on the grid: "
            "grid.mcp.at(lat=..., lon=...)."
        )
    source = with_position(source)
    return source.set_coords(geometry.position(source))


def _dims_of(north: xr.DataArray, east: xr.DataArray) -> CellDims:
    """The dimensions of the places, with the coordinates that came with them."""
    asked = xr.Dataset({"": north.variable}, {**east.coords.variables, **north.coords.variables})
    return CellDims.from_dataset(asked, list(north.dims))


def _named(north: xr.DataArray, east: xr.DataArray) -> str:
    return "the given cells" if north.ndim else f"{north.item():g}, {east.item():g}"


def _position(lat: xr.DataArray, lon: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    return (
        xr.Variable(lat.dims, lat.values, {"standard_name": "latitude", "units": "degrees_north"}),
        xr.Variable(lon.dims, lon.values, {"standard_name": "longitude", "units": "degrees_east"}),
    )


def _coordinates(
    dataset: xr.Dataset, indexers: Mapping[Hashable, xr.DataArray]
) -> dict[Hashable, xr.Variable]:
    """The grid's own coordinates in the chosen cells."""
    own = CellDims.from_dataset(dataset, list(indexers)).coords
    names = geometry.position(dataset)
    return {
        name: variable.isel({dim: indexers[dim].variable for dim in variable.dims})
        for name, variable in own.items()
        if variable.dims or name in names
    }


def _gather(
    dataset: xr.Dataset,
    indexers: Mapping[Hashable, xr.DataArray],
    weights: Array,
    places: CellDims,
    read: Read,
) -> Wind:
    """Weighted means over the last axis of `indexers`. Only the rows and columns that they name are read."""
    needed = {dim: np.unique(index.values) for dim, index in indexers.items()}
    runs = {dim: slice(i[0], i[-1] + 1) if i[-1] - i[0] < len(i) else i for dim, i in needed.items()}
    wind = read(dataset.isel(runs))
    if absent := set(indexers) - set(wind.cell_dims.dims):
        raise McpError(f"the wind does not vary along {absent.pop()!r}, the dimension of the positions.")
    rest = wind.cell_dims.without(*indexers)
    rest = CellDims(
        rest.sizes, {name: v for name, v in rest.coords.items() if name not in geometry.position(dataset)}
    )
    order = CellDims({**rest.sizes, **{dim: len(index) for dim, index in needed.items()}})
    cells = np.zeros(weights.shape, np.intp)
    for dim, index in indexers.items():
        cells = cells * len(needed[dim]) + needed[dim].searchsorted(index.values)
    # A corner without weight must not pass on its holes.
    cells = np.where(weights > 0, cells, np.take_along_axis(cells, weights.argmax(-1)[..., None], -1))
    data, lead = {}, 1 + len(rest.dims)
    for name, values in wind.data.items():
        mean = _least_measured if name in FLAGS else _mean_direction if wind.holds_angles(name) else _mean
        function = partial(_combined, mean=mean, cells=cells, weights=weights, lead=lead)
        data[name] = _over_cells(function, wind.cell_dims.align(values, order), lead, places.shape)
    attrs = {key: value for key, value in wind.attrs.items() if key not in ("latitude", "longitude")}
    cell_dims = CellDims({**rest.sizes, **places.sizes}, {**rest.coords, **places.coords})
    return wind.with_data(data, cell_dims=cell_dims, attrs=attrs)


def _over_cells(function: Callable[[Array], Array], values: Lazy, lead: int, shape: tuple[int, ...]) -> Lazy:
    """Apply a function that replaces all axes after the first `lead` by axes of `shape`."""
    if not is_lazy(values):
        return function(values)
    from dask.array import blockwise

    rows = max(BLOCK // int(np.prod(shape)), 1)
    time = tuple(size for chunk in values.chunks[0] for size in np.diff(np.r_[0:chunk:rows, chunk]).tolist())
    values = values.rechunk({0: time, **dict.fromkeys(range(lead, values.ndim), -1)})
    new = {values.ndim + axis: size for axis, size in enumerate(shape)}
    meta = np.empty((0,) * (lead + len(shape)), values.dtype)
    axes = tuple(range(values.ndim))
    return blockwise(function, (*axes[:lead], *new), values, axes, new_axes=new, concatenate=True, meta=meta)


def _combined(
    values: Array, mean: Callable[[Array, Array], Array], cells: Array, weights: Array, lead: int
) -> Array:
    flat = values.reshape(*values.shape[:lead], -1)
    if weights.shape[-1] == 1:
        return flat[..., cells[..., 0]]
    return tiled(lambda rows: (mean(rows[..., cells], weights),), flat)[0]


def _mean(corners: Array, weights: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", corners, weights))


def _mean_direction(corners: Array, weights: Array) -> Array:
    return circle.from_unit_vectors(*(_mean(part, weights) for part in circle.unit_vectors(corners)))


def _least_measured(corners: Array, weights: Array) -> Array:
    return np.asarray(corners.max(-1))
