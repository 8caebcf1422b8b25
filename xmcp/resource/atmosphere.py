"""The physics of air density: the gas law for moist air, and the standard atmosphere."""

from collections.abc import Mapping

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.quantities import Quantity

_DRY_AIR, _VAPOUR = 287.05, 461.5  # gas constants, J/(kg K)
_GRAVITY, _LAPSE = 9.80665, 0.0065  # m/s², K/m
_EXPONENT = _GRAVITY / (_DRY_AIR * _LAPSE)  # pressure goes as this power of temperature, upwards
_SEA_TEMPERATURE, _SEA_PRESSURE = 288.15, 101_325.0  # K and Pa, of the standard atmosphere


def standard_pressure(altitude: Array | float) -> Array:
    """In Pa, at metres above sea level."""
    return np.asarray(_SEA_PRESSURE * (1 - _LAPSE * altitude / _SEA_TEMPERATURE) ** _EXPONENT)


def standard_density(altitude: Array | float) -> Array:
    """In kg/m³, at metres above sea level."""
    return np.asarray(standard_pressure(altitude) / (_DRY_AIR * (_SEA_TEMPERATURE - _LAPSE * altitude)))


def density(levels: Mapping[Quantity, float], height: float, elevation: Array, *readings: Array) -> Array:
    """The air's density in kg/m³ at a height above ground of this elevation, both in metres.

    `readings` are in SI units, and `levels` gives the quantity and the height of each, in the same order.
    Air cools by 6.5 K a kilometre. A temperature or pressure that is not given is the standard atmosphere's,
    and air with no humidity is dry.
    """
    given = dict(zip(levels, readings, strict=True))

    def temperature_at(level: Array | float) -> Array:
        if "temperature" in given:
            return given["temperature"] - _LAPSE * (level - levels["temperature"])
        if "pressure" in given:
            at_barometer = _SEA_TEMPERATURE * (given["pressure"] / _SEA_PRESSURE) ** (1 / _EXPONENT)
            return np.asarray(at_barometer - _LAPSE * (level - levels["pressure"]))
        return _SEA_TEMPERATURE - _LAPSE * (elevation + level)

    def pressure_at(level: float) -> Array:
        if "pressure" in given:
            pressure, rise = given["pressure"], np.asarray(level - levels["pressure"])
        elif "sea_level_pressure" in given:
            pressure, rise = given["sea_level_pressure"], level + elevation
        else:
            return standard_pressure(elevation + level)
        if not rise.any():
            return pressure
        return np.asarray(pressure * np.exp(-_GRAVITY / _DRY_AIR * rise / temperature_at(level - rise / 2)))

    # The vapour's share of the pressure is the same at all heights in well-mixed air.
    if (humidity := given.get("specific_humidity")) is not None:
        vapour = humidity / (humidity + (1 - humidity) * _DRY_AIR / _VAPOUR)
    elif "dew_point" in given:
        vapour = _saturation_pressure(given["dew_point"]) / pressure_at(levels["dew_point"])
    elif "humidity" in given:
        saturated = _saturation_pressure(temperature_at(levels["humidity"]))
        vapour = np.minimum(given["humidity"], 1) * saturated / pressure_at(levels["humidity"])
    else:
        vapour = np.zeros(())
    lightening = 1 - np.nan_to_num(vapour) * (1 - _DRY_AIR / _VAPOUR)
    return np.asarray(pressure_at(height) / temperature_at(height) * (lightening / _DRY_AIR))


def _saturation_pressure(temperature: Array) -> Array:
    """In Pa over water, from K, by the Magnus formula."""
    celsius = temperature - 273.15
    return np.asarray(611.2 * np.exp(17.62 * celsius / (243.12 + celsius)))
