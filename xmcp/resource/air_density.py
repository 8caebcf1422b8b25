"""The density of the air, from a thermometer, barometer and hygrometer, or from the elevation."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_number, holding_warnings, listing, unknown, warn
from xmcp.resource.edits import runs
from xmcp.series import containers, quantities
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.grid.vertical import height_dim
from xmcp.series.quantities import Quantity
from xmcp.series.standard import standardise
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind import MAIN, Wind

DENSITY = "kg m-3"

_DRY_AIR, _VAPOUR = 287.05, 461.5  # gas constants, J/(kg K)
_GRAVITY, _LAPSE = 9.80665, 0.0065  # m/s², K/m
_EXPONENT = _GRAVITY / (_DRY_AIR * _LAPSE)  # pressure goes as this power of temperature, upwards
_SEA_LEVEL = 288.15, 101_325.0  # K and Pa, of the standard atmosphere
_SCREEN = 2.0  # m: where a sensor stands if nothing says
_AT_THE_SURFACE = re.compile(r"^(sp|ps|psfc)(?![a-z])|surface", re.IGNORECASE)

# In SI units: the least and greatest possible value, and how far one may stand from its neighbours' median.
_LIMITS: dict[Quantity, tuple[float, float, float]] = {
    "temperature": (183, 333, 20),
    "dew_point": (170, 313, np.inf),
    "pressure": (45_000, 110_000, 2500),
    "sea_level_pressure": (85_000, 110_000, 2500),
    "humidity": (0, 1.1, np.inf),
    "specific_humidity": (0, 0.05, np.inf),
    "density": (0.3, 2, 0.08),
}
_NEIGHBOURS = 6  # rows on each side
_KINDS: dict[str, tuple[Quantity, ...]] = {
    "temperature": ("temperature",),
    "pressure": ("pressure", "sea_level_pressure"),
    "humidity": ("humidity", "specific_humidity", "dew_point"),
    "density": ("density",),
}


@dataclass(frozen=True)
class _AirSensor:
    name: Hashable
    quantity: Quantity
    height: float | None


def air_density(
    given: Container, height: float | None, elevation: float | None, named: Mapping[str, Any]
) -> Wind:
    """The accessor's `air_density`. `named` gives columns for the keys of `_KINDS`; False leaves one out."""
    if height is not None:
        check_number("height", height, 0, 1000)
    table = containers.table(given)
    sensors = _choose(table, named, height)
    elevation = table.source.attrs.get("elevation") if elevation is None else elevation
    if elevation is not None:
        check_number("elevation", elevation, -500, 6000)
    if "density" in sensors:
        if {"temperature", "pressure"} <= set(sensors) or any(name is not None for name in named.values()):
            del sensors["density"]
        else:
            sensors = {"density": sensors["density"]}
    if elevation is None and "density" not in sensors:
        _check_enough(table, sensors)

    with holding_warnings():
        read = {kind: _read(given, sensor, height) for kind, sensor in sensors.items()}
    if "pressure" in read:
        _warn_if_not_at(elevation, sensors["pressure"], read["pressure"])
    base = next(iter(read.values())) if read else standardise(given, variable=_any_column(table))
    cell_dims = base.cell_dims
    for series in read.values():
        cell_dims = cell_dims.join(series.cell_dims)
    level = next((series.height for series in read.values() if series.height is not None), None)
    if level is None:
        level = (height or _SCREEN) if "density" in read else _SCREEN if read else 0.0
    levels = {kind: level if series.height is None else series.height for kind, series in read.items()}
    kinds = {kind: sensor.quantity for kind, sensor in sensors.items()}
    target = level if height is None else float(height)
    arrays = [series.cell_dims.align(series.main, cell_dims) for series in read.values() or [base]]
    values = elementwise(partial(_density, kinds, levels, elevation or 0.0, target), *arrays)

    used = [f"{kind} {sensor.name!r} at {levels[kind]:g} m" for kind, sensor in sensors.items()]
    if "density" not in read:
        used += [
            f"standard {kind} for {elevation:g} m" for kind in ("temperature", "pressure") if kind not in read
        ]
        used += [] if "humidity" in read else ["dry air"]
    notes = [str(series.attrs["dropped"]) for series in read.values() if series.attrs["dropped"]]
    line = f"air_density(height={height}): {', '.join(used)}"
    attrs = {key: value for key, value in base.attrs.items() if key in ("title", "latitude", "longitude")}
    about = {"quantity": "air_density", "standard_name": "air_density", "long_name": "air density"}
    about_density = {MAIN: {**about, "units": DENSITY, "height": target}}
    history = str(table.source.attrs.get("history") or "")
    return Wind(base.axis, {MAIN: values}, cell_dims, about_density, attrs, base.container).with_history(
        history, line, *notes
    )


def _check_enough(table: SensorTable, sensors: Mapping[str, _AirSensor]) -> None:
    """Refuse sensors that give no density without the elevation."""
    if absent := " or ".join(kind for kind in ("temperature", "pressure") if kind not in sensors):
        raise McpError(
            f"air density needs the {absent} at the site, and none with values is among "
            f"{listing(table.variable_attrs)}. "
            "Name the columns with temperature= and pressure=, or give elevation= in metres above sea level, "
            "to take the standard atmosphere's."
        )
    if sensors["pressure"].quantity == "sea_level_pressure":
        raise McpError(
            f"{sensors['pressure'].name!r} is the pressure at sea level. Give elevation= in metres too, or "
            "the pressure at the surface (ERA5's sp, MERRA-2's PS)."
        )


def _warn_if_not_at(elevation: float | None, sensor: _AirSensor, pressure: Wind) -> None:
    """Warn of a barometer, in memory, that reads what one at another elevation, or in mmHg, would."""
    if sensor.quantity != "pressure" or pressure.lazy or pressure.main.ndim > 1:
        return
    found = np.nanmedian(pressure.main)
    if elevation is None:
        if not pressure.attrs["has_unit"] and 68_000 < found < 79_000:
            warn(
                f"{sensor.name!r} states no unit, and is taken as {found / 100:.0f} hPa, as on a mountain of "
                "2,000 m or more. If it is in mmHg, put that in its name; if not, give elevation=."
            )
        return
    usual = _standard_pressure(elevation + (pressure.height or 0))
    # Climates differ by 1.5 % at sea level and by more on mountains, and a few days' weather by 4 %.
    days = (pressure.axis.span[1] - pressure.axis.span[0]) / DAY
    if abs(found / usual - 1) > (0.025 if days > 60 else 0.045) + elevation / 100_000:
        warn(
            f"{sensor.name!r} is {found / 100:.0f} hPa, where {usual / 100:.0f} is usual at an elevation of "
            f"{elevation:g} m. It may be reduced to sea level, or in another unit. Check the elevation, or "
            "leave the barometer out with pressure=False."
        )


def _any_column(table: SensorTable) -> Hashable:
    """One that lends the result its times and cells."""
    columns = [sensor.name for sensor in table.sensors if sensor.role in ("speed", "u")]
    if not columns:
        raise McpError(f"no wind, temperature or pressure is among {listing(table.variable_attrs)}.")
    return columns[0]


def _choose(table: SensorTable, named: Mapping[str, Any], height: float | None) -> dict[str, _AirSensor]:
    """The thermometer nearest to `height`, or the lowest, and the other sensors nearest to it."""
    everything = {
        sensor.name: (quantities.quantity_of(sensor.name, table.variable_attrs[sensor.name]), sensor.height)
        for sensor in table.sensors
    }
    chosen, near = {}, height or 0.0
    for kind, wanted in _KINDS.items():
        if (name := named.get(kind)) is False:
            continue
        if name is not None and name not in everything:
            raise unknown(f"column for {kind}=", name, everything)
        candidates = [
            _AirSensor(column, quantity if quantity in wanted else wanted[0], level)
            for column, (quantity, level) in everything.items()
            if (quantity in wanted and not _is_empty(table, column) if name is None else column == name)
        ]
        if candidates:
            chosen[kind] = min(
                candidates, key=lambda s: (wanted.index(s.quantity), abs((s.height or _SCREEN) - near))
            )
            near = (chosen[kind].height or _SCREEN) if kind == "temperature" else near
    return chosen


def _is_empty(table: SensorTable, column: Hashable) -> bool:
    return isinstance(table.source, pd.DataFrame) and bool(table.source[column].isna().to_numpy().all())


def _read(given: Container, sensor: _AirSensor, height: float | None) -> Wind:
    """One sensor in SI units, without impossible values and spikes; `attrs["dropped"]` tells of those."""
    with holding_warnings(release=False):  # a logger's codes for a hole are dropped below
        series = standardise(given, variable=sensor.name)
    level = _SCREEN if _AT_THE_SURFACE.search(str(sensor.name)) else sensor.height
    if dim := height_dim(series.cell_dims.coords):
        levels = series.cell_dims.coords[dim].values
        nearest = int(np.abs(levels - (height or 0)).argmin())
        series, level = series.split(str(dim))[nearest], float(levels[nearest])
        series = replace(series, cell_dims=series.cell_dims.without(dim))
    raw = quantities.to_si(series.main, sensor.quantity, series.unit, sensor.name)
    low, high, spike = _LIMITS[sensor.quantity]
    spike = spike if series.axis.time_grid.length <= HOUR else 3 * spike
    values = Sweep(
        partial(_cleaned, low, high, spike),
        {"values": raw},
        raw.shape,
        lambda rows: slice(lead := min(rows.start, _NEIGHBOURS), lead + rows.stop - rows.start),
        window=lambda _, rows: slice(max(rows.start - _NEIGHBOURS, 0), rows.stop + _NEIGHBOURS),
    ).series({"values": float})["values"]
    dropped = _report(sensor, raw, values) if isinstance(values, np.ndarray) else ""
    if isinstance(values, np.ndarray) and values.ndim == 1 and sensor.quantity not in _KINDS["humidity"]:
        _warn_if_stuck(sensor, values, series.axis)
    attrs = {**series.attrs, "dropped": dropped, "has_unit": series.unit is not None}
    return series.with_data({MAIN: values}, variable_attrs={MAIN: {"height": level}}, attrs=attrs)


def _cleaned(
    low: float, high: float, spike: float, arrays: dict[str, Array], own: slice, _: None
) -> dict[str, Array]:
    values = arrays["values"]
    values = np.where((values < low) | (values > high), np.nan, values)
    # Only near a jump can a value stand that far from the median, and jumps are rare.
    jumps = np.abs(np.diff(values, axis=0)) > spike / 2
    alone = np.isnan(np.diff(values, axis=0, prepend=np.nan)) & ~np.isnan(values)
    if spike < np.inf and (jumps.any() or alone[1:].any()):
        rows, cells = np.nonzero(alone | np.pad(jumps, ((1, 0), (0, 0))))
        around = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        rows, cells = (rows[:, None] + around).clip(0, len(values) - 1).ravel(), cells.repeat(len(around))
        rows, cells = (index[np.isfinite(values[rows, cells])] for index in (rows, cells))
        padded = np.pad(values, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), constant_values=np.nan)
        windows = np.sort(padded[rows[:, None] + _NEIGHBOURS + around, cells[:, None]], 1)
        median = windows[np.arange(len(rows)), np.isfinite(windows).sum(1) // 2]
        spikes = np.abs(values[rows, cells] - median) > spike
        values[rows[spikes], cells[spikes]] = np.nan
    return {"values": values[own]}


def _report(sensor: _AirSensor, raw: Array, values: Array) -> str:
    """A line of history on what was dropped; a warning or an error if that is much, or the rest is odd."""
    before, after = int(np.isfinite(raw).sum()), int(np.isfinite(values).sum())
    what = f"{sensor.name!r} ({sensor.quantity.replace('_', ' ')})"
    remedy = "Check its unit, or name another column."
    if not after and sensor.quantity not in _KINDS["humidity"]:
        raise McpError(f"{what} has no value that air can have. {remedy}")
    if before - after > before / 20:
        warn(f"{1 - after / before:.0%} of the values of {what} are impossible, and were dropped. {remedy}")
    if sensor.quantity == "pressure" and values.ndim == 1:
        # Weather moves the pressure by 6 % at most.
        off = values / np.nanmedian(values) - 1
        if np.abs(off[np.abs(off) > 0.08]).sum() > 0.002 * after:
            warn(
                f"{what} is over 8 % off its median in {(np.abs(off) > 0.08).sum():,} rows, which weather "
                "does not do. Set those to NaN, or leave it out with pressure=False and give elevation=."
            )
    lost = before - after
    return (
        f"air_density: dropped {lost:,} impossible value{'s' * (lost > 1)} of {sensor.name!r}" if lost else ""
    )


def _warn_if_stuck(sensor: _AirSensor, values: Array, axis: TimeAxis) -> None:
    """Warn of one value for days on end. A column that holds little else is a constant of the user's."""
    starts, stops = runs(values[1:] == values[:-1])
    long = stops - starts >= max(5 * DAY // axis.time_grid.length, 20)
    share = (stops - starts)[long].sum() / max(np.isfinite(values).sum(), 1)
    if 0.02 < share < 0.9 and len(np.unique(values[:: len(values) // 1000 + 1])) > 13:
        first, last = map(axis.date, axis.stamps[[starts[long][0], stops[long][-1]]])
        warn(
            f"{sensor.name!r} is dead or stuck for {share:.0%} of its time, between {first} and {last}, and "
            "the density is wrong there. Set those values to NaN."
        )


def _density(
    kinds: Mapping[str, Quantity], levels: Mapping[str, float], elevation: float, height: float, *arrays: Lazy
) -> Array:
    """kg/m³ at `height`, from arrays in the order of `kinds`. What is absent is the standard atmosphere's."""
    given = dict(zip(kinds, arrays, strict=False))
    if "density" in given:
        start, end = (
            _standard_pressure(z) / (_SEA_LEVEL[0] - _LAPSE * z) for z in (levels["density"], height)
        )
        return np.asarray(given["density"] * (end / start))

    def temperature_at(level: float) -> Array | float:
        if "temperature" in given:
            return given["temperature"] - _LAPSE * (level - levels["temperature"])  # type: ignore[no-any-return]
        return _SEA_LEVEL[0] - _LAPSE * (elevation + level)

    def pressure_at(level: float) -> Array | float:
        if "pressure" not in given:
            return _standard_pressure(elevation + level)
        start = -elevation if kinds["pressure"] == "sea_level_pressure" else levels["pressure"]
        return np.asarray(given["pressure"] * (temperature_at(level) / temperature_at(start)) ** _EXPONENT)

    vapour_share: Array | float = 0.0  # of the pressure; the same at all heights in well-mixed air
    if (humidity := given.get("humidity")) is not None:
        level = levels["humidity"]
        if kinds["humidity"] == "specific_humidity":
            vapour_share = humidity / (humidity + (1 - humidity) * _DRY_AIR / _VAPOUR)
        elif kinds["humidity"] == "dew_point":
            vapour_share = _saturation_pressure(humidity) / pressure_at(level)
        else:
            vapour = np.minimum(humidity, 1) * _saturation_pressure(temperature_at(level))
            vapour_share = vapour / pressure_at(level)
    lightening = 1 - np.nan_to_num(vapour_share) * (1 - _DRY_AIR / _VAPOUR)
    density = pressure_at(height) / (_DRY_AIR * temperature_at(height)) * lightening
    return np.asarray(density + np.zeros(np.broadcast_shapes(*(array.shape for array in arrays))))


def _standard_pressure(altitude: float) -> float:
    """In Pa, at metres above sea level."""
    return float(_SEA_LEVEL[1] * (1 - _LAPSE * altitude / _SEA_LEVEL[0]) ** _EXPONENT)


def _saturation_pressure(temperature: Array | float) -> Array:
    """In Pa over water, from K, by the Magnus formula."""
    celsius = temperature - 273.15
    return np.asarray(611.2 * np.exp(17.62 * celsius / (243.12 + celsius)))
