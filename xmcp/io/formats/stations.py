"""The formats of weather services outside the United States, and of sites that gather their records."""

import datetime as dt
import re
from functools import partial

import numpy as np
import pandas as pd

from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import split
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.numbers import number, to_numbers
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_METEOSTAT_HOURS = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"
_METEOSTAT_DAYS = "date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun"
_METEOSTAT_RANGES = {
    "hour": (0, 23),
    "rhum": (0, 110),
    "prcp": (0, 2000),
    "wdir": (0, 360),
    "wspd": (0, 400),
    "pres": (850, 1100),
    "coco": (0, 27),
}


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


def dwd_station(file: TextFile, metadata: Metadata) -> None:
    """Add what a description in the archive of a DWD station says. Its last row is the present."""
    name, rows = file.name, [split(line.lower(), ";") for line in file.lines]
    periods = [dict(zip(rows[0], row, strict=False)) for row in rows[1:] if row[0].isdigit()]
    if not periods:
        return
    if "Geographie" in name:
        metadata.set_position(*(number(periods[-1].get(key, "")) for key in ("geogr.breite", "geogr.laenge")))
        metadata.elevation = number(periods[-1].get("stationshoehe", ""))
    for sensor, roles in (("Windgeschwindigkeit", ("speed", "gust")), ("Windrichtung", ("direction",))):
        if sensor in name and (height := number(periods[-1].get("geberhoehe ueber grund [m]", ""))):
            metadata.heights |= {column: height for column, role in metadata.roles.items() if role in roles}
    local = [p for p in periods if p.get("parameter") == "f" and "mez" in p.get("zusatz-info", "")]
    if pd.notna(
        last := pd.to_datetime(max((p.get("bis_datum", "") for p in local), default=""), errors="coerce")
    ):
        metadata.earlier = ((last + pd.Timedelta(days=1)).to_datetime64(), np.timedelta64(1, "h"))


def _numbered(frame: pd.DataFrame, fields: str) -> pd.DataFrame | None:
    """The columns of a table with no header under the names of these fields, if it may have just those."""
    names = {f"column {i}": name for i, name in enumerate(fields.split(), start=1)}
    if not set(frame) <= names.keys():
        return None
    numbers = {names[name]: to_numbers(frame[name], None)[0] for name in list(frame)[1:]}
    if any(values.dtype.kind != "f" for values in numbers.values()):
        return None
    return pd.DataFrame(numbers).reindex(columns=fields.split())


def _is_meteostat(frame: pd.DataFrame, fields: str, ordered: tuple[str, str]) -> bool:
    """Whether each field keeps to its range, and one temperature stays under another, as in a bulk file."""
    named = _numbered(frame, fields)
    if named is None or named[[*ordered, "wspd", "pres"]].isna().all().any():
        return False
    within = (named[n].dropna().between(*span).all() for n, span in _METEOSTAT_RANGES.items() if n in named)
    whole = not (named["wdir"] % 1).any()
    return all(within) and whole and (named[ordered[0]] > named[ordered[1]] + 0.5).mean() < 0.01


def _meteoswiss(table: Table, metadata: Metadata) -> None:
    """A code ends in its step and statistic; fu3 is fkl again in km/h. Days are stamped at their start."""
    speeds = sorted(name for name, role in metadata.roles.items() if role == "speed")
    metadata.roles |= dict.fromkeys(speeds[1:], "other")
    if any(re.fullmatch(r"(fkl|fu3)010[dmy]0", name.lower()) for name in table.frame):
        metadata.time_label = "start"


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
            Column("TT_TU|TT_10|TMK", "temperature", "degC", missing=(-999,)),
            Column("P0|PP_10|PM", "pressure", "hPa", missing=(-999,)),
            Column("P", "sea_level_pressure", "hPa", missing=(-999,)),
            Column(".*", "other", missing=(-999,)),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=_dwd,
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
        names=("wspd", "wpgt|coco|tsun|wspd_source|dwpt|rhum|tavg", "wpgt|coco|tsun|wspd_source|prcp|pres"),
        columns=(
            Column("wspd", "speed", "km/h"),
            Column("wpgt", "gust", "km/h"),
            Column("wdir", "direction", "degree"),
            Column("pres", "sea_level_pressure", "hPa"),
        ),
        time_label="center",
    ),
    Format(
        "Meteostat bulk, hourly",
        has_values=partial(_is_meteostat, fields=_METEOSTAT_HOURS, ordered=("dwpt", "temp")),
        columns=(
            Column("column 8", "direction", "degree"),
            Column("column 9", "speed", "km/h"),
            Column("column 10", "gust", "km/h"),
        ),
        time_label="center",
        zone=dt.UTC,
    ),
    Format(
        "Meteostat bulk, daily",
        has_values=partial(_is_meteostat, fields=_METEOSTAT_DAYS, ordered=("tmin", "tmax")),
        columns=(
            Column("column 7", "direction", "degree"),
            Column("column 8", "speed", "km/h"),
            Column("column 9", "gust", "km/h"),
        ),
    ),
    Format(
        "Met Office MIDAS, mean wind",
        names=("ob_end_time", "mean_wind_speed"),
        columns=(
            Column("mean_wind_speed", "speed", "knots"),
            Column("max_gust_speed", "gust", "knots"),
            Column("mean_wind_dir", "direction", "degree"),
            Column(".*", "other"),
        ),
        zone=dt.UTC,
        calms_point_north=True,
    ),
    Format(
        "Met Office MIDAS, hourly weather",
        names=("ob_time", "wind_speed_unit_id"),
        columns=(Column(".*_[qj]", "other"),),
        zone=dt.UTC,
        calms_point_north=True,
    ),
    Format(
        "Météo-France",
        names=("NUM_POSTE", "AAAAMMJJ(HH)?"),
        columns=(
            Column("FFM?", "speed", "m/s", height=10),
            Column("FXI", "gust", "m/s", height=10),
            Column("DD", "direction", "degree", height=10),
            Column("FF2M?", "speed", "m/s", height=2),
            Column("DD2", "direction", "degree", height=2),
        ),
        calms_point_north=True,
    ),
    Format(
        "MeteoSwiss",
        names=("reference_timestamp", r"(fkl|fu3)010[zhdmy]0"),
        columns=(
            Column("fkl010[zhdmy]0", "speed", "m/s"),
            Column("fu3010[zhdmy]0", "speed", "km/h"),
            Column("fkl010[zhdmy]1", "gust", "m/s"),
            Column("dkl010[zhdmy]0", "direction", "degree"),
        ),
        time_label="end",
        zone=dt.UTC,
        order="dmy",
        amend=_meteoswiss,
    ),
    Format(
        "rp5",
        names=("Po|P0", "DD", "Ff", "ff10"),
        columns=(
            Column("Ff", "speed", "m/s"),
            Column("ff10|ff3", "other", "m/s"),
            Column("Po|P0", "pressure", "mmHg"),
            Column("P", "sea_level_pressure", "mmHg"),
        ),
        time_label="center",
        unknown_zone="local time",
        order="dmy",
    ),
    # The hourly wind of both is the mean of the last ten minutes: a value of the moment.
    Format("Japan's JMA", title="^\\W*ダウンロードした時刻", time_label="center", zone=parse_zone("JST")),
    Format("Korea's KMA", names=("지점", "일시"), time_label="center", zone=parse_zone("KST")),
)
