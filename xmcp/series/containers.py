"""One view of the four containers that users hold: sensors, a time index and arrays."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, listing
from xmcp.series import names
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.layout import tidy
from xmcp.series.names import Sensor

Container: TypeAlias = "pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray"

HEIGHT_DIMS = ("height", "heights", "heightAboveGround", "z")
_FRAME_ATTRS = {
    "units": "units",
    "heights": "height",
    "roles": "role",
    "sensors": "sensor",
    "uses": "use",
    "booms": "boom",
}


@dataclass(frozen=True, eq=False)
class SensorTable:
    """A DataFrame or a Dataset with a time index, and what each of its columns holds.

    Attributes
    ----------
    variable_attrs
        Each column's attributes, in xarray's manner whichever container it came from.
    sensors
        Each column's role, height and unit, as read from its name and attributes.
    one_variable
        Whether it was given as a Series or DataArray.
    """

    source: pd.DataFrame | xr.Dataset
    index: pd.DatetimeIndex | xr.CFTimeIndex
    variable_attrs: Mapping[Hashable, Mapping[Any, Any]]
    sensors: Sequence[Sensor]
    one_variable: bool = False

    def read(self, columns: Sequence[Hashable]) -> tuple[dict[Hashable, Lazy], CellDims]:
        """Numeric arrays of one shape, (time, *cell dims). Those in memory are read-only."""
        if isinstance(self.source, pd.DataFrame):
            return {name: _numbers(self.source[name], name) for name in columns}, CellDims()
        variables = {name: self.source.variables[name] for name in columns}
        dims = list(dict.fromkeys(dim for v in variables.values() for dim in v.dims if dim != "time"))
        sizes = {dim: self.source.sizes[dim] for dim in ("time", *dims)}
        arrays = {}
        for name, variable in variables.items():
            values = getattr(variable.data, "magnitude", variable.data)
            if values.dtype.kind not in "fiub":
                values = _numbers(pd.Series(np.ravel(values)), name).reshape(variable.shape)
            arrays[name] = _read_only(xr.Variable(variable.dims, values).set_dims(sizes).data)
        return arrays, CellDims.from_dataset(self.source, dims)


def table(given: Container, height: float | None = None, unnamed: Hashable = "wind_speed") -> SensorTable:
    """Look into a container. `height` selects along a height dimension, if there is one.

    A Series or DataArray without a name is called `unnamed`.
    """
    if isinstance(given, pd.Series | xr.DataArray):
        return _one_variable_table(given, height, unnamed)
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.MultiIndex):
        if not given.index.is_unique:
            raise McpError(f"the index repeats {given.index[given.index.duplicated()][0]}. Drop the repeats.")
        dataset = given.to_xarray().assign_attrs(given.attrs)
        for name, attrs in _frame_attrs(given).items():
            dataset.variables[name].attrs = attrs
        given = dataset
    if isinstance(given, pd.DataFrame):
        index, variable_attrs = _time_index(given), _frame_attrs(given)
    elif isinstance(given, xr.Dataset):
        given = vertical.at_height(tidy(given), height)
        index, variable_attrs = given.indexes["time"], _dataset_attrs(given)
    else:
        raise McpError(
            f"expected a DataFrame, Series, Dataset or DataArray, not {type(given).__name__}. Read a file "
            "first, with xmcp.read_mast or xmcp.open_reanalysis."
        )
    return SensorTable(
        given, index, variable_attrs, [names.describe(name, attrs) for name, attrs in variable_attrs.items()]
    )


def _one_variable_table(
    given: pd.Series | xr.DataArray, height: float | None, unnamed: Hashable
) -> SensorTable:
    """One unnamed or freely named series is the speed, unless it says that it is something else."""
    name = unnamed if given.name is None else given.name
    whole = given.to_frame(name) if isinstance(given, pd.Series) else given.to_dataset(name=name)
    whole.attrs = dict(given.attrs)
    one_column = table(whole, height)
    sensors = [replace(s, role="speed") if s.role == "other" else s for s in one_column.sensors]
    return replace(one_column, sensors=sensors, one_variable=True)


def _frame_attrs(frame: pd.DataFrame) -> dict[Hashable, dict[Any, Any]]:
    variable_attrs: dict[Hashable, dict[Any, Any]] = {name: {} for name in frame.columns}
    for key, attribute in _FRAME_ATTRS.items():
        given = frame.attrs.get(key)
        if isinstance(given, str) and key == "units":
            given = {name: given for name in variable_attrs if names.describe(name, {}).role != "direction"}
        for name, value in given.items() if isinstance(given, Mapping) else ():
            if name in variable_attrs:
                variable_attrs[name][attribute] = value
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        if not isinstance(dtype, np.dtype) and hasattr(dtype, "units"):
            variable_attrs[name]["units"] = dtype.units
    return variable_attrs


def _dataset_attrs(dataset: xr.Dataset) -> dict[Hashable, dict[Any, Any]]:
    variable_attrs = {}
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if "time" in variable.dims:
            attrs = variable_attrs[name] = dict(variable.attrs)
            # `data` would load a variable that is still on disk, and those are never quantities.
            if hasattr(variable._data, "magnitude"):
                attrs["units"] = variable.data.units
    vertical.correct_heights(dataset, variable_attrs)
    return variable_attrs


def _time_index(frame: pd.DataFrame) -> pd.DatetimeIndex | xr.CFTimeIndex:
    if isinstance(frame.index, pd.DatetimeIndex | xr.CFTimeIndex):
        return frame.index
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.index.to_timestamp()
    dated = [name for name, dtype in frame.dtypes.items() if pd.api.types.is_datetime64_any_dtype(dtype)]
    if len(dated) == 1:
        return pd.DatetimeIndex(frame[dated[0]])
    if frame.index.inferred_type in ("datetime", "date"):
        zoned = getattr(frame.index[0], "tzinfo", None) is not None
        return pd.DatetimeIndex(pd.to_datetime(frame.index, utc=zoned))
    cause = (
        f"several columns hold times: {listing(dated)}" if dated else f"it holds {frame.index.inferred_type}"
    )
    raise McpError(
        f"no time axis: the index is not a DatetimeIndex ({cause}). Set one with "
        "data.set_index(pd.to_datetime(data['time'])), or read the file with xmcp.read_mast."
    )


def _numbers(column: pd.Series | pd.DataFrame, name: Hashable) -> Lazy:
    if isinstance(column, pd.DataFrame):
        raise McpError(f"{column.shape[1]} columns are called {name!r}. Rename or drop all but one.")
    if hasattr(column.dtype, "units"):
        column = pd.Series(column.array.quantity.magnitude)
    if not pd.api.types.is_numeric_dtype(column.dtype):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        if len(bad := column[(numbers.isna() & column.notna()).to_numpy()]):
            raise McpError(
                f"{name!r} holds {bad.iloc[0]!r}, which is not a number. Read the file with xmcp.read_mast, "
                "or convert it with pd.to_numeric(..., errors='coerce')."
            )
        column = numbers
    if isinstance(column.dtype, np.dtype):
        return _read_only(column.to_numpy())
    return column.to_numpy(float, na_value=np.nan)


def _read_only(values: Lazy) -> Lazy:
    if isinstance(values, np.ndarray):
        values = values.view()
        values.flags.writeable = False
    return values
