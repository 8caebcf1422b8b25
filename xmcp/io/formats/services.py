"""What formats.toml cannot say of the files of weather services, models and typical years."""

import json
import re

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import split
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_ISD_RECORD = re.compile(r"\d{4}\w{11}\d{12}\w[-+]\d{5}[-+]\d{6}.{5}[-+]\d{4}.{9}\d{3}\w\w\d{4}\w.{35}")
_ISD_FIELDS = {name: {"": r"(-?\d+)[,.](\w)"} for name in ("TMP", "DEW", "SLP")}
_ISD_FIELDS["WND"] = {" direction": r"(\d+),(\w),\w,", " speed": r"\d+,\w,\w,(\d+),(\w)"}
_OPEN_METEO_PLACE = ("latitude", "longitude", "elevation", "utc_offset_seconds", "timezone")
_SRW_QUANTITY = re.compile("(?:temp(?:erature)?|pres(?:sure)?|speed|velocity|dir(?:ection)?)?", re.IGNORECASE)


def dwd(table: Table, metadata: Metadata) -> None:
    """DWD's 10-minute files are in CET before 2000."""
    if any(name.upper().endswith("_10") for name in table.frame):
        metadata.cet_until = np.datetime64("2000-01-01")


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
    last = pd.to_datetime(max((period.get("bis_datum", "") for period in local), default=""), errors="coerce")
    if pd.notna(last):
        metadata.cet_until = (last + pd.Timedelta(days=1)).to_datetime64()


def isd_as_csv(lines: list[str]) -> list[str] | None:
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


def split_isd_fields(table: Table) -> None:
    """Take the values out of ISD's fields, such as '210,1,N,0051,1'. The qualities 3 and 7 mean erroneous."""
    table.decimal = "."  # The commas of the packed fields look like decimal marks.
    for name in list(table.frame):
        for suffix, pattern in _ISD_FIELDS.get(name.upper(), {}).items():
            parts = table.frame[name].astype(str).str.extract(pattern)
            table.frame[name + suffix] = parts[0].astype(float).mask(parts[1].isin(["3", "7"]))


def iowa_asos(table: Table, metadata: Metadata) -> None:
    """Notice a download in local time, which only the UTC times within its METAR reports show."""
    names = {name.lower(): name for name in table.frame}
    if "metar" in names and "valid" in names:
        rows = table.frame.iloc[:: max(1, len(table.frame) // 50)]
        reported = rows[names["metar"]].astype(str).str.extract(r" \d\d(\d\d)\d\dZ")[0].astype(float)
        stamped = rows[names["valid"]].astype(str).str.extract(r" (\d\d?):\d\d(?::00)?$")[0].astype(float)
        metadata.is_local |= bool(((reported - stamped).dropna() != 0).mean() > 0.3)


def local_climatological_data(table: Table, metadata: Metadata) -> None:
    """Tell the unit of speed by the pressure: version 1 has inches and mph, and version 2 hPa and m/s."""
    for name in [name for name in table.frame if re.fullmatch("(?i)hourly(altimeter|stationpress).*", name)]:
        pressure = pd.to_numeric(table.frame[name], errors="coerce").dropna()
        if len(pressure):
            speeds = [column for column, role in metadata.roles.items() if role in ("speed", "gust")]
            metadata.units |= dict.fromkeys(speeds, "mph" if pressure.median() < 40 else "m/s")


def drop_suspect(table: Table) -> None:
    """Leave out LCD's numbers that are marked as suspect (s), variable (V), or estimated or in error (*)."""
    for name in table.frame.select_dtypes(exclude="number").filter(regex="(?i)^(hourly|daily|monthly|short)"):
        marked = table.frame[name].astype(str).str.fullmatch(r"[-+]?[\d.]+[sV*]|Ts", na=False)
        table.frame[name] = table.frame[name].mask(marked)
        table.notes += ["values that are marked as suspect or variable count as missing"] * bool(marked.any())


def open_meteo_as_csv(lines: list[str]) -> list[str] | None:
    """Open-Meteo's JSON reply, in the layout of its CSV files."""
    if not any('"utc_offset_seconds":' in line for line in lines[:20] + lines[-20:]):
        return None
    try:
        reply = json.loads("".join(lines))
        step = next(step for step in ("minutely_15", "hourly", "daily") if step in reply)
        unit = reply.get(f"{step}_units", {}) | {"time": None}
        names = [f"{name} ({unit[name]})" if unit.get(name) else name for name in reply[step]]
        place = {key: reply.get(key) for key in _OPEN_METEO_PLACE}
        rows = [place, place.values(), [], names, *zip(*reply[step].values(), strict=True), []]
    except (ValueError, TypeError, AttributeError, StopIteration, RecursionError) as error:
        raise McpError(f"Open-Meteo's JSON is damaged, or is not one place's series: {error}.") from error
    return [",".join("" if cell is None else str(cell) for cell in row) for row in rows]


def nasa_power(table: Table, metadata: Metadata) -> None:
    """Set the zone. NASA POWER's LST is solar time: the whole hours of the point's 15° band."""
    # Older files give their clock only at the end of their name.
    clock = re.search(r" in (LST|UTC)\b", table.text) or re.search(r"_(LST|UTC)(?![A-Z])", table.name)
    if clock and clock[1] == "LST" and metadata.position:
        metadata.zone = parse_zone(str(round(metadata.position[1] / 15)))
    elif not clock and "HR" in table.frame:
        metadata.is_local = True


def nsrdb(table: Table, metadata: Metadata) -> None:
    """From version 3 on, the NSRDB's wind is MERRA-2's at 2 m."""
    if re.search(r"^Version: v?[3-9]", table.text, re.MULTILINE):
        metadata.heights |= {name: 2.0 for name in table.frame if name.lower().startswith("wind")}


def srw_with_times(lines: list[str]) -> list[str] | None:
    """SAM's .srw file with times. Its head has the place, the source, quantities, units and heights."""
    head = [split(line[:5000], ",") for line in lines[:5]]
    if len(head) < 5 or len(head[0]) < 8 or not all(map(_SRW_QUANTITY.fullmatch, head[2])):
        return None
    place, _, quantities, units, heights = head
    if not quantities[0] or any(number(height) is None for height in heights if height):
        return None
    year, latitude, longitude, elevation, hours, count = map(number, [*place, "", ""][4:10])
    rows = [line for line in lines[5:] if line.strip(" ,")]
    is_actual = year is not None and 1900 < year < 2100
    per_hour = max(1, round(max(len(rows), min(count or 0, 60 * 8784)) / 8760))
    start, step = f"{year if is_actual else 2001:.0f}", f"{3600 // per_hour or 1}s"
    times = pd.date_range(start, periods=len(rows) + 24 * per_hour, freq=step)
    if len(rows) != 8784 * per_hour:
        times = times[(times.month != 2) | (times.day != 29)]
    names = (q and f"{q} {h}m ({u})" for q, u, h in zip(quantities, units, heights, strict=False))
    return [
        f"SAM wind resource file of {'an actual' if is_actual else 'a typical'} year",
        f"Latitude: {latitude} Longitude: {longitude}",
        f"Elevation: {elevation} m",
        # The ninth cell is a step of 1 hour in some files, and the zone in others.
        f"Time zone: {'not stated' if hours in (None, 1) else hours}",
        ",".join(["time", *names]),
        *(f"{time},{row}" for time, row in zip(times.astype(str), rows, strict=False)),
    ]


def count_epw_hours_from_zero(table: Table) -> None:
    """In an EPW file, hour 1 runs up to 01:00, and its last minute is written as 60 or as 0."""
    hour, minute = (pd.to_numeric(table.frame[name], errors="coerce") for name in ("hour", "minute"))
    table.frame["hour"], table.frame["minute"] = hour - 1, minute.replace(0, 60)
