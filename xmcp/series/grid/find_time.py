"""The time axis of a Dataset, under whatever name and in whatever form its file has it."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError, listing
from xmcp.series.time import calendars
from xmcp.series.time.label_evidence import is_as_published

_TIME_NAMES = ("time", "valid_time", "times", "xtime", "timestamp", "datetime", "date_time", "date")
_LEAD_TIME = re.compile(r"step|forecast_(time|hour|period)\d*|lead_?time")
_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_KEPT_ATTRS = ("bounds", "time_label", "time_step")


def with_time(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with an index of dates called `time`, at which its values hold."""
    ds = _with_valid_time(ds)
    if "valid_time" in ds.variables and "step" in ds.variables and ds.variables["step"].values.any():
        ds = _at_valid_time(ds)
    index = ds.indexes.get("time") if "time" in ds.sizes else None
    if isinstance(index, pd.DatetimeIndex) or (calendars.calendar_of(index) and not _fits_pandas(index)):
        return ds
    name, stamps = _find_time(ds)
    source = ds.variables[name]
    attrs = {key: value for key, value in {**source.encoding, **source.attrs}.items() if key in _KEPT_ATTRS}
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
    if source.ndim == 1 and is_as_published(source):
        ds.variables["time"].encoding["source"] = source.encoding.get("source", "")
    elif source.dtype.kind == "M":
        ds.variables["time"].encoding = {k: v for k, v in source.encoding.items() if k != "bounds"}
    return ds


def _with_valid_time(ds: xr.Dataset) -> xr.Dataset:
    """Forecasts along a start and a lead time, as in JRA-55 and CFSR, get cfgrib's `valid_time`."""
    lead = next((name for name in ds.indexes if _LEAD_TIME.fullmatch(str(name))), None)
    if lead is None or "valid_time" in ds.variables:
        return ds
    steps, starts = ds.variables[lead], [name for name in ds.indexes if ds[name].dtype.kind == "M"]
    in_hours = str(steps.attrs.get("units")) in ("hours", "hour", "h")
    if len(starts) != 1 or not (in_hours or steps.dtype.kind == "m"):
        return ds
    if ds[starts[0]].attrs.get("standard_name") == "time":
        return ds  # CF's name for the time at which values hold
    step = xr.Variable(lead, pd.to_timedelta(steps.values, unit="h" if steps.dtype.kind != "m" else None))
    valid_time = ds.variables[starts[0]].to_base_variable() + step
    about_time = [name for name, v in ds.variables.items() if v.dims in ((lead,), (starts[0],))]
    ds = ds.drop_vars(about_time).assign_coords(valid_time=valid_time)
    return ds.stack(forecast=valid_time.dims, create_index=False).transpose("forecast", ...)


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
    for name in named:
        if (stamps := _from_digits(simple[name])) is not None:
            return name, stamps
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
    if not hasattr(values[0], "calendar"):
        return _from_text(values)
    index = xr.CFTimeIndex(values)
    return pd.DatetimeIndex(calendars.from_cftime(values).view("M8[us]")) if _fits_pandas(index) else index


def _fits_pandas(index: pd.Index) -> bool:
    """Whether cftime's dates are real ones, in the years that every version of pandas holds."""
    years = index[0].year, index[-1].year
    return calendars.is_real(calendars.calendar_of(index)) and min(years) > 1677 and max(years) < 2262


def _from_text(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Only year-first text is read: 01/02/2020 could be either of two days."""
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


def _from_digits(variable: xr.Variable) -> pd.DatetimeIndex | None:
    """Numbers such as 20150101, as in ERA5's monthly files. CDO adds the fraction of a day."""
    values = np.ravel(variable.values)
    if values.dtype.kind not in "iuf" or not values.size or not (np.abs(values) < 1e14).all():
        return None
    whole, fraction = np.divmod(values.astype(float), 1)
    text = pd.Index(whole.astype(np.int64).astype(str))
    width = len(text[0])
    if width not in _DIGITS or not text.str.fullmatch(rf"(18|19|20|21)\d{{{width - 2}}}").all():
        return None
    stamps = pd.to_datetime(text, format=_DIGITS[width], errors="coerce")
    if stamps.hasnans or (width != 8 and fraction.any()):
        return None
    return stamps + pd.to_timedelta(np.round(fraction * 86400), unit="s")
