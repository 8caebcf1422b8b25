"""What each column of a mast's table holds, as far as its name and attributes say."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError
from xmcp.series import choose_sensors, names, quantities
from xmcp.series.containers import Container, SensorTable, height_column, table
from xmcp.series.grid import vertical
from xmcp.series.names import Sensor

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * i for i, point in enumerate(_POINTS.split())}
_COMPASS |= {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_DEVIATION = re.compile(
    r"s(?=d[1u]_wvt)|st(?:andar)?d[ ._]*dev(?:iation)?|stdv?|sd(?!ir)|sigma|dispersion", re.IGNORECASE
)
_FILLER = re.compile(r"average|avg|mean|[\W_]", re.IGNORECASE)
_REMOTE = re.compile(r"lidar|sodar|windcube|zephir|triton", re.IGNORECASE)
_HEATED = re.compile(r"(?<!un)(?<!non)(?<!non[ _-])(?:heat|beheizt)|sonic|ice[ _-]?free", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column of a table, or the height `selected` from a variable that has a height dimension."""

    name: str
    sensor: Sensor
    attrs: Mapping[Any, Any]
    numeric: bool = True
    selected: float | None = None

    @property
    def height(self) -> float:
        """In metres; NaN where it is not known."""
        return np.nan if self.sensor.height is None else self.sensor.height

    @property
    def heated(self) -> bool:
        """Whether its description or its name says that it is heated or has no moving parts."""
        return bool(self.attrs.get("heated") or _HEATED.search(self.name))

    @property
    def remote(self) -> bool:
        """Whether its description or its name says that it comes from a lidar or sodar."""
        return bool(_REMOTE.search(f"{self.attrs.get('instrument')} {self.name}"))

    @property
    def boom(self) -> float:
        """The way that its boom points, as stated or else by a point of the compass in its name; or NaN."""
        if (stated := self.attrs.get("boom")) is None:
            return next((_COMPASS[w] for w in reversed(self.sensor.family) if w in _COMPASS), np.nan)
        try:
            return float(stated) % 360
        except (TypeError, ValueError):
            raise McpError(f"the boom of {self.name!r} must be in degrees, not {stated!r}.") from None


def by_height(given: Container) -> Container:
    """A long table, with a row for each time and `height`, indexed by both. Anything else stays as it is."""
    if not isinstance(given, pd.DataFrame) or not isinstance(given.index, pd.DatetimeIndex):
        return given
    column = height_column(given)
    if column is None or given.index.is_unique or given[column].nunique() < 2:
        return given
    return given.set_index(column, append=True)


def height_levels(sensor_table: SensorTable) -> tuple[Hashable | None, list[float]]:
    """The height dimension and its heights above the ground in metres, if the data have one."""
    source = sensor_table.source
    dim = vertical.height_dim(source.coords.variables) if isinstance(source, xr.Dataset) else None
    return dim, [float(h) for h in source[dim].values if h > 0] if dim else []


def columns_of(given: "Container | SensorTable") -> list[Column]:
    """Every column, with one for each height of a variable that has a height dimension."""
    whole = given if isinstance(given, SensorTable) else table(given)
    dim, heights = height_levels(whole)
    kinds = {name: dtype.kind for name, dtype in whole.source.dtypes.items()}
    columns = []
    for sensor in choose_sensors.understood(whole.sensors):
        attrs = {"instrument": whole.source.attrs.get("instrument"), **whole.variable_attrs[sensor.name]}
        numeric = kinds[sensor.name] in "fiu"
        if dim and dim in whole.source[sensor.name].dims:
            columns += [
                Column(f"{sensor.name} at {h:g} m", replace(sensor, height=h), attrs, numeric, h)
                for h in heights
            ]
        else:
            columns.append(Column(str(sensor.name), sensor, attrs, numeric))
    return columns


def deviation_of(vane: Column, columns: Iterable[Column]) -> Column | None:
    """The column with a vane's standard deviation: its name, with a word such as 'Std' added."""
    plain = _FILLER.sub("", vane.name).lower()
    for column in columns:
        if column is not vane and _FILLER.sub("", _DEVIATION.sub("", column.name)).lower() == plain:
            return column if column.numeric and _DEVIATION.search(column.name) else None
    return None


def quality_at(height: float, columns: Iterable[Column]) -> Column | None:
    """The column in which a remote sensor rates this height. Its sensor's unit is '%' or 'count'."""
    for column in columns:
        if column.numeric and column.height == height and (rated := names.quality_columns([column.sensor])):
            return replace(column, sensor=rated[0])
    return None


def thermometers_of(columns: Iterable[Column]) -> list[Column]:
    """The columns that hold the temperature of the air, as numbers in a unit that is understood."""
    air = [
        c for c in columns if c.numeric and quantities.quantity_of(c.sensor.name, c.attrs) == "temperature"
    ]
    return [c for c in air if quantities.convertible(quantities.unit_of(c.sensor.name, c.attrs) or "K", "K")]
