"""Reads the description of a station from an IEA Wind Task 43 file (JSON, versions 1.0 to 1.3).

The file's dates are readings of the logger's clock, and stay so here.
"""

import itertools
import json
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, check_choice, check_number, listing
from xmcp.io.tables.decode import decode_file

Description: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any]"
"""The path of a WRA data model file, or its content as `json.load` gives it."""

Entry: TypeAlias = Mapping[str, Any]

FIRST, LAST = np.datetime64("1700", "us"), np.datetime64("2200", "us")
"""The start and the end of a period that the file leaves open."""

ROLES = {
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
"""The role of a column, by the standard's words for its quantity and its statistic."""

_MOST_CHARACTERS = 100 * 10**6
_CLOCK = ["start", "offset", "label", "minutes"]
_UNITS = {"deg_C": "degC", "deg_F": "degF", "-": None}
_IN_SITU = ("anemometer", "wind_vane", "2d_ultrasonic", "3d_ultrasonic", "propeller_anemometer")


class Channel(NamedTuple):
    """One column of the logger's table, over a time in which nothing about it changes.

    Attributes
    ----------
    column, point_column
        Its name in the logger's files, and in a table that was assembled by measurement point: 'Spd_80m' for
        the mean, and 'Spd_80m_sd' and the like for the rest.
    point, measures, statistic
        The measurement point's position in the file, its type (such as 'wind_speed'), and the column's
        statistic (such as 'avg' or 'sd'; 'ignored' if the file says so).
    height, logger_height
        In metres: where the sensor is, and what was typed into the logger.
    raised
        The part of `height` that is a lidar's datum plane, where the file gives only the logger's height.
    datum
        What the height is measured from, such as 'ground_level'.
    boom
        The direction in which the boom points, in degrees; None for a sensor on top.
    magnetic_since
        When the bearings were taken, if they are from magnetic north.
    logger_slope, logger_offset, slope, offset
        Those in the logger, and those of the sensor's calibration. For a direction, `offset` is the bearing
        of the vane's dead band or of the lidar's north mark.
    """

    column: str
    point_column: str
    start: np.datetime64
    end: np.datetime64
    point: int
    measures: str
    statistic: str
    unit: str | None
    height: float | None
    logger_height: float | None
    datum: str | None
    boom: float | None
    raised: float
    magnetic_since: np.datetime64 | None
    logger_slope: float | None
    logger_offset: float | None
    slope: float | None
    offset: float | None
    calibration_date: str | None
    model: str | None
    serial_number: str | None
    heated: bool


class Station(NamedTuple):
    """One measurement location. `kind` is such as 'mast' or 'lidar'; the rest is in order of time."""

    name: str
    kind: str
    position: tuple[float, float] | None
    clocks: pd.DataFrame
    """From each `start` on: the `offset` from UTC in hours, the stamps' `label`, and the `minutes` a row."""
    channels: tuple[Channel, ...]


def read_station(description: Description, columns: Collection[str]) -> Station:
    """The file's station that describes most of a table's columns, with its channels named as they are."""
    source, document = _document(description)
    try:
        locations = [_station(location) for location in document["measurement_location"]]
    except McpError as error:
        raise McpError(f"{source}: {error}") from error
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "an entry has the wrong type"
        raise McpError(f"{source} does not follow the IEA Wind Task 43 WRA data model: {cause}.") from error
    stations = [_named_as(columns, each, by_point) for by_point in (False, True) for each in locations]
    named = [{channel.column for channel in station.channels} for station in stations]
    counts = [len(names & set(columns)) for names in named]
    if not any(counts):
        raise McpError(
            f"metadata= describes none of the table's columns, {listing(columns, 6)}. It has "
            f"{listing(sorted(set().union(*named)), 6)}. Is it the file of this mast?"
        )
    best = [station for station, count in zip(stations, counts, strict=True) if count == max(counts)]
    if len(names := dict.fromkeys(station.name for station in best)) > 1:
        raise McpError(
            f"metadata= holds the stations {listing(names)}, which fit the table "
            "alike. Load it with json.load, keep one entry of its 'measurement_location', and give that dict."
        )
    return best[0]


def _named_as(columns: Collection[str], station: Station, by_point: bool) -> Station:
    """The station with its channels under the logger's names or their points', in the table's letter case."""
    spelt = {name.lower(): name for name in columns}
    names = (c.point_column if by_point else c.column for c in station.channels)
    names = (name if name in columns else spelt.get(name.lower(), name) for name in names)
    renamed = (channel._replace(column=name) for channel, name in zip(station.channels, names, strict=True))
    return station._replace(channels=tuple(renamed))


def _document(description: Description) -> tuple[str, Any]:
    if isinstance(description, Mapping):
        return "metadata=", description
    if not isinstance(description, str | os.PathLike):
        raise McpError(f"metadata= takes a JSON file's path, or a dict; not {type(description).__name__}.")
    file = decode_file(description)[0]
    try:
        if len(text := "\n".join(file.lines)) > _MOST_CHARACTERS:
            raise ValueError(f"it has over {_MOST_CHARACTERS:,} characters")
        return file.name, json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise McpError(f"{file.name} is not valid JSON: {error}.") from error


def _station(location: Entry) -> Station:
    latitude, longitude = _number(location, "latitude_ddeg", 90), _number(location, "longitude_ddeg", 360)
    loggers = location.get("logger_main_config") or location.get("model_config") or []
    profilers = location.get("vertical_profiler_properties") or []
    # A buoy lists its profiler of currents beside its lidar.
    devices = [each for each in profilers if each.get("device_vertical_orientation") != "downward"]
    channels = [
        channel
        for number, point in enumerate(location["measurement_point"] or [])
        for config in point.get("logger_measurement_config") or point.get("sensor_config") or []
        for channel in _channels(number, point, config, devices)
    ]
    return Station(
        str(location.get("name")),
        str(location.get("measurement_station_type_id") or "station"),
        None if latitude is None or longitude is None else (latitude, longitude),
        pd.DataFrame(sorted(map(_clock, loggers), key=lambda clock: clock[0]), columns=_CLOCK),
        tuple(sorted(channels, key=lambda channel: channel.start)),
    )


def _clock(logger: Entry) -> tuple[Any, ...]:
    at_end = logger.get("timestamp_is_end_of_period")
    check_choice("timestamp_is_end_of_period", at_end, (None, False, True))
    offset, minutes = _number(logger, "offset_from_utc_hrs", 24), _number(logger, "averaging_period_minutes")
    return _period(logger)[0], offset, {True: "end", False: "start", None: None}[at_end], minutes


def _channels(number: int, point: Entry, config: Entry, devices: Sequence[Entry]) -> Iterator[Channel]:
    """The columns of one logger setting, cut wherever the mounting or the sensor changes under it."""
    mountings, sensors = point.get("mounting_arrangement") or [], point.get("sensor") or []
    measures, unit = str(point["measurement_type_id"]), config.get("measurement_units_id")
    if "wind" not in measures or any(each.get("sensor_type_id") in _IN_SITU for each in sensors):
        devices = []
    first, last = _period(config)
    starts = (_period(entry)[0] for entry in (*mountings, *sensors, *devices))
    changes = {start for start in starts if first < start < last}
    height, logger_height = _number(point, "height_m"), _number(config, "height_m")
    for start, end in itertools.pairwise([first, *sorted(changes), last]):
        mounting, sensor, device = (_in_force(entries, start) for entries in (mountings, sensors, devices))
        if (boom := _number(mounting, "boom_orientation_deg", 360)) is None:
            boom = _number(config, "logger_stated_boom_orientation_deg", 360)
        calibration, oriented = _calibration(sensor, measures, start), mounting
        if measures == "wind_direction":
            calibration = {"offset": _number(mounting, "vane_dead_band_orientation_deg", 360)}
            if calibration["offset"] is None and device:
                calibration, oriented = {"offset": _number(device, "device_orientation_deg", 360)}, device
        magnetic = oriented.get("orientation_reference_id") == "magnetic_north"
        from_device = height is None and logger_height is not None
        raised = (_number(device, "device_datum_plane_height_m") or 0) if from_device else 0
        for column in config.get("column_name") or []:
            statistic = str(column["statistic_type_id"])
            yield Channel(
                column=str(column["column_name"]).strip(),
                point_column=f"{point.get('name')}_{statistic}".removesuffix("_avg"),
                start=start,
                end=end,
                point=number,
                measures=measures,
                statistic="ignored" if column.get("is_ignored") else statistic,
                unit=unit and _UNITS.get(str(unit), str(unit)),
                height=logger_height and logger_height + raised if height is None else height,
                logger_height=logger_height,
                raised=raised,
                datum=(device if raised else point).get("height_reference_id"),
                boom=None if mounting.get("mounting_type_id") == "top" else boom,
                magnetic_since=_period(oriented)[0] if magnetic else None,
                logger_slope=_number(config, "slope"),
                logger_offset=_number(config, "offset"),
                slope=_number(calibration, "slope"),
                offset=_number(calibration, "offset"),
                calibration_date=_text(calibration, "date_of_calibration"),
                model=_text(sensor, "oem", "model"),
                serial_number=_text(sensor, "serial_number") or _text(config, "serial_number"),
                heated=sensor.get("is_heated") is True,
            )


def _calibration(sensor: Entry, measures: str, start: np.datetime64) -> Entry:
    """The last calibration before `start`. One made afterwards counts only if there is no other."""
    dated = [
        {**entry, "date_from": entry.get("date_of_calibration")}
        for entry in sensor.get("calibration") or []
        if entry.get("measurement_type_id") in (None, measures) and _number(entry, "slope")
    ]
    return _in_force(dated, start)


def _in_force(entries: Sequence[Entry], time: np.datetime64) -> Entry:
    """The entry that began last by this time, or else the first; empty if there is none."""
    first, *later = sorted(entries, key=lambda entry: _period(entry)[0]) or [{}]
    return [first, *(entry for entry in later if _period(entry)[0] <= time)][-1]


def _text(entry: Entry, *keys: str) -> str | None:
    return " ".join(str(entry[key])[:100] for key in keys if entry.get(key)) or None


def _period(entry: Entry) -> tuple[np.datetime64, np.datetime64]:
    return _date(entry, "date_from", FIRST), _date(entry, "date_to", LAST)


def _date(entry: Entry, key: str, default: np.datetime64) -> np.datetime64:
    """A date of the file. Where it has a zone, the standard requires that to be the logger's."""
    if (text := entry.get(key)) in (None, ""):
        return default
    with suppress(TypeError, ValueError):
        if str(text)[:4].isdigit():
            return np.datetime64(pd.Timestamp(min(text, "2200-01-01")).tz_localize(None), "us")
    raise McpError(f"{key} is {text!r}, which is no date such as '2020-07-28T20:00:00'.")


def _number(entry: Entry, key: str, largest: float = 1e9) -> float | None:
    if (value := entry.get(key)) is None:
        return None
    check_number(key, value, -largest, largest)
    return float(value)
