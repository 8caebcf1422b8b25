"""Which instruments a mast or lidar has, at which heights and on which booms; and their values."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, holding_warnings, listing, warn
from xmcp.series import choose_sensors, quantities
from xmcp.series.containers import Container, SensorTable, height_column, table
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.names import Sensor
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * i for i, point in enumerate(_POINTS.split())}
_COMPASS |= {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_DEVIATION = re.compile(
    r"s(?=d[1u]_wvt)|st(?:andar)?d[ ._]*dev(?:iation)?|stdv?|sd(?!ir)|sigma|dispersion", re.IGNORECASE
)
_FILLER = re.compile(r"average|avg|mean|[\W_]", re.IGNORECASE)
_REMOTE = re.compile(
    r"^read_mast: .* as [^';]*(lidar|sodar|windcube|zephir|aq500)", re.IGNORECASE | re.MULTILINE
)
_HEATED = re.compile(r"(?<!un)(?<!non)(?<!non[ _-])(?:heat|beheizt)|sonic|ice[ _-]?free", re.IGNORECASE)
_ONE_LEVEL = (2.5, 0.05)  # cups at most so many metres apart, and this share of their height, are one level


@dataclass(frozen=True)
class Column:
    """A column of a table, or one height of a variable that has a height dimension."""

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

    def instrument(self, std: str | None, gust: str | None = None) -> "Instrument":
        """It as a cup or vane, with the names of its other statistics."""
        return Instrument(self.name, self.height, *self.boom, std, gust, self.heated)

    @property
    def boom(self) -> tuple[float, bool]:
        """The way that its boom points, or NaN; and whether that is stated, and not just in the name."""
        if (stated := self.attrs.get("boom")) is not None:
            try:
                return float(stated) % 360, bool(np.isfinite(float(stated)))
            except (TypeError, ValueError):
                raise McpError(f"the boom of {self.name!r} must be in degrees, not {stated!r}.") from None
        return next((_COMPASS[w] for w in reversed(self.sensor.family) if w in _COMPASS), np.nan), False


@dataclass(frozen=True)
class Instrument:
    """A cup or a vane. `std` and `gust` name the arrays that hold its other statistics."""

    name: str
    height: float
    boom: float = np.nan
    boom_stated: bool = False
    std: str | None = None
    gust: str | None = None
    heated: bool = False


@dataclass(frozen=True)
class Level:
    """The cups that are joined into one speed, at the height of the highest."""

    height: float
    cups: tuple[Instrument, ...]


@dataclass(frozen=True)
class Mast:
    """Levels from the lowest up, vanes, and thermometers with their units.

    `remote` is a lidar, sodar or model, from which no booms or thermometer are missed. One that is `modelled`
    has no instruments to compare. `unplaced` names the cups that were
    left out because their height is not known.
    """

    levels: tuple[Level, ...]
    vanes: tuple[Instrument, ...]
    thermometers: tuple[tuple[str, str | None], ...]
    remote: bool
    modelled: bool
    unplaced: tuple[str, ...]

    @property
    def cups(self) -> list[Instrument]:
        """All cups, from the lowest up."""
        return [cup for level in self.levels for cup in level.cups]

    def levels_of(self, names: Collection[str]) -> tuple[Level, ...]:
        """The levels that these cups alone make."""
        return _levels(
            [cup for level in self.levels[::-1] for cup in level.cups if cup.name in names], self.remote
        )

    def vanes_near(self, height: float) -> list[Instrument]:
        """The vanes from the nearest to the furthest."""
        return sorted(self.vanes, key=lambda vane: np.nan_to_num(abs(vane.height - height), nan=np.inf))

    def levels_near(self, level: Level, most: float = np.inf) -> list[Level]:
        """The other levels from the nearest on, whose heights are within a factor of `most`."""
        others = [(abs(np.log(other.height / level.height)), other) for other in self.levels]
        return [other for far, other in sorted(others, key=lambda pair: pair[0]) if 0 < far <= np.log(most)]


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


def columns_of(given: Container) -> list[Column]:
    """Every column, with one for each height of a variable that has a height dimension."""
    whole = table(given)
    dim, heights = height_levels(whole)
    kinds = {name: dtype.kind for name, dtype in whole.source.dtypes.items()}
    columns = []
    for sensor in choose_sensors.understood(whole.sensors):
        attrs = whole.variable_attrs[sensor.name]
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


def thermometers_of(columns: Iterable[Column]) -> list[Column]:
    """The columns that hold the temperature of the air, as numbers in a unit that is understood."""
    air = [
        c for c in columns if c.numeric and quantities.quantity_of(c.sensor.name, c.attrs) == "temperature"
    ]
    return [c for c in air if quantities.convertible(quantities.unit_of(c.sensor.name, c.attrs) or "K", "K")]


@dataclass(frozen=True)
class Witnesses:
    """What else in a table bears on one cup and vane: the `temperature`, in `unit`, and the `vane_std`."""

    arrays: Mapping[str, Lazy] = field(default_factory=dict)
    unit: str | None = None

    @classmethod
    def from_container(cls, given: Container, wind: Wind) -> Self:
        """Those beside `wind`, which is the container's standard series. A model's wind has none."""
        if wind.components is not None or len(wind.cell_dims.dims) > 1:
            return cls()
        columns = [column for column in columns_of(given) if column.selected is None]
        name = wind.variable_attrs.get("wind_direction", {}).get("sensor")
        vane = Column(str(name), Sensor(name), {})
        chosen = {
            "vane_std": deviation_of(vane, columns),
            "temperature": next(iter(thermometers_of(columns)), None),
        }
        if not (names := {key: c.sensor.name for key, c in chosen.items() if c}):
            return cls()
        with holding_warnings(release=False):  # they were given for `wind`
            beside = standardise(given, keep=[n for n in names.values() if str(n) not in wind.data])
        if beside.cell_dims.dims != wind.cell_dims.dims:
            return cls()
        air, arrays = chosen["temperature"], {**wind.data, **beside.data}
        unit = quantities.unit_of(air.sensor.name, air.attrs) if air else None
        return cls({key: arrays[str(name)] for key, name in names.items()}, unit)


def is_whole_mast(given: Container) -> bool:
    """Whether it holds several anemometers of known height, as columns or along a dimension."""
    return sum(column.sensor.role == "speed" and column.height > 0 for column in columns_of(given)) > 1


def read_instruments(
    given: Container, speeds: Sequence[Hashable] = (), placed: bool = True
) -> tuple[Mast, Wind]:
    """The layout, and a `Wind` whose data are the instruments' values by name, in m/s and degrees.

    `speeds` names columns that are anemometers whatever they are called. With `placed`, several
    anemometers of which none has a height are refused.
    """
    given = by_height(given)
    columns = [
        replace(column, sensor=replace(column.sensor, role="speed", guessed=False))
        if column.sensor.name in speeds
        else column
        for column in columns_of(given)
    ]
    choose_sensors.warn_if_guessed([column.sensor for column in columns])
    anemometers, unplaced = _anemometers(given, columns)
    if placed and len(anemometers) > 1 and not anemometers[0][0].height > 0:
        names = [lead.name for lead, _ in anemometers]
        raise McpError(
            f"the heights of {listing(names)} are not known. State them in the data's attributes: "
            f"data.attrs['heights'] = {{{names[0]!r}: 80, ...}}, or a Dataset variable's attrs['height']."
        )
    vanes = [c for c in columns if c.sensor.role == "direction" and (c.numeric or _is_readable(given, c))]
    deviations = {vane.name: deviation_of(vane, columns) for vane in vanes}
    air = thermometers_of(columns)
    # Among several cups, one with more digits in a part of its record was recalibrated there, not filled.
    flags: dict[str, Any] = (
        {} if len(anemometers) < 2 or any("source" in c.name for c in columns) else {"source": False}
    )
    pieces: dict[str, tuple[Wind, str]] = {}
    cups, directions, told = [], [], []
    for lead, arguments, vane in _readings(anemometers, vanes):
        std = deviations[vane.name] if vane else None
        others = [*([std] if std else []), *([] if pieces else air)]
        selected = lead.selected if vane is None or vane.selected is None else vane.selected
        with holding_warnings(release=False) as held:
            keep = [column.sensor.name for column in others]
            wind = standardise(given, height=selected, keep=keep, **flags, **arguments)
        told += held
        pieces |= {column.name: (wind, str(column.sensor.name)) for column in others}
        if lead.name not in pieces:
            extras = {key: f"{lead.name}: {key}" for key in ("std", "gust") if _VARIABLES[key] in wind.data}
            pieces |= {name: (wind, _VARIABLES[key]) for key, name in {"speed": lead.name, **extras}.items()}
            cups.append(lead.instrument(extras.get("std"), extras.get("gust")))
        if "wind_direction" in wind.data:
            source = vane or replace(lead, name=f"direction of {lead.name}")
            pieces[source.name] = wind, "wind_direction"
            directions.append(source.instrument(std.name if std else None))

    _pass_on(told)
    own_vane = [any(vane.height == cup.height for vane in directions) for cup in cups]
    history = str(given.attrs.get("history", ""))
    modelled = all("u" in arguments for _, arguments in anemometers) or len(wind.cell_dims.dims) > 1
    profiled = all(lead.selected for lead, _ in anemometers) or bool(_REMOTE.search(history))
    boomless = len({cup.height for cup in cups}) == len(cups) and all(np.isnan(cup.boom) for cup in cups)
    remote = boomless and (modelled or profiled or (len(cups) > 3 and all(own_vane)))
    thermometers = tuple((c.name, quantities.unit_of(c.sensor.name, c.attrs)) for c in air)
    mast = Mast(_levels(cups, remote), tuple(directions), thermometers, remote, modelled, unplaced)
    return mast, _gathered(pieces, history, mast)


_VARIABLES = {"speed": "wind_speed", "std": "wind_speed_std", "gust": "wind_speed_of_gust"}
_Anemometer = tuple[Column, dict[str, Any]]
"""A column that gives a speed, and the arguments of `standardise` that read it."""


def _anemometers(given: Container, columns: Sequence[Column]) -> tuple[list[_Anemometer], tuple[str, ...]]:
    """The speeds that can be placed, from the highest down, and the names of those that cannot."""
    by_sensor = {id(column.sensor): column for column in columns}
    anemometers: list[_Anemometer] = []
    for choice in choose_sensors.speeds([column.sensor for column in columns]):
        lead = by_sensor[id(choice.get("speed") or choice["u"])]
        anemometers.append((lead, choose_sensors.arguments(choice)))
    if not anemometers:
        standardise(given)  # it has the message for a table without a speed
    placed = [each for each in anemometers if each[0].height > 0]
    unplaced = tuple(lead.name for lead, _ in anemometers if not lead.height > 0)
    return (sorted(placed, key=lambda each: -each[0].height), unplaced) if placed else (anemometers, ())


def _pass_on(messages: Sequence[str]) -> None:
    """Give the warnings of reading each sensor. A doubt about units is given once, with a mast's way out."""
    doubts = [text for text in messages if "is taken as m/s" in text]
    for text in dict.fromkeys(text for text in messages if text not in doubts):
        warn(text)
    for text in doubts[:1]:
        warn(f"{text} For a whole mast, set data.attrs['units'] to a dict by column.")


def _is_readable(given: Container, vane: Column) -> bool:
    """Whether a column of text holds directions. One that does not is no reason to refuse the whole mast."""
    try:
        table(given, vane.selected).read([vane.sensor.name], optional=[vane.sensor.name])
    except McpError as error:
        warn(f"{error} That vane is left out.")
        return False
    return True


def _readings(
    anemometers: Sequence[_Anemometer], vanes: Sequence[Column]
) -> Iterator[tuple[Column, dict[str, Any], Column | None]]:
    """Calls of `standardise` that between them read every anemometer and vane, most of them once."""
    waiting = list(vanes)
    for lead, arguments in anemometers:
        vane = (
            next((v for v in waiting if v.selected == lead.selected), None) if "speed" in arguments else None
        )
        if vane:
            waiting.remove(vane)
        direction = {"direction": vane.sensor.name if vane else False} if "speed" in arguments else {}
        yield lead, {**arguments, **direction}, vane
    lead, arguments = anemometers[0]
    yield from ((lead, {**arguments, "direction": vane.sensor.name}, vane) for vane in waiting)


def _levels(cups: Sequence[Instrument], remote: bool) -> tuple[Level, ...]:
    """Group cups, which come from the highest down."""
    levels: list[Level] = []
    for cup in cups:
        top = levels[0].height if levels else np.nan
        if not remote and top - cup.height <= min(_ONE_LEVEL[0], _ONE_LEVEL[1] * top):
            levels[0] = Level(top, (*levels[0].cups, cup))
        else:
            levels.insert(0, Level(cup.height, (cup,)))
    return tuple(levels)


def _gathered(pieces: Mapping[str, tuple[Wind, str]], history: str, mast: Mast) -> Wind:
    """One `Wind` with the measured values of these variables of several, on the same dimensions."""
    winds = list({id(wind): wind for wind, _ in pieces.values()}.values())
    cell_dims = reduce(CellDims.join, (wind.cell_dims for wind in winds))
    heights = vertical.height_coords(cell_dims.coords)
    coords = {name: v for name, v in cell_dims.coords.items() if name not in heights}
    measured = {id(wind): wind.measured() for wind in winds}
    data: dict[str, Lazy] = {}
    variable_attrs = {}
    for name, (wind, variable) in pieces.items():
        values = wind.cell_dims.align(measured[id(wind)].data[variable], cell_dims)
        data[name] = np.broadcast_to(values, (len(wind.axis), *cell_dims.shape))
        variable_attrs[name] = {"sensor": wind.variable_attrs.get(variable, {}).get("sensor", name)}
    vanes = listing(vane.name for vane in mast.vanes) or "none"
    grid = winds[0].axis.time_grid
    notes = [line for wind in winds for line in wind.history.splitlines() if line.startswith("wind: dropped")]
    gathered = winds[0].with_data(
        data,
        cell_dims=replace(cell_dims, coords=coords),
        variable_attrs=variable_attrs,
        attrs={**winds[0].attrs, "history": history},
    )
    return gathered.with_history(
        f"wind: speeds {listing(cup.name for cup in mast.cups)}; directions "
        f"{vanes}; step {grid.step}, stamps at the {grid.label}",
        *(note for note in dict.fromkeys(notes) if note not in history),
    )
