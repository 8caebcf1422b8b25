"""Joins files that divide a gridded record by time, variable, level or area into one Dataset."""

from collections.abc import Hashable
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError, listing
from xmcp.series.grid.geometry import ROUNDING, find_position, wrap
from xmcp.series.time.calendars import calendar_of, is_real
from xmcp.series.time.label_evidence import first_step
from xmcp.series.time.steps import DAY, format_step

Part: TypeAlias = tuple[str, xr.Dataset]
"""A file's name and its tidy Dataset."""

_STEPS_COMPARED = 24
_AS_TILES: dict[str, Any] = {"join": "exact", "compat": "equals", "coords": "minimal", "data_vars": "all"}


def combine(parts: list[Part]) -> xr.Dataset:
    """One Dataset with a sorted index of distinct stamps. Only where files overlap is anything read."""
    for name, ds in parts:
        if not ds.sizes["time"]:
            raise McpError(f"{name} has no time steps. Download it again, or leave it out.")
    calendars = {calendar_of(ds.indexes["time"]) for _, ds in parts}
    if len(kinds := {"standard" if is_real(name) else name for name in calendars}) > 1:
        raise _misfit("the files", f"they are on different calendars: {listing(kinds)}")
    if calendar := next(filter(None, calendars), None):  # A run may go on beyond pandas' dates.
        parts = [(name, ds.convert_calendar(calendar, use_cftime=True)) for name, ds in parts]  # type: ignore[arg-type]
    parts = sorted(parts, key=lambda part: part[1].indexes["time"].min())
    if len(labels := {ds.attrs["time_label"] for _, ds in parts if "time_label" in ds.attrs}) > 1:
        raise _misfit("the files", f"their stamps mark different points of the interval: {listing(labels)}")

    # Each variable is followed through time on each grid, since files may group the variables differently.
    grids: list[xr.Dataset] = []
    series: dict[Hashable, dict[int, list[Part]]] = {}
    for name, ds in parts:
        number, ds = _on_known_grid(ds, grids)
        for key in ds.data_vars:
            series.setdefault(key, {}).setdefault(number, []).append((name, ds))
    names = listing(dict.fromkeys(name for name, _ in parts), 4)
    try:
        arrays = [_tiled([_through_time(key, p) for p in tiles.values()]) for key, tiles in series.items()]
        _check_places(arrays)
        merged = xr.merge(arrays, join="outer", compat="override", combine_attrs="override").copy()
    except McpError:
        raise
    except ValueError as error:
        raise _misfit(names, error) from error
    merged.attrs = dict(parts[0][1].attrs)
    if labels:
        # A file of one step has no step of its own.
        recorded = {"time_label": labels.pop()}
        if merged.sizes["time"] > 1 and (step := first_step(merged.indexes["time"])) <= DAY:
            recorded["time_step"] = merged.attrs.get("time_step", format_step(step))
        merged.attrs.update(recorded)
        merged.variables["time"].attrs.update(recorded)
    for variable in merged.variables.values():
        # One file's packing would overflow on another's values, and its chunk sizes may not fit.
        variable.encoding = {key: v for key, v in variable.encoding.items() if key == "grid_mapping"}
    return merged


def _misfit(names: str, cause: object) -> McpError:
    return McpError(f"{names} do not fit together: {str(cause)[:200].rstrip('.')}. Open them separately.")


def _on_known_grid(ds: xr.Dataset, grids: list[xr.Dataset]) -> tuple[int, xr.Dataset]:
    """The number of the Dataset's grid, and the Dataset with the very coordinates that it first came with.

    Downloads of one area differ in the precision and order of their axes, and in the range of longitude.
    """
    own = {name: v for name, v in ds.coords.variables.items() if "time" not in v.dims}
    lon = (find_position(ds) or (None, None))[1]
    same: dict[Hashable, xr.Variable] = {}
    for name, grid in product(own, grids):
        if name in grid.variables and name not in same:
            known, variable = grid.variables[name], own[name]
            if _alike(variable, known, name == lon):
                same[name] = known
            elif variable.dims == (name,) and _alike(variable[::-1], known, name == lon):
                ds, same[name] = ds.isel({name: slice(None, None, -1)}), known
    if changed := {name: known for name, known in same.items() if not known.equals(ds.variables[name])}:
        ds = ds.assign_coords(changed)
    places = {*(find_position(ds) or ()), *(name for name in own if name in ds.sizes)}
    for number, grid in enumerate(grids):
        if set(grid.variables) == places and all(grid.variables[n].equals(ds.variables[n]) for n in places):
            return number, ds
    grids.append(xr.Dataset(coords={name: ds.variables[name] for name in places}))
    return len(grids) - 1, ds


def _alike(one: xr.Variable, other: xr.Variable, circular: bool) -> bool:
    if one.sizes != other.sizes or one.dims != other.dims or {one.dtype.kind, other.dtype.kind} - set("iuf"):
        return False
    apart = one.values.astype(float) - other.values
    return bool((np.abs(wrap(apart) if circular else apart) <= ROUNDING).all())


def _through_time(key: Hashable, parts: list[Part]) -> xr.DataArray:
    """One variable from files on one grid. It joins bare Variables, which is far quicker than `xr.concat`."""
    whole = parts[0][1][key]
    if "time" not in whole.dims:
        return whole
    first, pieces = whole.variable, [ds.variables[key] for _, ds in parts]
    if len({frozenset({**piece.sizes, "time": 0}.items()) for piece in pieces}) > 1:
        raise ValueError(f"{key!r} has other dimensions in each")
    for attr in ("units", "height"):
        stated = {_comparable(p.attrs[attr]): p.attrs[attr] for p in pieces if attr in p.attrs}
        if len(stated) > 1:
            raise ValueError(f"{key!r} has the {attr} {' and '.join(map(str, stated.values()))}")
    if len(parts) > 1:
        stamps = whole.indexes["time"].append([ds.indexes["time"] for _, ds in parts[1:]])
        coords = {name: v for name, v in whole.coords.variables.items() if "time" not in v.dims}
        coords["time"] = xr.Variable("time", stamps, whole["time"].attrs)
        pieces = [piece if piece.dims == first.dims else piece.transpose(*first.dims) for piece in pieces]
        whole = xr.DataArray(xr.Variable.concat(pieces, "time"), coords, name=key)
    index = whole.indexes["time"]
    if index.is_monotonic_increasing and index.is_unique:
        return whole
    order = np.argsort(index.asi8, kind="stable")
    repeats = np.flatnonzero(index[order].duplicated())
    if repeats.size:
        files = np.repeat([name for name, _ in parts], [piece.sizes["time"] for piece in pieces])
        _check_overlap(whole, files, order[repeats - 1], order[repeats])
    return whole.isel(time=np.delete(order, repeats))


def _comparable(value: Any) -> str:
    return "".join(c for c in str(value).lower().replace("/s", "s-1") if c not in " *^")


def _check_overlap(whole: xr.DataArray, files: Any, kept: Any, again: Any) -> None:
    """Compare the last steps that each pair of files shares. Packing alone makes them differ a little."""
    if whole.dtype.kind != "f":
        return
    pairs = pd.DataFrame({"kept": files[kept], "again": files[again]})
    last = pairs.groupby(["kept", "again"]).tail(_STEPS_COMPARED).index
    by_time = whole.variable.transpose("time", ...)
    one, other = (by_time[rows[last]].values.reshape(len(last), -1) for rows in (kept, again))
    scale = np.nan_to_num(np.abs(one)).max()
    differ = (np.abs(one - other) > 0.01 * scale + 0.005) | (np.isnan(one) & ~np.isnan(other))
    if differ.any():
        row, cell = np.argwhere(differ)[0]
        a, b = kept[last[row]], again[last[row]]
        raise McpError(
            f"the stamp {whole.indexes['time'][a]} is repeated with conflicting values in "
            f"{listing(dict.fromkeys(files[[a, b]]))}: {whole.name!r} is {one[row, cell]:g} and "
            f"{other[row, cell]:g}. Open different places or runs separately, or leave out the older file."
        )


def _tiled(tiles: list[xr.DataArray]) -> xr.DataArray:
    """One variable from its levels or its neighbouring areas."""
    name, first = tiles[0].name, tiles[0]
    if len(tiles) == 1:
        return first
    if not all(tile.indexes["time"].equals(first.indexes["time"]) for tile in tiles if "time" in tile.dims):
        raise ValueError(f"{name!r} is on different grids at different times")
    try:
        return xr.combine_by_coords(tiles, combine_attrs="override", **_AS_TILES)[name]
    except ValueError as error:
        raise ValueError(f"{name!r} is on different grids, which are not the tiles of one") from error


def _check_places(arrays: list[xr.DataArray]) -> None:
    """Variables may cover different times and levels, but not different places."""
    known: dict[Hashable, tuple[Hashable, xr.Variable]] = {}
    for array in arrays:
        for name in find_position(array.coords.to_dataset()) or ():
            other, place = known.setdefault(name, (array.name, array[name].variable))
            if not place.equals(array[name].variable):
                raise ValueError(f"{other!r} and {array.name!r} are on different grids")
