"""What a logger's values lack by the station's description: a calibration, a north mark, or true north."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.wra_model.station import Channel
from xmcp.series import quantities, units

LEVELS = ("avg", "max", "min", "gust", "median", "mode")
"""The statistics that an offset moves. A slope also scales 'sd' and 'range'."""

# A smaller difference is the rounding of what was typed into the logger.
_LEAST_SHARE, _LEAST_DEGREES = 0.001, 0.5
# Slopes that are further apart than this factor are not in the same unit.
_MOST_GAIN = 2.0
# What a calibration is judged at: a usual value in SI, that unit, and the logger's unit if it states none.
_USUAL = {
    "wind_speed": (7.0, units.SPEED, units.SPEED),
    "air_temperature": (283.0, "K", "degC"),
    "air_pressure": (1e5, "Pa", "hPa"),
    "relative_humidity": (80.0, "%", "%"),
}


class Correction(NamedTuple):
    """The true value is gain × logged + shift. `sizes` says why: the size of each cause of a `Finding`."""

    gain: float
    shift: float
    sizes: dict[str, float]

    def apply(self, values: Array, channel: Channel) -> Array:
        """The true values of one of the sensor's columns."""
        if not self.sizes or channel.statistic not in (*LEVELS, "sd", "range"):
            return values
        true = self.gain * values + self.shift * (channel.statistic in LEVELS)
        if channel.measures == "wind_speed":  # loggers write 0 for a cup at rest, whatever its offset
            return np.where(values > 0, np.maximum(true, 0), values)
        return circle.wrap(true) if channel.measures == "wind_direction" else true


NONE = Correction(1, 0, {})


def correction(channel: Channel, declination: float | None) -> Correction:
    """What a channel needs. `declination` is that of its bearings, and None where it cannot be known."""
    if channel.measures == "wind_direction":
        return _turn(channel, declination)
    return _calibration(channel) if channel.measures in _USUAL else NONE


def _turn(channel: Channel, declination: float | None) -> Correction:
    """The logger should add the true bearing of the vane's dead band, or of the lidar's north mark."""
    if channel.offset is None:
        return NONE
    if declination is None:
        raise McpError(
            f"by metadata=, {channel.column!r} counts from magnetic north, and the station has no position "
            "to find true north from. Fill in latitude_ddeg and longitude_ddeg."
        )
    lacking = channel.offset - (channel.logger_offset or 0)
    turn = (lacking + declination + 180) % 360 - 180
    if abs(turn) < _LEAST_DEGREES:
        return NONE
    sizes = {"north_mark": (lacking + 180) % 360 - 180, "magnetic_north": declination}
    return Correction(1, turn, {cause: size for cause, size in sizes.items() if size})


def _calibration(channel: Channel) -> Correction:
    """Undoes the logger's slope and offset, and applies the certificate's."""
    slope, offset = channel.slope, channel.offset
    if not (slope and channel.logger_slope) or offset is None or channel.logger_offset is None:
        return NONE
    usual, si_unit, likely_unit = _USUAL[channel.measures]
    scale, zero = conversion(channel, channel.unit or likely_unit, si_unit)
    # A logger that counts in mph or hPa may have a certificate in m/s or Pa.
    ratio = abs(slope / channel.logger_slope)
    if abs(np.log(ratio / scale)) < abs(np.log(ratio)):
        slope, offset = slope / scale, (offset - zero) / scale
    gain = slope / channel.logger_slope
    shift = offset - gain * channel.logger_offset
    if not 1 / _MOST_GAIN < gain < _MOST_GAIN:
        if channel.measures != "wind_speed":  # such a certificate usually corrects readings, not the signal
            return NONE
        raise McpError(
            f"by metadata=, {channel.column!r} has the slope {channel.logger_slope:g} in the logger and "
            f"{channel.slope:g} in its calibration, which cannot be in one unit. Correct the wrong one, or "
            "give recalibrate=False to take the values as they are."
        )
    change = ((gain - 1) * (usual - zero) + shift * scale) / usual
    matters = max(abs(change), abs(gain - 1) * (channel.measures == "wind_speed")) >= _LEAST_SHARE
    return Correction(gain, shift, {"calibration": change}) if matters else NONE


def conversion(channel: Channel, unit: str, to: str) -> tuple[float, float]:
    """The scale and offset from one unit of a channel to another; no change if they do not convert."""
    return quantities.conversion(unit, to, channel.column) if quantities.convertible(unit, to) else (1, 0)


@lru_cache(maxsize=256)
def declination(latitude: float, longitude: float, day: np.datetime64) -> float:
    """Degrees east of true north that a compass points, by the International Geomagnetic Reference Field."""
    import ppigrf

    within_model = min(max(pd.Timestamp(day), pd.Timestamp("1900")), pd.Timestamp("2030"))
    east, north, _ = ppigrf.igrf(longitude, latitude, 0, within_model.to_pydatetime())
    return round(float(np.degrees(np.arctan2(east, north)).item()), 1)
