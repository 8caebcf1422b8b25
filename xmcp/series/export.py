"""Turning a `Wind` back into a DataFrame or Dataset, with units, flags and CF attributes."""

import json
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.series import cf
from xmcp.series.containers import attrs_by_column
from xmcp.series.grid.lazy import compute, elementwise
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import to_cftime
from xmcp.series.time.steps import PER_SECOND, SECOND
from xmcp.series.wind import (
    EXTRAPOLATION,
    FLAG_OF,
    FLAGS,
    MAIN,
    MEASURED,
    MISSING,
    OF_THE_VALUES,
    VARIABLES,
    UserContainer,
    Wind,
)


def export(wind: Wind, progress: bool = True) -> pd.DataFrame | xr.Dataset:
    """A DataFrame where the user held one and time is the only dimension, else a Dataset."""
    return to_frame(wind, progress) if wind.container.frame and not wind.cell_dims.dims else to_dataset(wind)


def to_frame(wind: Wind, progress: bool = True) -> pd.DataFrame:
    """A series with no dimension but time as a DataFrame in memory, in the user's zone."""
    data = compute(_variables(wind), progress)
    dates = times(wind.axis, wind.container)
    if wind.axis.calendar is not None:
        index = xr.CFTimeIndex(dates, name="time")
    else:
        index = pd.DatetimeIndex(dates, name="time", copy=False)
        if wind.container.zone is not None:
            index = index.tz_localize("UTC").tz_convert(wind.container.zone)
    frame = pd.DataFrame({_name(wind, key): values for key, values in data.items()}, index, copy=False)
    frame.attrs = attrs_by_column({_name(wind, key): _attrs(wind, key) for key in data})
    frame.attrs.update(wind.attrs, time_label=wind.axis.time_grid.label, time_step=wind.axis.time_grid.step)
    return frame


def to_dataset(wind: Wind) -> xr.Dataset:
    """A series as a Dataset on (time, *cell dims) in naive UTC; lazy if the series is."""
    dims = ("time", *wind.cell_dims.dims)
    variables = {
        _name(wind, key): (dims, values, _attrs(wind, key)) for key, values in _variables(wind).items()
    }
    for _, _, attrs in variables.values():
        attrs.update({"units": cf.spelling(attrs["units"])} if attrs.get("units") else {})
    dataset = wind.cell_dims.dataset(
        variables, wind.history, {"time": time_coordinate(wind.axis, wind.container)}
    )
    # A variable that is taken out of the Dataset keeps only its own attributes.
    dataset.variables[_name(wind, MAIN)].attrs.update(
        {key: wind.attrs[key] for key in OF_THE_VALUES if key in wind.attrs}
    )
    dataset.attrs.update(wind.attrs, time_label=wind.axis.time_grid.label, time_step=wind.axis.time_grid.step)
    return cf.describe(with_bounds(dataset, wind.axis, wind.container) if wind.container.bounded else dataset)


def with_bounds(dataset: xr.Dataset, axis: TimeAxis, container: UserContainer) -> xr.Dataset:
    """With `time_bounds`, the start and end of each stamp's interval.

    Their second dimension doubles the rows of xarray's `to_dataframe`, so they come only when asked for.
    """
    edges = np.stack(axis.bounds, 1)
    dates = _dates(edges.ravel(), axis.calendar, container.unit).reshape(edges.shape)
    dataset = dataset.assign_coords({cf.BOUNDS: (("time", "bounds"), dates)})
    dataset.variables["time"].attrs["bounds"] = cf.BOUNDS
    encoding = cf.time_encoding(axis.calendar, not ((edges % SECOND).any() or (axis.stamps % SECOND).any()))
    for name in ("time", cf.BOUNDS):
        dataset.variables[name].encoding = dict(encoding)
    return dataset


def time_coordinate(axis: TimeAxis, container: UserContainer) -> xr.Variable:
    """The stamps as the coordinate `time` of a result."""
    attrs = {"standard_name": "time", "long_name": "time (UTC)", "axis": "T"}
    attrs |= {"time_label": axis.time_grid.label, "time_step": axis.time_grid.step}
    encoding = cf.time_encoding(axis.calendar, not (axis.stamps % SECOND).any())
    return xr.Variable("time", times(axis, container), attrs, encoding)


def cell_methods(is_gust: bool, are_instants: bool) -> str:
    """CF's words for what a value is of its interval."""
    return "time: maximum" if is_gust else "time: point" if are_instants else "time: mean"


def flag_attrs(name: str, series_attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes of one of the `FLAGS`, in a series with these attributes."""
    attrs = dict(VARIABLES[name])
    if name in ("filled_by", "predicted_by"):
        labels = json.loads(series_attrs.get(name, "[]"))
        words = [re.sub(r"[^\w.+@-]+", "_", str(label), flags=re.ASCII) for label in labels]
        attrs["flag_meanings"] = " ".join(["none", *(word or "_" for word in words)])
        return attrs | {"flag_values": np.arange(-1, len(words), dtype=np.int8)}
    return attrs | {"flag_values": attrs["flag_values"].copy()}


def times(axis: TimeAxis, container: UserContainer) -> Array:
    """The stamps as naive UTC datetime64, in the user's resolution where that holds them; or as cftime's."""
    return _dates(axis.stamps, axis.calendar, container.unit)


def _dates(stamps: Array, calendar: str | None, unit: str) -> Array:
    if calendar is not None:
        return to_cftime(stamps, calendar)
    if unit == "ns" and max(-stamps[0], stamps[-1]) < 2**63 // 1000:
        return (stamps * 1000).view("datetime64[ns]")
    grain = SECOND // PER_SECOND[unit]
    if grain > 1 and not (stamps % grain).any():
        return (stamps // grain).view(f"datetime64[{unit}]")
    return stamps.view("datetime64[us]").copy()


def _variables(wind: Wind) -> dict[str, Lazy]:
    data = dict(wind.data)
    for name, flag in FLAG_OF.items():
        if flag in data and name in data:
            data[flag] = elementwise(_source, data[name], data[flag], dtype=np.int8)
    if "source" not in data and not wind.flags_lost:
        data["source"] = elementwise(_source, wind.speed, dtype=np.int8)
    for name in EXTRAPOLATION if not wind.cell_dims.dims else ():
        if name in wind.attrs:
            data[name] = elementwise(partial(np.full_like, fill_value=wind.attrs[name]), wind.speed)
    # What is read-only is still the user's input, which a result must not share.
    return {
        name: data[name].copy()
        if isinstance(data[name], np.ndarray) and not data[name].flags.writeable
        else data[name]
        for name in (*VARIABLES, *EXTRAPOLATION, *wind.predictors)
        if name in data
    }


def _source(values: Array, flags: Array | None = None) -> Array:
    source = np.zeros(values.shape, np.int8) if flags is None else flags * (flags > MEASURED)
    if (absent := np.isnan(values)).any():
        source[absent] = MISSING
    return source


def _name(wind: Wind, key: str) -> str:
    return wind.quantity if key == MAIN and wind.quantity else key


def _attrs(wind: Wind, name: str) -> dict[str, Any]:
    own = dict(wind.variable_attrs.get(name, {}))
    instants_at = own.pop("instants_at", None)
    if name in EXTRAPOLATION:
        return dict(EXTRAPOLATION[name])
    if name in FLAGS:
        attrs = flag_attrs(name, wind.attrs) | own
        if wind.quantity:
            attrs["long_name"] = re.sub("(wind )?speed", "value", attrs["long_name"])
        return attrs
    attrs = VARIABLES.get(name, {}) | own
    if wind.quantity and name == MAIN:
        attrs = {"long_name": own.pop("quantity"), **own}
    if name in (MAIN, "wind_direction", "wind_speed_of_gust"):
        instants = instants_at == wind.axis.time_grid.step and wind.axis.time_grid.label == "center"
        attrs["cell_methods"] = cell_methods(name == "wind_speed_of_gust", instants)
    return attrs
