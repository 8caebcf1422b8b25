"""A logger's columns as a station's description has them: one for each sensor's mounting, with its facts."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import listing
from xmcp.io.wra_model.station import Channel, Station
from xmcp.series import quantities, units

_ROLES = {
    ("wind_speed", "avg"): "speed",
    ("wind_speed", "sd"): "std",
    ("wind_speed", "max"): "gust",
    ("wind_speed", "gust"): "gust",
    ("wind_direction", "avg"): "direction",
    ("wind_direction", "sd"): "direction_std",
    ("air_temperature", "avg"): "temperature",
    ("air_pressure", "avg"): "pressure",
    ("relative_humidity", "avg"): "humidity",
    ("air_density", "avg"): "density",
}
_CORRECTED = "motion_corrected_"
_LEVELS = ("avg", "max", "min", "gust", "median", "mode")  # statistics that an offset moves
_SPREADS = ("sd", "range")
_SURFACES = (None, "ground_level", "mean_sea_level", "sea_level", "lowest_astronomical_tide")
# A wrong setting is told from 0.1 % of a usual speed, or half a degree. Less is only noted.
_USUAL_SPEED, _SHARE_TOLD, _DEGREES_TOLD = 7.0, 0.001, 0.5

_Mounting = tuple[int, str, float | None, int]
"""What one column of the result holds: measurement point, statistic, boom, and a number for its copies."""


@dataclass
class Described:
    """A table with its facts by column, as in ``attrs``, and the lines for its history and its warnings."""

    frame: pd.DataFrame
    facts: dict[str, dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    miscalibrated: dict[str, str] = field(default_factory=dict)
    """By column, the first wrong setting of the logger that matters and was left uncorrected."""


def describe(
    frame: pd.DataFrame,
    station: Station,
    readings: Array,
    facts: dict[str, dict[str, Any]],
    recalibrate: bool,
) -> Described:
    """Apply a station's description to a table, whose rows the logger stamped `readings` (datetime64).

    `facts` are the `units`, `heights` and `roles` by column that the data file gave; the station's overrule
    them. A column becomes several where its sensor was moved, and several become one where the logger only
    renamed a channel. With `recalibrate`, values get the slope and offset of their calibration.
    """
    result = Described(
        frame, {key: dict(values) for key, values in {"booms": {}, "variables": {}, **facts}.items()}
    )
    parts = _parts(frame, station, readings, result)
    sources = {channel.column for runs in parts.values() for channel, _ in runs}
    names = _names(parts, set(frame.columns) - sources)
    corrected = {
        c.height for c in station.channels if c.measures.startswith(_CORRECTED) and c.column in frame
    }
    columns: dict[str, dict[str, Any]] = {name: {} for name in frame.columns}
    for mounting, runs in parts.items():
        name, first = names[mounting], runs[0][0]
        stated = facts["units"].get(first.column)
        unit = first.unit or stated
        values = np.full(len(frame), np.nan)
        for channel, rows in runs:
            logged = frame[channel.column].to_numpy(float)[rows]
            logged = _calibrated(logged, channel, recalibrate, result)
            values[rows] = logged if channel.unit in (None, unit) else _in_unit(logged, channel, unit)
        columns[first.column][name] = values
        role = _role(first, corrected)
        for key, value in {
            "units": unit,
            "heights": first.height,
            "roles": role,
            "booms": first.boom,
            "variables": {"heated": 1} if all(channel.heated for channel, _ in runs) else None,
        }.items():
            if value is not None:
                result.facts[key][name] = value
        if role == "speed":
            _check_anemometer(first, stated, result)
    _tell_moves(parts, names, result)
    if faults := list(result.miscalibrated.values()):
        more = f"; and so for {listing(list(result.miscalibrated)[3:], 8)}" if len(faults) > 3 else ""
        result.warnings.append(
            f"{'; '.join(faults[:3])}{more}. Unless the data were corrected already, read them with "
            "recalibrate=True."
        )
    if others := [name for name in frame.columns if name not in sources]:
        result.notes.append(f"the metadata say nothing of {listing(others, 8)}")
    data = {
        n: v
        for old, new in columns.items()
        for n, v in (new if old in sources else {old: frame[old]}).items()
    }
    result.frame = pd.DataFrame(data, frame.index)
    for by_column in result.facts.values():
        for name in set(by_column) - set(data):
            del by_column[name]
    if not result.facts["variables"]:
        del result.facts["variables"]
    return result


def _parts(
    frame: pd.DataFrame, station: Station, readings: Array, result: Described
) -> dict[_Mounting, list[tuple[Channel, Array]]]:
    """For each column of the result, the channels that make it up, each with the rows that it holds.

    Every value goes somewhere: one from a time that no channel describes stays with the nearest before it.
    """
    by_column = defaultdict(list)
    for channel in station.channels:
        if channel.column in frame and pd.api.types.is_numeric_dtype(frame[channel.column]):
            by_column[channel.column].append(channel)
    held, undescribed, day = [], [], np.timedelta64(1, "D")
    for column, channels in by_column.items():
        which = np.array([c.start for c in channels[1:]], "datetime64[us]").searchsorted(readings, "right")
        known = frame[column].notna().to_numpy()
        for i, channel in enumerate(channels):
            rows = known & (which == i)
            if rows.any() or not (i or known.any()):
                held.append((channel, rows))
            outside = rows & ((readings < channel.start - day) | (readings > channel.end + day))
            if outside.any() and channel.measures.startswith("wind_") and channel.statistic == "avg":
                undescribed.append(column)
    if undescribed:
        result.warnings.append(
            f"{listing(dict.fromkeys(undescribed), 6)} have values at times that metadata= does not "
            "describe. They are kept, under the nearest description: cut them if the sensor was not in "
            "place."
        )
    parts: dict[_Mounting, list[tuple[Channel, Array]]] = defaultdict(list)
    for channel, rows in sorted(held, key=lambda each: each[0].start):
        copy, key = (
            0,
            (channel.point, channel.statistic, None if channel.boom is None else channel.boom % 360),
        )
        while any((rows & taken).any() for _, taken in parts.get((*key, copy), ())):
            copy += 1
        parts[*key, copy].append((channel, rows))
    return parts


def _names(parts: dict[_Mounting, list[tuple[Channel, Array]]], taken: set[str]) -> dict[_Mounting, str]:
    """The logger's name for the first mounting in a column, and for a later one the date too."""
    names = {}
    for mounting, ((first, _), *_) in parts.items():
        name = first.column
        while name in taken:
            name += f" since {first.start.astype('datetime64[D]')}"
        names[mounting] = name
        taken.add(name)
    return names


def _tell_moves(
    parts: dict[_Mounting, list[tuple[Channel, Array]]], names: dict[_Mounting, str], result: Described
) -> None:
    """Say which columns hold other rows than the logger's column of that name."""
    moves = dict.fromkeys(
        (channel.column, names[mounting], channel.statistic)
        for mounting, runs in parts.items()
        for channel, _ in runs
        if channel.column != names[mounting]
    )
    result.notes += [f"values of {old!r} are in {new!r}" for old, new, _ in moves]
    if means := [f"{old!r} in {new!r}" for old, new, statistic in moves if statistic == "avg"]:
        result.warnings.append(
            "by metadata=, sensors were moved or channels changed during the campaign. Each mounting has a "
            f"column of its own, with some values of {', '.join(means)}. .mcp.profile() joins them by height."
        )


def _role(channel: Channel, corrected_heights: set[float | None]) -> str:
    """A buoy's wind counts as corrected for its motion, at the heights where it has both."""
    if channel.measures.startswith("wind_") and channel.height in corrected_heights:
        return "other"
    return _ROLES.get((channel.measures.removeprefix(_CORRECTED), channel.statistic), "other")


def _check_anemometer(channel: Channel, stated_unit: str | None, result: Described) -> None:
    column, height = channel.column, channel.height
    if channel.logger_height not in (None, height):
        result.notes.append(
            f"{column!r} is at {height:g} m, where the logger has {channel.logger_height:g} m"
        )
    if channel.datum not in _SURFACES:
        result.warnings.append(
            f"metadata= gives the height of {column!r} above {channel.datum!r}, not above the ground or the "
            "sea. Shear and hub height need the latter: correct height_m."
        )
    if channel.unit and stated_unit and not np.isclose(_speed(channel.unit), _speed(stated_unit), 0.01):
        result.warnings.append(
            f"the unit of {column!r} is {stated_unit} in the data file and {channel.unit} in metadata=, "
            "which is used. Check which is right."
        )


def _speed(unit: str | None) -> float:
    """A unit of speed in m/s."""
    return units.factor(unit or units.SPEED, units.SPEED, "an anemometer of metadata=")


def _in_unit(values: Array, channel: Channel, unit: str | None) -> Array:
    if channel.measures.endswith("wind_speed"):
        return values * (_speed(channel.unit) / _speed(unit))
    if not quantities.convertible(channel.unit, unit):
        return values
    scale, offset = quantities.conversion(channel.unit, unit, channel.column)
    return values * scale + offset * (channel.statistic in _LEVELS)


def _calibrated(values: Array, channel: Channel, recalibrate: bool, result: Described) -> Array:
    """The values, corrected if that is asked for; a difference from the calibration is noted or told."""
    if channel.logged is None or channel.calibrated is None or channel.statistic not in (*_LEVELS, *_SPREADS):
        return values
    correct, effect, matters = (_turn if channel.measures == "wind_direction" else _rescale)(channel)
    if effect and channel.statistic == "avg":
        line = f"from {channel.start.astype('datetime64[D]')}, the logger has {channel.column!r} {effect}"
        result.notes.append(line + ("; corrected" if recalibrate else ""))
        if matters and not recalibrate:
            result.miscalibrated.setdefault(channel.column, line)
    return correct(values) if recalibrate and effect else values


def _turn(channel: Channel) -> tuple[Callable[[Array], Array], str, bool]:
    """For a vane: the correction, the fault in words (empty if there is none), and whether it matters."""
    offsets: Sequence[float] = [pair[1] for pair in (channel.logged, channel.calibrated) if pair]
    turn = (offsets[1] - offsets[0] + 180) % 360 - 180
    effect = f"with the offset {offsets[0]:g}°, and its north mark points to {offsets[1]:g}°"
    moved = turn * (channel.statistic in _LEVELS)
    return lambda values: circle.wrap(values + moved), effect if turn else "", abs(turn) >= _DEGREES_TOLD


def _rescale(channel: Channel) -> tuple[Callable[[Array], Array], str, bool]:
    """The same for an anemometer."""
    (slope, offset), (true_slope, true_offset) = (p for p in (channel.logged, channel.calibrated) if p)
    unit = _speed(channel.unit)
    # A logger that counts in mph has a slope in mph, and a certificate is usually in m/s.
    if abs(true_slope / unit / slope - 1) < abs(true_slope / slope - 1):
        true_slope, true_offset = true_slope / unit, true_offset / unit
    gain = true_slope / slope
    shift = true_offset - gain * offset
    error = 1 / (gain + shift * unit / _USUAL_SPEED) - 1
    effect = (
        f"with slope {slope:g} and offset {offset:g}, and its calibration has {true_slope:g} and "
        f"{true_offset:g}: it reads {error:+.2%} at {_USUAL_SPEED:g} m/s"
    )
    moved = shift * (channel.statistic in _LEVELS)

    def correct(values: Array) -> Array:  # loggers write 0 for a cup at rest, whatever its offset
        return np.where(values > 0, np.maximum(gain * values + moved, 0), values)

    matters = max(abs(error), abs(gain - 1)) >= _SHARE_TOLD
    return correct, effect if (slope, offset) != (true_slope, true_offset) else "", matters
