"""One way to read a DataFrame, Series, Dataset or DataArray: as a time index and described columns."""

import re
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, listing
from xmcp.series import names
from xmcp.series.column_heading import with_label_restored
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.layout import tidy
from xmcp.series.names import Sensor
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.stamps import take_turns
from xmcp.series.wind import FLAGS, MAIN, VARIABLES

Container: TypeAlias = "pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray"

FRAME_ATTRS = {
    "units": "units",
    "heights": "height",
    "roles": "role",
    "sensors": "sensor",
    "uses": "use",
    "booms": "boom",
}
"""The keys of a frame's `attrs` that hold one attribute by column, and what a variable calls each."""

OTHER_ATTRS = "variables"
"""The key that holds any other attributes, by column or level of the index."""

_NO_VALUE = re.compile(r"\s*(m+|n/?a|nan|null|none|missing|vrb|var|[-*/?#]*)\s*", re.IGNORECASE)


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
    speed_unless_negative
        Speeds that are labelled as a component, as xarray leaves ``np.hypot(u, v)``.
    settled_time
        Its time axis and zone, once a series has been read from it and the rows proved to be in order.
    """

    source: pd.DataFrame | xr.Dataset
    index: pd.DatetimeIndex | xr.CFTimeIndex
    variable_attrs: Mapping[Hashable, Mapping[Any, Any]]
    sensors: Sequence[Sensor]
    one_variable: bool = False
    speed_unless_negative: tuple[Hashable, ...] = ()
    settled_time: list[tuple[TimeAxis, Any]] = field(default_factory=list, init=False, repr=False)
    _taken: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def column(self, name: Hashable) -> Any:
        """A Series or DataArray. It is taken out once, because each time copies the container's `attrs`."""
        if name not in self._taken:
            self._taken[name] = self.source[name]
        return self._taken[name]

    def attrs_of(self, name: Hashable) -> dict[Any, Any]:
        """A column's attributes, and those of the whole container where it has none of that name."""
        return {**self.source.attrs, **self.variable_attrs[name]}

    def values(self, name: Hashable) -> Array | None:
        """A column as it is, if it is in memory."""
        if isinstance(self.source, pd.DataFrame):
            column = self.column(name)
            is_text = isinstance(column, pd.Series) and not pd.api.types.is_numeric_dtype(column.dtype)
            return np.asarray(column.to_numpy() if is_text else _numbers(column, name))
        variable = self.source.variables[name]
        return None if variable.chunks else np.asarray(getattr(variable.data, "magnitude", variable.data))

    def read(
        self, columns: Sequence[Hashable], optional: Collection[Hashable] = ()
    ) -> tuple[dict[Hashable, Lazy], CellDims]:
        """Numeric arrays of one shape, (time, *cell dims). Those in memory are read-only.

        In `optional` columns, the marks that stations write for no value, such as 'M', are holes.
        """
        if isinstance(self.source, pd.DataFrame):
            return {name: _numbers(self.column(name), name, name in optional) for name in columns}, CellDims()
        variables = {name: self.source.variables[name] for name in columns}
        dims = list(dict.fromkeys(dim for v in variables.values() for dim in v.dims if dim != "time"))
        sizes = {dim: self.source.sizes[dim] for dim in ("time", *dims)}
        arrays = {}
        for name, variable in variables.items():
            values = getattr(variable.data, "magnitude", variable.data)
            if values.dtype.kind not in "fiub":
                values = _numbers(pd.Series(np.ravel(values)), name, name in optional).reshape(variable.shape)
            arrays[name] = _read_only(xr.Variable(variable.dims, values).set_dims(sizes).data)
        return arrays, CellDims.from_dataset(self.source, dims)


def table(given: Container, height: float | None = None, unnamed: Hashable = MAIN) -> SensorTable:
    """Look into a container. `height` selects along a height dimension, if there is one.

    A Series or DataArray without a name is called `unnamed`.
    """
    if isinstance(given, pd.Series | xr.DataArray):
        return _one_variable_table(given, height, unnamed)
    given = with_label_restored(given) if isinstance(given, pd.DataFrame) else given
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.MultiIndex):
        if not given.index.is_unique:
            raise McpError(f"the index repeats {given.index[given.index.duplicated()][0]}. Drop the repeats.")
        given = _unstacked(given)
    if isinstance(given, pd.DataFrame):
        given = _with_place_in_attrs(_rows_at_height(given, height))
        index, variable_attrs = _time_index(given), _frame_attrs(given)
    elif isinstance(given, xr.Dataset):
        given = _with_label_of_time(_with_flags_as_variables(_with_plain_arrays(given)))
        given = vertical.at_height(tidy(given), height)
        index, variable_attrs = given.indexes["time"], _dataset_attrs(given)
    else:
        raise McpError(
            f"expected a DataFrame, Series, Dataset or DataArray, not {type(given).__name__}. Read a file "
            "first, with xmcp.read_mast or xmcp.open_reanalysis."
        )
    sensors = [names.describe(name, attrs) for name, attrs in variable_attrs.items()]
    derived = _derived_from_components(sensors)
    sensors = [replace(s, role=derived[s.name]) if s.name in derived else s for s in sensors]
    speeds = tuple(name for name, role in derived.items() if role == "speed")
    return SensorTable(given, index, variable_attrs, sensors, speed_unless_negative=speeds)


def attrs_by_column(
    variable_attrs: Mapping[Hashable, Mapping[Any, Any]],
) -> dict[str, dict[Hashable, Any]]:
    """The attributes of variables as a DataFrame holds them: `units`, `heights` and others, by column."""
    by_column = {
        key: {name: attrs[attribute] for name, attrs in variable_attrs.items() if attribute in attrs}
        for key, attribute in FRAME_ATTRS.items()
    }
    return {
        key: values for key, values in by_column.items() if values or key in ("units", "heights", "sensors")
    }


def _derived_from_components(sensors: Sequence[Sensor]) -> dict[Hashable, str]:
    """The true role of each variable that arithmetic on u and v has left with the labels of one of them."""
    components = [sensor for sensor in sensors if sensor.role in ("u", "v")]
    roles = [sensor.role for sensor in components]
    if sorted(roles) in ([], ["u", "v"]):
        return {}
    renamed = {sensor.name: names.describe(sensor.name, {}).role for sensor in components}
    derived = {name: role for name, role in renamed.items() if role in ("speed", "direction")}
    if len(roles) > 2 and len(derived) == len(roles):  # such as x_velocity and y_velocity at several heights
        return {}
    others = [s for s in sensors if derived.get(s.name, s.role) != "direction" and s.name not in FLAGS]
    return derived or ({others[0].name: "speed"} if len(others) == 1 else {})


def height_column(frame: pd.DataFrame) -> Hashable | None:
    """The name of the column that gives each row's height, if there is one."""
    return next((name for name in frame.columns if str(name).lower() == "height"), None)


def _rows_at_height(frame: pd.DataFrame, height: float | None) -> pd.DataFrame:
    """Of a long table with a column `height`, the rows at that height."""
    column = height_column(frame)
    if height is None or column is None:
        return frame
    time, heights = _time_index(frame), frame[[column]].to_numpy()[:, 0]
    if time.is_unique and not take_turns(heights[time.argsort()], in_order=True):
        return frame
    unit = _frame_attrs(frame)[column].get("units")
    levels = _numbers(frame[column], column) * (names.height_in_metres(1, unit) or 1)
    if not (wanted := vertical.same_height(levels, height)).any():
        known = ", ".join(f"{level:g}" for level in np.unique(levels)[:30])
        raise McpError(
            f"no wind at {height:g} m: the heights in {column!r} are {known} m. Choose one of those."
        )
    return frame[wanted]


def _with_place_in_attrs(frame: pd.DataFrame) -> pd.DataFrame:
    """A standard series with the columns that xarray makes of its scalar coordinates moved to `attrs`."""
    if not frame.columns.is_unique or not {MAIN, "source"} <= set(frame.columns) or not len(frame):
        return frame
    fixed = {
        name: float(frame[name].iloc[0])
        for name in ("height", "latitude", "longitude")
        if name in frame.columns and frame[name].dtype.kind in "fi" and np.ptp(frame[name].to_numpy()) == 0
    }
    if not fixed:
        return frame
    attrs, frame = dict(frame.attrs), frame.drop(columns=list(fixed))
    if (height := fixed.pop("height", None)) is not None:
        attrs["heights"] = {**attrs.get("heights", {}), MAIN: height}
    frame.attrs = attrs | fixed
    return frame


def _with_plain_arrays(dataset: xr.Dataset) -> xr.Dataset:
    """Without pandas' nullable and categorical arrays, which `to_xarray` leaves and NumPy cannot work on."""
    plain = {}
    for name in dataset.data_vars:
        if not isinstance((variable := dataset.variables[name]).dtype, np.dtype):
            column = pd.Series(getattr(variable._data, "array", variable._data))
            is_number = pd.api.types.is_numeric_dtype(column.dtype)
            values = _numbers(column, name) if is_number else column.astype(object).to_numpy()
            plain[name] = xr.Variable(variable.dims, values, variable.attrs)
    return dataset.assign(plain) if plain else dataset


def _with_flags_as_variables(dataset: xr.Dataset) -> xr.Dataset:
    """As coordinates the flags stay with a DataArray, and that is how cf-xarray and some users hold them."""
    flags = [name for name in FLAGS if name in dataset.coords and name not in dataset.dims]
    flags = [name for name in flags if "time" in dataset.variables[name].dims]
    return dataset.reset_coords(flags) if flags else dataset


def _with_label_of_time(dataset: xr.Dataset) -> xr.Dataset:
    """With the stamp label of its time coordinate, if it has none: a variable keeps that when taken out."""
    if "time_label" not in dataset.attrs:
        for name in dataset.indexes:
            if "time_label" in (attrs := dataset.variables[name].attrs):
                return dataset.assign_attrs(
                    {key: attrs[key] for key in ("time_label", "time_step") if key in attrs}
                )
    return dataset


def _unstacked(frame: pd.DataFrame) -> xr.Dataset:
    """A long table as a Dataset, with a dimension for each level of its index."""
    dataset: xr.Dataset = frame.to_xarray().assign_attrs(frame.attrs)
    for name, level in zip(frame.index.names, frame.index.levels, strict=True):
        if isinstance(level, pd.DatetimeIndex | xr.CFTimeIndex) or name not in dataset.coords:
            continue
        dataset.variables[name].attrs = attrs_of_columns(frame.attrs, [name])[name]
    for name, attrs in _frame_attrs(frame).items():
        dataset.variables[name].attrs = attrs
    coordinates = {name: dims for name, dims in frame.attrs.get("coordinates", {}).items() if name in frame}
    for name, dims in coordinates.items():
        variable = dataset.variables[name]
        dataset = dataset.assign_coords({name: variable.isel({d: 0 for d in variable.dims if d not in dims})})
    return dataset


def _one_variable_table(
    given: pd.Series | xr.DataArray, height: float | None, unnamed: Hashable
) -> SensorTable:
    """One unnamed or freely named series is the speed, unless it says that it is something else."""
    name = unnamed if given.name is None else given.name
    if isinstance(given, xr.DataArray) and name in given.coords:
        given = given.drop_vars([name])
    whole = given.to_frame(name) if isinstance(given, pd.Series) else given.to_dataset(name=name)
    whole.attrs = dict(given.attrs)
    if isinstance(given, pd.Series):  # its own attributes may be written as a DataArray's
        own = {
            key: {name: given.attrs[one]}
            for key, one in FRAME_ATTRS.items()
            if key != one and one in given.attrs
        }
        whole.attrs = own | whole.attrs
    one_column = table(whole, height)
    if not any(sensor.role == "other" and sensor.name == name for sensor in one_column.sensors):
        return replace(one_column, one_variable=True)
    source = one_column.source
    if isinstance(source, xr.Dataset):  # which others cut and bring back here
        source = source.assign({name: source[name].assign_attrs(role="speed")})
    sensors = [replace(s, role="speed") if s.name == name else s for s in one_column.sensors]
    return replace(
        one_column, source=source, sensors=sorted(sensors, key=lambda s: s.name != name), one_variable=True
    )


def _frame_attrs(frame: pd.DataFrame) -> dict[Hashable, dict[Any, Any]]:
    variable_attrs = attrs_of_columns(frame.attrs, frame.columns)
    if isinstance(unit := frame.attrs.get("units"), str):
        for name, attrs in variable_attrs.items():
            if names.describe(name, {}).role != "direction":
                attrs["units"] = unit
    if "pint_pandas" in sys.modules:  # else no column has a unit of its own, and listing dtypes is slow
        for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
            if not isinstance(dtype, np.dtype) and hasattr(dtype, "units"):
                variable_attrs[name]["units"] = dtype.units
    return variable_attrs


def attrs_of_columns(attrs: Mapping[Any, Any], columns: Iterable[Hashable]) -> dict[Hashable, dict[Any, Any]]:
    """The reverse of `attrs_by_column`."""
    others = attrs[OTHER_ATTRS] if isinstance(attrs.get(OTHER_ATTRS), Mapping) else {}
    variable_attrs = {
        name: dict(others[name]) if isinstance(others.get(name), Mapping) else {} for name in columns
    }
    for key, attribute in FRAME_ATTRS.items():
        given = attrs.get(key)
        for name, value in given.items() if isinstance(given, Mapping) else ():
            if name in variable_attrs:
                variable_attrs[name][attribute] = value
    return variable_attrs


def _dataset_attrs(dataset: xr.Dataset) -> dict[Hashable, dict[Any, Any]]:
    variable_attrs, from_frame = {}, attrs_of_columns(dataset.attrs, dataset.data_vars)
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if "time" in variable.dims:
            attrs = variable_attrs[name] = from_frame[name] | variable.attrs
            # A standard speed that was renamed 'ws_120m' is at that height, as it would be in a frame.
            if name != MAIN and attrs.get("long_name") == VARIABLES[MAIN]["long_name"] and "sensor" in attrs:
                named = names.describe(name, {}).height if name != attrs["sensor"] else None
                attrs |= {} if named is None else {"height": named}
            # `data` would load a variable that is still on disk, and those are never quantities.
            if hasattr(variable._data, "magnitude"):
                attrs["units"] = variable.data.units
    # A standard series has its speed's height as a coordinate, which says nothing of the vane's.
    stated, level = variable_attrs.get(MAIN, {}).get("height"), dataset.variables.get("height")
    if level is None or level.ndim or not isinstance(stated, float) or level.values != stated:
        # Nor does a vane that happens to be at that height keep it from the speed.
        is_standard = {MAIN, "source"} <= variable_attrs.keys() and stated is not None
        others = {k: v for k, v in variable_attrs.items() if not (is_standard and k == "wind_direction")}
        vertical.correct_heights(dataset, others)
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


def _numbers(column: pd.Series | pd.DataFrame, name: Hashable, marks_are_holes: bool = False) -> Lazy:
    if isinstance(column, pd.DataFrame):
        raise McpError(f"{column.shape[1]} columns are called {name!r}. Rename or drop all but one.")
    if hasattr(column.dtype, "units"):
        column = pd.Series(column.array.quantity.magnitude)
    if not pd.api.types.is_numeric_dtype(column.dtype):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        text = column[(numbers.isna() & column.notna()).to_numpy()].unique()
        if bad := [word for word in text if not (marks_are_holes and _NO_VALUE.fullmatch(str(word)))]:
            raise McpError(
                f"{name!r} holds {bad[0]!r}, which is not a number. Read the file with xmcp.read_mast, "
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
