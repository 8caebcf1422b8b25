"""Bringing any gridded file to one layout: a `time` index, fixed positions, winds from true north."""

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError
from xmcp.series.grid.find_time import with_time
from xmcp.series.grid.geometry import find_position
from xmcp.series.grid.projection import is_wrf, to_true_north
from xmcp.series.time import label_evidence
from xmcp.series.time.steps import DAY, HOUR, format_step

_BOOKKEEPING = ("number", "expver", "step", "surface", "valid_time", "XTIME")
_STAGGERED = ("west_east_stag", "south_north_stag")


def tidy(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with a datetime index called `time`, no bookkeeping, and winds turned to true north.

    It reads no chunked wind data, leaves its input alone, and is the identity on its own output.
    WRF's staggered variables are left out: they lie between the cells, on levels of no fixed height.
    """
    ds = _without_bookkeeping(_merge_expver(with_time(ds)))
    if staggered := [dim for dim in _STAGGERED if dim in ds.sizes]:
        ds = ds.drop_dims(staggered)
    return to_true_north(_fixed_position(_with_stamp_label(ds)))


def _merge_expver(ds: xr.Dataset) -> xr.Dataset:
    """Older ERA5 downloads hold each time in one layer of `expver`: 1 is final, 5 provisional."""
    if "expver" not in ds.sizes:
        return ds
    order = np.argsort(ds["expver"].values, kind="stable")
    merged = {}
    for name in ds.data_vars:
        if "expver" in (variable := ds.variables[name]).dims:
            merged[name] = variable.isel(expver=order[0])
            for layer in order[1:]:
                merged[name] = merged[name].fillna(variable.isel(expver=layer))
            merged[name].attrs = dict(variable.attrs)
    return ds.assign(merged).drop_dims("expver")


def _without_bookkeeping(ds: xr.Dataset) -> xr.Dataset:
    if ds.sizes.get("number") == 1:
        ds = ds.isel(number=0)
    unwanted = [n for n in _BOOKKEEPING if n in ds.coords and ds.variables[n].dims in ((), ("time",))]
    unwanted += [n for n in ("Times", "XTIME") if n in ds.data_vars]
    return ds.drop_vars(unwanted) if unwanted else ds


def _with_stamp_label(ds: xr.Dataset) -> xr.Dataset:
    """Record which point of its interval a stamp marks, where time bounds or the kind of model say."""
    time = ds.variables["time"]
    stated = {**time.attrs, **ds.attrs}
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    name = next((n for n in (name, "time_bnds", "time_bounds") if n in ds.variables), None)
    label = None
    if name is not None:
        # A label with its step was written by this package, with the bounds. Lazy ones then stay unread.
        if "time_step" not in stated or ds.variables[name].chunks is None:
            label = label_evidence.from_bounds(time, ds.variables[name])
        ds = ds.drop_vars(name).copy()
        ds.variables["time"].attrs.pop("bounds", None)
        ds.variables["time"].encoding.pop("bounds", None)
    # Our own label comes with its step, and outlasts a shift of the stamps that leaves the bounds behind.
    if "time_label" in stated and (label in (None, stated["time_label"]) or "time_step" in stated):
        return ds
    step = label_evidence.first_step(ds.indexes["time"])
    if label is None and step <= HOUR and _holds_instants(ds):
        label = "center"
    if label is None:
        return ds
    recorded = {"time_label": label}
    if ds.sizes["time"] > 1 and step <= DAY:
        recorded["time_step"] = format_step(step)  # by which a later call notices the user's averaging
    ds = ds.assign_attrs(recorded)
    ds.variables["time"].attrs = {**ds.variables["time"].attrs, **recorded}  # all that a DataArray keeps
    return ds


def _holds_instants(ds: xr.Dataset) -> bool:
    methods = {str(v.attrs["cell_methods"]) for v in ds.variables.values() if "cell_methods" in v.attrs}
    return is_wrf(ds) or (bool(methods) and all("time: point" in method for method in methods))


def _fixed_position(ds: xr.Dataset) -> xr.Dataset:
    """Make latitude and longitude coordinates, without the time dimension that WRF gives them."""
    fixed = {}
    for name in find_position(ds) or ():
        variable = ds.variables[name]
        if "time" not in variable.dims:
            if name not in ds.coords or variable.chunks is not None:
                fixed[name] = variable.compute()
        elif ds.sizes["time"] and (variable.ndim > 1 or name in ds.coords or name.startswith("XL")):
            ends = variable.isel(time=[0, -1]).compute()
            if ends.isel(time=0).equals(ends.isel(time=1)) and (
                variable.ndim > 1 or variable.chunks is not None or (variable == ends[0]).all()
            ):
                fixed[name] = ends.isel(time=0)
            elif variable.ndim > 2:
                raise McpError(
                    f"the grid moves: {name!r} changes with time, so a cell is not one place. "
                    "Use a fixed domain, and open different domains separately."
                )
    return ds.assign_coords(fixed) if fixed else ds
