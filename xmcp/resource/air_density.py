"""The density of the air, from a thermometer, barometer and hygrometer, or from the elevation."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_number, holding_warnings, listing, unknown, warn
from xmcp.series import containers, quantities
from xmcp.series.containers import Container, SensorTable
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.grid.vertical import height_dim
from xmcp.series.quantities import Quantity
from xmcp.series.standard import standardise
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import MAIN, Wind

DENSITY = "kg m-3"

_DRY_AIR, _VAPOUR = 287.05, 461.5  # gas constants, J/(kg K)
_GRAVITY, _LAPSE = 9.80665, 0.0065  # m/s², K/m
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
}
_NEIGHBOURS = 6  # rows on each side
_KINDS: dict[str, tuple[Quantity, ...]] = {
    "temperature": ("temperature",),
    "pressure": ("pressure", "sea_level_pressure"),
    "humidity": ("humidity", "specific_humidity", "dew_point"),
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
    elif not {"temperature", "pressure"} <= set(sensors):
        absent = " or ".join(kind for kind in ("temperature", "pressure") if kind not in sensors)
        sea = [name for name, attrs in table.variable_attrs.items() if _is(name, attrs, "sea_level_pressure")]
        raise McpError(
            f"air density needs the {absent} at the site, and none is among {listing(table.variable_attrs)}"
            f"{' (that at sea level is not enough)' if sea else ''}. Name the columns with temperature= and "
            "pressure=, or give elevation= in metres above sea level, to take the standard atmosphere's."
        )
    elif "temperature" not in sensors:
        sensors.pop("humidity", None)
    if elevation is None and sensors["pressure"].quantity == "sea_level_pressure":
        raise McpError(
            f"{sensors['pressure'].name!r} is the pressure at sea level. Give elevation= in metres too, or "
            "the pressure at the surface (ERA5's sp, MERRA-2's PS)."
        )

    with holding_warnings():
        read = {kind: _read(given, sensor, height) for kind, sensor in sensors.items()}
    base = next(iter(read.values())) if read else standardise(given, variable=_any_column(table))
    cell_dims = base.cell_dims
    for series in read.values():
        cell_dims = cell_dims.join(series.cell_dims)
    level = next((series.height for series in read.values() if series.height is not None), None)
    level = (_SCREEN if read else 0.0) if level is None else level
    levels = {kind: level if series.height is None else series.height for kind, series in read.items()}
    kinds = {kind: sensor.quantity for kind, sensor in sensors.items()}
    target = level if height is None else float(height)
    arrays = [series.cell_dims.align(series.main, cell_dims) for series in read.values() or [base]]
    values = elementwise(partial(_density, kinds, levels, elevation or 0.0, target), *arrays)

    used = [f"{kind} {sensor.name!r} at {levels[kind]:g} m" for kind, sensor in sensors.items()]
    used += [
        f"standard {kind} for {elevation:g} m" for kind in ("temperature", "pressure") if kind not in read
    ]
    notes = [str(series.attrs["dropped"]) for series in read.values() if series.attrs["dropped"]]
    line = f"air_density(height={height}): {', '.join(used)}{'' if 'humidity' in read else ', dry air'}"
    attrs = {key: value for key, value in base.attrs.items() if key in ("title", "latitude", "longitude")}
    about = {"quantity": "air_density", "standard_name": "air_density", "long_name": "air density"}
    about_density = {MAIN: {**about, "units": DENSITY, "height": target}}
    history = str(table.source.attrs.get("history") or "")
    return Wind(base.axis, {MAIN: values}, cell_dims, about_density, attrs, base.container).with_history(
        history, line, *notes
    )


def _is(name: Hashable, attrs: Mapping[Any, Any], quantity: Quantity) -> bool:
    return quantities.quantity_of(name, attrs) == quantity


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
            if (quantity in wanted if name is None else column == name)
        ]
        if candidates:
            chosen[kind] = min(
                candidates, key=lambda s: (wanted.index(s.quantity), abs((s.height or _SCREEN) - near))
            )
            near = (chosen[kind].height or _SCREEN) if kind == "temperature" else near
    return chosen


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
    attrs = {**series.attrs, "dropped": dropped}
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


def _density(
    kinds: Mapping[str, Quantity], levels: Mapping[str, float], elevation: float, height: float, *arrays: Lazy
) -> Array:
    """kg/m³ at `height`, from arrays in the order of `kinds`. What is absent is the standard atmosphere's."""
    given = dict(zip(kinds, arrays, strict=False))

    def temperature_at(level: float) -> Array | float:
        if "temperature" in given:
            return given["temperature"] - _LAPSE * (level - levels["temperature"])  # type: ignore[no-any-return]
        return _SEA_LEVEL[0] - _LAPSE * (elevation + level)

    def pressure_at(level: float) -> Array | float:
        exponent = _GRAVITY / (_DRY_AIR * _LAPSE)
        if "pressure" not in given:
            return float(_SEA_LEVEL[1] * (1 - _LAPSE * (elevation + level) / _SEA_LEVEL[0]) ** exponent)
        start = -elevation if kinds["pressure"] == "sea_level_pressure" else levels["pressure"]
        return np.asarray(given["pressure"] * (temperature_at(level) / temperature_at(start)) ** exponent)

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


def _saturation_pressure(temperature: Array | float) -> Array:
    """In Pa over water, from K, by the Magnus formula."""
    celsius = temperature - 273.15
    return np.asarray(611.2 * np.exp(17.62 * celsius / (243.12 + celsius)))
