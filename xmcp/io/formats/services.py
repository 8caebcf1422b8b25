"""What formats.toml cannot say of the files of weather services, models and typical years."""

import json
import re
from functools import partial

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import SEPARATORS, split
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.numbers import number, to_numbers
from xmcp.io.tables.table import Table
from xmcp.series.time.zones import parse_zone

_METEOSTAT_HOURS = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"
_METEOSTAT_DAYS = "date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun"
_METEOSTAT_RANGES = {"hour": (0, 23), "rhum": (0, 110), "prcp": (0, 2000), "coco": (0, 27)}
_METEOSTAT_RANGES |= {"wdir": (0, 360), "wspd": (0, 400), "pres": (850, 1100)}
_ISD_RECORD = re.compile(r"\d{4}\w{11}\d{12}\w[-+]\d{5}[-+]\d{6}.{5}[-+]\d{4}.{9}\d{3}\w\w\d{4}\w.{35}")
_SRW_QUANTITY = re.compile("(?:temp(?:erature)?|pres(?:sure)?|speed|velocity|dir(?:ection)?)?", re.IGNORECASE)


def dwd(table: Table, metadata: Metadata) -> None:
    """Its 10-minute files are in CET before 2000."""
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


is_meteostat_hourly = partial(_is_meteostat, fields=_METEOSTAT_HOURS, ordered=("dwpt", "temp"))
is_meteostat_daily = partial(_is_meteostat, fields=_METEOSTAT_DAYS, ordered=("tmin", "tmax"))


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


def iowa_asos(table: Table, metadata: Metadata) -> None:
    """A download is in the zone that was asked for, and only the reports' own UTC times show which."""
    names = {name.lower(): name for name in table.frame}
    if "metar" in names and "valid" in names:
        rows = table.frame.iloc[:: max(1, len(table.frame) // 50)]
        reported = rows[names["metar"]].astype(str).str.extract(r" \d\d(\d\d)\d\dZ")[0].astype(float)
        stamped = rows[names["valid"]].astype(str).str.extract(r" (\d\d?):\d\d(?::00)?$")[0].astype(float)
        if ((reported - stamped).dropna() != 0).mean() > 0.3:
            metadata.unknown_zone = "local time, unlike its METARs"


def local_climatological_data(table: Table, metadata: Metadata) -> None:
    """Version 1 is in inches of mercury and mph, and version 2 in hPa and m/s. Neither says which it is."""
    for name in [name for name in table.frame if re.fullmatch("(?i)hourly(altimeter|stationpress).*", name)]:
        pressure = pd.to_numeric(table.frame[name], errors="coerce").dropna()
        if len(pressure):
            speeds = [column for column, role in metadata.roles.items() if role in ("speed", "gust")]
            metadata.units |= dict.fromkeys(speeds, "mph" if pressure.median() < 40 else "m/s")


def drop_suspect(table: Table) -> None:
    """An s after a number marks it as suspect, a V as variable, and a * as estimated or in error."""
    dropped = 0
    for name in [name for name in table.frame if re.match("(?i)hourly|daily|monthly|short", name)]:
        if table.frame[name].dtype.kind not in "iuf":
            marked = table.frame[name].astype(str).str.fullmatch(r"[-+]?[\d.]+[sV*]|Ts", na=False)
            table.frame[name] = table.frame[name].mask(marked)
            dropped += marked.sum()
    if dropped:
        table.notes.append(f"{dropped} values that are marked as suspect or variable count as missing")


def open_meteo(table: Table, metadata: Metadata) -> None:
    """The block above the table gives the place, and one offset that holds in summer and winter alike."""
    lines = [line for line in table.preamble if line.strip(' \t,;"')]
    top = next(i for i, line in enumerate(lines) if "utc_offset_seconds" in line.lower())
    separator = next(s for s in SEPARATORS if s in lines[top] or s == SEPARATORS[-1])
    keys, *places = (split(line.lower(), separator) for line in lines[top:])
    entries = [
        dict(zip(keys, map(number, cells), strict=False))
        for cells in places
        if cells[4:] and number(cells[0]) is not None
    ]
    offsets = {entry.get("utc_offset_seconds") for entry in entries}
    offset = offsets.pop() if len(offsets) == 1 else None
    metadata.zone = None if offset is None else parse_zone(str(offset / 3600))
    metadata.unknown_zone = "a zone for each place" if offset is None else None
    if len(entries) == 1:
        metadata.set_position(entries[0].get("latitude"), entries[0].get("longitude"))


def open_meteo_as_csv(lines: list[str]) -> list[str] | None:
    """Its JSON reply, in the layout of its CSV files."""
    if not any('"utc_offset_seconds":' in line for line in lines[:20] + lines[-20:]):
        return None
    try:
        reply = json.loads("".join(lines))
        step = next(step for step in ("minutely_15", "hourly", "daily") if step in reply)
        unit = reply.get(f"{step}_units", {}) | {"time": None}
        names = [f"{name} ({unit[name]})" if unit.get(name) else name for name in reply[step]]
        place = ["latitude", "longitude", "elevation", "utc_offset_seconds", "timezone"]
        rows = [
            place,
            [reply.get(key) for key in place],
            [],
            names,
            *zip(*reply[step].values(), strict=True),
            [],
        ]
    except (ValueError, TypeError, AttributeError, StopIteration, RecursionError) as error:
        raise McpError(
            f"Open-Meteo's JSON is damaged, or is not the series of one place: {error}. Download it again."
        ) from error
    return [",".join("" if cell is None else str(cell) for cell in row) for row in rows]


def nasa_power(table: Table, metadata: Metadata) -> None:
    """Its LST is local solar time: the whole hours of the 15° band that the point lies in."""
    # Older files give their clock only at the end of their name.
    clock = re.search(r" in (LST|UTC)\b", table.text) or re.search(r"_(LST|UTC)(?![A-Z])", table.name)
    if clock and clock[1] == "LST" and metadata.position:
        metadata.zone = parse_zone(str(round(metadata.position[1] / 15)))
    elif not clock and "HR" in table.frame:
        metadata.unknown_zone = "UTC or local solar time"


def nsrdb(table: Table, metadata: Metadata) -> None:
    """From version 3 on, its wind is MERRA-2's at 2 m."""
    if re.search(r"^Version: v?[3-9]", table.text, re.MULTILINE):
        metadata.heights |= {name: 2.0 for name in table.frame if name.lower().startswith("wind")}


def srw_with_times(lines: list[str]) -> list[str] | None:
    """A year of rows with no times, under rows for the place, the source, quantities, units and heights."""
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
    times = pd.date_range(
        f"{year if is_actual else 2001:.0f}",
        periods=len(rows) + 24 * per_hour,
        freq=f"{3600 // per_hour or 1}s",
    )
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


def _set_station(table: Table, metadata: Metadata, zone: int, latitude: int, elevation: int) -> None:
    """Take the zone and the place from these cells of the station's line; the longitude follows."""
    line = next((line for line in table.preamble if re.match(r"\W*(LOCATION|\d+)\W", line)), "")
    cells = dict(enumerate(split(line, max(",;\t", key=line.count))))
    hours = number(cells.get(zone, ""))
    metadata.zone = None if hours is None else parse_zone(str(hours))
    metadata.set_position(number(cells.get(latitude, "")), number(cells.get(latitude + 1, "")))
    metadata.elevation = number(cells.get(elevation, ""))


tmy3 = partial(_set_station, zone=3, latitude=4, elevation=6)
epw = partial(_set_station, zone=8, latitude=6, elevation=9)


def count_epw_hours_from_zero(table: Table) -> None:
    """Hour 1 runs up to 01:00, and its last minute is written as 60 or as 0."""
    hour, minute = (pd.to_numeric(table.frame[name], errors="coerce") for name in ("hour", "minute"))
    table.frame["hour"], table.frame["minute"] = hour - 1, minute.replace(0, 60)
