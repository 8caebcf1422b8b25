"""Any gridded file's layout to one: a `time` index, fixed positions, winds relative to true north."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError, listing
from xmcp.series.grid.geometry import find_position
from xmcp.series.grid.projection import is_wrf, to_true_north
from xmcp.series.time import calendars

_TIME_NAMES = ("time", "valid_time", "times", "xtime", "timestamp", "datetime", "date_time", "date")
_BOOKKEEPING = ("number", "expver", "step", "surface", "valid_time", "XTIME")
_STAGGERED = ("west_east_stag", "south_north_stag")


def tidy(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with a datetime index called `time`, no bookkeeping, and winds turned to true north.

    It reads no chunked wind data, leaves its input alone, and is the identity on its own output.
    WRF's staggered variables are left out: they lie between the cells, on levels of no fixed height.
    """
    ds = _without_bookkeeping(_merge_expver(_with_time(ds)))
    if staggered := [dim for dim in _STAGGERED if dim in ds.sizes]:
        ds = ds.drop_dims(staggered)
    return to_true_north(_fixed_position(_with_stamp_label(ds)))


def _with_time(ds: xr.Dataset) -> xr.Dataset:
    if "valid_time" in ds.variables and "step" in ds.variables and ds.variables["step"].values.any():
        ds = _at_valid_time(ds)
    index = ds.indexes.get("time") if "time" in ds.sizes else None
    if isinstance(index, pd.DatetimeIndex) or (calendars.calendar_of(index) and not _fits_pandas(index)):
        return ds
    name, stamps = _find_time(ds)
    source = ds.variables[name]
    attrs = {"bounds": b} if (b := source.attrs.get("bounds", source.encoding.get("bounds"))) else {}
    unwanted = {name, "time", "Times", *source.dims}
    ds = ds.drop_vars([n for n in ds.variables if n in unwanted and (n != "time" or "time" not in ds.sizes)])
    if not source.dims:
        ds = ds.expand_dims("time")
    elif source.dims != ("time",):
        if "time" in ds.sizes:
            raise McpError(
                f"the dimension 'time' holds no dates, while {str(name)!r} does. Rename or drop 'time'."
            )
        ds = ds.rename_dims({source.dims[0]: "time"})
    ds = ds.assign_coords(time=stamps.rename("time"))
    ds.variables["time"].attrs.update(attrs)
    return ds


def _at_valid_time(ds: xr.Dataset) -> xr.Dataset:
    """GRIB's `time` is when a forecast began; `valid_time` is when its values hold."""
    dims = ds.variables["valid_time"].dims
    if "valid_time" in dims:
        return ds
    ds = ds.drop_vars(["time", "step"], errors="ignore")
    if len(dims) > 1:
        ds = ds.stack(forecast=dims, create_index=False).transpose("forecast", ...)
    return ds


def _find_time(ds: xr.Dataset) -> tuple[Hashable, pd.Index]:
    """The variable that holds the time axis, and its stamps."""
    simple = {name: v for name, v in ds.variables.items() if v.ndim <= 1}
    named = [name for spelt in _TIME_NAMES for name in simple if str(name).lower() == spelt]
    axes = [name for name in simple if name in ds.sizes and name not in named]
    others = [name for name, v in simple.items() if v.ndim and v.dtype.kind == "M" and name not in ds.sizes]
    for name in named:
        if simple[name].ndim and (stamps := _as_dates(ds, name)) is not None:
            return name, stamps
    for group in (axes, others, [n for n in named if not simple[n].ndim][:1]):
        dated = {name: stamps for name in group if (stamps := _as_dates(ds, name)) is not None}
        if len(dated) > 1:
            raise McpError(
                f"several variables could be the time: {listing(dated)}. "
                f"Choose one with .rename({{{str(next(iter(dated)))!r}: 'time'}})."
            )
        if dated:
            return next(iter(dated.items()))
    if named:
        sample = np.ravel(simple[named[0]].values)[:1].tolist()
        raise McpError(
            f"{str(named[0])!r} holds no dates that can be read: it starts with {sample}. "
            "Give it datetimes, as in ds.assign_coords(time=pd.to_datetime(...))."
        )
    raise McpError(
        f"the data have no time axis: the dimensions are {listing(ds.sizes) or 'none'}. "
        "A series needs a dimension with dates, such as 'time'."
    )


def _as_dates(ds: xr.Dataset, name: Hashable) -> pd.Index | None:
    """A variable's values as dates, or None if that is not what they are."""
    if isinstance(index := ds.indexes.get(name), pd.DatetimeIndex):
        return index
    variable = ds.variables[name]
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(variable.data)
    if variable.dtype.kind in "iuf":
        if " since " not in str(variable.attrs.get("units")):
            return None
        try:
            variable = xr.decode_cf(xr.Dataset({"stamps": variable.to_base_variable()})).variables["stamps"]
        except (ValueError, OverflowError):
            return None
    values = np.ravel(variable.values)
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values)
    if not values.size or values.dtype.kind not in "OSUT":
        return None
    if hasattr(values[0], "calendar"):
        return _from_cftime(xr.CFTimeIndex(values) if index is None else index)
    # Only year-first text is read: 01/02/2020 could be either of two days.
    text = pd.Index([v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values])
    if not text.str.match(r"\s*\d{4}-?\d\d-?\d\d").all():
        return None
    text = text.str.strip().str.replace("_", " ")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            zoned = pd.Timestamp(text[0]).tz is not None
        return pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601", utc=zoned))
    except ValueError:
        return None


def _from_cftime(index: xr.CFTimeIndex) -> pd.Index:
    """pandas' own dates, where the calendar is the real one and every version of pandas holds the years."""
    if not _fits_pandas(index):
        return index
    return pd.DatetimeIndex(calendars.from_cftime(index.values).view("datetime64[us]"))


def _fits_pandas(index: xr.CFTimeIndex) -> bool:
    years = index[0].year, index[-1].year
    return calendars.is_real(calendars.calendar_of(index)) and min(years) > 1677 and max(years) < 2262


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
    """Record which part of its interval a stamp marks, where the file says."""
    time = ds.variables["time"]
    bounds = time.attrs.get("bounds", time.encoding.get("bounds"))
    bounds = next((n for n in (bounds, "time_bnds", "time_bounds") if n in ds.variables), None)
    label = None
    if bounds is not None:
        label = _label_from_bounds(time, ds.variables[bounds])
        ds = ds.drop_vars(bounds).copy()
        ds.variables["time"].attrs.pop("bounds", None)
        ds.variables["time"].encoding.pop("bounds", None)
    if "time_label" in ds.attrs:
        return ds
    if label is None:
        methods = {str(v.attrs["cell_methods"]) for v in ds.variables.values() if "cell_methods" in v.attrs}
        if is_wrf(ds) or (methods and all("time: point" in method for method in methods)):
            label = "center"
    return ds if label is None else ds.assign_attrs(time_label=label)


def _label_from_bounds(time: xr.Variable, bounds: xr.Variable) -> str | None:
    if bounds.dtype.kind != "M" or bounds.ndim != 2 or "time" not in bounds.dims or not time.size:
        return None
    edges = bounds.isel(time=0).values
    low, high = edges.min(), edges.max()
    if low == high:
        return "center"
    share = (time[:1].values[0] - low) / (high - low)
    places = {"start": 0.0, "center": 0.5, "end": 1.0}
    return next((label for label, place in places.items() if abs(share - place) < 0.05), None)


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
