"""Clues in names, attributes and stamps to whether a stamp is its interval's start, centre or end."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY, HOUR, LABELS, SECOND
from xmcp.series.wind import OF_THE_SERIES, OF_THE_VALUES

# ECMWF's short names, ARCO's long ones, and NCEP's and JMA's analyses.
_INSTANT_NAME = re.compile(
    r"(u|v|si)[12]0{1,2}|[td]2m|\d+m_([uv]_component_of_wind|temperature)|[UV]_?GRD(?!.*(?i:av[eg])).*"
)
_INSTANT_MODEL = re.compile(r"\bNEWA\b|New European Wind Atlas|NORA3|AROME|\binst[136]_[23]d_")
_MERRA_NAME = re.compile(r"([UVT]|WS|SPEED)_?(2|10|50)M", re.IGNORECASE)
_MERRA_MODEL = re.compile("MERRA|GMAO")
_OUR_ATTRS = {"sensor", "findings", *OF_THE_VALUES, *OF_THE_SERIES} - {"title"}
_NEAR_NOON = 90 * 60 * SECOND  # the mean of a day's hourly or 3-hourly stamps is 11:30 or 10:30


def from_names(names: Iterable[Hashable], index: pd.DatetimeIndex) -> str:
    """The label of a table that states none: "center" for ERA5's and MERRA-2's names and days at noon."""
    step, names = first_step(index), list(names)
    if step >= DAY:
        return "center" if at_midpoints(index, step) else "start"
    instants = step >= HOUR and any(are_instants(name, {}) for name in names)
    return "center" if instants or any(are_merra_means(name, {}, index) for name in names) else "start"


def from_bounds(time: xr.Variable, bounds: xr.Variable) -> str | None:
    """The label by the first row of CF's time bounds; None if the stamp lies outside them."""
    if bounds.dtype.kind not in "MO" or bounds.ndim != 2 or "time" not in bounds.dims or not time.size:
        return None
    edges = bounds.isel(time=0).values
    try:
        low, high, stamp = edges.min(), edges.max(), time[:1].values[0]
        if low == high:
            return "center" if stamp == low else None
        share = (stamp - low) / (high - low)
    except TypeError:  # only one of them is in cftime's dates
        return None
    return LABELS[round(2 * share)] if -0.05 < share < 1.05 else None


def are_instants(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable holds a model's values of the moment. `attrs` are its own and its Dataset's."""
    if method := re.findall(r"time: *(?:\w+: *)*(\w+)", str(attrs.get("cell_methods", ""))):
        return set(method) == {"point"}
    if "GRIB_stepType" in attrs:
        return bool(attrs["GRIB_stepType"] == "instant")
    if "MAP_PROJ" in attrs or "MemoryOrder" in attrs:  # WRF
        return True
    spellings = (str(name), str(attrs.get("short_name")))
    return any(map(_INSTANT_NAME.fullmatch, spellings)) or bool(_INSTANT_MODEL.search(_origin(attrs)))


def is_merra(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable has a name of MERRA-2's, or its attributes say that it comes from there."""
    return bool(_MERRA_NAME.match(str(name)) or _MERRA_MODEL.search(_origin(attrs)))


def are_merra_means(name: Hashable, attrs: Mapping[Any, Any], index: pd.Index) -> bool:
    """Whether these are MERRA-2's means, which are stamped at their middle, on the half hour."""
    first = index[:50]
    if not (np.asarray(first.minute) == 30).all() or not is_merra(name, attrs):
        return False
    return getattr(first, "tz", None) is None or bool((first.tz_convert(None).minute == 30).all())


def at_midpoints(index: pd.Index, step: int, earlier_step: int = 0) -> bool:
    """Whether the stamps lie midway between multiples of `step` from midnight, such as days at noon.

    The mean of the stamps of an `earlier_step` may be half of that away.
    """
    first = index[:50]
    time_of_day = (np.asarray(first.hour, np.int64) * 60 + np.asarray(first.minute)) * 60 * SECOND
    if step >= 28 * DAY or (step % DAY if step > DAY else DAY % step):
        return False
    apart = np.abs((time_of_day - step // 2 + DAY // 2) % DAY - DAY // 2)
    if step < DAY:
        apart = np.abs(time_of_day % step - step // 2)
    reach = max(earlier_step // 2, _NEAR_NOON * (step >= DAY))
    return bool((apart <= min(reach, step // 4, DAY // 4)).all() and time_of_day.all())


def first_step(index: pd.Index) -> int:
    """The step in microseconds, from the first few stamps, in any order. A lone stamp is an hour."""
    values = _values(index)[:50]
    values = np.sort(values[values == values])
    gaps = (values[1:] - values[:-1]).astype("timedelta64[us]").view(np.int64)
    step: int = min(filter(None, gaps.tolist()), default=HOUR)
    return DAY if step == DAY - HOUR else step  # a local day at the clock change


def is_as_published(time: xr.Variable) -> bool:
    """Whether a time axis is still that of a provider's file.

    xarray's averages lose the axis' encoding. If they are saved, it counts whole units from the first stamp.
    """
    _, since, origin = str(time.encoding.get("units")).partition(" since ")
    if since and time.size and time.encoding.get("dtype") == np.int64:
        return not str(time.values[0]).replace("T", " ").startswith(origin.replace("T", " "))
    return bool(time.encoding)


def was_thinned(index: pd.Index) -> bool:
    """Whether the stamps are every so-manieth of a longer row, as `[::6]` leaves them: no averages."""
    values = _values(index)
    return abs(values.strides[0]) > values.itemsize


def _values(index: pd.Index) -> Array:
    """A view of the stamps: datetime64 in UTC, or cftime's dates."""
    return np.asarray(index.asi8.view(f"M8[{index.unit}]") if isinstance(index, pd.DatetimeIndex) else index)


def _origin(attrs: Mapping[Any, Any]) -> str:
    """What the provider wrote. xmcp's own attributes name a series' references and files too."""
    return " ".join(value for key, value in attrs.items() if isinstance(value, str) and key not in _OUR_ATTRS)
