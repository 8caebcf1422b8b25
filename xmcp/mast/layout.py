"""From a user's table to a `Mast` and its instruments' values, for one cup or for all."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError, listing
from xmcp.mast.columns import Column, by_height, columns_of, deviation_of, quality_at, thermometers_of
from xmcp.mast.instruments import Instrument, Level, Mast, group_levels
from xmcp.series import choose_sensors, quantities
from xmcp.series.containers import Container, SensorTable, table
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.names import Sensor
from xmcp.series.standard import standardise
from xmcp.series.wind import MAIN, Wind

_STATISTICS = {"std": "wind_speed_std", "gust": "wind_speed_of_gust"}
_Anemometer = tuple[Column, dict[str, Any]]
"""A column that gives a speed, and the arguments of `standardise` that read it."""


def is_whole_mast(columns: Sequence[Column]) -> bool:
    """Whether several of these columns are anemometers of known height, and none is a standard series'."""
    cups = [column for column in columns if column.sensor.role == "speed"]
    is_standard = any(cup.sensor.name == MAIN or cup.selected for cup in cups)
    return not is_standard and sum(cup.height > 0 for cup in cups) > 1


def one_cup(wind: Wind, whole: SensorTable | None = None) -> tuple[Mast, Wind]:
    """A series as a mast, with its measured values and whatever in its `whole` table bears on them."""
    attrs, height = wind.variable_attrs, wind.height or np.nan
    cup_name, vane_name = (str(attrs.get(key, {}).get("sensor", key)) for key in (MAIN, "wind_direction"))
    columns = [column for column in columns_of(whole) if column.selected is None] if whole else []
    own = next((c for c in columns if c.name == cup_name), Column(cup_name, Sensor(cup_name), wind.attrs))
    std, rating = deviation_of(Column(vane_name, Sensor(vane_name), {}), columns), quality_at(height, columns)
    air = thermometers_of(columns)
    data = dict(wind.data if wind.flags_lost else wind.measured().data)
    witnesses = [column for column in (std, rating, *air) if column and column.name not in data]
    if whole and witnesses:
        beside = standardise(whole.source, keep=[column.sensor.name for column in witnesses], table=whole)
        if beside.cell_dims.dims == wind.cell_dims.dims:
            data |= {column.name: beside.data[column.name] for column in witnesses}
    std, rating = (column if column and column.name in data else None for column in (std, rating))
    gust_is_own = attrs.get(_STATISTICS["gust"], {}).get("height") in (None, wind.height) or not wind.height
    gust = _STATISTICS["gust"] if _STATISTICS["gust"] in data and gust_is_own else None
    spread = "wind_speed_std" if "wind_speed_std" in data else None
    cup = replace(_instrument(own, rating, gust=gust), name=MAIN, height=height, std=spread)
    vane = Instrument("wind_direction", vane_name, height, std=std.name if std else None, remote=cup.remote)
    thermometers = _thermometers([column for column in air if column.name in data])
    mast = Mast((Level(height, (cup,)),), (vane,) if vane.name in data else (), thermometers)
    return mast, wind.with_data(data)


def read_instruments(
    given: Container, speeds: Sequence[Hashable] = (), placed: bool = True, **stated: Any
) -> tuple[Mast, Wind]:
    """The layout, and a `Wind` whose data are the instruments' measured values by name.

    `speeds` names columns that are anemometers whatever they are called. With `placed`, several
    anemometers of which none has a height are refused. Beside one that has, they are left out.
    `stated` are the user's `units`, `tz` and `time_label`, as `standardise` takes them.
    """
    given = by_height(given)
    tables: dict[float | None, SensorTable] = {None: table(given)}
    columns = [
        replace(column, sensor=replace(column.sensor, role="speed", guessed=False))
        if column.sensor.name in speeds
        else column
        for column in columns_of(tables[None])
    ]
    anemometers = _anemometers(given, columns, placed)
    vanes = [c for c in columns if c.sensor.role == "direction" and (c.numeric or _is_readable(given, c))]
    air = thermometers_of(columns)
    pieces: dict[str, tuple[Wind, str]] = {}
    cups, directions = [], []
    for lead, arguments, vane in _readings(anemometers, vanes):
        std, rating = deviation_of(vane, columns) if vane else None, quality_at(lead.height, columns)
        others = [column for column in (std, rating, *([] if pieces else air)) if column]
        selected = lead.selected if vane is None or vane.selected is None else vane.selected
        tables[selected] = tables.get(selected) or table(given, selected)
        keep = [column.sensor.name for column in others]
        wind = standardise(given, height=selected, keep=keep, table=tables[selected], **arguments, **stated)
        pieces = {column.name: (wind, str(column.sensor.name)) for column in others} | pieces
        if lead.name not in pieces:
            own = {key: f"{lead.name}: {key}" for key, name in _STATISTICS.items() if name in wind.data}
            pieces |= {lead.name: (wind, MAIN)} | {own[key]: (wind, _STATISTICS[key]) for key in own}
            cups.append(_instrument(lead, rating, **own))
        if "wind_direction" in wind.data:
            source = vane or replace(lead, name=f"direction of {lead.name}")
            pieces[source.name] = wind, "wind_direction"
            directions.append(_instrument(source, None, std=std.name if std else None))
    mast = Mast(group_levels(cups), tuple(directions), _thermometers(air))
    return mast, _gathered(pieces, str(given.attrs.get("history", "")), mast)


def _instrument(
    column: Column, rating: Column | None, std: str | None = None, gust: str | None = None
) -> Instrument:
    return Instrument(
        column.name,
        column.name,
        column.height,
        column.boom,
        std,
        gust,
        quality=rating.name if rating else None,
        quality_is_count=rating is not None and rating.sensor.unit == "count",
        heated=column.heated,
        remote=column.remote,
    )


def _thermometers(air: Sequence[Column]) -> tuple[tuple[str, str | None], ...]:
    return tuple((column.name, quantities.unit_of(column.sensor.name, column.attrs)) for column in air)


def _anemometers(given: Container, columns: Sequence[Column], placed: bool) -> list[_Anemometer]:
    """The speeds from the highest down."""
    by_sensor = {(column.sensor.name, column.sensor.height): column for column in columns}
    found: list[_Anemometer] = []
    for choice in choose_sensors.speeds([column.sensor for column in columns]):
        lead = choose_sensors.lead_of(choice)
        found.append((by_sensor[lead.name, lead.height], choose_sensors.arguments(choice)))
    if not found:
        standardise(given)  # it has the message for a table without a speed
    if with_height := [each for each in found if each[0].height > 0]:
        return sorted(with_height, key=lambda each: -each[0].height)
    if placed and len(names := [lead.name for lead, _ in found]) > 1:
        raise McpError(
            f"the heights of {listing(names)} are not known. State them in the data's attributes: "
            f"data.attrs['heights'] = {{{names[0]!r}: 80, ...}}, or a Dataset variable's attrs['height']."
        )
    return found


def _is_readable(given: Container, vane: Column) -> bool:
    """Whether a column of text holds directions. One that does not is no reason to refuse the whole mast."""
    try:
        table(given, vane.selected).read([vane.sensor.name], optional=[vane.sensor.name])
    except McpError:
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


def _gathered(pieces: Mapping[str, tuple[Wind, str]], history: str, mast: Mast) -> Wind:
    """One `Wind` with the measured values of these variables of several, on the same dimensions."""
    top = pieces[mast.sensors[0].name][0]
    winds = list({id(wind): wind for wind in (top, *(wind for wind, _ in pieces.values()))}.values())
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
    gathered = top.with_data(
        data,
        cell_dims=replace(cell_dims, coords=coords),
        variable_attrs=variable_attrs,
        attrs={**top.attrs, "history": history},
        dropped=tuple(dict.fromkeys(each for wind in winds for each in wind.dropped)),
    )
    grid, vanes = top.axis.time_grid, listing(vane.name for vane in mast.vanes) or "none"
    return gathered.with_history(
        f"wind: speeds {listing(cup.name for cup in mast.cups)}; directions "
        f"{vanes}; step {grid.step}, stamps at the {grid.label}"
    )
