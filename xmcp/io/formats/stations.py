"""The formats of weather services, for their stations and buoys."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import split
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_ISD_LITE_FIELDS = (
    "year,month,day,hour,temperature,dew point,sea level pressure,wind direction,wind speed,sky cover code,"
    "precipitation 1 h,precipitation 6 h"
)


def _knmi(table: Table, metadata: Metadata) -> None:
    """Downloads list their stations as number, longitude, latitude."""
    stations = re.findall(r"^\W*\d{3}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)", table.text, re.MULTILINE)
    if len(stations) == 1:
        metadata.set_position(float(stations[0][1]), float(stations[0][0]))
    names = {name.upper(): name for name in table.frame}
    if "FH" not in names and "FF" in names:
        metadata.roles[names["FF"]] = "speed"
    if "FG" in names:
        metadata.time_label = "start"


def _dwd(table: Table, metadata: Metadata) -> None:
    """Daily means mark their start, and 10-minute files are in CET before 2000."""
    if any(name.upper() == "FM" for name in table.frame):
        metadata.time_label = "start"  # Daily means.
    if any(name.upper().endswith("_10") for name in table.frame):
        metadata.earlier = (np.datetime64("2000-01-01"), np.timedelta64(1, "h"))


def dwd_station(name: str, lines: list[str], table: Table, metadata: Metadata) -> None:
    """Add what a description in the archive of a DWD station says. Its last row is the present."""
    rows = [split(line.lower(), ";") for line in lines]
    periods = [dict(zip(rows[0], row, strict=False)) for row in rows[1:] if row[0].isdigit()]
    if not periods:
        return
    if "Geographie" in name:
        metadata.set_position(*(number(periods[-1].get(key, "")) for key in ("geogr.breite", "geogr.laenge")))
    for sensor, roles in (("Windgeschwindigkeit", ("speed", "gust")), ("Windrichtung", ("direction",))):
        if sensor in name and (height := number(periods[-1].get("geberhoehe ueber grund [m]", ""))):
            metadata.heights |= {column: height for column, role in metadata.roles.items() if role in roles}
    local = [p for p in periods if p.get("parameter") == "f" and "mez" in p.get("zusatz-info", "")]
    if local and (last := max(p.get("bis_datum", "") for p in local)) >= str(table.frame.iloc[0, 1])[:8]:
        table.held_warnings.append(
            f"{name} says that the hourly winds up to {last} are in MEZ (UTC+1). They are read as UTC; "
            "check with .mcp.find_lag(), or read them with tz='+01:00'."
        )


def _split_isd_fields(table: Table) -> None:
    """WND is direction, quality, type, speed, quality; the air's fields are a value and its quality.

    The qualities 3 and 7 mean erroneous.
    """
    for name in [name for name in table.frame if name.upper() in ("TMP", "DEW", "SLP")]:
        parts = table.frame[name].astype(str).str.extract(r"(-?\d+)[,.](\w)")
        table.frame[name] = parts[0].astype(float).mask(parts[1].isin(["3", "7"]))
    packed = next(name for name in table.frame if name.upper() == "WND")
    parts = table.frame[packed].astype(str).str.extract(r"(\d+),(\w),\w,(\d+),(\w)")
    for name, value, quality in (("WND direction", 0, 1), ("WND speed", 2, 3)):
        table.frame[name] = parts[value].astype(float).mask(parts[quality].isin(["3", "7"]))


def _iowa_asos(table: Table, metadata: Metadata) -> None:
    """A download is in the zone that was asked for, and only the reports' own UTC times show which."""
    names = {name.lower(): name for name in table.frame}
    if "sknt" in names and "sped" in names:
        metadata.roles[names["sped"]] = "other"
    if "gust" in names and "gust_mph" in names:
        metadata.roles[names["gust_mph"]] = "other"
    if "metar" in names and "valid" in names:
        rows = table.frame.iloc[:: max(1, len(table.frame) // 50)]
        reported = rows[names["metar"]].astype(str).str.extract(r" \d\d(\d\d)\d\dZ")[0].astype(float)
        stamped = rows[names["valid"]].astype(str).str.extract(r" (\d\d?):\d\d(?::00)?$")[0].astype(float)
        if ((reported - stamped).dropna() != 0).mean() > 0.3:
            metadata.unknown_zone = "local time, unlike its METARs"


def _local_climatological_data(table: Table, metadata: Metadata) -> None:
    """Version 1 is in inches of mercury and mph, and version 2 in hPa and m/s. Neither says which it is."""
    for name in [name for name in table.frame if re.fullmatch("(?i)hourly(altimeter|stationpress).*", name)]:
        pressure = pd.to_numeric(table.frame[name], errors="coerce").dropna()
        if len(pressure):
            speeds = [column for column, role in metadata.roles.items() if role in ("speed", "gust")]
            metadata.units |= dict.fromkeys(speeds, "mph" if pressure.median() < 40 else "m/s")


FORMATS = (
    Format(
        "KNMI",
        names=("STN", "YYYYMMDD"),
        columns=(
            Column("FH|FG", "speed", "m/s", 10, missing=()),
            Column("FX|FXX", "gust", "m/s", 10, missing=()),
            Column("FF|FHVEC|FHX|FHN", "other", "m/s", 10, missing=()),
            Column("DD|DDVEC", "direction", "degree", missing=(0, 990)),  # calm and variable
            Column("T|TG", "temperature", "degC", 10, missing=()),
            Column("T10N|TD|TN|TX", "other", "degC", 10, missing=()),
            Column("P|PG", "sea_level_pressure", "hPa", 10, missing=()),
            Column("PX|PN", "other", "hPa", 10, missing=()),
            Column("U|UG", "humidity", "%", missing=()),
            Column("UX|UN", "other", "%", missing=()),
            Column(".*", "other", missing=()),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=_knmi,
    ),
    Format(
        "DWD",
        names=("MESS.DATUM",),
        columns=(
            Column("F|FF|FF_10|FM", "speed", "m/s", missing=(-999,)),
            Column("FX|FX_10|FX_911", "gust", "m/s", missing=(-999,)),
            Column("FNX_10|FMX_10", "other", "m/s", missing=(-999,)),
            Column("D|DD|DD_10", "direction", "degree", missing=(-999, 0, 990)),  # north is 360
            Column(".*", "other", missing=(-999,)),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=_dwd,
    ),
    Format(
        "NDBC",
        names=("YY|YYYY", "hh", "WSPD|SPD", "GST|GSP"),
        columns=(
            Column("WSPD|SPD", "speed", "m/s", missing=(99,)),
            Column("GST|GSP", "gust", "m/s", missing=(99,)),
            Column("WDIR|WD|DIR", "direction", "degree", missing=(999,)),
            Column("WVHT|DPD|APD|VIS|PTDY|TIDE", "other", missing=(99,)),
            Column("MWD|GDR|ATMP|WTMP|DEWP", "other", missing=(999,)),
            Column("PRES|BARO?", "sea_level_pressure", missing=(9999,)),
            Column("GMN", "other", missing=(99,)),
            Column(".*", "other", missing=(9999,)),
        ),
        time_label="end",
        zone=dt.UTC,
    ),
    Format(
        "NOAA ISD",
        names=("DATE", "WND", "STATION|REPORT_TYPE"),
        columns=(
            Column("WND speed", "speed", "m/s", 10, missing=(9999,)),
            Column("WND direction", "direction", "degree", missing=(999,)),
            Column("TMP", "temperature", "degC", 10, missing=(9999,)),
            Column("DEW", "dew_point", "degC", 10, missing=(9999,)),
            Column("SLP", "sea_level_pressure", "hPa", 10, missing=(99999,)),
            Column(".*", "other"),
        ),
        time_label="center",
        zone=dt.UTC,
        unpack=_split_isd_fields,
    ),
    Format(
        "NOAA ISD-Lite",
        title=r"\A\d{4}( \d\d){3}( [ \d-]{4}\d){8}\s*\Z",
        names=("sky cover code", "wind speed"),
        columns=(
            Column("wind speed", "speed", "m/s", 10, missing=(-9999,)),
            Column("wind direction", "direction", "degree", missing=(-9999,)),
            Column("temperature|dew point", "other", "degC", 10, missing=(-9999,)),
            Column("sea level pressure", "other", "hPa", 10, missing=(-9999,)),
            Column(".*", "other", missing=(-9999,)),
        ),
        time_label="center",
        zone=dt.UTC,
        calms_point_north=True,
        name_columns=lambda lines: _ISD_LITE_FIELDS.split(","),
    ),
    Format(
        "NOAA ISD, abbreviated",
        names=("YR--MODAHRMN", "SPD"),
        columns=(
            Column("SPD", "speed", "mph"),
            Column("GUS", "gust", "mph"),
            Column("DIR", "direction", "degree", missing=(990,)),  # variable
            Column(".*", "other"),
        ),
        time_label="center",
        zone=dt.UTC,
    ),
    Format(
        "NOAA LCD",
        names=("DATE", "HourlyWindSpeed", "REPORT_?TY?PY?E"),
        columns=(
            Column("HourlyWindSpeed", "speed"),
            Column("HourlyWindGustSpeed", "gust"),
            Column("HourlyWindDirection", "direction", "degree"),
            Column(".*", "other"),
        ),
        time_label="center",
        unknown_zone="local standard time",
        calms_point_north=True,
        amend=_local_climatological_data,
    ),
    Format(
        "NOAA GSOD",
        names=("WDSP", "MXSPD"),
        columns=(
            Column("WDSP", "speed", "knots", missing=(999.9,)),
            Column("GUST", "gust", "knots", missing=(999.9,)),
            Column("MXSPD", "other", "knots", missing=(999.9,)),
            Column(".*", "other"),
        ),
        time_label="start",
        zone=dt.UTC,
    ),
    Format(
        "Iowa ASOS",
        names=("station", "valid.*", "sknt|sped"),
        columns=(
            Column("sknt", "speed", "knots"),
            Column("sped", "speed", "mph"),
            Column("gust", "gust", "knots"),
            Column("gust_mph", "gust", "mph"),
            Column("drct", "direction", "degree"),
            Column("tmpf|dwpf", "other", "degF"),
            Column(".*", "other"),
        ),
        time_label="center",
        calms_point_north=True,
        amend=_iowa_asos,
    ),
    Format(
        "Environment Canada",
        names=(r"(Wind Spd|Vit\. du vent) \(km/h\)", r"(Wind Dir|Dir\. du vent) \(10.*"),
        columns=(Column(r"(Wind Dir|Dir\. du vent) \(10.*", "direction", "10s deg", missing=(0,)),),
        time_label="center",
        unknown_zone="local standard time",
    ),
    Format(
        "Environment Canada API",
        names=("CLIMATE_IDENTIFIER", "WIND_SPEED", "LOCAL_DATE|UTC_DATE"),
        columns=(
            Column("WIND_SPEED", "speed", "km/h"),
            Column("WIND_DIRECTION", "direction", "10s deg", missing=(0,)),
        ),
        time_label="center",
        unknown_zone="local standard time",
    ),
    Format(
        "Meteostat",
        names=("wspd", "wpgt|coco|tsun|wspd_source"),
        columns=(
            Column("wspd", "speed", "km/h"),
            Column("wpgt", "gust", "km/h"),
            Column("wdir", "direction", "degree"),
            Column("pres", "sea_level_pressure", "hPa"),
        ),
        time_label="center",
    ),
    # CST is ambiguous anywhere but in the United States.
    Format("NREL MIDC", names=(r"DOY|DATE \(MM/DD/YYYY\)", "CST"), zone=parse_zone("-6")),
)
