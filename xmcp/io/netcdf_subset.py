"""Repairs the axes of two kinds of download: MERRA-2 subsets from OPeNDAP, and ARCO-ERA5."""

import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError

# Such as MERRA2_400.tavg1_2d_slv_Nx.20140101.nc4: means or instants, their step in hours or a month, the day.
_GRANULE = re.compile(r"MERRA2_\d+\.(tavg|inst)([136M])_[23]d_\w*\.(\d{8}|\d{6})")
_RANGES = re.compile(r"\w((?:\[\d+(?::\d+){0,2}\]){3,4})")
# The first value and the spacing of the global grid, in degrees.
_AXES = {"lat": (-90.0, 0.5, "degrees_north"), "lon": (-180.0, 0.625, "degrees_east")}


def with_merra_coordinates(name: str, ds: xr.Dataset) -> xr.Dataset:
    """A subset that was asked for without `time`, `lat` or `lon` gets them from its attributes.

    Those hold the name of the day's file, and in `history` the request with its ranges of indices.
    """
    absent = [dim for dim in ("time", *_AXES) if dim in ds.sizes and dim not in ds.variables]
    if not absent:
        return ds
    text = unquote(" ".join([*(value for value in ds.attrs.values() if isinstance(value, str)), name]))
    day = next((str(v) for key, v in ds.attrs.items() if str(key).endswith("RangeBeginningDate")), None)
    if day and re.search("MERRA|M2T1NX", text) and ds.sizes.get("time") == 24 and "inst1" not in text:
        text += f" MERRA2_0.tavg1_2d_.{day.replace('-', '')}"  # for a file that has lost its first name
    if (granule := _GRANULE.search(text)) is None:
        return ds
    indices = _requested_indices(text, ds)
    for dim in absent:
        if dim == "time":
            kind, step, date = granule.groups()
            ds = ds.assign_coords(time=_stamps(kind, step, date, indices.get(dim), ds.sizes[dim]))
        elif dim in indices:
            first, spacing, unit = _AXES[dim]
            ds = ds.assign_coords({dim: (dim, first + spacing * indices[dim], {"units": unit})})
    return ds


def without_empty_years(ds: xr.Dataset) -> xr.Dataset:
    """ARCO-ERA5's time axis runs from 1900 to 2050. Its attributes say which part holds data."""
    start, index = ds.attrs.get("valid_time_start"), ds.indexes.get("time")
    stop = ds.attrs.get("valid_time_stop_era5t", ds.attrs.get("valid_time_stop"))
    padded = start and stop and isinstance(index, pd.DatetimeIndex) and index.min() < pd.Timestamp(start)
    return ds.sel(time=slice(start, stop)) if padded else ds


def _requested_indices(text: str, ds: xr.Dataset) -> dict[str, np.ndarray]:
    """From a request such as U50M[0:23][280:1:281][300], if it gives the sizes that the Dataset has."""
    for request in _RANGES.findall(text):
        ranges = [[int(n) for n in part.split(":")] for part in re.findall(r"[\d:]+", request)]
        time, *_, lat, lon = (np.arange(r[0], r[-1] + 1, r[1] if len(r) == 3 else 1) for r in ranges)
        indices = {"time": time, "lat": lat, "lon": lon}
        if all(len(index) == ds.sizes.get(dim) for dim, index in indices.items()):
            return indices
    return {}


def _stamps(kind: str, step: str, day: str, rows: np.ndarray | None, count: int) -> pd.DatetimeIndex:
    """Means are stamped at their middle."""
    if step == "M":
        return pd.DatetimeIndex([f"{day[:6]}01"])
    if rows is None and count != 24 // int(step):
        raise McpError(
            f"this subset of MERRA-2 has {count} of the day's steps, and does not say which. Download it "
            "again with 'time', 'lat' and 'lon' among its variables."
        )
    steps = (np.arange(count) if rows is None else rows) + (kind == "tavg") / 2
    return pd.Timestamp(day) + pd.to_timedelta(steps * int(step), unit="h")
