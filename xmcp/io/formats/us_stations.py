"""The formats of the stations and buoys of the United States."""

import datetime as dt
import re

import pandas as pd

from xmcp.io.formats.description import Column, Format
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_ISD_RECORD = re.compile(r"\d{4}\w{11}\d{12}\w[-+]\d{5}[-+]\d{6}.{5}[-+]\d{4}.{9}\d{3}\w\w\d{4}\w.{35}")
_ISD_LITE_FIELDS = (
    "year,month,day,hour,temperature,dew point,sea level pressure,wind direction,wind speed,sky cover code,"
    "precipitation 1 h,precipitation 6 h"
)


def _isd_as_csv(lines: list[str]) -> list[str] | None:
    """The fixed-width records of the archive, in the layout of its CSV files."""
    if not _ISD_RECORD.match(lines[0]):
        return None

    def row(r: str) -> str:
        place = "," if r[28:34] == "+99999" else f"{int(r[28:34]) / 1000},{int(r[34:41]) / 1000}"
        return (
            f"{r[4:15]},{r[15:19]}-{r[19:21]}-{r[21:23]} {r[23:25]}:{r[25:27]},{place},{r[41:46]},"
            f'"{r[60:63]},{r[63]},{r[64]},{r[65:69]},{r[69]}",'
            f'"{r[87:92]},{r[92]}","{r[93:98]},{r[98]}","{r[99:104]},{r[104]}"'
        )

    names = "STATION,DATE,LATITUDE,LONGITUDE,REPORT_TYPE,WND,TMP,DEW,SLP"
    return [names, *(row(line) if _ISD_RECORD.match(line) else line for line in lines)]


def _split_isd_fields(table: Table) -> None:
    """WND is direction, quality, type, speed, quality; the air's fields are a value and its quality.

    The qualities 3 and 7 mean erroneous.
    """
    table.decimal = "."  # The commas of the packed fields look like decimal marks.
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


def _drop_suspect(table: Table) -> None:
    """An s after a number marks it as suspect, a V as variable, and a * as estimated or in error."""
    dropped = 0
    for name in [name for name in table.frame if re.match("(?i)hourly|daily|monthly|short", name)]:
        if table.frame[name].dtype.kind not in "iuf":
            marked = table.frame[name].astype(str).str.fullmatch(r"[-+]?[\d.]+[sV*]|Ts", na=False)
            table.frame[name] = table.frame[name].mask(marked)
            dropped += marked.sum()
    if dropped:
        table.notes.append(f"{dropped} values that are marked as suspect or variable count as missing")


FORMATS = (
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
        as_table=_isd_as_csv,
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
        unpack=_drop_suspect,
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
        names=("valid.*", "sknt|sped"),
        columns=(
            Column("sknt", "speed", "knots"),
            Column("sped", "speed", "mph"),
            Column("gust|gust_sknt", "gust", "knots"),
            Column("gust_mph", "gust", "mph"),
            Column("drct", "direction", "degree"),
            Column("tmpf|dwpf", "other", "degF"),
            Column(".*", "other"),
        ),
        time_label="center",
        calms_point_north=True,
        amend=_iowa_asos,
    ),
    # CST is ambiguous anywhere but in the United States.
    Format("NREL MIDC", names=(r"DOY|DATE \(MM/DD/YYYY\)", "CST"), zone=parse_zone("-6")),
    Format(
        "FLUXNET or AmeriFlux",
        names=("TIMESTAMP_START", "TIMESTAMP_END", r"WS(_F|_\d.*)?"),
        unknown_zone="local standard time",
    ),
)
