"""Finding a table's thermometer, barometer and hygrometer, and reading them in SI units without faults."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.checks import gate
from xmcp.checks.air_sensors import air_findings
from xmcp.checks.episodes import extent, median
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array
from xmcp.core.errors import unknown
from xmcp.resource.atmosphere import standard_pressure
from xmcp.series import quantities
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise, is_lazy
from xmcp.series.grid.sweep import Sweep
from xmcp.series.grid.vertical import height_dim
from xmcp.series.names import Sensor
from xmcp.series.quantities import Quantity
from xmcp.series.standard import standardise
from xmcp.series.time.steps import DAY
from xmcp.series.wind import MAIN, Wind

KINDS: dict[str, tuple[Quantity, ...]] = {
    "temperature": ("temperature",),
    "pressure": ("pressure", "sea_level_pressure"),
    "humidity": ("humidity", "specific_humidity", "dew_point"),
    "density": ("density",),
}
"""The quantities that can serve as each kind of sensor, the best first."""

POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "temperature": (183, 333),
    "dew_point": (170, 313),
    "pressure": (45_000, 110_000),
    "sea_level_pressure": (85_000, 110_000),
    "humidity": (0, 1.1),
    "specific_humidity": (0, 0.05),
    "density": (0.3, 2),
}
"""The least and greatest value of air near the ground, in SI units."""

SCREEN = 2.0
"""The height in metres of a sensor of which nothing is said."""

_AT_THE_SURFACE = re.compile(r"^(sp|ps|psfc)(?![a-z])|surface", re.IGNORECASE)
_BARE_HEIGHT = re.compile(r"(?<=[a-z])(?<!ch)[_ ](\d{1,3}(?:\.\d+)?)(?=$|[_ ])", re.IGNORECASE)
# Mean pressures at sea level lie from 3 % under the standard to 1.5 % over. Weather adds 2 % to a few weeks'.
_LOW_CLIMATE, _HIGH_CLIMATE, _WEATHER, _WEATHER_DAYS = 0.03, 0.015, 0.02, 60


@dataclass(frozen=True)
class AirSensor:
    """A column that measures the air. `height` is in metres, and None where the table does not say."""

    name: Hashable
    quantity: Quantity
    height: float | None


def air_sensors(table: SensorTable, named: Mapping[str, Any]) -> dict[str, list[AirSensor]]:
    """The table's sensors of each of the `KINDS`. `named` gives a kind's column, or False for none."""
    top = max((sensor.height or 0 for sensor in table.sensors if sensor.role != "other"), default=0)
    columns = {sensor.name: sensor for sensor in table.sensors}
    measures = {name: quantities.quantity_of(name, table.variable_attrs[name]) for name in columns}
    sensors = {}
    for kind, wanted in KINDS.items():
        if (name := named.get(kind)) is None:
            chosen = [column for column in columns if measures[column] in wanted]
        elif name is not False and name not in columns:
            raise unknown(f"column for {kind}=", name, columns)
        else:
            chosen = [] if name is False else [name]
        sensors[kind] = [
            AirSensor(
                n, own if (own := measures[n]) in wanted and own else wanted[0], _height(columns[n], top)
            )
            for n in chosen
        ]
    return {kind: found for kind, found in sensors.items() if found}


def read_best(
    table: SensorTable, sensors: list[AirSensor], height: float, elevation: float | None
) -> tuple[AirSensor, Wind] | None:
    """The sensor nearest to `height` that works for half of the time, or else longest; None if none does.

    Its series is in SI units, and without what the gate leaves out. A barometer's holes hold its median.
    """
    order = [quantity for wanted in KINDS.values() for quantity in wanted]
    trust, readings = Trust.from_attrs(table.source.attrs), []
    for sensor in sorted(
        sensors, key=lambda s: (order.index(s.quantity), abs((s.height or SCREEN) - height))
    ):
        sensor, series, findings = _read(table, sensor, height, elevation, trust)
        share = 1 if series.lazy else np.isfinite(series.main).mean()
        readings.append((share, sensor, series, findings))
        if share >= 0.5:
            break
    share, sensor, series, findings = max(readings, key=lambda reading: reading[0])
    gate.admit(findings, trust)
    return (sensor, series) if share else None


def _height(sensor: Sensor, top: float) -> float | None:
    """The number in 'Temp_100' is a height, if the mast's wind sensors reach about as far."""
    if _AT_THE_SURFACE.search(str(sensor.name)):
        return SCREEN
    bare = _BARE_HEIGHT.search(str(sensor.name)) if sensor.height is None else None
    return float(bare[1]) if bare and float(bare[1]) <= 1.5 * top else sensor.height


def _read(
    table: SensorTable, sensor: AirSensor, height: float, elevation: float | None, trust: Trust
) -> tuple[AirSensor, Wind, list[Finding]]:
    series = standardise(table.source, variable=sensor.name)
    if dim := height_dim(series.cell_dims.coords):
        levels = series.cell_dims.coords[dim].values
        nearest = int(np.abs(levels - height).argmin())
        series = replace(series.split(str(dim))[nearest], cell_dims=series.cell_dims.without(dim))
        sensor = replace(sensor, height=float(levels[nearest]))
    unit, findings = series.unit, []
    if unit is not None and not quantities.convertible(unit, quantities.SI_UNITS[sensor.quantity]):
        # Only a pressure is told for sure by its size, as in 'Hp'. An 'RH' in mm is rain.
        unit, series = (
            None,
            series if sensor.quantity == "pressure" else series.with_data({MAIN: np.nan * series.main}),
        )
    values = quantities.to_si(series.main, sensor.quantity, unit, sensor.name)
    mend = partial(_mended_cells, sensor, series.axis.stamps, elevation, trust)
    if sensor.quantity == "density" and not is_lazy(values):
        logged, values = np.isfinite(values), possible("density", values)
        lost = (logged & np.isnan(values)).reshape(len(values), -1).any(1)
        if lost.any():
            span = extent(lost, series.axis.stamps, int(logged.reshape(len(values), -1).any(1).sum()))
            findings.append(Finding(str(sensor.name), "out_of_range", "left_out", **span))
        if 2 * np.isfinite(values).sum() < logged.sum():  # it is no density
            values = values * np.nan
    elif sensor.quantity not in ("temperature", "pressure") or len(series.cell_dims.dims) > 1:
        values = elementwise(partial(possible, sensor.quantity), values)  # a grid has no broken sensors
    elif is_lazy(values):
        whole = Sweep(partial(_mended_block, mend), {MAIN: values}, values.shape, whole=True)
        values = whole.series({MAIN: float})[MAIN].rechunk(values.chunks)
    else:
        mended, by_cell = mend(values.reshape(len(values), -1))
        values = mended.reshape(values.shape)
        findings = [replace(f, cell=series.cell_dims.labels(i)) for i, own in enumerate(by_cell) for f in own]
    return sensor, series.with_data({MAIN: values}), findings


def possible(quantity: Quantity, values: Array) -> Array:
    """The values, in SI units, with NaN for those that air cannot have."""
    low, high = POSSIBLE[quantity]
    return np.where((values < low) | (values > high), np.nan, values)


def _mended_block(mend: Any, arrays: dict[str, Array], *_: None) -> dict[str, Array]:
    return {MAIN: mend(arrays[MAIN])[0]}


def _mended_cells(
    sensor: AirSensor, stamps: Array, elevation: float | None, trust: Trust, values: Array
) -> tuple[Array, list[list[Finding]]]:
    """A thermometer's or barometer's (time, cells) values without their faults, and each cell's findings."""
    mended, by_cell, name = np.array(values), [], str(sensor.name)
    for column in mended.T:
        # One value throughout is the user's own figure for a sensor that the mast lacks.
        stated = np.ptp(column) == 0 and column[0] > 250 and np.isfinite(possible(sensor.quantity, column[0]))
        found = [] if stated else air_findings(sensor.quantity, name, column, stamps)
        for finding, samples in found:
            column[samples & (not trust.covers(finding.cause, name))] = np.nan
        by_cell.append([finding for finding, _ in found])
        if sensor.quantity == "pressure" and np.isfinite(usual := median(column)):
            # The pressure varies far less than the temperature, which is worth keeping.
            column[np.isnan(column)] = usual
            if factor := _to_elevation(usual, sensor, elevation, stamps):
                span = extent(np.isfinite(column), stamps, len(column))
                size = usual * (factor - 1) / 100
                by_cell[-1].append(Finding(name, "sea_level_pressure", "corrected", size=size, **span))
                column *= 1 if trust.covers("sea_level_pressure", name) else factor
    return mended, by_cell


def _to_elevation(usual: float, sensor: AirSensor, elevation: float | None, stamps: Array) -> float | None:
    """The factor that brings a barometer to the site, where no climate at that elevation has its pressure."""
    if not elevation:  # loggers write 0 where nobody set it
        return None
    factor = float(standard_pressure(elevation + (sensor.height or SCREEN))) / usual
    # The higher the ground, the more the warmth of the air below it tells: 1 % for each kilometre.
    slack = abs(elevation) / 100_000 + _WEATHER * (stamps[-1] - stamps[0] < _WEATHER_DAYS * DAY)
    return None if -_LOW_CLIMATE - slack < 1 / factor - 1 < _HIGH_CLIMATE + slack else factor
